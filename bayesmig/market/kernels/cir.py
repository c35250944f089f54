"""The market's clock: the generator at time t is Xₜ·G, with dX = κ(1 − X) dt + σ√X dW.

Kernels take the clock as a vector of σ, X₀ and κ. They accept real and complex arguments.
"""

import math
from typing import Any

import numpy as np

from bayesmig.errors import InputError
from bayesmig.markov.jit import MATRIX, VECTOR, Floats, entry_point, kernel

NEGLIGIBLE_WEIGHT = 1e-14
MOST_JUMPS = 2**18
DRAWS_AT_ONCE = 100


@kernel
def _log_ratio(x: Any) -> Any:
    """log(1 + x) / x. Numba's complex `log1p` loses its digits near zero."""
    if x.real * x.real + x.imag * x.imag < 1e-5:
        return 1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5 - x / 6))))
    return np.log1p(x) / x


@kernel
def riccati(mu: Any, kappa: float, sigma: float) -> tuple[Any, ...]:
    """What `laplace_exponents` needs at any horizon: among it κ_μ, and the limit of B."""
    variance = sigma * sigma
    speed = np.sqrt(kappa * kappa + 2.0 * variance * mu)
    return mu, kappa, variance, speed, 1.0 / speed, 2.0 * mu / (speed + kappa)


@kernel
def laplace_exponents(lam: float, equation: tuple[Any, ...], horizon: float) -> tuple[Any, ...]:
    """log A and B in E[exp(−λX_T − μ∫X dt)] = A·exp(−B·X₀), then their derivatives in μ.

    This is the paper's formula with decaying exponentials only, and with σ² cancelled, so that it
    holds at any horizon and at σ = 0.
    """
    mu, kappa, variance, speed, slowness, settled = equation
    decayed = -np.expm1(-speed * horizon)
    left, memory, gap = 1.0 - decayed, 0.5 * decayed * slowness, settled - lam
    bend = -variance * memory * gap
    damping = 1.0 / (1.0 + bend)
    log_a = kappa * (2.0 * memory * gap * _log_ratio(bend) - settled * horizon)
    b = (2.0 * mu * memory + lam * (left + variance * memory * settled)) * damping

    memory_slope = (0.5 * horizon * left - memory) * variance * slowness * slowness
    pull = (memory_slope * gap + memory * slowness) * damping
    log_a_slope = kappa * (2.0 * pull - horizon * slowness)
    b_slope = slowness - left * damping * (slowness + gap * variance * (pull - horizon * slowness))
    return log_a, b, log_a_slope, b_slope


@kernel
def expected_time(clock: Floats, horizon: float) -> float:
    """E[∫X dt]: how far the clock runs, on average, by the horizon."""
    return horizon - (clock[1] - 1.0) * math.expm1(-clock[2] * horizon) / clock[2]


@kernel
def clocked_defaults(rates: Any, clock: Floats, times: Floats) -> Any:
    """1 − E[exp(z∫X dt)] for each rate z and time, then its derivatives in z, σ and X₀."""
    sigma, x0, kappa = clock[0], clock[1], clock[2]
    terms = np.empty((4, len(rates), len(times)), rates.dtype)
    to_sigma = 2.0 / sigma if sigma > 0.0 else 0.0
    for k in range(len(rates)):
        equation = riccati(-rates[k], kappa, sigma)
        for t in range(len(times)):
            log_a, b, log_a_slope, b_slope = laplace_exponents(0.0, equation, times[t])
            log_alive, slope = log_a - b * x0, log_a_slope - b_slope * x0
            lost = -np.expm1(log_alive)
            terms[0, k, t] = lost
            terms[1, k, t] = (1.0 - lost) * slope
            # σ² times the exponent depends on σ only through σ²μ, which gives the slope in σ.
            terms[2, k, t] = (1.0 - lost) * (rates[k] * slope + log_alive) * to_sigma
            terms[3, k, t] = (1.0 - lost) * b
    return terms


@entry_point(("complex128", 2), MATRIX, VECTOR)
def _transforms(mu: Any, clocks: Floats, horizon: Floats) -> tuple[Any]:
    """E[exp(−μ∫X dt)], with a row of μ for each clock. An X₀ of NaN is integrated out."""
    values = np.empty(mu.shape, np.complex128)
    for row in range(len(mu)):
        sigma, x0, kappa = clocks[row, 0], clocks[row, 1], clocks[row, 2]
        for k in range(mu.shape[1]):
            log_a, b, _, _ = laplace_exponents(0.0, riccati(mu[row, k], kappa, sigma), horizon[0])
            # The stationary law is Gamma, with mean 1 and variance σ²/2κ.
            start = _log_ratio(0.5 * b * sigma * sigma / kappa) if math.isnan(x0) else x0 + 0j
            values[row, k] = np.exp(log_a - b * start)
    return (values,)


def clocked_matrices(generators: Floats, clocks: Floats, horizon: float) -> Floats:
    """E[exp(G∫X dt)] for any generators along the last two axes, each with its clock.

    With q above every rate, I + G/q is a transition matrix, and the result is the average of its
    powers over the number of jumps. No term is negative, so one-sided rates do no harm. An X₀ of
    NaN gives the unconditional matrix.
    """
    size = generators.shape[-1]
    flat, clocks = generators.reshape(-1, size, size), clocks.reshape(-1, 3)
    matrices = np.empty(flat.shape)
    for first in range(0, len(flat), DRAWS_AT_ONCE):
        some = slice(first, first + DRAWS_AT_ONCE)
        rate = np.maximum(np.abs(flat[some]).max(axis=(1, 2)), 1e-3)
        jump = np.eye(size) + flat[some] / rate[:, None, None]
        matrices[some] = _polynomial(_jump_counts(rate, clocks[some], horizon), jump)
    return (matrices / matrices.sum(axis=-1, keepdims=True)).reshape(generators.shape)


def _jump_counts(rate: Floats, clocks: Floats, horizon: float) -> Floats:
    """The law of a Poisson count on each clock, by Fourier inversion."""
    # A count beyond the last term would wrap round unseen, so start well above the mean.
    mean = (rate * np.fmax(clocks[:, 1], 1) * horizon).max()
    terms = 2 ** math.ceil(math.log2(32 + 2 * mean))
    while terms <= MOST_JUMPS:
        circle = np.exp(-2j * np.pi * np.fft.rfftfreq(terms))
        weights = np.fft.irfft(_transforms(np.outer(rate, 1 - circle), clocks, [horizon])[0])
        if np.abs(weights[:, -terms // 4 :]).max() < NEGLIGIBLE_WEIGHT:
            return np.maximum(weights, 0)
        terms *= 2
    raise InputError(f"The rates or σ are too large for a matrix over {horizon:g} years.")


def _polynomial(coefficients: Floats, matrices: Floats) -> Floats:
    """Paterson and Stockmeyer's scheme, for a number of coefficients that is a power of two."""
    count, size = len(matrices), matrices.shape[-1]
    width = 2 ** (coefficients.shape[1].bit_length() // 2)
    powers = [np.broadcast_to(np.eye(size), matrices.shape)]
    for _ in range(width):
        powers.append(powers[-1] @ matrices)
    low = np.stack(powers[:-1], axis=1).reshape(count, width, -1)
    blocks = (coefficients.reshape(count, -1, width) @ low).reshape(count, -1, size, size)
    total = blocks[:, -1]
    for block in range(blocks.shape[1] - 2, -1, -1):
        total = total @ powers[-1] + blocks[:, block]
    return total
