"""Transition matrices and generators, as tables shaded by size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Rectangle
from scipy.special import ndtri

from bayesmig.core.canvas import describe, finish, panels, plain, require
from bayesmig.core.summary import years_text
from bayesmig.cycle.fit import CycleFit
from bayesmig.inputs.table import DEFAULT
from bayesmig.market.chain import MarketChain
from bayesmig.market.fit import MarketFit
from bayesmig.markov.jit import Floats
from bayesmig.markov.tdst import TDST
from bayesmig.migration.fit import MigrationFit
from bayesmig.validation.prediction import own_prediction

MOST_NUMBERED = 25
# The colours end at these values, and the numbers go on.
PALEST, DEEPEST_RESIDUAL = 1e-4, 6


def plot_matrix(
    fit: MigrationFit | CycleFit, horizon: float | None = None, *, raw: bool = False, ax: Any = None
) -> Any:
    """The observed matrix, the fitted one and the residuals, on three axes. Years are summed.

    A residual is the normal score of a cell's predictive p-value, and material misses are boxed.
    `horizon` chooses among the table's. `raw` keeps the withdrawals in a column of their own.
    """
    require(fit, MigrationFit, CycleFit)
    own = own_prediction(fit)
    ratings, outcomes = own.table.ratings, own.table.outcomes
    cells, years = own.pooled_cells(horizon), own.usual_horizon if horizon is None else horizon
    tables = {
        "Observed": own.pooled(own.counts, horizon),
        "Fitted": own.pooled(own.expected, horizon).mean(axis=0),
    }
    handling = "dropped" if own.spec.withdrawals == "drop" else "shared out"
    remark = "" if raw or not tables["Observed"][:, -1].any() else f", withdrawals {handling}"
    remark += ", without the outliers" * bool(getattr(fit, "outliers", ()))
    axes = panels(ax, [_height(ratings)] * 3)
    for each, (name, counts) in zip(axes, tables.items(), strict=False):
        adjusted = counts if raw else own.spec.share_out(counts)
        sizes = adjusted.sum(axis=1, keepdims=True)
        shares = (adjusted / np.where(sizes > 0, sizes, np.nan))[:, : None if raw else -1]
        _shade(each, shares, ratings, outcomes[: shares.shape[1]])
        describe(each, f"{name} over {years_text(years)}, in per cent{remark}")

    shape = (len(ratings), len(ratings) + 1)
    signs = np.sign(cells["observed"] - cells["fitted"])
    scores = (signs * -ndtri(cells["p_value"].clip(lower=1e-300) / 2)).to_numpy().reshape(shape)
    scale = Normalize(-DEEPEST_RESIDUAL, DEEPEST_RESIDUAL)
    texts = np.vectorize(lambda z: f"{z:+.1f}" if abs(z) >= 1 else "")(scores)
    _grid(axes[2], scores, texts, ratings, outcomes[:-1], "RdBu_r", scale)
    for row, column in np.argwhere(cells["material"].to_numpy().reshape(shape)):
        axes[2].add_patch(Rectangle((column, row), 1, 1, fill=False, linewidth=1.5, clip_on=False))
    describe(axes[2], "Residuals beyond ±1: red where more were observed, boxed where material")
    return finish(axes, fit.warnings)


def plot_generator(fit: Any, *, ax: Any = None) -> Any:
    """The posterior mean generator of any fit, or that of a `TDST` or a `MarketChain`."""
    require(fit, MigrationFit, CycleFit, MarketFit, TDST, MarketChain)
    if isinstance(fit, TDST | MarketChain):
        rates = fit.generator()[:-1]
        ratings = [str(place + 1) for place in range(len(rates))]
    else:
        rates, ratings = fit.generator().mean(("chain", "draw")).values, list(fit.ratings)
    (axes,) = panels(ax, [_height(ratings)])
    _shade(axes, rates, ratings, [*ratings, DEFAULT])
    name = "Risk-neutral generator" if isinstance(fit, MarketFit | MarketChain) else "Generator"
    describe(axes, f"{name}, in per cent a year")
    return finish([axes], getattr(fit, "warnings", ()))


def _height(ratings: Sequence[str]) -> float:
    return min(0.75 + 0.14 * len(ratings), 4.5) + 0.35 * (len(ratings) <= 10)


def _shade(ax: Axes, values: Floats, rows: Sequence[str], columns: Sequence[str]) -> None:
    sizes = np.maximum(np.abs(values), PALEST)
    _grid(ax, sizes, np.vectorize(_per_cent)(values), rows, columns, "Blues", LogNorm(PALEST, 3))


def _per_cent(share: float) -> str:
    """As agencies print it, except that only a true zero reads as zero.

    >>> [_per_cent(x) for x in (0.8765, 0.00123, 1e-7, 0, -1.5)]
    ['87.6', '0.12', '<.01', '0', '-150']
    """
    value = 100 * share
    if not value or np.isnan(value):
        return "0" if value == 0 else "–"
    size = abs(value)
    return (
        "<.01" if size < 0.005 else f"{value:.{2 if size < 9.995 else 1 if size < 99.95 else 0}f}"
    )


def _grid(
    ax: Axes,
    values: Floats,
    texts: np.ndarray,
    rows: Sequence[str],
    columns: Sequence[str],
    colours: str,
    scale: Normalize,
) -> None:
    mesh = ax.pcolormesh(values, cmap=colours, norm=scale, edgecolors="white", linewidth=0.5)
    size = 8 if len(rows) <= 10 else 6.5 if len(rows) <= 20 else 5
    if len(rows) <= MOST_NUMBERED:
        is_dark = mesh.to_rgba(values)[..., :3] @ [0.3, 0.59, 0.11] < 0.55
        for row, column in np.argwhere(texts != ""):
            colour = (
                "white" if is_dark[row, column] and np.isfinite(values[row, column]) else "black"
            )
            text = ax.text(column + 0.5, row + 0.5, texts[row, column], color=colour, fontsize=size)
            text.set(ha="center", va="center_baseline", in_layout=False)
    labels = list(map(plain, columns))
    slanted: dict[str, Any] = (
        {"rotation": 30, "ha": "left"} if max(map(len, labels)) * len(labels) * size > 750 else {}
    )
    ax.xaxis.tick_top()
    ax.set_xticks(np.arange(len(columns)) + 0.5, labels, **slanted)
    ax.set_yticks(np.arange(len(rows)) + 0.5, list(map(plain, rows)))
    ax.set_ylim(len(rows), 0)
    ax.tick_params(length=0, labelsize=size + 0.5)
    ax.spines[:].set_visible(False)
