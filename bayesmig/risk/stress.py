"""A portfolio projected through scenarios of the cycle."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesmig.core import require
from bayesmig.core.findings import raise_warnings
from bayesmig.core.fit import Fit
from bayesmig.core.summary import INTERVAL, Summary, intervals
from bayesmig.cycle.dynamics import Cycle
from bayesmig.cycle.scenario import Scenario, with_baseline
from bayesmig.errors import InputError
from bayesmig.inputs.portfolios.table import Portfolio
from bayesmig.inputs.table import DEFAULT
from bayesmig.markov.jit import Floats
from bayesmig.markov.years import to_year_ends
from bayesmig.risk.book import Book
from bayesmig.risk.irb import PD_FLOOR, rwa_if_rated
from bayesmig.risk.probabilities import Probabilities
from bayesmig.risk.results import RiskResult
from bayesmig.risk.schedule import (
    QUARTERS,
    Accounting,
    Schedule,
    check_accounting,
    quarterly_defaults,
)

FIGURES = ("defaults", "losses", "cumulative_losses", "provisions", "rwa")
LONGEST_PROJECTION = 30
STATIC = (
    "Maturing positions are renewed and defaults are not replaced. Losses are those expected "
    "given the factors, without the luck of single names."
)
FORESIGHT = "Provisions foresee each draw's path, so a scenario raises them from the start."


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class StressTest(RiskResult):
    """What `stress` returns.

    Each array is (draw, scenario, year) in the portfolio's currency. The first year is the last one
    of the data, and stands for today.

    Attributes
    ----------
    defaults, losses : DataArray
        The exposure that defaults in each year, and the loss on it.
    provisions, rwa : DataArray
        Those of the performing book at each year's end.
    mix : DataArray
        Exposure by rating, along a last dimension. It includes all defaults so far.
    findings : tuple of Finding
        The reasons not to take the figures at face value, the fit's among them.
    notes : tuple of str
        What was assumed.
    """

    defaults: xr.DataArray
    losses: xr.DataArray
    provisions: xr.DataArray
    rwa: xr.DataArray
    mix: xr.DataArray

    @property
    def cumulative_losses(self) -> xr.DataArray:
        """The losses from today to each year's end."""
        return self.losses.copy(data=self.losses.cumsum("year")).rename("cumulative_losses")

    def summary(self, interval: float = INTERVAL) -> Summary:
        """Tabulate the projections.

        Parameters
        ----------
        interval : float, default 0.95
            The probability inside each central interval.

        Returns
        -------
        Summary
            A row for each (figure, scenario, year), in the portfolio's currency. The rating mix has
            a figure for each rating.
        """
        arrays = {name: getattr(self, name) for name in FIGURES}
        arrays |= {
            f"rated {r}": self.mix.sel(rating=r, drop=True) for r in self.mix["rating"].values
        }
        frame = pd.concat(
            {name: intervals(x, interval) for name, x in arrays.items()}, names=["figure"]
        )
        return self._with_notes(frame, f"Stress test, with {100 * interval:g}% intervals.")


def start_projection(
    fit: Fit, portfolio: Portfolio, years: int, draws: int | None
) -> tuple[Probabilities, Cycle, Book]:
    require.whole_number("years", years, at_least=1, at_most=LONGEST_PROJECTION)
    source = Probabilities(fit, draws)
    if source.cycle is None:
        raise InputError("A stress test moves the cycle's factors, so it needs a cycle fit.")
    book = source.place(portfolio)
    book.note_defaulted("left out of the projection")
    return source, source.cycle, book


