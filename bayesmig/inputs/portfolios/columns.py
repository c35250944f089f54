"""Which column of a tape holds what."""

from bayesmig.inputs.cells import maturities
from bayesmig.inputs.cells.grid import Grid, NotATableError
from bayesmig.inputs.cells.records import Records, find_records
from bayesmig.inputs.options import Options

REQUIRED = ("id", "rating", "exposure", "lgd", "maturity")
_UNIT = "(in)?(pct|percent)?"
ALIASES = {
    "origination_rating": [
        "(origination|original|initial|orig)(rating|grade)|(rating|grade)at(origination|inception)"
    ],
    "id": [
        "id",
        "(position|loan|facility|deal|trade|account|contract)(id|no|number|ref)?|isin|cusip|ref",
        "exposure(id|no|number|ref)",
    ],
    "obligor": [
        "(obligor|issuer|borrower|counterparty|customer|client)(id|name|no|number)?",
        "name",
    ],
    "rating": ["rating", "(current|credit|internal|final)?(rating|grade)"],
    "exposure": [
        "exposure|ead|exposureatdefault",
        "(exposure|ead|exposureatdefault)(amount|value|(in)?(usd|eur|gbp|chf|jpy))",
        "notional|amount|balance|face(value)?",
    ],
    "lgd": [f"(lgd|lossgivendefault){_UNIT}"],
    "maturity": maturities.MATURITY,
    "coupon": [f"coupon(rate)?{_UNIT}", f"(eir|(effective)?interestrate){_UNIT}"],
    "sector": ["sector", "industry"],
    "currency": ["currency|ccy"],
    "date": ["(valuation|reporting|asof)date|asof"],
}


def find_positions(grid: Grid, options: Options) -> Records:
    for pair in (("rating", "exposure"), ("rating", "lgd"), ("exposure", "lgd")):
        if records := find_records(grid, ALIASES, pair, options.columns):
            break
    else:
        raise NotATableError(f"{grid.name} is not a portfolio: it needs {', '.join(REQUIRED)}.")
    for role in REQUIRED:
        if role not in records and not (role == "id" and "obligor" in records):
            raise grid.error(
                f"there is no {role} column. Name it with --columns {role}=HEADING.", records.header
            )
    return records
