"""How far choices that the data cannot settle move the results."""

import pandas as pd

from bayesmig.core.check import WARNING
from bayesmig.core.criteria import OURS, NotRunError, verdict_of
from bayesmig.core.summary import INTERVAL
from bayesmig.inputs.text import listing
from bayesmig.validation.checks.subject import OF_ANY, OF_COUNTS, Finding, Subject, rule
from bayesmig.validation.prior_sensitivity import EARLIER_ERROR, prior_sensitivity
from bayesmig.validation.withdrawals import AS_FITTED, TILTS, withdrawal_sensitivity

# In posterior standard deviations.
NOTICEABLE, LARGE = 0.5, 1.0
MATERIAL_CHANGE, LARGE_CHANGE = 0.1, 0.25


@rule(
    "Sensitivity to the priors",
    OF_ANY,
    threshold="Each prior's median is moved by one of its standard deviations, and then every "
    "prior variance is doubled. An earlier fit has its strength halved, and its PDs raised by "
    f"{EARLIER_ERROR:.0%}. Warns if a figure's mean changes by {MATERIAL_CHANGE:.0%} and by "
    f"{NOTICEABLE:g} of its posterior standard deviation, on the log scale; or by "
    f"{LARGE_CHANGE:.0%} anyway. Fails at {MATERIAL_CHANGE:.0%} and {LARGE:g} standard deviation.",
    source=f"First-order changes, by the identity in Giordano, Broderick and Jordan (2018). {OURS}",
)
def priors(subject: Subject) -> Finding:
    found = prior_sensitivity(subject.fit)
    size, change = found["in_sds"].abs(), found["change"].abs()
    # A wide interval hides a large change, but the mean is what gets booked.
    matters = (change >= MATERIAL_CHANGE) & (size >= NOTICEABLE) | (change >= LARGE_CHANGE)
    rank = size + size.max() * matters
    table = found.loc[rank.groupby("rating", sort=False).idxmax()].reset_index(["figure", "prior"])
    figure, rating, prior = worst = rank.idxmax()
    row, flagged = found.loc[worst], size[matters]
    opening = "No change of prior that was tried moves a figure enough to matter."
    if len(flagged):
        ratings = [x for x in table.index if x in flagged.index.get_level_values("rating")]
        opening = f"The priors matter for {listing(ratings)}."
    sentence = (
        f"{opening} The largest effect against the uncertainty: with {prior}, the mean {figure} of "
        f"{rating} changes by about {row['change']:+.1%}, which is {size[worst]:.2f} of its "
        "posterior standard deviation."
    )
    return verdict_of((flagged >= LARGE).any(), len(flagged)), sentence, table


@rule(
    "Sensitivity to withdrawals",
    OF_COUNTS,
    threshold="The model is fitted again with withdrawals censored, dropped, and tilted by "
    f"{' and '.join(f'{tilt:+g}' for tilt in TILTS)}. Warns if a 1- or 5-year mean PD moves by "
    f"{MATERIAL_CHANGE:.0%} and out of the fit's {INTERVAL:.0%} interval, or a refit fails.",
    source=f"Martin (2021) on the leeway that withdrawals leave. {OURS}",
)
def withdrawals(subject: Subject) -> Finding:
    if not subject.own.table.require_counts()[..., -1].any():
        raise NotRunError(
            "The table has no withdrawals. If they were taken out earlier, the rule used "
            "then stands."
        )
    subject.require_refit()
    fit = subject.fit
    found = withdrawal_sensitivity(fit, executor=subject.executor, progress=subject.progress)
    problems = [text for text in found.warnings if text not in fit.warnings]
    own, others = found.xs(AS_FITTED, level="rule"), found.drop(AS_FITTED, level="rule")
    if others.empty:
        return WARNING, f"Every refit failed. {' '.join(problems)}", pd.DataFrame()
    bounds = own.reindex(others.index.droplevel("rule")).set_axis(others.index)
    change, outside = others["ratio"] - 1, ~others["mean"].between(bounds["lower"], bounds["upper"])
    flagged = change[outside & (change.abs() >= MATERIAL_CHANGE)]
    # Two standard errors of the ratio of two independent means.
    noise = 2 * (own["sd"] / own["mean"]).max() * (2 / fit.diagnostics.ess_bulk) ** 0.5
    rating, horizon, name = worst = (flagged if len(flagged) else change).abs().idxmax()
    sentence = (
        f"Other treatments of withdrawn ratings change PDs by {change.min():+.0%} to "
        f"{change.max():+.0%}, of which up to {noise:.1%} may be the sampler's noise."
    )
    if len(flagged):
        sentence += (
            " The data cannot choose among them, and the intervals do not cover this. Worst: under "
            f'"{name}", the {horizon:g}-year PD of {rating} changes by {change[worst]:+.0%}.'
        )
    changes = change.unstack("rule").reindex(own.index).add_suffix("_change")
    table = pd.concat([own["mean"].rename("pd"), changes], axis=1)
    return verdict_of(warned=len(flagged) or problems), " ".join([sentence, *problems]), table
