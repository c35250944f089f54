"""Annual summaries set against a base table: the numbers that the cycle is fitted or matched to."""

import numpy as np

from bayesmig.cycle.likelihood import activity_shares
from bayesmig.errors import InputError
from bayesmig.inputs.activity import ActivityTable
from bayesmig.inputs.scales import map_rating
from bayesmig.markov.expm import transition_matrices
from bayesmig.markov.jit import Floats
from bayesmig.markov.years import year_generators
from bayesmig.migration.design import Design

# Notches give about two and a half times the moves that letters do.
SUSPICIOUS_MOVES = 1.6


class Summaries:
    """
    Attributes
    ----------
    counts : (year, 4) issuers at risk, upgrades, downgrades and defaults.
    mix : (year, rating) shares of the issuers.
    assumptions, warnings : What had to be supplied, and what looks wrong.
    """

    def __init__(self, activity: ActivityTable, base: Design) -> None:
        self.activity, self.base = activity, base
        self.assumptions: list[str] = []
        self.warnings: list[str] = []
        table = base.table
        if activity.ratings and [map_rating(r, table.ratings) for r in activity.ratings] != list(
            table.ratings
        ):
            raise InputError(
                f"{activity.source} counts moves between {', '.join(activity.ratings)}, but the "
                f"base fit has {', '.join(table.ratings)}. Use a base on the same scale."
            )
        sizes: Floats = np.asarray(activity.mix, dtype=float)
        if activity.mix is None:
            sizes = np.tile(table.require_counts().sum(axis=(0, 2)), (len(activity.years), 1))
            self.assumptions.append(
                f"Every year is taken to have the rating mix of {table.source}."
            )
        self.mix = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1)

    def shares(
        self, generators: Floats, log_factors: Floats, years: object = slice(None)
    ) -> Floats:
        """(..., 3) shares upgraded, downgraded and in default."""
        matrices = transition_matrices(year_generators(generators, log_factors), 1.0)
        return activity_shares(self.base.grouping.collapse(matrices), self.mix[years])  # type: ignore[index]

    def counts(self, generator: Floats) -> Floats:
        """With a typical `generator`, which says how many moves there should be."""
        activity = self.activity
        still_rated = activity.issuers - activity.withdrawn
        usual = still_rated * self.shares(generator, np.zeros((len(activity.years), 2)))[:, :2].sum(
            axis=1
        )
        if activity.ratio is None:
            ups, downs = np.asarray(activity.upgrades), np.asarray(activity.downgrades)
            self._check_moves((ups + downs).sum(), usual.sum())
        else:
            ups, downs = usual / (1 + activity.ratio), usual * activity.ratio / (1 + activity.ratio)
            self.assumptions.append(
                "The ratio is weighed as if each year had the base fit's usual number of moves. "
                "It must have been counted on the base fit's scale, which cannot be checked."
            )
        at_risk = still_rated if self.base.spec.withdrawals == "drop" else activity.issuers
        return np.column_stack([at_risk, ups, downs, activity.defaults]).astype(float)

    def _check_moves(self, observed: float, usual: float) -> None:
        ratio = observed / usual
        if (
            not 1 / SUSPICIOUS_MOVES < ratio < SUSPICIOUS_MOVES
            and abs(observed - usual) > 4 * usual**0.5
        ):
            self.warnings.append(
                f"LACK OF FIT: {self.activity.source} has {ratio:.2g} times the moves that the "
                "base fit expects. Were they counted on another scale (letters against notches)?"
            )
