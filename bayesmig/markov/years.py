"""A year's generator X⁺G⁺ + X⁻G⁻ under the cycle's factors."""

import math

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
    up, down = math.exp(log_factors[0]), math.exp(log_factors[1])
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
    square, factors = generators.shape[-2:], log_factors.shape[-1:]
    (flat,) = _year_generators(
        np.broadcast_to(generators, shape + square).reshape(-1, *square),
        np.broadcast_to(log_factors, shape + factors).reshape(-1, *factors),
    )
    return flat.reshape(shape + square)
