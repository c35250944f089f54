"""Value at risk, expected shortfall and economic capital, with the calibration's uncertainty."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmig.core import require
from bayesmig.core.fit import Fit
from bayesmig.core.summary import INTERVAL, Summary, intervals
from bayesmig.errors import InputError
from bayesmig.inputs.portfolios.table import Portfolio
from bayesmig.markov.jit import Floats
from bayesmig.risk import allocation
from bayesmig.risk.book import Book
from bayesmig.risk.dependence import Copula, CycleFactors, Dependence
from bayesmig.risk.losses import Legs
from bayesmig.risk.probabilities import PATH_DRAWS, Probabilities
from bayesmig.risk.results import BookResult, amount
from bayesmig.risk.simulation import BATCHES, Simulation, each_draw, mixed
from bayesmig.risk.values import default_steps, migration_steps

FIGURES = ("expected_loss", "var", "es", "economic_capital")
# Simulations are added until the standard error is AIM, or memory or work reaches its limit.
PILOT_SIMULATIONS, AIM, ACCEPTABLE = 1000, 0.004, 0.01
USUAL_LOSSES, MOST_LOSSES, USUAL_WORK, USUAL_SIMULATIONS = 3e7, 1e9, 1.5e9, 1_000_000
ERROR_DRAWS = 50


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Capital(BookResult):
    """What `capital` returns.

    Attributes
    ----------
    expected_loss, var, es, economic_capital : One value for each posterior draw used. Economic
        capital is the VaR less the expected loss.
    standard_deviation : Of the loss, for each draw.
    quantiles : The whole loss distribution, (draw, level), to ten times as far out as the VaR.
    plug_in : Each figure at the posterior mean, as if the calibration were certain.
    predictive : Each figure with the draws mixed. `add_on` is this less the plug-in figure.
    simulation_error : The standard errors of the figures and of their add-ons.
    horizon_value : The book's worth at the horizon if no rating changes. Losses count from it.
    """

    expected_loss: xr.DataArray
    var: xr.DataArray
    es: xr.DataArray
    standard_deviation: xr.DataArray
    quantiles: xr.DataArray
    plug_in: pd.Series
    predictive: pd.Series
    simulation_error: pd.DataFrame
    horizon_value: float
    level: float
    horizon: float
    simulations: int
    _allocate: Callable[[], dict[str, Floats]]

    @property
    def economic_capital(self) -> xr.DataArray:
        return self.var.copy(data=self.var - self.expected_loss).rename("economic_capital")

    @property
    def add_on(self) -> pd.Series:
        return self.predictive - self.plug_in

    def _by_position(self) -> dict[str, Floats]:
        return self._allocate()

    def headline(self, interval: float = INTERVAL) -> str:
        var = intervals(self.var, interval).iloc[0]
        values = (var["mean"], var["lower"], var["upper"], abs(self.add_on["var"]))
        mean, lower, upper, add_on = (amount(value, like=values) for value in values)
        text = f"The {100 * self.level:g}% VaR is {mean}"
        if len(self.var) == 1:
            return f"{text}."
        text += f", anywhere from {lower} to {upper} given the data ({100 * interval:g}% interval)."
        if abs(self.add_on["var"]) <= 2 * self.simulation_error.loc["var", "add_on_error"]:
            return f"{text} The add-on for that uncertainty is within simulation error."
        verb = "understates" if self.add_on["var"] > 0 else "overstates"
        return f"{text} Ignoring that uncertainty {verb} it by {add_on}."

    def summary(self, interval: float = INTERVAL) -> Summary:
        """Each figure's posterior, beside the plug-in and predictive figures and the errors."""
        frame = pd.concat([intervals(getattr(self, name), interval) for name in FIGURES])
        frame = frame.assign(plug_in=self.plug_in, predictive=self.predictive, add_on=self.add_on)
        return self._with_notes(
            frame.join(self.simulation_error).rename_axis("figure"), self.headline(interval)
        )


