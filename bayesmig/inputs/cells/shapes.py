"""Which kind of table a sheet comes nearest to, and what it lacks."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from bayesmig.inputs.advice import advice
from bayesmig.inputs.cells.grid import Grid, NotATableError
from bayesmig.inputs.cells.records import Aliases, match_headings, possible_headers
from bayesmig.inputs.text import listing


class Shape(NamedTuple):
    """A kind of table, as in "issuer histories", and the roles that it cannot do without."""

    kind: str
    aliases: Aliases
    required: Sequence[str]


def roles_in(grid: Grid, aliases: Aliases, chosen: Mapping[str, str]) -> dict[int, set[str]]:
    """For each row that may be the header, the roles that it has headings for."""
    return {
        header: set(match_headings(grid.row(header), aliases, chosen))
        for header in possible_headers(grid)
    }


def missing_roles(
    grid: Grid, shapes: Iterable[Shape], chosen: Mapping[str, str]
) -> NotATableError | None:
    """An error that names what the likeliest shape lacks, if any has most of its headings."""
    errors = []
    for shape in shapes:
        for header, roles in roles_in(grid, shape.aliases, chosen).items():
            missing = [role for role in shape.required if role not in roles]
            found = len(shape.required) - len(missing)
            if missing and found >= 2 and found > len(missing):
                cause = _lack(grid.row(header), shape.kind, missing, chosen)
                errors.append((len(missing), NotATableError(grid.located(cause, header), found)))
    if not errors:
        return None
    fewest = min(lacking for lacking, _ in errors)
    nearest = [error for lacking, error in errors if lacking == fewest]
    return max(nearest, key=lambda error: error.likeness)


def _lack(headings: list[str], kind: str, missing: list[str], chosen: Mapping[str, str]) -> str:
    among = listing(filter(None, headings), 12)
    for role in missing:
        if role in chosen:
            return advice(
                "{--columns} {role}={heading} does not fit: the heading is not among {among}.",
                role=role,
                heading=chosen[role],
                among=among,
            )
    return advice(
        "this looks like {kind}, but there is no {roles} column among {among}. "
        "Name it with {--columns} {pairs}.",
        kind=kind,
        roles=" or ".join(missing),
        among=among,
        pairs=",".join(f"{role}=HEADING" for role in missing),
    )
