"""Default probabilities at the CIR speed as a Cauchy integral, which needs no eigenvectors.

f(M)·1 = ∮ f(z) (z − M)⁻¹·1 dz / 2πi. The contour encloses the Gershgorin disc of M, outside which
the resolvent is tame however one-sided the rates are. It stays left of a line Re z = `margin`, up
to which f is bounded. A Möbius map makes a ring of the space between the two, and the trapezoid
rule on the ring's middle circle converges geometrically at a known rate.

M is either any generator or, far cheaper, TDST's tridiagonal H with φ as a part of f.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesmig.market.kernels.cir import (
    BY_RATE,
    BY_SIGMA,
    BY_X0,
    KAPPA,
    SIGMA,
    VALUE,
    X0,
    defaults_at_speed,
    expected_time,
)
from bayesmig.markov.clock import continued_exponent, exponent
from bayesmig.markov.jit import Floats, kernel
from bayesmig.markov.tridiagonal import BETA, GAMMA, largest_rate, unclocked_pullback, unpack

FULL_ACCURACY = 1e-14
MOST_NODES = 20_000


class Contour(NamedTuple):
    """The nodes z and, at each: the weighted (z − H)⁻¹·1, f with its derivatives, and φ's."""

    nodes: Any
    solved: Any
    terms: Any
    beta_slopes: Any
    gamma_slopes: Any


@kernel
def _margin(speed: Floats, times: Floats) -> float:
    """A rate z up to which E[exp(z∫X dt)] is finite and of modest size."""
    longest = 1e-3
    for time in times:
        longest = max(longest, expected_time(speed, time))
    return min(0.5 * (speed[KAPPA] / speed[SIGMA]) ** 2, 2.0 / longest)


@kernel
def _ring(fastest: float, margin: float, accuracy: float) -> tuple[Any, Any]:
    """The nodes in the upper half-plane, and weights that stand for their conjugates too."""
    focus = math.sqrt(margin * (margin + 2.0 * max(fastest, margin)))
    radius = math.sqrt((focus - margin) / (focus + margin))
    needed = 0.5 * math.log(accuracy) / math.log(radius)
    if not 0.0 < needed < MOST_NODES:
        needed = 0.0
        radius = math.nan
    count = int(needed) + 2
    nodes = np.empty(count, np.complex128)
    weights = np.empty(count, np.complex128)
    for k in range(count):
        angle = math.pi * (k + 0.5) / count
        point = complex(radius * math.cos(angle), radius * math.sin(angle))
        pole = 1.0 / (1.0 + point)
        nodes[k] = margin + focus * (point - 1.0) * pole
        weights[k] = 2.0 * focus * point * pole * pole / count
    return nodes, weights


@kernel
def _sum_nodes(solved: Any, values: Any) -> Floats:
    total = np.zeros((solved.shape[1], values.shape[1]))
    for k in range(len(solved)):
        for i in range(solved.shape[1]):
            real = solved[k, i].real
            imag = solved[k, i].imag
            for t in range(values.shape[1]):
                total[i, t] += real * values[k, t].real - imag * values[k, t].imag
    return total


@kernel
def dense_defaults(generator: Floats, speed: Floats, times: Floats) -> Floats:
    """Default probabilities (rating, time), to about 1e-13. NaN if that takes too many nodes."""
    n = len(generator) - 1
    fastest = 0.0
    for i in range(n):
        fastest = max(fastest, -generator[i, i])
    nodes, weights = _ring(fastest, _margin(speed, times), FULL_ACCURACY)
    rows = np.empty((n, n + 1), np.complex128)
    solved = np.empty((len(nodes), n), np.complex128)
    # Gaussian elimination. Diagonal dominance makes pivoting needless.
    for k in range(len(nodes)):
        for i in range(n):
            for j in range(n):
                rows[i, j] = -generator[i, j]
            rows[i, i] += nodes[k]
            rows[i, n] = weights[k]
        for pivot in range(n):
            rows[pivot, pivot] = 1.0 / rows[pivot, pivot]
            for i in range(pivot + 1, n):
                factor = rows[i, pivot] * rows[pivot, pivot]
                for j in range(pivot + 1, n + 1):
                    rows[i, j] -= factor * rows[pivot, j]
        for i in range(n - 1, -1, -1):
            for j in range(i + 1, n):
                rows[i, n] -= rows[i, j] * solved[k, j]
            solved[k, i] = rows[i, n] * rows[i, i]
    return _sum_nodes(solved, defaults_at_speed(nodes, speed, times)[VALUE])


