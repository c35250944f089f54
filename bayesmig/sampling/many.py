"""Fit many models at once, such as one for each segment of a book."""

import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from bayesmig.core import require
from bayesmig.core.settings import Sampling
from bayesmig.core.summary import INTERVAL, Summary, intervals
from bayesmig.errors import ConvergenceWarning, InputError, quiet_fit_warnings
from bayesmig.sampling.jobs import run_jobs


class Fits(dict[str, Any]):
    """The fits that were made, by name. `failures` holds the error of each that was not."""

    def __init__(self, fits: dict[str, Any], failures: dict[str, str]) -> None:
        super().__init__(fits)
        self.failures = failures

    def __missing__(self, name: str) -> Any:
        raise KeyError(f"{name} failed: {self.failures[name]}" if name in self.failures else name)

    @property
    def warnings(self) -> tuple[str, ...]:
        failed = [f"{name}: FAILED. {error}" for name, error in self.failures.items()]
        return (*failed, *(f"{name}: {text}" for name in self for text in self[name].warnings))

    def summary(self, horizons: ArrayLike = 1.0, interval: float = INTERVAL) -> Summary:
        """Default probabilities by (fit, rating, horizon), with every failure and warning."""
        tables = {
            name: intervals(self[name].default_probability(horizons), interval) for name in self
        }
        frame = pd.concat(tables, names=["fit"]) if tables else pd.DataFrame()
        heading = f"Cumulative default probabilities with {100 * interval:g}% intervals."
        return Summary.of(frame, [heading, *self.warnings], self.warnings)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def fit_many(
    models: Mapping[str, Any],
    *,
    executor: Executor | None = None,
    progress: bool = True,
    **sampling: Any,
) -> Fits:
    """Fit named models of any kind. One that fails is listed, and the others are kept.

    `sampling` takes the settings of `fit`, such as `seed` and `draws`. Every model gets the same,
    so each fit is the one that `model.fit(**sampling)` gives, with or without an executor.
    """
    if not isinstance(models, Mapping) or not all(hasattr(x, "fit") for x in models.values()):
        raise InputError('fit_many takes named models, as in {"retail": model, "banks": other}.')
    settings = require.from_mapping(Sampling, "the sampler's settings", sampling)
    fits = fit_quietly(models, settings, executor, progress)
    for name, error in fits.failures.items():
        warnings.warn(f"The fit {name!r} FAILED. {error}", ConvergenceWarning, stacklevel=2)
    for name, fit in fits.items():
        fit._warn(f"{name}: ")
    return fits


def fit_quietly(
    models: Mapping[str, Any], settings: Sampling, executor: Executor | None, progress: bool
) -> Fits:
    jobs = {name: (model, settings) for name, model in models.items()}
    return Fits(*run_jobs(_fit, jobs, executor, progress))


def _fit(model: Any, settings: Sampling) -> Any:
    with quiet_fit_warnings():
        return model.fit(**vars(settings), progress=False)
