"""The report's account of how the fits were made: models, priors, limitations and versions."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmig.core.blocks import Block, Bullets, Picture, Table, Text
from bayesmig.core.parameters import INFORMED, INVERSES
from bayesmig.core.priors import Z_975
from bayesmig.report.plots.posterior import plot_prior_against_posterior
from bayesmig.report.study import Study
from bayesmig.validation.prior_sensitivity import prior_name, priors_in_use

TDST = (
    "Ratings follow R. J. Martin's TDST model: a chain that moves one rating at a time, run on a "
    "clock that jumps, so that long moves need no parameters of their own. "
    "The CMY clock is the general one, with two parameters, beta and gamma."
)
MODELS = {
    "migration": f"{TDST} It is fitted to the counts of transitions.",
    "cycle": f"{TDST} Each year's upgrade and downgrade rates are multiplied by factors that rise "
    "and fall with the credit cycle, and are forecast from their own past.",
    "market": f"{TDST} Here it is risk-neutral, runs at a randomly varying speed, and is fitted to "
    "the logs of quoted spreads, with errors that allow for outliers.",
}
MEANINGS = {
    "up": "yearly rates of moving up one rating",
    "down": "yearly rates of moving down one rating",
    "jump": "yearly rates straight to default",
    "beta": "how quickly the clock's long jumps die out",
    "one_minus_gamma": "the shape of the clock's jumps",
    "tau": "how far single rates stray from TDST",
    "concentration": "how closely a year's row keeps to the model's",
    "level": "a factor's long-run median",
    "volatility": "the yearly shock to a log factor",
    "persistence": "a log factor's correlation with last year's",
    "second_lag": "its partial correlation with the year before that",
    "correlation": "the correlation of the factors' shocks",
    "effect": "the multiple for one standard deviation of a covariate",
    "sigma": "the volatility of the market's speed",
    "x0": "the market's speed today",
    "noise": "a quote's error in log spread, above the floor",
    "issuer_noise": "the error that one issuer's quotes share",
}
LIMITS = {
    "all": (
        "Ratings are taken to be Markov: an issuer's past and its time in a rating do not count.",
        "Intervals hold given the model. They do not allow for a wrong model, for errors in the "
        "data, or for a change in how ratings are given.",
        "The checks are statistical. They say nothing of governance, of how well ratings rank "
        "borrowers, or of whether the data represent the borrowers that the model is used on.",
    ),
    "migration": (
        "A migration fit describes its sample's average. Its intervals are no range for next "
        "year's default rate, nor for the long-run rate.",
    ),
    "cycle": (
        "A short history cannot rule out a very persistent cycle, so long-run PDs have a long "
        "upper tail, and say little about a crisis worse than any that was seen.",
    ),
    "market": (
        "Risk-neutral probabilities price bonds and do not forecast defaults. The whole spread is "
        "taken for credit, and the transition matrix rests largely on the penalty and the priors.",
    ),
    "portfolio": (
        "Risk figures carry the uncertainty of the transition probabilities alone. Exposures, LGDs "
        "and any asset correlations are taken as given, and exposures do not amortise.",
        "IRB figures leave out size adjustments and the output floor. Staging follows a simple "
        "rule on PDs, which is no bank's policy.",
    ),
}


def model(study: Study) -> Iterator[Block]:
    fit, rows = study.fit, {}
    yield Text(f"{MODELS[fit.kind]} This fit is to {fit.description}.")
    yield Text(f"Settings: {', '.join(_settings(fit))}.", "small")
    for free, prior in priors_in_use(fit).items():
        back = INVERSES["atanh" if free.startswith("atanh") else "log"]
        median, lower, upper = (_span(back(prior.mean + z * prior.sd)) for z in (0, -Z_975, Z_975))
        name = prior_name(free)
        rows[name.replace("_", " ")] = (MEANINGS[name], median, f"{lower} to {upper}")
    table = pd.DataFrame(list(rows.values()), list(rows), ["meaning", "median", "95% interval"])
    yield Table.of(
        table.rename_axis("prior"),
        "Priors. Rates of neighbouring ratings are correlated.",
        prose=True,
    )
    if fit.kind == "migration" and fit.spec.priors.earlier:
        yield Text(f"On top of these comes {fit.spec.priors.earlier}. The grey bars include it.")
    learnt = fit.prior_against_posterior()
    caption = (
        f"The data removed at least {INFORMED:.0%} of the prior variance of "
        f"{learnt['informed'].sum()} of these {len(learnt)} parameters."
    )
    yield Picture.of(caption, plot_prior_against_posterior, fit)


def _settings(fit: Any) -> Iterator[str]:
    for spec in filter(None, (fit.spec, getattr(fit, "generator_spec", None))):
        for name, value in vars(spec).items():
            if name != "priors":
                yield f"{name} = {'none' if value in (None, {}) else value}"


def _span(values: np.ndarray) -> str:
    ends = dict.fromkeys(
        f"{x:,.0f}" if x >= 1000 else f"{x:.2g}" if abs(x) < 10 else f"{x:.0f}"
        for x in (values.min(), values.max())
    )
    return " … ".join(ends)


def limitations(studies: Sequence[Study], has_portfolio: bool) -> Iterator[Block]:
    kinds = {"all", *(study.fit.kind for study in studies), *["portfolio"] * has_portfolio}
    yield Bullets([text for kind, texts in LIMITS.items() if kind in kinds for text in texts])
    for study in studies:
        fit = study.fit
        checked = {str(fit.diagnostics), str(fit.misfit), *fit.warnings, *fit._cautions()}
        if notes := [text for text in fit.notes if text not in checked]:
            yield Text(study.name, "heading")
            yield Bullets(notes)


def versions(studies: Sequence[Study], own: dict[str, str]) -> Iterator[Block]:
    yield Text(
        "The same data, settings and seed repeat a fit's draws on the same machine and libraries. "
        "Checks, forecasts and loss simulations take their seed from the fit."
    )
    rows = {}
    for study in studies:
        settings = vars(study.fit.sampling)
        rows[study.name] = (
            ", ".join(
                f"{name} {settings[name]}"
                for name in ("seed", "chains", "draws", "tune", "target_accept")
            ),
            _libraries(study.fit.versions),
        )
    table = pd.DataFrame(
        list(rows.values()), pd.Index(list(rows), name="fit"), ["sampler", "fitted with"]
    )
    yield Table.of(table, prose=True)
    yield Text(f"This report was written with {_libraries(own)}.")


def _libraries(found: dict[str, str]) -> str:
    return ", ".join(f"{name} {number}" for name, number in found.items())
