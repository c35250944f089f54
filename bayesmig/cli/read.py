"""`bayesmig read`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesmig.cli.output import AsJson, note, print_json
from bayesmig.cli.paths import check_tables_out
from bayesmig.cli.reading import Request, print_notes, takes_source

if TYPE_CHECKING:
    import pandas as pd

    from bayesmig.inputs.activity import ActivityTable
    from bayesmig.inputs.cells.grid import Grid
    from bayesmig.inputs.table import TransitionTable


@takes_source
def read(
    request: Request,
    activity: Annotated[
        bool, typer.Option("--activity", help="Show each year's upgrades, downgrades and defaults.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the table as .csv, .xlsx or .json.")
    ] = None,
    adjustments: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write every row that was dropped or changed."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show what was understood of a file, without fitting it."""
    from bayesmig.inputs.activity import ActivityTable
    from bayesmig.inputs.export import write_table

    check_tables_out([out, adjustments], [request.source])
    table, grid = read_either(request, activity)
    print_notes(table.notes)
    if isinstance(table, ActivityTable):
        facts, shown, whole = _activity_facts(table), table.to_frame(), table.to_frame(mix=True)
    else:
        facts, shown, whole = _transition_facts(table), _with_sizes(table), table.stacked()
    if out:
        write_table(whole, out)
        note(f"Wrote {out}.")
    if adjustments:
        write_table(grid.adjustments(), adjustments)
        note(f"Wrote {adjustments}.")
    if as_json:
        print_json({"source": table.source, "sha256": table.sha256, **facts, "notes": table.notes})
    else:
        _print(table.source, facts, shown)


def read_either(
    request: Request, activity: bool
) -> tuple["TransitionTable | ActivityTable", "Grid"]:
    from bayesmig.inputs.activity import ActivityTable, activity_counts, find_activity
    from bayesmig.inputs.cells.sources import read_source
    from bayesmig.inputs.options import Options
    from bayesmig.inputs.transitions import parse_transitions

    def parse(grid: "Grid", options: Options) -> tuple["TransitionTable | ActivityTable", "Grid"]:
        if (records := find_activity(grid, options)) is not None:
            return activity_counts(records, options), grid
        table = parse_transitions(grid, options)
        return ActivityTable.from_transitions(table) if activity else table, grid

    return read_source(request.source, parse, Options.checked(**request.options))


def _transition_facts(table: "TransitionTable") -> dict[str, Any]:
    counts = table.counts
    return {
        "kind": "transitions",
        "scale": table.scale,
        "ratings": table.ratings,
        "units": table.units,
        "horizons": table.horizons,
        "years": table.years,
        "outcomes": table.outcomes,
        "issuers": None if counts is None else counts.sum(axis=-1).tolist(),
        "counts": None if counts is None else counts.tolist(),
        "rates": table.rates.tolist(),
    }


def _activity_facts(table: "ActivityTable") -> dict[str, Any]:
    from bayesmig.inputs.scales import describe_scale

    return {
        "kind": "activity",
        "scale": describe_scale(table.ratings) if table.ratings else None,
        "ratings": table.ratings,
        "units": "counts",
        "horizons": [1.0] * len(table.years),
        "years": table.years,
        **table.to_frame().to_dict("list"),
        "mix": None if table.mix is None else table.mix.tolist(),
    }


def _with_sizes(table: "TransitionTable") -> "pd.DataFrame":
    if table.counts is None:
        return 100 * table.stacked()
    frame = table.to_frame()
    frame.insert(0, "issuers", frame.sum(axis=1), allow_duplicates=True)
    return frame


def _print(source: str, facts: dict[str, Any], frame: "pd.DataFrame") -> None:
    ratings, years = facts["ratings"], sorted(set(facts["years"] or ()))
    horizons = [f"{horizon:g}" for horizon in dict.fromkeys(facts["horizons"])]
    has_sizes = facts["issuers"] is not None
    summed = ", summed below" if len(years) > 1 and facts.get("counts") else ""
    lines = {
        "Source": source,
        "Scale": f"{facts['scale']}, {len(ratings)} grades" if ratings else "not stated",
        "Units": facts["units"],
        "Horizon": f"{', '.join(horizons)} {'year' if horizons == ['1'] else 'years'}",
        "Years": f"{years[0]} to {years[-1]} ({len(years)}{summed})" if years else "not stated",
        "Row sizes": "known" if has_sizes else "none: a Bayesian fit needs --issuers",
        "Shown": "counts" if has_sizes else "per cent",
    }
    for name, text in lines.items():
        typer.echo(f"{name:<11}{text}")
    table = frame.reset_index(allow_duplicates=True).to_string(
        index=False, float_format="{:.4g}".format
    )
    typer.echo(f"\n{table}")
