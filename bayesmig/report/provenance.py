"""The report's account of its inputs: what each held, its hash, and how it was cleaned."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from bayesmig.inputs.activity import ActivityTable
from bayesmig.inputs.macro import MacroTable
from bayesmig.inputs.portfolios.table import Portfolio
from bayesmig.inputs.quotes.curves import DiscountCurve
from bayesmig.inputs.quotes.table import Quotes
from bayesmig.inputs.table import TransitionTable
from bayesmig.inputs.text import counted, listing
from bayesmig.report.blocks import Block, Bullets, Table, Text
from bayesmig.report.study import Study


class Input(NamedTuple):
    source: str
    contents: str
    sha256: str
    notes: tuple[str, ...]

    @classmethod
    def of(cls, table: Any, contents: str = "") -> "Input":
        return cls(table.source, contents or _contents(table), table.sha256, tuple(table.notes))


def data(
    studies: Sequence[Study], new: TransitionTable | None, portfolio: Portfolio | None, curves: Any
) -> Iterator[Block]:
    inputs = [(study.name, each) for study in studies for each in _of_fit(study.fit)]
    if new is not None:
        inputs.append(("the backtest", Input.of(new)))
    if portfolio is not None:
        inputs.append(("capital", Input.of(portfolio)))
    if isinstance(curves, Mapping):
        held = f"Risky zero rates for {counted(len(curves), 'rating')}"
        inputs.append(("revaluation", Input.of(next(iter(curves.values())), held)))
    elif curves is not None:
        inputs += [("revaluation, through a market fit", each) for each in _of_fit(curves)]
    uses: dict[Input, list[str]] = {}
    for use, each in inputs:
        uses.setdefault(each, []).append(use)

    yield Text("Each hash is the SHA-256 of a file's bytes, or of a DataFrame's cells, as read.")
    for (source, contents, sha256, notes), names in uses.items():
        about = {"Holds": contents, "Used for": "; ".join(names), "SHA-256": sha256 or "none"}
        yield Text(source, "heading")
        yield Table.of(pd.Series(about, name="").to_frame(), prose=True)
        yield Bullets(notes) if notes else Text("Reading it needed no assumption or cleaning.")


def _of_fit(fit: Any) -> Iterator[Input]:
    if fit.kind == "market":
        yield Input.of(fit.quotes)._replace(notes=(*fit.quotes.notes, *fit._design.notes))
    for name in ("table", "data", "macro", "curve"):
        if (table := getattr(fit, name, None)) is not None:
            yield Input.of(table)
    if earlier := (fit.spec.historical if fit.kind == "market" else fit.spec.priors.earlier):
        held = f"An earlier fit's one-year matrix of {counted(len(earlier.ratings), 'rating')}"
        note = "It serves as a prior. Its own report has its hash and notes."
        yield Input(earlier.source, held, "", (note,))
    if base := fit._record.get("base_table"):
        held = f"The base fit's transitions among {counted(len(base['ratings']), 'rating')}"
        yield Input(base["source"], held, base["sha256"], tuple(base["notes"]))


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
