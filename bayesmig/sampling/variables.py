"""Priors as PyMC variables."""

from collections.abc import Mapping
from typing import Any

import pymc as pm

from bayesmig.core.priors import Gaussian


def gaussian_variables(
    priors: Mapping[str, Gaussian], dims: Mapping[str, tuple[str, ...]]
) -> dict[str, Any]:
    """Add a variable for each prior to the current model."""
    variables = {}
    for name, prior in priors.items():
        if prior.scale.ndim == 2:
            variable = pm.MvNormal(name, mu=prior.mean, chol=prior.scale, dims=dims[name])
        else:
            variable = pm.Normal(name, mu=prior.mean, sigma=prior.scale, dims=dims[name] or None)
        variables[name] = variable
    return variables
