"""What provisions and stress tests share: staging, and exposure to default quarter by quarter."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmig.core import require
from bayesmig.inputs.text import counted
from bayesmig.markov.jit import Floats, Integers
from bayesmig.risk.book import Book
from bayesmig.risk.probabilities import Probabilities

QUARTERS = 4


@dataclass(frozen=True, kw_only=True)
class Accounting:
    """How provisions are measured.

    Parameters
    ----------
    standard : {"ifrs9", "cecl"}, default "ifrs9"
        IFRS 9 takes 12 months of losses in stage 1, and lifetime losses in stage 2. CECL takes
        lifetime losses throughout.
    discount_rate : float, default 0
        The effective interest rate of positions without a coupon, as a fraction.
    stage_2_ratio : float, default 3
        For stage 2, a position's through-the-cycle one-year PD must be at least this many times its
        origination rating's.
    low_risk : float, default 0.003
        For stage 2, that PD must also be above this.
    """

    standard: str = "ifrs9"
    discount_rate: float = 0.0
    stage_2_ratio: float = 3.0
    low_risk: float = 0.003

    def __post_init__(self) -> None:
        require.settle(self, standard=require.choice("standard", self.standard, ("ifrs9", "cecl")))
        require.number("discount_rate", self.discount_rate, at_least=0, below=1)
        require.number("stage_2_ratio", self.stage_2_ratio, at_least=1)
        require.number("low_risk", self.low_risk, at_least=0, below=1)


def check_accounting(given: Any) -> Accounting:
    return require.from_mapping(Accounting, "accounting", {} if given is None else given)


class Schedule:
    """A book's discounted exposure to default in each coming quarter. Exposures do not amortise."""

    def __init__(self, book: Book, source: Probabilities, accounting: Accounting) -> None:
        self.book = book
        self.years = max(1, math.ceil(book.maturity.max()))
        if missing := int((np.isnan(book.coupon) & book.performing).sum()):
            rate = f"{100 * accounting.discount_rate:g}%"
            book.notes.append(
                f"Without a coupon: {counted(missing, 'position')}, discounted at {rate}."
            )
        if due := int((book.performing & (book.maturity == 0)).sum()):
            book.notes.append(f"Maturing today, with no provision: {counted(due, 'position')}.")
        self._log_rate = np.log1p(np.nan_to_num(book.coupon, nan=accounting.discount_rate))
        origination = book.states_of("origination_rating")
        is_unknown = (origination < 0) & book.performing & ~book.marked_stage_2
        if accounting.standard == "ifrs9" and (unknown := int(is_unknown.sum())):
            book.notes.append(
                f"No origination rating for {counted(unknown, 'position')}: today's is used, so "
                "these cannot reach stage 2. --columns origination_rating=HEADING names the column."
            )
        self.origination = np.where(origination < 0, book.state, origination)
        # What the tape marks as stage 2 stays there, as does what was in default at origination.
        impaired = len(book.ratings)
        self.origination[book.marked_stage_2] = impaired
        if marked := int(book.marked_stage_2.sum()):
            book.notes.append(
                f"In stage 2 by the tape's stage, status or arrears: {counted(marked, 'position')}."
            )

        pds = source.dynamics.long_run()[:, :, -1].mean(axis=0)
        worse = (pds >= accounting.stage_2_ratio * pds[:, None]) & (pds > accounting.low_risk)
        #: By origination rating and current rating.
        self.stage_2 = worse & (pds > pds[:, None])
        self.stage_2[impaired] = True
        self.lifetime = self.stage_2 | (accounting.standard == "cecl")

    def for_life(self) -> np.ndarray:
        """Whether each position's provision is for its whole life."""
        return self.lifetime[self.origination, self.book.state]

    def stages(self) -> Integers:
        has_worsened = self.stage_2[self.origination, self.book.state]
        return np.where(self.book.performing, np.where(has_worsened, 2, 1), 3)

    def weights(self, quarter: int) -> Floats:
        """What each position loses, in today's money, per unit of default probability."""
        covered = np.clip(self.book.maturity * QUARTERS - quarter, 0, 1)
        discount = np.exp(-self._log_rate * (quarter + covered / 2) / QUARTERS)
        return self.book.default_loss * self.book.performing * covered * discount

    def summed(self, bins: Integers, size: int) -> Floats:
        """(bin, quarter) sums of the weights."""
        quarters = range(QUARTERS * self.years)
        return np.column_stack([np.bincount(bins, self.weights(q), size) for q in quarters])


def quarterly_defaults(to_each_year: Iterable[Floats]) -> Floats:
    """(..., rating, quarter) default probabilities, from the matrices to each year's end.

    Within a year the hazard is taken to be constant.
    """
    survival = [np.maximum(matrix[..., :-1, :-1].sum(axis=-1), 1e-300) for matrix in to_each_year]
    ends = np.stack(survival, axis=-1)
    starts = np.concatenate([np.ones_like(ends[..., :1]), ends[..., :-1]], axis=-1)
    within = starts[..., None] * (ends / starts)[..., None] ** (np.arange(QUARTERS + 1) / QUARTERS)
    return -np.diff(within).reshape(*ends.shape[:-1], -1)
