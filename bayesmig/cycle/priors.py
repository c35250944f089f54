"""The cycle's priors, as normal laws on its free parameters."""

import numpy as np

from bayesmig.core.priors import Gaussian
from bayesmig.cycle.spec import CycleSpec


def factor_priors(spec: CycleSpec, covariates: int) -> dict[str, Gaussian]:
    priors = spec.priors
    size = (len(spec.factors),)
    pairs = [priors.correlation]
    if spec.default_factor:
        pairs += [priors.default_correlation, priors.default_correlation]
    gaussians = {"log_level": Gaussian.of_log(priors.level, size)}
    if priors.volatility is None:
        gaussians["log_spread"] = Gaussian.of_log(priors.spread, size)
    else:
        gaussians["log_volatility"] = Gaussian.of_log(priors.volatility, size)
    gaussians |= {
        "atanh_persistence": Gaussian.of_log(priors.persistence, size),
        "atanh_correlation": Gaussian(
            np.array([prior.mu for prior in pairs]), np.array([prior.sigma for prior in pairs])
        ),
    }
    if spec.order == 2:
        gaussians["atanh_second_lag"] = Gaussian.of_log(priors.second_lag, size)
    if spec.far_swing:
        gaussians["log_far_swing"] = Gaussian.of_log(priors.far_swing)
    if covariates:
        gaussians["log_effect"] = Gaussian.of_log(priors.effect, (covariates, *size))
    return gaussians
