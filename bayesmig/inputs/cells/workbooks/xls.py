"""Excel's old xls, through xlrd, which unlike calamine shows errors, per cents and hidden rows."""

import io
from typing import Any

import xlrd

from bayesmig.inputs.cells.grid import Merged, PerCent
from bayesmig.inputs.cells.workbooks.sheets import Sheet, shows_per_cent


class Xls:
    def __init__(self, data: bytes) -> None:
        self._book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        formats = self._book.format_map
        self._per_cent_styles = {
            number
            for number, style in enumerate(self._book.xf_list)
            if style.format_key in formats
            and shows_per_cent(formats[style.format_key].format_str or "")
        }
        self.titles = self._book.sheet_names()
        self.hidden = {sheet.name for sheet in self._book.sheets() if sheet.visibility}
        self.counts_from_1904 = bool(self._book.datemode)

    def sheet(self, title: str) -> Sheet:
        sheet = self._book.sheet_by_name(title)
        return Sheet(
            rows=(list(map(self._value, row)) for row in sheet.get_rows()),
            merged=[Merged(left, top, end - 1) for top, end, left, _ in sheet.merged_cells],
            hidden_rows=[row for row, style in sheet.rowinfo_map.items() if style.hidden],
            hidden_columns=[column for column, style in sheet.colinfo_map.items() if style.hidden],
        )

    def _value(self, cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.xf_index in self._per_cent_styles:
            return PerCent(cell.value)
        return cell.value
