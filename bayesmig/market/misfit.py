"""Whether a market fit matches its quotes, and whether another mode would have done as well."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from bayesmig.inputs.quotes.table import NOT_POSITIVE, Quotes
from bayesmig.inputs.text import counted, listing
from bayesmig.market.design import MarketDesign
from bayesmig.markov.jit import Floats

# In noise scales. A Student-t with four degrees of freedom goes further once in sixty quotes.
OUTLIER = 4.0
MOST_OUTLIERS, MOST_TRUNCATED = 0.1, 0.05
# A group of quotes is missed if its median is off by this ratio and these standard errors.
MATERIAL_RATIO, STANDARD_ERRORS = 1.25, 3.0
WIDEST_TYPICAL_RATIO = 1.5
MATURITY_BANDS = (0, 1, 3, 7, 15, 100)
# Another mode is a rival if its log density is within this of the best.
RIVAL = 7.0


@dataclass(frozen=True)
class QuoteMisfit:
    """How the posterior median curves compare with the quotes.

    Attributes
    ----------
    median_error : The median absolute error in log spread.
    outliers : The names of the quotes that lie far from their curves, and so count for little.
    problems : What is missed by enough to matter.
    """

    median_error: float
    outliers: tuple[str, ...]
    problems: tuple[str, ...]

    def __post_init__(self) -> None:
        for name in ("outliers", "problems"):
            object.__setattr__(self, name, tuple(getattr(self, name)))

    @classmethod
    def measure(cls, design: MarketDesign, fitted: Floats, scale: float) -> Self:
        errors = np.log(design.spreads / fitted)
        typical, far = float(np.median(np.abs(errors))), np.abs(errors) > OUTLIER * scale
        problems = [text for _, text in sorted(_missed_groups(design, errors), reverse=True)]
        if typical > math.log(WIDEST_TYPICAL_RATIO):
            problems.insert(0, f"the typical quote is off by a factor of {math.exp(typical):.2f}")
        if far.mean() > MOST_OUTLIERS:
            problems.append(f"{far.mean():.0%} of the quotes are outliers")
        return cls(typical, tuple(design.quotes.label[far].tolist()), tuple(problems))

    @property
    def material(self) -> bool:
        return bool(self.problems)

    def __str__(self) -> str:
        figures = f"The median absolute error in log spread is {self.median_error:.3f}"
        if self.outliers:
            figures += f", with {counted(len(self.outliers), 'outlier')}"
            figures += f" ({listing(self.outliers, 4)})"
        if not self.material:
            return f"{figures}."
        return (
            f"LACK OF FIT: {listing(self.problems, 6)}. The intervals do not allow for this; "
            f"prefer the quotes there. {figures}."
        )


def _missed_groups(design: MarketDesign, errors: Floats) -> Iterator[tuple[float, str]]:
    """The size and description of each miss, by rating and by band of maturity."""
    quotes = design.quotes
    issuers = np.searchsorted(design.ends, np.arange(len(quotes)), side="right")
    groups = {name: quotes.rating == place for place, name in enumerate(quotes.ratings)}
    for shortest, longest in pairwise(MATURITY_BANDS):
        band = (quotes.maturity > shortest) & (quotes.maturity <= longest)
        groups[f"{shortest}-{longest} year"] = band
    # The standard error of a median, from a standard deviation that ignores outliers.
    scatter = 1.253 * 1.483 * np.median(np.abs(errors - np.median(errors)))
    for name, members in groups.items():
        by_issuer = pd.Series(errors[members]).groupby(issuers[members]).median()
        if len(by_issuer) < 2:
            continue
        miss, chance = by_issuer.median(), STANDARD_ERRORS * scatter / len(by_issuer) ** 0.5
        if abs(miss) > max(math.log(MATERIAL_RATIO), chance):
            side = "above" if miss > 0 else "below"
            yield abs(miss), f"{name} quotes lie {abs(math.expm1(miss)):.0%} {side} the fit"


def truncation(quotes: Quotes, design: MarketDesign) -> list[str]:
    """A warning, if so many quotes had no positive spread to fit that the rest are biased."""
    not_positive = sum(reason == NOT_POSITIVE for _, reason, _ in quotes.left_out)
    lost, total = not_positive + len(quotes) - len(design.quotes), not_positive + len(quotes)
    if lost <= MOST_TRUNCATED * total:
        return []
    return [
        f"QUOTES LEFT OUT: {lost:,} of {total:,} have a spread of zero or less, or a price below "
        "the recovery, so the rest give biased curves. Check the risk-free curve and the recovery."
    ]


def rival_modes(starts: pd.DataFrame) -> list[str]:
    """A warning, if some start found a mode about as good as the best that was never sampled."""
    best = starts["log_density"].max()
    rivals = starts[
        starts["converged"] & ~starts["sampled"] & (starts["log_density"] > best - RIVAL)
    ]
    if rivals.empty:
        return []
    rival = rivals.iloc[0]
    return [
        f"SEVERAL MODES: {len(rivals)} of {len(starts)} starts found one that the draws do not "
        f"cover (X0 {rival.x0:.2f}, sigma {rival.sigma:.2f}, log density "
        f"{best - rival.log_density:.1f} below the best), so the intervals are too narrow. Fix X0, "
        "or firm up the priors."
    ]
