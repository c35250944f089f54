"""A year's generator X⁺G⁺ + X⁻G⁻ under the cycle's factors, and the product of several years.

Log factors are up, down and, optionally, a third that multiplies the default column on top of the
down factor. A move of d states down swings `swings[d - 1]` times as much as the down factor does,
in logs and in ordinary years. Default counts as the state below the last. In the paper's form
every swing is one.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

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


def swings_by_distance(far_swing: Any, states: int) -> Any:
    """Swings (..., states) that go from one to `far_swing` with the log of a move's length.

    `far_swing` is an array or a PyTensor variable.
    """
    log_distance = np.log(np.arange(1, states + 1))
    share = log_distance / math.log(max(states, 2))
    return 1 + (far_swing[..., None] - 1) * share


@kernel
def log_down_multiple(log_down: float, swing: float) -> float:
    """The extra swing levels off. As a plain power, it would let years far worse than any on
    record make up most of a good rating's long-run PD."""
    return log_down + (swing - 1.0) * math.tanh(log_down)


@kernel
def year_generator(generator: Floats, log_factors: Floats, swings: Floats) -> Floats:
    n = len(generator) - 1
    up = math.exp(log_factors[0])
    default = math.exp(log_factors[2]) if len(log_factors) > 2 else 1.0
    scaled = np.zeros((n + 1, n + 1))
    for i in range(n):
        for j in range(i):
            scaled[i, j] = generator[i, j] * up
    for distance in range(1, n + 1):
        down = math.exp(log_down_multiple(log_factors[1], swings[distance - 1]))
        for i in range(n + 1 - distance):
            scaled[i, i + distance] = generator[i, i + distance] * down
    for i in range(n):
        scaled[i, n] *= default
    balance_rows(scaled)
    return scaled


@entry_point(STACK, MATRIX, MATRIX)
def _year_generators(generators: Floats, log_factors: Floats, swings: Floats) -> tuple[Floats]:
    results = np.empty(generators.shape)
    for draw in range(len(generators)):
        scaled = year_generator(
            generators[draw].copy(), log_factors[draw].copy(), swings[draw].copy()
        )
        for i, j in np.ndindex(scaled.shape):
            results[draw, i, j] = scaled[i, j]
    return (results,)


def year_generators(
    generators: Floats, log_factors: Floats, swings: Floats | float = 1.0
) -> Floats:
    """Generators (..., n + 1, n + 1) under log factors (..., factor), broadcast together.

    `swings` are (..., n), with the generators' leading axes.
    """
    shape = np.broadcast_shapes(generators.shape[:-2], log_factors.shape[:-1])
    square = generators.shape[-2:]
    factors = log_factors.shape[-1:]
    distances = (square[0] - 1,)
    (flat,) = _year_generators(
        np.broadcast_to(generators, shape + square).reshape(-1, *square),
        np.broadcast_to(log_factors, shape + factors).reshape(-1, *factors),
        np.broadcast_to(swings, shape + distances).reshape(-1, *distances),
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
