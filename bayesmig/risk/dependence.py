"""What makes obligors move together. Each model turns standard normal factors into thresholds.

Thresholds are (scenario, rating, boundary, draw). The last draw is the plug-in one, at the
posterior mean.
"""

import math
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from bayesmig.markov.expm import transition_matrices
from bayesmig.markov.jit import Floats
from bayesmig.markov.years import year_generators
from bayesmig.risk.irb import basel_correlation
from bayesmig.risk.probabilities import Probabilities

Boundaries = list[tuple[float, int]]


class Dependence(Protocol):
    dimension: int

    def thresholds(self, factors: Floats, draws: slice = ...) -> Floats:
        """For factors (scenario, dimension)."""

    def chances(self, factors: Floats, weights: Floats) -> Floats:
        """(rating, boundary, draw) unconditional probabilities, given scenarios to average over."""


def _with_mean(draws: Floats) -> Floats:
    return np.concatenate([draws, draws.mean(axis=0, keepdims=True)])


def _crossing(matrices: dict[float, Floats], boundaries: Boundaries) -> Floats:
    """(..., rating, boundary, draw) probabilities, from matrices (..., draw, state, state)."""
    chances = [matrices[years][..., :-1, state:].sum(axis=-1) for years, state in boundaries]
    return np.moveaxis(np.minimum(np.stack(chances, axis=-1), 1), -3, -1)


class Copula:
    """One Gaussian factor on the through-the-cycle matrix. None is Basel's correlation by PD."""

    dimension = 1

    def __init__(
        self, source: Probabilities, boundaries: Boundaries, correlation: float | None
    ) -> None:
        horizons = {years for years, _ in boundaries} | {1.0}
        matrices = {years: _with_mean(source.through_the_cycle(years)) for years in horizons}
        self._chances = np.ascontiguousarray(_crossing(matrices, boundaries))
        pds = matrices[1.0][:, :-1, -1].T[:, None]
        rho = basel_correlation(pds) if correlation is None else np.full(pds.shape, correlation)
        self._centre, self._slope = (
            ndtri(self._chances) / np.sqrt(1 - rho),
            np.sqrt(rho / (1 - rho)),
        )

    def thresholds(self, factors: Floats, draws: slice = slice(None)) -> Floats:
        return self._centre[..., draws] + self._slope[..., draws] * factors[:, :, None, None]

    def chances(self, factors: Floats, weights: Floats) -> Floats:
        return self._chances


class CycleFactors:
    """The cycle's own factors over the coming years. Given them, obligors are independent."""

    def __init__(self, source: Probabilities, boundaries: Boundaries) -> None:
        self._boundaries, self._horizon = boundaries, max(years for years, _ in boundaries)
        self._generators = _with_mean(source.generators)
        self._median, self._loadings = map(
            _with_mean, source.outlook.affine(math.ceil(self._horizon))
        )
        self.dimension = self._loadings.shape[-1]

    def thresholds(self, factors: Floats, draws: slice = slice(None)) -> Floats:
        paths = self._median[draws] + np.moveaxis(self._loadings[draws] @ factors.T, -1, 0)
        matrices: dict[float, Floats] = {}
        for year in range(paths.shape[2]):
            end = min(year + 1, self._horizon)
            step = transition_matrices(
                year_generators(self._generators[draws], paths[:, :, year]), end - year
            )
            matrices[end] = matrices[year] @ step if year else step
        return ndtri(_crossing(matrices, self._boundaries))

    def chances(self, factors: Floats, weights: Floats) -> Floats:
        blocks = np.array_split(np.arange(len(factors)), math.ceil(len(factors) / 16))
        return np.asarray(
            sum(np.tensordot(weights[at], ndtr(self.thresholds(factors[at])), 1) for at in blocks)
        )
