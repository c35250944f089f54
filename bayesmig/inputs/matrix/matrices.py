"""Add up flows into one matrix for each year, horizon and segment, checking as we go."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesmig.errors import InputError
from bayesmig.inputs.advice import advice
from bayesmig.inputs.cells.grid import Cells, Grid
from bayesmig.inputs.cells.numbers import (
    Floats,
    has_percent_sign,
    is_whole,
    parse_number,
    read_counts,
    read_numbers,
)
from bayesmig.inputs.cells.ratings import Scale, bare_label, numbered_order, read_scale
from bayesmig.inputs.matrix.flows import Flows
from bayesmig.inputs.options import Options
from bayesmig.inputs.scales import rating_key
from bayesmig.inputs.text import counted, listing, quoted

_LARGEST_COUNT = 1e12
_SOME_STAY = 30  # of this many issuers, some keep their rating


@dataclass(frozen=True, eq=False)
class Matrices:
    """The numbers as printed, shaped (group, rating, outcome), before their units are known.

    `groups` has each group's year, horizon and segment. `sizes`, `totals` and `lines` are shaped
    (group, rating): the row's stated issuers, its stated sum, and where it stands in the grid.
    """

    grid: Grid
    ratings: tuple[str, ...]
    groups: pd.DataFrame
    values: Floats
    sizes: Floats | None
    totals: Floats | None
    lines: NDArray[np.intp]
    has_withdrawals: bool
    says_counts: bool
    says_percent: bool

    @property
    def sums(self) -> Floats:
        return self.values.sum(axis=-1)

    def row_error(self, bad: NDArray[np.bool_], cause: str) -> InputError:
        """An error about the first bad row. `cause` follows "the row BBB sums to 93.2"."""
        group, rating = np.argwhere(bad)[0]
        summary = f"the row {self.ratings[rating]} sums to {self.sums[group, rating]:,.6g}"
        return self.grid.error(summary + cause, int(self.lines[group, rating]))


def add_up(flows: Flows, options: Options) -> Matrices:
    """Put flows on their scale, and refuse what cannot be a transition table."""
    if options.transpose:
        flows = replace(flows, origin=flows.target, target=flows.origin, size=None, total=None)
    grid = flows.grid
    by_key = flows.keys.groupby(list(flows.keys), sort=True)
    group, groups = by_key.ngroup().to_numpy(), by_key.size().index.to_frame(index=False)
    numbers, says_percent = _numbers(flows, group, options)
    scale, origin, target = _scale(flows, numbers, options)
    n = len(scale.ratings)
    if flows.value is not None:
        _refuse_repeats(flows, group, origin, target, n)
    values = np.zeros((len(groups), n + 2, n + 2))
    np.add.at(values, (group, origin, target), numbers)
    _check_exits(flows, scale, values.sum(axis=0), target, options)
    if flows.is_matrix and not options.ratings:
        flows.origin.refuse(
            (origin < n) & ~np.isin(origin, target),
            advice(
                "is an unknown rating: no column has it. If nobody ends in it, give {--ratings}."
            ),
        )
    elif not (options.ratings or scale.is_agency or numbered_order(scale.ratings)):
        flows.target.refuse(
            (target < n) & ~np.isin(target, origin),
            advice(
                "has no place on the scale, as nobody starts in it. Give {--ratings}, or name it "
                "with {--default-label} or {--withdrawn-label}."
            ),
        )

    def by_row(entries: NDArray[np.generic]) -> Floats:
        table = np.zeros((len(groups), n + 2))
        table[group[::-1], origin[::-1]] = entries[::-1]
        return table[:, :n]

    sizes = totals = None
    if flows.size is not None:
        stated = read_counts(flows.size, options.decimal, blank=0)
        sizes = by_row(stated)
        differs = (origin < n) & (stated > 0) & (stated != sizes[group, np.minimum(origin, n - 1)])
        flows.size.refuse(differs, "differs from the size given earlier for this rating.")
    if flows.total is not None:
        stated = read_numbers(flows.total, options.decimal, blank=0, grouped=_is_grouped_total)
        totals = by_row(stated)
    lines = by_row((flows.value or flows.origin).rows).astype(np.intp)
    return Matrices(
        grid,
        scale.ratings,
        groups,
        values[:, :n],
        sizes,
        totals,
        lines,
        has_withdrawals=bool((target == n + 1).any()),
        says_counts=flows.says_counts,
        says_percent=says_percent,
    )


def _is_grouped_total(values: Floats) -> bool:
    """1.000 and 100.000 are the sums of rates. Any other such total is a number of issuers."""
    return not any(np.allclose(values[values > 0], full, rtol=0.02) for full in (1, 100))


def _numbers(flows: Flows, group: NDArray[np.intp], options: Options) -> tuple[Floats, bool]:
    """The numbers as printed, and whether they bear per-cent signs."""
    if (cells := flows.value) is None:
        return np.ones(len(group)), False
    row = pd.factorize(group * len(cells.grid.texts) + flows.origin.codes)[0]

    def grouped(values: Floats) -> bool | None:
        sums = np.bincount(row, values)
        if marked.any() or options.units in ("per cent", "fractions"):
            return False
        if options.units == "counts" or sums.max() > 102:
            return True
        is_full = (sums == 0) | (sums >= 98) | np.isclose(sums, 1, atol=0.02)
        return False if is_full.all() else None

    marked = has_percent_sign(cells)
    numbers = read_numbers(cells, options.decimal, blank=0, grouped=grouped)
    for bad, cause in ((numbers < 0, "is negative"), (numbers > _LARGEST_COUNT, "is too large")):
        if bad.any():
            at = [int(bad.argmax())]
            move = f"{flows.origin[at].texts[0]} to {flows.target[at].texts[0]}"
            cells.refuse(bad, f"{cause} ({move}).")
    if (marked & cells.stored).any():  # a workbook stores fractions, however it shows them
        numbers = np.where(cells.stored & ~marked, 100 * numbers, numbers)
    _check_blanks(flows, cells, numbers, row, is_checked=bool(marked.any()))
    headed = any("%" in text for text in flows.target.distinct())
    return numbers, bool(marked.any() or (headed and numbers.max() > 1))


def _check_blanks(
    flows: Flows, cells: Cells, numbers: Floats, row: NDArray[np.intp], is_checked: bool
) -> None:
    """A blank is zero if that is the table's habit, or if row sums would reveal a lost number."""
    sums = np.bincount(row, numbers)[row]
    gaps = cells.blank & (sums > 0)
    if not gaps.any():
        return
    if not is_checked and flows.total is None and is_whole(numbers).all():
        writes_zeros = (cells.map(parse_number, float) == 0).any()
        omits_zeros = len(set(np.bincount(row))) > 1
        large_stay = (flows.origin.texts == flows.target.texts) & (sums >= _SOME_STAY)
        cells.refuse(
            gaps & (writes_zeros | omits_zeros | large_stay),
            "is a missing value here. If it is nothing, write 0 or -.",
        )
    first = cells[gaps]
    place = cells.grid.address(int(first.rows[0]), int(first.columns[0]))
    cells.grid.note(f"Read {counted(int(gaps.sum()), 'blank cell')} as zero, first at {place}.")


