"""Tables with one record a row: find the header among the titles, and the columns by alias."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bayesmig.inputs.advice import advice
from bayesmig.inputs.cells.grid import BLANK, Cells, Grid
from bayesmig.inputs.cells.numbers import is_missing
from bayesmig.inputs.scales import agency_grade, is_default
from bayesmig.inputs.text import heading_key, listing, quoted

# For each role, patterns for its heading's `heading_key`, the surest first.
Aliases = Mapping[str, Sequence[str]]

MAX_TITLE_ROWS = 100
FOOTNOTE = re.compile(r"(?i)(sources?|notes?)\s*:|©|```")
TOTAL = re.compile(r"(grand|row|column)?(totals?|sum)|all")


@dataclass(frozen=True, eq=False)
class Records:
    """The rows under a header. `records["date"]` is the cells of the column in that role."""

    grid: Grid
    header: int
    rows: NDArray[np.intp]
    columns: dict[str, int]

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __getitem__(self, role: str) -> Cells:
        return self.grid.cells(self.rows, self.columns[role])

    def get(self, role: str) -> Cells | None:
        return self[role] if role in self.columns else None

    def heading(self, role: str) -> str:
        return self.grid.row(self.header)[self.columns[role]]

    def titles(self) -> list[str]:
        return [
            row_text(self.grid, row) for row in range(self.header) if self.grid.codes[row].any()
        ]

    def unused(self) -> dict[str, Cells]:
        """The columns that have a heading and no role."""
        return {
            heading: self.grid.cells(self.rows, column)
            for column, heading in enumerate(self.grid.row(self.header))
            if heading and column not in self.columns.values()
        }

    def without_totals(self, *roles: str) -> "Records":
        """Leave out the rows that say Total in any of these columns."""
        totals = np.logical_or.reduce([self[role].map(is_total, bool) for role in roles])
        self.grid.report(self.rows[totals], "Skipped as a total")
        if totals.all():
            raise self.grid.error("there are only totals under this header.", self.header)
        return replace(self, rows=self.rows[~totals])

    def note_unused(self) -> None:
        if unused := self.unused():
            self.grid.note(f"Columns not used: {listing(unused)}.")


def is_total(label: str) -> bool:
    return bool(TOTAL.fullmatch(heading_key(label)))


def row_text(grid: Grid, row: int) -> str:
    return " ".join(filter(None, grid.row(row)))


def find_records(
    grid: Grid, aliases: Aliases, required: Iterable[str], chosen: Mapping[str, str]
) -> Records | None:
    """The records under the first row that has the required headings, or None.

    `chosen` is the user's own choice of heading for some roles. Blank rows, repeats of the
    header, a row of units, footnotes and a total are left out, and all but the first noted.
    """
    required = list(required)
    filled = grid.filled_rows()
    for header in map(int, filled[:MAX_TITLE_ROWS]):
        matches = match_headings(grid.row(header), aliases, chosen)
        # In pasted text, a title such as "Counts from 2000 to 2020" splits into headings too.
        fits = grid.container != "spaced" or grid.widths[header] in grid.widths[header + 1 :][:3]
        if fits and all(role in matches for role in required):
            columns = single_columns(grid, header, matches, chosen)
            rows = _body(grid, header, filled[filled > header], [columns[r] for r in required])
            return Records(grid, header, rows, columns)
    return None


def match_headings(
    headings: Sequence[str], aliases: Aliases, chosen: Mapping[str, str]
) -> dict[str, list[int]]:
    """The columns that could fill each role. No column fills two."""
    names = [heading.casefold() for heading in headings]
    matches = {
        role: [column for column, name in enumerate(names) if name == heading.casefold()]
        for role, heading in chosen.items()
    }
    keys = [heading_key(heading[:100]) for heading in headings]
    for role, patterns in aliases.items():
        taken = {column for columns in matches.values() for column in columns}
        for pattern in patterns if role not in chosen else ():
            free = (
                c for c, key in enumerate(keys) if c not in taken and re.fullmatch(pattern, key)
            )
            matches[role] = matches.get(role) or list(free)
    known = (*aliases, "ignore")
    return {role: columns for role, columns in matches.items() if columns and role in known}


def single_columns(
    grid: Grid, header: int, matches: Mapping[str, list[int]], chosen: Mapping[str, str]
) -> dict[str, int]:
    """One column for each role, or an error that asks the user to choose."""
    headings = grid.row(header)
    for role in chosen.keys() - matches.keys():
        raise grid.error(
            advice(
                "{--columns} {role}={chosen} does not fit. Either this kind of table has no such "
                "role, or the heading is not among {filter}.",
                role=role,
                chosen=chosen[role],
                filter=listing(filter(None, headings), 12),
            ),
            header,
        )
    for role, columns in matches.items():
        if len(columns) > 1:
            names = " and ".join(quoted(headings[column]) for column in columns[:2])
            raise grid.error(
                advice(
                    "both {names} could be the {role} column. Choose with {--columns} "
                    "{role}=HEADING.",
                    names=names,
                    role=role,
                ),
                header,
                columns[1],
            )
    return {role: columns[0] for role, columns in matches.items()}


def _body(grid: Grid, header: int, rows: NDArray[np.intp], needed: list[int]) -> NDArray[np.intp]:
    filled = (grid.codes != BLANK)[rows]
    opening = grid.cells(rows, filled.argmax(axis=1))
    incomplete = ~filled[:, needed].all(axis=1)
    skipped = opening.map(lambda text: bool(FOOTNOTE.match(text)), bool)
    skipped |= incomplete & (filled.sum(axis=1) == 1)
    skipped[incomplete] |= opening[incomplete].map(_is_remark, bool)
    skipped |= (grid.codes[:, needed][rows] == grid.codes[header, needed]).all(axis=1)
    if len(rows) > 1:
        skipped[0] |= _holds_units(grid, rows, needed)
    if grid.container == "frame":
        empty = np.logical_and.reduce([grid.cells(rows, c).map(is_missing, bool) for c in needed])
        skipped |= empty
    grid.report(rows[skipped], "Skipped as a heading, remark or total")
    rows, filled = rows[~skipped], filled[~skipped]
    if not len(rows):
        raise grid.error("there are no rows under this header.", header)
    if grid.container in ("delimited", "spaced"):
        overflowing = filled[:, grid.widths[header] :].any(axis=1)
        if overflowing.any():
            raise grid.error(
                "there are more cells than headings. Is there a separator inside a name or number?",
                int(rows[overflowing.argmax()]),
            )
    return rows


def _holds_units(grid: Grid, rows: NDArray[np.intp], needed: list[int]) -> bool:
    """Whether the first row, unlike the next, has no digit, and has nothing seen in the others."""
    first, second = (bool(re.search(r"\d", row_text(grid, row))) for row in rows[:2])
    if first or not second or any(agency_grade(x) or is_default(x) for x in grid.row(rows[0])):
        return False
    codes = grid.codes[:, needed][rows]
    return not ((codes[1:] == codes[0]) & (codes[0] != BLANK)).any()


def _is_remark(text: str) -> bool:
    return is_total(text) or text.startswith(("# ", "*"))
