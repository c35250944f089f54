"""Transition matrices and generators, as tables shaded by size."""

from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle
from scipy.special import ndtri

from bayesmig.core.canvas import describe, finish, panels, require
from bayesmig.core.heatmap import DEEPEST_RESIDUAL, _grid, _height, _shade
from bayesmig.core.summary import years_text
from bayesmig.cycle.fit import CycleFit
from bayesmig.inputs.table import DEFAULT
from bayesmig.market.chain import MarketChain
from bayesmig.market.fit import MarketFit
from bayesmig.markov.tdst import TDST
from bayesmig.migration.fit import MigrationFit
from bayesmig.migration.prediction import own_prediction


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
