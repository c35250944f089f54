"""A market model laid out on its quotes: the kernel's arrays, and the way from draws to curves."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmig.core.draws import labelled
from bayesmig.errors import InputError
from bayesmig.inputs.quotes.curves import DiscountCurve
from bayesmig.inputs.quotes.ratings import NOTCHES
from bayesmig.inputs.quotes.table import Quotes
from bayesmig.inputs.scales import describe_scale
from bayesmig.inputs.text import counted, listing
from bayesmig.market.chain import MarketChain, TermStructures
from bayesmig.market.kernels import pricing
from bayesmig.market.kernels.likelihood import POINTS, cubic_stencil, fitted_log_spreads
from bayesmig.market.kernels.risk_neutral import tdst_defaults
from bayesmig.market.spec import FREE, MarketSpec
from bayesmig.markov.generator import generators
from bayesmig.markov.grid import SAMPLING_STEP, time_grid
from bayesmig.markov.jit import Floats, Integers
from bayesmig.migration.spec import place_knots
from bayesmig.migration.structure import Structure

PENALISED_MATURITIES = (1.0, 5.0, 10.0)
FEWEST_QUOTES = 3

Draws = Mapping[str, Any] | xr.Dataset


class MarketDesign:
    """What a market model and its fit have in common.

    `quotes` are those that are fitted, with each issuer's together, and `spreads` are theirs in
    basis points, worked out from the prices if need be.
    """

    def __init__(self, quotes: Quotes, curve: DiscountCurve, spec: MarketSpec) -> None:
        self.curve, self.notes = curve, list[str]()
        self.spec = spec = _settled(spec, quotes)
        knots = place_knots(spec.knots or False, quotes.ratings)
        self.structure = Structure(quotes.ratings, knots, spec.clock)
        spreads, usable = self._spreads(quotes)
        if usable.sum() < FEWEST_QUOTES:
            raise InputError(
                f"{quotes.source} has {counted(int(usable.sum()), 'usable quote')}, and a fit "
                f"needs at least {FEWEST_QUOTES}. {' '.join(self.notes)}".strip()
            )
        issuers = _issuer_numbers(quotes, spec.by_issuer)
        order = np.flatnonzero(usable)[np.argsort(issuers[usable], kind="stable")]
        self.quotes, self.spreads = quotes.take(order), spreads[order]
        self.ends: Integers = np.cumsum(np.unique(issuers[order], return_counts=True)[1])
        self.shares_errors = len(self.ends) < len(order)

        self.scalars = ["sigma", *["x0"] * (spec.x0 == FREE), "noise"]
        self.scalars += ["issuer_noise"] * self.shares_errors
        self.dims = self.structure.dims | {
            f"{prefix}{name}": () for name in self.scalars for prefix in ("", "log_")
        }

    @property
    def curve_convention(self) -> str:
        """That of the fitted curves. Bonds differ in coupon, so theirs are par spreads."""
        return "zero" if self.spec.convention == "zero" else "par"

    def _spreads(self, quotes: Quotes) -> tuple[Floats, np.ndarray]:
        """Each quote's spread, and whether the model could give it one that is positive."""
        bonds, spreads = quotes.bonds, quotes.spread
        if bonds is None or self.spec.convention != "bond":
            assert spreads is not None
            return spreads, spreads > 0
        if spreads is None:
            assert quotes.price is not None
            spreads = 1e4 * bonds.z_spread(quotes.price / 100, self.curve.discount)
        prices = bonds.price(spreads / 1e4, self.curve.discount)
        reasons = {
            "at or above the risk-free price": spreads <= 0,
            "at or below the recovery": (spreads > 0) & (prices <= self.spec.recovery),
        }
        for reason, found in reasons.items():
            if found.any():
                some = counted(int(found.sum()), "bond")
                self.notes.append(f"Left out {some} {reason}: {listing(quotes.label[found])}.")
        return spreads, ~np.logical_or(*reasons.values())

    @cached_property
    def layout(self) -> dict[str, Any]:
        """The data of `market_log_density`, in its order."""
        spec, years, zero = self.spec, self.quotes.maturity, self.spec.convention == "zero"
        times = time_grid(max(years.max(), *PENALISED_MATURITIES), SAMPLING_STEP)
        first, stencil = cubic_stencil(len(times), years)
        row, bonds = len(times), np.empty((0, 4))
        if spec.convention == "bond":
            # Each leg grows like the maturity at first, so it is read as a rate.
            stencil *= years[:, None] / times[first[:, None] + np.arange(POINTS)]
            row, bonds = 3 * len(times), self._bond_terms()
        penalised = np.zeros((len(times), len(PENALISED_MATURITIES)))
        points = zip(*cubic_stencil(len(times), np.array(PENALISED_MATURITIES)), strict=True)
        for column, (start, weights) in enumerate(points):
            penalised[start : start + POINTS, column] = weights
        precision = spec.penalty / spec.tolerance**2
        return {
            "times": times,
            "weights": np.hstack(list(pricing.leg_weights(times, times, self.curve.discount))),
            "cells": self.quotes.rating * row + first,
            "stencil": stencil,
            "bonds": bonds,
            "rule": np.array([spec.recovery, zero, math.log(spec.volatility), precision]),
            "observed": np.log(self.spreads / 1e4),
            "ends": self.ends,
            "penalised": penalised,
        }

    def _bond_terms(self) -> Floats:
        """The duration is the one that turns the quoted price into the quoted Z-spread exactly."""
        bonds, discount, spreads = self.quotes.bonds, self.curve.discount, self.spreads / 1e4
        assert bonds is not None
        accrued = bonds.coupon * bonds.accrual()
        riskless, exposures = bonds.value(discount, self.spec.recovery)
        fall = np.log((riskless + accrued) / (bonds.price(spreads, discount) + accrued))
        return np.column_stack([*(np.array(exposures) / (riskless + accrued)), spreads / fall])

    def derive(self, free: Mapping[str, Any], xp: Any = np) -> dict[str, Any]:
        """The model's parameters from the free ones. `xp` is NumPy or `pytensor.tensor`."""
        derived = self.structure.derive(free, xp)
        derived |= {name: xp.exp(free[f"log_{name}"]) for name in self.scalars}
        return derived | {"noise": self.spec.noise_floor + derived["noise"]}

    def label(self, free: Mapping[str, Floats]) -> xr.Dataset:
        """Draws (chain, draw, ...) of the free variables, with the derived ones added."""
        return labelled(self.derive(free) | dict(free), self.dims, self.structure.coords)

    def clock(self, values: Draws) -> list[Any]:
        """The entries of the kernels' clock."""
        x0 = values["x0"] if self.spec.x0 == FREE else self.spec.x0
        return [values["sigma"], x0, self.spec.kappa]

    def noise(self, values: Draws) -> list[Any]:
        """The scale of one quote's error, the share that is its issuer's, and the tail."""
        if not self.shares_errors:
            return [values["noise"], 0.0, self.spec.degrees_of_freedom]
        shared = values["issuer_noise"] ** 2
        variance = values["noise"] ** 2 + shared
        return [variance**0.5, shared / variance, self.spec.degrees_of_freedom]

    def arrays(self, draws: Draws) -> tuple[Floats, Floats, Floats]:
        """The kernels' parameters, clocks and noises, along the last axis."""
        values = {name: np.asarray(draws[name]) for name in self.dims if name in draws}
        clocks, noises = (
            np.stack(np.broadcast_arrays(*entries), axis=-1)
            for entries in (self.clock(values), self.noise(values))
        )
        return self.structure.parameters(values), clocks, noises

    def term_structures(self, draws: Draws) -> TermStructures:
        parameters, clocks, _ = self.arrays(draws)
        market = (self.spec.recovery, self.curve.discount)
        return TermStructures(generators(parameters), clocks, *market, parameters)

    def chain(self, values: Draws) -> MarketChain:
        """For one value of each derived parameter."""
        parameters, (sigma, x0, kappa), _ = self.arrays(values)
        generator = generators(parameters)
        return MarketChain(generator, sigma, x0, kappa, self.spec.recovery, self.curve)

    def fitted(self, draws: Draws) -> Floats:
        """The model's spread in basis points, (..., quote), as the sampler sees it."""
        parameters, clocks, _ = self.arrays(draws)
        times, weights, *reading = list(self.layout.values())[:6]
        legs = tdst_defaults(parameters, clocks, times) @ weights
        spreads = np.empty((*legs.shape[:-2], len(self.quotes)))
        for at in np.ndindex(legs.shape[:-2]):
            spreads[at] = 1e4 * np.exp(fitted_log_spreads(legs[at], times, *reading)[0])
        return spreads


def _settled(spec: MarketSpec, quotes: Quotes) -> MarketSpec:
    """The spec, with what it leaves open decided by the quotes."""
    convention = spec.convention or ("par" if quotes.price is None else "bond")
    if convention != "bond" and quotes.price is not None:
        raise InputError(f"Prices are fitted as bonds, not with the convention {convention!r}.")
    if convention == "bond" and quotes.bonds is None:
        raise InputError(f'The convention "bond" needs coupons, and {quotes.source} gave none.')
    notched = "notches" in describe_scale(quotes.ratings) and len(quotes.ratings) > len(NOTCHES) / 2
    knots = notched if spec.knots is None else spec.knots
    rates = spec.priors.chain.for_scale(len(quotes.ratings))
    priors = replace(spec.priors, up=rates.up, down=rates.down)
    return replace(spec, convention=convention, knots=knots, priors=priors)


def _issuer_numbers(quotes: Quotes, by_issuer: bool) -> Integers:
    own = np.arange(len(quotes))
    if quotes.issuer is None or not by_issuer:
        return own
    names = np.char.lower(quotes.issuer)
    return pd.factorize(np.where(names == "", -1 - own, pd.factorize(names)[0]))[0]
