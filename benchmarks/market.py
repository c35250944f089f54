"""The market model: convergence on several seeds, cost by number of bonds, and a plain graph.

python benchmarks/market.py [convergence | scaling | graph]
python benchmarks/market.py convergence --quotes BONDS.csv --curve CURVE.csv
"""

import argparse
import os
import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from common import begin, show

import bayesmig as bm
from bayesmig.core.settings import Sampling
from bayesmig.market.graph import MarketGraph
from bayesmig.market.kernels.likelihood import Layout
from bayesmig.market.search import Search
from bayesmig.sampling.sampler import Target, sample

SEEDS = (1, 2, 3)
SAMPLED = ("chain", "draw")
SHORTER = Sampling(draws=500, tune=300, chains=2, seed=1, target_accept=0.9)


def timed_fit(model: bm.MarketModel, seed: int) -> tuple[bm.MarketFit, dict[str, Any]]:
    """With default settings. `sampling` is NUTS alone; `wall` and `cpu` are all but compiling."""
    Search(model._graph())
    wall, cpu = time.perf_counter(), time.process_time()
    fit = model.fit(seed=seed, progress=False)
    found = fit.diagnostics
    return fit, {
        "rhat": found.rhat,
        "ess": min(found.ess_bulk, found.ess_tail),
        "divergences": found.divergences,
        "draws": found.draws,
        "accept": fit.sampling.target_accept,
        "sampling": fit.sampling_seconds,
        "wall": time.perf_counter() - wall,
        "cpu": time.process_time() - cpu,
    }


def convergence(sources: dict[str, Any]) -> None:
    rows = []
    for source, curve in sources.items():
        model = bm.MarketModel(bm.read_quotes(source), curve)
        for seed in SEEDS:
            fit, figures = timed_fit(model, seed)
            volatility = fit.volatility(5).median(SAMPLED).values
            figures["error"] = fit.misfit.median_error
            figures["volatility"] = f"{volatility.min():.2f}-{volatility.max():.2f}"
            rows.append({"quotes": model.quotes.source, "seed": seed} | figures)
    show("Convergence with default settings", rows)


def scaling() -> None:
    """Invented bonds around the curves of `spreads-2004`. One in twenty is off by a factor 4.5."""
    point = bm.MarketModel(bm.read_quotes("spreads-2004")).point_fit()
    rng, years, rows = np.random.default_rng(1), [1, 5, 10, 30], []
    for size in (2_000, 20_000):
        rating = rng.integers(len(point.ratings), size=size)
        maturity = rng.lognormal(1.7, 0.8, size).clip(0.5, 30)
        errors = rng.normal(0, 0.2, size) + rng.choice([-1.5, 0, 1.5], size, p=[0.025, 0.95, 0.025])
        spread = point.chain.spreads(maturity)[rating, np.arange(size)] * np.exp(errors)
        bonds = {"rating": np.array(point.ratings)[rating], "maturity": maturity, "spread": spread}
        fit, figures = timed_fit(bm.MarketModel(bm.read_quotes(pd.DataFrame(bonds))), seed=1)
        curves, truth = bm.intervals(fit.spreads(years)), point.chain.spreads(years).ravel()
        figures["worst error"] = np.abs(np.log(curves["median"] / truth)).max()
        figures["cover"] = ((curves["lower"] < truth) & (truth < curves["upper"])).mean()
        rows.append({"bonds": size} | figures)
    show("Simulated bonds: the largest log error of 72 spreads, and their 95% cover", rows)


