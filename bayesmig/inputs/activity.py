"""Annual rating activity: how many issuers moved up, moved down, defaulted or were withdrawn."""

import re
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesmig.inputs.activity_rates import read_events, refuse_blanks
from bayesmig.inputs.advice import ReadingError, advice
from bayesmig.inputs.cells.dates import read_years
from bayesmig.inputs.cells.grid import Cells, Grid, NotATableError
from bayesmig.inputs.cells.numbers import read_counts, read_numbers
from bayesmig.inputs.cells.records import Records, Shape, find_records, missing_roles
from bayesmig.inputs.cells.sources import Source, read_source
from bayesmig.inputs.datasets import DATASETS
from bayesmig.inputs.matrix.flows import KEY_ALIASES, SIZE, in_years
from bayesmig.inputs.options import Options
from bayesmig.inputs.scales import agency_grades
from bayesmig.inputs.table import TransitionTable, frozen_array
from bayesmig.inputs.text import listing
from bayesmig.inputs.transitions import parse_transitions, read_transitions

COUNTS = ("issuers", "upgrades", "downgrades", "defaults", "withdrawn")
_NUMBER_OF = "(n|no|num|number|pct)?(of)?"
_RATE = "(rate)?(in)?(pct|percent)?"
ALIASES = {
    "year": KEY_ALIASES["year"],
    "issuers": ["issuers", SIZE, "issuers(asof|at|on).*|total|rated"],
    "upgrades": [f"{_NUMBER_OF}up(grade[sd]?)?{_RATE}"],
    "downgrades": [f"{_NUMBER_OF}down(grade[sd]?)?{_RATE}"],
    "defaults": [f"{_NUMBER_OF}default(s|ed)?{_RATE}|d|dr"],
    "withdrawn": [f"{_NUMBER_OF}withdraw(n|als?)(ratings)?{_RATE}|nr|wr"],
    "ratio": ["(down(grades?)?(to)?up(grades?)?|du)(ratio)?|(downgrade)?ratio"],
}
SUMMARY = Shape(
    "an annual summary", ALIASES, ("year", "issuers", "upgrades", "downgrades", "defaults")
)
_MIX = re.compile(r"(?i)issuers (?:rated|in) (.+)")


@dataclass(frozen=True, eq=False, repr=False)
class ActivityTable:
    """Each year's cohort and what became of it. `read_activity` makes one.

    Parameters
    ----------
    years : tuple of int
        In ascending order, perhaps with gaps.
    issuers : ndarray of int
        The number rated at the start of each year.
    upgrades, downgrades : ndarray of int or None
        Those on a better or worse rating at its end. A default is neither.
    defaults, withdrawn : ndarray of int
        Those that defaulted during the year, and the others no longer rated.
    ratings : tuple of str, optional
        The scale on which moves were counted, best first, if it is known.
    mix : ndarray of int, optional
        Issuers by rating at the start, shaped (year, rating).
    ratio : ndarray of float, optional
        Downgrades to upgrades, where the source had only that. The two counts are then None.
    source, sha256 : str, optional
        The name of the input and the hash of its bytes, for the audit trail.
    notes : tuple of str, optional
        Whatever the reader assumed, dropped or changed.
    """

    years: tuple[int, ...]
    issuers: NDArray[np.int64]
    upgrades: NDArray[np.int64] | None
    downgrades: NDArray[np.int64] | None
    defaults: NDArray[np.int64]
    withdrawn: NDArray[np.int64]
    ratings: tuple[str, ...] | None = None
    mix: NDArray[np.int64] | None = None
    ratio: NDArray[np.float64] | None = None
    source: str = "table"
    sha256: str = ""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(self._columns, (len(self.years),))
        if self.mix is not None:
            shapes["mix"] = (len(self.years), len(self.ratings or ()))
        for name, shape in shapes.items():
            dtype = np.float64 if name == "ratio" else np.int64
            frozen = frozen_array(getattr(self, name), dtype, shape, f"{self.source}: {name}")
            object.__setattr__(self, name, frozen)

    @property
    def _columns(self) -> tuple[str, ...]:
        return COUNTS if self.ratio is None else ("issuers", "defaults", "withdrawn", "ratio")

    @classmethod
    def from_transitions(cls, table: TransitionTable) -> Self:
        """Sum a table of one-year cohorts.

        Parameters
        ----------
        table : TransitionTable
            Counts, with a year for each one-year matrix.

        Returns
        -------
        ActivityTable
            Moves counted on the table's scale, with each year's rating mix.
        """
        if table.years is None or set(table.horizons) != {1}:
            raise ReadingError(
                advice(
                    "{source} does not give annual activity, which needs a one-year matrix for "
                    "each year (a year column, and {--horizon} 1), or issuer histories.",
                    source=table.source,
                )
            )
        counts = table.require_counts()
        rated = counts[..., :-2]
        return cls(
            table.years,
            issuers=counts.sum(axis=(1, 2)),
            upgrades=np.tril(rated, -1).sum(axis=(1, 2)),
            downgrades=np.triu(rated, 1).sum(axis=(1, 2)),
            defaults=counts[..., -2].sum(axis=1),
            withdrawn=counts[..., -1].sum(axis=1),
            ratings=table.ratings,
            mix=counts.sum(axis=2),
            source=table.source,
            sha256=table.sha256,
            notes=table.notes,
        )

    def to_frame(self, mix: bool = False) -> pd.DataFrame:
        """Lay the counts out as a table.

        Parameters
        ----------
        mix : bool, default False
            Add a column such as "issuers rated BB" for each rating, if the mix is known.

        Returns
        -------
        DataFrame
            Numbers of issuers, with one row a year, in a form that reads back.
        """
        columns = {name: getattr(self, name) for name in self._columns}
        if mix and self.ratings and self.mix is not None:
            names = (f"issuers rated {rating}" for rating in self.ratings)
            columns |= dict(zip(names, self.mix.T, strict=True))
        return pd.DataFrame(columns, index=pd.Index(self.years, name="year"))

    def __repr__(self) -> str:
        return f"<ActivityTable {self.source}: {self.years[0]} to {self.years[-1]}>"


