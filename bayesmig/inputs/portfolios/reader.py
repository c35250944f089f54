"""A credit portfolio: one row for each position."""

from dataclasses import replace
from datetime import date as Date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesmig.inputs.cells import maturities, terms
from bayesmig.inputs.cells.grid import Grid
from bayesmig.inputs.cells.records import Records, is_total
from bayesmig.inputs.cells.sources import Source, read_source
from bayesmig.inputs.datasets import DATASETS
from bayesmig.inputs.options import Options
from bayesmig.inputs.portfolios.amounts import read_coupons, read_exposures, read_lgds
from bayesmig.inputs.portfolios.columns import REQUIRED, find_positions
from bayesmig.inputs.portfolios.table import NO_SECTOR, Portfolio
from bayesmig.inputs.scales import is_default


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
    """Read a loan tape or a list of bonds, with one row a position.

    Parameters
    ----------
    source : path, file, DataFrame or str
        The table, or "example-book". Its columns are `id, rating, exposure, lgd, maturity`, and
        optionally `obligor, coupon, sector, origination_rating`.
    units : {"fractions", "percent"}, optional
        Of LGDs that the file does not mark.
    date : date or str, optional
        The valuation date, where maturities are dates.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    columns : mapping or str, optional
        The heading to use for a role, such as ``{"exposure": "Drawn"}``.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read 01/02/2030, where no other date settles it.
    decimal : {"point", "comma"}, optional
        The decimal mark, where the numbers leave it open.
    encoding : str, optional
        The text encoding, such as "cp1250".

    Returns
    -------
    Portfolio
        The positions, with maturities in years, and LGDs and coupons as fractions. Its `notes`
        say what was assumed or left out.

    Examples
    --------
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
    records = find_positions(grid, options)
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
    maturity = maturities.read_maturities(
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
            "exposure": read_exposures(records["exposure"], options),
            "lgd": read_lgds(records, options),
            "maturity": maturity,
            "coupon": read_coupons(records, options),
            "sector": _labels(records, "sector", NO_SECTOR, fold_case=True),
            "origination_rating": _labels(records, "origination_rating", ""),
        },
        index=pd.Index(grid.row_number(records.rows), name="row"),
    )
    return Portfolio(frame, **grid.provenance())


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
