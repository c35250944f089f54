"""Results go to standard output; notes go to standard error."""

import json
from typing import Annotated, Any

import typer

UNFORESEEN = 1
BAD_INPUT = 2
NOT_CONVERGED = 3
CHECK_FAILED = 4
CANNOT_RUN = 5

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def note(text: str) -> None:
    typer.echo(text, err=True)


def print_json(result: Any) -> None:
    typer.echo(json.dumps(_without_nan(result), indent=2, allow_nan=False))


def _without_nan(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    return json.loads(json.dumps(value), parse_constant=lambda _: None)
