"""Read a file's segments as separate tables."""

from dataclasses import replace
from typing import Any

from bayesmig.errors import InputError
from bayesmig.inputs.advice import ReadingError, advice
from bayesmig.inputs.cells.grid import Grid
from bayesmig.inputs.cells.sources import Source, read_source
from bayesmig.inputs.matrix.flows import UnknownSegmentError
from bayesmig.inputs.options import NeedlessOptionError, Options
from bayesmig.inputs.table import TransitionTable
from bayesmig.inputs.transitions import parse_transitions

# No cell holds this, so asking for it makes the reader list the segments, whatever the layout.
NO_SEGMENT = "\0"


def read_segments(source: Source, **options: Any) -> dict[str, TransitionTable]:
    """Read a file's segments as separate tables.

    Parameters
    ----------
    source : path, file or DataFrame
        Matrices, a long table or histories, with a segment column.
    **options
        Those of `read_transitions`. `segment` names the segments to read; by default, all.

    Returns
    -------
    dict of str to TransitionTable
        A table for each segment, by its name.
    """
    return read_source(source, _parse_segments, Options.checked(**options))


def _parse_segments(grid: Grid, options: Options) -> dict[str, TransitionTable]:
    def parse(name: str) -> TransitionTable:
        return parse_transitions(grid.copy(), replace(options, segment=(name,)))

    found: dict[str, str] = {}
    try:
        parse(NO_SEGMENT)
    except UnknownSegmentError as error:
        found = {name.casefold(): name for name in error.segments}
    except NeedlessOptionError as error:
        if error.option != "segment":
            raise
        raise ReadingError(error.reason + ", so it cannot be split.") from None
    asked = ", ".join(options.segment).casefold() or "all"  # A name may hold a comma.
    if options.segment and asked in found:
        names = [found[asked]]
    else:
        names = list(found.values() if asked == "all" else options.segment)
    tables = {}
    for name in names:
        label = name or "(blank)"
        try:
            table = parse(name)
        except InputError as error:
            raise ReadingError(
                advice(
                    "In the segment {label}: {error} {--segment} chooses the segments to read.",
                    label=label,
                    error=error,
                )
            ) from None
        tables[label] = replace(table, source=f"{table.source} ({label})")
    return tables