def capital(
    fit: Any,
    portfolio: Portfolio,
    level: float = 0.999,
    correlation: float | str | None = None,
    mode: str = "default",
    *,
    horizon: float = 1.0,
    curves: Any = None,
    sector_correlation: float = 0.0,
    lgd_concentration: float | None = None,
    draws: int | None = None,
    simulations: int | None = None,
    seed: int | None = None,
    progress: bool = True,
) -> Capital:
    """The portfolio's loss distribution under each posterior draw.

    Parameters
    ----------
    fit : A migration fit, a cycle fit, or a fixed one-year matrix as a DataFrame.
    level : Of the VaR and the expected shortfall.
    correlation : The Gaussian copula's asset correlation, or "basel" (the default) for Basel's by
        PD. A cycle fit takes none: its factors are the dependence.
    mode : "default" counts defaults only. "migration" also revalues positions on the `curves`.
    curves : A market fit, or what `read_rating_curves` returns.
    sector_correlation : The share of what the common factor leaves that one sector's obligors
        have in common. Their correlation is then ρ + (1 − ρ) times this.
    lgd_concentration : Makes each LGD beta-distributed, with variance m(1 − m)/(1 + this).
    draws : Posterior draws to use: 1,000 by default, or 250 of a cycle fit.
    simulations : For each draw. By default, what a 0.4% standard error needs, if time allows.
    """
    level = require.number(
        "level, a fraction such as 0.999,", level, at_least=0.5, at_most=0.999999
    )
    horizon = require.number("horizon", horizon, above=0, at_most=50)
    mode = require.choice("mode", mode, ("default", "migration"))
    if mode == "default" and curves is not None:
        raise InputError('Curves are for revaluation: set mode="migration" (--mode migration).')
    source = Probabilities(fit, draws, PATH_DRAWS)
    if isinstance(curves, Fit):
        source.warnings += tuple(f"The market fit: {text}" for text in curves.warnings)
    book, seed = Book(portfolio, source.ratings), source.seed(seed)
    book.note_defaulted("with no further loss")
    steps = (
        default_steps(book, horizon)
        if mode == "default"
        else migration_steps(book, horizon, curves)
    )
    sectors = require.number("sector_correlation", sector_correlation, at_least=0, below=1)
    spread = (
        math.inf
        if lgd_concentration is None
        else require.number("lgd_concentration", lgd_concentration, above=0)
    )
    dependence, described = _dependence(source, steps.boundaries, correlation, sectors)
    legs, leg = allocation.make_legs(book, steps, sectors, spread)
    if sectors and (legs.sector < 0).all():
        raise InputError(f"sector_correlation needs sectors, and {book.source} has none.")

    gains = steps.best.sum()
    if simulations is None:
        simulations = _enough(dependence, legs, level, seed, len(source), gains)
    require.whole_number(
        "simulations", simulations, at_least=200, at_most=int(MOST_LOSSES / (len(source) + 1))
    )
    simulation = Simulation(dependence, legs, level, simulations, seed)
    losses, weights = simulation.losses(progress=progress), simulation.weights
    chances = dependence.chances(simulation.factors, simulation.factor_weights)
    expected = gains + np.einsum(
        "rbd,br->d", chances, np.array([book.by_state(row) for row in steps.steps])
    )
    levels = _quantile_levels(level)
    tails, quantiles = np.hsplit(each_draw(losses, weights, level, levels), [2])
    floor = float(tails[:-1, 0].min())
    predictive = _figures(
        expected[:-1].mean(), *np.add(mixed(losses[:-1], weights, level, floor), gains)
    )
    errors = _errors(losses, weights, level, exact_mean=not source.is_cycle)

    @cache
    def allocate() -> dict[str, Floats]:
        simulation.legs = allocation.pooled(legs, leg, book, predictive["var"])
        found = allocation.tail_contributions(
            simulation, losses[:-1], steps, leg, level, floor, progress
        )
        mean_chances = chances[..., :-1].mean(axis=-1)[book.state * book.performing]
        loss = steps.best + (mean_chances * steps.steps.T).sum(axis=1)
        return {"expected_loss": loss, **found, "economic_capital": found["var"] - loss}

    notes = [
        f"{book.source} on {source.description}: "
        f"{mode} losses at {100 * level:g}% over a {horizon:g}-year horizon, "
        f"from {len(weights):,} simulations under each of {len(source):,} draws. {described}",
        *book.notes,
    ]
    imprecise = []
    if (errors["simulation_error"] > ACCEPTABLE * predictive.abs())[["var", "es"]].any():
        imprecise.append(
            f"The simulation error is above {ACCEPTABLE:.0%}: ask for more simulations."
        )
    source.warn()
    deviations = [
        np.sqrt(np.average((row - np.average(row, weights=weights)) ** 2, weights=weights))
        for row in losses[:-1]
    ]
    return Capital(
        expected_loss=source.labelled("expected_loss", expected[:-1]),
        var=source.labelled("var", tails[:-1, 0] + gains),
        es=source.labelled("es", tails[:-1, 1] + gains),
        standard_deviation=source.labelled("standard_deviation", np.array(deviations)),
        quantiles=source.labelled("quantiles", quantiles[:-1] + gains, level=levels),
        plug_in=_figures(expected[-1], *(tails[-1] + gains)),
        predictive=predictive,
        simulation_error=errors,
        horizon_value=float(steps.unchanged.sum()),
        level=level,
        horizon=horizon,
        simulations=len(weights),
        warnings=(*source.warnings, *imprecise),
        notes=tuple(notes),
        _book=book,
        _allocate=allocate,
    )


