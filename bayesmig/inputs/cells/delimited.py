"""Text to a grid: find the separator, and split at it."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from typing import NamedTuple

from bayesmig.inputs.advice import ReadingError
from bayesmig.inputs.cells.dates import parse_date
from bayesmig.inputs.cells.grid import Grid
from bayesmig.inputs.cells.numbers import is_number
from bayesmig.inputs.scales import agency_grade
from bayesmig.inputs.text import clean

# Markdown's fences and lines, and the line that tells Excel the separator.
_DECORATION = re.compile(r"\s*(```\w*|sep=.|[|+: ]*[-=]{3}[-=|+: ]*)\s*")
# Words that stay together in text that has only spaces between its cells.
_ITEM = re.compile(r"(?i)(?:paid off|not rated|\S+)(?: ?/ \S+| ?%| \((?:high|low|other|%)\))*")
_SAMPLE_LINES = 200
_DELIMITERS = "\t;|,"  # of two that do equally well, the first


class _Yield(NamedTuple):
    """How many numbers and dates a split gives, and, to break a tie, how many cells."""

    values: int
    cells: int


def text_grid(utf8: bytes, name: str) -> Grid:
    """Split text at whichever of tab, semicolon, bar, comma or spaces yields the most values."""
    sample = [line[:20_000] for line in islice(filter(str.strip, _lines(utf8)), _SAMPLE_LINES)]
    splits = {mark: _sample_rows(sample, mark) for mark in _DELIMITERS}
    yields = {mark: _yield(rows) for mark, rows in splits.items()}
    delimiter = max(_DELIMITERS, key=yields.__getitem__)
    # Spaces also split titles and names, so they are the last resort.
    values = yields[delimiter].values
    is_delimited = _is_delimited(sample, splits[delimiter], delimiter, has_values=values > 0)
    if not is_delimited and _yield(map(_items, sample)).values > values:
        split = _columns if _has_wide_gaps(sample) else _items
        return Grid.from_rows(name, "spaced", map(split, _lines(utf8)))
    grid = Grid.from_rows(name, "delimited", _split(_lines(utf8), delimiter, name))
    grid.delimiter = delimiter
    return grid


def _sample_rows(sample: list[str], delimiter: str) -> list[list[str]]:
    try:
        return list(csv.reader(sample, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def _is_delimited(
    sample: list[str], rows: list[list[str]], delimiter: str, has_values: bool
) -> bool:
    """Whether most lines have the separator, or most form a rectangle under a line that has."""
    # Between two digits, a comma may belong to a number.
    separator = re.compile(r"\D,|,\D" if delimiter == "," else re.escape(delimiter))
    separated = sum(bool(separator.search(line.strip())) for line in sample)
    if has_values and separated > len(sample) / 2:
        return True
    for width, run in groupby(rows, key=len):
        header, *body = run
        is_most = len(body) >= len(rows) / 2
        if width > 1 and is_most and separator.search(delimiter.join(header)):
            return True
    return False


def _lines(utf8: bytes) -> Iterator[str]:
    lines = io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8")
    for line in islice(lines, _SAMPLE_LINES):
        yield "\n" if len(line) < 2_000 and _DECORATION.fullmatch(line) else line
    yield from lines


def _items(line: str) -> list[str]:
    return _ITEM.findall(" ".join(line.split()))


def _columns(line: str) -> list[str]:
    return re.split(r"\s{2,}|\t", line.strip())


def _has_wide_gaps(lines: list[str]) -> bool:
    """Whether labels have spaces in them, and wider gaps stand between the cells."""
    rows = [row for row in map(_columns, lines) if len(row) > 2 and all(map(is_number, row[1:]))]
    labels = [row[0].split() for row in rows]
    is_phrase = (len(words) > 1 and not agency_grade(words[0]) for words in labels)
    return len(rows) >= len(lines) / 3 and any(is_phrase)


def _yield(rows: Iterable[list[str]]) -> _Yield:
    cells = [clean(cell) for row in rows if len(row) > 1 for cell in row[:50]]
    return _Yield(values=sum(map(_is_value, cells)), cells=len(cells))


def _is_value(cell: str) -> bool:
    text, _, _ = cell.partition(" (")
    return is_number(text) or bool(parse_date(text) or parse_date(text, "mdy"))


def _split(lines: Iterable[str], delimiter: str, name: str) -> Iterator[list[str]]:
    # Strict, because an unclosed quotation mark would otherwise swallow the lines after it.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    done = 0
    try:
        for row in reader:
            done = reader.line_num
            yield row
    except csv.Error as error:
        raise ReadingError(
            f"{name}, line {done + 1}: cannot be split into cells ({error}). "
            "Look for a quotation mark that is not closed."
        ) from None
