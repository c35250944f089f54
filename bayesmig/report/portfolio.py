"""The report's capital, provisions and stress tests."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bayesmig.core.blocks import Block, Bullets, Picture, Table, Text
from bayesmig.core.summary import interval_grid, interval_text, years_text
from bayesmig.cycle.scenario import Scenario, check_scenarios
from bayesmig.errors import InputError
from bayesmig.inputs.portfolios.table import Portfolio
from bayesmig.report.estimates import SHOWN, median_down_factor
from bayesmig.report.plots.risk import PROJECTED, plot_loss, plot_stress
from bayesmig.report.study import Study
from bayesmig.risk.book import Book
from bayesmig.risk.capital import Capital, capital
from bayesmig.risk.irb import RiskWeights, irb
from bayesmig.risk.provisions import Accounting, ExpectedCreditLoss, expected_credit_loss
from bayesmig.risk.results import NAMES, amount
from bayesmig.risk.stress import StressTest, stress

STRESS_YEARS = 3
COPULA_OPTIONS = ("correlation", "sector_correlation")


@dataclass(frozen=True)
class Risk:
    """A portfolio's figures under one fit. Only a cycle fit has a stress test."""

    capital: Capital
    weights: RiskWeights
    provisions: ExpectedCreditLoss
    test: StressTest | None
    scenarios: Sequence[Scenario]

    def headline(self) -> str:
        exposure, rwa = self.capital._book.exposure.sum(), float(self.weights.rwa.mean())
        return (
            f"On an exposure of {amount(exposure)}, mean risk-weighted assets are {amount(rwa)} "
            f"and the expected credit loss is {amount(self.provisions.total)}. Losses are "
            f"simulated over {years_text(self.capital.horizon)}. {self.capital.headline()}"
        )


def measure(
    studies: Sequence[Study],
    portfolio: Portfolio,
    scenarios: Any,
    accounting: Accounting | None,
    options: Mapping[str, Any],
) -> dict[Study, Risk | str]:
    """For each fit that gives real-world probabilities, the figures or why there are none."""
    found: dict[Study, Risk | str] = {}
    usable = [study for study in studies if study.fit.kind != "market"]
    if not usable:
        raise InputError(
            "A portfolio needs a migration or cycle fit. A market fit's probabilities are "
            "risk-neutral."
        )
    if all(study.fit.kind == "cycle" for study in usable) and options.keys() & set(COPULA_OPTIONS):
        raise InputError(
            "Correlations are for a migration fit. A cycle fit's factors are its dependence."
        )
    for study in usable:
        try:
            Book(portfolio, study.fit.ratings).states_of("origination_rating")
        except InputError as error:
            found[study] = str(error)
        else:
            found[study] = _risk(study, portfolio, scenarios, accounting, options)
    if all(isinstance(each, str) for each in found.values()):
        raise InputError(found[usable[0]])
    return found


def _risk(
    study: Study,
    portfolio: Portfolio,
    scenarios: Any,
    accounting: Accounting | None,
    options: Mapping[str, Any],
) -> Risk:
    fit, test, views = study.fit, None, []
    if fit.kind == "cycle":
        options = {name: value for name, value in options.items() if name not in COPULA_OPTIONS}
        views = list(check_scenarios(scenarios or _worst_years(fit)).values())
        years = max(STRESS_YEARS, *(view.length for view in views))
        test = stress(fit, portfolio, views, years, accounting=accounting)
    return Risk(
        capital(fit, portfolio, **options, progress=study.subject.progress),
        irb(fit, portfolio),
        expected_credit_loss(fit, portfolio, accounting=accounting),
        test,
        views,
    )


def _worst_years(fit: Any) -> Scenario:
    last = int(median_down_factor(fit).rolling(STRESS_YEARS).sum().idxmax())
    return Scenario(replay=range(last - STRESS_YEARS + 1, last + 1))


def blocks(risk: Risk | str, fit_warnings: Sequence[str]) -> Iterator[Block]:
    if isinstance(risk, str):
        yield Text(f"Not computed, as the portfolio is not on this fit's scale. {risk}", "absent")
        return
    parts = (risk.capital, risk.weights, risk.provisions)
    yield Text(risk.headline())
    yield from (Text(text, "alert") for text in risk.capital.warnings if text not in fit_warnings)
    yield Picture.of("The interval is the calibration's uncertainty.", plot_loss, risk.capital)
    figures = pd.concat([part.summary() for part in parts])

    def show(value: float) -> str:
        return amount(value, like=figures.loc["es", "upper"])

    table = figures[["plug_in", "predictive", "simulation_error"]].map(show)
    table.columns = pd.Index(["plug-in", "predictive", "simulation error"])
    table.insert(0, SHOWN, interval_text(figures, show, " to "))
    caption = (
        "Plug-in figures take the posterior mean as certain, and predictive ones mix the draws. "
        "The expected credit loss weighs no scenarios."
    )
    yield Table.of(table.rename(NAMES), caption)
    by_rating = risk.capital.contributions().join(risk.weights.contributions()["rwa"])
    by_rating = pd.concat([by_rating, by_rating.sum().to_frame("total").T]).rename_axis("rating")
    caption = "Contributions by rating, which add up to the predictive figures"
    yield Table.of(by_rating.map(show).rename(columns=NAMES), caption)
    yield Bullets(list(dict.fromkeys(text for part in parts for text in part.notes)))
    if risk.test is None:
        yield Text(
            "No stress test: it moves the cycle's factors, so it needs a cycle fit.", "absent"
        )
    else:
        yield from _stress(risk.test)
        named = [view for view in risk.scenarios if view.name]
        yield from (Text(f"“{view}” is: {replace(view, name='')}.", "small") for view in named)


def _stress(test: StressTest) -> Iterator[Block]:
    summary, last = test.summary(), int(test.mix["year"][-1])
    losses = summary.loc["cumulative_losses"].xs(last, level="year")["mean"]
    totals = [f"{amount(value, like=losses)} under “{name}”" for name, value in losses.items()]
    yield Text(f"Stress test. Mean losses to the end of {last} are {', and '.join(totals)}.")
    yield Picture.of(test.notes[0], plot_stress, test)
    rows = {
        name: interval_grid(summary.xs(name, level="scenario").loc[list(PROJECTED)], amount, "–")
        for name in losses.index
    }
    table = pd.concat(rows, names=["scenario"]).rename(PROJECTED, level="figure")
    yield Table.of(
        table if table.shape[1] <= 4 else table.iloc[:, [0, 1, 2, -1]],
        f"At each year's end: {SHOWN}",
    )
