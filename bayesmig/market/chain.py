"""What the market would quote for chains with known parameters."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesmig.errors import InputError
from bayesmig.market.basis import defaults_with_basis
from bayesmig.market.kernels import pricing
from bayesmig.market.kernels.cir import X0, laplace_exponents, matrices_at_speed, riccati
from bayesmig.market.kernels.likelihood import spread_volatilities
from bayesmig.market.kernels.risk_neutral import generator_defaults, tdst_defaults
from bayesmig.markov.bonds import FREQUENCIES, Bonds, Legs
from bayesmig.markov.curves import check_horizon, check_horizons
from bayesmig.markov.grid import Discount, time_grid
from bayesmig.markov.jit import Floats

CONVENTIONS = ("par", "zero")
LONGEST_MATURITY = 100
# Every grid reaches this far, so that one serves nearly all requests.
USUAL_MATURITY = 30
SHORTEST_MATURITY = 1e-4


def check_maturities(maturities: ArrayLike) -> Floats:
    years = check_horizons(maturities)
    if years.max() > LONGEST_MATURITY:
        raise InputError(f"A maturity is at most {LONGEST_MATURITY} years, not {years.max():g}.")
    return years


def check_coupons(coupons: ArrayLike, count: int) -> Floats:
    """A coupon for each of `count` maturities."""
    try:
        rates = np.broadcast_to(np.asarray(coupons, dtype=float), count)
    except (TypeError, ValueError):
        raise InputError(f"Give one coupon, or one for each of the {count} maturities.") from None
    wrong = rates[~((rates >= 0) & (rates < 0.5))]
    if len(wrong):
        raise InputError(f"Coupons are fractions of face value, such as 0.05, not {wrong[0]:g}.")
    return rates


@lru_cache(maxsize=4)
def _weights(times: tuple, maturities: tuple, discount: Discount) -> Floats:
    return pricing.leg_weights(np.array(times), np.array(maturities), discount)


class TermStructures:
    """Curves (..., rating, maturity) for a stack of generators, each with its speed.

    With their TDST `parameters`, the curves take the fast route.
    """

    def __init__(
        self,
        generators: Floats,
        speeds: Floats,
        recovery: float,
        discount: Discount,
        parameters: Floats | None = None,
    ) -> None:
        self._generators = generators
        self._speeds = speeds
        self._parameters = parameters
        self._recovery = recovery
        self._discount = discount
        self._on_grid: dict[int, Floats] = {}

    def generator(self) -> Floats:
        """Return the risk-neutral rates at the market's usual speed, X = 1.

        Returns
        -------
        numpy.ndarray
            Rates per year, (n + 1, n + 1) for n ratings, with default last.
        """
        return self._generators.copy()

    def transition_matrix(self, horizon: float = 1.0, *, conditional: bool = True) -> Floats:
        """Compute the risk-neutral probabilities of moving between ratings.

        Parameters
        ----------
        horizon : float, default 1
            In years.
        conditional : bool, default True
            Whether today's speed is X₀. If not, it is averaged over its stationary law.

        Returns
        -------
        numpy.ndarray
            Probabilities (n + 1, n + 1), from the row's state to the column's, with default last.
        """
        speeds = self._speeds.copy()
        if not conditional:
            speeds[..., X0] = math.nan
        return matrices_at_speed(self._generators, speeds, check_horizon(horizon))

    def default_probability(self, horizons: ArrayLike = 1.0) -> Floats:
        """Compute the risk-neutral probability of default by each horizon.

        Parameters
        ----------
        horizons : float or array_like, default 1
            In years, up to 100.

        Returns
        -------
        numpy.ndarray
            Cumulative probabilities, (rating, horizon).
        """
        return self._defaults(check_maturities(horizons))

    def survival(self, horizons: ArrayLike = 1.0) -> Floats:
        """Compute the risk-neutral probability of no default by each horizon.

        Parameters
        ----------
        horizons : float or array_like, default 1
            In years, up to 100.

        Returns
        -------
        numpy.ndarray
            Probabilities, (rating, horizon).
        """
        return 1 - self.default_probability(horizons)

    def spreads(self, maturities: ArrayLike, convention: str = "par") -> Floats:
        """Compute each rating's credit spreads.

        Parameters
        ----------
        maturities : float or array_like
            In years, up to 100.
        convention : {"par", "zero"}, default "par"
            Par CDS spreads, or the zero-coupon spreads −(1 − R) log Q / T, where R is the recovery
            and Q the probability of survival to the maturity T.

        Returns
        -------
        numpy.ndarray
            Basis points a year, (rating, maturity).
        """
        years = np.maximum(check_maturities(maturities), SHORTEST_MATURITY)
        if convention not in CONVENTIONS:
            raise InputError(f"convention must be par or zero, not {convention!r}.")
        if convention == "zero":
            return 1e4 * pricing.zero_spread(self._defaults(years), years, self._recovery)
        _, average, paid = self._legs(years)
        return 1e4 * np.maximum(pricing.par_spread(average, paid, years, self._recovery), 0)

    def volatility(self, maturities: ArrayLike, convention: str = "par") -> Floats:
        """Compute the instantaneous volatility of log spreads, as Martin (2021) defines it.

        Parameters
        ----------
        maturities : float or array_like
            In years, up to 100.
        convention : {"par", "zero"}, default "par"
            The kind of spread, as in `spreads`.

        Returns
        -------
        numpy.ndarray
            Fractions per square root of a year, (rating, maturity).
        """
        spreads = np.maximum(self.spreads(maturities, convention), 1e4 * pricing.LEAST_SPREAD)
        logs = np.log(spreads)
        result = np.empty(spreads.shape)
        for at in np.ndindex(self._speeds.shape[:-1]):
            (by_maturity,) = spread_volatilities(self._generators[at], logs[at].T, self._speeds[at])
            result[at] = by_maturity.T
        return result

    def bond_prices(self, maturities: ArrayLike, coupons: ArrayLike, frequency: int = 2) -> Floats:
        """Price bullet bonds of each rating.

        Parameters
        ----------
        maturities : float or array_like
            In years, up to 100.
        coupons : float or array_like
            Yearly coupons as fractions of face value, such as 0.05: one, or one for each maturity.
        frequency : {1, 2, 4, 12}, default 2
            The number of coupons a year.

        Returns
        -------
        numpy.ndarray
            Clean prices per 100 of face value, (rating, maturity).
        """
        years = np.maximum(check_maturities(maturities), 1e-9)
        if frequency not in FREQUENCIES:
            raise InputError(f"frequency must be 1, 2, 4 or 12 coupons a year, not {frequency!r}.")
        coupons = check_coupons(coupons, len(years))
        bonds = Bonds(years, coupons, np.full(len(years), frequency))
        riskless, exposures = bonds.value(self._discount, self._recovery)
        defaults, weights = self._grid(years)
        return 100 * (riskless - defaults @ np.einsum("lm,ltm->tm", exposures, weights))

    def _defaults(self, times: Floats) -> Floats:
        if self._parameters is None:
            return generator_defaults(self._generators, self._speeds, times)
        return tdst_defaults(self._parameters, self._speeds, times)

    def _grid(self, maturities: Floats) -> tuple[Floats, Floats]:
        """Default probabilities on a grid, and the weights that turn them into legs."""
        times = time_grid(max(maturities.max(), USUAL_MATURITY))
        if len(times) not in self._on_grid:
            self._on_grid = {len(times): self._defaults(times)}
        return self._on_grid[len(times)], _weights(tuple(times), tuple(maturities), self._discount)

    def _legs(self, maturities: Floats) -> Legs:
        defaults, weights = self._grid(maturities)
        return Legs(*(defaults @ leg for leg in weights))


class CurvesWithBasis(TermStructures):
    """The curves of a flexible model. Every price rests on the default curves with the basis."""

    def __init__(self, *chain: Any, basis: Floats) -> None:
        super().__init__(*chain)
        self._basis = basis

    def transition_matrix(self, horizon: float = 1.0, *, conditional: bool = True) -> Floats:
        """Survivors are spread as in the chain. Today's basis is no part of the long run."""
        matrices = super().transition_matrix(horizon, conditional=conditional)
        if conditional:
            defaults = self.default_probability(horizon)
            survivors = matrices[..., :-1, :-1]
            survivors *= (1 - defaults) / survivors.sum(axis=-1, keepdims=True)
            matrices[..., :-1, -1:] = defaults
        return matrices

    def _defaults(self, times: Floats) -> Floats:
        return defaults_with_basis(super()._defaults, self._basis, times)


