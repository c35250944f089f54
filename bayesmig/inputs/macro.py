"""Yearly macroeconomic series."""

import re
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesmig.inputs.advice import advice
from bayesmig.inputs.cells.dates import read_years
from bayesmig.inputs.cells.grid import Cells, Grid, NotATableError
from bayesmig.inputs.cells.numbers import is_dash, is_missing, is_number, read_numbers
from bayesmig.inputs.cells.records import find_records
from bayesmig.inputs.cells.sources import Source, read_source
from bayesmig.inputs.matrix.flows import KEY_ALIASES, in_years
from bayesmig.inputs.options import Options
from bayesmig.inputs.text import listing

ALIASES = {"year": [*KEY_ALIASES["year"], "(observation)?date"]}
OPTIONS = ("year", "sheet", "columns", "decimal", "encoding")
_NEGATIVE = re.compile(r"\((?P<bracketed>[\d.,' ]+%?)\)|(?P<trailing>[\d.,' ]+%?)-")
_WITH_UNIT = re.compile(
    r"(?P<before>[$€£¥]?) ?(?P<number>[-+]?[\d.,' ]*\d) ?(?P<after>[^\d\s]{0,5})"
)


@dataclass(frozen=True, eq=False, repr=False)
class MacroTable:
    """Yearly series, as `read_macro` returns them.

    Attributes
    ----------
    years : tuple of int
        In ascending order, perhaps with gaps.
    names : tuple of str
        The headings of the series.
    values : ndarray of float
        Shaped (year, series), in the source's units, with NaN where a figure is missing.
    source, sha256 : str
        The name of the input and the hash of its bytes, for the audit trail.
    notes : tuple of str
        Whatever the reader assumed, dropped or changed.
    """

    years: tuple[int, ...]
    names: tuple[str, ...]
    values: NDArray[np.float64]
    source: str = "table"
    sha256: str = ""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        values = np.array(self.values, dtype=float).reshape(len(self.years), len(self.names))
        values.flags.writeable = False
        object.__setattr__(self, "values", values)

    def to_frame(self) -> pd.DataFrame:
        """Lay the series out as a table.

        Returns
        -------
        DataFrame
            One row a year and one column a series, in the source's units.
        """
        return pd.DataFrame(self.values, pd.Index(self.years, name="year"), list(self.names))

    def __repr__(self) -> str:
        return f"<MacroTable {self.source}: {listing(self.names)}>"


def read_macro(source: Source, **options: Any) -> MacroTable:
    """Read a year column and one column for each series. Gaps are allowed.

    Parameters
    ----------
    source : path, file, DataFrame or str
        The table, or "us-macro".
    **options
        `year`, `sheet`, `columns`, `decimal` and `encoding`, as in `read_transitions`.

    Returns
    -------
    MacroTable
        The series by year, in the source's units.

    Examples
    --------
    >>> float(read_macro("us-macro").to_frame().loc[1982, "real_gdp_growth_pct"])
    -1.8
    """
    if isinstance(source, pd.DataFrame) and source.index.name is None:
        whole = pd.api.types.is_integer_dtype(source.index)
        if whole and len(source) and source.index.min() >= 1800:
            source = source.rename_axis("year")
    return read_source(source, _parse, Options.checked(**options))


def _parse(grid: Grid, options: Options) -> MacroTable:
    options.refuse(grid.name, "macro series", *(n for n in vars(options) if n not in OPTIONS))
    records = find_records(grid, ALIASES, ["year"], options.columns)
    if records is None:
        raise NotATableError(
            advice(
                "{name} has no year column. Name it with {--columns} year=HEADING.", name=grid.name
            )
        )
    headings = [heading for heading in grid.row(records.header) if heading]
    if len(set(headings)) < len(headings):
        raise grid.error("two columns have the same heading.", records.header)
    records = records.without_totals("year")
    years = read_years(records["year"])
    records["year"].refuse(pd.Index(years).duplicated(), "is a repeated year. Give one row a year.")
    columns = {name: _as_plain_numbers(name, cells) for name, cells in records.unused().items()}
    series = {name: cells for name, cells in columns.items() if cells.map(is_number, bool).any()}
    if not series:
        raise grid.error("there is no column of numbers beside the years.", records.header)
    if left_out := [name for name in columns if name not in series]:
        grid.note(f"Columns without numbers, not used: {listing(left_out)}.")
    order = np.argsort(years)
    order = order[in_years(grid, years[order], options)]
    values = np.column_stack([_with_gaps(cells, options) for cells in series.values()])
    return MacroTable(
        tuple(years[order].tolist()), tuple(series), values[order], **grid.provenance()
    )


def _as_plain_numbers(heading: str, cells: Cells) -> Cells:
    """The cells without a unit that all of them bear, and with (1.8) and 1.8- as -1.8."""
    cells.refuse_broken()
    given = cells[~cells.map(_is_gap, bool)]
    texts = list(map(_with_leading_minus, given.texts))
    found = [match for match in map(_WITH_UNIT.fullmatch, texts) if match]
    units = {match["before"] + match["after"] for match in found}
    if len(found) == len(texts) and len(units) == 1 and not any(map(is_number, texts)):
        texts = [match["number"] for match in found]
        cells.grid.note(f"The unit {units.pop()!r} was taken off the figures of {heading}.")
    changed = given.texts != np.array(texts, dtype=object)
    if changed.any():
        cells.grid.write(
            given.rows[changed], given.columns[changed], list(compress(texts, changed))
        )
    return cells.grid.cells(cells.rows, cells.columns)


def _with_leading_minus(text: str) -> str:
    negative = _NEGATIVE.fullmatch(text)
    return f"-{negative['bracketed'] or negative['trailing']}" if negative else text


def _is_gap(text: str) -> bool:
    return is_missing(text) or is_dash(text) or text in (".", "..")


def _with_gaps(cells: Cells, options: Options) -> NDArray[np.float64]:
    absent = cells.map(_is_gap, bool)
    values = np.full(len(cells), np.nan)
    values[~absent] = read_numbers(cells[~absent], options.decimal)
    return values
