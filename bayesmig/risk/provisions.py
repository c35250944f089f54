"""Expected credit loss under IFRS 9 and CECL."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmig.core import require
from bayesmig.core.summary import INTERVAL, Summary, intervals
from bayesmig.cycle.scenario import Scenario, check_scenarios
from bayesmig.errors import InputError
from bayesmig.inputs.portfolios.table import Portfolio
from bayesmig.inputs.text import counted
from bayesmig.markov.jit import Floats, Integers
from bayesmig.risk.book import Book
from bayesmig.risk.probabilities import PATH_DRAWS, Probabilities
from bayesmig.risk.results import BookResult

QUARTERS = 4
PATHS = 64


@dataclass(frozen=True, kw_only=True)
class Accounting:
    """How provisions are measured.

    Attributes
    ----------
    standard : "ifrs9" takes 12 months of losses in stage 1, and lifetime losses in stage 2.
        "cecl" takes lifetime losses throughout.
    discount_rate : The effective interest rate of positions without a coupon.
    stage_2_ratio, low_risk : A position is in stage 2 once its rating's through-the-cycle one-year
        PD is above `low_risk`, and at least `stage_2_ratio` times its origination rating's.
    """

    standard: str = "ifrs9"
    discount_rate: float = 0.0
    stage_2_ratio: float = 3.0
    low_risk: float = 0.003

    def __post_init__(self) -> None:
        require.settle(self, standard=require.choice("standard", self.standard, ("ifrs9", "cecl")))
        require.number("discount_rate", self.discount_rate, at_least=0, below=1)
        require.number("stage_2_ratio", self.stage_2_ratio, at_least=1)
        require.number("low_risk", self.low_risk, at_least=0, below=1)


def check_accounting(given: Any) -> Accounting:
    return require.from_mapping(Accounting, "accounting", {} if given is None else given)


class Schedule:
    """A book's discounted exposure to default in each coming quarter. Exposures do not amortise."""

    def __init__(self, book: Book, source: Probabilities, accounting: Accounting) -> None:
        self.book, self.years = book, max(1, math.ceil(book.maturity.max()))
        if missing := int((np.isnan(book.coupon) & book.performing).sum()):
            rate = f"{100 * accounting.discount_rate:g}%"
            book.notes.append(
                f"Without a coupon: {counted(missing, 'position')}, discounted at {rate}."
            )
        if due := int((book.performing & (book.maturity == 0)).sum()):
            book.notes.append(f"Maturing today, with no provision: {counted(due, 'position')}.")
        self._log_rate = np.log1p(np.nan_to_num(book.coupon, nan=accounting.discount_rate))
        origination = book.states_of("origination_rating")
        if accounting.standard == "ifrs9" and (unknown := int((origination < 0).sum())):
            book.notes.append(
                f"No origination rating for {counted(unknown, 'position')}: today's is used, so "
                "these cannot reach stage 2. --columns origination_rating=HEADING names the column."
            )
        self.origination = np.where(origination < 0, book.state, origination)

        pds = source.through_the_cycle()[:, :, -1].mean(axis=0)
        worse = (pds >= accounting.stage_2_ratio * pds[:, None]) & (pds > accounting.low_risk)
        #: By origination rating and current rating.
        self.stage_2 = worse & (pds > pds[:, None])
        self.lifetime = self.stage_2 | (accounting.standard == "cecl")

    def weights(self, quarter: int) -> Floats:
        """What each position loses, in today's money, per unit of default probability."""
        covered = np.clip(self.book.maturity * QUARTERS - quarter, 0, 1)
        discount = np.exp(-self._log_rate * (quarter + covered / 2) / QUARTERS)
        return self.book.default_loss * self.book.performing * covered * discount

    def summed(self, groups: Integers, size: int) -> Floats:
        """(group, quarter) sums of the weights."""
        quarters = range(QUARTERS * self.years)
        return np.column_stack([np.bincount(groups, self.weights(q), size) for q in quarters])


