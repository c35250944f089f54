"""OpenDocument's ods. calamine reads the values; what it leaves out is taken from the XML."""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any
from xml.etree.ElementTree import Element, iterparse

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from bayesmig.inputs.cells.grid import (
    MAX_COLUMNS,
    NO_RESULT,
    Merged,
    PerCent,
    is_spreadsheet_error,
    require_room,
)
from bayesmig.inputs.cells.workbooks.sheets import Sheet

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")
_PER_CENT = "%"


@dataclass
class _Survey:
    """A sheet's layout, and by row and column the cells that calamine would misread."""

    name: str
    sheet: Sheet = field(default_factory=Sheet)
    marks: dict[tuple[int, int], str] = field(default_factory=dict)
    rows: int = 0
    columns: int = 0
    width: int = 0

    def add_column(self, element: Element) -> None:
        end = self.columns + _number(element, "columns-repeated")
        if _is_hidden(element):
            self.sheet.hidden_columns += range(self.columns, min(end, MAX_COLUMNS))
        self.columns = end

    def add_row(self, element: Element) -> None:
        rows = range(self.rows, self.rows + _number(element, "rows-repeated"))
        self.rows = rows.stop
        filled = list(_filled_cells(element))
        for columns, cell in filled:
            self.width = max(self.width, columns.stop)
            require_room(self.name, rows.stop, self.width)
            if mark := _mark(cell):
                self.marks |= {(row, column): mark for row in rows for column in columns}
            if (span := _number(cell, "rows-spanned")) > 1:
                self.sheet.merged.append(Merged(columns.start, rows.start, rows.start + span - 1))
        if filled and _is_hidden(element):
            self.sheet.hidden_rows += rows


class Ods:
    def __init__(self, data: bytes, name: str) -> None:
        self.counts_from_1904 = False
        # The survey comes first: a few bytes can repeat a cell past any limit.
        with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as xml:
            self._surveys = self._survey(xml, name)
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.titles = self._book.sheet_names
        self.hidden = {
            sheet.name
            for sheet in self._book.sheets_metadata
            if sheet.visible != SheetVisibleEnum.Visible
        }

    def sheet(self, title: str) -> Sheet:
        survey = self._surveys[title]
        values = self._book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        rows: list[list[Any]] = [[_plain(value) for value in row] for row in values]
        for (row, column), mark in survey.marks.items():
            rows += [[] for _ in range(len(rows), row + 1)]
            cells = rows[row]
            cells += ["" for _ in range(len(cells), column + 1)]
            cells[column] = PerCent(cells[column]) if mark == _PER_CENT else mark
        survey.sheet.rows = rows
        return survey.sheet

    def _survey(self, xml: IO[bytes], name: str) -> dict[str, _Survey]:
        surveys = {}
        survey = _Survey(name)
        for _, element in iterparse(xml):
            tag = element.tag.removeprefix(_TABLE)
            if tag == "null-date":
                self.counts_from_1904 = element.get(f"{_TABLE}date-value", "").startswith("1904")
            elif tag == "table-column":
                survey.add_column(element)
            elif tag == "table-row":
                survey.add_row(element)
                element.clear()
            elif tag == "table":
                surveys[element.get(f"{_TABLE}name", "")] = survey
                survey = _Survey(name)
        return surveys


def _filled_cells(row: Element) -> Iterator[tuple[range, Element]]:
    """Each cell that holds something, with the columns over which it repeats."""
    start = 0
    for cell in row:
        if cell.tag in _CELLS:
            columns = range(start, start + _number(cell, "columns-repeated"))
            start = columns.stop
            if cell.get(_VALUE_TYPE) or cell.get(f"{_TABLE}formula"):
                yield columns, cell


def _mark(cell: Element) -> str | None:
    kind = cell.get(_VALUE_TYPE)
    shown = "".join(cell.itertext())
    if is_spreadsheet_error(shown) or shown == "#N/A":
        return shown
    if kind is None and not len(cell):
        return NO_RESULT
    return _PER_CENT if kind == "percentage" else None


def _number(element: Element, of: str) -> int:
    return int(element.get(f"{_TABLE}number-{of}", 1))


def _is_hidden(element: Element) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"


def _plain(value: Any) -> Any:
    return str(value) if isinstance(value, bool) else value