class MarketChain(TermStructures):
    """A risk-neutral rating chain with known parameters, and the prices that it implies.

    The generator at time t is Xₜ·G. The market's speed X is a CIR (Cox–Ingersoll–Ross) process,
    with dX = κ(1 − X) dt + σ√X dW. With σ = 0 and X₀ = 1 the generator is constant.

    Parameters
    ----------
    generator : array_like
        G, in rates per year: any (n + 1, n + 1) generator with default last. The row of default
        may be left out.
    sigma : float, default 0
        The speed's volatility σ.
    x0 : float, default 1
        Today's speed X₀, above zero.
    kappa : float, default 0.1
        The speed's mean reversion κ, per year, above zero.
    recovery : float, default 0.4
        The share of face value paid at default.
    curve : DiscountCurve or float, default 0
        The risk-free curve, or a flat, continuously compounded rate such as 0.03.

    Examples
    --------
    >>> chain = MarketChain([[-0.11, 0.1, 0.01], [0.05, -0.15, 0.1]])
    >>> chain.spreads([0, 5]).round()
    array([[ 60., 154.],
           [600., 544.]])
    """

    def __init__(
        self,
        generator: ArrayLike,
        sigma: float = 0.0,
        x0: float = 1.0,
        kappa: float = 0.1,
        recovery: float = 0.4,
        curve: Any = 0.0,
    ) -> None:
        if not (0 <= sigma < math.inf and 0 < x0 < math.inf and 0 < kappa < math.inf):
            raise InputError(
                f"x0 and kappa must be positive, and sigma not negative: {x0=}, {kappa=}, {sigma=}."
            )
        if not 0 <= recovery < 1:
            raise InputError(f"recovery must be a fraction from 0 to below 1, not {recovery!r}.")
        if not (hasattr(curve, "discount") or abs(curve) < 0.5):
            raise InputError(f"A flat rate is a fraction, such as 0.03, not {curve!r}.")
        self.sigma = float(sigma)
        self.x0 = float(x0)
        self.kappa = float(kappa)
        self.recovery = float(recovery)
        self.curve = curve
        super().__init__(_check_generator(generator), _speed(self), self.recovery, _discount(curve))

    def laplace_transform(self, lam: float, mu: float, horizon: float) -> float:
        """Compute E[exp(−λX_T − μ∫X dt)] for the speed X, given X₀.

        Parameters
        ----------
        lam : float
            The weight λ on the final speed, not negative.
        mu : float
            The weight μ on the speed's integral, per year, not negative.
        horizon : float
            The time T, in years.

        Returns
        -------
        float
            The expectation, between 0 and 1.
        """
        if not (lam >= 0 and mu >= 0):
            raise InputError(f"lam and mu must not be negative: {lam=}, {mu=}.")
        equation = riccati(float(mu), self.kappa, self.sigma)
        log_a, b, _, _ = laplace_exponents(float(lam), equation, check_horizon(horizon))
        return math.exp(log_a - b * self.x0)


