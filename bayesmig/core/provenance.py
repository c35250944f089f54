"""What each input held, its hash, and how it was cleaned."""

from typing import Any, NamedTuple

from bayesmig.inputs.activity import ActivityTable
from bayesmig.inputs.macro import MacroTable
from bayesmig.inputs.quotes.curves import DiscountCurve
from bayesmig.inputs.quotes.table import Quotes
from bayesmig.inputs.table import TransitionTable
from bayesmig.inputs.text import counted, listing


class Input(NamedTuple):
    source: str
    contents: str
    sha256: str
    notes: tuple[str, ...]

    @classmethod
    def of(cls, table: Any, contents: str = "") -> "Input":
        return cls(table.source, contents or _contents(table), table.sha256, tuple(table.notes))


def _contents(table: Any) -> str:
    years = sorted(set(getattr(table, "years", None) or ()))
    span = f", for {years[0]}" + f" to {years[-1]}" * (len(years) > 1) if years else ""
    match table:
        case TransitionTable():
            totals = table.require_counts().sum(axis=(0, 1)).tolist()
            horizons = listing(f"{x:g}-year" for x in dict.fromkeys(table.horizons))
            return (
                f"{counted(sum(totals), 'observation')} of {counted(len(table.ratings), 'rating')} "
                f"({table.scale}) over a {horizons} horizon{span}, with "
                f"{counted(totals[-2], 'default')} and {counted(totals[-1], 'withdrawal')}; "
                f"read from {table.units}"
            )
        case ActivityTable():
            return f"Annual summaries of {counted(int(table.issuers.sum()), 'issuer-year')}{span}"
        case MacroTable():
            return f"The series {listing(table.names)}{span}"
        case Quotes():
            quotes = counted(len(table), "spread" if table.price is None else "price")
            ratings = counted(len(table.ratings) - len(table.unquoted), "rating")
            day = f" for {table.date}" if table.date else ""
            return f"{quotes} on {ratings}{day}; {counted(len(table.left_out), 'row')} left out"
        case DiscountCurve():
            return f"A risk-free curve of {counted(len(table.maturities), 'point')}"
    total = table.to_frame()["exposure"].sum()
    return f"{counted(len(table), 'position')}, with an exposure of {total:,.0f}"
