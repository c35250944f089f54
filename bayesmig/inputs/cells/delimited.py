"""Bytes of text to a grid: the encoding, then the separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from bayesmig.inputs.advice import ReadingError, advice
from bayesmig.inputs.cells.dates import parse_date
from bayesmig.inputs.cells.grid import Grid
from bayesmig.inputs.cells.numbers import is_number
from bayesmig.inputs.scales import agency_grade
from bayesmig.inputs.text import clean

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_STRAY_BYTES = {
    0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# Markdown's fences and rules, and the line that tells Excel the separator.
_DECORATION = re.compile(r"\s*(```\w*|sep=.|[|+: ]*[-=]{3}[-=|+: ]*)\s*")
# Words that stay together in text that has only spaces between its cells.
_ITEM = re.compile(r"(?i)(?:paid off|not rated|\S+)(?: ?/ \S+| ?%| \((?:high|low|other|%)\))*")
_SAMPLE_LINES = 200


def decode(data: bytes, name: str, encoding: str | None) -> tuple[bytes, list[str]]:
    """The text as UTF-8, with a note if its encoding had to be assumed."""
    marked = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data[:1000])
    try:
        text = data.decode(encoding or "utf-8", "strict" if encoding else "surrogateescape")
    except UnicodeError as error:
        raise ReadingError(
            advice(
                "{name} is not valid {encoding} text ({error}). Name its encoding with "
                "{--encoding}.",
                name=name,
                encoding=encoding,
                error=error,
            )
        ) from None
    if len(_CONTROL.findall(text[:4000])) > 1 + len(text[:4000]) // 50:
        raise ReadingError(f"{name} is not a table: it holds binary data. Use CSV, text or xlsx.")
    try:
        return text.encode().replace(b"\0", b""), []
    except UnicodeEncodeError:
        note = advice(
            "The file is not UTF-8, so it was read as Windows-1252. {--encoding} names another."
        )
        return text.translate(_STRAY_BYTES).encode(), [str(note)]


def _unmarked_utf16(start: bytes) -> str | None:
    for codec, high in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high.count(0) > 0.8 * len(high) and start.count(0) < 1.1 * len(high):
            return codec
    return None


def text_grid(utf8: bytes, name: str) -> Grid:
    """Split text at whichever of tab, semicolon, bar, comma or spaces yields the most values."""
    sample = [line[:20_000] for line in islice(filter(str.strip, _lines(utf8)), _SAMPLE_LINES)]
    found = {
        mark: _values_in(csv.reader(sample, delimiter=mark, skipinitialspace=True))
        for mark in "\t;|,"
    }
    delimiter = max(found, key=found.__getitem__)
    # Spaces also split titles and names, so they are the last resort.
    separator = re.compile(r"\D,|,\D" if delimiter == "," else re.escape(delimiter))
    separated = sum(bool(separator.search(line.strip())) for line in sample)
    values = found[delimiter][0]
    if not (values and separated > len(sample) / 2) and _values_in(map(_items, sample))[0] > values:
        split = _columns if _has_wide_gaps(sample) else _items
        return Grid.from_rows(name, "spaced", map(split, _lines(utf8)))
    grid = Grid.from_rows(name, "delimited", _split(_lines(utf8), delimiter, name))
    grid.delimiter = delimiter
    return grid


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


def _values_in(rows: Iterable[list[str]]) -> tuple[int, int]:
    """How many numbers and dates a split yields, and then how many cells."""
    try:
        cells = [clean(cell) for row in rows if len(row) > 1 for cell in row[:50]]
    except csv.Error:
        return 0, 0
    values = (cell.split(" (")[0] for cell in cells)
    return sum(
        is_number(value) or bool(parse_date(value) or parse_date(value, "mdy")) for value in values
    ), len(cells)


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
