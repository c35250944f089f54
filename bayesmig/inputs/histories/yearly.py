"""Issuer histories, one dated rating a row, as a transition table of yearly cohorts."""

import re
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesmig.inputs.advice import advice
from bayesmig.inputs.cells.grid import Grid
from bayesmig.inputs.cells.records import Records, find_records
from bayesmig.inputs.histories.cohorts import Events, count_cohorts, run_ends
from bayesmig.inputs.histories.events import read_events, with_lapses
from bayesmig.inputs.matrix.flows import SEGMENT, in_years
from bayesmig.inputs.options import Options
from bayesmig.inputs.scales import agency_grades, is_withdrawn
from bayesmig.inputs.table import TransitionTable
from bayesmig.inputs.text import counted, listing

_PARTY = "(issuer|obligor|customer|client|company|firm|entity|borrower|counterparty|cpty|debtor)"
_NOT_A_PAIR = "(?!from|to|start|end|old|new|prev|prior|initial|final|next|begin)"
ALIASES = {
    "id": [
        f"{_PARTY}(id|no|nr|number|code|key|identifier)",
        "id|identifier",
        _PARTY,
        "gvkey|lei|permno|cusip|isin|ticker",
        f"{_PARTY}?name",
        ".+id",
    ],
    "default": ["defaultdate|dateofdefault"],
    "end": ["(rating)?enddate|valid(to|until)|dateto|todate"],
    "date": [
        "rating(action)?date|(action|effective|event)date",
        "date|datum",
        "asof|validfrom|timestamp|datetime|date(of)?.+|.+date|.+dt",
        "time|period|month|year",
    ],
    "rating": ["rating", f"{_NOT_A_PAIR}.*(rating|grade)|rating(class|symbol|code|value)", "state"],
    "agency": ["(rating)?agency(name)?|cra"],
    "segment": ["segment", SEGMENT],
}
# A file that ends on the last business day of December covers the year.
_YEAR_END_GRACE = np.timedelta64(4, "D")
_LONGEST_SILENCE = 10


def find_histories(grid: Grid, options: Options) -> Records | None:
    # Segments are pooled unless one is asked for, so there is no need to choose among columns.
    aliases = {
        role: names for role, names in ALIASES.items() if role != "segment" or options.segment
    }
    return find_records(grid, aliases, ("id", "date", "rating"), options.columns)


def cohort_table(records: Records, options: Options) -> TransitionTable:
    grid = records.grid
    options.refuse(grid.name, "issuer histories", "issuers", "units", "block", "transpose")
    horizon = options.horizon or 1.0
    if not horizon.is_integer():
        raise grid.error(
            advice("for issuer histories, {--horizon} must be a whole number of years.")
        )
    ratings, events = read_events(records, options)
    n = len(ratings)
    if run_ends(events.issuer).all():
        raise grid.error(
            advice(
                "no value of {heading!r} has a second date, so there is no history. If another "
                "column identifies the issuer, give {--columns} id=HEADING.",
                heading=records.heading("id"),
            )
        )
    years = _bounding_years(records, events, int(horizon), options)
    bounds = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]")
    late = events.day > bounds[-1]
    grid.report(
        events.row[late],
        advice("Dropped, as {years} is the last full year ({--until})", years=years[-1] - 1),
    )
    _note_quiet_years(grid, events, years)

    events = with_lapses(records, events, n, options)
    counts, on_member = count_cohorts(events, bounds, n)
    _report_defaults(grid, events, n, on_member, events.day <= bounds[-1])
    keep = in_years(grid, years[:-1], options) & counts.any(axis=(1, 2))
    if not keep.any():
        raise grid.error(
            "no issuer is rated on 1 January of a year that the records cover in full."
        )
    kept = years[:-1][keep].tolist()
    issuers = counted(int(run_ends(events.issuer).sum()), "issuer")
    span = f"{kept[0]} to {kept[-1]}" if len(kept) > 1 else kept[0]
    grid.note(f"The records of {issuers} give cohorts formed on 1 January, {span}.")
    if not (events.state == n).any():
        _explain_no_defaults(records, ratings, options)
    records.note_unused()
    _note_withdrawals_elsewhere(records)
    return TransitionTable.from_counts(
        ratings, counts[keep], horizons=(horizon,) * len(kept), years=tuple(kept)
    )


