"""Expected credit loss under IFRS 9 and CECL."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesmig.core.findings import raise_warnings
from bayesmig.core.fit import Fit
from bayesmig.core.summary import INTERVAL, Summary, intervals
from bayesmig.cycle.scenario import Scenario, check_scenarios
from bayesmig.errors import InputError
from bayesmig.inputs.portfolios.table import Portfolio
from bayesmig.inputs.text import counted
from bayesmig.markov.jit import Floats, Integers
from bayesmig.risk.book import Book
from bayesmig.risk.probabilities import PATH_DRAWS, Probabilities
from bayesmig.risk.results import BookResult
from bayesmig.risk.schedule import (
    QUARTERS,
    Accounting,
    Schedule,
    check_accounting,
    quarterly_defaults,
)

PATHS = 64


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ExpectedCreditLoss(BookResult):
    """What `expected_credit_loss` returns. Amounts are in the portfolio's currency.

    Attributes
    ----------
    ecl : DataArray
        For each posterior draw used, after staging and weighted over the scenarios.
    twelve_month, lifetime : DataArray
        The same, were every performing position measured so.
    by_scenario : DataArray
        `ecl` before weighting, (draw, scenario).
    stages : Series
        Each position's stage.
    findings : tuple of Finding
        The reasons not to take the figures at face value, the fit's among them.
    notes : tuple of str
        What was assumed.
    """

    ecl: xr.DataArray
    twelve_month: xr.DataArray
    lifetime: xr.DataArray
    by_scenario: xr.DataArray
    stages: pd.Series
    _positions: dict[str, Floats]

    @property
    def total(self) -> float:
        """The figure to book: the posterior mean of `ecl`."""
        return float(self.ecl.mean())

    def _by_position(self) -> dict[str, Floats]:
        return self._positions

    def summary(self, interval: float = INTERVAL) -> Summary:
        """Tabulate the expected credit loss, as staged and at each of the two horizons.

        Parameters
        ----------
        interval : float, default 0.95
            The probability inside each central interval.

        Returns
        -------
        Summary
            A row for each, and for each of several scenarios, in the portfolio's currency.
        """
        rows = [intervals(x, interval) for x in (self.ecl, self.twelve_month, self.lifetime)]
        if self.by_scenario.sizes["scenario"] > 1:
            rows.append(intervals(self.by_scenario, interval).rename("ecl: {}".format))
        heading = f"Expected credit loss, with {100 * interval:g}% intervals. Book the mean."
        return self._with_notes(pd.concat(rows).rename_axis("figure"), heading)


def expected_credit_loss(
    fit: Fit | pd.DataFrame,
    portfolio: Portfolio,
    scenarios: Scenario | Sequence[Scenario] | None = None,
    *,
    accounting: Accounting | None = None,
    draws: int | None = None,
    seed: int | None = None,
) -> ExpectedCreditLoss:
    """Compute discounted 12-month and lifetime losses, staged and weighted over scenarios.

    A cycle fit gives point-in-time figures from the end of its data. A migration fit gives those of
    an average year. Positions are discounted at their coupon.

    Parameters
    ----------
    fit : MigrationFit, CycleFit or DataFrame
        The source of the probabilities. A DataFrame is a fixed one-year matrix of fractions, with
        default as its last column.
    portfolio : Portfolio
        From `read_portfolio`.
    scenarios : Scenario or list of Scenario, optional
        For a cycle fit, the views of the future, each with its `weight`. By default, the baseline.
    accounting : Accounting, optional
        How provisions are measured. By default, under IFRS 9.
    draws : int, optional
        How many posterior draws to use: 1,000 by default, or 250 of a cycle fit.
    seed : int, optional
        Of the future paths. By default, the fit's own.

    Returns
    -------
    ExpectedCreditLoss
        Its `ecl` is a DataArray (draw) in the portfolio's currency, and `total` is the mean, which
        is the figure to book.

    Examples
    --------
    >>> import bayesmig as bm
    >>> fit = bm.MigrationModel(bm.read_transitions("sp-letters")).fit(seed=1, progress=False)
    >>> book = bm.read_portfolio("example-book")
    >>> ifrs9 = bm.expected_credit_loss(fit, book)
    >>> cecl = bm.expected_credit_loss(fit, book, accounting=bm.Accounting(standard="cecl"))
    >>> ifrs9.total < cecl.total
    True
    """
    named = check_scenarios(Scenario() if scenarios is None else scenarios)
    shares = _shares(named.values())
    source = Probabilities(fit, draws, PATH_DRAWS)
    book = source.place(portfolio)
    book.note_defaulted("in stage 3 at exposure times LGD")
    accounting = check_accounting(accounting)
    schedule = Schedule(book, source, accounting)

    by_scenario = []
    for scenario in named.values():
        futures = source.futures(schedule.years, scenario, PATHS, source.seed(seed))
        by_scenario.append(quarterly_defaults(futures).mean(axis=0))
    defaults = np.array(by_scenario)
    totals = _totals(schedule, defaults)
    positions = _by_position(schedule, np.tensordot(shares, defaults.mean(axis=1), 1))

    stages = schedule.stages()
    method = _method(source, accounting, stages, dict(zip(named, shares, strict=True)))
    raise_warnings(source.findings)
    return ExpectedCreditLoss(
        ecl=source.labelled("ecl", totals.ecl @ shares),
        twelve_month=source.labelled("twelve_month", totals.twelve_month @ shares),
        lifetime=source.labelled("lifetime", totals.lifetime @ shares),
        by_scenario=source.labelled("ecl", totals.ecl, scenario=named),
        stages=pd.Series(stages, pd.Index(book.frame["id"]), name="stage"),
        findings=source.findings,
        notes=(method, *book.notes),
        _book=book,
        _positions={
            "stage_2_exposure": np.where(stages == 2, book.exposure, 0),
            **positions._asdict(),
        },
    )


class _Measures(NamedTuple):
    twelve_month: Floats
    lifetime: Floats
    ecl: Floats


def _shares(scenarios: Iterable[Scenario]) -> Floats:
    weights = np.array([scenario.weight for scenario in scenarios])
    if not weights.any():
        raise InputError("The scenarios' weights are all zero.")
    return weights / weights.sum()


def _impaired(book: Book) -> Floats:
    return np.where(book.performing, 0, book.default_loss)


def _totals(schedule: Schedule, defaults: Floats) -> _Measures:
    """The book's (draw, scenario) losses, from PDs (scenario, draw, rating, quarter)."""
    book = schedule.book
    states = len(book.ratings) + 1
    bins = np.where(schedule.for_life(), states + book.state, book.state)
    for_a_year, for_life = np.split(schedule.summed(bins, 2 * states), 2)
    first_year = np.arange(for_life.shape[1]) < QUARTERS

    def loss_on(exposed: Floats) -> Floats:
        return np.einsum("sdrq,rq->ds", defaults, exposed[:-1]) + _impaired(book).sum()

    return _Measures(
        twelve_month=loss_on((for_a_year + for_life) * first_year),
        lifetime=loss_on(for_a_year + for_life),
        ecl=loss_on(for_a_year * first_year + for_life),
    )


def _by_position(schedule: Schedule, mean_defaults: Floats) -> _Measures:
    """Each position's losses, from the mean PDs (rating, quarter)."""
    book = schedule.book
    by_state = np.pad(mean_defaults, [(0, 1), (0, 0)])

    def loss_over(quarters: int) -> Floats:
        losses = (schedule.weights(q) * by_state[book.state, q] for q in range(quarters))
        return _impaired(book) + sum(losses)

    twelve_month = loss_over(QUARTERS)
    lifetime = loss_over(by_state.shape[1])
    return _Measures(twelve_month, lifetime, np.where(schedule.for_life(), lifetime, twelve_month))


def _method(
    source: Probabilities, accounting: Accounting, stages: Integers, shares: dict[str, float]
) -> str:
    standard = "CECL"
    if accounting.standard == "ifrs9":
        standard = f"IFRS 9, with {counted(int((stages == 2).sum()), 'position')} in stage 2"
    if source.cycle is None:
        return f"{standard}; PDs are an average year's, not forward-looking."
    weights = ", ".join(f"{name} {share:.0%}" for name, share in shares.items())
    return f"{standard}; scenario weights: {weights}."
