"""Maturities, written as numbers, tenors or dates."""

import re
from datetime import date
from functools import partial

import numpy as np

from bayesmig.inputs.advice import advice
from bayesmig.inputs.cells.dates import read_dates
from bayesmig.inputs.cells.grid import Cells
from bayesmig.inputs.cells.numbers import is_number, read_numbers
from bayesmig.inputs.cells.periods import unit_in_heading
from bayesmig.inputs.options import Options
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


def is_tenor(text: str) -> bool:
    return 0 < parse_years(text) <= LONGEST_YEARS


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
            raise cells.grid.error(
                advice("maturities are dates, so give the valuation date with {--date}.")
            )
        years[dated] = (days - np.datetime64(today)).astype(float) / DAYS_A_YEAR
        cells.refuse(years > LONGEST_YEARS, f"is more than {LONGEST_YEARS} years away.")
    return years


def _has_thousands(values: Floats, unit: str) -> bool | None:
    return None if unit == "d" else False
