"""Counts under the likelihood of `likelihood.py`: their probabilities, and simulated tables.

`rows` are model probabilities (draw, period, rating, ratings and default), and `counts` the
observed table (period, rating, outcome), which supplies the row sizes and withdrawal shares.
"""

import math

import numpy as np

from bayesmig.markov.jit import MATRIX, STACK, VECTOR, Floats, Integers, entry_point
from bayesmig.markov.likelihood import CENSORED, TILT, WORTH, row_log_likelihood, tilt_factors

ROWS = ("float64", 4)


def withdrawn_share(counts: Floats | Integers) -> Floats:
    """The share of each row's survivors that was withdrawn."""
    return counts[..., -1] / np.maximum(counts.sum(axis=-1) - counts[..., -2], 1)


@entry_point(ROWS, MATRIX, VECTOR)
def _tilted(rows: Floats, withdrawn: Floats, rule: Floats) -> tuple[Floats]:
    tilted = rows.copy()
    for draw, period, rating in np.ndindex(rows.shape[:3]):
        row = tilted[draw, period, rating]
        share = float(withdrawn[period, rating])
        kept, lowered, _, _ = tilt_factors(row, rating, share, rule[TILT])
        for j in range(len(row) - 1):
            row[j] *= lowered if j > rating else kept
    return (tilted,)


def tilted_rows(rows: Floats, counts: Floats | Integers, rule: Floats) -> Floats:
    """The rows, with the survivors spread as those that keep a rating are."""
    if rule[TILT] == 0:
        return rows
    (tilted,) = _tilted(rows, withdrawn_share(counts), rule)
    return tilted


def _with_withdrawals(rows: Floats, counts: Integers, rule: Floats) -> tuple[Floats, Integers]:
    """Probabilities of every outcome, and the number of issuers that they apply to."""
    share = rule[CENSORED] * withdrawn_share(counts)[..., None]
    rated = rows[..., :-1]
    withdrawn = share * rated.sum(axis=-1, keepdims=True)
    outcomes = np.concatenate([(1 - share) * rated, rows[..., -1:], withdrawn], axis=-1)
    sizes = counts.sum(axis=-1)
    if not rule[CENSORED]:
        sizes = sizes - counts[..., -1]
    return outcomes, sizes


def expected_counts(rows: Floats, counts: Integers, rule: Floats) -> Floats:
    outcomes, sizes = _with_withdrawals(tilted_rows(rows, counts, rule), counts, rule)
    return sizes[..., None] * outcomes


def simulate_counts(
    rows: Floats, concentration: Floats, counts: Integers, rule: Floats, rng: np.random.Generator
) -> Integers:
    """One table for each draw. `concentration` is (draw, rating), or (draw, 0) for none."""
    rows = tilted_rows(rows, counts, rule)
    urn = concentration[:, None, :] if concentration.size else None
    if rule[WORTH] < 1:
        effect = 1 / rule[WORTH]
        _, sizes = _with_withdrawals(rows[0], counts, rule)
        # The concentration that multiplies each row's variance by the design effect.
        urn = np.maximum(sizes - effect, 0.1 * (effect - 1)) / (effect - 1)
    if urn is not None:
        rows = rng.gamma(urn[..., None] * rows) + 1e-300 * rows
    outcomes, sizes = _with_withdrawals(rows, counts, rule)
    simulated = rng.multinomial(sizes, outcomes / outcomes.sum(axis=-1, keepdims=True))
    if not rule[CENSORED]:
        simulated[..., -1] = counts[..., -1]
    return simulated


def log_probabilities(rows: Floats, counts: Integers, rule: Floats) -> Floats:
    """The multinomial log-likelihood of one issuer in each cell."""
    survival = rows[..., :-1].sum(axis=-1, keepdims=True) ** rule[CENSORED]
    cells = np.concatenate([tilted_rows(rows, counts, rule), survival], axis=-1)
    return rule[WORTH] * np.log(np.maximum(cells, np.finfo(float).tiny))


@entry_point(ROWS, MATRIX, STACK, VECTOR)
def row_log_likelihoods(
    rows: Floats, concentration: Floats, counts: Floats, rule: Floats
) -> tuple[Floats]:
    """The log-likelihood of each whole row, (draw, period, rating)."""
    values = np.empty(rows.shape[:3])
    unused = np.zeros(rows.shape[3])
    own_rule = rule.copy()
    for draw, period, i in np.ndindex(rows.shape[:3]):
        row = rows[draw, period, i].copy()
        observed = rule[WORTH] * counts[period, i]
        urn = float(concentration[draw, i]) if concentration.size else math.inf
        value, _ = row_log_likelihood(row, i, observed, own_rule, urn, unused)
        values[draw, period, i] = value
    return (values,)
