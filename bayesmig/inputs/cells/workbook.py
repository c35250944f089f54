"""The sheets of an xlsx workbook as grids."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import cache
from typing import Any

from openpyxl import load_workbook

from bayesmig.errors import InputError
from bayesmig.inputs.advice import ReadingError, advice
from bayesmig.inputs.cells.grid import Grid, PerCent
from bayesmig.inputs.text import listing, quoted

MAX_UNPACKED_BYTES = 500_000_000


def workbook_grids(data: bytes, name: str, sheet: str | int | None) -> list[Grid]:
    """The chosen sheet, or else all the visible ones."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise ReadingError(
                f"{name} unpacks to {unpacked / 1e6:,.0f} MB, beyond the limit of "
                f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Save the sheet as CSV."
            )
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return _grids(data, name, sheet)
    except InputError:
        raise
    except Exception as error:  # a damaged archive can raise almost anything inside openpyxl
        raise ReadingError(
            f"{name} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from error


def _grids(data: bytes, name: str, sheet: str | int | None) -> list[Grid]:
    @cache
    def book(results: bool) -> Any:
        return load_workbook(io.BytesIO(data), read_only=True, data_only=results)

    def rows(title: str) -> Iterator[list[Any]]:
        results: Iterator[Any] | None = None
        for number, row in enumerate(_rows(book(False)[title]), start=1):
            if results is None and any(cell.data_type == "f" for cell in row):
                results = _rows(book(True)[title], number)
            values = list(map(_value, row, next(results) if results else row))
            while values and values[-1] == "":
                values.pop()
            yield values

    grids = []
    for title in _titles(book(False).worksheets, name, sheet):
        grids.append(Grid.from_rows(name, "workbook", rows(title)))
        grids[-1].sheet, grids[-1].is_one_of_several = title, len(book(False).worksheets) > 1
    return grids


def _titles(sheets: list[Any], name: str, chosen: str | int | None) -> list[str]:
    if chosen is None:
        return [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
    titles = [sheet.title for sheet in sheets]
    known = {str(number): title for number, title in enumerate(titles, start=1)}
    known |= {title.strip().casefold(): title for title in titles}
    if (title := known.get(str(chosen).strip().casefold())) is None:
        raise ReadingError(
            advice(
                "{name} has no sheet {chosen!r}. {--sheet} takes a number from 1 or one of: "
                "{titles}.",
                name=name,
                chosen=chosen,
                titles=listing(map(quoted, titles), 20),
            )
        )
    return [title]


def _rows(sheet: Any, first: int = 1) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs state them wrongly
    return sheet.iter_rows(min_row=first)


def _value(written: Any, result: Any) -> Any:
    value = result.value
    if value is None:
        # Taken for a blank, a formula that was never calculated would count as zero.
        uncalculated = written.data_type == "f" and result.data_type == "n"
        return "=formula with no saved result" if uncalculated else ""
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float) and "%" in re.sub(r'".*?"|[\\_].', "", result.number_format):
        return PerCent(value)
    return value
