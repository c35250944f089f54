"""What each input held, its hash, and how it was cleaned."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol, Self

from bayesmig.inputs.table import TransitionTable
from bayesmig.inputs.text import counted, listing


class WasRead(Protocol):
    """What every reader returns."""

    @property
    def source(self) -> str: ...
    @property
    def sha256(self) -> str: ...
    @property
    def notes(self) -> Sequence[str]: ...


class Input(NamedTuple):
    source: str
    contents: str
    sha256: str
    notes: tuple[str, ...]

    @classmethod
    def of(cls, data: WasRead, contents: str, more_notes: Iterable[str] = ()) -> Self:
        return cls(data.source, contents, data.sha256, (*data.notes, *more_notes))


def table_input(table: TransitionTable) -> Input:
    totals = table.require_counts().sum(axis=(0, 1)).tolist()
    *_, defaults, withdrawals = totals
    horizons = listing(f"{horizon:g}-year" for horizon in dict.fromkeys(table.horizons))
    contents = (
        f"{counted(sum(totals), 'observation')} of {counted(len(table.ratings), 'rating')} "
        f"({table.scale}) over a {horizons} horizon{for_years(table.years)}, with "
        f"{counted(defaults, 'default')} and {counted(withdrawals, 'withdrawal')}; "
        f"read from {table.units}"
    )
    return Input.of(table, contents)


def for_years(years: Sequence[int] | None) -> str:
    """
    >>> for_years([2001, 2003]), for_years([2001]), for_years(None)
    (', for 2001 to 2003', ', for 2001', '')
    """
    if not years:
        return ""
    if min(years) == max(years):
        return f", for {min(years)}"
    return f", for {min(years)} to {max(years)}"
