"""The mildest run of the cycle that loses a given amount."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import elementwise, minimize
from scipy.special import ndtr

from bayesmig.core import require
from bayesmig.core.summary import INTERVAL, Summary, intervals
from bayesmig.cycle.scenario import Scenario
from bayesmig.errors import InputError
from bayesmig.inputs.portfolios.table import Portfolio
from bayesmig.markov.expm import transition_matrices
from bayesmig.markov.jit import Floats
from bayesmig.markov.years import year_generators
from bayesmig.risk.results import RiskResult, amount
from bayesmig.risk.stress import STATIC, _cycle_and_book

LARGEST_SHOCK = 20.0  # standard deviations


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ReverseStress(RiskResult):
    """What `reverse_stress` returns.

    Attributes
    ----------
    shock : For each draw, the length in standard deviations of the mildest run of shocks that
        reaches the loss. It is negative where the median path already exceeds it.
    probability : The normal tail beyond that length: to first order, the chance of such a loss.
    factors : The factors along that path, (draw, year, factor).
    """

    loss: float
    shock: xr.DataArray
    probability: xr.DataArray
    factors: xr.DataArray

    @property
    def scenario(self) -> Scenario:
        """The median path, to pass to `stress`."""
        median = self.factors.median("draw").to_pandas()
        return Scenario(name="reverse stress", factors=median.to_dict("list"))  # type: ignore[call-overload]

    def summary(self, interval: float = INTERVAL) -> Summary:
        path = intervals(self.factors, interval)
        path.index = pd.Index([f"{factor} factor in {year}" for year, factor in path.index])
        frame = pd.concat(
            [intervals(self.shock, interval), intervals(self.probability, interval), path]
        )
        heading = (
            f"The mildest path that loses {amount(self.loss)} by {self.factors['year'].values[-1]} "
            f"is a shock of {float(self.shock.median()):.2f} standard deviations "
            f"({100 * interval:g}% intervals)."
        )
        return self._with_notes(frame.rename_axis("figure"), heading)


def reverse_stress(
    fit: Any, portfolio: Portfolio, loss: float, years: int = 3, *, draws: int | None = None
) -> ReverseStress:
    """The most likely factor path on which cumulative default losses reach `loss`.

    Its direction is found at the posterior mean, and its length for each draw.
    """
    source, book = _cycle_and_book(fit, portfolio, years, draws)
    at_risk = book.by_state(book.default_loss)
    loss = require.number("loss", loss, above=0)
    unreachable = InputError(
        f"No shock within {LARGEST_SHOCK:g} standard deviations loses {amount(loss)} in {years} "
        f"years. Were every obligor to default, the loss would be {amount(at_risk.sum())}."
    )
    if loss >= at_risk.sum():
        raise unreachable
    median, loadings = source.outlook.affine(years)

    def excess(generators: Floats, paths: Floats) -> Floats:
        matrices = transition_matrices(year_generators(generators[..., None, :, :], paths), 1.0)
        *_, product = accumulate(np.moveaxis(matrices, -3, 0), np.matmul)
        return np.log(product[..., :-1, -1] @ at_risk / loss)

    def at_mean(shocks: Floats) -> Floats:
        return excess(
            source.generators.mean(axis=0), median.mean(axis=0) + loadings.mean(axis=0) @ shocks
        )

    start = np.zeros(loadings.shape[-1])
    found = minimize(
        lambda z: z @ z, start, jac=lambda z: 2 * z, constraints={"type": "eq", "fun": at_mean}
    )
    if not found.success or np.linalg.norm(found.x) > LARGEST_SHOCK:
        raise unreachable
    slopes = loadings @ (found.x * -np.sign(at_mean(start)) / np.linalg.norm(found.x))

    def along(length: Floats, draw: Floats) -> Floats:
        at = draw.astype(int)
        return excess(source.generators[at], median[at] + length[:, None, None] * slopes[at])

    each = (np.arange(len(source)),)
    near = np.full(len(source), -np.sign(at_mean(start)) * np.linalg.norm(found.x))
    bracket = elementwise.bracket_root(along, near - 0.5, near + 0.5, args=each)
    roots = elementwise.find_root(along, bracket.bracket, args=each, tolerances={"xatol": 1e-8})
    if not roots.success.all():
        raise unreachable
    source.warn()
    factors = np.exp(median + roots.x[:, None, None] * slopes)
    return ReverseStress(
        loss=loss,
        shock=source.labelled("shock", roots.x),
        probability=source.labelled("probability", ndtr(-roots.x)),
        factors=source.labelled(
            "factors", factors, year=fit._ahead(years), factor=fit.spec.factors
        ),
        warnings=source.warnings,
        notes=(f"{book.source} on {source.description}. {STATIC}", *book.notes),
    )
