"""From whatever the user hands over to grids, and from the right grid to a table."""

import hashlib
import json
import os
import sys
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from itertools import chain
from pathlib import Path
from typing import IO, Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from bayesmig.errors import InputError
from bayesmig.inputs.advice import ReadingError, advice
from bayesmig.inputs.cells.delimited import decode, text_grid
from bayesmig.inputs.cells.grid import Grid, NotATableError
from bayesmig.inputs.datasets import DATASETS
from bayesmig.inputs.options import Options
from bayesmig.inputs.text import listing, quoted

MAX_BYTES = 1_000_000_000

Source: TypeAlias = str | os.PathLike[str] | IO[Any] | pd.DataFrame | np.ndarray | list[Any]
Table = TypeVar("Table")

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file. Save it as plain xlsx or CSV",
    b"%PDF": "a PDF. Paste the table into a text file",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"\x89HDF": "an HDF5 file, such as a saved fit",
    b"PAR1": "a Parquet file. Load it with pandas and pass the DataFrame, or save it as CSV",
}


def read_source(source: Source, parse: Callable[[Grid, Options], Table], options: Options) -> Table:
    """Apply a reader to a source. Of several sheets, exactly one must hold its kind of table.

    `parse` raises `NotATableError` for a sheet that does not.
    """
    name, sheets = open_grids(source, options)
    grids = [grid for grid in sheets if grid.codes.any()]
    if not grids:
        raise ReadingError(f"{name} is empty.")
    if len(grids) == 1:
        return parse(grids[0], options)
    outcomes: dict[str | None, Table | InputError] = {}
    for grid in grids:
        grid.note(f"Read the sheet {grid.sheet!r}, the only one with such a table.")
        try:
            outcomes[grid.sheet] = parse(grid, options)
        except NotATableError:
            continue
        except InputError as error:
            outcomes[grid.sheet] = error
    if len(outcomes) != 1:
        titles = listing(map(repr, outcomes or (grid.sheet for grid in grids)), 20)
        found = "tables on several sheets" if outcomes else "no such table on any sheet"
        raise ReadingError(
            advice(
                "{name} has {found}: {titles}. Choose one with {--sheet}.",
                name=name,
                found=found,
                titles=titles,
            )
        )
    (outcome,) = outcomes.values()
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


def open_grids(source: Source, options: Options) -> tuple[str, list[Grid]]:
    """The name of a source, and its sheets. Only a workbook has more than one."""
    if isinstance(source, pd.DataFrame | np.ndarray | list):
        grids = [_memory_grid(source)]
        name, data = grids[0].name, grids[0].codes.tobytes() + "\0".join(grids[0].texts).encode()
    else:
        name, data = _bytes(source)
        grids = _file_grids(name, data, options)
    sha256 = hashlib.sha256(data).hexdigest()
    for grid in grids:
        grid.sha256, grid.is_bundled = sha256, isinstance(source, str) and source in DATASETS
        if recorded := options.for_the_record():
            grid.note(f"Read with {recorded}.")
        if options.sheet is not None and grid.container != "workbook":
            raise ReadingError(
                advice("{name} is not a workbook, so {--sheet} does not apply.", name=name)
            )
    return name, grids


def _bytes(source: Any) -> tuple[str, bytes]:
    if isinstance(source, str) and source in DATASETS:
        return source, DATASETS[source].path.read_bytes()
    if isinstance(source, str) and source == "-":
        return "standard input", _limited("standard input", sys.stdin.buffer)
    if hasattr(source, "read"):
        name = Path(str(getattr(source, "name", "stream"))).name
        return name, _limited(name, source)
    if not isinstance(source, str | os.PathLike):
        raise ReadingError(
            "The source must be a path, a bundled name, a DataFrame or an array, "
            f"not {type(source).__name__}."
        )
    path = Path(os.path.expanduser(source))  # noqa: PTH111 - Path.expanduser raises on "~$a.xlsx"
    try:
        _check_size(path.name, path.stat().st_size)
        with path.open("rb") as file:
            return path.name, _limited(path.name, file)
    except FileNotFoundError:
        close = get_close_matches(str(source), DATASETS, n=1)
        hint = f"Did you mean {close[0]}?" if close else "`bayesmig datasets` lists the latter."
        raise ReadingError(f"{source} is neither a file nor a bundled name. {hint}") from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise ReadingError(f"Cannot read {source}: {getattr(error, 'strerror', error)}.") from None


def _limited(name: str, file: IO[Any]) -> bytes:
    data = file.read(MAX_BYTES + 1)
    _check_size(name, len(data))
    return data.encode(errors="surrogateescape") if isinstance(data, str) else data


def _check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise ReadingError(f"{name} is larger than the limit of {MAX_BYTES / 1e6:,.0f} MB.")


def _file_grids(name: str, data: bytes, options: Options) -> list[Grid]:
    if data.startswith(b"PK\x03\x04"):
        from bayesmig.inputs.cells.workbook import workbook_grids

        return workbook_grids(data, name, options.sheet)
    for start, description in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ReadingError(f"{name} is not a table that can be read: it is {description}.")
    utf8, notes = decode(data, name, options.encoding)
    is_json = b"".join(utf8[:200].split()).startswith((b"[{", b"[[", b'{"'))
    grid = _json_grid(utf8, name) if is_json else text_grid(utf8, name)
    grid.notes += notes
    return [grid]


def _json_grid(utf8: bytes, name: str) -> Grid:
    try:
        records = json.loads(utf8)
    except (ValueError, RecursionError) as error:
        raise ReadingError(f"{name} is not valid JSON: {error}.") from None
    if isinstance(records, list) and all(isinstance(record, list) for record in records):
        return _memory_grid(records, name)
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise ReadingError(f"{name} is not a table: JSON must be a list with one object a row.")
    return _memory_grid(pd.DataFrame(records, dtype=object), name)


def _memory_grid(source: pd.DataFrame | np.ndarray | list[Any], name: str | None = None) -> Grid:
    name = name or ("DataFrame" if isinstance(source, pd.DataFrame) else "array")
    try:
        frame = pd.DataFrame(source)
    except (TypeError, ValueError) as error:
        raise ReadingError(f"The {name} is not a table of rows and columns: {error}.") from None
    unlabelled = list(frame.columns) == list(range(frame.shape[1])) and frame.columns.name is None
    header = ["" if unlabelled else _heading(label) for label in frame.columns]
    columns = [_values(column) for _, column in frame.items()]
    # An unnamed index of whole numbers is pandas' own, unless the columns bear the same labels.
    numbered = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    if not numbered or _labels_the_columns(frame.index, header):
        levels = range(frame.index.nlevels)
        header = [_heading(level or "") for level in frame.index.names] + header
        columns = [_values(frame.index.get_level_values(level)) for level in levels] + columns
    return Grid.from_rows(name, "frame", chain([header], zip(*columns, strict=True)))


def _labels_the_columns(index: pd.Index, header: list[str]) -> bool:
    return len(index) <= len(header) and sum(str(label) in header for label in index) > 1


def _heading(label: Any) -> str:
    text = str(label[-1] if isinstance(label, tuple) else label)
    return "" if text.startswith("Unnamed: ") else text


def _values(column: pd.Series | pd.Index) -> Iterator[Any]:
    """A column's values. Missing ones are spelt out, so that they cannot pass for blanks."""
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        raise ReadingError(
            f"The column {quoted(str(column.name))} holds lists, not values."
        ) from None
    values = [str(value) if isinstance(value, bool | np.bool_) else value for value in distinct]
    return iter(np.fromiter([*values, "NaN"], dtype=object)[codes])
