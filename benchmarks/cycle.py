"""The cycle model's speed, beside the same model on PyTensor's `expm`; and its backtest.

python benchmarks/cycle.py [speed] [backtest]

Run `speed` on Python 3.12 or later: PyTensor 2's `expm` has no Numba code and a wrong gradient.
"""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from common import begin, show

import bayesmig as bm
from bayesmig.core.settings import Sampling
from bayesmig.cycle.from_matrices import YearlyMatrices
from bayesmig.cycle.graph import CycleGraph
from bayesmig.sampling import ops
from bayesmig.sampling.sampler import Target, sample


class OnPyTensorExpm(YearlyMatrices):
    """Only the years' exponentials and likelihood differ: TDST and the AR keep their kernels."""

    def observe(self, log_factors: Any) -> None:
        parameters, concentration = self.chain.add_chain()
        generator = ops.TDSTGenerator()(parameters, self.data["tolerance"])
        size, factors = len(self.states) + 1, pt.exp(log_factors)[:, :, None, None]
        rates = generator * (
            factors[:, 0] * np.tri(size, k=-1) + factors[:, 1] * np.tri(size, k=-1).T
        )
        rows = pt.linalg.expm(rates - np.eye(size) * rates.sum(axis=-1, keepdims=True))[:, :-1]
        counts, weights = self.data["table"], rows * concentration[:, None]

        def rising(start: Any, count: Any) -> Any:
            return pt.gammaln(start + count) - pt.gammaln(start)

        survivors = weights[..., :-1].sum(axis=-1) + counts[..., :-2].sum(axis=-1)
        terms = rising(weights, counts[..., :-1]).sum(axis=-1) + rising(survivors, counts[..., -1])
        terms -= rising(concentration, counts.sum(axis=-1))
        pm.Potential("counts", pt.logaddexp(terms, self.data["as_outlier"]).sum())


def timed(name: str, target: Target, sampling: Sampling) -> dict[str, Any]:
    run = sample(target, sampling)
    found = run.diagnostics
    return {
        "model": name,
        "seconds": run.seconds,
        "R-hat": found.rhat,
        "divergences": found.divergences,
        "bulk ESS": found.ess_bulk,
        "tail ESS": found.ess_tail,
        "ESS/s": found.ess_bulk / run.seconds,
    }


def repeated(table: bm.TransitionTable, times: int) -> bm.TransitionTable:
    counts = np.tile(table.require_counts(), (times, 1, 1))
    years = tuple(range(2000, 2000 + len(counts)))
    return bm.TransitionTable.from_counts(
        table.ratings, counts, years=years, horizons=(1.0,) * len(years)
    )


def speed() -> None:
    yearly = bm.read_transitions("sp-yearly")
    model = bm.CycleModel(yearly)
    base = bm.MigrationModel(bm.read_transitions("sp-letters")).fit(seed=1, progress=False)
    models = {
        "sp-yearly": model,
        "sp-yearly, repeated to 78 years": model.replace(data=repeated(yearly, 3)),
        "sp-yearly, flexible, three factors": model.replace(flexible=True, default_factor=True),
        "sp-annual": bm.CycleModel(bm.read_activity("sp-annual"), base),
    }
    rows = [timed(name, each._graph().target, Sampling(seed=1)) for name, each in models.items()]
    show("Default settings, warm-up included", rows)

    plain = CycleGraph(OnPyTensorExpm(model.design, robust=True), model.spec, None).target
    targets = {"kernel": model._graph().target, "PyTensor's expm": replace(plain, shape="expm")}
    short = Sampling(draws=300, tune=200, chains=2, seed=1, target_accept=0.85)
    rows = [timed(name, target, short) for name, target in targets.items()]
    show("Short runs of sp-yearly", rows)
    print(f"The kernel gives {rows[0]['ESS/s'] / rows[1]['ESS/s']:.1f} times the ESS per second.\n")


def backtest() -> None:
    model = bm.CycleModel(bm.read_transitions("sp-yearly"))
    result = bm.backtest_cycle(model, range(2013, 2026), ["BB", "B", "CCC/C"], seed=1)
    outcomes = result.outcomes.loc["cycle"]
    print(f"{model.spec}\n{result}")
    show("Outcomes outside the interval", outcomes[~outcomes["covered"]].reset_index())


if __name__ == "__main__":
    begin()
    for part in sys.argv[1:] or ["speed", "backtest"]:
        {"speed": speed, "backtest": backtest}[part]()
