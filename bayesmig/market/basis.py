"""The basis of a flexible model: how each rating's default curve deviates from the chain's.

A rating's default intensity is the chain's times a smooth, positive factor, so default
probabilities still rise with maturity. Ratings that would then cross are drawn together instead.
A basis is an array (..., rating, shape): the weight of each of the `SHAPES` in the factor's log.
"""

from collections.abc import Callable

import numpy as np

from bayesmig.core.priors import Gaussian
from bayesmig.market.kernels.flexible import LEAST_HAZARD, SOFTNESS
from bayesmig.market.kernels.likelihood import CERTAIN
from bayesmig.markov.grid import RESULT_STEP, stretch, time_grid
from bayesmig.markov.jit import Floats

# Cosines in log maturity, of 0, 1, 2 and 3 half-waves.
SHAPES = ("level", "slope", "bend", "twist")
# The free variables: each shape's weights in a basis of size one.
UNIT_WEIGHTS = tuple(f"unit_basis_{shape}" for shape in SHAPES)
# In years. The factor is flat from here on.
LAST_MATURITY = 30.0
# As in `RatePrior`: about two notches. What is smoother than that, the chain's rates can follow.
REACH = 0.1


def unit_prior(ratings: int) -> Gaussian:
    """Standard normal weights, correlated between neighbouring ratings."""
    places = np.arange(ratings) / ratings
    correlation = np.exp(-np.abs(places[:, None] - places) / REACH)
    return Gaussian(np.zeros(ratings), np.linalg.cholesky(correlation))


def shapes_on(grid: Floats) -> Floats:
    """(shape, time), in the middle of the step that ends at each time of the grid.

    The shapes share a variance of one equally, on average over maturities. A spread is an average
    of intensities, so it shows less of the faster waves.
    """
    middles = grid - np.diff(grid, prepend=0) / 2
    along = np.clip(stretch(middles) / stretch(np.array(LAST_MATURITY)), 0, 1)
    half_waves = np.arange(len(SHAPES))[:, None]
    root_mean_squares = np.where(half_waves == 0, 1, 0.5**0.5)
    cosines = np.cos(np.pi * half_waves * along) / root_mean_squares
    return cosines / len(SHAPES) ** 0.5


def defaults_with_basis(
    centre: Callable[[Floats], Floats], basis: Floats, times: Floats, step: float = RESULT_STEP
) -> Floats:
    """Default probabilities (..., rating, time), from a function that gives the chain's.

    The factor is constant on each step of a fixed grid. So a probability does not depend on which
    other times are asked for.
    """
    # One step to spare, as rounding may end the grid a hair short.
    grid = time_grid((times.max() + 1) * np.exp(step), step)
    every_time = np.union1d(grid[grid < times.max()], times)
    factors = np.exp(basis @ shapes_on(grid)[:, np.searchsorted(grid, every_time)])
    of_chain = -np.log1p(-np.minimum(centre(every_time), CERTAIN))
    steps = np.maximum(np.diff(of_chain, prepend=0), 0)
    hazards = np.cumsum(factors * steps, axis=-1)[..., np.searchsorted(every_time, times)]
    defaults = np.minimum(-np.expm1(-_in_order(hazards)), CERTAIN)
    return np.where(times > 0, defaults, 0)


def _in_order(hazards: Floats) -> Floats:
    """Cumulative hazards (..., rating, time) that rise along the scale, and still with time.

    Each is midway, in logs, between the highest from the best rating to its own and the lowest
    from its own to the worst. Both are its own where the ratings are in order and well apart.
    """
    logs = np.log(np.maximum(hazards, LEAST_HAZARD)) / SOFTNESS
    highest = np.logaddexp.accumulate(logs, axis=-2)
    lowest = -np.flip(np.logaddexp.accumulate(-np.flip(logs, axis=-2), axis=-2), axis=-2)
    return np.exp(SOFTNESS * (highest + lowest) / 2)
