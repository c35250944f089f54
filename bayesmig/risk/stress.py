"""A portfolio projected through scenarios of the cycle, and the reverse question."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmig.core import require
from bayesmig.core.summary import INTERVAL, Summary, intervals
from bayesmig.cycle.scenario import Scenario, with_baseline
from bayesmig.errors import InputError
from bayesmig.inputs.portfolios.table import Portfolio
from bayesmig.inputs.table import DEFAULT
from bayesmig.markov.jit import Floats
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
from bayesmig.risk.results import RiskResult

FIGURES = ("defaults", "losses", "cumulative_losses", "provisions", "rwa")
LONGEST_PROJECTION = 30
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
