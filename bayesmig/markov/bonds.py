"""Bullet bonds: their cash flows, prices and Z-spreads. Coupons and prices are fractions."""

from typing import Any, NamedTuple

import numpy as np

from bayesmig.markov.grid import Discount, integrals
from bayesmig.markov.jit import Floats, Integers

FREQUENCIES = (1, 2, 4, 12)
# Times that are nearer than this, in years or in periods, differ only by rounding.
ON_THE_DAY = 1e-6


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


class Bonds(NamedTuple):
    """Bullet bonds of face value one, whose coupon dates count back from maturity."""

    maturity: Floats
    coupon: Floats
    frequency: Integers

    def _periods(self) -> Floats:
        # The margin keeps rounding from adding a coupon that is due today.
        return np.maximum(np.ceil(self.maturity * self.frequency - ON_THE_DAY), 1)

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
        _, unit_coupons = self._schedule(discount)
        coupons = self.coupon * (unit_coupons.sum(axis=1) - self.accrual())
        principal = discount(self.maturity)
        recovered = recovery * integrals(discount, self.maturity) / self.maturity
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
        dirty = price + self.coupon * self.accrual()
        spread = np.zeros(len(price))
        for _ in range(100):
            values = flows * np.exp(-spread[:, None] * times)
            total = values.sum(axis=1)
            miss = np.log(total / dirty)
            spread += miss * total / (values * times).sum(axis=1)
            if np.abs(miss).max() < 1e-13:
                break
        return spread
