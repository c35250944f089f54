"""Whether the draws can be used at all, and whether they make sense as PDs."""

from itertools import pairwise

import pandas as pd

from bayesmig.core.check import FAILED
from bayesmig.core.criteria import OURS, NotRunError, verdict_of
from bayesmig.core.diagnostics import MAX_RHAT, MIN_ESS
from bayesmig.core.summary import per_cent
from bayesmig.inputs.text import counted
from bayesmig.migration.calibration import (
    ENOUGH_REPLICATES,
    SIGNIFICANCE,
    simulation_based_calibration,
)
from bayesmig.migration.fit import HORIZONS
from bayesmig.sampling.jobs import EveryJobFailedError
from bayesmig.validation.checks.subject import OF_ANY, Finding, Subject, rule
from bayesmig.validation.refits import model_of

SURELY_INVERTED = 0.95


@rule(
    "Convergence",
    OF_ANY,
    threshold=f"Fails unless every parameter has R-hat at most {MAX_RHAT} and bulk and tail ESS at "
    f"least {MIN_ESS}, and divergences are within the table's limit.",
    source="Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). The limit on divergences is "
    "bayesmig's own.",
    uses_draws=False,
)
def convergence(subject: Subject) -> Finding:
    found = subject.fit.diagnostics
    rows = {
        "largest R-hat": (found.rhat, f"at most {MAX_RHAT}"),
        "smallest bulk ESS": (found.ess_bulk, f"at least {MIN_ESS}"),
        "smallest tail ESS": (found.ess_tail, f"at least {MIN_ESS}"),
        "divergences": (found.divergences, f"at most {found.allowed_divergences}"),
    }
    table = pd.DataFrame(
        list(rows.values()), pd.Index(list(rows), name="measure"), ["value", "limit"]
    )
    return verdict_of(failed=not found.converged), str(found), table


@rule(
    "The fit's own caveats",
    OF_ANY,
    threshold="Fails on any warning saved with the fit that no other check covers. Warns of "
    "outliers set aside, ratings without quotes, and a table without defaults.",
    source=OURS,
    uses_draws=False,
)
def caveats(subject: Subject) -> Finding:
    fit = subject.fit
    warnings = [
        text for text in fit.warnings if text not in map(str, (fit.diagnostics, fit.misfit))
    ]
    texts = [*warnings, *fit._cautions()]
    sentence = " ".join(texts) or "The fit raised no other caveat."
    return verdict_of(warnings, texts), sentence, pd.DataFrame()


@rule(
    "PDs rise along the scale",
    OF_ANY,
    threshold=f"Fails if a rating is riskier than the next worse one with probability "
    f"{SURELY_INVERTED:.0%}, at {', '.join(map(str, HORIZONS))} years. Warns if its mean PD is.",
    source=OURS,
)
def monotone(subject: Subject) -> Finding:
    fit, rows = subject.fit, {}
    curves = fit.default_probability(HORIZONS).values.reshape(-1, len(fit.ratings), len(HORIZONS))
    if len(fit.ratings) < 2:
        raise NotRunError("There is only one rating.")
    for place, pair in enumerate(pairwise(fit.ratings)):
        own, worse = curves[:, place], curves[:, place + 1]
        chances, means = (own > worse).mean(axis=0), (own.mean(axis=0), worse.mean(axis=0))
        at = (chances + (means[0] > means[1])).argmax()
        rows[pair] = (HORIZONS[at], means[0][at], means[1][at], chances[at])
    index = pd.MultiIndex.from_tuples(list(rows), names=["rating", "worse rating"])
    table = pd.DataFrame(
        list(rows.values()), index, ["horizon", "pd", "worse_pd", "chance_inverted"]
    )
    inverted, highest = table[table["pd"] > table["worse_pd"]], table["chance_inverted"].max()
    verdict = verdict_of(highest >= SURELY_INVERTED, len(inverted))
    if inverted.empty:
        share = f"more than {per_cent(highest)}%" if highest else "any"
        sentence = (
            f"Mean PDs rise from {fit.ratings[0]} to {fit.ratings[-1]} at every "
            f"horizon. No pair of neighbours is the wrong way round in {share} of the draws."
        )
        return verdict, sentence, table
    (better, worse), row = next(inverted.nlargest(1, "chance_inverted").iterrows())
    sentence = (
        f"Mean PDs are out of order in {counted(len(inverted), 'pair')} of neighbours. Worst: "
        f"{better} has a {row['horizon']:g}-year PD of {per_cent(row['pd'])}% and {worse} of "
        f"{per_cent(row['worse_pd'])}%, and is the riskier in {row['chance_inverted']:.0%} "
        "of the draws."
    )
    return verdict, sentence, table


@rule(
    "Calibration of the sampler",
    ("migration",),
    threshold=f"Fails if a replicate fails, or if true values' ranks among the draws are not "
    f"uniform at {SIGNIFICANCE:.0%}, shared among the quantities. Warns below "
    f"{ENOUGH_REPLICATES} replicates.",
    source=f"Talts, Betancourt, Simpson, Vehtari and Gelman (2018). {OURS}",
    uses_draws=False,
)
def calibration(subject: Subject) -> Finding:
    if subject.replicates is None:
        raise NotRunError(
            "It fits many simulated tables. Ask for it with replicates (--replicates)."
        )
    try:
        found = simulation_based_calibration(
            model_of(subject.fit).replace(design_effect=1.0),
            subject.replicates,
            seed=subject.fit.sampling.seed,
            executor=subject.executor,
            progress=subject.progress,
        )
    except EveryJobFailedError as error:
        return FAILED, str(error), pd.DataFrame()
    table = found.p_values.sort_values().rename_axis("quantity").to_frame()
    return verdict_of(not found.uniform, subject.replicates < ENOUGH_REPLICATES), repr(found), table
