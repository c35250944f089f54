"""The cells that quotes and curves share: rates in any unit, maturities, and the date."""

import re
from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesmig.errors import InputError
from bayesmig.inputs.cells.dates import read_dates
from bayesmig.inputs.cells.grid import Cells
from bayesmig.inputs.cells.numbers import is_dash, is_missing, is_number, read_numbers
from bayesmig.inputs.cells.periods import unit_in_heading
from bayesmig.inputs.options import Options, flag
from bayesmig.inputs.text import heading_key, listing
from bayesmig.markov.jit import Floats
from bayesmig.markov.tenors import parse_years

LONGEST_YEARS = 100
DAYS_A_YEAR = 365.25
MATURITY = (
    "(maturity|tenor|term|life)(in)?(years?|yrs?|y|months?|days?)|(years?|yrs|time)tomat(urity)?",
    "tenor|term|ttm|residualmaturity|remaining(maturity|term|life)",
    "maturity|mat|mty",
    "(final)?maturitydate|matdate|redemptiondate|expiry(date)?|years?|yrs|months",
)
DATE = ("(valuation|quote|price|pricing|trade|asof|business|curve)date|asof", "date")

UNITS = {"bp": 1e-4, "percent": 1e-2, "fractions": 1.0}
_UNIT_WORDS = {
    "bp": re.compile(r"(?i)(?<![a-z])bps?(?![a-z])|(?<=spread)bps?|basis.?points?"),
    "percent": re.compile(r"(?i)%|pct|per.?cent"),
    "fractions": re.compile(r"(?i)fraction|decimal"),
}
_BP_SUFFIX = re.compile(r"(?i)(?<=\d) ?bps?$")


class Usual(NamedTuple):
    """What some rates are, the range in which a quantile of them lies, and the option for units."""

    name: str
    quantile: float
    least: float
    most: float
    option: str = "units"


def check_choice(name: str, value: Any, allowed: Sequence[str]) -> str | None:
    if value is None:
        return None
    key = "percent" if value == "%" else heading_key(str(value)).removesuffix("s")
    for choice in allowed:
        if key == choice.removesuffix("s"):
            return choice
    raise InputError(f"{flag(name)} must be one of {', '.join(allowed)}, not {value!r}.")


def check_date(value: Any) -> date | None:
    try:
        return None if value is None else date.fromisoformat(str(value)[:10])
    except ValueError:
        raise InputError(f"--date must be a date such as 2024-12-31, not {value!r}.") from None


def is_empty(text: str) -> bool:
    return is_dash(text) or is_missing(text) or text.lower().startswith("#n/a")


def is_tenor(text: str) -> bool:
    return 0 < parse_years(text) <= LONGEST_YEARS


def read_rates(
    cells: Cells, labels: Sequence[str], units: str | None, usual: Usual, options: Options
) -> Floats:
    """Rates as fractions. The unit is the user's, the cells', the first label's, or evident."""
    grid, marks = cells.grid, cells.map(lambda text: _unit_in(text) or "")
    if (suffixed := cells[marks == "bp"]).rows.size:
        bare = [_BP_SUFFIX.sub("", text) for text in suffixed.texts]
        grid.write(suffixed.rows, suffixed.columns, bare)
    values = read_numbers(grid.cells(cells.rows, cells.columns), options.decimal)
    marked = [unit for unit in dict.fromkeys(marks) if unit]
    if units and marked not in ([], [units]):
        raise grid.error(f"the {usual.name} are marked as {listing(marked)}, not {units}.")
    if units:
        return values * UNITS[units]
    size = float(np.quantile(np.abs(values), usual.quantile))
    likely = [unit for unit, x in UNITS.items() if usual.least <= size * x <= usual.most]
    ask = f"Give {flag(usual.option)} bp, percent or fractions."
    if marked:
        cells.refuse(marks != marked[0], f"is not marked as {marked[0]}, as other cells are. {ask}")
        return values * UNITS[marked[0]]
    if stated := next(filter(None, map(_unit_in, labels)), None):
        if not usual.least / 2 <= size * UNITS[stated] <= 4 * usual.most and likely:
            raise grid.error(f"{usual.name} near {size:g} are hardly in {stated}, as headed. {ask}")
        return values * UNITS[stated]
    if size == 0:
        return values
    if len(likely) != 1:
        raise grid.error(f"the unit of {usual.name} near {size:g} is not clear. {ask}")
    grid.note(f"Judging by their size, the {usual.name} are in {likely[0]}.")
    return values * UNITS[likely[0]]


def _unit_in(text: str) -> str | None:
    found = [unit for unit, words in _UNIT_WORDS.items() if words.search(text)]
    return found[0] if len(found) == 1 else None


def one_date(
    cells: Cells | None, wanted: date | None, options: Options
) -> tuple[date | None, NDArray[np.bool_] | slice]:
    """The valuation date, and which of the cells bear it."""
    if cells is None:
        return wanted, slice(None)
    days = read_dates(cells, options.date_order).astype("datetime64[D]")
    found = np.unique(days)
    if wanted is None and len(found) == 1:
        return found[0].item(), slice(None)
    if wanted is None or np.datetime64(wanted) not in found:
        raise cells.grid.error(f"choose one of its dates with --date: {listing(found[::-1], 5)}.")
    if len(found) > 1:
        cells.grid.note(f"Of {len(found):,} dates, only {wanted} was read.")
    return wanted, days == np.datetime64(wanted)


def read_maturities(cells: Cells, heading: str, today: date | None, options: Options) -> Floats:
    """Years from today, for cells that hold numbers, tenors such as 6M, or dates."""
    unit = unit_in_heading(heading)
    numeric = cells.map(is_number, bool)
    years = cells.map(partial(parse_years, unit=unit), float)
    if numeric.any():
        # No bond runs for a thousand years, so in 3,762 the comma is a decimal mark.
        grouped = partial(_has_thousands, unit=unit)
        numbers = read_numbers(cells[numeric], options.decimal, grouped=grouped)
        years[numeric] = numbers * parse_years("1", unit)
    dated = np.isnan(years) | (numeric & (years >= 1900))
    cells.refuse(
        ~dated & (years > LONGEST_YEARS),
        f"is more than {LONGEST_YEARS} years. If these are months, say so in the heading.",
    )
    if dated.any():
        cells.refuse(
            dated & ~cells.map(lambda text: bool(re.search(r"\d", text)), bool),
            "is not a maturity: write years, a tenor such as 6M, or a date.",
        )
        days = read_dates(cells[dated], options.date_order).astype("datetime64[D]")
        if today is None:
            raise cells.grid.error("maturities are dates, so give the valuation date with --date.")
        years[dated] = (days - np.datetime64(today)).astype(float) / DAYS_A_YEAR
        cells.refuse(years > LONGEST_YEARS, f"is more than {LONGEST_YEARS} years away.")
    return years


def _has_thousands(values: Floats, unit: str) -> bool | None:
    return None if unit == "d" else False
