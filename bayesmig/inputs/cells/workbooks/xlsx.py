"""Excel's xlsx. openpyxl streams the values; what it then leaves out is taken from the XML."""

import io
from collections.abc import Iterator
from functools import cached_property
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

from openpyxl import load_workbook
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH

from bayesmig.inputs.cells.grid import MAX_COLUMNS, NO_RESULT, Merged, PerCent
from bayesmig.inputs.cells.workbooks.sheets import Sheet, is_set, shows_per_cent


class Xlsx:
    def __init__(self, data: bytes) -> None:
        reader = ExcelReader(io.BytesIO(data), read_only=True)
        reader.read()
        self._data = data
        self._formulas = reader.wb
        self._archive = reader.archive
        self._parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        # A program that cannot calculate saves 0 for each formula, and asks Excel to start afresh.
        settings = ElementTree.fromstring(reader.archive.read(reader.parser.workbook_part_name))
        self._has_placeholders = any(
            is_set(found.attrib, "fullCalcOnLoad") for found in settings.iterfind("{*}calcPr")
        )
        sheets = reader.wb.worksheets
        self.titles = [sheet.title for sheet in sheets]
        self.hidden = {sheet.title for sheet in sheets if sheet.sheet_state != "visible"}
        self.counts_from_1904 = reader.wb.epoch == MAC_EPOCH

    def sheet(self, title: str) -> Sheet:
        sheet = _layout(self._archive.read(self._parts[title]))
        sheet.rows = self._values(title)
        return sheet

    @cached_property
    def _results(self) -> Any:
        return load_workbook(io.BytesIO(self._data), read_only=True, data_only=True)

    def _values(self, title: str) -> Iterator[list[Any]]:
        """The sheet is read a second time, for the results, only from its first formula on."""
        results: Iterator[Any] | None = None
        for number, row in enumerate(_rows(self._formulas[title]), start=1):
            if results is None and any(cell.data_type == "f" for cell in row):
                results = _rows(self._results[title], number)
            yield list(map(self._value, row, next(results) if results else row))

    def _value(self, written: Any, result: Any) -> Any:
        value = result.value
        if written.data_type == "f":
            is_absent = value is None and result.data_type == "n"
            is_placeholder = self._has_placeholders and not value
            if is_absent or is_placeholder:
                return NO_RESULT
        if value is None:
            return ""
        if isinstance(value, bool):
            return str(value)
        if isinstance(value, int | float) and shows_per_cent(result.number_format):
            return PerCent(value)
        return value


def _rows(sheet: Any, first: int = 1) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs state them wrongly
    return sheet.iter_rows(min_row=first)


def _layout(xml: bytes) -> Sheet:
    """The merged cells, and the hidden rows and columns."""
    sheet = Sheet()
    row = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row
        element = tag.rpartition(":")[-1]
        if element == "row":
            row = int(attributes.get("r", row + 1))
            if is_set(attributes, "hidden"):
                sheet.hidden_rows.append(row - 1)
        elif element == "col" and is_set(attributes, "hidden"):
            last = min(int(attributes["max"]), MAX_COLUMNS)
            sheet.hidden_columns += range(int(attributes["min"]) - 1, last)
        elif element == "mergeCell":
            left, top, _, bottom = range_boundaries(attributes["ref"])
            if left and top:  # not whole rows or columns
                sheet.merged.append(Merged(column=left - 1, top=top - 1, bottom=bottom - 1))

    if b"hidden" in xml or b"mergeCell" in xml:
        parser = expat.ParserCreate()
        parser.StartElementHandler = start
        parser.Parse(xml, True)
    return sheet
