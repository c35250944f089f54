"""The posterior of a migration model."""

from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesmig.core import require, storage
from bayesmig.core.fit import Fit
from bayesmig.core.summary import INTERVAL, Summary, intervals
from bayesmig.errors import InputError
from bayesmig.inputs.table import DEFAULT, TransitionTable
from bayesmig.markov import curves
from bayesmig.markov.expm import transition_matrices
from bayesmig.markov.jit import Floats
from bayesmig.migration.design import Design
from bayesmig.migration.earlier import EarlierFit
from bayesmig.migration.misfit import Misfit
from bayesmig.migration.spec import MigrationSpec

HORIZONS = (1, 3, 5, 10)


class MigrationFit(Fit):
    """What `MigrationModel.fit` returns. Results are DataArrays with one value for each draw.

    Attributes
    ----------
    table, spec : The data, and the model's options and priors.
    ratings : The model's states, which are finer than the table's where it has `groups`.
    diagnostics, misfit : The convergence checks and the posterior predictive check.
    sampling, versions : The sampler's settings with the seed, and the libraries used.
    """

    kind = "migration"

    def _restore(self, trace: Mapping[str, xr.Dataset], record: Mapping[str, Any]) -> None:
        self.table = storage.table_from(record["table"], trace)
        self.spec = MigrationSpec(**record["spec"])
        self.misfit = Misfit.from_record(record["misfit"])
        self._design = Design(self.table, self.spec)
        self.ratings = self._design.states

    @cached_property
    def _generators(self) -> Floats:
        return self._design.generators(self._posterior)

    def _matrix(self, name: str, values: Floats) -> xr.DataArray:
        rated = values[..., :-1, :].copy()
        return self._draws(name, rated, rating=self.ratings, to=[*self.ratings, DEFAULT])

    def _curve(self, function: Any, horizons: ArrayLike) -> xr.DataArray:
        years = curves.check_horizons(horizons)
        values = function(self._generators, years)
        return self._draws(function.__name__, values, rating=self.ratings, horizon=years)

    def generator(self) -> xr.DataArray:
        """Transition rates per year, (chain, draw, rating, to)."""
        return self._matrix("generator", self._generators)

    def transition_matrix(self, horizon: float = 1.0) -> xr.DataArray:
        """Transition probabilities over `horizon` years, (chain, draw, rating, to)."""
        matrices = transition_matrices(self._generators, curves.check_horizon(horizon))
        return self._matrix("transition_matrix", matrices)

    def default_probability(self, horizons: ArrayLike = 1.0) -> xr.DataArray:
        """Cumulative default probabilities, (chain, draw, rating, horizon)."""
        return self._curve(curves.default_probability, horizons)

    def survival(self, horizons: ArrayLike = 1.0) -> xr.DataArray:
        """Survival probabilities, (chain, draw, rating, horizon)."""
        return self._curve(curves.survival, horizons)

    def hazard(self, horizons: ArrayLike = 1.0) -> xr.DataArray:
        """Default rates per year among the survivors, (chain, draw, rating, horizon)."""
        return self._curve(curves.hazard, horizons)

    def observed_default_rate(self) -> pd.DataFrame:
        """The table's default rates (rating, horizon), under the model's withdrawal rule.

        A state that is only part of its table row has none.
        """
        shared = self.spec.share_out(self.table.require_counts())
        index, weights = (array[:-1] for array in self._design.grouping.arrays)
        rates = {}
        for horizon in sorted(set(self.table.horizons)):
            pooled = shared[np.array(self.table.horizons) == horizon].sum(axis=0)[index]
            sizes = pooled.sum(axis=-1)
            rates[horizon] = pooled[:, -2] / np.where((sizes > 0) & (weights == 1), sizes, np.nan)
        frame = pd.DataFrame(rates, index=pd.Index(self.ratings, name="rating"))
        return frame.rename_axis(columns="horizon")

    def summary(self, horizons: ArrayLike = HORIZONS, interval: float = INTERVAL) -> Summary:
        """Default probabilities with central intervals, beside the observed rates, with caveats."""
        frame = intervals(self.default_probability(horizons), interval)
        frame["observed"] = self.observed_default_rate().stack().reindex(frame.index)
        heading = f"Cumulative default probabilities with {100 * interval:g}% intervals."
        return Summary.of(frame, [f"{heading} {self.description}.", *self.notes], self.warnings)

    @property
    def description(self) -> str:
        return f"{self.table.source}: {self.spec}"

    @property
    def notes(self) -> tuple[str, ...]:
        """Convergence, the predictive check, and what the intervals stand on."""
        notes = [str(self.diagnostics), str(self.misfit), *self._caveats(), self._coverage()]
        notes += self._cautions()
        learnt = self.prior_against_posterior()
        if uninformed := list(learnt.index[~learnt["informed"]]):
            more = f" and {len(uninformed) - 6} more" if len(uninformed) > 6 else ""
            notes.append(f"Set mostly by the prior: {', '.join(uninformed[:6])}{more}.")
        return tuple(notes)

    def _misfits(self) -> list[str]:
        return [*([str(self.misfit)] if self.misfit.material else []), *self._caveats()]

    def _cautions(self) -> list[str]:
        if self.table.require_counts()[..., -2].any() or self.spec.priors.earlier:
            return []
        return [
            "NO DEFAULTS were observed, so the PDs rest on the model's shape and may be far too "
            "low. Consider an earlier fit as the prior (--prior)."
        ]

    def _caveats(self) -> list[str]:
        caveats, earlier = [], self.spec.priors.earlier
        if earlier and earlier.caveat:
            caveats.append(
                f"The prior is a fit to {earlier.source} that has LACK OF FIT, at worst in "
                f"{earlier.caveat}. A flexible fit makes a better prior."
            )
        if _periods_overlap(self.table) and self.spec.design_effect == 1:
            caveats.append(
                "OVERLAP: the table's periods may count the same issuers twice, which makes the "
                "intervals too narrow. Select periods that do not overlap, or set a design effect."
            )
        return caveats

    def _coverage(self) -> str:
        if self.spec.overdispersed:
            return (
                "The intervals cover the average rate, allowing for independent swings between "
                "years; not next year's rate, nor the persistence of the credit cycle."
            )
        effect = self.spec.design_effect
        widened = f", widened by a design effect of {effect:g}" if effect != 1 else ""
        return (
            f"The intervals cover sampling error in this sample's average rates{widened}; not next "
            "year's rate or the long-run rate, which move with the credit cycle."
        )

    def as_prior(self, strength: float, ratings: Mapping[str, str] | None = None) -> EarlierFit:
        """This fit as evidence for another table: pass it as `Priors(earlier=...)`.

        Parameters
        ----------
        strength : How many issuer-years the prior is worth in each rating.
        ratings : For a bank's own scale, the grade that each of this fit's ratings belongs to.
        """
        if not self.diagnostics.converged:
            raise InputError(f"The fit to {self.table.source} did not converge, so it is no prior.")
        renamed = {} if ratings is None else ratings
        require.known_keys("the earlier fit's ratings", renamed, self.table.ratings)
        mean = transition_matrices(self._generators, 1.0).mean(axis=(0, 1))
        sizes = self.table.require_counts().sum(axis=-1).T @ np.array(self.table.horizons)
        return EarlierFit(
            source=self.table.source,
            ratings=tuple(str(renamed.get(rating, rating)) for rating in self.table.ratings),
            matrix=tuple(map(tuple, self._design.grouping.collapse(mean))),
            issuers=tuple(sizes / self.spec.design_effect),
            strength=strength,
            caveat=str(self.misfit.cells[0]) if self.misfit.material else "",
        )


def _periods_overlap(table: TransitionTable) -> bool:
    if table.years is None:
        return len(set(table.horizons)) > 1
    # Periods shorter than a year can share one without overlapping.
    spans = pairwise(sorted(zip(table.years, table.horizons, strict=True)))
    return any(start + length > then and length >= 1 for (start, length), (then, _) in spans)