class _Placed(NamedTuple):
    """A scale, and each flow's origin and target on it."""

    scale: Scale
    origin: NDArray[np.intp]
    target: NDArray[np.intp]

    def implausibility(self, numbers: Floats) -> tuple[float, float]:
        """Moves are short, and defaults come from the end of the scale."""
        n = len(self.scale.ratings)
        distance = np.abs(self.origin - self.target) * (np.maximum(self.origin, self.target) < n)
        return distance @ numbers, -(self.origin * (self.target == n) * (self.origin < n)) @ numbers


def _scale(flows: Flows, numbers: Floats, options: Options) -> _Placed:
    def placed(rows_first: bool, ordered: bool = True) -> _Placed:
        step = 1 if rows_first else -1
        first, second = (flows.origin, flows.target)[::step]
        scale = read_scale(first + second, options, ordered=ordered)
        return _Placed(scale, *scale.states.astype(np.intp).reshape(2, -1)[::step])

    if not flows.is_matrix:
        # A list of issuers states no order, and a long table states one only for named grades.
        unordered = numbered_order(flows.origin.distinct()) or flows.value is None
        return placed(rows_first=True, ordered=not unordered)
    by_columns = placed(rows_first=False)
    starts = pd.unique(by_columns.origin[by_columns.origin < len(by_columns.scale.ratings)])
    if (np.diff(starts) > 0).all():
        return by_columns
    by_rows = placed(rows_first=True)
    best = min(by_columns, by_rows, key=lambda reading: reading.implausibility(numbers))
    if by_rows.scale.ratings != by_columns.scale.ratings:
        flows.grid.note(
            advice(
                "Rows and columns list the grades in different orders. The one that suits the "
                "moves was taken: {ratings}. {--ratings} gives another.",
                ratings=listing(best.scale.ratings, 30),
            )
        )
    return best