@kernel
def _solve(parameters: Floats, nodes: Any, block: Any, transposed: bool) -> None:
    """(z − H)⁻¹, or its transpose, on each node's row of `block`, in place."""
    up, down, jump, _, _ = unpack(parameters)
    lower, upper = (down, up) if transposed else (up, down)
    n = len(down)
    inverse = np.empty((len(nodes), n), np.complex128)
    for i in range(n):
        leaving = down[i] + jump[i] + (up[i - 1] if i > 0 else 0.0)
        for k in range(len(nodes)):
            pivot = nodes[k] + leaving
            if i > 0:
                pivot -= lower[i - 1] * upper[i - 1] * inverse[k, i - 1]
                block[k, i] += lower[i - 1] * block[k, i - 1]
            inverse[k, i] = pivot.conjugate() * (1.0 / (pivot.real**2 + pivot.imag**2))
            block[k, i] *= inverse[k, i]
    for i in range(n - 2, -1, -1):
        for k in range(len(nodes)):
            block[k, i] += upper[i] * inverse[k, i] * block[k, i + 1]


@kernel
def no_contour() -> Contour:
    vector = np.empty(0, np.complex128)
    solved = np.empty((0, 0), np.complex128)
    terms = np.empty((0, 0, 0), np.complex128)
    return Contour(vector, solved, terms, vector, vector)


@kernel
def contour_defaults(
    parameters: Floats, speed: Floats, times: Floats, accuracy: float
) -> tuple[Floats, Contour]:
    """A TDST chain's default probabilities (rating, time), and what the pullback needs."""
    _, down, _, beta, gamma = unpack(parameters)
    allowed = _margin(speed, times)
    margin = min(0.9 * beta, allowed)
    while exponent(margin, beta, gamma) > allowed:
        margin *= 0.8
    nodes, weights = _ring(largest_rate(parameters), margin, accuracy)
    rates = np.empty(len(nodes), np.complex128)
    beta_slopes = np.empty(len(nodes), np.complex128)
    gamma_slopes = np.empty(len(nodes), np.complex128)
    solved = np.empty((len(nodes), len(down)), np.complex128)
    for k in range(len(nodes)):
        rates[k], beta_slopes[k], gamma_slopes[k] = continued_exponent(nodes[k], beta, gamma)
        for i in range(len(down)):
            solved[k, i] = weights[k]
    _solve(parameters, nodes, solved, False)
    terms = defaults_at_speed(rates, speed, times)
    return _sum_nodes(solved, terms[VALUE]), Contour(
        nodes, solved, terms, beta_slopes, gamma_slopes
    )


@kernel
def contour_pullback(
    parameters: Floats, contour: Contour, cotangent: Floats
) -> tuple[Floats, Floats]:
    """Gradients with respect to the parameters and the speed."""
    nodes, solved, terms, beta_slopes, gamma_slopes = contour
    n, count = cotangent.shape
    adjoint = np.empty(solved.shape, np.complex128)
    overlap = np.empty(count, np.complex128)
    by_speed = np.zeros(3)
    by_beta = 0.0
    by_gamma = 0.0
    for k in range(len(nodes)):
        overlap[:] = 0.0
        for i in range(n):
            real = imag = 0.0
            for t in range(count):
                weight = cotangent[i, t]
                real += weight * terms[VALUE, k, t].real
                imag += weight * terms[VALUE, k, t].imag
                overlap[t] += complex(weight * solved[k, i].real, weight * solved[k, i].imag)
            adjoint[k, i] = complex(real, imag)
        by_rate = 0j
        for t in range(count):
            by_rate += overlap[t] * terms[BY_RATE, k, t]
            by_speed[SIGMA] += (overlap[t] * terms[BY_SIGMA, k, t]).real
            by_speed[X0] += (overlap[t] * terms[BY_X0, k, t]).real
        by_beta += (by_rate * beta_slopes[k]).real
        by_gamma += (by_rate * gamma_slopes[k]).real
    _solve(parameters, nodes, adjoint, True)
    band = np.zeros((n + 1, n + 1))
    for k in range(len(nodes)):
        for i in range(n):
            for j in range(max(i - 1, 0), min(i + 2, n)):
                band[i, j] += (adjoint[k, i] * solved[k, j]).real
    gradient = unclocked_pullback(band)
    gradient[BETA] = by_beta
    gradient[GAMMA] = by_gamma
    return gradient, by_speed
