"""Default probabilities on the CIR clock as a Cauchy integral, which needs no eigenvectors.

f(M)·1 = ∮ f(z) (z − M)⁻¹·1 dz / 2πi. The contour encloses the Gershgorin disc of M, outside which
the resolvent is tame however one-sided the rates are. It stays left of a line Re z = `margin`, up
to which f is bounded. A Möbius map makes a ring of the space between the two, and the trapezoid
rule on the ring's middle circle converges geometrically at a known rate.

M is either any generator or, far cheaper, TDST's tridiagonal H with φ as a part of f.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesmig.market.kernels.cir import clocked_defaults, expected_time
from bayesmig.markov.clock import continued_exponent, exponent
from bayesmig.markov.jit import Floats, kernel
from bayesmig.markov.tridiagonal import largest_rate, unclocked_pullback, unpack

FULL_ACCURACY = 1e-14
MOST_NODES = 20_000


class Contour(NamedTuple):
    """The nodes z, the weighted (z − H)⁻¹·1 at each, and f there with its derivatives."""

    nodes: Any
    solved: Any
    terms: Any
    clock_slopes: Any


@kernel
def _margin(clock: Floats, times: Floats) -> float:
    """A rate z up to which E[exp(z∫X dt)] is finite and of modest size."""
    longest = 1e-3
    for time in times:
        longest = max(longest, expected_time(clock, time))
    return min(0.5 * (clock[2] / clock[0]) ** 2, 2.0 / longest)


@kernel
def _ring(fastest: float, margin: float, accuracy: float) -> tuple[Any, Any]:
    """The nodes in the upper half-plane, and weights that stand for their conjugates too."""
    focus = math.sqrt(margin * (margin + 2.0 * max(fastest, margin)))
    radius = math.sqrt((focus - margin) / (focus + margin))
    needed = 0.5 * math.log(accuracy) / math.log(radius)
    if not 0.0 < needed < MOST_NODES:
        needed, radius = 0.0, math.nan
    count = int(needed) + 2
    nodes, weights = np.empty(count, np.complex128), np.empty(count, np.complex128)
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
            real, imag = solved[k, i].real, solved[k, i].imag
            for t in range(values.shape[1]):
                total[i, t] += real * values[k, t].real - imag * values[k, t].imag
    return total


@kernel
def dense_defaults(generator: Floats, clock: Floats, times: Floats) -> Floats:
    """Default probabilities (rating, time), to about 1e-13. NaN if that takes too many nodes."""
    n, fastest = len(generator) - 1, 0.0
    for i in range(n):
        fastest = max(fastest, -generator[i, i])
    nodes, weights = _ring(fastest, _margin(clock, times), FULL_ACCURACY)
    rows, solved = np.empty((n, n + 1), np.complex128), np.empty((len(nodes), n), np.complex128)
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
    return _sum_nodes(solved, clocked_defaults(nodes, clock, times)[0])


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
    flat = np.empty((0, 0), np.complex128)
    return Contour(np.empty(0, np.complex128), flat, np.empty((0, 0, 0), np.complex128), flat)


@kernel
def contour_defaults(
    parameters: Floats, clock: Floats, times: Floats, accuracy: float
) -> tuple[Floats, Contour]:
    """A TDST chain's default probabilities (rating, time), and what the pullback needs."""
    _, down, _, beta, gamma = unpack(parameters)
    allowed = _margin(clock, times)
    margin = min(0.9 * beta, allowed)
    while exponent(margin, beta, gamma) > allowed:
        margin *= 0.8
    nodes, weights = _ring(largest_rate(parameters), margin, accuracy)
    rates, slopes = np.empty(len(nodes), np.complex128), np.empty((2, len(nodes)), np.complex128)
    solved = np.empty((len(nodes), len(down)), np.complex128)
    for k in range(len(nodes)):
        rates[k], slopes[0, k], slopes[1, k] = continued_exponent(nodes[k], beta, gamma)
        for i in range(len(down)):
            solved[k, i] = weights[k]
    _solve(parameters, nodes, solved, False)
    terms = clocked_defaults(rates, clock, times)
    return _sum_nodes(solved, terms[0]), Contour(nodes, solved, terms, slopes)


@kernel
def contour_pullback(
    parameters: Floats, contour: Contour, cotangent: Floats
) -> tuple[Floats, Floats]:
    """Gradients with respect to the parameters and the clock."""
    nodes, solved, terms, slopes = contour
    n, count = cotangent.shape
    adjoint, overlap = np.empty(solved.shape, np.complex128), np.empty(count, np.complex128)
    by_clock, by_beta, by_gamma = np.zeros(3), 0.0, 0.0
    for k in range(len(nodes)):
        overlap[:] = 0.0
        for i in range(n):
            real = imag = 0.0
            for t in range(count):
                weight = cotangent[i, t]
                real += weight * terms[0, k, t].real
                imag += weight * terms[0, k, t].imag
                overlap[t] += complex(weight * solved[k, i].real, weight * solved[k, i].imag)
            adjoint[k, i] = complex(real, imag)
        by_rate = 0j
        for t in range(count):
            by_rate += overlap[t] * terms[1, k, t]
            by_clock[0] += (overlap[t] * terms[2, k, t]).real
            by_clock[1] += (overlap[t] * terms[3, k, t]).real
        by_beta += (by_rate * slopes[0, k]).real
        by_gamma += (by_rate * slopes[1, k]).real
    _solve(parameters, nodes, adjoint, True)
    band = np.zeros((n + 1, n + 1))
    for k in range(len(nodes)):
        for i in range(n):
            for j in range(max(i - 1, 0), min(i + 2, n)):
                band[i, j] += (adjoint[k, i] * solved[k, j]).real
    gradient = unclocked_pullback(band)
    gradient[-2], gradient[-1] = by_beta, by_gamma
    return gradient, by_clock
