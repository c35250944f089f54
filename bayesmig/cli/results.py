"""Showing, saving and finding fits, the same way in every command."""

import re
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from bayesmig.cli.output import NOT_CONVERGED, note, print_json
from bayesmig.cli.reading import print_notes
from bayesmig.errors import InputError

if TYPE_CHECKING:
    from bayesmig.core.fit import Fit
    from bayesmig.migration.fit import MigrationFit


def obtain_fit(
    source: str, seed: int | None = None, progress: bool = True, kind: str | None = None
) -> Any:
    """A saved fit, or a new one of a specification or of a table with the default model."""
    fit = _load_or_fit(source, seed, progress)
    if kind not in (None, fit.kind):
        raise InputError(f"{source} is a {fit.kind} fit, and a {kind} fit is needed.")
    return fit


def _load_or_fit(source: str, seed: int | None, progress: bool) -> Any:
    from bayesmig.core import specification
    from bayesmig.core.storage import is_saved_fit
    from bayesmig.kinds import load

    if is_saved_fit(source):
        return load(source)
    if specification.is_specification(source):
        return specification.read(source).fit(seed=seed, progress=progress)

    from bayesmig.inputs.transitions import read_transitions
    from bayesmig.migration.model import MigrationModel

    try:
        table = read_transitions(source)
        table.require_counts()
    except InputError as error:
        if not error.options:
            raise
        raise InputError(
            f"{error} Give that to `bayesmig fit --out fit.nc`, and use fit.nc here.",
            options=error.options,
        ) from None
    print_notes(table.notes)
    return MigrationModel(table).fit(seed=seed, progress=progress)


def fit_json(fit: "Fit") -> dict[str, Any]:
    diagnostics = asdict(fit.diagnostics) | {"converged": fit.diagnostics.converged}
    return {"diagnostics": diagnostics, "sampling": asdict(fit.sampling), "warnings": fit.warnings}


def migration_json(fit: "MigrationFit", horizons: Any, interval: float) -> dict[str, Any]:
    return {
        "source": fit.table.source,
        "model": str(fit.spec),
        "interval": interval,
        "default_probability": records(fit.summary(horizons, interval)),
        "misfit": asdict(fit.misfit),
        "notes": [*fit.table.notes, *fit.notes],
    } | fit_json(fit)


def show_migration(
    fit: "MigrationFit", as_json: bool, horizons: Any = None, interval: float = 0.95
) -> None:
    import pandas as pd

    from bayesmig.core.summary import interval_text, per_cent, years_text
    from bayesmig.migration.fit import HORIZONS

    if as_json:
        print_json(migration_json(fit, horizons or HORIZONS, interval))
        print_warnings(fit)
        return
    summary = fit.summary(horizons or HORIZONS, interval)
    columns = {
        f"observed {horizon:g}y": rates.map(per_cent)
        for horizon, rates in fit.observed_default_rate().items()
    }
    for horizon, block in summary.groupby(level="horizon", sort=False):
        columns[years_text(horizon)] = interval_text(block.droplevel("horizon"), per_cent)
    typer.echo(fit.description)
    typer.echo(f"Default probability in per cent: mean ({100 * interval:g}% interval)\n")
    typer.echo(pd.DataFrame(columns).rename_axis(None).to_string() + "\n")
    print_fit_notes(fit)


def print_fit_notes(fit: Any) -> None:
    """Warnings go to standard error, so that they are seen where the table goes to a file."""
    from bayesmig.core.summary import paragraph

    for text in fit.notes:
        typer.echo(paragraph(text), err=text in fit.warnings)
    typer.echo(f"Seed {fit.sampling.seed}.")


def print_table(title: str, frame: Any) -> None:
    unnamed = frame.rename_axis(index=[None] * frame.index.nlevels, columns=None)
    typer.echo(f"\n{title}\n{unnamed.to_string()}")


def records(frame: Any) -> list[dict[str, Any]]:
    return frame.reset_index().to_dict("records")


def print_warnings(*fits: "Fit") -> None:
    from bayesmig.core.summary import paragraph

    for text in dict.fromkeys(text for fit in fits for text in fit.warnings):
        note(paragraph(text))


def save(fit: "Fit", out: Path | None) -> None:
    if out is not None:
        fit.save(out)
        note(f"Saved {out}")


def exit_unless_converged(*fits: "Fit") -> None:
    if not all(fit.diagnostics.converged for fit in fits):
        raise typer.Exit(NOT_CONVERGED)
