"""What the risk results have in common."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmig.core import require
from bayesmig.core.summary import INTERVAL, Summary
from bayesmig.markov.jit import Floats
from bayesmig.risk.book import GROUPS, Book

# The rows of the summaries, as people read them.
NAMES = {
    "expected_loss": "expected loss",
    "var": "VaR",
    "es": "expected shortfall",
    "economic_capital": "economic capital",
    "rwa": "IRB risk-weighted assets",
    "capital at 8%": "IRB capital at 8%",
    "ecl": "expected credit loss",
    "twelve_month": "the same, all at twelve months",
    "lifetime": "the same, all at lifetime",
}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RiskResult:
    """`warnings` are the fit's, and `notes` say what was assumed. Tables repeat the warnings."""

    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def summary(self, interval: float = INTERVAL) -> Summary:
        raise NotImplementedError

    def _with_notes(self, frame: pd.DataFrame, *first: str) -> Summary:
        return Summary.of(frame, [*first, *self.warnings, *self.notes], self.warnings)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class BookResult(RiskResult):
    _book: Book

    def _by_position(self) -> dict[str, Floats]:
        raise NotImplementedError

    def contributions(self, by: str = "rating") -> Summary:
        """The totals split by "rating", "sector", "obligor" or "position". They add up."""
        frame = self._book.tabulate(require.choice("by", by, GROUPS), **self._by_position())
        return Summary.of(frame, self.warnings, self.warnings)


def amount(value: float, like: Sequence[float] | float | None = None) -> str:
    """Three significant digits, in the unit that suits `like`.

    >>> amount(41_234_567), amount(950), amount(-180_000, like=4e7)
    ('41.2m', '950', '-0.18m')
    """
    size = float(np.max(np.abs(value if like is None else like)))
    scale, suffix = next(
        ((s, x) for s, x in ((1e9, "bn"), (1e6, "m"), (1e4, "k")) if size >= s), (1, "")
    )
    scale = 1e3 if suffix == "k" else scale
    digits = np.format_float_positional(
        round(value / scale, 4) + 0.0, precision=3, fractional=False, trim="-"
    )
    return f"{digits}{suffix}" if np.isfinite(value) else "-"