def _dependence(
    source: Probabilities, boundaries: Any, correlation: Any, sectors: float
) -> tuple[Dependence, str]:
    if source.is_cycle:
        if correlation is not None or sectors:
            raise InputError(
                "A cycle fit's factors already make obligors move together, and a copula on top "
                "would count that twice. Leave out the correlations, or give a migration fit."
            )
        return CycleFactors(source, boundaries), (
            "Obligors are independent given the cycle's factors, which leaves out swings of one "
            "rating or sector. A few decades say little about so distant a tail."
        )
    within = f", and {sectors:g} of the rest within a sector" if sectors else ""
    if correlation is None or correlation == "basel":
        return Copula(
            source, boundaries, None
        ), f"Gaussian copula with Basel's correlations{within}."
    rho = require.number('correlation (or "basel")', correlation, at_least=0, below=1)
    return Copula(source, boundaries, rho), f"Gaussian copula with correlation {rho:g}{within}."


def _quantile_levels(level: float) -> Floats:
    body = np.arange(1, 180) / 200
    return np.append(body, 1 - np.geomspace(0.1, min(1 - level, 0.01) / 10, 100))


def _figures(expected: float, var: float, shortfall: float) -> pd.Series:
    return pd.Series([expected, var, shortfall, var - expected], list(FIGURES))


def _enough(
    dependence: Dependence, legs: Legs, level: float, seed: int, draws: int, gains: float
) -> int:
    pilot = Simulation(dependence, legs, level, PILOT_SIMULATIONS, seed + 1)
    losses = pilot.losses(slice(-1, None))
    errors = _errors(np.vstack([losses, losses]), pilot.weights, level, exact_mean=True)[
        "simulation_error"
    ]
    sizes = np.abs(each_draw(losses, pilot.weights, level)[0] + gains)
    relative = (errors[["var", "es"]] / np.where(sizes, sizes, 1)).max() if losses.std() else 1.0
    affordable = min(USUAL_LOSSES / draws, USUAL_WORK / legs.steps.size, USUAL_SIMULATIONS)
    return int(max(PILOT_SIMULATIONS, min(PILOT_SIMULATIONS * (relative / AIM) ** 2, affordable)))


def _errors(losses: np.ndarray, weights: Floats, level: float, exact_mean: bool) -> pd.DataFrame:
    """Standard errors of the predictive figures and their add-ons, from the independent batches."""
    some = np.vstack([losses[: -1 : math.ceil(len(losses) / ERROR_DRAWS)], losses[-1]])
    predictive, add_on = [], []
    for batch, shares in zip(
        np.split(some, BATCHES, axis=1), np.split(BATCHES * weights, BATCHES), strict=True
    ):
        means = batch @ shares * (not exact_mean)
        predictive.append(_figures(means[:-1].mean(), *mixed(batch[:-1], shares, level, -np.inf)))
        add_on.append(
            predictive[-1] - _figures(means[-1], *each_draw(batch[-1:], shares, level)[0])
        )
    return pd.DataFrame(
        {
            "simulation_error": pd.DataFrame(predictive).sem(),
            "add_on_error": pd.DataFrame(add_on).sem(),
        }
    )
