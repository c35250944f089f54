"""Portfolio losses for every posterior draw at once, on shared random numbers.

Each obligor has a standard normal residual. It crosses a boundary, such as "BB or worse", when the
residual falls below that boundary's threshold, and its positions then lose one more step. Only the
thresholds differ between draws. So residuals are drawn once for a scenario, and a draw needs only
its place among the few that lie between the lowest threshold and the highest. Nothing is
approximated, however concentrated the book.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesmig.markov.jit import Floats, Integers, kernel


class Legs(NamedTuple):
    """A leg is one obligor's positions in one rating. Legs are sorted by rating.

    Attributes
    ----------
    starts : Where each rating's legs start, then the number of legs.
    obligor, pool : Each leg's obligor, and the pool in which its contributions are gathered.
    sector : Each obligor's sector, or −1.
    steps : (boundary, leg) losses on crossing.
    at_default : (boundary, leg) the part of each step that is exposure times LGD.
    lgd : Each leg's mean LGD.
    sector_correlation : Between the residuals of one sector.
    lgd_concentration : The sum of the beta distribution's parameters; infinity for a fixed LGD.
    """

    starts: Integers
    obligor: Integers
    pool: Integers
    sector: Integers
    steps: Floats
    at_default: Floats
    lgd: Floats
    sector_correlation: float
    lgd_concentration: float


@kernel
def _draw_residuals(
    legs: Legs, rng: np.random.Generator, shared: Floats, residuals: Floats
) -> None:
    sectors = legs.sector
    own = math.sqrt(1.0 - legs.sector_correlation)
    for sector in range(len(shared)):
        shared[sector] = math.sqrt(legs.sector_correlation) * rng.standard_normal()
    for obligor in range(len(residuals)):
        residuals[obligor] = rng.standard_normal()
        if sectors[obligor] >= 0:
            residuals[obligor] = own * residuals[obligor] + shared[sectors[obligor]]


@kernel
def simulate_losses(
    thresholds: Floats, repeats: int, legs: Legs, rng: np.random.Generator, tails: Floats
) -> tuple[Floats, Floats]:
    """Losses (scenario, draw), for `repeats` scenarios under each set of thresholds.

    `thresholds` is (set, rating, boundary, draw). `tails` is (measure, scenario, draw) weights, and
    the second result (measure, boundary, pool) is each pool's losses summed with those weights.
    """
    sets, ratings, boundaries, draws = thresholds.shape
    starts = legs.starts
    obligors = legs.obligor
    pools = legs.pool
    steps = legs.steps
    at_default = legs.at_default
    lgds = legs.lgd
    concentration = legs.lgd_concentration
    losses = np.zeros((sets * repeats, draws))
    credits = np.zeros((len(tails), boundaries, pools.max() + 1))
    shared = np.empty(legs.sector.max() + 1)
    residuals = np.empty(len(legs.sector))
    places = np.empty(len(obligors))
    amounts = np.empty(len(obligors))
    between = np.empty(len(obligors), np.int64)
    lowest = np.empty((ratings, boundaries))
    highest = np.empty((ratings, boundaries))
    for scenario in range(len(losses)):
        current = thresholds[scenario // repeats]
        loss = losses[scenario]
        if scenario % repeats == 0:
            for r, b in np.ndindex(ratings, boundaries):
                lowest[r, b] = current[r, b].min()
                highest[r, b] = current[r, b].max()
        _draw_residuals(legs, rng, shared, residuals)
        certain = 0.0
        whole_tail = tails[:, scenario].sum(axis=1)
        for r, b in np.ndindex(ratings, boundaries):
            count = 0
            low = lowest[r, b]
            high = highest[r, b]
            for leg in range(starts[r], starts[r + 1]):
                residual = residuals[obligors[leg]]
                if residual >= high:
                    continue
                amount = steps[b, leg]
                lgd = lgds[leg]
                if concentration < math.inf and at_default[b, leg] > 0.0 and lgd < 1.0:
                    realised = rng.beta(concentration * lgd, concentration * (1.0 - lgd))
                    amount += at_default[b, leg] * (realised / lgd - 1.0)
                if residual < low:
                    certain += amount
                    for measure in range(len(tails)):
                        credits[measure, b, pools[leg]] += amount * whole_tail[measure]
                else:
                    places[count] = residual
                    amounts[count] = amount
                    between[count] = pools[leg]
                    count += 1
            if count:
                events = (places[:count], amounts[:count], between[:count])
                _settle(current[r, b], *events, loss, tails[:, scenario], credits[:, b])
        for draw in range(draws):
            loss[draw] += certain
    return losses, credits


@kernel
def _settle(
    thresholds: Floats,
    places: Floats,
    amounts: Floats,
    pools: Integers,
    loss: Floats,
    tails: Floats,
    credits: Floats,
) -> None:
    """Add the events that happen in some draws and not in others."""
    order = np.argsort(places)
    ordered = np.empty(len(order))
    cumulative = np.zeros(len(order) + 1)
    for k in range(len(order)):
        ordered[k] = places[order[k]]
        cumulative[k + 1] = cumulative[k] + amounts[order[k]]
    reaching = np.zeros((len(tails), len(order) + 1))
    for draw in range(len(thresholds)):
        below = 0
        size = len(ordered)
        while size > 1:  # A binary search without branches, which the processor would mispredict.
            half = size // 2
            below += half * (ordered[below + half - 1] < thresholds[draw])
            size -= half
        below += ordered[below] < thresholds[draw]
        loss[draw] += cumulative[below]
        for measure in range(len(tails)):
            reaching[measure, below] += tails[measure, draw]
    for measure in range(len(tails)):
        weight = 0.0
        for k in range(len(order) - 1, -1, -1):
            weight += reaching[measure, k + 1]
            credits[measure, pools[order[k]]] += weight * amounts[order[k]]
