"""The log-likelihood of quoted spreads, plus the volatility penalty, with the gradient.

Curves are priced on a grid of times, and each quote reads four neighbouring points of its rating's
curve. `layout` makes the arrays that say how:

- `times`, and `weights` (time, leg × time) from default probabilities to `Legs` on that grid;
- `cells`, the first of a quote's four points in the flattened (rating, time) table, and `stencil`,
  their weights;
- `bonds`, empty unless the quotes are Z-spreads of coupon bonds: the share of the riskless price
  that each leg takes off, then one over the duration.

One issuer's quotes lie together, and stop at its entry of `ends`. Their errors in log spread are
multivariate Student-t, and `noise` holds the scale, the correlation and the degrees of freedom.
`rule` holds the recovery, 1 for zero-coupon spreads or 0 for par spreads, the log of the target
volatility, and the penalty's precision. `penalised` (time, maturity) reads the maturities at
which the penalty applies.
"""

import math

import numpy as np

from bayesmig.market.kernels.pricing import LEAST_SPREAD, par_spread, spread_variance, zero_spread
from bayesmig.market.kernels.risk_neutral import (
    SAMPLING_TOLERANCE,
    curves_pullback,
    rough_generator,
    tdst_curves,
)
from bayesmig.markov.grid import SAMPLING_STEP, stretch
from bayesmig.markov.jit import INDICES, MATRIX, VECTOR, Floats, Integers, entry_point, kernel

POINTS = 4
# Keeps a logarithm finite where interpolation puts a certain default a hair above one.
CERTAIN = 1.0 - 1e-12


def cubic_stencil(count: int, maturities: Floats) -> tuple[Integers, Floats]:
    """Lagrange interpolation on the sampling grid of `count` times: first points and weights."""
    position = stretch(maturities) / SAMPLING_STEP
    first = np.clip(position.astype(np.int64) - 1, 0, count - POINTS)
    inverse = np.linalg.inv(np.vander(np.arange(POINTS, dtype=float)))
    return first, np.vander(position - first, POINTS) @ inverse


@kernel
def _log_curves(legs: Floats, times: Floats, rule: Floats) -> tuple[Floats, Floats]:
    """Log spreads (rating, time), and their derivatives with respect to the legs."""
    count = len(times)
    curves, slopes = np.empty((len(legs), count)), np.zeros(legs.shape)
    for i in range(len(legs)):
        for t in range(count):
            final, average = min(legs[i, t], CERTAIN), min(legs[i, count + t], CERTAIN)
            paid = legs[i, 2 * count + t]
            if rule[1]:
                spread = zero_spread(final, times[t], rule[0])
            else:
                spread = par_spread(average, paid, times[t], rule[0])
            if spread < LEAST_SPREAD:
                spread = LEAST_SPREAD
            elif rule[1]:
                slopes[i, t] = (1.0 - rule[0]) / (times[t] * (1.0 - final) * spread)
            else:
                slopes[i, count + t], slopes[i, 2 * count + t] = 1.0 / (1.0 - average), 1.0 / paid
            curves[i, t] = math.log(spread)
    return curves, slopes


@kernel
def _read_curves(curves: Floats, cells: Integers, stencil: Floats) -> Floats:
    table, fitted = curves.ravel(), np.empty(len(cells))
    for q in range(len(cells)):
        total = 0.0
        for point in range(POINTS):
            total += stencil[q, point] * table[cells[q] + point]
        fitted[q] = total
    return fitted


@kernel
def _read_bonds(
    legs: Floats, cells: Integers, stencil: Floats, bonds: Floats
) -> tuple[Floats, Floats]:
    """Log Z-spreads, and their derivatives with respect to the share of the price that is lost."""
    table, count = legs.ravel(), legs.shape[1] // 3
    fitted, slopes = np.empty(len(cells)), np.empty(len(cells))
    for q in range(len(cells)):
        lost = 0.0
        for leg in range(3):
            for point in range(POINTS):
                lost += bonds[q, leg] * stencil[q, point] * table[cells[q] + leg * count + point]
        lost = min(lost, CERTAIN)
        spread = -math.log1p(-lost) * bonds[q, 3]
        slopes[q] = bonds[q, 3] / (spread * (1.0 - lost)) if spread > LEAST_SPREAD else 0.0
        fitted[q] = math.log(max(spread, LEAST_SPREAD))
    return fitted, slopes


