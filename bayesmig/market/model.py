"""The Bayesian model of bond and CDS quotes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmig.core.settings import Sampling
from bayesmig.errors import InputError
from bayesmig.inputs.quotes.curves import DiscountCurve, read_curve
from bayesmig.inputs.quotes.table import Quotes
from bayesmig.market import predictive
from bayesmig.market.chain import MarketChain
from bayesmig.market.design import MarketDesign
from bayesmig.market.fit import MarketFit
from bayesmig.market.misfit import QuoteMisfit
from bayesmig.market.spec import FREE, MarketPriors, MarketSpec
from bayesmig.migration.earlier import EarlierFit
from bayesmig.migration.fit import MigrationFit
from bayesmig.migration.model import PRIOR_DRAWS

if TYPE_CHECKING:
    import pymc as pm

    from bayesmig.market.graph import MarketGraph

USUAL_CURVE = DiscountCurve((1.0,), (0.03,), "a flat 3%, as no curve was given")
STARTS, STARTS_FOR_X0 = 6, 16
# In issuer-years a rating: enough that the historical matrix, not the default prior, is matched.
HISTORICAL_STRENGTH = 10_000
# Without any prior some rates would drift to zero for ever. This makes each ten times as wide.
POINT_PRIOR_WEIGHT = 0.01


@dataclass(frozen=True)
class MarketPointFit:
    """One chain and no error bars. `parameters` holds the rates, β, γ, σ and the noise."""

    chain: MarketChain
    ratings: tuple[str, ...]
    extrapolated: tuple[str, ...]
    parameters: dict[str, Any]
    misfit: QuoteMisfit
    converged: bool


class MarketModel:
    """Risk-neutral TDST on a CIR clock, with Student-t errors in log spread.

    Parameters
    ----------
    quotes : From `read_quotes`.
    curve : A `DiscountCurve`, or what `read_curve` takes. Prices need one. Spreads depend on it
        only a little, and take a flat 3% without one.
    recovery : The share of face value paid at default.
    convention : What the spreads are: "par" (the default), as for a CDS or a bond near par; "zero",
        for −(1 − R) log Q / T; or "bond", the Z-spreads of bonds with the quotes' coupons.
    penalty, volatility, tolerance : The penalty observes each rating's spread volatility at 1, 5
        and 10 years to be `volatility`, with a standard error of `tolerance` in its log.
    x0, kappa : The CIR process's start, which may be "free", and its speed of mean reversion.
    clock : "cmy", "gamma" or "inverse-gaussian".
    knots : As in `MigrationModel`. By default notches have the paper's knots, and letters none.
    noise_floor, degrees_of_freedom : The least scale of the errors, and the weight of their tails.
    by_issuer : Let one issuer's quotes share a part of their error, where issuers are named.
    priors : A `MarketPriors`, or a mapping of its fields.
    historical : A `MigrationFit` on which to centre the priors of the rates, β and γ.
    """

    def __init__(
        self,
        quotes: Quotes,
        curve: DiscountCurve | Any = None,
        *,
        recovery: float = 0.4,
        convention: str | None = None,
        penalty: bool = True,
        volatility: float = 0.4,
        tolerance: float = 0.25,
        x0: float | str = 1.0,
        kappa: float = 0.1,
        clock: str = "cmy",
        knots: bool | Sequence[str] | None = None,
        noise_floor: float = 0.05,
        degrees_of_freedom: float = 4.0,
        by_issuer: bool = True,
        priors: MarketPriors | Mapping[str, Any] | None = None,
        historical: MigrationFit | EarlierFit | None = None,
    ) -> None:
        if not isinstance(quotes, Quotes):
            raise InputError(
                f"MarketModel needs quotes from read_quotes, not {type(quotes).__name__}."
            )
        if curve is None and quotes.price is not None:
            raise InputError("Prices need the risk-free curve of their day: give curve (--curve).")
        if not isinstance(curve, DiscountCurve):
            curve = USUAL_CURVE if curve is None else read_curve(curve)
        if isinstance(historical, MigrationFit):
            historical = historical.as_prior(HISTORICAL_STRENGTH)
        if not isinstance(historical, EarlierFit | None):
            raise InputError(f"historical must be a MigrationFit, not {type(historical).__name__}.")
        spec = MarketSpec(
            recovery=recovery,
            convention=convention,
            penalty=penalty,
            volatility=volatility,
            tolerance=tolerance,
            x0=x0,
            kappa=kappa,
            clock=clock,
            knots=knots,
            noise_floor=noise_floor,
            degrees_of_freedom=degrees_of_freedom,
            by_issuer=by_issuer,
            priors=MarketPriors() if priors is None else priors,  # type: ignore[arg-type]
            historical=historical,
        )
        self._design = MarketDesign(quotes, curve, spec)
        self.quotes, self.curve, self.spec = quotes, curve, self._design.spec
        self._asked = spec
        if historical:
            historical.pseudo_counts(quotes.ratings)  # Refuse a wrong scale now.

    def replace(self, **changes: Any) -> "MarketModel":
        """The same model with some arguments changed."""
        curve = None if self.curve is USUAL_CURVE else self.curve
        data: dict[str, Any] = {"quotes": self.quotes, "curve": curve}
        return MarketModel(**(data | vars(self._asked) | changes))

    def _graph(self) -> "MarketGraph":
        from bayesmig.market.graph import MarketGraph

        return MarketGraph(self._design)

    @property
    def _starts(self) -> int:
        return STARTS_FOR_X0 if self.spec.x0 == FREE else STARTS

    def build(self) -> "pm.Model":
        """A new `pm.Model`, to inspect or extend. `fit` samples it in better coordinates."""
        return self._graph().build()

    def fit(
        self,
        *,
        draws: int | None = None,
        tune: int | None = None,
        chains: int = 4,
        seed: int | None = None,
        target_accept: float | None = None,
        progress: bool = True,
    ) -> MarketFit:
        """Find the modes from several starts, sample around the best with nutpie, and check it.

        The arguments, the repeats and the warnings are those of `MigrationModel.fit`.
        """
        settings = Sampling(draws, tune, chains, seed, target_accept)
        from bayesmig.market.search import Search
        from bayesmig.sampling.sampler import sample

        design, graph, rng = self._design, self._graph(), np.random.default_rng(settings.seed)
        search = Search(graph, progress=progress)
        modes = search.modes(self._starts, rng)
        coordinates, pilot_seconds = search.coordinates(modes[0], settings.chains, rng)
        run = sample(graph.target(coordinates), settings, progress)
        prior = graph.sample_prior(PRIOR_DRAWS, rng)
        trace = {
            **run.trace,
            **predictive.predictive_trace(design, run.posterior, prior, rng),
            **predictive.data_trace(self.quotes, design),
            "prior": prior,
        }
        record = run.record | {
            "sampling_seconds": run.seconds + pilot_seconds,
            "quotes": self.quotes.details,
            "curve": asdict(self.curve),
            "spec": asdict(self.spec),
            "misfit": asdict(self._misfit(predictive.thinned(run.posterior))),
            "mode": {name: value.tolist() for name, value in search.free(modes[0]).items()},
            "starts": search.describe(modes, run.posterior),
        }
        fit = MarketFit(trace, record)
        fit._warn()
        return fit

    def _misfit(self, draws: Any) -> QuoteMisfit:
        design = self._design
        fitted = np.median(design.fitted(draws).reshape(-1, len(design.quotes)), axis=0)
        return QuoteMisfit.measure(
            design, fitted, float(np.median(design.arrays(draws)[2][..., 0]))
        )

    def point_fit(self) -> MarketPointFit:
        """The paper's fit: the best penalised match to the quotes, all but without priors."""
        from bayesmig.market.search import Search

        design, graph = self._design, self._graph()
        starts = Search(graph).modes(self._starts, np.random.default_rng(0))
        search = Search(graph, POINT_PRIOR_WEIGHT)
        ends = [search.climb(mode.position) for mode in starts if math.isfinite(mode.log_density)]
        best = max(ends, key=lambda mode: mode.log_density)
        values = design.derive(search.free(best))
        return MarketPointFit(
            design.chain(values),
            self.quotes.ratings,
            design.quotes.unquoted,
            {name: np.asarray(value).tolist() for name, value in values.items()},
            self._misfit(values),
            best.converged,
        )

    def __repr__(self) -> str:
        return f"<MarketModel of {self.quotes.source}: {self.spec}>"
