"""Spreads and bond prices from default probabilities, a recovery rate and a discount curve.

Default pays the recovery on face value at once, with the premium or coupon accrued so far. Every
price is then linear in the default curve, which is computed on a grid and interpolated. Spreads,
coupons and prices are fractions here.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from bayesmig.markov.jit import Floats, Integers, kernel

Discount = Callable[[Floats], Floats]

# The grid is even in log(maturity + OFFSET), and starts just after today.
OFFSET, FIRST_TIME = 0.5, 1e-4
RESULT_STEP, SAMPLING_STEP = 0.08, 0.24
DEGREE = 5
# A spread below this, a hundred-thousandth of a basis point, has no digits worth a logarithm.
LEAST_SPREAD = 1e-9


class Legs(NamedTuple):
    """Three readings of the default curve PD(t) up to a maturity T, with discount factors D(t).

    Attributes
    ----------
    final : PD(T).
    average : ∫D·PD dt / ∫D dt, the share of a running premium that default takes away.
    paid : T·∫D dPD / ∫D dt, which is PD(T) again when interest is zero.
    """

    final: Any
    average: Any
    paid: Any


def stretch(times: Floats) -> Floats:
    return np.log((times + OFFSET) / (FIRST_TIME + OFFSET))


def time_grid(longest: float, step: float = RESULT_STEP) -> Floats:
    count = max(math.ceil(stretch(np.array(longest)) / step), DEGREE) + 1
    return (FIRST_TIME + OFFSET) * np.exp(step * np.arange(count)) - OFFSET


def _integrals(integrand: Callable[[Floats], Floats], maturities: Floats) -> Floats:
    """∫ from 0 to each maturity, of a function that maps times to (time, ...)."""
    edges = np.union1d(maturities, np.append(0, time_grid(maturities.max(), 0.02)))
    points, weights = np.polynomial.legendre.leggauss(3)
    halves = np.diff(edges) / 2
    panels = sum(
        (weight * halves * integrand(edges[:-1] + halves * (1 + point)).T).T
        for point, weight in zip(points, weights, strict=True)
    )
    return np.cumsum(panels, axis=0)[np.searchsorted(edges, maturities) - 1]


def leg_weights(times: Floats, maturities: Floats, discount: Discount) -> Floats:
    """(leg, time, maturity), such that `defaults @ weights[leg]` is each of the `Legs`."""
    from scipy.interpolate import make_interp_spline

    # PD(t)/t is interpolated, as it is nearly flat where PD(t) is small.
    rate = make_interp_spline(stretch(times), np.diag(1 / times), k=DEGREE)

    def defaulted(at: Floats) -> Floats:
        return at[:, None] * rate(stretch(at))

    def density(at: Floats) -> Floats:
        return rate(stretch(at)) + (at / (at + OFFSET))[:, None] * rate(stretch(at), nu=1)

    annuity = _integrals(discount, maturities)
    average, paid = (
        _integrals(lambda at, curve=curve: discount(at)[:, None] * curve(at), maturities).T  # type: ignore[misc]
        for curve in (defaulted, density)
    )
    return np.stack([defaulted(maturities).T, average / annuity, paid * maturities / annuity])


@register_jitable
def par_spread(average: Any, paid: Any, maturity: Any, recovery: float) -> Any:
    """The running premium at which a CDS is worth nothing."""
    return (1.0 - recovery) * paid / (maturity * (1.0 - average))


@register_jitable
def zero_spread(final: Any, maturity: Any, recovery: float) -> Any:
    """−(1 − R) log Q / T. The paper's Z-spread is this without recovery."""
    return -(1.0 - recovery) * np.log1p(-final) / maturity


@kernel
def spread_variance(
    generator: Floats, log_spreads: Floats, clock: Floats, rating: int
) -> tuple[float, float]:
    """The yearly variance of a log spread that comes from migration, and that from the clock.

    At X₀ = 1 their sum is the paper's. Otherwise moves are X₀ times as frequent, and log X has
    variance σ²/X₀.
    """
    moves = 0.0
    for j in range(len(log_spreads)):
        moves += generator[rating, j] * (log_spreads[j] - log_spreads[rating]) ** 2
    return clock[1] * moves, clock[0] ** 2 / clock[1]


class Bonds(NamedTuple):
    """Bullet bonds of face value one, whose coupon dates count back from maturity."""

    maturity: Floats
    coupon: Floats
    frequency: Integers

    def _periods(self) -> Floats:
        # The margin keeps rounding from adding a coupon that is due today.
        return np.maximum(np.ceil(self.maturity * self.frequency - 1e-6), 1)

    def accrual(self) -> Floats:
        """The years since the last coupon."""
        return self._periods() / self.frequency - self.maturity

    def _schedule(self, discount: Discount) -> tuple[Floats, Floats]:
        """(bond, payment) times, latest first, and the value today of a unit coupon rate."""
        back = np.arange(self._periods().max())
        due = back < self._periods()[:, None]
        times = due * (self.maturity[:, None] - back / self.frequency[:, None])
        return times, due * discount(times) / self.frequency[:, None]

    def value(self, discount: Discount, recovery: float) -> tuple[Floats, Legs]:
        """The clean price without default, and what each unit of each leg takes off it."""
        coupons = self.coupon * (self._schedule(discount)[1].sum(axis=1) - self.accrual())
        principal = discount(self.maturity)
        recovered = recovery * _integrals(discount, self.maturity) / self.maturity
        return coupons + principal, Legs(principal, coupons, -recovered)

    def _discounted_flows(self, discount: Discount) -> tuple[Floats, Floats]:
        times, units = self._schedule(discount)
        flows = units * self.coupon[:, None]
        flows[:, 0] += discount(self.maturity)
        return times, flows

    def price(self, z_spread: Floats, discount: Discount) -> Floats:
        """The clean price at a continuously compounded spread over the curve."""
        times, flows = self._discounted_flows(discount)
        dirty = (flows * np.exp(-z_spread[:, None] * times)).sum(axis=1)
        return dirty - self.coupon * self.accrual()

    def z_spread(self, price: Floats, discount: Discount) -> Floats:
        """The inverse of `price`. The log price is convex, so Newton's method cannot fail."""
        times, flows = self._discounted_flows(discount)
        dirty, spread = price + self.coupon * self.accrual(), np.zeros(len(price))
        for _ in range(100):
            values = flows * np.exp(-spread[:, None] * times)
            total = values.sum(axis=1)
            miss = np.log(total / dirty)
            spread += miss * total / (values * times).sum(axis=1)
            if np.abs(miss).max() < 1e-13:
                break
        return spread
