"""The report's account of its inputs: what each held, its hash, and how it was cleaned."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from bayesmig.core.blocks import Block, Bullets, Table, Text
from bayesmig.core.provenance import Input
from bayesmig.inputs.portfolios.table import Portfolio
from bayesmig.inputs.table import TransitionTable
from bayesmig.inputs.text import counted
from bayesmig.report.study import Study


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
