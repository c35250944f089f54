"""The priors of `bayesmig.specs`, as PyMC variables and as direct draws."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmig.core.priors import LogNormal, Priors
from bayesmig.cycle.spec import Correlation, CycleSpec
from bayesmig.markov.jit import Floats
from bayesmig.migration.design import Design
from bayesmig.migration.structure import Structure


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

    def variable(self, name: str, dims: tuple[str, ...]) -> Any:
        import pymc as pm

        if self.scale.ndim == 2:
            return pm.MvNormal(name, mu=self.mean, chol=self.scale, dims=dims)
        return pm.Normal(name, mu=self.mean, sigma=self.scale, dims=dims or None)


def chain_priors(structure: Structure, priors: Priors) -> dict[str, Gaussian]:
    """The prior of each free TDST parameter."""
    gaussians = {}
    for kind, (_, free) in structure.positions.items():
        prior = getattr(priors, kind)
        cholesky = prior.cholesky(free, len(structure.states))
        gaussians[f"log_{kind}"] = Gaussian(np.full(len(free), prior.mu), cholesky)
    for name, prior in (("log_beta", priors.beta), ("log1m_gamma", priors.one_minus_gamma)):
        if name in structure.dims:
            gaussians[name] = Gaussian.of_log(prior)
    return gaussians


def migration_priors(design: Design) -> dict[str, Gaussian]:
    priors = design.spec.priors
    gaussians = chain_priors(design.structure, priors)
    if design.spec.flexible:
        gaussians["log_tau"] = Gaussian.of_log(priors.tau)
    if design.spec.overdispersed:
        shape = (len(design.table.ratings),)
        gaussians["log_concentration"] = Gaussian.of_log(priors.concentration, shape)
    return gaussians


def factor_priors(spec: CycleSpec, covariates: int) -> dict[str, Gaussian]:
    priors, size = spec.priors, (len(spec.factors),)
    pairs = [priors.correlation, *[priors.default_correlation] * (len(spec.pairs) - 1)]
    gaussians = {
        "log_level": Gaussian.of_log(priors.level, size),
        "log_volatility": Gaussian.of_log(priors.volatility, size),
        "atanh_persistence": Gaussian.of_log(priors.persistence, size),
        "atanh_correlation": Gaussian(
            np.array([prior.mu for prior in pairs]), np.array([prior.sigma for prior in pairs])
        ),
    }
    if spec.order == 2:
        gaussians["atanh_second_lag"] = Gaussian.of_log(priors.second_lag, size)
    if covariates:
        gaussians["log_effect"] = Gaussian.of_log(priors.effect, (covariates, *size))
    return gaussians
