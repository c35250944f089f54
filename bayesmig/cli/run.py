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
    from bayesmig.cli.obtain import SpecifiedFit

    specification = SpecifiedFit(source, seed, progress)
    out = out or specification.out
    paths.check_fit_path(out)
    fit = specification.fit()
    results.save(fit, out)
    results.show_fit(fit, specification.kind.display(fit), as_json)
    results.exit_unless_converged(fit)