def quarterly_defaults(years: Iterable[Floats]) -> Floats:
    """(..., rating, quarter) default probabilities, from each year's matrices (..., state, state).

    Within a year the hazard is taken to be constant.
    """
    product, survival = None, []
    for matrix in years:
        product = matrix if product is None else product @ matrix
        survival.append(np.maximum(product[..., :-1, :-1].sum(axis=-1), 1e-300))
    ends = np.stack(survival, axis=-1)
    starts = np.concatenate([np.ones_like(ends[..., :1]), ends[..., :-1]], axis=-1)
    within = starts[..., None] * (ends / starts)[..., None] ** (np.arange(QUARTERS + 1) / QUARTERS)
    return -np.diff(within).reshape(*ends.shape[:-1], -1)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ExpectedCreditLoss(BookResult):
    """What `expected_credit_loss` returns. The figure to book is the posterior mean, `total`.

    Attributes
    ----------
    ecl : For each draw, after staging and weighted over the scenarios.
    twelve_month, lifetime : The same, were every performing position measured so.
    by_scenario : `ecl` for (draw, scenario).
    stages : Each position's stage.
    """

    ecl: xr.DataArray
    twelve_month: xr.DataArray
    lifetime: xr.DataArray
    by_scenario: xr.DataArray
    stages: pd.Series
    _positions: dict[str, Floats]

    @property
    def total(self) -> float:
        return float(self.ecl.mean())

    def _by_position(self) -> dict[str, Floats]:
        return self._positions

    def summary(self, interval: float = INTERVAL) -> Summary:
        rows = [intervals(x, interval) for x in (self.ecl, self.twelve_month, self.lifetime)]
        if self.by_scenario.sizes["scenario"] > 1:
            rows.append(intervals(self.by_scenario, interval).rename("ecl: {}".format))
        heading = f"Expected credit loss, with {100 * interval:g}% intervals. Book the mean."
        return self._with_notes(pd.concat(rows).rename_axis("figure"), heading)


def expected_credit_loss(
    fit: Any,
    portfolio: Portfolio,
    scenarios: Scenario | Sequence[Scenario] | None = None,
    *,
    accounting: Accounting | None = None,
    draws: int | None = None,
    seed: int | None = None,
) -> ExpectedCreditLoss:
    """Discounted 12-month and lifetime losses, staged, and averaged over weighted scenarios.

    A cycle fit gives point-in-time figures from the end of its data, and takes `scenarios`. A
    migration fit gives those of an average year. Positions are discounted at their coupon.
    """
    views = check_scenarios(Scenario() if scenarios is None else scenarios)
    shares = np.array([scenario.weight for scenario in views.values()])
    if not shares.any():
        raise InputError("The scenarios' weights are all zero.")
    shares = shares / shares.sum()
    source = Probabilities(fit, draws, PATH_DRAWS)
    book, rules = Book(portfolio, source.ratings), check_accounting(accounting)
    book.note_defaulted("in stage 3 at exposure times LGD")
    schedule, n = Schedule(book, source, rules), len(book.ratings)
    futures = (
        source.futures(schedule.years, view, PATHS, source.seed(seed)) for view in views.values()
    )
    defaults = np.array([quarterly_defaults(years).mean(axis=0) for years in futures])

    for_life = schedule.lifetime[schedule.origination, book.state]
    short, long = np.split(schedule.summed(book.state + (n + 1) * for_life, 2 * n + 2), 2)
    first_year = np.arange(short.shape[1]) < QUARTERS
    impaired = book.default_loss * ~book.performing
    measures = np.array([short * first_year + long, (short + long) * first_year, short + long])[
        :, :-1
    ]
    totals = np.einsum("sdrq,mrq->mds", defaults, measures) + impaired.sum()

    mean = np.pad(np.tensordot(shares, defaults.mean(axis=1), 1), [(0, 1), (0, 0)])
    twelve_month, lifetime = (
        impaired + sum(schedule.weights(q) * mean[book.state, q] for q in range(quarters))
        for quarters in (QUARTERS, mean.shape[1])
    )
    stages = np.where(book.performing, 1 + schedule.stage_2[schedule.origination, book.state], 3)
    notes = [_method(source, rules, stages, dict(zip(views, shares, strict=True))), *book.notes]
    source.warn()
    return ExpectedCreditLoss(
        ecl=source.labelled("ecl", totals[0] @ shares),
        twelve_month=source.labelled("twelve_month", totals[1] @ shares),
        lifetime=source.labelled("lifetime", totals[2] @ shares),
        by_scenario=source.labelled("ecl", totals[0], scenario=views),
        stages=pd.Series(stages, pd.Index(book.frame["id"]), name="stage"),
        warnings=source.warnings,
        notes=tuple(notes),
        _book=book,
        _positions={
            "stage_2_exposure": book.exposure * (stages == 2),
            "twelve_month": twelve_month,
            "lifetime": lifetime,
            "ecl": np.where(for_life, lifetime, twelve_month),
        },
    )


def _method(
    source: Probabilities, rules: Accounting, stages: Integers, shares: dict[str, float]
) -> str:
    staging = f"IFRS 9, with {counted(int((stages == 2).sum()), 'position')} in stage 2"
    weights = ", ".join(f"{name} {share:.0%}" for name, share in shares.items())
    outlook = (
        f"scenario weights: {weights}"
        if source.is_cycle
        else "PDs are an average year's, not forward-looking"
    )
    return f"{staging if rules.standard == 'ifrs9' else 'CECL'}; {outlook}."
