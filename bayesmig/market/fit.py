"""The posterior of a market model."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesmig.core.fit import Fit
from bayesmig.core.summary import INTERVAL, Summary, intervals
from bayesmig.errors import InputError
from bayesmig.inputs.quotes.curves import DiscountCurve
from bayesmig.inputs.scales import map_rating
from bayesmig.inputs.table import DEFAULT
from bayesmig.inputs.text import listing
from bayesmig.market.chain import MarketChain, TermStructures, check_coupons, check_maturities
from bayesmig.market.design import MarketDesign
from bayesmig.market.misfit import OUTLIER, QuoteMisfit, rival_modes, truncation
from bayesmig.market.predictive import quotes_from, thinned
from bayesmig.market.spec import MarketSpec
from bayesmig.markov.jit import Floats
from bayesmig.migration.fit import MigrationFit

MATURITIES = (1, 3, 5, 10)


class MarketFit(Fit):
    """What `MarketModel.fit` returns. Results are DataArrays with one value for each draw.

    Its probabilities are risk-neutral: they price bonds, and do not forecast defaults. Each result
    has a coordinate `extrapolated`, which is true for the ratings that had no quote.

    Attributes
    ----------
    quotes, curve, spec : The data, the discount curve, and the model's options and priors.
    ratings, extrapolated : The model's states, and those of them that had no quote.
    recovery : The share of face value paid at default.
    diagnostics, misfit : The convergence checks, and the comparison with the quotes.
    starts : Where the optimiser ended from each start, and whether the draws cover that place.
    sampling, versions : The sampler's settings with the seed, and the libraries used.
    """

    kind = "market"

    def _restore(self, trace: Mapping[str, xr.Dataset], record: Mapping[str, Any]) -> None:
        self.quotes = quotes_from(record["quotes"], trace)
        self.curve = DiscountCurve(**record["curve"])
        self.spec = MarketSpec(**record["spec"])
        self.misfit = QuoteMisfit(**record["misfit"])
        self.starts = pd.DataFrame(record["starts"])
        self._design = MarketDesign(self.quotes, self.curve, self.spec)
        self.ratings, self.extrapolated = self.quotes.ratings, self._design.quotes.unquoted
        self.recovery = self.spec.recovery

    @cached_property
    def _market(self) -> TermStructures:
        return self._design.term_structures(self._posterior)

    @property
    def mode(self) -> MarketChain:
        """The one chain with the highest posterior density."""
        return self._design.chain(self._design.derive(self._free_mode))

    @property
    def _free_mode(self) -> dict[str, Floats]:
        return {name: np.array(value) for name, value in self._record["mode"].items()}

    def _by_rating(self, name: str, values: Floats, **coords: Any) -> xr.DataArray:
        draws = self._draws(name, values, rating=self.ratings, **coords)
        marks = ("rating", np.isin(self.ratings, self.extrapolated))
        return draws.assign_coords(extrapolated=marks).assign_attrs(measure="risk-neutral")

    def _matrix(self, name: str, values: Floats) -> xr.DataArray:
        return self._by_rating(name, values[..., :-1, :], to=[*self.ratings, DEFAULT])

    def _curve(self, method: Any, maturities: ArrayLike, *arguments: Any) -> xr.DataArray:
        years = check_maturities(maturities)
        return self._by_rating(method.__name__, method(years, *arguments), maturity=years)

    def spreads(self, maturities: ArrayLike, convention: str | None = None) -> xr.DataArray:
        """Basis points, (chain, draw, rating, maturity).

        They are "par" spreads, unless the quotes or `convention` are "zero": −(1 − R) log Q / T.
        """
        chosen = convention or self._design.curve_convention
        return self._curve(self._market.spreads, maturities, chosen)

    def volatility(self, maturities: ArrayLike) -> xr.DataArray:
        """The yearly volatility of log spread, (chain, draw, rating, maturity)."""
        return self._curve(self._market.volatility, maturities, self._design.curve_convention)

    def survival(self, horizons: ArrayLike = 1.0) -> xr.DataArray:
        """Survival probabilities, (chain, draw, rating, horizon)."""
        return self._curve(self._market.survival, horizons).rename(maturity="horizon")

    def default_probability(self, horizons: ArrayLike = 1.0) -> xr.DataArray:
        """Cumulative default probabilities, (chain, draw, rating, horizon)."""
        return self._curve(self._market.default_probability, horizons).rename(maturity="horizon")

    def bond_prices(
        self, maturities: ArrayLike, coupons: ArrayLike, frequency: int = 2
    ) -> xr.DataArray:
        """Clean prices per 100 of face value, (chain, draw, rating, maturity).

        Coupons are fractions: one for all, or one for each maturity. Prices are linear in them.
        """
        prices = self._curve(self._market.bond_prices, maturities, coupons, frequency)
        return prices.assign_coords(coupon=("maturity", check_coupons(coupons, prices.shape[-1])))

    def generator(self) -> xr.DataArray:
        """Transition rates per year at X = 1, (chain, draw, rating, to)."""
        return self._matrix("generator", self._market.generator())

    def transition_matrix(self, horizon: float = 1.0, *, conditional: bool = True) -> xr.DataArray:
        """(chain, draw, rating, to), given X₀ or, if not `conditional`, averaged over it."""
        matrices = self._market.transition_matrix(horizon, conditional=conditional)
        return self._matrix("transition_matrix", matrices)

    def default_ratio(self, historical: MigrationFit, horizons: ArrayLike = 1.0) -> xr.DataArray:
        """Risk-neutral over historical default probabilities, (chain, draw, rating, horizon).

        It carries both fits' uncertainty and warnings. Ratings that the historical fit lacks are
        left out: against letter grades, only the middle notches are compared.
        """
        if not isinstance(historical, MigrationFit):
            raise InputError(
                f"The historical fit is a MigrationFit, not {type(historical).__name__}."
            )
        theirs = {ours: map_rating(ours, historical.ratings) for ours in self.ratings}
        matches = Counter(theirs.values())
        shared = [
            ours
            for ours, match in theirs.items()
            if match and (matches[match] == 1 or ours[-1] not in "+-13")
        ]
        if not shared:
            raise InputError(
                f"The historical fit ({listing(historical.ratings)}) has none of the quotes' "
                f"ratings ({listing(self.ratings)})."
            )
        if not check_maturities(horizons).all():
            raise InputError("A ratio of default probabilities needs horizons above zero.")
        neutral = self.default_probability(horizons).sel(rating=shared)
        real = historical.default_probability(horizons).sel(rating=[theirs[x] for x in shared])
        draws = real.values.reshape(-1, *neutral.shape[2:])
        # The two posteriors are independent, so any even pairing of their draws will do.
        paired = np.linspace(0, len(draws) - 1, neutral[..., 0, 0].size).round().astype(int)
        ratio = (neutral / draws[paired].reshape(neutral.shape)).rename("default_ratio")
        warnings = [*self.warnings, *historical.warnings]
        return ratio.drop_attrs().assign_attrs(
            {"warnings": "\n".join(warnings)} if warnings else {}
        )

    def residuals(self, interval: float = INTERVAL) -> pd.DataFrame:
        """Each fitted quote against its curve, in basis points.

        `residual` is the spread less the `fitted` one, between `lower` and `upper`. A quote is
        "cheap" or "rich" where that interval is above or below zero. `score` is the error in log
        spread over the noise scale, and beyond ±4 makes an `outlier`.
        """
        design, draws = self._design, thinned(self._posterior)
        frame = design.quotes.to_frame().assign(spread_bp=design.spreads)
        fitted = xr.DataArray(design.fitted(draws), dims=("chain", "draw", "quote"))
        curve = intervals(fitted, interval).set_axis(frame.index)
        frame["fitted"] = curve["median"]
        for name, bound in (("residual", "median"), ("lower", "upper"), ("upper", "lower")):
            frame[name] = design.spreads - curve[bound]
        frame["verdict"] = np.select([frame.lower > 0, frame.upper < 0], ["cheap", "rich"], "fair")
        scale = np.median(design.arrays(draws)[2][..., 0])
        frame["score"] = np.log(design.spreads / curve["median"]) / scale
        frame["outlier"] = frame["score"].abs() > OUTLIER
        return frame

    def summary(self, maturities: ArrayLike = MATURITIES, interval: float = INTERVAL) -> Summary:
        """Spreads with central intervals, beside their volatilities, with caveats.

        Here `extrapolated` also marks maturities beyond the longest quote.
        """
        frame = intervals(self.spreads(maturities), interval)
        volatility = intervals(self.volatility(maturities), interval)
        frame["volatility"] = volatility["mean"]
        frame[["volatility_lower", "volatility_upper"]] = volatility[["lower", "upper"]]
        ratings, years = (frame.index.get_level_values(name) for name in ("rating", "maturity"))
        longest = self._design.quotes.maturity.max()
        frame["extrapolated"] = ratings.isin(self.extrapolated) | (years > longest)
        heading = (
            f"{self._design.curve_convention.title()} spreads in basis points with "
            f"{100 * interval:g}% intervals. {self.description}."
        )
        return Summary.of(frame, [heading, *self.notes], self.warnings)

    @property
    def description(self) -> str:
        return f"{self.quotes.source}: {self.spec}"

    @property
    def notes(self) -> tuple[str, ...]:
        """Convergence, the match with the quotes, and what the intervals stand on."""
        return (
            str(self.diagnostics),
            str(self.misfit),
            *self._caveats(),
            *self._design.notes,
            *self._cautions(),
            f"Discounted on {self.curve.source}. The intervals cover the curves, given the model "
            "and the recovery; not one bond's spread. Probabilities are risk-neutral.",
        )

    def _misfits(self) -> list[str]:
        return [*([str(self.misfit)] if self.misfit.material else []), *self._caveats()]

    def _cautions(self) -> list[str]:
        if not self.extrapolated:
            return []
        return [
            f"No quotes for {listing(self.extrapolated, 30)}: these curves are extrapolated, and "
            "rest on the model and its priors."
        ]

    def _caveats(self) -> list[str]:
        caveats = truncation(self.quotes, self._design)
        # Draws that cover no mode at all are just too few, which the diagnostics already say.
        if self.diagnostics.converged or self.starts["sampled"].any():
            caveats += rival_modes(self.starts)
        days = [np.datetime64(day) for day in (self.quotes.date, self.curve.date) if day]
        if self.quotes.price is not None and len(set(days)) > 1:
            caveats.append(
                f"DATES DIFFER: the prices are of {days[0]} and the curve of {days[1]}. Any move "
                "in risk-free rates between the two has been taken for credit spread."
            )
        return caveats
