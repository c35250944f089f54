"""Priors as data, each stated by a median and a bound."""

import math
from dataclasses import dataclass

import numpy as np

from bayesmig.core import require
from bayesmig.markov.jit import Floats, Integers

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
class Correlation:
    """A number in (−1, 1) with this median and a 97.5% chance of lying below `upper`.

    Its inverse hyperbolic tangent is normal.
    """

    median: float
    upper: float

    def __post_init__(self) -> None:
        median = require.number("A correlation's median", self.median, above=-1, below=1)
        upper = require.number("A correlation's upper bound", self.upper, above=median, below=1)
        require.settle(self, median=median, upper=upper)

    @property
    def mu(self) -> float:
        return math.atanh(self.median)

    @property
    def sigma(self) -> float:
        return (math.atanh(self.upper) - self.mu) / Z_975

    def __str__(self) -> str:
        return f"tanh-normal, median {self.median:.3g}, 97.5% below {self.upper:.3g}"


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A normal prior on a free parameter. `scale` is standard deviations or a Cholesky factor."""

    mean: Floats
    scale: Floats

    @classmethod
    def of_log(cls, prior: LogNormal | Correlation, shape: tuple[int, ...] = ()) -> "Gaussian":
        return cls(np.full(shape, prior.mu), np.array(prior.sigma))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        noise = rng.standard_normal((size, *self.mean.shape))
        return self.mean + (noise @ self.scale.T if self.scale.ndim == 2 else noise * self.scale)

    def standardise(self, offsets: Floats) -> np.ndarray:
        """Offsets from the mean, (draw, ...), as independent standard normals (draw, entry)."""
        flat = np.reshape(offsets, (len(offsets), -1))
        return np.linalg.solve(self.scale, flat.T).T if self.scale.ndim == 2 else flat / self.scale

    @property
    def sd(self) -> Floats:
        own = np.linalg.norm(self.scale, axis=1) if self.scale.ndim == 2 else self.scale
        return np.broadcast_to(own, self.mean.shape)
