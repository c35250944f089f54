"""Quotes that come one a row."""

from bayesmig.inputs.advice import advice
from bayesmig.inputs.cells import maturities, terms
from bayesmig.inputs.cells.grid import Grid
from bayesmig.inputs.cells.records import Records, find_records
from bayesmig.inputs.options import Options
from bayesmig.inputs.quotes.found import Found

_UNIT = "(in)?(bps?|basispoints|pct|percent|fractions?|decimal)?"
ALIASES = {
    "rating": [
        "rating|grade",
        "(credit|composite|bond|issuer?|sp|moodys?|fitch)(rating|rtg)|rtg",
        "sp|moodys?|fitch",
    ],
    "maturity": maturities.MATURITY,
    "spread": [
        f"(mid|credit)?spreads?(mid)?{_UNIT}",
        f"(z|par|cds)(spread|sprd)(mid)?{_UNIT}",
        f"((g|i|t|asw|oas)(spread|sprd)|oas|asw|cds|sprd){_UNIT}",
    ],
    "price": ["(clean|mid)?(price|px)(clean|mid|last)?", "(dirty|full)(price|px)|pricedirty"],
    "coupon": [f"(coupon|cpn)(rate)?{_UNIT}"],
    "frequency": ["(coupon|cpn|payment)?freq(uency)?|couponsperyear"],
    "accrued": ["accrued(interest)?"],
    "issuer": ["issuer(name)?", "(reference)?entity|obligor|company|ticker"],
    "id": ["quote|isin", "cusip|id|(bond|security)(id)?"],
    "sector": ["sector", "industry(sector|group)?|segment"],
    "currency": ["currency|ccy|crncy"],
    "date": terms.DATE,
}


def find_rows(grid: Grid, options: Options, use: str | None) -> Found | None:
    records = find_records(grid, ALIASES, ("rating", "maturity"), options.columns)
    if records is None:
        return None
    if "spread" not in records and not ("price" in records and "coupon" in records):
        raise grid.error(
            advice(
                "quotes need a spread, or a price and a coupon. Name the columns with {--columns} "
                "spread=HEADING or {--columns} price=HEADING,coupon=HEADING."
            ),
            records.header,
        )
    records = records.without_totals("rating")
    records.note_unused()
    unwanted = ("ignore", _unwanted(records, use))
    roles = [role for role in records.columns if role not in unwanted]
    labels = {role: [records.heading(role)] for role in roles}
    if "spread" in labels:
        # A title's unit is that of the spreads, not of the coupons.
        labels["spread"] += records.titles()
    return Found({role: records[role] for role in roles}, labels)


def _unwanted(records: Records, use: str | None) -> str:
    """Of spreads and prices, the one to ignore."""
    if "coupon" not in records:
        return "price"
    if use is None and "spread" in records and "price" in records:
        records.grid.note(
            advice("The spreads were read, not the prices. {--use} prices reads those.")
        )
    return "spread" if use == "prices" or "spread" not in records else "price"
