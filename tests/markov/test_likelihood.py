import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, special, stats

from bayesmig.markov import counts as count_model
from bayesmig.markov.likelihood import CENSORED, generator_log_likelihood, tdst_log_likelihood
from bayesmig.markov.tridiagonal import pack
from tests.support import finite_differences, scipy_generator

UP, DOWN = np.array([0.05, 0.2]), np.array([0.1, 0.15, 0.5])
PARAMETERS, GENERATOR = pack(UP, DOWN, 0, 0.1, 0.6), scipy_generator(UP, DOWN, 0.1, 0.6)
ROWS = linalg.expm(GENERATOR)[:-1]
COUNTS = np.array([[[80, 9, 1, 0, 10], [5, 70, 8, 3, 14], [0, 6, 25, 12, 7]]])
ONE_TO_ONE = (np.arange(4), np.ones(4))
CENSOR, DROP, TILT = np.array([[1.0, 0, 1], [0, 0, 1], [1, 0.8, 1]])
NONE = np.empty(0)


def value(rule, concentration=NONE, counts=COUNTS, horizons=(1.0,)):
    return tdst_log_likelihood(PARAMETERS, concentration, counts, horizons, rule, *ONE_TO_ONE)[0]


def test_the_withdrawn_have_survived_unless_dropped():
    observed = (COUNTS[0, :, :-1] * np.log(ROWS)).sum()
    assert value(DROP) == pytest.approx(observed)
    assert value(CENSOR) == pytest.approx(observed + COUNTS[0, :, -1] @ np.log1p(-ROWS[:, -1]))
    assert value([1, 0, 0.25]) == pytest.approx(value(CENSOR) / 4)


def test_each_table_uses_its_own_horizon():
    five_years = (COUNTS[0, :, :-1] * np.log(linalg.expm(5 * GENERATOR)[:-1])).sum()
    both = value(DROP, counts=np.tile(COUNTS, (2, 1, 1)), horizons=[1, 5])
    assert both == pytest.approx(value(DROP) + five_years)


def test_a_grouped_row_mixes_its_states_and_a_grouped_column_sums_them():
    counts = np.array([[[80, 10, 1, 0], [5, 70, 12, 0]]])
    rows = np.array([ROWS[0], 0.3 * ROWS[1] + 0.7 * ROWS[2]])
    grouped = np.column_stack([rows[:, 0], rows[:, 1] + rows[:, 2], rows[:, 3]])
    found = tdst_log_likelihood(PARAMETERS, NONE, counts, [1], DROP, [0, 1, 1, 2], [1, 0.3, 0.7, 1])
    assert found[0] == pytest.approx((counts[0, :, :-1] * np.log(grouped)).sum())


def test_tilted_withdrawals_and_the_still_rated_mix_into_the_model():
    tilted = count_model.tilted_rows(ROWS[None, None], COUNTS, TILT)[0, 0]
    for i in range(2):
        survival, share = 1 - ROWS[i, -1], COUNTS[0, i, -1] / (100 - COUNTS[0, i, -2])

        def excess(rated, i=i, share=share, survival=survival):
            withdrawn = special.expit(special.logit(rated) + 0.8)
            return (1 - share) * rated + share * withdrawn - ROWS[i, i + 1 : -1].sum() / survival

        rated = optimize.brentq(excess, 1e-9, 0.99, xtol=1e-15)
        assert tilted[i, i + 1 : -1].sum() / survival == pytest.approx(rated)
    assert_allclose(tilted.sum(axis=1), 1)
    logs = count_model.log_probabilities(ROWS[None, None], COUNTS, TILT)
    assert value(TILT) == pytest.approx((COUNTS * logs).sum())


def test_overdispersed_rows_match_scipy():
    concentration, expected = np.array([20.0, 300, 5]), 0.0
    for row, (*rated, defaults, withdrawn), urn in zip(ROWS, COUNTS[0], concentration, strict=True):
        size = sum(rated) + defaults + withdrawn
        expected += stats.betabinom.logpmf(defaults, size, urn * row[-1], urn * (1 - row[-1]))
        expected += stats.dirichlet_multinomial.logpmf(rated, urn * row[:-1], sum(rated))
        orderings = special.gammaln(sum(rated) + 1) - special.gammaln(np.add(rated, 1)).sum()
        expected -= orderings + np.log(special.binom(size, defaults))
    assert value(CENSOR, concentration) == pytest.approx(expected)


@pytest.mark.parametrize("concentration", [NONE, np.array([20.0, 300, 5])])
@pytest.mark.parametrize("rule", [CENSOR, DROP, TILT, np.array([1, -3.0, 0.5])])
def test_gradients_match_finite_differences(rule, concentration):
    data = (np.tile(COUNTS, (2, 1, 1)), [1.0, 3.0], rule, *ONE_TO_ONE)
    for kernel, chain in ((tdst_log_likelihood, PARAMETERS), (generator_log_likelihood, GENERATOR)):
        _, by_chain, by_concentration = kernel(chain, concentration, *data)
        expected = finite_differences(lambda x, f=kernel: f(x, concentration, *data)[0], chain)
        assert_allclose(by_chain * chain, expected, rtol=1e-5, atol=1e-6)
    if concentration.size:
        expected = finite_differences(lambda x: kernel(chain, x, *data)[0], concentration)
        assert_allclose(by_concentration * concentration, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("rule", "urn", "inflation"),
    [(CENSOR, 0, 1), (DROP, 0, 1), ([1, 0, 1 / 3], 0, 3), (CENSOR, 10.0, (50 + 10) / 11)],
)
def test_simulated_defaults_have_the_right_mean_and_variance(rule, urn, inflation):
    draws, rng = 40_000, np.random.default_rng(0)
    rows, concentration = np.tile(ROWS, (draws, 1, 1, 1)), np.full((draws, 3 * bool(urn)), urn)
    tables = count_model.simulate_counts(rows, concentration, COUNTS, np.array(rule), rng)
    assert (tables.sum(axis=-1) == COUNTS.sum(axis=-1)).all()
    defaults = tables[:, 0, 2, -2]
    size = 50 if rule[CENSORED] else 43
    chance = ROWS[2, -1]
    variance = inflation * size * chance * (1 - chance)
    assert defaults.mean() == pytest.approx(size * chance, abs=4 * np.sqrt(variance / draws))
    assert defaults.var() == pytest.approx(variance, rel=5 * np.sqrt(2 / draws))


def test_scales_that_differ_are_an_error_and_not_a_wild_read():
    with pytest.raises(ValueError, match="different rating scales"):
        generator_log_likelihood(np.zeros((3, 3)), NONE, COUNTS, [1], CENSOR, *ONE_TO_ONE)
