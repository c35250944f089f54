"""A zero curve for each rating, on which to revalue positions that migrate."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayesmig.inputs.cells import maturities, terms
from bayesmig.inputs.cells.grid import Grid, NotATableError
from bayesmig.inputs.cells.numbers import is_number
from bayesmig.inputs.cells.records import FOOTNOTE, MAX_TITLE_ROWS, is_total, row_text
from bayesmig.inputs.cells.sources import Source, read_source
from bayesmig.inputs.options import Options
from bayesmig.inputs.quotes.discount import COMPOUNDING, DiscountCurve, from_rates
from bayesmig.inputs.scales import agency_grade

_YEAR = re.compile(r"(?i)^(years?|yr|y) ?(?=\d)")
YIELDS = terms.Usual("yields", quantile=0.5, least=0.005, most=0.3, option="curve_units")


def read_rating_curves(
    source: Source,
    *,
    units: str | None = None,
    compounding: str = "annual",
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> dict[str, DiscountCurve]:
    """Read all-in zero rates, with a row for each rating and a column for each maturity.

    They are the curves at the horizon, as CreditMetrics' forward curves are.

    Parameters
    ----------
    source : path, file or DataFrame
        The table.
    units : {"percent", "fractions", "bp"}, optional
        Of the rates, where the file does not make it clear.
    compounding : {"annual", "continuous", "semiannual", "quarterly"}, default "annual"
        How the rates compound.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    decimal : {"point", "comma"}, optional
        The decimal mark, where the numbers leave it open.
    encoding : str, optional
        The text encoding, such as "cp1250".

    Returns
    -------
    dict of str to DiscountCurve
        Each rating's curve, for the `curves` of `capital`.
    """
    chosen = terms.check_choice("compounding", compounding, list(COMPOUNDING))
    parse = partial(
        _parse,
        units=terms.check_choice("units", units, list(terms.UNITS)),
        frequency=COMPOUNDING[chosen or "annual"],
    )
    return read_source(
        source, parse, Options.checked(sheet=sheet, decimal=decimal, encoding=encoding)
    )


def _find_header(grid: Grid) -> int:
    for header in grid.filled_rows()[:-1][:MAX_TITLE_ROWS]:
        texts = [text for text in grid.row(header) if text]
        if any(maturities.is_tenor(_YEAR.sub("", text)) for text in texts):
            if agency_grade(texts[0]):
                raise grid.error("these rates have no row of maturities above them.", header)
            return int(header)
    raise NotATableError(f"{grid.name} needs ratings down the side and maturities across the top.")


def _parse(grid: Grid, options: Options, units: str | None, frequency: int) -> dict[str, Any]:
    filled = grid.filled_rows()
    header = _find_header(grid)
    body = filled[filled > header]
    remarks = np.array(
        [
            bool(FOOTNOTE.match(row_text(grid, row))) or any(map(is_total, grid.row(row)))
            for row in body
        ]
    )
    grid.report(body[remarks], "Skipped as a remark or total")
    rows = body[~remarks]
    used = np.flatnonzero(grid.codes[rows].any(axis=0))
    if len(used) < 2:
        raise grid.error(
            "a column of ratings and one of rates are needed under this header.", header
        )
    ratings = grid.cells(rows, used[0])
    across = used[1:]
    ratings.refuse(
        ratings.map(lambda text: is_number(text) and not text.isdigit(), bool), "is not a rating."
    )
    repeated = np.array([text in ratings.texts[:i] for i, text in enumerate(ratings.texts)])
    ratings.refuse(ratings.blank | repeated, "is a missing or repeated rating.")
    grid.write(
        np.full(len(across), header),
        across,
        [_YEAR.sub("", t) for t in grid.cells(header, across).texts],
    )
    years = maturities.read_maturities(grid.cells(header, across), "", None, options)
    cells = grid.cells(np.repeat(rows, len(across)), np.tile(across, len(rows)))
    titles = [row_text(grid, row) for row in filled[filled <= header]]
    if any("spread" in title.lower() for title in titles):
        raise grid.error(
            "these are spreads. Give all-in zero rates, or fit them with `bayesmig market`."
        )
    rates = terms.read_rates(cells, titles, units, YIELDS, options).reshape(len(rows), -1)
    return {
        rating: replace(from_rates(years, row, "zero", frequency), **grid.provenance())
        for rating, row in zip(ratings.texts, rates, strict=True)
    }
