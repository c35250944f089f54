"""The report's account of what each fit found, with the checks that bear on it."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from bayesmig.core.blocks import Block, Picture, Table, Text
from bayesmig.core.check import readable
from bayesmig.core.summary import (
    INTERVAL,
    interval_grid,
    interval_text,
    intervals,
    per_cent,
    years_text,
)
from bayesmig.cycle.plots import plot_factors
from bayesmig.errors import InputError
from bayesmig.market.fit import MATURITIES
from bayesmig.market.plots import plot_spectra, plot_spreads
from bayesmig.migration.comparison import compare
from bayesmig.migration.fit import HORIZONS
from bayesmig.report.plots.matrices import plot_generator, plot_matrix
from bayesmig.report.plots.posterior import plot_default_probability
from bayesmig.report.study import Study

SHOWN = f"mean ({INTERVAL:.0%} interval)"
FORECAST_YEARS = 3


def convergence(study: Study) -> Iterator[Block]:
    yield from study.verdicts("convergence", "calibration", "caveats")


def fit(study: Study) -> Iterator[Block]:
    if study.subject.has_matrix:
        caption = "Rows are the rating at the start, and columns the rating at the end."
        yield Picture.of(caption, plot_matrix, study.fit)
    yield from study.verdicts("defaults", "cells", "rows", "quotes")


def comparison(studies: Sequence[Study]) -> Iterator[Block]:
    """Where all the migration fits are to one table, and score the same thing."""
    fits = {study.name: study.fit for study in studies if study.fit.kind == "migration"}
    if len(fits) < 2:
        return
    try:
        ranked = compare(fits)
    except InputError:
        return
    gap, error = ranked.iloc[1][["elpd_diff", "diff_se"]]
    yield Text("Comparison", "heading")
    yield Text(
        f"Cross-validation ranks {ranked.index[0]} first, ahead of {ranked.index[1]} by "
        f"{-gap:,.1f} in log score, with a standard error of {error:,.1f}."
    )
    names = {"elpd_diff": "gap", "diff_se": "standard_error", "p_loo": "effective_parameters"}
    yield Table.of(
        readable(ranked[list(names)].rename(columns=names).rename_axis("fit")), ranked.notes[0]
    )
    yield from (Text(text, "alert") for text in ranked.notes if text.startswith("UNRELIABLE"))


def stability(study: Study) -> Iterator[Block]:
    yield from study.verdicts(
        "backtest", "jeffreys", "homogeneity", "embeddability", "bandwidths", "neighbours"
    )


def term_structures(study: Study) -> Iterator[Block]:
    fit = study.fit
    if fit.kind == "cycle":
        scope = f"From the end of {fit.years[-1]}. Intervals include the cycle's swings."
    elif fit.kind == "market":
        scope = "Risk-neutral: these include risk premia, and are no forecast."
    else:
        scope = "For an average year of the sample."
    frame = intervals(fit.default_probability(HORIZONS))
    table = interval_grid(frame, per_cent, "–").rename(columns=years_text)
    if fit.kind == "migration":
        for place, (horizon, rates) in enumerate(fit.observed_default_rate().items()):
            table.insert(place, f"observed, {years_text(horizon)}", rates.map(per_cent))
    yield Picture.of(scope, plot_default_probability, fit)
    yield Table.of(table, f"Cumulative default probability in per cent: {SHOWN}")
    yield from study.verdicts("monotone")


def median_down_factor(fit: Any) -> Any:
    return fit.factors().sel(factor="down").median(("chain", "draw")).to_series()


def cycle(study: Study) -> Iterator[Block]:
    fit = study.fit
    down = median_down_factor(fit)
    ahead = intervals(fit.forecast_factors(1).sel(factor="down")).iloc[0]
    yield Text(
        f"Downgrades were most intense in {down.idxmax()}, with a factor of {down.max():.2f}, and "
        f"least in {down.idxmin()}, with {down.min():.2f}. For {fit.years[-1] + 1} the median "
        f"forecast is {ahead['median']:.2f}, with a {INTERVAL:.0%} interval of "
        f"{ahead['lower']:.2f} to {ahead['upper']:.2f}."
    )
    yield Picture.of(
        "A factor multiplies all the rates of its kind.", plot_factors, fit, FORECAST_YEARS
    )
    dynamics = interval_text(fit.summary(), "{:.2f}".format, " to ").rename(SHOWN).to_frame()
    yield Table.of(
        dynamics.rename(index={"second_lag": "second lag"}), "Dynamics of the log factors"
    )
    forecast = intervals(fit.forecast(FORECAST_YEARS).isel(to=-1, drop=True)).swaplevel()
    table = interval_grid(forecast, per_cent, "–")
    table["long run"] = interval_text(
        intervals(fit.long_run_matrix().isel(to=-1, drop=True)), per_cent, "–"
    )
    yield Table.of(table, f"One-year default probability in per cent: {SHOWN}")


def market(study: Study) -> Iterator[Block]:
    fit = study.fit
    yield Picture.of("The bands are for the curves, not for one bond.", plot_spreads, fit)
    summary = fit.summary(MATURITIES)
    marks = summary["extrapolated"].map({True: "*", False: ""})
    cells = interval_text(summary, lambda x: f"{x:,.0f}" if x >= 9.95 else f"{x:.2g}", "–") + marks
    table: pd.DataFrame = cells.unstack().reindex(list(fit.ratings)).rename(columns=years_text)
    middle = MATURITIES[-2]
    volatility = intervals(fit.volatility(middle)).droplevel("maturity")
    table[f"volatility, {years_text(middle)}"] = interval_text(volatility, "{:.2f}".format, "–")
    star = "; * is extrapolated" * bool(summary["extrapolated"].any())
    yield Table.of(table, f"Spread in basis points, and its volatility: {SHOWN}{star}")
    yield Picture.of("The posterior mean.", plot_generator, fit)
    caption = "How much prices move in each direction in which the generator can change."
    yield Picture.of(caption, plot_spectra, study.subject.spectra)
    yield from study.verdicts("identifiability")


def sensitivity(study: Study) -> Iterator[Block]:
    yield from study.verdicts("priors", "withdrawals", "penalty")