def with_generator(chain: MarketChain, generator: Floats) -> TermStructures:
    """The same market with another generator, unchecked: a bump may make a rate negative."""
    return TermStructures(generator, _speed(chain), chain.recovery, _discount(chain.curve))


def _speed(chain: MarketChain) -> Floats:
    return np.array([chain.sigma, chain.x0, chain.kappa])


def _discount(curve: Any) -> Discount:
    if hasattr(curve, "discount"):
        return curve.discount
    return _FlatDiscount(float(curve))


@dataclass(frozen=True)
class _FlatDiscount:
    """Equal rates compare equal, so that they share their cached weights."""

    rate: float

    def __call__(self, times: Floats) -> Floats:
        return np.exp(-self.rate * times)


def _check_generator(values: ArrayLike) -> Floats:
    try:
        rates = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError("A generator must be a matrix of numbers.") from None
    if rates.ndim != 2 or rates.shape[1] < 2 or rates.shape[1] - len(rates) not in (0, 1):
        raise InputError(f"A generator has n + 1 columns and n or n + 1 rows, not {rates.shape}.")
    rates = np.pad(rates, [(0, rates.shape[1] - len(rates)), (0, 0)])
    moves = rates - np.diag(rates.diagonal())
    balanced = np.allclose(moves.sum(axis=1), -rates.diagonal(), rtol=1e-6, atol=1e-12)
    if not (np.isfinite(rates).all() and balanced) or (moves < 0).any() or rates[-1].any():
        raise InputError(
            "A generator's rows sum to zero, only its diagonal is negative, and default comes last."
        )
    return moves - np.diag(moves.sum(axis=1))
