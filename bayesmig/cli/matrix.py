"""`bayesmig matrix`."""

from typing import Annotated

import typer

from bayesmig.cli import options, paths, results
from bayesmig.cli.output import AsJson, note, print_json

TITLES = {
    "migration": "Transition probabilities",
    "cycle": "Forecast transition probabilities from the end of the data",
    "market": "RISK-NEUTRAL transition probabilities, for pricing only,",
}


def matrix(
    source: options.FitSource,
    horizon: Annotated[float, typer.Option(help="In years.")] = 1.0,
    interval: options.Interval = 0.95,
    out: options.TableOut = None,
    long: Annotated[
        bool, typer.Option("--long", help="Write a row for each cell, with its interval.")
    ] = False,
    as_json: AsJson = False,
    seed: options.Seed = None,
    progress: options.Progress = True,
) -> None:
    """Show the transition matrix at any horizon. --out writes its posterior mean, as fractions."""
    from bayesmig.core.summary import Summary, intervals, per_cent, years_text
    from bayesmig.inputs.export import write_table
    from bayesmig.markov.curves import check_horizon

    check_horizon(horizon)
    paths.check_tables_out([out], [source])
    fit = results.obtain_fit(source, seed, progress)
    paths.refuse_sources(fit, out)
    draws = fit.transition_matrix(horizon).rename(rating="from")
    title = TITLES[fit.kind]
    cells = intervals(draws, interval)
    order = {"index": draws["from"].to_index(), "columns": draws["to"].values}
    wide = {name: cells[name].unstack().reindex(**order) for name in ("mean", "lower", "upper")}
    if out is not None:
        write_table(Summary.of(cells, (), fit.warnings) if long else wide["mean"], out)
        note(f"Saved {out}")
    if as_json:
        records = results.records(cells)
        print_json(
            {"kind": fit.kind, "horizon": horizon, "interval": interval, "cells": records}
            | results.fit_json(fit)
        )
    else:
        typer.echo(f"{title} over {years_text(horizon)}, in per cent")
        for name, frame in wide.items():
            heading = (
                "Mean"
                if name == "mean"
                else f"{name.title()} end of the {100 * interval:g}% interval"
            )
            results.print_table(heading, frame.map(per_cent))
    results.print_warnings(fit)
    results.exit_unless_converged(fit)
