"""Tables of intervals that keep their caveats with them."""

import html
import textwrap
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from bayesmig.core import require

INTERVAL = 0.95


class Summary(pd.DataFrame):
    """A DataFrame that prints its `notes` underneath. `write_table` keeps its `warnings`."""

    _metadata: ClassVar[list[str]] = ["notes", "warnings"]  # type: ignore[misc]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, frame: pd.DataFrame, notes: Iterable[str], warnings: Iterable[str] = ()
    ) -> "Summary":
        summary = cls(frame)
        summary.notes, summary.warnings = tuple(notes), tuple(warnings)
        return summary

    def __repr__(self) -> str:
        return "\n".join(
            [self.to_string(max_rows=120, float_format=_number), "", *map(paragraph, self.notes)]
        ).rstrip()

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return self.to_html(max_rows=120, float_format=_number, na_rep="", border=0) + notes


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"


def paragraph(text: str) -> str:
    return textwrap.fill(text, width=100, subsequent_indent="  ", break_on_hyphens=False)


def tails(interval: float) -> tuple[float, float]:
    """The levels of the quantiles at the ends of a central interval."""
    tail = (1 - require.number("interval", interval, above=0, below=1)) / 2
    return tail, 1 - tail


def intervals(draws: xr.DataArray, interval: float = INTERVAL) -> pd.DataFrame:
    """The mean, standard deviation, median and central interval of each labelled quantity.

    Unlike `az.summary` it does not round, which would turn small probabilities into zeros.
    """
    low, high = tails(interval)
    sampled = [dim for dim in ("chain", "draw") if dim in draws.dims]
    labels = [draws[dim].to_index() for dim in draws.dims if dim not in sampled]
    index = pd.MultiIndex.from_product(labels) if len(labels) > 1 else (labels or [[draws.name]])[0]
    flat = draws.transpose(*sampled, ...).values.reshape(-1, len(index))
    lower, median, upper = np.quantile(flat, [low, 0.5, high], axis=0)
    columns = {"mean": flat.mean(axis=0), "sd": flat.std(axis=0, ddof=min(1, len(flat) - 1))}
    return pd.DataFrame(columns | {"lower": lower, "median": median, "upper": upper}, index=index)


def per_cent(share: float) -> str:
    """Three significant digits, so that a small probability never prints as zero.

    >>> per_cent(0.283), per_cent(0.000231), per_cent(0), per_cent(2e-9)
    ('28.3', '0.0231', '0', '2.0e-07')
    """
    value = 100 * share
    if not np.isfinite(value):
        return "-"
    if value == 0:
        return "0"
    return f"{value:.1e}" if abs(value) < 1e-4 else f"{value:#.3g}".rstrip(".")


def years_text(horizon: Any) -> str:
    return f"{horizon:g} year{'' if horizon == 1 else 's'}"


def interval_text(frame: Any, show: Any, between: str = "-") -> Any:
    """Each row of an `intervals` table as `mean (lower-upper)`."""
    mean, lower, upper = (frame[name].map(show) for name in ("mean", "lower", "upper"))
    return mean + " (" + lower + between + upper + ")"


def interval_grid(frame: Any, show: Any, between: str = "-") -> Any:
    """The same for a table with two labels, as a grid in the labels' own order."""
    rows, columns = (frame.index.unique(level) for level in (0, 1))
    return interval_text(frame, show, between).unstack().reindex(index=rows, columns=columns)
