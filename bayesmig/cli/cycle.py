"""`bayesmig cycle`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from bayesmig.cli import options, paths, results, scenarios
from bayesmig.cli.cluster import Scheduler, executor_at
from bayesmig.cli.output import NOT_CONVERGED, AsJson, note, print_json
from bayesmig.cli.read import read_either
from bayesmig.cli.reading import Request, print_notes, takes_source
from bayesmig.errors import InputError

if TYPE_CHECKING:
    from bayesmig.core.specification import Specification
    from bayesmig.cycle.fit import CycleFit
    from bayesmig.cycle.scenario import Scenario

Text = str | None
DEFAULT_BASES = {"sp-annual": "sp-letters"}


@takes_source
def cycle(
    request: Request,
    out: options.FitOut = None,
    as_json: AsJson = False,
    interval: options.Interval = 0.95,
    base: Annotated[
        Text, Option(metavar="FIT", help="For summaries: a fit, or a table to fit.")
    ] = None,
    activity: Annotated[bool, Option("--activity", help="Reduce matrices to summaries.")] = False,
    order: Annotated[int | None, Option(help="Of the autoregressions: 1, or 2 by default.")] = None,
    flexible: Annotated[
        bool | None, Option("--flexible", help="Let cells stray from TDST.")
    ] = None,
    default_factor: Annotated[
        bool | None, Option("--default-factor", help="Add a third factor, on defaults.")
    ] = None,
    robust: Annotated[bool | None, Option(help="Set outlying rows aside, as by default.")] = None,
    macro: Annotated[Text, Option(metavar="FILE", help="Covariates by year, or us-macro.")] = None,
    covariates: Annotated[Text, Option(metavar="NAMES", help="Which series of --macro.")] = None,
    match: Annotated[bool, Option("--match", help="The paper's exact matching instead.")] = False,
    backtest: Annotated[Text, Option(metavar="YEARS", help="Backtest these years, at 90%.")] = None,
    scheduler: Scheduler = None,
    years: Annotated[int, Option(help="How many years to forecast.")] = 3,
    scenario: scenarios.Files = None,
    replay: scenarios.Replay = None,
    quantile: scenarios.Quantile = None,
    path: scenarios.FactorPath = None,
    macro_path: scenarios.MacroPath = None,
    draws: options.Draws = None,
    tune: options.Tune = None,
    chains: options.Chains = None,
    seed: options.Seed = None,
    target_accept: options.TargetAccept = None,
    progress: options.Progress = True,
) -> None:
    """Fit the credit cycle to yearly matrices or summaries, and forecast.

    SOURCE may also be a saved cycle fit, to forecast under other scenarios.
    """
    from bayesmig.core import require
    from bayesmig.core.storage import is_saved_fit
    from bayesmig.cycle.fit import MOST_YEARS
    from bayesmig.cycle.model import CycleModel

    require.number("--interval", interval, above=0, below=1)
    require.whole_number("--years", years, at_least=1, at_most=MOST_YEARS)
    paths.check_fit_path(out)
    views = scenarios.from_options(scenario, replay, quantile, path, macro_path)
    chosen = options.given(
        order=order,
        flexible=flexible,
        default_factor=default_factor,
        robust=robust,
        macro=macro,
        covariates=covariates and options.labels(covariates),
    )
    settings = options.given(draws=draws, tune=tune, chains=chains, target_accept=target_accept)
    if match or backtest:
        options.refuse("where no one fit is made", out=out, scenario=views or None)
    if not backtest:
        options.refuse("without --backtest", scheduler=scheduler)
    if match:
        options.refuse("to exact matching", backtest=backtest, **chosen, **settings)
    if is_saved_fit(request.source):
        if chosen or settings or request.options or base or activity or match or backtest:
            raise InputError(f"{request.source} is already fitted: only forecast options apply.")
        fit = results.obtain_fit(request.source, kind="cycle")
    else:
        data, _ = read_either(request, activity)
        print_notes(data.notes)
        base = base or DEFAULT_BASES.get(request.source)
        base_fit = results.obtain_fit(base, seed, progress, "migration") if base else None
        if match:
            _show_matching(data, base_fit, as_json)
            return
        model = CycleModel(data, base_fit, **chosen)
        if backtest:
            tested = options.years("--backtest", backtest)
            with executor_at(scheduler) as executor:
                running = {**settings, "seed": seed, "executor": executor, "progress": progress}
                _show_backtest(model, tested, running, as_json)
            return
        fit = model.fit(**settings, seed=seed, progress=progress)
    results.save(fit, out)
    show(fit, as_json, interval, years, views)
    results.exit_unless_converged(fit)


def from_specification(specification: "Specification", running: dict[str, Any]) -> Any:
    """A `[base]` section makes the data annual summaries."""
    from bayesmig.cycle.model import GENERATOR_OPTIONS, CycleModel
    from bayesmig.inputs.activity import read_activity
    from bayesmig.inputs.macro import read_macro
    from bayesmig.inputs.transitions import read_transitions

    chosen = specification.section("model", CycleModel, *GENERATOR_OPTIONS)
    has_base = "base" in specification.content
    data = specification.read("data", read_activity if has_base else read_transitions)
    if "macro" in specification.content:
        chosen["macro"] = specification.read("macro", read_macro)
    if has_base:
        source, _ = specification.with_source("base", lambda: None)
        chosen["base"] = results.obtain_fit(source, **running, kind="migration")
    return CycleModel(data, **chosen, priors=specification.content.get("priors"))


def show(
    fit: "CycleFit",
    as_json: bool,
    interval: float = 0.95,
    years: int = 3,
    views: Sequence["Scenario"] = (),
) -> None:
    from bayesmig.core.summary import interval_grid, interval_text, intervals, per_cent
    from bayesmig.cycle.scenario import Scenario, with_baseline

    dynamics, factors = fit.summary(interval), intervals(fit.factors(), interval)
    long_run = intervals(fit.long_run_matrix().isel(to=-1, drop=True), interval)
    forecasts = {
        name: intervals(fit.forecast(years, view).isel(to=-1, drop=True), interval)
        for name, view in with_baseline(list(views) or Scenario()).items()
    }
    if as_json:
        tables = {
            "dynamics": dynamics,
            "factors": factors,
            "long_run_default_probability": long_run,
        }
        print_json(
            {"model": fit.description, "interval": interval, "notes": [*fit.data.notes, *fit.notes]}
            | {name: results.records(frame) for name, frame in tables.items()}
            | {"momentum_probability": fit.momentum_probability().to_dict()}
            | {"forecasts": {name: results.records(frame) for name, frame in forecasts.items()}}
            | results.fit_json(fit)
        )
        results.print_warnings(fit)
        return
    typer.echo(f"{fit.description}\nEach figure is a mean ({100 * interval:g}% interval).")
    results.print_table("Factors", interval_grid(factors, "{:.2f}".format))
    spread = interval_text(dynamics, "{:.2f}".format, " to ")
    results.print_table("Dynamics of the log factors", spread.rename("").to_frame())
    for name, frame in forecasts.items():
        grid = interval_grid(frame.swaplevel(), per_cent)
        if name == "baseline":
            grid["long run"] = interval_text(long_run, per_cent)
        results.print_table(f"One-year default probability in per cent: {name}", grid)
    typer.echo()
    results.print_fit_notes(fit)


def _show_matching(data: Any, base: Any, as_json: bool) -> None:
    from bayesmig.cycle.matching import match_factors

    matched = match_factors(data, base)
    if as_json:
        print_json({"factors": results.records(matched), "notes": matched.notes})
    else:
        typer.echo(repr(matched))
    if base is not None:
        results.exit_unless_converged(base)


def _show_backtest(model: Any, years: list[int], running: dict[str, Any], as_json: bool) -> None:
    from bayesmig.cycle.backtest import backtest_cycle

    found = backtest_cycle(model, years, **running)
    if as_json:
        tables = {"summary": found.summary(), "outcomes": found.outcomes}
        print_json(
            {name: results.records(x) for name, x in tables.items()} | {"failures": found.failures}
        )
    else:
        typer.echo(f"{found.outcomes.loc['cycle'].to_string()}\n\n{found!r}")
    if found.failures or not found.outcomes["converged"].all():
        note("NOT CONVERGED: some years failed or did not converge.")
        raise typer.Exit(NOT_CONVERGED)
