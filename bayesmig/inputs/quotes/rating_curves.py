"""A zero curve for each rating, on which to revalue positions that migrate."""

import re
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesmig.inputs.cells import maturities, terms
from bayesmig.inputs.cells.candidates import find_candidates
from bayesmig.inputs.cells.grid import Cells, Grid, NotATableError
from bayesmig.inputs.cells.numbers import is_number, parse_number
from bayesmig.inputs.cells.records import FOOTNOTE, MAX_TITLE_ROWS, is_total, row_text
from bayesmig.inputs.cells.selection import Selection
from bayesmig.inputs.cells.sources import Source, read_source
from bayesmig.inputs.options import Options
from bayesmig.inputs.quotes.curves import COMPOUNDING_WORDS, stated
from bayesmig.inputs.quotes.discount import COMPOUNDING, HIGHEST_RATE, DiscountCurve, from_rates
from bayesmig.inputs.scales import agency_grade, rating_key
from bayesmig.inputs.text import heading_key
from bayesmig.markov.tenors import parse_years

_YEAR = re.compile(r"(?i)^(years?|yr|y)[ _]?(?=\d)")
YIELDS = terms.Usual("yields", quantile=0.5, least=0.005, most=0.3, option="curve_units")
ALIASES = {
    "rating": [terms.RATING],
    "maturity": maturities.MATURITY,
    "rate": [".*(rate|yield|zero|spot|spread).*"],
}


class Rates(NamedTuple):
    """One entry for each rate, the heading of the maturities, and the texts about the rates."""

    ratings: Cells
    tenors: Cells
    rates: Cells
    tenor_heading: str
    labels: list[str]


