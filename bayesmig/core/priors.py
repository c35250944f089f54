"""Priors as data, each stated by a median and a bound."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from bayesmig.core import require
from bayesmig.markov.jit import Floats, Integers
from bayesmig.migration.earlier import EarlierFit

Z_975 = 1.959963984540054


@dataclass(frozen=True)
class LogNormal:
    """A positive quantity with this median, and a 97.5% chance of lying below `upper`."""

    median: float
    upper: float

    def __post_init__(self) -> None:
        median = require.number("A prior's median", self.median, above=0)
        upper = require.number("A prior's upper bound", self.upper, above=median)
        require.settle(self, median=median, upper=upper)

    @property
    def mu(self) -> float:
        return math.log(self.median)

    @property
    def sigma(self) -> float:
        return math.log(self.upper / self.median) / Z_975

    def __str__(self) -> str:
        return f"log-normal, median {self.median:.3g}, 97.5% below {self.upper:.3g}"


@dataclass(frozen=True)
class RatePrior(LogNormal):
    """Log-normal yearly rates, tied along the scale so that an empty row borrows from the next.

    The logs of two rates have correlation exp(−distance / reach), with the distance measured as
    a share of the whole scale. A `reach` of zero unties them.
    """

    reach: float = 0.6

    def __post_init__(self) -> None:
        super().__post_init__()
        require.settle(self, reach=require.number("reach", self.reach, at_least=0, at_most=1000))

    def cholesky(self, positions: Integers, states: int) -> Floats:
        """The lower Cholesky factor of the covariance of the log rates at these positions."""
        neighbours = math.exp(-1 / (states * self.reach)) if self.reach else 0.0
        correlation = neighbours ** np.abs(positions[:, None] - positions)
        return self.sigma * np.linalg.cholesky(correlation)

    def __str__(self) -> str:
        return f"{super().__str__()}, reach {self.reach:.3g}"


@dataclass(frozen=True)
class Priors:
    """The priors of a migration model. Replace any of them, and the rest keep their defaults.

    Attributes
    ----------
    up, down : The chain's rates. The defaults grow with the number of states, because a finer
        scale has more moves.
    jump : The unrestricted model's rates straight to default.
    beta, one_minus_gamma : The clock.
    tau : How far the flexible model's log rates stray from TDST, a third of the scale away.
    concentration : The overdispersed model's Dirichlet concentration in each rating.
    earlier : An earlier fit, as evidence on top of the above.

    Examples
    --------
    >>> print(Priors(beta=LogNormal(median=0.05, upper=0.5)).beta)
    log-normal, median 0.05, 97.5% below 0.5
    """

    up: RatePrior | None = None
    down: RatePrior | None = None
    jump: RatePrior = field(default=RatePrior(0.001, 0.05))
    beta: LogNormal = field(default=LogNormal(0.1, 1.5))
    one_minus_gamma: LogNormal = field(default=LogNormal(0.35, 1.2))
    tau: LogNormal = field(default=LogNormal(0.9, 1.6))
    concentration: LogNormal = field(default=LogNormal(200, 4000))
    earlier: EarlierFit | None = None

    def __post_init__(self) -> None:
        kinds: dict[str, type] = {
            **dict.fromkeys(("up", "down", "jump"), RatePrior),
            **dict.fromkeys(("beta", "one_minus_gamma", "tau", "concentration"), LogNormal),
            "earlier": EarlierFit,
        }
        for name, kind in kinds.items():
            value = getattr(self, name)
            if value is None and name in ("up", "down", "earlier"):
                continue
            if isinstance(value, LogNormal) and type(value) is not kind:
                value = {"median": value.median, "upper": value.upper}
            require.settle(self, **{name: require.from_mapping(kind, f"priors.{name}", value)})

    def for_scale(self, states: int) -> Self:
        """These priors, with the default rates filled in for a scale of this many states."""
        up, down = 0.03 * math.sqrt(states), 0.06 * math.sqrt(states)
        return replace(
            self,
            up=self.up or RatePrior(up, 12 * up),
            down=self.down or RatePrior(down, 8 * down),
        )