def _calendar_years(days: Any) -> Any:
    return days.astype("datetime64[Y]").astype(np.int64) + 1970


def _bounding_years(
    records: Records, events: Events, step: int, options: Options
) -> NDArray[np.int64]:
    """The years on whose 1 January the cohorts start, and that on which the last one ends."""
    grid, days = records.grid, events.day
    if options.until is None and days.max() > np.datetime64(date.today()):
        raise grid.error(
            advice(
                "the date {max} is in the future. Correct it, or give the last day observed with "
                "{--until}.",
                max=days.max(),
            ),
            int(events.row[days.argmax()]),
        )
    until = np.datetime64(options.until, "D") if options.until else days.max()
    first = int(_calendar_years(days.min() - np.timedelta64(1, "D"))) + 1
    if options.year:
        first = min((year for year in options.year if year >= first), default=first)
    years = np.arange(first, _calendar_years(until + _YEAR_END_GRACE) + 1, step)
    if len(years) < 2:
        raise grid.error(
            advice(
                "the records run from {min} to {until}, which does not cover {counted} from a 1 "
                "January. {--until} gives a later end of observation.",
                min=days.min(),
                until=until,
                counted=counted(step, "year"),
            )
        )
    return years


def _note_quiet_years(grid: Grid, events: Events, bounds: NDArray[np.int64]) -> None:
    """Years without a record count as years without a move, which a stray date makes many of."""
    dated = np.flatnonzero(np.bincount(_calendar_years(events.day - np.timedelta64(1, "D"))))
    quiet = np.setdiff1d(np.arange(bounds[0], bounds[-1]), dated)
    if len(quiet) > _LONGEST_SILENCE:
        raise grid.error(
            advice(
                "{quiet} of the years {bounds} to {other_bounds} have no record. Look for a wrong "
                "date (they run from {min} to {max}), or narrow the span with {--year} and "
                "{--until}.",
                quiet=len(quiet),
                bounds=bounds[0],
                other_bounds=bounds[-1] - 1,
                min=events.day.min(),
                max=events.day.max(),
            )
        )
    if len(quiet):
        grid.note(
            advice(
                "No record is dated in {quiet}, so nobody moves then ({--year}).",
                quiet=listing(quiet),
            )
        )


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


def _note_withdrawals_elsewhere(records: Records) -> None:
    for heading, cells in records.unused().items():
        if re.search("(?i)status|action|event|reason", heading):
            unseen = cells.map(is_withdrawn, bool) & ~records["rating"].map(is_withdrawn, bool)
            action = f"Kept as rated, although {heading!r} says withdrawn (write NR as the rating)"
            records.grid.report(records.rows[unseen], action)


def _explain_no_defaults(records: Records, ratings: tuple[str, ...], options: Options) -> None:
    for heading in records.unused():
        if re.search(r"(?i)default|dflt|\bdef\b|status", heading):
            raise records.grid.error(
                advice(
                    "no rating is a default, but the column {heading!r} may record them. If it "
                    "marks issuers in default on the row's date, give {--columns} "
                    "default={heading}; otherwise {--columns} ignore={heading}.",
                    heading=heading,
                ),
                records.header,
            )
    if not (agency_grades(ratings) or options.default_label or "default" in records):
        raise records.grid.error(
            advice(
                "none of the grades {ratings} is known as default. Name the one that is, or would "
                "be, with {--default-label}.",
                ratings=listing(ratings, 30),
            )
        )
    records.grid.note("No record is a default.")
