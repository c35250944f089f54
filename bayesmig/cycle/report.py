"""What the report says of the cycle model."""

from collections.abc import Iterator

from bayesmig.core.blocks import SHOWN, Block, Picture, Table, Text
from bayesmig.core.summary import INTERVAL, interval_grid, interval_text, intervals, per_cent
from bayesmig.cycle.fit import CycleFit
from bayesmig.migration import report as migration

FORECAST_YEARS = 3
EXPLANATION = (
    f"{migration.TDST_IN_WORDS} Each year's upgrade and downgrade rates are multiplied by factors "
    "that rise and fall with the credit cycle, and are forecast from their own past."
)
LIMITATIONS = (
    "A short history holds few cycles, so long-run PDs are uncertain and lean on the prior for the "
    "size of the factors. They say little about a crisis worse than any that was seen.",
)
PRIOR_MEANINGS = migration.PRIOR_MEANINGS | {
    "level": "a factor's long-run median",
    "volatility": "the yearly shock to a log factor",
    "spread": "a log factor's standard deviation in the long run",
    "far_swing": "how many times as much as the down factor the longest move swings",
    "persistence": "a log factor's correlation with last year's",
    "second_lag": "its partial correlation with the year before that",
    "correlation": "the correlation of the factors' shocks",
    "effect": "the multiple for one standard deviation of a covariate",
}


def section(fit: CycleFit) -> Iterator[Block]:
    from bayesmig.cycle.plots import plot_factors

    down = fit.dynamics().median_down_factor()
    ahead = intervals(fit.forecast_factors(1).sel(factor="down")).iloc[0]
    yield Text(
        f"Downgrades were most intense in {down.idxmax()}, with a factor of {down.max():.2f}, and "
        f"least in {down.idxmin()}, with {down.min():.2f}. For {fit.years[-1] + 1} the median "
        f"forecast is {ahead['median']:.2f}, with a {INTERVAL:.0%} interval of "
        f"{ahead['lower']:.2f} to {ahead['upper']:.2f}."
    )
    caption = "A factor multiplies all the rates of its kind."
    if fit.spec.far_swing:
        caption += (
            " Downgrades of more than one grade swing more than their factor: the far swing says "
            f"how many times as much, in logs, for {fit.ratings[0]} to default."
        )
    yield Picture.of(caption, plot_factors, fit, FORECAST_YEARS)
    dynamics = interval_text(fit.summary(), "{:.2f}".format, " to ").rename(SHOWN).to_frame()
    in_words = {"second_lag": "second lag", "far_swing": "far swing"}
    yield Table.of(dynamics.rename(index=in_words), "Dynamics of the log factors")
    forecast = intervals(fit.forecast(FORECAST_YEARS).isel(to=-1, drop=True)).swaplevel()
    long_run = intervals(fit.long_run_matrix().isel(to=-1, drop=True))
    table = interval_grid(forecast, per_cent, "–")
    table["long run"] = interval_text(long_run, per_cent, "–")
    yield Table.of(table, f"One-year default probability in per cent: {SHOWN}")