@kernel
def _student(
    fitted: Floats, observed: Floats, ends: Integers, noise: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each issuer's log density but for a constant, then gradients for `fitted` and `noise`."""
    scale, shared, freedom = noise[0], noise[1], noise[2]
    log_scale, log_own = math.log(scale), math.log1p(-shared)
    precision = 1.0 / (freedom * scale * scale * (1.0 - shared))
    values, by_fitted, by_noise = np.empty(len(ends)), np.empty(len(fitted)), np.zeros(3)
    start, by_log_scale, by_shared = 0, 0.0, 0.0
    for issuer in range(len(ends)):
        size, total, squares = ends[issuer] - start, 0.0, 0.0
        for q in range(start, ends[issuer]):
            by_fitted[q] = error = observed[q] - fitted[q]
            total += error
            squares += error * error
        inflation = 1.0 + (size - 1) * shared
        pooled = total / inflation if size > 1 else total
        distance = (squares - shared * total * pooled) * precision
        weight = (freedom + size) / (1.0 + distance)
        values[issuer] = -0.5 * (freedom + size) * math.log(1.0 + distance) - size * log_scale
        by_log_scale += weight * distance - size
        if size > 1:
            values[issuer] -= 0.5 * ((size - 1) * log_own + math.log(inflation))
            by_shared += weight * (pooled * pooled * precision - distance / (1.0 - shared))
            by_shared += (size - 1) * (1.0 / (1.0 - shared) - 1.0 / inflation)
        for q in range(start, ends[issuer]):
            by_fitted[q] = weight * precision * (by_fitted[q] - shared * pooled)
        start = ends[issuer]
    by_noise[0], by_noise[1] = by_log_scale / scale, 0.5 * by_shared
    return values, by_fitted, by_noise


@kernel
def _penalty(
    generator: Floats, curves: Floats, clock: Floats, penalised: Floats, rule: Floats
) -> tuple[float, Floats, Floats, Floats]:
    """The value, and its gradients with respect to the generator, the curves and the clock."""
    n, count = curves.shape
    by_generator, by_curves, by_clock = np.zeros((n + 1, n + 1)), np.zeros((n, count)), np.zeros(3)
    value = 0.0
    for maturity in range(penalised.shape[1] if rule[3] else 0):
        spreads, by_spreads = np.zeros(n), np.zeros(n)
        for i in range(n):
            for t in range(count):
                spreads[i] += curves[i, t] * penalised[t, maturity]
        for i in range(n):
            moves, drift = spread_variance(generator, spreads, clock, i)
            miss = 0.5 * math.log(moves + drift) - rule[2]
            value -= 0.5 * rule[3] * miss * miss
            by_variance = -0.5 * rule[3] * miss / (moves + drift)
            by_clock[0] += by_variance * 2.0 * clock[0] / clock[1]
            by_clock[1] += by_variance * (moves - drift) / clock[1]
            for j in range(n):
                gap = spreads[j] - spreads[i]
                pull = by_variance * clock[1] * gap
                by_generator[i, j] += pull * gap
                by_spreads[j] += 2.0 * pull * generator[i, j]
                by_spreads[i] -= 2.0 * pull * generator[i, j]
        for i in range(n):
            for t in range(count):
                by_curves[i, t] += by_spreads[i] * penalised[t, maturity]
    return value, by_generator, by_curves, by_clock


@entry_point(
    *(VECTOR, VECTOR, VECTOR),
    *(VECTOR, MATRIX, INDICES, MATRIX, MATRIX, VECTOR, VECTOR, INDICES, MATRIX),
)
def market_log_density(
    parameters: Floats,
    clock: Floats,
    noise: Floats,
    times: Floats,
    weights: Floats,
    cells: Integers,
    stencil: Floats,
    bonds: Floats,
    rule: Floats,
    observed: Floats,
    ends: Integers,
    penalised: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The value, and its gradients with respect to the parameters, the clock and the noise."""
    own, own_clock, own_times = parameters.copy(), clock.copy(), times.copy()
    priced = tdst_curves(own, own_clock, own_times, SAMPLING_TOLERANCE)
    n, count = priced.defaults.shape
    legs = np.dot(priced.defaults, weights.copy())
    curves, leg_slopes = _log_curves(legs, times, rule)
    if len(bonds):
        fitted, slopes = _read_bonds(legs, cells, stencil, bonds)
    else:
        fitted, slopes = _read_curves(curves, cells, stencil), np.empty(0)
    values, by_fitted, by_noise = _student(fitted, observed, ends, noise)
    generator = rough_generator(own, priced)
    value, by_generator, by_curves, by_clock = _penalty(
        generator, curves, own_clock, penalised, rule
    )

    by_legs = np.zeros((n, 3 * count))
    flat_curves, flat_legs = by_curves.ravel(), by_legs.ravel()
    for q in range(len(bonds)):
        for leg in range(3):
            pull = by_fitted[q] * slopes[q] * bonds[q, leg]
            for point in range(POINTS):
                flat_legs[cells[q] + leg * count + point] += pull * stencil[q, point]
    for q in range(len(bonds), len(cells)):
        for point in range(POINTS):
            flat_curves[cells[q] + point] += by_fitted[q] * stencil[q, point]
    for i in range(n):
        for leg in range(3):
            for t in range(count):
                by_legs[i, leg * count + t] += by_curves[i, t] * leg_slopes[i, leg * count + t]
    by_defaults = np.dot(by_legs, weights.T.copy())
    by_parameters, by_pricing = curves_pullback(own, priced, by_defaults, by_generator)
    for k in range(2):
        by_clock[k] += by_pricing[k]
    for issuer in range(len(values)):
        value += values[issuer]
    return np.array(value), by_parameters, by_clock, by_noise


@entry_point(MATRIX, VECTOR, INDICES, MATRIX, MATRIX, VECTOR)
def fitted_log_spreads(
    legs: Floats, times: Floats, cells: Integers, stencil: Floats, bonds: Floats, rule: Floats
) -> tuple[Floats]:
    if len(bonds):
        return (_read_bonds(legs.copy(), cells, stencil, bonds)[0],)
    return (_read_curves(_log_curves(legs.copy(), times, rule)[0], cells, stencil),)


@entry_point(VECTOR, VECTOR, INDICES, VECTOR)
def issuer_log_densities(
    fitted: Floats, observed: Floats, ends: Integers, noise: Floats
) -> tuple[Floats]:
    return (_student(fitted.copy(), observed, ends, noise)[0],)


@entry_point(MATRIX, MATRIX, VECTOR)
def spread_volatilities(generator: Floats, log_spreads: Floats, clock: Floats) -> tuple[Floats]:
    """(maturity, rating), as are the log spreads."""
    own, own_clock, spreads = generator.copy(), clock.copy(), log_spreads.copy()
    result = np.empty(spreads.shape)
    for maturity in range(len(spreads)):
        for i in range(spreads.shape[1]):
            moves, drift = spread_variance(own, spreads[maturity], own_clock, i)
            result[maturity, i] = math.sqrt(moves + drift)
    return (result,)