def stress(
    fit: Fit,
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

    Maturing positions are renewed, and defaults are not replaced. Intervals hold the calibration's
    uncertainty, and the cycle's wherever a scenario leaves it open. RWA rests on long-run PDs, and
    so moves only as ratings migrate.

    Parameters
    ----------
    fit : CycleFit
        The cycle to project through.
    portfolio : Portfolio
        From `read_portfolio`.
    scenarios : Scenario or list of Scenario
        Each replays past years, holds a factor at a quantile, or fixes a path of the factors or of
        macro series. The baseline, which fixes nothing, is always added.
    years : int, default 3
        How many years to project, at most 30.
    accounting : Accounting, optional
        How provisions are measured. By default, under IFRS 9.
    floor : float, default 0.0005
        The least PD in the IRB formula, as a fraction.
    draws : int, optional
        How many posterior draws to use: 1,000 by default.
    seed : int, optional
        Of the future paths. By default, the fit's own.

    Returns
    -------
    StressTest
        Its `defaults`, `losses`, `cumulative_losses`, `provisions` and `rwa` are DataArrays (draw,
        scenario, year) in the portfolio's currency, and `mix` adds the dimension `rating`.
        `summary` tabulates them, and `plot_stress` draws them.

    Examples
    --------
    >>> import bayesmig as bm
    >>> fit = bm.CycleModel(bm.read_transitions("sp-yearly")).fit(seed=1, progress=False)
    >>> book = bm.read_portfolio("example-book")
    >>> test = bm.stress(fit, book, bm.Scenario(name="crisis", replay=[2008, 2009, 2010]))
    >>> lost = test.cumulative_losses.sel(year=2028).mean("draw").to_series()
    >>> lost.sort_values().index.tolist()
    ['baseline', 'crisis']
    """
    source, cycle, book = start_projection(fit, portfolio, years, draws)
    named = with_baseline(scenarios)
    for name, scenario in named.items():
        if scenario.length > years:
            book.notes.append(
                f"{name} runs for {scenario.length} years, of which {years} are shown."
            )
    schedule = Schedule(book, source, check_accounting(accounting))
    exposed = _exposed_if_rated(schedule)
    rwa = rwa_if_rated(book, source.long_run_pds(), floor)

    projections = []
    for scenario in named.values():
        paths = cycle.outlook.paths(years + schedule.years, scenario, source.seed(seed))
        yearly = cycle.chain.under(paths.swapaxes(0, 1))
        projections.append(_project(book, yearly, years, exposed, rwa))
    projected = _Projection(*(np.stack(each, axis=1) for each in zip(*projections, strict=True)))

    coords = {"scenario": named, "year": [cycle.outlook.years[-1], *cycle.years_ahead(years)]}
    defaults = np.diff(projected.mix[..., -1], prepend=0)
    raise_warnings(source.findings)
    return StressTest(
        defaults=source.labelled("defaults", defaults, **coords),
        losses=source.labelled("losses", projected.losses, **coords),
        provisions=source.labelled("provisions", projected.provisions, **coords),
        rwa=source.labelled("rwa", projected.rwa, **coords),
        mix=source.labelled("mix", projected.mix, **coords, rating=[*book.ratings, DEFAULT]),
        findings=source.findings,
        notes=(f"{book.source} on {source.description}. {STATIC} {FORESIGHT}", *book.notes),
    )


class _Projection(NamedTuple):
    """Arrays (draw, year), from today on. `mix` has a last axis for the states."""

    mix: Floats
    losses: Floats
    provisions: Floats
    rwa: Floats


def _exposed_if_rated(schedule: Schedule) -> Floats:
    """(rating today, rating then, quarter): what provisions would cover, were all to move so."""
    states = len(schedule.book.ratings) + 1
    bins = schedule.book.state * states + schedule.origination
    by_origination = schedule.summed(bins, states**2).reshape(states, states, -1)[:-1]
    first_year = np.arange(by_origination.shape[-1]) < QUARTERS
    is_covered = schedule.lifetime[:, :-1, None] | first_year
    return np.einsum("roq,otq->rtq", by_origination, is_covered)


def _project(book: Book, yearly: Floats, years: int, exposed: Floats, rwa: Floats) -> _Projection:
    """`yearly` matrices (year, draw, state, state) run a lifetime beyond the `years` projected."""
    lifetime = len(yearly) - years
    today = np.broadcast_to(np.eye(yearly.shape[-1]), yearly.shape[1:])
    # (draw, year, rating today, state then)
    moved = np.stack([today, *to_year_ends(yearly[:years])], axis=1)[:, :, :-1]
    still_rated = moved[..., :-1]
    provisions = []
    for year in range(years + 1):
        pds = quarterly_defaults(to_year_ends(yearly[year : year + lifetime]))
        provisions.append(np.einsum("dtq,rtq->drt", pds, exposed))
    return _Projection(
        mix=book.by_state(book.exposure) @ moved,
        losses=np.diff(moved[..., -1] @ book.by_state(book.default_loss), prepend=0),
        provisions=(still_rated * np.stack(provisions, axis=1)).sum(axis=(2, 3)),
        rwa=(still_rated * rwa[:, None]).sum(axis=(2, 3)),
    )