def read_rating_curves(
    source: Source,
    *,
    units: str | None = None,
    compounding: str = "annual",
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> dict[str, DiscountCurve]:
    """Read all-in zero rates by rating and maturity.

    They are the curves at the horizon, as CreditMetrics' forward curves are.

    Parameters
    ----------
    source : path, file or DataFrame
        A grid with ratings down and maturities across, or the other way round; or a table with
        one row for each rating and maturity.
    units : {"percent", "fractions", "bp"}, optional
        Of the rates, where the file does not make it clear.
    compounding : {"annual", "continuous", "semiannual", "quarterly"}, default "annual"
        How the rates compound. In place of annual, a title or heading may name another way.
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
    parse = partial(
        _parse,
        units=terms.check_choice("units", units, list(terms.UNITS)),
        compounding=terms.check_choice("compounding", compounding, list(COMPOUNDING)) or "annual",
    )
    options = Options.checked(sheet=sheet, decimal=decimal, encoding=encoding)
    return read_source(source, parse, options)


def _parse(
    grid: Grid, options: Options, units: str | None, compounding: str
) -> dict[str, DiscountCurve]:
    found = _in_rows(grid) or _in_grid(grid)
    if any("spread" in label.lower() for label in found.labels):
        raise grid.error(
            "these are spreads. Give all-in zero rates, or fit them with `bayesmig market`."
        )
    found.ratings.refuse(found.ratings.map(_is_a_rate, bool), "is not a rating.")
    years = _years(found, options)
    places, _ = found.ratings.factorize(rating_key)
    repeated = pd.MultiIndex.from_arrays([places, years]).duplicated()
    found.ratings.refuse(
        found.ratings.blank | repeated, "is a missing or repeated rating, or has a maturity twice."
    )
    rates = terms.read_rates(found.rates, found.labels, units, YIELDS, options)
    found.rates.refuse(np.abs(rates) >= HIGHEST_RATE, "is too large for a zero rate.")
    if compounding == "annual" and (named := stated(found.labels, COMPOUNDING_WORDS)):
        compounding = named
        grid.note(f"The compounding of the rating curves is {named}, as their file says.")
    curves = {}
    for place in np.unique(places):
        own = places == place
        curve = from_rates(years[own], rates[own], "zero", COMPOUNDING[compounding])
        curves[found.ratings.texts[own][0]] = replace(curve, **grid.provenance())
    return curves


def _is_a_rate(text: str) -> bool:
    return is_number(text) and not rating_key(text).isdigit()


def _is_tenor(text: str) -> bool:
    return maturities.is_tenor(_YEAR.sub("", text))


def _years(found: Rates, options: Options) -> np.ndarray:
    grid = found.tenors.grid
    bare = [_YEAR.sub("", text) for text in found.tenors.texts]
    unit = maturities.stated_unit(found.tenor_heading)
    if bare != list(found.tenors.texts):
        unit = "years"
    numbers = np.array([parse_number(text) for text in bare if is_number(text)])
    if unit is None and len(numbers) and maturities.look_like_months(numbers):
        raise grid.error("these maturities may be in months. Write them as 36M or 36Y.")
    grid.write(found.tenors.rows, found.tenors.columns, bare)
    tenors = grid.cells(found.tenors.rows, found.tenors.columns)
    tenors.refuse(~tenors.map(_is_length, bool), "is not a maturity: years, or a tenor such as 6M.")
    return maturities.read_maturities(tenors, unit or "years", None, options)


def _is_length(text: str) -> bool:
    return parse_years(text) > 0


def _in_rows(grid: Grid) -> Rates | None:
    """From one row for each rating and maturity."""
    candidates = find_candidates(grid, ALIASES, [[role] for role in ALIASES], {}, Selection())
    if candidates is None or not all(role in candidates for role in ALIASES):
        return None
    if any(map(_is_tenor, grid.row(candidates.records.header))):
        return None
    if len(candidates.found) > len(ALIASES):
        raise grid.error(
            "keep one column each for the rating, the maturity and the rate.",
            candidates.records.header,
        )
    (rating,) = candidates.of("rating")
    (maturity,) = candidates.of("maturity")
    (rate,) = candidates.of("rate")
    return Rates(
        ratings=candidates.cells(rating),
        tenors=candidates.cells(maturity),
        rates=candidates.cells(rate),
        tenor_heading=maturity.heading,
        labels=[rate.heading, *candidates.records.titles()],
    )


def _in_grid(grid: Grid) -> Rates:
    filled = grid.filled_rows()
    header = _find_header(grid)
    body = filled[filled > header]
    remarks = np.array([_is_remark(grid, row, header) for row in body])
    grid.report(body[remarks], "Skipped as a remark or total")
    body = body[~remarks]
    used = np.flatnonzero(grid.codes[body].any(axis=0))
    if len(used) < 2:
        raise grid.error(
            "a column of labels and one of rates are needed under this header.", header
        )
    side = used[0]
    corner = grid.row(header)[side]
    if agency_grade(corner) or is_number(corner):
        raise grid.error("these rates have no row of maturities or ratings above them.", header)
    rows, columns = np.meshgrid(body, used[1:], indexing="ij")
    above = grid.cells(header, columns)
    beside = grid.cells(rows, side)
    tenors_run_down = _tenors_run_down(corner, above, beside)
    return Rates(
        ratings=above if tenors_run_down else beside,
        tenors=beside if tenors_run_down else above,
        rates=grid.cells(rows, columns),
        tenor_heading=corner,
        labels=[row_text(grid, row) for row in filled[filled <= header]],
    )


def _is_remark(grid: Grid, row: int, header: int) -> bool:
    is_footnote = FOOTNOTE.match(row_text(grid, row)) or grid.row(row) == grid.row(header)
    return bool(is_footnote) or any(map(is_total, grid.row(row)))


def _find_header(grid: Grid) -> int:
    """The row above the first that has a label and then rates."""
    filled = grid.filled_rows()[:MAX_TITLE_ROWS]
    for header, below in pairwise(filled):
        headings = [text for text in grid.row(header) if text]
        label, *values = (text for text in grid.row(below) if text)
        has_rates = bool(values) and is_number(values[0].rstrip("bps"))
        labels_columns = len(headings) >= len(values)
        has_tenors = any(map(_is_tenor, headings)) or _is_tenor(label)
        if has_rates and labels_columns and has_tenors:
            return int(header)
    raise NotATableError(
        f"{grid.name} needs ratings down the side and maturities across the top, or the other way "
        "round. It has no row of either above its rates."
    )


def _tenors_run_down(corner: str, above: Cells, beside: Cells) -> bool:
    if not beside.map(_is_tenor, bool).all():
        return beside.map(_is_tenor, bool).mean() > above.map(_is_tenor, bool).mean()
    if not above.map(_is_tenor, bool).all():
        return True
    # Both could be maturities. Numbered grades are bare whole numbers.
    are_grades_above = above.map(lambda text: rating_key(text).isdigit(), bool).all()
    are_grades_beside = beside.map(lambda text: rating_key(text).isdigit(), bool).all()
    if are_grades_above != are_grades_beside:
        return bool(are_grades_above)
    key = heading_key(corner)
    if any(re.fullmatch(pattern, key) for pattern in maturities.MATURITY):
        return True
    if re.match(terms.RATING, key):
        return False
    raise above.grid.error(
        "the maturities may run down or across. Head the first column Rating or Maturity."
    )
