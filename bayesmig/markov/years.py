"""A year's generator X⁺G⁺ + X⁻G⁻ under the cycle's factors, and the product of several years.

Log factors are up, down and, optionally, a third that multiplies the default column on top of the
down factor.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from bayesmig.markov.jit import (
    MATRIX,
    STACK,
    Floats,
    entry_point,
    kernel,
)
from bayesmig.markov.tridiagonal import balance_rows

FACTORS = ("up", "down", "default")


@kernel
def year_generator(generator: Floats, log_factors: Floats) -> Floats:
    n = len(generator) - 1
    up = math.exp(log_factors[0])
    down = math.exp(log_factors[1])
    default = math.exp(log_factors[2]) if len(log_factors) > 2 else 1.0
    scaled = np.zeros((n + 1, n + 1))
    for i in range(n):
        for j in range(n + 1):
            scaled[i, j] = generator[i, j] * (up if j < i else down)
        scaled[i, n] *= default
    balance_rows(scaled)
    return scaled


@entry_point(STACK, MATRIX)
def _year_generators(generators: Floats, log_factors: Floats) -> tuple[Floats]:
    results = np.empty(generators.shape)
    for draw in range(len(generators)):
        scaled = year_generator(generators[draw].copy(), log_factors[draw].copy())
        for i, j in np.ndindex(scaled.shape):
            results[draw, i, j] = scaled[i, j]
    return (results,)


def year_generators(generators: Floats, log_factors: Floats) -> Floats:
    """Generators (..., n + 1, n + 1) under log factors (..., factor), broadcast together."""
    shape = np.broadcast_shapes(generators.shape[:-2], log_factors.shape[:-1])
    square = generators.shape[-2:]
    factors = log_factors.shape[-1:]
    (flat,) = _year_generators(
        np.broadcast_to(generators, shape + square).reshape(-1, *square),
        np.broadcast_to(log_factors, shape + factors).reshape(-1, *factors),
    )
    return flat.reshape(shape + square)


def multiply_years(
    matrix_in: Callable[[int, float], Floats], horizons: Iterable[float]
) -> Iterator[Floats]:
    """The transition matrices from today to each of some ascending horizons.

    `matrix_in(year, length)` gives those over the first `length` of a year, counted from zero.
    Years multiply in order: the exponential of their summed generators would be wrong.
    """
    so_far: Floats | None = None
    years_done = 0

    def extended(length: float) -> Floats:
        step = matrix_in(years_done, length)
        return step if so_far is None else so_far @ step

    for horizon in horizons:
        while years_done + 1 <= horizon:
            so_far = extended(1.0)
            years_done += 1
        if so_far is None or horizon > years_done:
            yield extended(horizon - years_done)
        else:
            yield so_far


def to_year_ends(yearly: Sequence[Floats] | Floats) -> Iterator[Floats]:
    """`multiply_years` for one-year matrices that are already known, to the end of each."""
    return multiply_years(lambda year, length: yearly[year], range(1, len(yearly) + 1))
