"""A portfolio projected through scenarios of the cycle, and the reverse question."""

from collections.abc import Sequence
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
from bayesmig.cycle.scenario import Scenario, with_baseline
from bayesmig.errors import InputError
from bayesmig.inputs.portfolios.table import Portfolio
from bayesmig.inputs.table import DEFAULT
from bayesmig.markov.expm import transition_matrices
from bayesmig.markov.jit import Floats
from bayesmig.markov.years import year_generators
from bayesmig.risk.book import Book
from bayesmig.risk.irb import PD_FLOOR, rwa_if_rated
from bayesmig.risk.probabilities import Probabilities
from bayesmig.risk.provisions import (
    QUARTERS,
    Accounting,
    Schedule,
    check_accounting,
    quarterly_defaults,
)
from bayesmig.risk.results import RiskResult, amount

FIGURES = ("defaults", "losses", "cumulative_losses", "provisions", "rwa")
LONGEST_PROJECTION = 30
LARGEST_SHOCK = 20.0  # standard deviations
STATIC = (
    "Maturing positions are renewed and defaults are not replaced. Losses are those expected "
    "given the factors, without the luck of single names."
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class StressTest(RiskResult):
    """What `stress` returns. Each array is (draw, scenario, year), from the last year of data on.

    Attributes
    ----------
    defaults, losses : The exposure that defaults in each year, and the loss on it.
    provisions, rwa : Those of the performing book at each year's end.
    mix : Exposure by rating, along a last dimension. It includes all defaults so far.
    """

    defaults: xr.DataArray
    losses: xr.DataArray
    provisions: xr.DataArray
    rwa: xr.DataArray
    mix: xr.DataArray

    @property
    def cumulative_losses(self) -> xr.DataArray:
        return self.losses.copy(data=self.losses.cumsum("year")).rename("cumulative_losses")

    def summary(self, interval: float = INTERVAL) -> Summary:
        """Rows are (figure, scenario, year). The rating mix has a figure for each rating."""
        arrays = {name: getattr(self, name) for name in FIGURES}
        arrays |= {
            f"rated {r}": self.mix.sel(rating=r, drop=True) for r in self.mix["rating"].values
        }
        frame = pd.concat(
            {name: intervals(x, interval) for name, x in arrays.items()}, names=["figure"]
        )
        return self._with_notes(frame, f"Stress test, with {100 * interval:g}% intervals.")


def _cycle_and_book(
    fit: Any, portfolio: Portfolio, years: int, draws: int | None
) -> tuple[Probabilities, Book]:
    require.whole_number("years", years, at_least=1, at_most=LONGEST_PROJECTION)
    source = Probabilities(fit, draws)
    if not source.is_cycle:
        raise InputError("A stress test moves the cycle's factors, so it needs a cycle fit.")
    book = Book(portfolio, source.ratings)
    book.note_defaulted("left out of the projection")
    return source, book


def stress(
    fit: Any,
    portfolio: Portfolio,
    scenarios: Scenario | Sequence[Scenario],
    years: int = 3,
    *,
    accounting: Accounting | None = None,
    floor: float = PD_FLOOR,
    draws: int | None = None,
    seed: int | None = None,
) -> StressTest:
    """Project a portfolio under each scenario, and under the baseline with the same shocks.

    Intervals hold the calibration's uncertainty, and the cycle's wherever a scenario leaves it
    open. RWA rests on long-run PDs, and so moves only as ratings migrate.
    """
    source, book = _cycle_and_book(fit, portfolio, years, draws)
    views = with_baseline(scenarios)
    for name, scenario in views.items():
        if scenario.length > years:
            book.notes.append(
                f"{name} runs for {scenario.length} years, of which {years} are shown."
            )
    schedule, n = Schedule(book, source, check_accounting(accounting)), len(book.ratings)
    rwa = rwa_if_rated(book, source.through_the_cycle()[:, :-1, -1], floor)
    # (rating today, rating then, quarter): discounted exposure, were all to move to that rating.
    exposed = schedule.summed(book.state * (n + 1) + schedule.origination, (n + 1) ** 2)
    counted = schedule.lifetime[:, :-1, None] | (np.arange(exposed.shape[1]) < QUARTERS)
    exposed = np.einsum("roq,otq->rtq", exposed.reshape(n + 1, n + 1, -1)[:-1], counted)

    projections: dict[str, list[Floats]] = {"mix": [], "losses": [], "provisions": [], "rwa": []}
    for scenario in views.values():
        paths = source.outlook.paths(years + schedule.years, scenario, source.seed(seed))
        matrices = source.under(paths.swapaxes(0, 1))
        start = np.broadcast_to(np.eye(n + 1), matrices.shape[1:])
        moved = np.stack(list(accumulate(matrices[:years], np.matmul, initial=start)), axis=1)[
            :, :, :-1
        ]
        outlooks = (quarterly_defaults(matrices[t : t + schedule.years]) for t in range(years + 1))
        provisions = np.stack([np.einsum("dtq,rtq->drt", pds, exposed) for pds in outlooks], axis=1)
        projections["mix"].append(book.by_state(book.exposure) @ moved)
        projections["losses"].append(
            np.diff(moved[..., -1] @ book.by_state(book.default_loss), prepend=0)
        )
        projections["provisions"].append((moved[..., :-1] * provisions).sum(axis=(2, 3)))
        projections["rwa"].append((moved[..., :-1] * rwa[:, None]).sum(axis=(2, 3)))

    arrays = {name: np.stack(values, axis=1) for name, values in projections.items()}
    arrays["defaults"] = np.diff(arrays["mix"][..., -1], prepend=0)
    coords = {"scenario": views, "year": range(fit.years[-1], fit.years[-1] + years + 1)}
    mix = source.labelled("mix", arrays.pop("mix"), **coords, rating=[*book.ratings, DEFAULT])
    foresight = "Provisions foresee each draw's path, so a scenario raises them from the start."
    source.warn()
    return StressTest(
        **{name: source.labelled(name, values, **coords) for name, values in arrays.items()},
        mix=mix,
        warnings=source.warnings,
        notes=(f"{book.source} on {source.description}. {STATIC} {foresight}", *book.notes),
    )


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
