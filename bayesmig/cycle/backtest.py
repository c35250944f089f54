"""A rolling-origin backtest of the cycle model's default forecasts, one year ahead."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logsumexp

from bayesmig.core import require
from bayesmig.core.settings import Sampling
from bayesmig.core.summary import tails
from bayesmig.cycle.model import FEWEST_YEARS, CycleModel
from bayesmig.errors import InputError, quiet_fit_warnings
from bayesmig.inputs.table import TransitionTable
from bayesmig.migration.model import MigrationModel
from bayesmig.sampling.jobs import EveryJobFailedError, run_jobs

PATHS_PER_DRAW = 5


@dataclass(frozen=True)
class CycleBacktest:
    """`outcomes` has a row for each (model, year, rating). "pooled" is the same generator with
    multinomial counts and no cycle. `failures` holds the error of any year that was not fitted."""

    outcomes: pd.DataFrame
    interval: float
    failures: dict[int, str]

    def summary(self) -> pd.DataFrame:
        """The share of outcomes inside the interval and the mean log score, by model and rating.

        A rating that hardly ever defaults is nearly always covered, and flatters the total.
        """
        named = {"cover": ("covered", "mean"), "log_score": ("log_score", "mean")}
        more = {"outcomes": ("covered", "size"), "converged": ("converged", "all")}
        both = pd.concat([self.outcomes, self.outcomes.rename(lambda _: "all", level="rating")])
        return both.groupby(["rating", "model"], sort=False).agg(**named, **more)

    def __repr__(self) -> str:
        failed = [f"FAILED in {year}: {error}" for year, error in self.failures.items()]
        title = f"Default counts one year ahead, with {100 * self.interval:g}% predictive intervals"
        return "\n".join([title, self.summary().to_string(), *failed])


def backtest_cycle(
    model: CycleModel,
    years: Iterable[int],
    ratings: Sequence[str] | None = None,
    *,
    interval: float = 0.9,
    executor: Executor | None = None,
    progress: bool = True,
    **sampling: Any,
) -> CycleBacktest:
    """For each year, fit a model of yearly matrices to earlier years, and predict defaults.

    `sampling` takes the settings of `CycleModel.fit`, such as `seed` and `draws`.
    """
    table = model.data
    if not isinstance(table, TransitionTable) or table.years is None:
        raise InputError("The backtest scores defaults by rating, so it needs yearly matrices.")
    require.number("interval", interval, above=0, below=1)
    chosen = list(table.ratings if ratings is None else ratings)
    require.known_keys("the ratings to backtest", dict.fromkeys(chosen), table.ratings)
    settings = require.from_mapping(Sampling, "the sampler's settings", sampling)
    possible = sorted(table.years)[FEWEST_YEARS:]
    jobs = {int(year): (model, int(year), chosen, interval, settings) for year in years}
    if not jobs or not set(jobs) <= set(possible):
        raise InputError(f"The years to backtest must be among {', '.join(map(str, possible))}.")
    results, failures = run_jobs(_one_year, jobs, executor, progress)
    if not results:
        raise EveryJobFailedError(f"Every year failed. The first: {next(iter(failures.values()))}")
    outcomes = pd.DataFrame([row for rows in results.values() for row in rows])
    return CycleBacktest(outcomes.set_index(["model", "year", "rating"]), interval, failures)


def _one_year(
    model: CycleModel, year: int, ratings: list[str], interval: float, settings: Sampling
) -> list[dict[str, Any]]:
    table = model._design.table
    years, counts = np.array(table.years), table.require_counts()
    before = years < year
    earlier = replace(
        table,
        rates=table.rates[before],
        counts=counts[before],
        years=tuple(years[before].tolist()),
        horizons=(1.0,) * before.sum(),
    )
    summed = TransitionTable.from_counts(table.ratings, counts[before].sum(axis=0, keepdims=True))
    with quiet_fit_warnings():
        cycle = model.replace(data=earlier).fit(**vars(settings), progress=False)
        priors = model.spec.priors.of_generator
        pooled = MigrationModel(summed, **model.generator_options, priors=priors).fit(
            seed=settings.seed, progress=False
        )

    rng, collapse = (
        np.random.default_rng([settings.seed or 0, year]),
        model._design.grouping.collapse,
    )
    seeds = rng.integers(2**31, size=PATHS_PER_DRAW)
    ahead = [cycle._under(cycle._paths(year - cycle.years[-1], None, s)[:, -1]) for s in seeds]
    cycle_pds = collapse(np.array(ahead))[..., -1]
    concentration = cycle._posterior["concentration"].values.reshape(-1, len(table.ratings))
    pooled_pds = pooled._design.rows(pooled._generators)[:, 0, :, -1]
    outcome, rows = counts[years == year][0], []
    for i in map(table.ratings.index, ratings):
        issuers = outcome[i].sum() - outcome[i, -1] * (pooled.spec.withdrawals == "drop")
        if issuers == 0:
            continue
        weights = concentration[:, i] * cycle_pds[..., i]
        laws = {
            "cycle": (cycle, stats.betabinom(issuers, weights, concentration[:, i] - weights)),
            "pooled": (pooled, stats.binom(issuers, pooled_pds[:, i])),
        }
        for name, (fit, law) in laws.items():
            labels = {"model": name, "year": year, "rating": table.ratings[i], "issuers": issuers}
            rows.append(
                labels
                | _score(law, outcome[i, -2], interval, rng)
                | {"converged": fit.diagnostics.converged}
            )
    return rows


def _score(law: Any, defaults: int, interval: float, rng: np.random.Generator) -> dict[str, Any]:
    """`law` has one distribution for each draw, and the prediction is their mixture."""
    lower, upper = np.quantile(law.rvs(random_state=rng), tails(interval), method="inverted_cdf")
    logs = law.logpmf(defaults)
    return {
        "defaults": defaults,
        "expected": law.mean().mean(),
        "lower": lower,
        "upper": upper,
        "covered": lower <= defaults <= upper,
        "log_score": logsumexp(logs) - np.log(logs.size),
    }
