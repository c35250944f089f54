"""Run every check that suits a fit."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

from bayesmig.core import require
from bayesmig.core.fit import Fit
from bayesmig.errors import InputError
from bayesmig.inputs.table import TransitionTable
from bayesmig.market import checks as market
from bayesmig.validation.checks import out_of_time, predictive, sensitivity, soundness, stability
from bayesmig.validation.checks.subject import Subject
from bayesmig.validation.results import Validation

# Among checks with one verdict, the more serious comes first.
RULES = (
    soundness.convergence,
    soundness.calibration,
    soundness.caveats,
    predictive.defaults,
    predictive.cells,
    predictive.rows,
    market.quotes,
    out_of_time.backtest,
    out_of_time.jeffreys,
    stability.homogeneity,
    soundness.monotone,
    market.identifiability,
    sensitivity.priors,
    sensitivity.withdrawals,
    market.penalty,
    stability.embeddability,
    stability.bandwidths,
    stability.neighbours,
)
USED_BY = {
    "new": ("backtest", "jeffreys", "bandwidths", "neighbours"),
    "replicates": ("calibration",),
}


def validate(
    fit: Any,
    new: TransitionTable | None = None,
    *,
    only: str | Sequence[str] | None = None,
    refit: bool = True,
    replicates: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Validation:
    """Check a migration, cycle or market fit. The result maps each check's name to a `Check`.

    Parameters
    ----------
    new : A table that the fit has not seen, for the backtest and the ECB's statistics.
    only : The names of the checks to run, in place of all that suit the fit.
    refit : Whether to run the checks that fit the model again: "withdrawals" and "penalty".
    replicates : How many simulated tables the "calibration" check fits. By default it is not run.
    executor : Where refits and replicates run.
    """
    check_fit(fit)
    if new is not None and fit.kind == "market":
        raise InputError(
            "A market fit's probabilities are risk-neutral, so no table can test them."
        )
    if replicates is not None and fit.kind != "migration":
        raise InputError(f"replicates are for a migration fit, and this is a {fit.kind} fit.")
    return run_checks(Subject(fit, new, refit, replicates, executor, progress), only)


def check_fit(fit: Any) -> Fit:
    if not isinstance(fit, Fit):
        raise InputError(
            f"A fit is needed, from a model's fit or from load, not a {type(fit).__name__}."
        )
    return fit


def run_checks(subject: Subject, only: str | Sequence[str] | None = None) -> Validation:
    fit = subject.fit
    rules = {rule.name: rule for rule in RULES if fit.kind in rule.kinds}
    names = dict.fromkeys(rules if only is None else [only] if isinstance(only, str) else only)
    require.known_keys(f"the checks of a {fit.kind} fit", names, rules)
    if not names:
        raise InputError(f"only (--only) names no check. Known: {', '.join(rules)}.")
    for argument, users in USED_BY.items():
        if only is not None and getattr(subject, argument) is not None and not names.keys() & users:
            raise InputError(f"{argument} (--{argument}) is of use only to: {', '.join(users)}.")
    return Validation(
        fit.description, [rules[name].run(subject) for name in rules if name in names]
    )