def _refuse_repeats(
    flows: Flows,
    group: NDArray[np.intp],
    origin: NDArray[np.intp],
    target: NDArray[np.intp],
    n: int,
) -> None:
    def name(cells: Cells, states: NDArray[np.intp]) -> NDArray[np.object_]:
        """Two kinds of withdrawal, or of default, add up. Two spellings of a rating do not."""
        return np.where(states < n, states, cells.map(lambda text: rating_key(bare_label(text))))

    pairs = pd.DataFrame(
        [*zip(group, name(flows.origin, origin), name(flows.target, target), strict=True)]
    )
    repeated = pairs.duplicated().to_numpy()
    if not repeated.any():
        return
    again = int(repeated.argmax())
    first = int((pairs == pairs.iloc[again]).all(axis=1).argmax())
    hint = advice(
        "If the file stacks several tables, name the column that tells them apart with "
        "{--columns} segment=HEADING, or choose one with {--block}."
    )
    start, end = (quoted(cells[[again]].texts[0]) for cells in (flows.origin, flows.target))
    if not flows.is_matrix:
        earlier = flows.grid.address(int(flows.target.rows[first]))
        raise flows.target.error(again, f"{start} to {end} is repeated from {earlier}. " + hint)
    same_line = flows.origin.rows[first] == flows.origin.rows[again]
    if same_line and flows.origin.columns[first] == flows.origin.columns[again]:
        raise flows.target.error(again, f"the rating {end} is repeated.")
    raise flows.origin.error(again, f"the rating {start} is repeated. " + hint)


def _check_exits(
    flows: Flows, scale: Scale, values: Floats, target: NDArray[np.intp], options: Options
) -> None:
    """Defaults flow in and not out. Rows that start in default or withdrawal are left out."""
    grid, n = flows.grid, len(scale.ratings)
    entering, leaving = values[:n, n:].sum(), values[n:, :n].sum()
    is_backwards = leaving > 0 and (
        entering == 0 or (is_whole(values).all() and values[n, :n].sum() > 2 * entering)
    )
    across, down = values.sum(axis=1)[:n], values.sum(axis=0)[:n]
    for full in (1, 100):
        is_backwards |= np.allclose(down, full, rtol=0.002) and not np.allclose(
            across, full, rtol=0.02
        )
    if is_backwards and options.transpose is None:
        raise grid.error(
            advice(
                "its columns, not its rows, look like cohorts. The matrix looks transposed: rows "
                "must be the starting ratings. {--transpose} turns it round, and {--no-transpose} "
                "reads it as it stands."
            )
        )
    if not (target == n).any():
        if flows.is_matrix or not (scale.is_agency or options.default_label):
            raise grid.error(
                advice(
                    "no default column was found, such as D or Default. If it has another name "
                    "(perhaps {ratings}), give it with {--default-label}.",
                    ratings=quoted(scale.ratings[-1]),
                )
            )
        grid.note("No row leads to default.")
    if values[n, :n].any() or values[n, n + 1]:
        grid.note("The row that starts in default was left out: default is taken to be final.")
    if values[n + 1, : n + 1].any():
        grid.note("The row that starts unrated was left out.")
