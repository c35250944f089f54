"""Spreads and bond prices from default probabilities, a recovery rate and a discount curve.

Default pays the recovery on face value at once, with the premium or coupon accrued so far. Every
price is then linear in the default curve, which is computed on a grid and interpolated. Spreads,
coupons and prices are fractions here.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import register_jitable

from bayesmig.market.kernels.cir import SIGMA, X0
from bayesmig.markov.grid import DEGREE, OFFSET, Discount, integrals, stretch
from bayesmig.markov.jit import Floats, kernel

# A spread below this, a hundred-thousandth of a basis point, has no digits worth a logarithm.
LEAST_SPREAD = 1e-9


def leg_weights(times: Floats, maturities: Floats, discount: Discount) -> Floats:
    """(leg, time, maturity), such that `defaults @ weights[leg]` is each of the `Legs`."""
    from scipy.interpolate import make_interp_spline

    # PD(t)/t is interpolated, as it is nearly flat where PD(t) is small.
    rate = make_interp_spline(stretch(times), np.diag(1 / times), k=DEGREE)

    def defaulted(at: Floats) -> Floats:
        return at[:, None] * rate(stretch(at))

    def density(at: Floats) -> Floats:
        return rate(stretch(at)) + (at / (at + OFFSET))[:, None] * rate(stretch(at), nu=1)

    def discounted_integrals(curve: Callable[[Floats], Floats]) -> Floats:
        return integrals(lambda at: discount(at)[:, None] * curve(at), maturities).T

    annuity = integrals(discount, maturities)
    average = discounted_integrals(defaulted)
    paid = discounted_integrals(density)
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
    generator: Floats, log_spreads: Floats, speed: Floats, rating: int
) -> tuple[float, float]:
    """The yearly variance of a log spread that comes from migration, and that from the speed.

    At X₀ = 1 their sum is the paper's. Otherwise moves are X₀ times as frequent, and log X has
    variance σ²/X₀.
    """
    moves = 0.0
    for j in range(len(log_spreads)):
        moves += generator[rating, j] * (log_spreads[j] - log_spreads[rating]) ** 2
    return speed[X0] * moves, speed[SIGMA] ** 2 / speed[X0]
