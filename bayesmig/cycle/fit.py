"""The posterior of a cycle model."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesmig.core import require, storage
from bayesmig.core.fit import Fit
from bayesmig.core.summary import INTERVAL, Summary, intervals
from bayesmig.cycle import autoregression
from bayesmig.cycle.covariates import Covariates
from bayesmig.cycle.outlook import Outlook
from bayesmig.cycle.scenario import Scenario
from bayesmig.cycle.spec import CycleSpec
from bayesmig.errors import InputError
from bayesmig.inputs.activity import ActivityTable
from bayesmig.inputs.macro import MacroTable
from bayesmig.inputs.table import DEFAULT, TransitionTable
from bayesmig.markov import curves
from bayesmig.markov.expm import transition_matrices
from bayesmig.markov.jit import Floats
from bayesmig.markov.years import year_generators
from bayesmig.migration.design import Design
from bayesmig.migration.misfit import Misfit
from bayesmig.migration.spec import MigrationSpec

MOST_YEARS = 100


def square_generators(posterior: xr.Dataset) -> Floats:
    """The posterior's generators (chain, draw, state, state), with default's row put back."""
    return np.pad(posterior["generator"].values, [(0, 0), (0, 0), (0, 1), (0, 0)])


def yearly_rows(design: Design, posterior: xr.Dataset) -> Floats:
    """The probabilities behind yearly matrices: (draw, period, rating, ratings and default)."""
    log_factors = posterior["log_factors"].sel(year=list(design.table.years or ())).values
    generators = year_generators(square_generators(posterior)[:, :, None], log_factors)
    rows = design.grouping.collapse(transition_matrices(generators, 1))
    return rows.reshape(-1, *rows.shape[2:])


def row_names(table: TransitionTable) -> np.ndarray:
    """(period, rating) names, such as "AA in 2021". A saved fit knows its outliers by them."""
    return np.array([[f"{x} in {year}" for x in table.ratings] for year in table.years or ()])


class CycleFit(Fit):
    """What `CycleModel.fit` returns.

    Each posterior draw follows its own path into the future, so the intervals of a forecast hold
    both the cycle's risk and the calibration's. The fit's seed fixes the paths, unless a method
    is given another.

    Attributes
    ----------
    data, macro : The yearly matrices or annual summaries, and the covariates or None.
    spec, generator_spec : The options and priors of the factors, and those of the generator.
    ratings, years : The model's states, and the years from the first observed to the last.
    misfit, outliers : The predictive check of yearly matrices, and the rows that it set aside.
    """

    kind = "cycle"

    def _restore(self, trace: Mapping[str, xr.Dataset], record: Mapping[str, Any]) -> None:
        self.spec = CycleSpec(**record["spec"])
        self.generator_spec = MigrationSpec(**record["generator_spec"])
        self.data: TransitionTable | ActivityTable = (
            storage.table_from(record["table"], trace)
            if "table" in record
            else storage.rebuild(ActivityTable, record["activity"])
        )
        self.macro = record["macro"] and storage.rebuild(MacroTable, record["macro"])
        self.misfit = record["misfit"] and Misfit.from_record(record["misfit"])
        self.outliers: tuple[str, ...] = tuple(record["outliers"])
        self.ratings: tuple[str, ...] = tuple(self._posterior["state"].values.tolist())
        self.years: tuple[int, ...] = tuple(self._posterior["year"].values.tolist())

    @cached_property
    def _outlook(self) -> Outlook:
        return self._outlook_of(slice(None))

    def _outlook_of(self, draws: Any) -> Outlook:
        covariates = Covariates(self.macro, self.years) if self.macro else None
        return Outlook(self._posterior, self.spec, covariates, draws)

    @cached_property
    def _generators(self) -> Floats:
        square = square_generators(self._posterior)
        return square.reshape(-1, *square.shape[2:])

    def _flat_draws(self, name: str, values: Floats, **coords: Any) -> xr.DataArray:
        shape = (self.diagnostics.chains, self.diagnostics.draws, *values.shape[1:])
        return self._draws(name, values.reshape(shape), **coords)

    def _matrices(self, name: str, values: Floats, **coords: Any) -> xr.DataArray:
        cells = {"rating": self.ratings, "to": [*self.ratings, DEFAULT]}
        return self._flat_draws(name, values[..., :-1, :].copy(), **coords, **cells)

    def _under(self, log_factors: Floats, horizon: float = 1.0) -> Floats:
        """Matrices under log factors (draw, factor) or (draw, year, factor)."""
        generators = self._generators[:, None] if log_factors.ndim == 3 else self._generators
        return transition_matrices(year_generators(generators, log_factors), horizon)

    def _paths(self, years: int, scenario: Scenario | None, seed: int | None) -> Floats:
        years = require.whole_number("years", years, at_least=1, at_most=MOST_YEARS)
        chosen = require.from_mapping(
            Scenario, "the scenario", {} if scenario is None else scenario
        )
        return self._outlook.paths(years, chosen, self._seed(seed))

    def _ahead(self, years: int) -> range:
        return range(self.years[-1] + 1, self.years[-1] + 1 + years)

    def factors(self) -> xr.DataArray:
        """X for each year, (chain, draw, year, factor). Years without data are inferred."""
        values = np.exp(self._outlook.history)
        return self._flat_draws("factors", values, year=self.years, factor=self.spec.factors)

    def generator(self) -> xr.DataArray:
        """The generator when every factor is one, (chain, draw, rating, to)."""
        return self._matrices("generator", self._generators)

    def point_in_time(self) -> xr.DataArray:
        """Each past year's one-year matrix, (chain, draw, year, rating, to)."""
        return self._matrices("point_in_time", self._under(self._outlook.history), year=self.years)

    def long_run_matrix(self) -> xr.DataArray:
        """The one-year matrix averaged over the whole cycle, (chain, draw, rating, to)."""
        mean = sum(weight * self._under(at) for weight, at in self._outlook.quadrature())
        return self._matrices("long_run_matrix", np.asarray(mean))

    def forecast_factors(
        self, years: int = 3, scenario: Scenario | None = None, *, seed: int | None = None
    ) -> xr.DataArray:
        """X for the coming years, (chain, draw, year, factor)."""
        values = np.exp(self._paths(years, scenario, seed))
        return self._flat_draws(
            "factors", values, year=self._ahead(years), factor=self.spec.factors
        )

    def forecast(
        self, years: int = 3, scenario: Scenario | None = None, *, seed: int | None = None
    ) -> xr.DataArray:
        """Each coming year's one-year matrix, (chain, draw, year, rating, to)."""
        matrices = self._under(self._paths(years, scenario, seed))
        return self._matrices("forecast", matrices, year=self._ahead(years))

    def _products(
        self, horizons: Floats, scenario: Scenario | None, seed: int | None
    ) -> Iterator[Floats]:
        """The ordered product of the years' matrices up to each of some ascending horizons."""
        if horizons[-1] > MOST_YEARS:
            raise InputError(f"Forecasts reach {MOST_YEARS} years, not {horizons[-1]:g}.")
        paths = self._paths(max(1, int(np.ceil(horizons[-1]))), scenario, seed)
        product, done = self._under(paths[:, 0], 0.0), 0
        for horizon in horizons:
            while done + 1 <= horizon:
                product, done = product @ self._under(paths[:, done]), done + 1
            yield (
                product @ self._under(paths[:, done], horizon - done) if horizon > done else product
            )

    def transition_matrix(
        self, horizon: float = 1.0, scenario: Scenario | None = None, *, seed: int | None = None
    ) -> xr.DataArray:
        """From the end of the data to `horizon` years on, (chain, draw, rating, to)."""
        (product,) = self._products(np.array([curves.check_horizon(horizon)]), scenario, seed)
        return self._matrices("transition_matrix", product)

    def default_probability(
        self,
        horizons: ArrayLike = 1.0,
        scenario: Scenario | None = None,
        *,
        seed: int | None = None,
    ) -> xr.DataArray:
        """Lifetime PD curves from the end of the data, (chain, draw, rating, horizon)."""
        years = curves.check_horizons(horizons)
        ascending, places = np.unique(years, return_inverse=True)
        points = [m[:, :-1, -1].copy() for m in self._products(ascending, scenario, seed)]
        values = np.stack(points, axis=-1)[..., places]
        return self._flat_draws("default_probability", values, rating=self.ratings, horizon=years)

    def survival(
        self,
        horizons: ArrayLike = 1.0,
        scenario: Scenario | None = None,
        *,
        seed: int | None = None,
    ) -> xr.DataArray:
        """One less `default_probability`, (chain, draw, rating, horizon)."""
        defaults = self.default_probability(horizons, scenario, seed=seed)
        return defaults.copy(data=1 - defaults.values).rename("survival")

    def momentum_probability(self) -> pd.Series:
        """The probability, by factor, that a rise tends to follow a rise. An AR(1) has none."""
        positive = autoregression.momentum(self._outlook.persistence, self._outlook.second_lag) > 0
        return pd.Series(positive.mean(axis=0), list(self.spec.factors), name="momentum")

    def summary(self, interval: float = INTERVAL) -> Summary:
        """The factors' dynamics, with central intervals and caveats."""
        posterior, blocks = self._posterior, {}
        for name in ("persistence", "second_lag", "volatility", "correlation"):
            if name in posterior:
                blocks[name] = intervals(posterior[name], interval)
        for name in self.macro.names if self.macro else ():
            effect = np.exp(posterior["log_effect"].sel(covariate=name))
            blocks[f"effect of {name}"] = intervals(effect, interval)  # type: ignore[arg-type]
        frame = pd.concat(blocks).rename_axis(["parameter", "factor"])
        heading = (
            f"Dynamics of the log factors, with {100 * interval:g}% intervals. {self.description}."
        )
        return Summary.of(frame, [heading, *self.notes], self.warnings)

    @property
    def description(self) -> str:
        return f"{self.data.source}: {self.spec} on {self._record['generator']}"

    @property
    def notes(self) -> tuple[str, ...]:
        """Convergence, the predictive check, momentum, and what the model assumed."""
        notes = [str(self.diagnostics), *self._record["warnings"]]
        if self.misfit:
            notes.append(str(self.misfit))
        notes += self._cautions()
        if self.spec.order == 2:
            chances = [f"{name} {p:.1%}" for name, p in self.momentum_probability().items()]
            notes.append(f"Probability of rating momentum: {', '.join(chances)}.")
        return (*notes, *self._record["assumptions"])

    def _cautions(self) -> list[str]:
        if not self.outliers:
            return []
        return [
            "Set aside as outliers, with no part in the factors or forecasts: "
            f"{', '.join(self.outliers)}."
        ]

    def _misfits(self) -> list[str]:
        own = [str(self.misfit)] if self.misfit and self.misfit.material else []
        return [*self._record["warnings"], *own]
