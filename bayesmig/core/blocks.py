"""The parts of a report. They hold plain text, which the template escapes."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import style

from bayesmig.core.canvas import off_screen
from bayesmig.core.check import MOST_ROWS, heading
from bayesmig.report.blocks import Verdict

# Text stays text, so the browser can draw any script; and one report gives one set of bytes.
SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "bayesmig"}
SVG_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


@dataclass(frozen=True)
class Text:
    """`style` is "" for a paragraph, "heading", "small", "absent" or "alert"."""

    text: str
    style: str = ""


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    """The first `labels` columns name the rows. `prose` columns are set as text, not figures."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    labels: int
    prose: bool
    more: int

    @classmethod
    def of(
        cls, frame: pd.DataFrame, caption: str = "", prose: bool = False, most: int = MOST_ROWS
    ) -> "Table":
        shown, rows, above = frame.head(most), [], ()
        for index, cells in zip(shown.index, shown.to_numpy().tolist(), strict=True):
            labels = index if isinstance(index, tuple) else (index,)
            repeated = [labels[: at + 1] == above[: at + 1] for at in range(len(labels))]
            texts = [f"{x:g}" if isinstance(x, float) else str(x) for x in labels]
            rows.append(["" if same else x for x, same in zip(texts, repeated, strict=True)])
            rows[-1] += map(str, cells)
            above = labels
        header = [heading(name or "") for name in frame.index.names] + list(map(str, frame.columns))
        return cls(caption, header, rows, frame.index.nlevels, prose, len(frame) - len(shown))


@dataclass(frozen=True)
class Picture:
    """An SVG in a data URI. As an image it can run nothing, and shares no ids with the page."""

    uri: str
    alt: str
    caption: str

    @classmethod
    def of(cls, caption: str, plot: Callable[..., Any], *arguments: Any) -> "Picture":
        svg = io.BytesIO()
        # The user's own matplotlib settings, such as a dark theme, must not reach the page.
        with off_screen(), style.context(["default", SVG_STYLE]), warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "Glyph .* missing from|Matplotlib currently does not support"
            )
            figure = np.ravel(plot(*arguments))[0].figure
            figure.savefig(svg, format="svg", dpi=200, metadata=SVG_METADATA)
        titles = "; ".join(filter(None, (axes.get_title("left") for axes in figure.axes)))
        encoded = base64.b64encode(svg.getvalue()).decode()
        return cls(f"data:image/svg+xml;base64,{encoded}", titles, caption)


Block = Text | Bullets | Table | Picture | Verdict
