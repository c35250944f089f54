"""Coordinates in which the market posterior is nearly standard normal.

Spreads fix the net drift towards default, down − up, far better than either rate. In logs the
posterior is then a thin ridge, straight in log(up + drift) but bent in log(up), which NUTS follows
badly. A shear straightens it. A shear keeps volumes, so the posterior itself is untouched.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from bayesmig.markov.jit import Floats

# Where upgrades outweigh downgrades, this share of the down rate stands in for the drift.
LEAST_DRIFT = 0.3
SHRINKAGE = 0.05


class Coordinates(NamedTuple):
    """A map from positions to the free parameters, of which the log `up` rates come first.

    It is `centre + factor · position`, plus `shear` times the part of log(up + drift) that is not
    linear in log(up), at each knot and midway between knots. `probes · position` is the change in
    log(up) at those places, and `upward` is up / (up + drift) there at the centre.
    """

    centre: Any
    factor: Any
    probes: Any
    upward: Any
    shear: Any

    @classmethod
    def linear(cls, centre: Floats, factor: Floats, ups: int) -> Self:
        probes = _places(ups) @ factor[:ups]
        shear = np.zeros((len(centre), len(probes)))
        return cls(centre, factor, probes, np.full(len(probes), 0.5), shear)

    @classmethod
    def along_ridge(cls, mode: Floats, covariance: Floats, log_down: Floats) -> Self:
        """From the Laplace approximation. `log_down` is beside each free up rate."""
        ups = len(log_down)
        upward = _upward(mode[:ups], log_down)
        straight = cls.linear(mode, np.linalg.cholesky(covariance).astype(float), ups)
        slopes = np.linalg.solve(covariance[:ups, :ups], covariance[:ups, ups:]).T
        straight.shear[ups:, :ups] = slopes / upward[:ups]
        return straight._replace(upward=upward)

    def refined(self, draws: Floats, log_down: Floats) -> Self:
        """Fitted to draws (draw, parameter) by ridge regression, which leans on this shear."""
        ups = len(log_down)
        count = len(draws)
        mean = draws.mean(axis=0)
        upward = _upward(mean[:ups], log_down)
        moved = draws[:, :ups] - mean[:ups]
        bends = _bend(moved @ _places(ups).T, upward, np)
        features = np.column_stack([bends, moved, np.ones(count)])
        leaning = SHRINKAGE * count**0.5 * np.eye(len(upward), features.shape[1])
        leaning[:, : len(upward)] *= bends.std(axis=0)
        left = np.vstack([draws - bends @ self.shear.T, np.zeros((len(upward), len(mean)))])
        correction, *_ = np.linalg.lstsq(np.vstack([features, leaning]), left)
        shear = self.shear + correction[: len(upward)].T
        shear[:ups] = 0
        straightened = draws - bends @ shear.T
        # A little of the old covariance keeps the new one definite, should chains have stuck.
        covariance = np.cov(straightened.T) + self.factor @ self.factor.T / count
        straight = self.linear(straightened.mean(axis=0), np.linalg.cholesky(covariance), ups)
        return straight._replace(upward=upward, shear=shear)

    def parameters(self, position: Any, xp: Any = np) -> Any:
        """For positions along the last axis. `xp` is NumPy or `pytensor.tensor`."""
        bend = _bend(_apply(self.probes, position), self.upward, xp)
        return self.centre + _apply(self.factor, position) + _apply(self.shear, bend)


def _places(knots: int) -> Floats:
    """Weights that read a value at each knot, then midway between neighbours."""
    at_knots = np.eye(knots)
    return np.vstack([at_knots, (at_knots[1:] + at_knots[:-1]) / 2])


def _upward(log_up: Floats, log_down: Floats) -> Floats:
    ratio = np.exp(_places(len(log_up)) @ (log_up - log_down))
    return ratio / (ratio + np.maximum(1 - ratio, LEAST_DRIFT))


def _bend(moved: Any, upward: Any, xp: Any) -> Any:
    return xp.log1p(upward * xp.expm1(moved)) - upward * moved


def _apply(matrix: Any, vectors: Any) -> Any:
    # At this size a loop beats a call to BLAS, and compiles sooner.
    return (matrix * vectors[..., None, :]).sum(axis=-1)
