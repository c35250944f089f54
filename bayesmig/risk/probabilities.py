"""Real-world transition probabilities, from whichever kind of fit the user brings."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmig.core import require
from bayesmig.core.fit import Fit
from bayesmig.cycle.fit import CycleFit
from bayesmig.cycle.scenario import Scenario
from bayesmig.errors import ConvergenceWarning, InputError, MisfitWarning
from bayesmig.inputs.scales import is_default
from bayesmig.markov.expm import transition_matrices
from bayesmig.markov.jit import Floats
from bayesmig.markov.years import year_generators
from bayesmig.migration.fit import MigrationFit

# Fewer draws of a cycle fit are used where each needs many paths.
DRAWS, PATH_DRAWS = 1000, 250


class Probabilities:
    """Evenly spaced draws of a migration or cycle fit; or one fixed one-year matrix.

    Matrices are (draw, state, state), with default last.
    """

    def __init__(self, fit: Any, draws: int | None, usual_of_cycle: int = DRAWS) -> None:
        self.fit, self.is_cycle = fit, isinstance(fit, CycleFit)
        self.warnings: tuple[str, ...] = fit.warnings if isinstance(fit, Fit) else ()
        usual = usual_of_cycle if self.is_cycle else DRAWS
        draws = require.whole_number("draws", usual if draws is None else draws, at_least=1)
        if isinstance(fit, pd.DataFrame):
            self.ratings, self._matrix = tuple(map(str, fit.index)), _fixed_matrix(fit)
            self.kept, self.description = (
                np.zeros(1, dtype=int),
                "a fixed matrix, without uncertainty",
            )
            return
        if isinstance(fit, Fit) and fit.kind == "market":
            raise InputError(
                "A market fit's probabilities are risk-neutral: they include risk premia, and far "
                "overstate real-world defaults. Give a migration or cycle fit, and pass the market "
                "fit as curves= (--curves) to revalue on it."
            )
        if not isinstance(fit, MigrationFit | CycleFit):
            raise InputError(
                f"A migration fit, a cycle fit or a matrix is needed, not a {type(fit).__name__}."
            )
        self.ratings = fit.ratings
        self.description = fit.description
        generators = fit._generators.reshape(-1, *fit._generators.shape[-2:])
        self.kept = np.linspace(
            0, len(generators), min(draws, len(generators)), endpoint=False
        ).astype(int)
        self.generators = generators[self.kept]
        if isinstance(fit, CycleFit):
            self.outlook = fit._outlook_of(self.kept)
            aside = f"; outliers set aside: {', '.join(fit.outliers)}" if fit.outliers else ""
            self.description += f" (looking on from the end of {fit.years[-1]}{aside})"

    def __len__(self) -> int:
        return len(self.kept)

    def warn(self) -> None:
        """Repeat the fit's warnings, at the line that called our caller."""
        for text in self.warnings:
            category = ConvergenceWarning if text.startswith("NOT CONVERGED") else MisfitWarning
            warnings.warn(text, category, stacklevel=3)

    def seed(self, given: int | None) -> int:
        if isinstance(self.fit, Fit):
            return self.fit._seed(given)
        return require.whole_number("seed", given or 0, at_least=0)

    def through_the_cycle(self, horizon: float = 1.0) -> Floats:
        if self.is_cycle:
            assert horizon == 1
            return np.asarray(
                sum(weight * self.under(at) for weight, at in self.outlook.quadrature())
            )
        if isinstance(self.fit, Fit):
            return transition_matrices(self.generators, horizon)
        if horizon != round(horizon):
            raise InputError(f"A fixed one-year matrix gives whole years only, not {horizon:g}.")
        return np.linalg.matrix_power(self._matrix, round(horizon))[None]

    def under(self, log_factors: Floats) -> Floats:
        """One-year matrices under log factors (..., draw, factor)."""
        return transition_matrices(year_generators(self.generators, log_factors), 1.0)

    def labelled(self, name: str, values: Floats, **coords: Any) -> xr.DataArray:
        """A result (draw, *coords), which carries the fit's warnings."""
        labels = {"draw": self.kept} | {dim: list(axis) for dim, axis in coords.items()}
        attrs = {"warnings": "\n".join(self.warnings)} if self.warnings else {}
        return xr.DataArray(values, dims=list(labels), coords=labels, name=name, attrs=attrs)

    def futures(self, years: int, scenario: Scenario, paths: int, seed: int) -> Iterator[Floats]:
        """Each coming year's matrices (path, draw, state, state). Paths are antithetic."""
        if not self.is_cycle:
            if scenario.length:
                raise InputError(
                    "Scenarios need a cycle fit. A migration fit has only the average year."
                )
            yield from [self.through_the_cycle()[None]] * years
            return
        shape = (paths // 2, len(self), self.outlook.dimension(years, scenario))
        noise = np.random.default_rng(seed).standard_normal(shape)
        factors = np.array([self.outlook.paths_from(z, years, scenario) for z in (*noise, *-noise)])
        for year in range(years):
            yield self.under(factors[:, :, year])


def _fixed_matrix(frame: pd.DataFrame) -> Floats:
    rows = frame.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    square = list(map(str, frame.columns[:-1])) == list(map(str, frame.index))
    if not (
        square
        and is_default(str(frame.columns[-1]))
        and (rows >= 0).all()
        and np.allclose(rows.sum(axis=1), 1, atol=1e-3)
    ):
        raise InputError(
            "A fixed matrix needs a row for each rating, the same ratings and then default as its "
            "columns, and fractions that sum to one in each row."
        )
    return np.vstack([rows / rows.sum(axis=1, keepdims=True), np.eye(len(rows) + 1)[-1]])
