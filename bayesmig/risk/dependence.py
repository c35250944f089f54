"""What makes obligors move together. Each model turns standard normal factors into thresholds.

Thresholds are (scenario, rating, boundary, draw). The last draw is the plug-in one, at the
posterior mean.
"""

import math
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from bayesmig.core.dynamics import Dynamics
from bayesmig.cycle.chain import with_mean
from bayesmig.cycle.dynamics import Cycle
from bayesmig.markov.jit import Floats
from bayesmig.risk.irb import basel_correlation

Boundaries = list[tuple[float, int]]


class Dependence(Protocol):
    """`has_exact_chances` says whether `chances` are free of simulation error."""

    dimension: int
    has_exact_chances: bool

    def thresholds(self, factors: Floats, draws: slice = ...) -> Floats:
        """For factors (scenario, dimension)."""

    def chances(self, factors: Floats, weights: Floats) -> Floats:
        """(rating, boundary, draw) unconditional probabilities, given scenarios to average over."""

    def describe(self, sector_correlation: float) -> str:
        """The assumptions, for the result's notes."""


def _crossing(matrices: dict[float, Floats], boundaries: Boundaries) -> Floats:
    """(..., rating, boundary, draw) probabilities, from matrices (..., draw, state, state)."""
    chances = [matrices[years][..., :-1, state:].sum(axis=-1) for years, state in boundaries]
    return np.moveaxis(np.minimum(np.stack(chances, axis=-1), 1), -3, -1)


class Copula:
    """One Gaussian factor on the through-the-cycle matrix. None is Basel's correlation by PD."""

    dimension = 1
    has_exact_chances = True

    def __init__(
        self, dynamics: Dynamics, boundaries: Boundaries, correlation: float | None
    ) -> None:
        self._correlation = correlation
        horizons = {years for years, _ in boundaries} | {1.0}
        matrices = {years: with_mean(dynamics.long_run(years)) for years in horizons}
        self._chances = np.ascontiguousarray(_crossing(matrices, boundaries))
        pds = matrices[1.0][:, :-1, -1].T[:, None]
        rho = basel_correlation(pds) if correlation is None else np.full(pds.shape, correlation)
        self._centre = ndtri(self._chances) / np.sqrt(1 - rho)
        self._slope = np.sqrt(rho / (1 - rho))

    def thresholds(self, factors: Floats, draws: slice = slice(None)) -> Floats:
        return self._centre[..., draws] + self._slope[..., draws] * factors[:, :, None, None]

    def chances(self, factors: Floats, weights: Floats) -> Floats:
        return self._chances

    def describe(self, sector_correlation: float) -> str:
        text = "Gaussian copula with Basel's correlations"
        if self._correlation is not None:
            text = f"Gaussian copula with correlation {self._correlation:g}"
        if sector_correlation:
            text += f", and {sector_correlation:g} of the rest within a sector"
        return f"{text}."


class CycleFactors:
    """The cycle's own factors over the coming years. Given them, obligors are independent."""

    has_exact_chances = False

    def __init__(self, cycle: Cycle, boundaries: Boundaries) -> None:
        self._boundaries = boundaries
        self._horizons = sorted({years for years, _ in boundaries})
        self._chain = cycle.chain.with_mean()
        median, loadings = cycle.outlook.affine(math.ceil(self._horizons[-1]))
        self._median = with_mean(median)
        self._loadings = with_mean(loadings)
        self.dimension = self._loadings.shape[-1]

    def thresholds(self, factors: Floats, draws: slice = slice(None)) -> Floats:
        paths = self._median[draws] + np.moveaxis(self._loadings[draws] @ factors.T, -1, 0)
        products = self._chain.take(draws).along(paths, self._horizons)
        matrices = dict(zip(self._horizons, products, strict=True))
        return ndtri(_crossing(matrices, self._boundaries))

    def chances(self, factors: Floats, weights: Floats) -> Floats:
        blocks = np.array_split(np.arange(len(factors)), math.ceil(len(factors) / 16))
        return np.asarray(
            sum(np.tensordot(weights[at], ndtr(self.thresholds(factors[at])), 1) for at in blocks)
        )

    def describe(self, sector_correlation: float) -> str:
        return (
            "Obligors are independent given the cycle's factors, which leaves out swings of one "
            "rating or sector. A few decades say little about so distant a tail."
        )
