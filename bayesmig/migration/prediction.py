"""What a fit predicts for a table: the one that it was fitted to, or a new one."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesmig.cycle.fit import MOST_YEARS, CycleFit, row_names, yearly_rows
from bayesmig.errors import InputError
from bayesmig.inputs.scales import letter_grades, map_rating
from bayesmig.inputs.table import TransitionTable
from bayesmig.inputs.text import listing
from bayesmig.markov.jit import Floats, Integers
from bayesmig.migration.design import Design
from bayesmig.migration.fit import MigrationFit
from bayesmig.migration.misfit import ALL_PERIODS
from bayesmig.migration.predictive import Predictive


class Prediction:
    """A table's counts (period, rating, outcome), beside the fit's (draw, period, rating, outcome).

    Rows that are not `ordinary` were set aside by the fit, and are empty in all of them.
    """

    def __init__(self, predictive: Predictive, seed: int, ordinary: Any = True) -> None:
        self._predictive, self._seed = predictive, seed
        self.table, self.spec = predictive.design.table, predictive.design.spec
        self._ordinary = np.broadcast_to(ordinary, predictive.counts.shape[:2])
        self.counts: Integers = self._ordinary[..., None] * predictive.counts

    @cached_property
    def expected(self) -> Floats:
        return self._ordinary[..., None] * self._predictive.expected()

    @cached_property
    def simulated(self) -> Integers:
        tables = self._predictive.simulate(np.random.default_rng([self._seed, 1]))["counts"].values
        return self._ordinary[..., None] * tables.reshape(-1, *self.counts.shape)

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The comparison behind the fit's own warning of lack of fit."""
        cells = self._predictive.cells(self._ordinary)
        return cells[cells["fitted"] > 0]  # An empty row tests nothing.

    def with_outliers(self) -> "Prediction":
        return self if self._ordinary.all() else Prediction(self._predictive, self._seed)

    @property
    def usual_horizon(self) -> float:
        """Of the table's horizons, the one nearest to a year."""
        return min(self.table.horizons, key=lambda horizon: abs(np.log(horizon)))

    def periods(self, horizon: float | None = None) -> np.ndarray:
        """Which periods have this horizon, or the usual one."""
        found = np.isclose(self.table.horizons, self.usual_horizon if horizon is None else horizon)
        if not found.any():
            stated = listing(f"{each:g}" for each in dict.fromkeys(self.table.horizons))
            raise InputError(f"{self.table.source} has no horizon of {horizon:g}, only {stated}.")
        return found

    def pooled(self, counts: Any, horizon: float | None = None) -> Any:
        """Counts summed over the periods of one horizon."""
        return counts[..., self.periods(horizon), :, :].sum(axis=-3)

    def pooled_cells(self, horizon: float | None = None) -> pd.DataFrame:
        chosen = self._ordinary & self.periods(horizon)[:, None]
        return self._predictive.cells(chosen, pool=True).xs(ALL_PERIODS)  # type: ignore[return-value]

    def issuers(self, counts: Any) -> Any:
        """Row sizes, without the withdrawn where the fit drops them."""
        return counts.sum(axis=-1) - counts[..., -1] * (self.spec.withdrawals == "drop")


def own_prediction(fit: MigrationFit | CycleFit) -> Prediction:
    if isinstance(fit, MigrationFit):
        rows = fit._design.rows(fit._generators)
        return Prediction(Predictive(fit._design, fit._posterior, rows), fit._seed(None))
    if not isinstance(fit.data, TransitionTable):
        raise InputError("A fit to annual summaries has no observed matrix.")
    design = Design(fit.data, fit.generator_spec)
    predictive = Predictive(design, fit._posterior, yearly_rows(design, fit._posterior))
    return Prediction(predictive, fit._seed(None), ~np.isin(row_names(fit.data), fit.outliers))


def new_prediction(fit: MigrationFit | CycleFit, new: TransitionTable) -> Prediction:
    """A migration fit predicts its average year, and a cycle fit each year's forecast."""
    if not isinstance(new, TransitionTable):
        raise InputError(f"new must be a table from read_transitions, not a {type(new).__name__}.")
    if isinstance(fit, MigrationFit):
        design = Design(_on_scale(new, fit.table.ratings), fit.spec)
        _refuse_seen(design.table, fit.table)
        rows = design.rows(fit._generators)
    else:
        spec, ratings = fit.generator_spec, fit._record.get("base_table", {}).get("ratings")
        if ratings:  # Summaries teach nothing about the noise in a row.
            spec = replace(spec, overdispersed=False, design_effect=1.0)
        design = Design(_on_scale(new, ratings or fit.data.ratings), spec)
        ahead = _years_ahead(new, fit.years[-1])
        if isinstance(fit.data, TransitionTable):
            _refuse_seen(design.table, fit.data)
        rows = design.grouping.collapse(
            fit._under(fit._paths(max(ahead), None, None)[:, ahead - 1])
        )
    return Prediction(Predictive(design, fit._posterior, rows), fit._seed(None))


def _refuse_seen(new: TransitionTable, fitted: TransitionTable) -> None:
    if shared := sorted(years_covered(new) & years_covered(fitted)):
        raise InputError(
            f"The fit has already seen {listing(shared)}, so {new.source} is no test out of time. "
            "Choose other years of it with year= (--new-year)."
        )
    seen, unseen = (
        {x.tobytes() for x in (*counts, counts.sum(axis=0)) if x.any()}
        for counts in (fitted.require_counts(), new.require_counts())
    )
    if seen & unseen:
        raise InputError(f"{new.source} holds counts that were fitted, so it is no test.")


def years_covered(table: TransitionTable) -> set[int]:
    spans = zip(table.years or (), table.horizons, strict=False)
    return {year for start, length in spans for year in range(start, start + math.ceil(length))}


def _years_ahead(new: TransitionTable, last: int) -> Integers:
    """A single matrix without a year is taken to be the next."""
    ahead = np.array(new.years or [last + 1]) - last
    if set(new.horizons) != {1} or len(ahead) != len(new.horizons):
        raise InputError(f"A cycle fit forecasts one-year matrices by year: {new.source} is not.")
    if ahead.min() < 1 or ahead.max() > MOST_YEARS:
        raise InputError(
            f"A cycle fit forecasts the years after {last}, and {new.source} has "
            f"{listing(new.years or ())}. Choose later years of it with year= (--new-year)."
        )
    return ahead


def _on_scale(new: TransitionTable, scale: Any) -> TransitionTable:
    """The new counts on the fit's scale, which may be coarser or have more ratings."""
    counts, ratings = new.require_counts(), tuple(scale)
    if not counts[..., :-1].any():
        raise InputError(f"{new.source} has no issuer that kept a rating or defaulted.")
    mapped = [map_rating(label, ratings) or "" for label in new.ratings]
    # A letter grade maps to its middle notch, but its issuers do not move as that notch's do.
    too_coarse = _has_notches(ratings) and not _has_notches(new.ratings)
    if too_coarse or not all(mapped):
        raise InputError(
            f"The ratings of {new.source} ({listing(new.ratings, 25)}) do not fit the fit's scale "
            f"({listing(ratings, 25)})." + " Fit letter grades, with --letters." * too_coarse
        )
    return new.regrouped(mapped, ratings)


def _has_notches(ratings: tuple[str, ...]) -> bool:
    """Above CCC, which a table of letters may also split."""
    letters = [letter for letter in letter_grades(ratings) or () if not letter.startswith("C")]
    return len(set(letters)) < len(letters)
