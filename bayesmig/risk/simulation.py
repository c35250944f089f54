"""The loss simulation: stratified, importance-sampled factors, run in blocks on all cores."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from bayesmig.markov.jit import Floats
from bayesmig.progress import tracked
from bayesmig.risk.dependence import Dependence
from bayesmig.risk.losses import Legs, simulate_losses

BATCHES = 20  # Independent of one another, so that their spread measures the simulation error.
MOST_FACTOR_SETS = 8000
BLOCK_THRESHOLDS = 2_000_000
BLOCK_SETS = 50


def steepest_direction(dependence: Dependence, legs: Legs) -> Floats:
    """The unit vector of factors along which the plug-in expected loss rises fastest."""
    units = np.eye(dependence.dimension)
    chances = ndtr(dependence.thresholds(np.vstack([units, -units]), slice(-1, None)))[..., 0]
    totals = np.array(
        [steps.sum(axis=1) for steps in np.split(legs.steps, legs.starts[1:-1], axis=1)]
    )
    above, below = np.split((chances * totals).sum(axis=(1, 2)), 2)
    length = np.linalg.norm(above - below)
    return (above - below) / length if length else units[0]


class Simulation:
    """Half of the factors come from their own law, and half from one centred on the tail.

    Scenario s has the weight `weights[s]`, and the batches follow one another.
    """

    def __init__(
        self, dependence: Dependence, legs: Legs, level: float, scenarios: int, seed: int
    ) -> None:
        self.dependence = dependence
        self.legs = legs
        self.seed = seed
        self.repeats = math.ceil(scenarios / MOST_FACTOR_SETS)
        strata = math.ceil(scenarios / (2 * BATCHES * self.repeats))
        rng = np.random.default_rng([seed, 0])
        shift = max(ndtri(level), 0)
        along = ndtri((np.arange(strata) + rng.random((BATCHES, 2, strata))) / strata)
        along = np.sort((along + np.array([[0], [shift]])).reshape(BATCHES, -1))
        ratios = 1 / (1 + np.exp(shift * along - shift**2 / 2))
        self.factor_weights = (ratios / ratios.sum(axis=1, keepdims=True) / BATCHES).ravel()
        self.weights = np.repeat(self.factor_weights, self.repeats) / self.repeats

        direction = steepest_direction(dependence, legs)
        across = rng.standard_normal((along.size, dependence.dimension))
        self.factors = across + np.outer(along.ravel() - across @ direction, direction)
        per_set = dependence.thresholds(self.factors[:1]).size
        self._block = min(max(1, BLOCK_THRESHOLDS // per_set), BLOCK_SETS)

    def _run(self, work: Callable[[int, slice], Any], title: str, progress: bool) -> Iterator[Any]:
        """Each block has its own random stream, so results do not depend on the number of cores."""
        firsts = range(0, len(self.factors), self._block)
        rows = [slice(at * self.repeats, (at + self._block) * self.repeats) for at in firsts]
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 8))
        try:
            yield from tracked(pool.map(work, firsts, rows), title, len(rows), progress)
        finally:
            pool.shutdown(cancel_futures=True)

    def _simulate(
        self, first: int, draws: slice, tails: Floats | None = None
    ) -> tuple[Floats, Floats]:
        thresholds = self.dependence.thresholds(self.factors[first : first + self._block], draws)
        if tails is None:
            tails = np.empty((0, len(thresholds) * self.repeats, thresholds.shape[-1]))
        rng = np.random.default_rng([self.seed, 1, first])
        return simulate_losses(
            np.ascontiguousarray(thresholds), self.repeats, self.legs, rng, tails
        )

    def losses(self, draws: slice = slice(None), progress: bool = False) -> np.ndarray:
        """(draw, scenario), in single precision to halve the memory."""
        count = self.dependence.thresholds(self.factors[:1], draws).shape[-1]
        losses = np.empty((count, len(self.weights)), dtype=np.float32)

        def work(first: int, rows: slice) -> None:
            block, _ = self._simulate(first, draws)
            losses[:, rows] = block.T

        list(self._run(work, "Simulating losses", progress))
        return losses

    def credits(self, tails: Callable[[slice], Floats], progress: bool = False) -> Floats:
        """Replay the scenarios, and sum each pool's losses with the weights that `tails` gives."""

        def work(first: int, rows: slice) -> Any:
            weights = np.ascontiguousarray(tails(rows))
            if not weights.any():
                return 0.0
            _, credits = self._simulate(first, slice(None), weights)
            return credits

        return np.asarray(sum(self._run(work, "Allocating the tail", progress)))


def tail_measures(losses: np.ndarray, weights: Floats, level: float, more: Any = ()) -> Floats:
    """VaR, expected shortfall, and the quantiles at `more` levels.

    Scenarios below the lowest of these may be left out.
    """
    order = np.argsort(losses)[::-1]
    places = np.searchsorted(np.cumsum(weights[order]), 1 - np.append(level, more), "right")
    places = np.minimum(places, len(order) - 1)
    quantiles = losses[order[places]].astype(float)
    var = quantiles[0]
    beyond = order[: places[0]]
    excess = (weights[beyond] * (losses[beyond].astype(float) - var)).sum()
    return np.insert(quantiles, 1, var + excess / (1 - level))


def each_draw(losses: np.ndarray, weights: Floats, level: float, more: Any = ()) -> Floats:
    """`tail_measures`, with a row for each draw."""
    return np.array([tail_measures(row, weights, level, more) for row in losses])


def mixed(losses: np.ndarray, weights: Floats, level: float, floor: float) -> Floats:
    """VaR and expected shortfall with the draws mixed. No draw's VaR is below `floor`."""
    kept = losses >= floor
    return tail_measures(
        losses[kept], np.broadcast_to(weights / len(losses), losses.shape)[kept], level
    )
