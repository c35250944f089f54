"""How far the treatment of withdrawn ratings moves the default probabilities."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from bayesmig.core import require
from bayesmig.core.settings import Sampling
from bayesmig.core.summary import INTERVAL, Summary, intervals
from bayesmig.cycle.fit import CycleFit
from bayesmig.errors import InputError
from bayesmig.markov.curves import check_horizons
from bayesmig.migration.fit import MigrationFit
from bayesmig.sampling.many import fit_quietly
from bayesmig.validation.refits import model_of

TILTS = (-0.7, 0.7)  # About half and twice the odds of a downgrade.
AS_FITTED = "as fitted"


def withdrawal_sensitivity(
    fit: MigrationFit | CycleFit,
    horizons: ArrayLike = (1, 5),
    *,
    tilts: Sequence[float] = TILTS,
    interval: float = INTERVAL,
    executor: Executor | None = None,
    progress: bool = True,
) -> Summary:
    """Fit a fit's model again under the other rules: censored, dropped and each tilt.

    Rows are (rating, horizon, rule). `ratio` is the mean PD over the mean "as fitted". The data
    cannot choose among the rules, so their spread comes on top of any one interval. The result's
    `warnings` name any refit that failed or did not converge.
    """
    if not isinstance(fit, MigrationFit | CycleFit):
        raise InputError(f"A migration or cycle fit is needed, not a {type(fit).__name__}.")
    years, model = sorted(set(check_horizons(horizons))), model_of(fit)
    require.number("interval", interval, above=0, below=1)
    table, spec = model._design.table, model._design.spec
    if not table.require_counts()[..., -1].any():
        raise InputError(f"{table.source} has no withdrawals, so the rule changes nothing.")
    rules = {"censor": ("censor", 0.0), "drop": ("drop", 0.0)}
    rules |= {f"tilt {tilt:+g}": ("censor", tilt) for tilt in tilts}
    models = {
        name: model.replace(withdrawals=rule, tilt=tilt)
        for name, (rule, tilt) in rules.items()
        if (rule, tilt) != (spec.withdrawals, spec.tilt)
    }
    refits = fit_quietly(models, Sampling(seed=fit.sampling.seed), executor, progress)
    fits: dict[str, Any] = {AS_FITTED: fit, **refits}
    frames = {name: intervals(x.default_probability(years), interval) for name, x in fits.items()}
    frame = pd.concat(
        {name: x.assign(ratio=x["mean"] / frames[AS_FITTED]["mean"]) for name, x in frames.items()},
        names=["rule"],
    ).reorder_levels(["rating", "horizon", "rule"])
    frame = frame.reindex([(*cell, name) for cell in frames[AS_FITTED].index for name in fits])
    problems = [f"{name}: FAILED. {error}" for name, error in refits.failures.items()]
    problems += [
        f"{name}: {x.diagnostics}" for name, x in refits.items() if not x.diagnostics.converged
    ]
    span = f"{frame['ratio'].min():.2f} to {frame['ratio'].max():.2f}"
    warnings = [*fit.warnings, *problems]
    return Summary.of(
        frame, [f"Across the rules, PDs are {span} times the fit's.", *warnings], warnings
    )
