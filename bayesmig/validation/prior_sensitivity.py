"""How far other priors would move a fit's main figures, from its own draws.

If the log prior changes by δ(θ), the posterior mean of any f(θ) changes by Cov(f, δ) to first order
(Giordano, Broderick and Jordan, 2018). So nothing needs fitting again.
"""

from typing import Any

import numpy as np
import pandas as pd

from bayesmig.core.priors import Gaussian
from bayesmig.cycle.fit import CycleFit
from bayesmig.cycle.priors import factor_priors
from bayesmig.inputs.table import TransitionTable
from bayesmig.market.fit import MarketFit
from bayesmig.markov.expm import transition_matrices
from bayesmig.markov.jit import Floats
from bayesmig.migration.design import Design
from bayesmig.migration.fit import MigrationFit
from bayesmig.migration.priors import migration_priors

EARLIER_ERROR = 0.2  # How far off an earlier fit's default rates are supposed to be.
TINY = np.finfo(float).tiny


def prior_sensitivity(fit: Any) -> pd.DataFrame:
    """Rows are (figure, rating, prior).

    `change` is the relative change in the figure's posterior mean, and `in_sds` the same in
    posterior standard deviations of its log.
    Lowering a prior has the opposite effect to raising it.
    """
    changes = pd.DataFrame(_log_prior_changes(fit))
    changes -= changes.mean()
    frames = {}
    for name, draws in _figures(fit).items():
        values = np.maximum(draws.values.reshape(len(changes), -1), TINY)
        of_log_mean = (values / values.sum(axis=0)).T @ changes.to_numpy()
        shift = pd.DataFrame(of_log_mean, fit.ratings, changes.columns)
        spread = np.maximum(np.log(values).std(axis=0), 1e-12)
        frames[name] = pd.DataFrame(
            {"change": np.expm1(shift.stack()), "in_sds": shift.div(spread, axis=0).stack()}
        )
    return pd.concat(frames).rename_axis(["figure", "rating", "prior"])


def _figures(fit: Any) -> dict[str, Any]:
    if isinstance(fit, MarketFit):
        return {f"{years}-year spread": fit.spreads(years) for years in (1, 5)}
    figures = {f"{years}-year PD": fit.default_probability(years) for years in (1, 5)}
    if isinstance(fit, CycleFit):
        figures["long-run PD"] = fit.long_run_matrix().isel(to=-1)
    return figures


def prior_name(free: str) -> str:
    """The field of the priors that a free parameter is drawn from."""
    return free.replace("log1m", "log_one_minus").split("_", 1)[1]


def priors_in_use(fit: Any) -> dict[str, Gaussian]:
    if isinstance(fit, MigrationFit):
        return migration_priors(fit._design)
    if isinstance(fit, MarketFit):
        from bayesmig.market.priors import market_priors

        return market_priors(fit._design)
    gaussians = factor_priors(fit.spec, len(fit.macro.names) if fit.macro else 0)
    if isinstance(fit.data, TransitionTable):
        gaussians |= migration_priors(Design(fit.data, fit.generator_spec))
    return gaussians


def _log_prior_changes(fit: Any) -> dict[str, Floats]:
    """δ for each draw: each prior's median raised by one standard deviation, then all widened."""
    changes, squares = {}, 0.0
    for name, prior in priors_in_use(fit).items():
        draws = fit._posterior[name].values
        scores = prior.standardise(draws.reshape(-1, *draws.shape[2:]) - prior.mean)
        changes[f"the prior on {prior_name(name)} raised"] = (
            scores @ prior.standardise(prior.sd[None])[0]
        )
        squares += (scores**2).sum(axis=1)
    changes["every prior variance doubled"] = np.asarray(squares) / 4
    if isinstance(fit, MigrationFit) and (earlier := fit.spec.priors.earlier):
        counts, grouping = earlier.pseudo_counts(fit.ratings)
        rows = grouping.collapse(transition_matrices(fit._generators, 1.0))
        moves, logs = counts[0, :, :-1], np.log(np.maximum(rows, TINY)).reshape(-1, *rows.shape[2:])
        changes["the earlier fit's strength halved"] = -(moves * logs).sum(axis=(1, 2)) / 2
        survivors = np.log(np.exp(logs[..., :-1]).sum(axis=-1))
        more_defaults = (logs[..., -1] - survivors) @ (EARLIER_ERROR * moves[:, -1])
        changes[f"the earlier fit's PDs raised by {EARLIER_ERROR:.0%}"] = more_defaults
    return changes
