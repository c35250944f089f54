"""Whether the fit could have produced its own data."""

import numpy as np
import pandas as pd
from scipy.special import kl_div

from bayesmig.core.criteria import OURS, verdict_of
from bayesmig.core.p_values import tail_share, two_sided
from bayesmig.inputs.table import DEFAULT
from bayesmig.inputs.text import counted, listing
from bayesmig.migration import misfit
from bayesmig.migration.design import COUNT_DIMS
from bayesmig.migration.misfit import ALL_PERIODS, FALSE_ALARM_RATE, MATERIAL_RATIO
from bayesmig.validation.checks.subject import OF_COUNTS, Finding, Subject, rule

MOST_MISPLACED = 0.02
PREDICTIVE = f"A posterior predictive check (Gelman, Meng and Stern, 1996). {OURS}"
SIGNIFICANT = f"significant at {FALSE_ALARM_RATE:.0%}, shared among all the"


def beyond_chance(p_values: pd.Series, draws: int) -> pd.Series:
    """Simulated p-values have a floor, and one that reaches it is significant."""
    return p_values <= max(FALSE_ALARM_RATE / len(p_values), 2 / (draws + 1))


@rule(
    "Fit by cell",
    OF_COUNTS,
    threshold=f"Warns if a cell's miss is {SIGNIFICANT} cells. Fails if it is also material: a "
    f"factor of {MATERIAL_RATIO}, and {100 * misfit.MATERIAL_MIGRATION_GAP:g} percentage point, or "
    f"{100 * misfit.MATERIAL_DEFAULT_GAP:g} for default.",
    source=PREDICTIVE,
)
def cells(subject: Subject) -> Finding:
    found, missed = subject.own.cells, subject.fit.misfit
    worst = found.sort_values(["material", "p_value"], ascending=[False, True], kind="stable")
    sentence = str(missed) if missed.material else _small_misses(found, "cell")
    verdict = verdict_of(missed.material, found["significant"].any())
    return verdict, sentence, worst


def _small_misses(found: pd.DataFrame, noun: str) -> str:
    significant = found[found["significant"]]
    if significant.empty:
        return f"None of {counted(len(found), noun)} is missed by more than chance allows."
    worst = significant.assign(material=True).nsmallest(1, "p_value")
    return (
        f"Of {counted(len(found), noun)}, the fit misses {len(significant)} by more than chance "
        "allows, though none by a material amount, so their intervals are somewhat too narrow. "
        f"Clearest: {misfit.missed_cells(worst)[0]}."
    )


@rule(
    "Fit by row",
    OF_COUNTS,
    threshold=f"Warns if a row's deviance is {SIGNIFICANT} rows. Fails if the fit also puts over "
    f"{MOST_MISPLACED:.0%} of the row's issuers in the wrong place. P-values are simulated, so "
    "they have a floor.",
    source=PREDICTIVE,
)
def rows(subject: Subject) -> Finding:
    own = subject.own
    # Withdrawals are not modelled, so simulated rows differ in how many kept a rating.
    means = np.maximum(own.expected[..., :-1], 1e-300)

    def deviance(counts: np.ndarray) -> np.ndarray:
        kept = counts[..., :-1]
        scale = kept.sum(axis=-1, keepdims=True) / means.sum(axis=-1, keepdims=True)
        return 2 * kl_div(kept, means * scale).sum(axis=(-3, -1))

    observed, simulated = deviance(own.counts), deviance(own.simulated)
    sizes = own.issuers(own.counts).sum(axis=0)
    gaps = np.abs(own.counts[..., :-1] - means.mean(axis=0)).sum(axis=(0, 2)) / 2
    columns = {
        "issuers": sizes,
        "deviance": observed.mean(axis=0),
        "by_chance": simulated.mean(axis=0),
        "misplaced": gaps / np.maximum(sizes, 1),
        "p_value": tail_share(simulated, observed),
    }
    table = pd.DataFrame(columns, pd.Index(own.table.ratings, name="rating"))[sizes > 0]
    table["significant"] = beyond_chance(table["p_value"], len(simulated))
    table["material"] = table["significant"] & (table["misplaced"] > MOST_MISPLACED)
    missed = table[table["significant"]]
    sentence = f"None of {counted(len(table), 'row')} is missed by more than chance allows."
    if len(missed):
        sentence = (
            f"Of {counted(len(table), 'row')}, the fit misses {len(missed)} by more than chance "
            f"allows: {listing(missed.index)}. At worst it puts {missed['misplaced'].max():.1%} of "
            f"the issuers rated {missed['misplaced'].idxmax()} in the wrong place."
        )
    return verdict_of(table["material"].any(), len(missed)), sentence, table


@rule(
    "Fit of the default column",
    OF_COUNTS,
    threshold=f"Warns if a default rate's miss is {SIGNIFICANT} default rates. Fails if it is also "
    f"material: a factor of {MATERIAL_RATIO}, and "
    f"{100 * misfit.MATERIAL_DEFAULT_GAP:g} percentage point.",
    source=PREDICTIVE,
)
def defaults(subject: Subject) -> Finding:
    found = misfit.judged(
        subject.own.cells.xs(DEFAULT, level="outcome", drop_level=False)
        if subject.has_matrix
        else _yearly_defaults(subject)
    )
    missed = misfit.missed_cells(found)
    sentence = _small_misses(found, "default rate")
    if missed:
        sentence = (
            f"Of {counted(len(found), 'default rate')}, the fit misses {len(missed)} by a material "
            f"amount. Worst: {'; '.join(map(str, missed[:3]))}."
        )
    if not subject.has_matrix:
        sentence += " Two factors a year can match almost any summaries, so a pass says little."
    pooled = found.index.get_level_values("period") == ALL_PERIODS
    shown = found[pooled | found["significant"]] if pooled.any() else found
    return verdict_of(missed, found["significant"].any()), sentence, shown.droplevel("outcome")


def _yearly_defaults(subject: Subject) -> pd.DataFrame:
    """For annual summaries, which have one default rate a year."""
    activity, trace = subject.fit.data, subject.fit._trace
    counts = trace["observed_data"]["defaults"].values
    simulated = trace["posterior_predictive"]["defaults"].values.reshape(-1, len(counts))
    columns = {
        "count": counts,
        "observed": counts / activity.issuers,
        "fitted": simulated.mean(axis=0) / activity.issuers,
        "p_value": two_sided(simulated, counts),
    }
    labels = [list(map(str, activity.years)), ["any rating"], [DEFAULT]]
    return pd.DataFrame(columns, pd.MultiIndex.from_product(labels, names=COUNT_DIMS))
