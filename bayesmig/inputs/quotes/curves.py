"""Read a risk-free curve."""

import numbers
import re
from dataclasses import replace
from datetime import date as Date
from functools import partial
from typing import Any

import numpy as np

from bayesmig.inputs.cells import maturities, terms
from bayesmig.inputs.cells.grid import Cells, Grid, NotATableError
from bayesmig.inputs.cells.numbers import read_numbers
from bayesmig.inputs.cells.records import MAX_TITLE_ROWS, find_records, match_headings, row_text
from bayesmig.inputs.cells.sources import Source, read_source
from bayesmig.inputs.options import Options
from bayesmig.inputs.quotes.discount import COMPOUNDING, HIGHEST_RATE, DiscountCurve, from_rates
from bayesmig.markov.jit import Floats

KINDS = {"zero": "zero|spot", "par": "(?<![a-z])par|swap|cmt", "discount": "factor|^df$|^discount$"}
_COMPOUNDING_WORDS = {
    "continuous": "(?<![a-z])cc(?![a-z])|continuous",
    "semiannual": "semi",
    "annual": "annual(?!i[sz]ed)",
    "quarterly": "quarterly",
}
ALIASES = {
    "maturity": maturities.MATURITY,
    "rate": ["(zero|spot).*", "par(yield|rate).*|par", "df|discount(factor)?", ".*(yield|rate).*"],
    "date": terms.DATE,
}
YIELDS = terms.Usual("yields", quantile=1, least=0.001, most=0.25)


def read_curve(
    source: Source | float,
    *,
    kind: str | None = None,
    units: str | None = None,
    compounding: str | None = None,
    date: Date | str | None = None,
    sheet: str | int | None = None,
    columns: Any = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> DiscountCurve:
    """Read a curve with one row a maturity, or with maturities across and one row a date.

    Parameters
    ----------
    source : path, file, DataFrame, str or float
        The table or a bundled name; or a flat, continuously compounded rate: 0.03 or "3%".
    kind : {"zero", "par", "discount"}, optional
        Zero rates, par yields or discount factors, where the heading does not say.
    units : {"percent", "fractions", "bp"}, optional
        Of the rates, where the file does not make it clear.
    compounding : {"continuous", "annual", "semiannual", "quarterly"}, optional
        Unless the heading says, zero rates are continuous and par yields semiannual.
    date : date or str, optional
        The date to read, of several.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    columns : mapping or str, optional
        The heading to use for a role, such as ``{"rate": "Mid"}``.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read 01/02/2030, where no other date settles it.
    decimal : {"point", "comma"}, optional
        The decimal mark, where the numbers leave it open.
    encoding : str, optional
        The text encoding, such as "cp1250".

    Returns
    -------
    DiscountCurve
        Continuously compounded zero rates, by maturity in years.

    Examples
    --------
    >>> round(float(read_curve("treasury-2004").discount(10)), 4)
    0.6239
    """
    if isinstance(source, numbers.Real) and not isinstance(source, bool):
        return DiscountCurve.flat(float(source))
    if isinstance(source, str) and (flat := re.fullmatch(r"(-?\d*\.?\d+) ?(%?)", source)):
        return DiscountCurve.flat(float(flat[1]) / (100 if flat[2] else 1))
    parse = partial(
        _parse_curve,
        kind=terms.check_choice("kind", kind, list(KINDS)),
        units=terms.check_choice("units", units, list(terms.UNITS)),
        compounding=terms.check_choice("compounding", compounding, list(COMPOUNDING)),
        wanted=terms.check_date(date),
    )
    options = Options.checked(
        sheet=sheet, columns=columns, date_order=date_order, decimal=decimal, encoding=encoding
    )
    return read_source(source, parse, options)  # type: ignore[arg-type]


def _parse_curve(
    grid: Grid,
    options: Options,
    kind: str | None,
    units: str | None,
    compounding: str | None,
    wanted: Date | None,
) -> DiscountCurve:
    years, cells, labels, today = _find_points(grid, options, wanted)
    unusable = cells.map(terms.is_empty, bool) | (years <= 0)
    grid.report(cells.rows[unusable], "Skipped a point with no rate, or with no time to run")
    years = years[~unusable]
    cells = cells[~unusable]
    if not len(cells) or len(set(years)) < len(years):
        raise grid.error("a curve needs one rate for each maturity, each given once.")
    kind = kind or _stated(labels, KINDS)
    if kind is None:
        raise grid.error(
            "these may be zero rates or par yields. Head them so, or give --curve-kind zero or par "
            "(kind= in Python)."
        )
    if kind == "discount":
        factors = read_numbers(cells, options.decimal, grouped=lambda _: False)
        cells.refuse((factors <= 0) | (factors > 1.5), "is not a discount factor.")
        curve = DiscountCurve(tuple(years), tuple(-np.log(factors) / years))
    else:
        rates = terms.read_rates(cells, labels, units, YIELDS, options)
        cells.refuse(np.abs(rates) >= HIGHEST_RATE, "is too large for a risk-free rate.")
        if not (compounding := compounding or _stated(labels, _COMPOUNDING_WORDS)):
            compounding = "semiannual" if kind == "par" else "continuous"
            grid.note(f"The curve's compounding is taken to be {compounding}.")
        curve = from_rates(years, rates, kind, COMPOUNDING[compounding])
    return replace(curve, **grid.provenance(), date=today.isoformat() if today else None)


def _stated(labels: list[str], words: dict[str, str]) -> str | None:
    found = (key for text in labels for key in words if re.search(words[key], text.lower()))
    return next(found, None)


def _find_points(
    grid: Grid, options: Options, wanted: Date | None
) -> tuple[Floats, Cells, list[str], Date | None]:
    """The maturities, the cells of their rates, the texts that describe those, and the date."""
    if records := find_records(grid, ALIASES, ("maturity", "rate"), options.columns):
        today, kept = terms.one_date(records.get("date"), wanted, options)
        heading = records.heading("maturity")
        years = maturities.read_maturities(records["maturity"][kept], heading, today, options)
        return years, records["rate"][kept], [records.heading("rate"), *records.titles()], today
    filled = grid.filled_rows()
    for header in filled[:-1][:MAX_TITLE_ROWS]:
        headings = grid.row(header)
        rows = filled[filled > header]
        across = np.flatnonzero([maturities.is_tenor(heading) for heading in headings])
        dates = match_headings(headings, {"date": terms.DATE}, {}).get("date")
        if len(across) > 2 and (dates or len(rows) == 1):
            today, kept = terms.one_date(
                grid.cells(rows, dates) if dates else None, wanted, options
            )
            years = maturities.read_maturities(grid.cells(header, across), "", today, options)
            labels = [row_text(grid, row) for row in filled[filled <= header]]
            return years, grid.cells(rows[kept][-1], across), labels, today
    raise NotATableError(
        f"{grid.name} holds no curve: it needs a column of maturities and one of zero rates, par "
        "yields or discount factors."
    )
