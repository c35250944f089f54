"""Annual summaries set against a base table: the numbers that the cycle is fitted or matched to."""

import numpy as np

from bayesmig.core.findings import Finding, lack_of_fit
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
OTHER_SCALE = "other-scale"


class Summaries:
    """`mix` is (year, rating) shares of the issuers.

    `assumptions` say what had to be supplied, and `findings` what looks wrong.
    """

    def __init__(self, activity: ActivityTable, base: Design) -> None:
        self.activity = activity
        self.base = base
        self.assumptions: list[str] = []
        self.findings: list[Finding] = []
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

    def shares(self, matrices: Floats, year: int | slice = slice(None)) -> Floats:
        """(..., 3) shares upgraded, downgraded and in default, under one-year matrices."""
        return activity_shares(self.base.grouping.collapse(matrices), self.mix[year])

    def counts(self, generator: Floats) -> Floats:
        """(year, 4) issuers at risk, upgrades, downgrades and defaults.

        A typical `generator` says how many moves there should be.
        """
        activity = self.activity
        still_rated = activity.issuers - activity.withdrawn
        no_cycle = np.zeros((len(activity.years), 2))
        typical = transition_matrices(year_generators(generator, no_cycle), 1.0)
        upgraded, downgraded, _ = self.shares(typical).T
        usual = still_rated * (upgraded + downgraded)
        if activity.ratio is None:
            ups = np.asarray(activity.upgrades)
            downs = np.asarray(activity.downgrades)
            self._check_moves((ups + downs).sum(), usual.sum())
        else:
            ups = usual / (1 + activity.ratio)
            downs = usual * activity.ratio / (1 + activity.ratio)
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
            text = (
                f"LACK OF FIT: {self.activity.source} has {ratio:.2g} times the moves that the "
                "base fit expects. Were they counted on another scale (letters against notches)?"
            )
            self.findings.append(lack_of_fit(text, OTHER_SCALE))
