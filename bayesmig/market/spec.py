"""Everything that defines a market model, apart from its quotes and its curve."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

from bayesmig.core import require
from bayesmig.core.priors import LogNormal, RatePrior
from bayesmig.market.chain import CONVENTIONS
from bayesmig.migration.earlier import EarlierFit
from bayesmig.migration.spec import Priors, check_knots
from bayesmig.migration.structure import CLOCKS

FREE = "free"
# Without a time change only the worst rating can default at once, so short spreads are zero.
JUMPING_CLOCKS = [clock for clock in CLOCKS if clock != "identity"]


@dataclass(frozen=True)
class MarketPriors:
    """The priors of a market model. Replace any of them, and the rest keep their defaults.

    Attributes
    ----------
    up, down, beta, one_minus_gamma : As in `Priors`.
    sigma, x0 : The CIR process's volatility, and its start where that is free.
    noise : What a quote's error in log spread adds to the noise floor.
    issuer_noise : The error in log spread that one issuer's quotes share.
    """

    up: RatePrior | None = None
    down: RatePrior | None = None
    beta: LogNormal = field(default=Priors().beta)
    one_minus_gamma: LogNormal = field(default=Priors().one_minus_gamma)
    sigma: LogNormal = field(default=LogNormal(0.3, 0.6))
    x0: LogNormal = field(default=LogNormal(1.0, 2.0))
    noise: LogNormal = field(default=LogNormal(0.1, 0.6))
    issuer_noise: LogNormal = field(default=LogNormal(0.15, 0.6))

    def __post_init__(self) -> None:
        chain = self.chain
        for name in (each.name for each in fields(self)):
            value = getattr(chain, name, getattr(self, name))
            if not hasattr(chain, name):
                value = require.from_mapping(LogNormal, f"priors.{name}", value)
            require.settle(self, **{name: value})

    @property
    def chain(self) -> Priors:
        return Priors(self.up, self.down, beta=self.beta, one_minus_gamma=self.one_minus_gamma)


@dataclass(frozen=True, kw_only=True)
class MarketSpec:
    """`MarketModel` describes the fields."""

    recovery: float = 0.4
    convention: str | None = None
    penalty: bool = True
    volatility: float = 0.4
    tolerance: float = 0.25
    x0: float | str = 1.0
    kappa: float = 0.1
    clock: str = "cmy"
    knots: bool | Sequence[str] | None = None
    noise_floor: float = 0.05
    degrees_of_freedom: float = 4.0
    by_issuer: bool = True
    priors: MarketPriors = field(default_factory=MarketPriors)
    historical: EarlierFit | None = None

    def __post_init__(self) -> None:
        limits: dict[str, dict[str, float]] = {
            "recovery": {"at_least": 0, "below": 1},
            "volatility": {"above": 0, "at_most": 3},
            "tolerance": {"at_least": 0.01},
            "kappa": {"at_least": 0.01, "at_most": 100},
            "noise_floor": {"at_least": 0, "below": 1},
            "degrees_of_freedom": {"at_least": 1, "at_most": 1000},
        }
        require.settle(
            self,
            **{name: require.number(name, getattr(self, name), **limits[name]) for name in limits},
            penalty=require.flag("penalty", self.penalty),
            by_issuer=require.flag("by_issuer", self.by_issuer),
            clock=require.choice("clock", self.clock, JUMPING_CLOCKS),
            knots=None if self.knots is None else check_knots(self.knots),
            priors=require.from_mapping(MarketPriors, "priors", self.priors),
        )
        if self.x0 != FREE:
            x0 = require.number(f'x0, unless it is "{FREE}",', self.x0, at_least=0.01, at_most=100)
            require.settle(self, x0=x0)
        if self.convention is not None:
            convention = require.choice("convention", self.convention, (*CONVENTIONS, "bond"))
            require.settle(self, convention=convention)
        if self.historical is not None:
            earlier = require.from_mapping(EarlierFit, "historical", self.historical)
            require.settle(self, historical=earlier)

    def __str__(self) -> str:
        quoted = {"par": "par spreads", "zero": "zero-coupon spreads", "bond": "bonds' Z-spreads"}
        words = [
            self.convention and quoted[self.convention],
            f"recovery {self.recovery:g}",
            self.clock != "cmy" and f"{self.clock} clock",
            self.knots and "knots",
            f"volatility near {self.volatility:g}" if self.penalty else "no volatility penalty",
            self.x0 != 1 and f"X0 {self.x0}",
            self.historical and f"prior centred on {self.historical.source}",
        ]
        return ", ".join(word for word in words if isinstance(word, str))