class PlainGraph(MarketGraph):
    """The same density on the same grid, for par spreads, with no kernel."""

    def _observe(self, derived: dict[str, Any], _: Layout) -> None:
        up, down, beta, gamma, sigma, noise = (
            derived[name] for name in ("up", "down", "beta", "gamma", "sigma", "noise")
        )
        spec, layout, n = self.spec, self.design.layout, len(self.design.structure.states)
        times, kappa = layout.times, spec.kappa
        coupling = np.eye(n, k=1) * pt.concatenate([[0], pt.sqrt(up * down[:-1])])
        leaving = np.eye(n) * (down + pt.concatenate([[0], up]))
        values, vectors = pt.linalg.eigh(coupling + coupling.T - leaving)
        scale = pt.exp(pt.concatenate([[0], pt.cumsum(pt.log(up / down[:-1]) / 2)]))
        left, right = scale[:, None] * vectors, vectors.T / scale
        mu = (beta / gamma * pt.expm1(gamma * pt.log1p(-values / beta)))[:, None]
        root = pt.sqrt(kappa**2 + 2 * sigma**2 * mu)
        decay = pt.exp(-root * times)
        below = root + kappa + (root - kappa) * decay
        log_a = 2 * kappa / sigma**2 * (pt.log(2 * root / below) + (kappa - root) * times / 2)
        lost = -pt.expm1(log_a - 2 * mu * (1 - decay) / below)
        legs = left @ (right.sum(axis=1)[:, None] * lost) @ layout.weights
        average, paid = legs[:, len(times) : -len(times)], legs[:, -len(times) :]
        curves = pt.log((1 - spec.recovery) * paid / (times * (1 - average)))
        points = curves.ravel()[layout.cells[:, None] + np.arange(4)]
        fitted = (points * layout.stencil).sum(axis=1)
        law = {"nu": spec.degrees_of_freedom, "mu": fitted, "sigma": noise}
        pm.StudentT("log_spread", **law, observed=layout.observed)
        at, generator = curves @ layout.penalised, left @ (-mu * right)
        variance = (generator[:, :, None] * (at - at[:, None]) ** 2).sum(axis=1) + sigma**2
        misses = (pt.log(variance) / 2 - np.log(spec.volatility)) / spec.tolerance
        pm.Potential("penalty", -0.5 * (misses**2).sum())


def graph() -> None:
    """Both graphs under nutpie, in the fit's coordinates and in the model's own parameters."""
    kernels = bm.MarketModel(bm.read_quotes("spreads-2004"))._graph()
    search, rng = Search(kernels), np.random.default_rng(1)
    mode = search.modes(1, rng)[0]
    straight, _ = search.coordinates(mode, 4, rng)
    centre = straight.linear(
        straight.centre, 0.3 * kernels.prior.factor, len(search.free(mode)["log_up"])
    )
    rows = []
    for name, each in (("kernels", kernels), ("plain", PlainGraph(kernels.design))):
        for coordinates, low_rank in ((straight, False), (centre, True)):
            target = each.target(coordinates)
            target = replace(target, shape=(name, target.shape), low_rank=low_rank)
            where = "parameters" if low_rank else "straightened"
            rows.append({"graph": name, "coordinates": where} | efficiency(target))
    show("spreads-2004, 2 x 500 draws; the graphs agree if their slopes do", rows)


def efficiency(target: Target) -> dict[str, Any]:
    density, origin = target.density(), target.start["position"]
    slope = np.linalg.norm(density(origin, target.data)[1])
    cpu = time.process_time()
    run = sample(target, SHORTER)
    cpu, ess = time.process_time() - cpu, run.diagnostics.ess_bulk
    figures = {"slope": slope, "steps": float(run.stats["n_steps"].mean()), "ess": ess}
    return figures | {
        "wall": run.seconds,
        "cpu": cpu,
        "ess/wall": ess / run.seconds,
        "ess/cpu": ess / cpu,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["convergence", "scaling", "graph"])
    parser.add_argument("--quotes", help="Your own quotes, in place of the bundled ones.")
    parser.add_argument("--curve", help="Their discount curve.")
    asked = parser.parse_args()
    bundled = {"spreads-2004": "treasury-2004", "spreads-2026": None}
    sources = {asked.quotes: asked.curve} if asked.quotes else bundled
    begin()
    parts = {"convergence": lambda: convergence(sources), "scaling": scaling, "graph": graph}
    for part in [asked.part] if asked.part else parts:
        parts[part]()
        print(f"Load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores\n")
