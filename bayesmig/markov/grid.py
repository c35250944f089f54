"""A grid of times that is fine at the short end, and integrals along it."""

import math
from collections.abc import Callable

import numpy as np

from bayesmig.markov.jit import Floats

Discount = Callable[[Floats], Floats]
# The grid is even in log(maturity + OFFSET), and starts just after today.
OFFSET = 0.5
FIRST_TIME = 1e-4
RESULT_STEP = 0.08
SAMPLING_STEP = 0.24
DEGREE = 5


def stretch(times: Floats) -> Floats:
    """Times on the scale in which the grid is even."""
    return np.log((times + OFFSET) / (FIRST_TIME + OFFSET))


def time_grid(longest: float, step: float = RESULT_STEP) -> Floats:
    """Times in years that reach `longest`, and are enough for a spline of `DEGREE`."""
    count = max(math.ceil(stretch(np.array(longest)) / step), DEGREE) + 1
    return (FIRST_TIME + OFFSET) * np.exp(step * np.arange(count)) - OFFSET


def integrals(integrand: Callable[[Floats], Floats], maturities: Floats) -> Floats:
    """∫ from 0 to each maturity, of a function that maps times to (time, ...)."""
    edges = np.union1d(maturities, np.append(0, time_grid(maturities.max(), 0.02)))
    points, weights = np.polynomial.legendre.leggauss(3)
    halves = np.diff(edges) / 2
    panels = sum(
        (weight * halves * integrand(edges[:-1] + halves * (1 + point)).T).T
        for point, weight in zip(points, weights, strict=True)
    )
    return np.cumsum(panels, axis=0)[np.searchsorted(edges, maturities) - 1]
