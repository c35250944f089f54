"""Issuer histories, one dated rating a row, as a transition table of yearly cohorts."""

import math
from datetime import date

import numpy as np
from numpy.typing import NDArray

from bayesmig.inputs.advice import advice
from bayesmig.inputs.cells.dates import Dates
from bayesmig.inputs.cells.grid import Grid
from bayesmig.inputs.cells.records import Records
from bayesmig.inputs.histories.bounds import (
    Bounds,
    between_snapshots,
    cohort_bounds,
    note_quiet_years,
    too_short,
    within_snapshots,
    yearly_dates,
)
from bayesmig.inputs.histories.cohorts import Events, count_cohorts, run_ends
from bayesmig.inputs.histories.columns import ask_about_unused, explain_no_defaults, is_unstated
from bayesmig.inputs.histories.events import read_events
from bayesmig.inputs.histories.lapses import end_dates, last_ended, snapshot_dates, with_lapses
from bayesmig.inputs.histories.series import Series, read_series
from bayesmig.inputs.matrix.flows import in_years
from bayesmig.inputs.options import Options
from bayesmig.inputs.scales import agency_grades
from bayesmig.inputs.table import TransitionTable
from bayesmig.inputs.text import counted, listing


def cohort_table(records: Records, options: Options) -> TransitionTable:
    grid = records.grid
    options.refuse(grid.name, "issuer histories", "issuers", "units", "block", "transpose")
    horizon = options.horizon or 1.0
    if not horizon.is_integer():
        raise grid.error(
            advice("for issuer histories, {--horizon} must be a whole number of years.")
        )
    series = read_series(records, options)
    records = series.records
    ask_about_unused(records, options)
    ratings, events = read_events(series, options)
    has_ends = "end" in records and not is_unstated(records["end"]).all()
    if run_ends(events.issuer).all() and not has_ends:
        raise grid.error(
            f"no value of {records.heading('id')!r} has a second date, so there is no history. "
            + advice("If another column identifies the issuer, give {--columns} id=HEADING.")
        )
    counts, years = _yearly_counts(series, events, len(ratings), int(horizon), options)
    if not (events.state == len(ratings)).any():
        is_known_scale = bool(agency_grades(ratings) or options.default_label)
        explain_no_defaults(records, is_known_scale, listing(ratings, 30))
    records.note_unused()
    return TransitionTable.from_counts(
        ratings, counts, horizons=(horizon,) * len(years), years=years
    )


def _yearly_counts(
    series: Series, events: Events, n: int, step: int, options: Options
) -> tuple[NDArray[np.int64], tuple[int, ...]]:
    """The counts of the cohorts that are observed and asked for, and their years."""
    grid = series.records.grid
    ends = end_dates(series.records, events, options)
    snapshots = snapshot_dates(events) if ends is None else None
    yearly = yearly_dates(events, n) if ends is None else None
    first = events.day.min()
    until = _last_day_observed(series, events, ends, options)
    if snapshots is not None:
        until = within_snapshots(grid, until, snapshots)
    bounds = cohort_bounds(first, until, yearly, step, options)
    if len(bounds.days) < 2:
        raise grid.error(too_short(first, until, step, is_snapshots=snapshots is not None))
    _report_late_records(grid, events, bounds)

    keep = in_years(grid, bounds.years[:-1], options)
    if yearly is not None and snapshots is not None and options.lapse != math.inf:
        keep &= between_snapshots(grid, bounds, yearly)
    elif not bounds.follows_snapshots:
        dated = events.day if ends is None else np.append(events.day, ends[ends <= until])
        note_quiet_years(grid, dated, bounds)

    events = with_lapses(grid, events, n, until, ends, snapshots, options.lapse)
    counts, on_member = count_cohorts(events, bounds.days, n)
    _report_defaults(grid, events, n, on_member, events.day <= bounds.days[-1])
    keep &= counts.any(axis=(1, 2))
    if not keep.any():
        raise grid.error(
            "no issuer is rated at the start of a year that the records cover in full."
        )
    _note_cohorts(grid, events, bounds, keep)
    return counts[keep], tuple(bounds.years[:-1][keep].tolist())


def _last_day_observed(
    series: Series, events: Events, ends: Dates | None, options: Options
) -> np.datetime64:
    if options.until:
        return np.datetime64(options.until, "D")
    grid = series.records.grid
    days = events.day
    today = np.datetime64(date.today())
    if days.max() > today:
        raise grid.error(
            f"the date {days.max()} is in the future. "
            + advice("Correct it, or give the last day observed with {--until}."),
            int(events.row[days.argmax()]),
        )
    last = max(days.max(), series.last_day) if series.last_day <= today else days.max()
    ended = last_ended(ends)
    if ended is None or ended <= last:
        return last
    grid.note(
        f"Observation runs to the last end date, {ended}. " + advice("{--until} sets another.")
    )
    return ended


def _report_late_records(grid: Grid, events: Events, bounds: Bounds) -> None:
    if bounds.follows_snapshots:
        reason = f"the last cohort ends on {bounds.days[-1]}"
    else:
        reason = f"{bounds.years[-1] - 1} is the last full year"
    late = events.day > bounds.days[-1]
    grid.report(events.row[late], advice("Dropped, as {reason} ({--until})", reason=reason))


def _note_cohorts(grid: Grid, events: Events, bounds: Bounds, keep: NDArray[np.bool_]) -> None:
    if bounds.follows_snapshots:
        occasion = "the dates of the snapshots"
        starts = bounds.days[:-1][keep].tolist()
    else:
        occasion = "1 January"
        starts = bounds.years[:-1][keep].tolist()
    span = f"{starts[0]} to {starts[-1]}" if len(starts) > 1 else starts[0]
    issuers = counted(int(run_ends(events.issuer).sum()), "issuer")
    grid.note(f"The records of {issuers} give cohorts formed on {occasion}, {span}.")


def _report_defaults(
    grid: Grid, events: Events, n: int, on_member: NDArray[np.bool_], in_time: NDArray[np.bool_]
) -> None:
    is_default = events.state == n
    follows_default = np.roll(is_default & ~run_ends(events.issuer), 1) & in_time
    for which, action in (
        (
            is_default & in_time & ~on_member & ~follows_default,
            "Default not counted, as the issuer was in no cohort that year",
        ),
        (follows_default & (events.state > n), "Withdrawn after default, and the default stands"),
        (
            follows_default & (events.state < n),
            "Rated again after default: the default stands, and the issuer joins later cohorts",
        ),
    ):
        grid.report(events.row[which], action)
