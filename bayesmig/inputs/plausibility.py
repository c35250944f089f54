"""Signs in the figures that a scale was misunderstood."""

import numpy as np
from numpy.typing import NDArray

from bayesmig.inputs.advice import advice
from bayesmig.inputs.cells.grid import Grid
from bayesmig.inputs.cells.ratings import numbered_order
from bayesmig.inputs.scales import agency_grades
from bayesmig.inputs.table import TransitionTable
from bayesmig.inputs.text import listing


def question_scale(grid: Grid, table: TransitionTable, is_listed: bool) -> None:
    """Note empty grades, and question the order of a bank's own unless the user listed them."""
    ratings = table.ratings
    remedy = advice("List the grades from best to worst with {--ratings}.")
    totals = (table.rates if table.counts is None else table.counts).sum(axis=0).astype(float)
    if empty := np.array(ratings)[~totals.any(axis=1)].tolist():
        grid.note(f"Nobody starts in these, but they stay on the scale: {listing(empty)}.")
    if agency_grades(ratings):
        return
    if _runs_worst_first(totals):
        grid.note(
            f"The scale is taken to run from {ratings[0]} (best) to {ratings[-1]} (worst), yet the "
            f"first grades default more often. If it runs the other way, results will be wrong. "
            f"{remedy}"
        )
    if is_listed:
        return
    if all(map(str.isdecimal, ratings)) and _has_odd_code([int(rating) for rating in ratings]):
        grid.note(
            advice(
                "All of {ratings} are taken to be grades. If one is a code for default or "
                "withdrawal, give {--default-label} or {--withdrawn-label}.",
                ratings=listing(ratings, 30),
            )
        )
    if not numbered_order(ratings) and _ignores_neighbours(totals[:, :-2]):
        doubt = f"issuers do not move mainly between neighbours in the order {listing(ratings, 30)}"
        if list(ratings) == sorted(ratings) and min(map(len, ratings)) > 2:
            raise grid.error(f"{doubt}, which is only alphabetical. " + remedy)
        grid.note(f"The order may be wrong: {doubt}. {remedy}")


def _runs_worst_first(totals: NDArray[np.float64]) -> bool:
    half = len(totals) // 2
    best = totals[:half].sum(axis=0)
    worst = totals[-half:].sum(axis=0)
    return bool(best[-2] * worst.sum() > 2 * worst[-2] * best.sum())


def _has_odd_code(numbers: list[int]) -> bool:
    steps = np.abs(np.diff(numbers))
    return bool(0 in numbers or steps.max() > 5 * np.median(steps))


def _ignores_neighbours(moves: NDArray[np.float64]) -> bool:
    places = np.arange(len(moves))
    distance = np.abs(np.subtract.outer(places, places))
    return len(moves) > 2 and bool(moves[distance > 1].mean() > 0.7 * moves[distance == 1].mean())