def read_activity(source: Source | TransitionTable, **options: Any) -> ActivityTable:
    """Read annual activity from yearly counts, yearly matrices or issuer histories.

    A summary has the columns year, issuers, upgrades, downgrades, defaults and optionally
    withdrawn, as counts or rates. A downgrade-to-upgrade ratio can stand in for the moves.

    Parameters
    ----------
    source : path, file, DataFrame, TransitionTable or str
        The table, or a bundled name such as "sp-annual".
    **options
        Those of `read_transitions`.

    Returns
    -------
    ActivityTable
        Numbers of issuers for each year. Its `notes` say what was assumed.

    Examples
    --------
    >>> read_activity("sp-annual", year=2002).to_frame().loc[2002].tolist()
    [7186, 153, 825, 207, 498]
    """
    if isinstance(source, TransitionTable):
        if options:
            raise ReadingError("Reading options do not apply to a table that is already read.")
        return ActivityTable.from_transitions(source)
    return read_source(source, parse_activity, Options.checked(**options))


def parse_activity(grid: Grid, options: Options) -> ActivityTable:
    table = parse_transitions_or_activity(grid, options)
    return table if isinstance(table, ActivityTable) else ActivityTable.from_transitions(table)


def parse_transitions_or_activity(grid: Grid, options: Options) -> TransitionTable | ActivityTable:
    if (records := _find_summary(grid, options)) is not None:
        return _summary_table(records, options)
    try:
        return parse_transitions(grid, options)
    except NotATableError as refusal:
        summary = missing_roles(grid, [SUMMARY], options.columns)
        if summary is not None and summary.likeness > refusal.likeness:
            raise summary from None
        raise


def _find_summary(grid: Grid, options: Options) -> Records | None:
    with_moves = find_records(grid, ALIASES, ("upgrades", "downgrades"), options.columns)
    return with_moves or find_records(grid, ALIASES, ("defaults", "ratio"), options.columns)


def _summary_table(records: Records, options: Options) -> ActivityTable:
    grid = records.grid
    unusable = ("issuers", "horizon", "segment", "block", "letters", "transpose", "ratings")
    options.refuse(grid.name, "annual activity", *unusable, "until", "lapse")
    if grid.is_bundled:
        grid.note(DATASETS[grid.name].caveat)
    for role in ("year", "issuers", "defaults"):
        if role not in records:
            raise grid.error(
                advice(
                    "there is no column of {role}. Name it with {--columns} {role}=HEADING.",
                    role=role,
                ),
                records.header,
            )
    records = records.without_totals("year")
    years = read_years(records["year"])
    records["year"].refuse(pd.Index(years).duplicated(), "is a repeated year.")
    order = np.argsort(years)
    order = order[in_years(grid, years[order], options)]
    records = replace(records, rows=records.rows[order])

    has_moves = "upgrades" in records and "downgrades" in records
    moves = ["upgrades", "downgrades"] if has_moves else []
    roles = [role for role in (*moves, "defaults", "withdrawn") if role in records]
    issuers = _counts(records["issuers"], options)
    counts: dict[str, Any] = {"issuers": issuers} | read_events(records, roles, issuers, options)
    if "withdrawn" not in counts:
        counts["withdrawn"] = np.zeros(len(order), dtype=np.int64)
        grid.note("There is no column of withdrawals, so none are assumed.")
    moved = sum(counts[role] for role in roles)
    if not has_moves:
        ratio = read_numbers(records["ratio"], options.decimal, grouped=lambda _: False)
        records["ratio"].refuse(ratio < 0, "is negative.")
        counts |= {"upgrades": None, "downgrades": None, "ratio": ratio}
    records["issuers"].refuse(
        moved > counts["issuers"], "issuers are fewer than that year's moves."
    )
    ratings, mix = _mix(records, counts["issuers"], options)
    fields = {**counts, "ratings": ratings, "mix": mix, **grid.provenance()}
    return ActivityTable(tuple(years[order].tolist()), **fields)


def _counts(cells: Cells, options: Options) -> NDArray[np.int64]:
    refuse_blanks(cells)
    return read_counts(cells, options.decimal, blank=0).astype(np.int64)


def _mix(
    records: Records, issuers: NDArray[np.int64], options: Options
) -> tuple[tuple[str, ...] | None, NDArray[np.int64] | None]:
    if records.grid.is_bundled and records.grid.name == "sp-annual":
        # It was summed from these matrices.
        yearly = read_transitions("sp-yearly", year=options.year)
        return yearly.ratings, yearly.require_counts().sum(axis=2)
    unused = records.unused()
    columns = {
        found[1]: unused.pop(name) for name in list(unused) if (found := _MIX.fullmatch(name))
    }
    if unused:
        records.grid.note(f"Columns not used: {listing(unused)}.")
    if not columns:
        return None, None
    ratings = tuple(agency_grades(columns) or columns)
    mix = np.column_stack([_counts(columns[rating], options) for rating in ratings])
    records["issuers"].refuse(
        mix.sum(axis=1) != issuers, "is not the sum of the issuers by rating."
    )
    return ratings, mix
