"""The way back from a fit to the model that made it."""

from typing import Any

from bayesmig.cycle.fit import CycleFit
from bayesmig.cycle.model import GENERATOR_OPTIONS, CycleModel
from bayesmig.errors import InputError
from bayesmig.inputs.table import TransitionTable
from bayesmig.market.fit import MarketFit
from bayesmig.market.model import MarketModel
from bayesmig.migration.fit import MigrationFit
from bayesmig.migration.model import MigrationModel


def model_of(fit: MigrationFit | CycleFit | MarketFit) -> Any:
    if isinstance(fit, MigrationFit):
        return MigrationModel(fit.table, **vars(fit.spec))
    if isinstance(fit, MarketFit):
        return MarketModel(fit.quotes, fit.curve, **vars(fit.spec))
    if not isinstance(fit.data, TransitionTable):
        raise InputError("A fit to annual summaries cannot be made again without its base fit.")
    generator = {name: getattr(fit.generator_spec, name) for name in GENERATOR_OPTIONS}
    return CycleModel(fit.data, macro=fit.macro, **vars(fit.spec), **generator)
