"""Dates in the usual spellings. The order of day and month is inferred, or asked for."""

import calendar
import re
from contextlib import suppress
from datetime import datetime, time, timedelta
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bayesmig.inputs.advice import advice
from bayesmig.inputs.cells.grid import Cells

Dates = NDArray[np.datetime64]

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_TIME = re.compile(r"(?i)[ T:,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)?( ?z| utc)?$")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d:\d\d)?")
_NUMERIC = re.compile(r"(\d{1,4})[-/. ]+(\d{1,2})[-/. ]+(\d{1,4})\.?")
_NAMED = re.compile(r"(\d{1,4})?[-/. ]*([a-z]{3,9})[-/., ]*(\d{1,4})(?:[-/., ]+(\d{2,4}))?")
_MONTH_ONLY = re.compile(r"(\d{4})[-/m]?(\d\d)")
_SERIAL = re.compile(r"[1-7]\d{4}(\.\d+)?")
_SHORT_YEAR = re.compile(r"\d{1,2}[-/. ]+\w{1,9}[-/. ]+\d\d(?!\d)")
_EXCEL_EPOCH = datetime(1899, 12, 30)
_UNIX_EPOCH = datetime(1970, 1, 1)
_FROM_1900_TO_1904 = np.timedelta64(1462, "D")
_NO_DATE = np.iinfo(np.int64).min  # NumPy's NaT
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def parse_date(text: str, order: str = "dmy") -> datetime | None:
    """One date, or None. A month stands for its last day, and a year for its first.

    >>> [str(parse_date(text).date()) for text in ("31/01/20", "Jan 31, 2020", "43861")]
    ['2020-01-31', '2020-01-31', '2020-01-31']
    """
    try:
        if len(text) >= 10 and text[4] == text[7] == "-" and text[-1] not in "mMC":
            return datetime.fromisoformat(text).replace(tzinfo=None)
    except ValueError:
        pass
    try:
        time_of_day = time()
        if found := _TIME.search(text):
            hour, minute, second = (int(part or 0) for part in found.groups()[:3])
            if found[4]:
                hour = hour % 12 + (12 if found[4].lower() == "pm" else 0)
            text = text[: found.start()]
            time_of_day = time(hour, minute, second)
        if _SERIAL.fullmatch(text):
            return _EXCEL_EPOCH + timedelta(days=float(text))
        year, month, day = _year_month_day(text.lower().removesuffix(".0"), order)
        if year < 1800:
            return None
        return datetime.combine(datetime(year, month, day), time_of_day)
    except (ValueError, OverflowError):
        return None


def _year_month_day(text: str, order: str) -> tuple[int, int, int]:
    if re.fullmatch(r"\d{4}", text):
        return int(text), 1, 1
    if found := _MONTH_ONLY.fullmatch(text):
        year, month = map(int, found.groups())
        return year, month, calendar.monthrange(year, month)[1]
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text) or _NUMERIC.fullmatch(text):
        parts = dict(zip("ymd" if len(found[1]) == 4 else order, found.groups(), strict=True))
    elif found := _NAMED.fullmatch(re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)):
        first, last = (part for part in found.group(1, 3, 4) if part)
        parts = dict(zip("yd" if len(first) == 4 else "dy", (first, last), strict=True))
        parts["m"] = str(_MONTHS.index(found[2][:3]) + 1)
    else:
        raise ValueError(text)
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 1900 if year >= 69 else 2000
    return year, int(parts["m"]), int(parts["d"])


def is_date(text: str) -> bool:
    """Whether a text can only be a date. A year or a day number could be any number."""
    is_bare_number = re.fullmatch(r"\d{1,7}(\.\d+)?", text)
    return not is_bare_number and bool(parse_date(text) or parse_date(text, "mdy"))


def read_dates(cells: Cells, order: str | None = None) -> Dates:
    """Dates to the second. `order` is "dmy", "mdy" or "ymd", if the user gave it."""
    cells.refuse_broken()
    if (dates := _plain_iso_dates(cells)) is not None:
        return dates
    local = [text for text in cells.distinct() if text[4:5] != "-" or not text[:4].isdigit()]
    by_order = [text for text in local if _NUMERIC.match(text) and not text[:4].isdigit()]
    order = order or (_infer_order(cells, by_order) if by_order else "dmy")
    dates = cells.map(partial(_seconds, order=order), np.int64).view("datetime64[s]")
    how = advice(" with the {order} ({--date-order})", order=_ORDERS[order]) if by_order else ""
    cells.refuse(np.isnat(dates), "is not a date" + how + ". Dates such as 2020-01-31 are safest.")
    if by_order:
        cells.grid.note(f"Dates were read with the {_ORDERS[order]}.")
    if cells.grid.counts_from_1904:
        dates[cells.map(_SERIAL.fullmatch, bool)] += _FROM_1900_TO_1904
    epoch = " from 1904, as the workbook has them" if cells.grid.counts_from_1904 else ""
    for pattern, kind in (
        (_SHORT_YEAR.match, "Two-digit years were taken to lie in 1969-2068"),
        (_SERIAL.fullmatch, f"Five-digit dates were read as Excel's day numbers{epoch}"),
        (_MONTH_ONLY.fullmatch, "A month stands for its last day"),
        (re.compile(r"\d{4}").fullmatch, "A year stands for its first day"),
    ):
        if example := next(filter(pattern, local), None):
            day = dates[cells.texts == example][0].astype("datetime64[D]")
            cells.grid.note(f"{kind}: {example} is {day}.")
    return dates


def _plain_iso_dates(cells: Cells) -> Dates | None:
    """The quick way, which matters for timestamps, since these hardly ever repeat."""
    inverse, texts = cells.factorize()
    with suppress(ValueError):
        if all(map(_ISO.fullmatch, texts)):
            return np.array(texts, dtype="datetime64[s]")[inverse]
    return None


def read_years(cells: Cells, *, starting: bool = False) -> NDArray[np.int64]:
    """Years, written as 2008, FY2008 or a date. A `starting` 31 December is next year."""
    years = cells.map(partial(_year, starting=starting), np.int64)
    cells.refuse((years < 1800) | (years > 2200), "is not a year.")
    return years


def _year(text: str, starting: bool) -> int:
    moment = parse_date(re.sub(r"(?i)^[fc]y ?|\*+$", "", text)) or parse_date(text, "mdy")
    if moment is None or _SERIAL.fullmatch(text) or _MONTH_ONLY.fullmatch(text):
        return 0
    is_last_day = moment.month == 12 and moment.day == 31
    return moment.year + 1 if starting and is_last_day else moment.year


def _seconds(text: str, order: str) -> int:
    moment = parse_date(text, order)
    return _NO_DATE if moment is None else int((moment - _UNIX_EPOCH).total_seconds())


def _infer_order(cells: Cells, texts: list[str]) -> str:
    days = list(dict.fromkeys(_TIME.sub("", text) for text in texts))
    readings = {order: [parse_date(text, order) for text in days] for order in ("dmy", "mdy")}
    failures = {order: dates.count(None) for order, dates in readings.items()}
    if any(failures.values()):
        return min(failures, key=failures.__getitem__)
    unclear = {text for text, dmy, mdy in zip(days, *readings.values(), strict=True) if dmy != mdy}
    cells.refuse(
        cells.map(lambda text: _TIME.sub("", text) in unclear, bool),
        advice(
            "may have the day or the month first, and no other date settles it. Give "
            "{--date-order} dmy or {--date-order} mdy."
        ),
    )
    return "dmy"
