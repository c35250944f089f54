"""One TDST chain with known parameters."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from bayesmig.errors import InputError
from bayesmig.markov import curves
from bayesmig.markov.expm import transition_matrices
from bayesmig.markov.generator import generators
from bayesmig.markov.jit import Floats
from bayesmig.markov.resolvent import LOWEST_GAMMA
from bayesmig.markov.tridiagonal import pack


@dataclass(frozen=True, eq=False)
class TDST:
    """A tridiagonal rating chain on a stochastic clock (Martin, 2021).

    TDST stands for tridiagonal with a stochastic time change. The chain moves only between
    neighbouring ratings, but its clock jumps, which gives the longer moves. There are n ratings,
    the best first, and rates are per year.

    Parameters
    ----------
    up : array_like
        The n − 1 upgrade rates. `up[i]` leads from rating i + 1 to the better rating i.
    down : array_like
        The n downgrade rates. `down[i]` leads from rating i to i + 1, and the last to default.
    beta : float, default inf
        How quickly the CMY clock's long jumps die out, above zero. Infinity is the identity
        clock, which does not jump.
    gamma : float, optional
        The shape of the clock's jumps, below 1: 0 is the Gamma process and ½ the inverse Gaussian.
        Give it if, and only if, `beta` is finite.
    jump : float or array_like, default 0
        The unrestricted model's rates straight to default: one for all ratings, or n.

    Examples
    --------
    >>> chain = TDST(up=[0.05], down=[0.1, 0.3], beta=0.5, gamma=0.5)
    >>> chain.transition_matrix(5.0).round(3)
    array([[0.645, 0.164, 0.19 ],
           [0.082, 0.234, 0.683],
           [0.   , 0.   , 1.   ]])
    """

    up: ArrayLike
    down: ArrayLike
    beta: float = math.inf
    gamma: float | None = None
    jump: ArrayLike = 0.0
    _generator: Floats = field(init=False, repr=False)

    def __post_init__(self) -> None:
        up = _rates("up", self.up)
        down = _rates("down", self.down)
        jump = _rates("jump", self.jump)
        if len(down) == 0 or len(up) != len(down) - 1:
            raise InputError(
                f"n ratings need n down rates and n − 1 up rates, not {len(down)} and {len(up)}."
            )
        if len(jump) not in (1, len(down)):
            raise InputError(f"jump needs one rate or {len(down)}, not {len(jump)}.")
        beta, gamma = self._clock()
        generator = generators(pack(up, down, jump, beta, gamma))
        if not np.isfinite(generator).all():
            raise InputError(f"The rates are too large to compute with beside beta={self.beta}.")
        object.__setattr__(self, "up", up)
        object.__setattr__(self, "down", down)
        object.__setattr__(self, "jump", np.broadcast_to(jump, down.shape))
        object.__setattr__(self, "_generator", generator)

    def _clock(self) -> tuple[float, float]:
        if self.beta == math.inf:
            if self.gamma is not None:
                raise InputError("gamma needs a finite beta. For the identity clock give neither.")
            return math.inf, 0.0
        if not (_is_number(self.beta) and self.beta > 0):
            raise InputError(f"beta must be a positive number, not {self.beta!r}.")
        if self.gamma is None or not (_is_number(self.gamma) and LOWEST_GAMMA <= self.gamma < 1):
            raise InputError(
                f"gamma must be below 1 and at least {LOWEST_GAMMA:g}, not {self.gamma!r}."
            )
        return self.beta, self.gamma

    def generator(self) -> Floats:
        """Return the chain's rates under its clock.

        Returns
        -------
        numpy.ndarray
            Rates per year, (n + 1, n + 1), with default last. Each row sums to zero.
        """
        return self._generator.copy()

    def transition_matrix(self, horizon: float = 1.0) -> Floats:
        """Compute the probabilities of moving between ratings.

        Parameters
        ----------
        horizon : float, default 1
            In years.

        Returns
        -------
        numpy.ndarray
            Probabilities (n + 1, n + 1), from the row's state to the column's, with default last.
        """
        return transition_matrices(self._generator, curves.check_horizon(horizon))

    def default_probability(self, horizons: ArrayLike = 1.0) -> Floats:
        """Compute the probability of default by each horizon.

        Parameters
        ----------
        horizons : float or array_like, default 1
            In years.

        Returns
        -------
        numpy.ndarray
            Cumulative probabilities, (rating, horizon).
        """
        return curves.default_probability(self._generator, horizons)

    def survival(self, horizons: ArrayLike = 1.0) -> Floats:
        """Compute the probability of no default by each horizon.

        Parameters
        ----------
        horizons : float or array_like, default 1
            In years.

        Returns
        -------
        numpy.ndarray
            Probabilities, (rating, horizon).
        """
        return curves.survival(self._generator, horizons)

    def hazard(self, horizons: ArrayLike = 1.0) -> Floats:
        """Compute the rate of default among those that survive to each horizon.

        Parameters
        ----------
        horizons : float or array_like, default 1
            In years.

        Returns
        -------
        numpy.ndarray
            Rates per year, (rating, horizon).
        """
        return curves.hazard(self._generator, horizons)


def _is_number(value: object) -> bool:
    return np.ndim(value) == 0 and np.asarray(value).dtype.kind in "fiu"  # type: ignore[arg-type]


def _rates(name: str, values: ArrayLike) -> Floats:
    try:
        rates = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list of numbers, not {values!r}.") from None
    if rates.ndim != 1:
        raise InputError(f"{name} must be a flat list of rates, not of shape {rates.shape}.")
    for index, rate in enumerate(rates):
        if not 0 <= rate < math.inf:
            raise InputError(f"{name}[{index}] is {rate:g}; rates must be finite and not negative.")
    rates.flags.writeable = False
    return rates
