"""The rows of an issuer history as events: in order, one a day, with their ends made explicit."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesmig.inputs.advice import advice
from bayesmig.inputs.cells.dates import Dates, read_dates
from bayesmig.inputs.cells.grid import Cells, Grid
from bayesmig.inputs.cells.numbers import is_dash, is_missing
from bayesmig.inputs.cells.ratings import read_scale
from bayesmig.inputs.cells.records import Records
from bayesmig.inputs.histories.cohorts import Events, run_ends, run_numbers
from bayesmig.inputs.matrix.flows import in_segments
from bayesmig.inputs.options import Options
from bayesmig.inputs.scales import is_default
from bayesmig.inputs.text import counted

_DAY = np.timedelta64(1, "D")
_NEVER = np.datetime64("9999-12-31")
_YES, _NO = {"1", "1.0", "y", "yes", "true"}, {"0", "0.0", "n", "no", "false"}
_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d\d")


def read_events(records: Records, options: Options) -> tuple[tuple[str, ...], Events]:
    """The scale, and the records in order with at most one for an issuer on a day."""
    grid = records.grid
    eligible = np.ones(len(records.rows), dtype=bool)
    if "agency" in records and (len(records["agency"].distinct()) > 1 or "segment" not in records):
        # Two agencies' views of one issuer would otherwise look like moves.
        keep = in_segments(grid, records["agency"].texts, options)
        records, eligible = replace(records, rows=records.rows[keep]), eligible[keep]
    elif "segment" in records:
        eligible = in_segments(grid, records["segment"].texts, options)
    else:
        options.refuse(
            grid.name, advice("no segment column ({--columns} segment=HEADING)"), "segment"
        )
    issuer = _issuers(records)
    time = read_dates(records["date"], options.date_order)
    scale = read_scale(records["rating"], options, ordered=False)
    n = len(scale.ratings)
    events = Events(issuer, time, scale.states, eligible, records.rows)
    if _is_newest_first(events):
        events = events.take(slice(None, None, -1))
        grid.note("The records run from newest to oldest, so of two on one day the upper is later.")
    if "default" in records:
        events = events.joined(_marked_defaults(records, events, n, options))
    return scale.ratings, _one_a_day(grid, events.in_order(), n)


def _issuers(records: Records) -> NDArray[np.int32]:
    """A number for each issuer, or for each pair of an issuer and an agency."""
    cells = records["id"]
    issuer, names = cells.factorize(lambda text: text.removesuffix(".0"))
    for test, cause in (
        (is_missing, "does not identify an issuer."),
        (_ROUNDED_ID.fullmatch, "is an identifier that a spreadsheet rounded. Export it as text."),
    ):
        cells.refuse(np.fromiter(map(test, names), bool)[issuer], cause)
    if len(set(map(str.casefold, names))) < len(names):
        records.grid.note("Some identifiers differ only in case. They were kept apart.")
    if "agency" in records:
        agency, _ = records["agency"].factorize(str.casefold)
        issuer, _ = pd.factorize(agency * len(names) + issuer)
    return issuer.astype(np.int32)


def _is_newest_first(events: Events) -> bool:
    steps = np.diff(events.time)[~run_ends(events.issuer)[:-1]].astype(np.int64)
    return bool((steps < 0).any() and (steps == 0).any() and not (steps > 0).any())


def _optional_dates(cells: Cells, options: Options) -> Dates:
    given = ~cells.map(lambda text: is_missing(text) or is_dash(text), bool)
    dates = np.full(len(cells), _NEVER, dtype="datetime64[s]")
    dates[given] = read_dates(cells[given], options.date_order)
    return dates


def _marked_defaults(records: Records, events: Events, n: int, options: Options) -> Events:
    """Defaults from a column of flags or of dates."""
    cells = records.grid.cells(events.row, records.columns["default"])
    flagged = cells.map(lambda text: text.lower() in _YES or is_default(text), bool)
    if flagged.any() or set(map(str.lower, cells.distinct())) <= _NO:
        time = np.where(flagged, events.time, _NEVER)
    else:
        time = _optional_dates(cells, options)
    defaults = events._replace(time=time, state=np.full_like(events.state, n)).take(time < _NEVER)
    if not len(defaults.row):
        return defaults
    records.grid.note(f"Defaults were also taken from the column {records.heading('default')!r}.")
    defaults = defaults.in_order()
    return defaults.take(run_ends(defaults.issuer, defaults.day))


def _one_a_day(grid: Grid, events: Events, n: int) -> Events:
    """Of an issuer's records on one day, a default stands, and otherwise the last."""
    ends = run_ends(events.issuer, events.day)
    run = run_numbers(ends)
    kept = np.flatnonzero(ends)
    defaults = np.flatnonzero(events.state == n)
    kept[run[defaults]] = defaults
    dropped = events.row != events.row[kept][run]
    agrees = events.state == events.state[kept][run]
    grid.report(events.row[dropped & agrees], "Dropped as a repeat")
    grid.report(
        events.row[dropped & ~agrees], "Dropped for a default, or a later record, on the same day"
    )
    return events.take(kept)


def with_lapses(records: Records, events: Events, n: int, options: Options) -> Events:
    """The events, with a withdrawal wherever a rating runs out before the next record.

    A record that ends is never a default.
    """
    grid, day = records.grid, events.day
    is_final = run_ends(events.issuer)
    if options.lapse is not None and math.isfinite(options.lapse):
        expiry, cause = day + math.ceil(options.lapse * 365.25) * _DAY, "not renewed in time"
    elif options.lapse is None and "end" in records:
        ends = _optional_dates(grid.cells(events.row, records.columns["end"]), options)
        expiry = np.maximum(ends.astype("datetime64[D]"), day) + _DAY
        cause = "its end date passed"
    elif options.lapse is None and (following := _next_snapshots(events)) is not None:
        expiry, cause = following, "absent from the next snapshot"
    else:
        silent = is_final & (events.state < n) & (day < day.max() - 731 * _DAY)
        if silent.any() and options.lapse is None:
            grid.note(
                advice(
                    "The last rating of {counted} is over two years older than the file's last "
                    "date, and stays in force. {--lapse} ends it sooner.",
                    counted=counted(int(silent.sum()), "issuer"),
                )
            )
        return events
    observed = np.datetime64(options.until, "D") if options.until else day.max()
    lapsed = (events.state < n) & (expiry <= observed) & (is_final | (expiry < np.roll(day, -1)))
    grid.report(
        events.row[lapsed],
        advice("Rating counted as withdrawn once {cause} ({--lapse})", cause=cause),
    )
    withdrawals = events._replace(
        time=expiry.astype("datetime64[s]"), state=np.full_like(events.state, n + 1)
    )
    return events.joined(withdrawals.take(lapsed)).in_order()


def _next_snapshots(events: Events) -> Dates | None:
    """The date after each record's, if the file lists all its issuers on each of a few dates."""
    place, days = pd.factorize(events.day.astype(np.int64), sort=True)
    dates = days.astype("datetime64[D]")
    continues = ~run_ends(events.issuer)[:-1]
    adjacent = (np.diff(place) == 1)[continues].mean()
    unchanged = (np.diff(events.state) == 0)[continues].mean()
    if adjacent < 0.8 or unchanged < 0.25 or len(place) < 2 * len(dates):
        return None
    return np.append(dates[1:], _NEVER)[place]
