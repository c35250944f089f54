"""`bayesmig run`."""

from typing import Annotated

import typer

from bayesmig.cli import options, paths, results
from bayesmig.cli.output import AsJson


def run(
    source: Annotated[
        str, typer.Argument(metavar="SPECIFICATION", help="A TOML file, or a bundled one's name.")
    ],
    out: options.FitOut = None,
    as_json: AsJson = False,
    seed: options.Seed = None,
    progress: options.Progress = True,
) -> None:
    """Run the calibration that a TOML specification describes."""
    from bayesmig.core import specification

    calibration = specification.read(source)
    out = out or calibration.out
    paths.check_fit_path(out)
    fit = calibration.fit(seed=seed, progress=progress)
    results.save(fit, out)
    calibration.kind.show(fit, as_json)
    results.exit_unless_converged(fit)
