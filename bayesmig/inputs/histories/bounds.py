"""The days on which cohorts are formed: 1 January, or the dates of yearly snapshots."""

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesmig.inputs.advice import advice
from bayesmig.inputs.cells.dates import Dates
from bayesmig.inputs.cells.grid import Grid
from bayesmig.inputs.histories.cohorts import Events
from bayesmig.inputs.options import Options
from bayesmig.inputs.text import counted, listing

_DAY = np.timedelta64(1, "D")
# A file that ends on the last business day of December covers the year.
_YEAR_END_GRACE = 4 * _DAY
_DAYS_OFF_ANNIVERSARY = 20
_LONGEST_QUARTER = 95 * _DAY
# Years in a row without a record. Any history may have the first; none has more than the second.
_ORDINARY_SILENCE = 10
_LONGEST_SILENCE = 30
# What programs write for a date that they do not have.
_EPOCHS = np.array(["1960-01-01", "1970-01-01", "1980-01-01"], dtype="datetime64[D]")


class Bounds(NamedTuple):
    """The `days` on which cohorts start and the last ends, and the year that each one opens."""

    days: Dates
    years: NDArray[np.int64]
    follows_snapshots: bool


def yearly_dates(events: Events, n: int) -> Dates | None:
    """The dates of the ratings, if there are a few and all fall at one time of the year."""
    rated = events.day[events.state < n]
    days = np.sort(pd.unique(rated.astype(np.int64)))
    if not len(days) or len(rated) < 2 * len(days):
        return None
    years = (days - days[0]) / 365.25
    days_off = 365.25 * np.abs(years - np.round(years))
    if years[-1] < 0.5 or days_off.max() > _DAYS_OFF_ANNIVERSARY:
        return None
    return days.astype("datetime64[D]")


def cohort_bounds(
    first: np.datetime64, until: np.datetime64, yearly: Dates | None, step: int, options: Options
) -> Bounds:
    """Bounds `step` years apart, within the days observed."""
    if yearly is None or _is_turn_of_year(yearly).all():
        years = np.arange(_year_of(first - _DAY) + 1, _year_of(until + _YEAR_END_GRACE) + 1)
        bounds = Bounds(
            (years - 1970).astype("datetime64[Y]").astype("datetime64[D]"), years, False
        )
    else:
        bounds = _anniversaries(yearly, until)
    asked = np.flatnonzero(np.isin(bounds.years, options.year or ()))
    chosen = slice(asked[0] if len(asked) else 0, None, step)
    return bounds._replace(days=bounds.days[chosen], years=bounds.years[chosen])


def _year_of(days: Any) -> Any:
    return days.astype("datetime64[Y]").astype(np.int64) + 1970


def _is_turn_of_year(days: Dates) -> NDArray[np.bool_]:
    return _year_of(days - _DAY) < _year_of(days + _YEAR_END_GRACE)


def _anniversaries(dates: Dates, until: np.datetime64) -> Bounds:
    """The last date in each year's season, or the anniversary where there is none."""
    number = np.round((dates - dates[0]) / _DAY / 365.25).astype(np.int64)
    numbers = np.arange(number[-1] + 1)
    days = dates[0] + np.round(365.25 * numbers).astype("timedelta64[D]")
    is_last = np.diff(number, append=number[-1] + 1) > 0
    days[number[is_last]] = dates[is_last]
    # A cohort formed in December is the next year's.
    years = _year_of(dates[0] + 31 * _DAY) + numbers
    return Bounds(days[days <= until], years[days <= until], follows_snapshots=True)


def within_snapshots(grid: Grid, until: np.datetime64, snapshots: Dates) -> np.datetime64:
    """Monthly or quarterly snapshots show nothing of the time after the next one was due."""
    gaps = np.diff(snapshots)
    if not len(gaps) or gaps.max() > _LONGEST_QUARTER or until <= snapshots[-1] + gaps.max():
        return until
    grid.note(f"Observation ends with the last snapshot, on {snapshots[-1]}.")
    return snapshots[-1]


def between_snapshots(grid: Grid, bounds: Bounds, snapshots: Dates) -> NDArray[np.bool_]:
    """Which cohorts have a yearly snapshot at each end. Nothing is known of the others' moves."""
    distance = np.abs(bounds.days[:, None] - snapshots).min(axis=1)
    is_seen = distance <= 2 * _DAYS_OFF_ANNIVERSARY * _DAY
    is_complete = is_seen[:-1] & is_seen[1:]
    if not is_complete.any():
        raise grid.error(
            f"no cohort starts and ends on one of its snapshots, {listing(snapshots)}. "
            + advice("Give the years between them with {--horizon}.")
        )
    if not is_complete.all():
        years = listing(bounds.years[:-1][~is_complete])
        grid.note(f"These cohorts lack a snapshot at one end, and were left out: {years}.")
    return is_complete


def note_quiet_years(grid: Grid, days: Dates, bounds: Bounds) -> None:
    """Years without a record count as years without a move, which a stray date makes many of."""
    dated = np.flatnonzero(np.bincount(_year_of(days - _DAY)))
    quiet = np.setdiff1d(np.arange(bounds.years[0], bounds.years[-1]), dated).tolist()
    for _, run in groupby(enumerate(quiet), key=lambda pair: pair[1] - pair[0]):
        silence = [year for _, year in run]
        if _is_suspect(silence, days):
            raise grid.error(
                f"the years {silence[0]} to {silence[-1]} have no record. Look for a wrong date "
                f"(they run from {days.min()} to {days.max()}), "
                + advice("or narrow the span with {--year} and {--until}.")
            )
    if quiet:
        grid.note(
            f"No record is dated during {listing(quiet)}, "
            + advice("so nobody moves then ({--year}).")
        )


def _is_suspect(silence: list[int], days: Dates) -> bool:
    if len(silence) <= _ORDINARY_SILENCE:
        return False
    is_earlier = _year_of(days) <= silence[0]
    follows_an_epoch = np.isin(days[is_earlier], _EPOCHS).all()
    return bool(len(silence) > _LONGEST_SILENCE or follows_an_epoch or is_earlier.all())


def too_short(first: np.datetime64, until: np.datetime64, step: int, is_snapshots: bool) -> str:
    """Why there is no cohort."""
    span = f"the records run from {first} to {until}, which does not cover {counted(step, 'year')}"
    if is_snapshots:
        return f"{span}. Count the moves between two snapshots, and give them as a matrix."
    return f"{span} from a 1 January. " + advice("{--until} gives a later end of observation.")
