"""A credit portfolio: one row for each position."""

import re
from dataclasses import replace
from datetime import date as Date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesmig.inputs.cells import terms
from bayesmig.inputs.cells.grid import Cells, Grid, NotATableError
from bayesmig.inputs.cells.numbers import Floats, has_percent_sign, read_numbers
from bayesmig.inputs.cells.records import Records, find_records, is_total
from bayesmig.inputs.cells.sources import Source, read_source
from bayesmig.inputs.datasets import DATASETS
from bayesmig.inputs.options import Options
from bayesmig.inputs.portfolios.table import NO_SECTOR, Portfolio
from bayesmig.inputs.scales import is_default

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
    "maturity": terms.MATURITY,
    "coupon": [f"coupon(rate)?{_UNIT}", f"(eir|(effective)?interestrate){_UNIT}"],
    "sector": ["sector", "industry"],
    "currency": ["currency|ccy"],
    "date": ["(valuation|reporting|asof)date|asof"],
}
_PER_CENT = re.compile(r"(?i)%|pct|per.?cent")
_CURRENCY = re.compile(r"^(?:[$€£¥]|[A-Z]{3}(?= ))\s*|\s*(?:[$€£¥]|(?<= )[A-Z]{3})$")


def read_portfolio(
    source: Source,
    *,
    units: str | None = None,
    date: Date | str | None = None,
    sheet: str | int | None = None,
    columns: Any = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Portfolio:
    """Read `id, rating, exposure, lgd, maturity`, and optionally `obligor, coupon, sector,
    origination_rating`. Without an obligor column, rows that share an id share an obligor.

    Parameters
    ----------
    units : "fractions" or "percent", for LGDs that the file does not mark.
    date : The valuation date, where maturities are dates.

    The other options are those of `read_transitions`.

    >>> len(read_portfolio("example-book"))
    400
    """
    terms.check_choice("units", units, ["fractions", "percent"])
    options = Options.checked(
        units=units,
        sheet=sheet,
        columns=columns,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
    )
    return read_source(source, partial(_parse, today=terms.check_date(date)), options)


def _parse(grid: Grid, options: Options, today: Date | None) -> Portfolio:
    records = _find(grid, options)
    if grid.is_bundled:
        grid.note(DATASETS[grid.name].caveat)
    identifier = "id" if "id" in records else "obligor"
    totals = records[identifier].map(is_total, bool) & records["rating"].blank
    grid.report(records.rows[totals], "Skipped as a total")
    records = replace(records, rows=records.rows[~totals])
    if not len(records.rows):
        raise grid.error("there are no positions under this header.", records.header)
    records.note_unused()
    for role in ("date", "currency"):
        if role in records and len({text.upper() for text in records[role].distinct()} - {""}) > 1:
            raise grid.error(
                f"a portfolio has one {role}. If the exposures are all on one basis, say "
                f"--columns ignore={records.heading(role)}.",
                records.header,
                records.columns[role],
            )
    today, _ = terms.one_date(records.get("date"), today, options)
    for role in (identifier, *REQUIRED[1:]):
        records[role].refuse(
            records[role].map(terms.is_empty, bool), f"is no {role}: one is needed."
        )

    ids = records[identifier].texts
    maturity = terms.read_maturities(
        records["maturity"], records.heading("maturity"), today, options
    )
    if today:
        grid.note(f"The valuation date is {today}.")
    overdue = (maturity < 0) & records["rating"].map(is_default, bool)
    grid.report(records.rows[overdue], "Past maturity and in default, so taken as due today")
    maturity = np.where(overdue, 0.0, maturity)
    records["maturity"].refuse(
        maturity < 0,
        "is a maturity in the past. Give the date by which it should now be repaid, or rate it D.",
    )
    frame = pd.DataFrame(
        {
            "id": ids,
            "obligor": _obligors(records, ids),
            "rating": records["rating"].texts,
            "exposure": _exposures(records["exposure"], options),
            "lgd": _lgds(records, options),
            "maturity": maturity,
            "coupon": _coupons(records, options),
            "sector": _labels(records, "sector", NO_SECTOR, fold_case=True),
            "origination_rating": _labels(records, "origination_rating", ""),
        },
        index=pd.Index(grid.row_number(records.rows), name="row"),
    )
    return Portfolio(frame, **grid.provenance())


def _find(grid: Grid, options: Options) -> Records:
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


def _labels(records: Records, role: str, otherwise: Any, fold_case: bool = False) -> Any:
    """With `fold_case`, labels that differ only in case all take the first one's spelling."""
    if role not in records:
        return otherwise
    texts = pd.Series(records[role].texts)
    if fold_case:
        texts = texts.groupby(texts.str.casefold()).transform("first")
    return np.where(records[role].map(terms.is_empty, bool), otherwise, texts)


def _obligors(records: Records, ids: Any) -> Any:
    if "obligor" not in records:
        return ids
    return _labels(records, "obligor", "obligor of " + ids, fold_case=True)


def _exposures(cells: Cells, options: Options) -> Floats:
    signs = {sign.strip() for text in cells.distinct() for sign in _CURRENCY.findall(text)}
    if len(signs) > 1:
        raise cells.grid.error(f"exposures are in {' and '.join(sorted(signs))}. Use one currency.")
    if signs:
        cells.grid.write(
            cells.rows, cells.columns, [_CURRENCY.sub("", text) for text in cells.texts]
        )
        cells = cells.grid.cells(cells.rows, cells.columns)
    values = read_numbers(cells, options.decimal)
    cells.refuse(
        (values < 0) | has_percent_sign(cells), "is not an exposure: an amount, zero or more."
    )
    return values


def _numbers(cells: Cells, options: Options) -> tuple[Floats, Any]:
    """The values as printed, and which are positive and have no per-cent sign."""
    values = read_numbers(cells, options.decimal, grouped=lambda _: False)
    return values, ~has_percent_sign(cells) & (values > 0)


def _fractions(cells: Cells, values: Floats, in_per_cent: bool, name: str) -> Floats:
    shares = values / np.where(has_percent_sign(cells) | in_per_cent, 100, 1)
    cells.refuse((shares < 0) | (shares > 1), f"is not {name} from 0 to 100%.")
    return shares


def _lgds(records: Records, options: Options) -> Floats:
    cells, heading = records["lgd"], records.heading("lgd")
    values, bare = _numbers(cells, options)
    if options.units or not bare.any():
        in_per_cent = options.units == "per cent"
    elif not (in_per_cent := bool(_PER_CENT.search(heading))) and np.median(values[bare]) > 2:
        in_per_cent = True
        cells.grid.note(f"Judging by its size, {heading} is in per cent.")
    if in_per_cent and bare.any() and values[bare].max() <= 1:
        raise cells.grid.error(
            f"{heading} is said to be in per cent, but looks like fractions. Give --units "
            "fractions, or write % in the cells."
        )
    if in_per_cent and options.units is None:
        ask = "Correct it, or give --units percent."
        cells.refuse(bare & (values < 1), f"looks like a fraction among per cents. {ask}")
    return _fractions(cells, values, in_per_cent, "an LGD")


def _coupons(records: Records, options: Options) -> Floats:
    """NaN for a blank. No coupon is above 30%, so a larger number shows the column is per cents."""
    coupons = np.full(len(records.rows), np.nan)
    if "coupon" not in records or (empty := records["coupon"].map(terms.is_empty, bool)).all():
        return coupons
    cells, heading = records["coupon"][~empty], records.heading("coupon")
    values, bare = _numbers(cells, options)
    in_per_cent = bool(_PER_CENT.search(heading) or (values[bare] > 0.3).any())
    if bare.any():
        typical = np.median(values[bare]) / (100 if in_per_cent else 1)
        if typical < 0.001 if in_per_cent else typical > 0.2:
            raise cells.grid.error(
                f"{heading} mixes fractions and per cents, or could be either. Add % signs."
            )
        if in_per_cent and not _PER_CENT.search(heading):
            cells.grid.note(f"Judging by its size, {heading} is in per cent.")
    coupons[~empty] = _fractions(cells, values, in_per_cent, "a coupon")
    return coupons
