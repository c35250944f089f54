"""Put the two ends of each flow on a scale."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesmig.inputs.advice import advice
from bayesmig.inputs.cells.numbers import Floats
from bayesmig.inputs.cells.ratings import Scale, numbered_order, read_scale
from bayesmig.inputs.matrix.flows import Flows
from bayesmig.inputs.options import Options
from bayesmig.inputs.text import listing


class Placed(NamedTuple):
    """A scale, and each flow's origin and target on it."""

    scale: Scale
    origin: NDArray[np.intp]
    target: NDArray[np.intp]

    def implausibility(self, numbers: Floats) -> tuple[float, float]:
        """Moves are short, and, to break a tie, defaults come from the end of the scale."""
        n = len(self.scale.ratings)
        is_move = (self.origin < n) & (self.target < n)
        is_default = (self.origin < n) & (self.target == n)
        distance = np.abs(self.origin - self.target)[is_move] @ numbers[is_move]
        return distance, -self.origin[is_default] @ numbers[is_default]


def place(flows: Flows, numbers: Floats, options: Options) -> Placed:
    if not flows.is_matrix:
        # A list of issuers states no order, and a long table states one only for named grades.
        unordered = numbered_order(flows.origin.distinct()) or flows.value is None
        return _by_rows(flows, options, ordered=not unordered)
    by_columns = _by_columns(flows, options)
    starts = pd.unique(by_columns.origin[by_columns.origin < len(by_columns.scale.ratings)])
    if (np.diff(starts) > 0).all():
        return by_columns
    by_rows = _by_rows(flows, options, ordered=True)
    best = min(by_columns, by_rows, key=lambda reading: reading.implausibility(numbers))
    if by_rows.scale.ratings != by_columns.scale.ratings:
        flows.grid.note(
            "Rows and columns list the grades in different orders. The one that suits the moves "
            f"was taken: {listing(best.scale.ratings, 30)}. " + advice("{--ratings} gives another.")
        )
    return best


def _by_rows(flows: Flows, options: Options, ordered: bool) -> Placed:
    scale = read_scale(flows.origin + flows.target, options, ordered=ordered)
    origin, target = np.split(scale.states.astype(np.intp), 2)
    return Placed(scale, origin, target)


def _by_columns(flows: Flows, options: Options) -> Placed:
    scale = read_scale(flows.target + flows.origin, options, ordered=True)
    target, origin = np.split(scale.states.astype(np.intp), 2)
    return Placed(scale, origin, target)


def refuse_unplaced(flows: Flows, placed: Placed, options: Options) -> None:
    """Refuse a label that stands at only one end, where that leaves its place in doubt."""
    scale, origin, target = placed
    n = len(scale.ratings)
    if options.ratings:
        return
    if flows.is_matrix:
        flows.origin.refuse(
            (origin < n) & ~np.isin(origin, target),
            advice(
                "is an unknown rating: no column has it. If nobody ends in it, give {--ratings}."
            ),
        )
    elif not (scale.is_agency or numbered_order(scale.ratings)):
        flows.target.refuse(
            (target < n) & ~np.isin(target, origin),
            advice(
                "has no place on the scale, as nobody starts in it. Give {--ratings}, or name it "
                "with {--default-label} or {--withdrawn-label}."
            ),
        )
