import numpy as np
import pytest
from scipy.linalg import eigh

import bayesmig as bm
from bayesmig.markov.bonds import Bonds

GENERATOR = bm.TDST(
    [0.008, 0.025, 0.05, 0.078, 0.087, 0.4],
    [0.135, 0.108, 0.072, 0.062, 0.132, 0.152, 0.6],
    0.02,
    0.84,
).generator()
CURVE = bm.DiscountCurve((1, 5, 30), (0.02, 0.04, 0.055))
# The two generators of the paper's toy example.
CALM = [[-0.14, 0.1, 0.03, 0.01], [0, -0.05, 0, 0.05], [0, 0.05, -0.15, 0.1]]
LIVELY = [CALM[0], [0.2, -0.41, 0.16, 0.05], CALM[2]]


def test_a_flat_hazard_gives_the_credit_triangle():
    market = bm.MarketChain([[-0.03, 0.03]], recovery=0.25, curve=CURVE)
    for convention in ("par", "zero"):
        np.testing.assert_allclose(market.spreads([0, 0.3, 5, 100], convention), 225, rtol=1e-6)


def test_without_recovery_the_zero_spread_is_the_papers_z_spread():
    market = bm.MarketChain(GENERATOR, 0.35, recovery=0)
    np.testing.assert_allclose(market.spreads(5, "zero"), -1e4 * np.log(market.survival(5)) / 5)


def test_spreads_and_prices_match_a_sum_over_default_dates():
    market, times = bm.MarketChain(GENERATOR, 0.35, 2, curve=CURVE), np.linspace(0, 10.25, 2051)
    middles, alive = (times[1:] + times[:-1]) / 2, market.survival(times)
    defaulting = -np.diff(alive) * CURVE.discount(middles)
    annuity = np.trapezoid(alive * CURVE.discount(times), times)
    spreads = 1e4 * 0.6 * defaulting.sum(axis=1) / annuity
    np.testing.assert_allclose(market.spreads(10.25)[:, 0], spreads, rtol=1e-5)

    dates = np.arange(0.25, 10.3, 0.5)
    flows = market.survival(dates) @ (CURVE.discount(dates) * (3 + 100 * (dates == 10.25)))
    clean = flows + defaulting @ (40 + 6 * ((middles + 0.25) % 0.5)) - 1.5
    # Lost coupons are valued as if they were paid continuously, which is good to a few cents.
    np.testing.assert_allclose(market.bond_prices(10.25, 0.06)[:, 0], clean, atol=0.04)
    np.testing.assert_allclose(market.bond_prices(10.25, 0.06)[:4, 0], clean[:4], atol=0.003)


def test_a_riskless_bond_is_worth_par_at_the_par_yield_and_at_maturity():
    curve = bm.DiscountCurve.from_par_yields([2, 10], [0.03, 0.05])
    prices = bm.MarketChain([[0, 0]], curve=curve).bond_prices(
        [0, 2, 6, 10], [0.1, 0.03, 0.04, 0.05]
    )
    np.testing.assert_allclose(prices, 100)


def test_z_spreads_discount_the_cash_flows_to_the_price():
    bonds = Bonds(np.array([1.5, 30]), np.array([0.05, 0]), np.array([1, 2]))
    prices = np.array(
        [0.05 * np.exp(-0.5 * 0.04) + 1.05 * np.exp(-1.5 * 0.04) - 0.025, np.exp(-0.6)]
    )
    discount = bm.DiscountCurve.flat(0.03).discount
    np.testing.assert_allclose(bonds.z_spread(prices, discount), [0.01, -0.01])
    np.testing.assert_allclose(bonds.price(np.array([0.01, -0.01]), discount), prices)


@pytest.mark.parametrize("convention", ["par", "zero"])
def test_the_papers_short_end_level_and_slope(convention):
    rates, jumps = GENERATOR[:-1, :-1], GENERATOR[:-1, -1]
    slope = 0.3 * (rates * (jumps - jumps[:, None])).sum(axis=1)
    near, far = bm.MarketChain(GENERATOR).spreads([1e-3, 2e-3], convention).T / 1e4
    np.testing.assert_allclose(2 * near - far, 0.6 * jumps, rtol=1e-6)
    np.testing.assert_allclose((far - near) / 1e-3, slope, rtol=2e-3)
    assert slope[0] > 0 > slope[-1]


def test_the_papers_toy_generators_share_curves_but_not_volatilities():
    calm, lively, years = bm.MarketChain(CALM), bm.MarketChain(LIVELY), np.arange(1, 11)
    np.testing.assert_allclose(lively.spreads(years), calm.spreads(years), rtol=0.03)
    assert calm.volatility(5)[1, 0] == 0
    a, b, c = np.log(lively.spreads(5)[:, 0])
    expected = np.sqrt(0.2 * (a - b) ** 2 + 0.16 * (c - b) ** 2)
    assert lively.volatility(5)[1, 0] == pytest.approx(expected)
    assert expected > 0.3
    assert bm.MarketChain(CALM, sigma=0.35).volatility(5)[1, 0] == pytest.approx(0.35)


def test_a_high_x0_inverts_investment_grade_curves():
    generator = bm.TDST([0.05] * 6, [0.1] * 7, 0.005, 0.3).generator()
    usual, stressed = (bm.MarketChain(generator, 0.35, x0).spreads([1, 3, 5, 10]) for x0 in (1, 6))
    assert (np.diff(usual[:4]) > 0).all()
    assert (np.diff(stressed[:4]) < 0).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((5, 5), "fractions"),
        (([1, 2, 3], [0.1, 0.2]), "one for each"),
        ((101, 0.05), "at most 100"),
    ],
)
def test_bad_bonds_are_refused(arguments, message):
    with pytest.raises(bm.InputError, match=message):
        bm.MarketChain(CALM).bond_prices(*arguments)


def spreads(generator):
    return bm.MarketChain(generator, 0.35).spreads([1, 3, 5, 10])


def from_logs(logs):
    rates = np.exp(logs)
    return bm.TDST(rates[:2], rates[2:5], rates[5], 0.5).generator()


def test_the_restricted_spectrum_does_not_depend_on_the_parametrisation():
    logs = np.log([0.05, 0.1, 0.15, 0.2, 0.4, 0.1])
    mixing = np.random.default_rng(1).standard_normal((6, 6)) + 3 * np.eye(6)
    expected = bm.pricing_spectrum(spreads, logs, from_logs, step=1e-5)
    others = [
        (mixing @ np.exp(logs), lambda point: from_logs(np.log(np.linalg.solve(mixing, point)))),
        (np.append(logs, 0), lambda point: from_logs(point[:6] + point[6])),
    ]
    for point, parametrisation in others:
        found = bm.pricing_spectrum(spreads, point, parametrisation, step=1e-5)
        np.testing.assert_allclose(found, expected, rtol=1e-3)
    assert expected[0] == 1
    assert len(expected) == 6


def test_the_spectra_of_a_linear_map_solve_the_papers_equations():
    rng, cells = np.random.default_rng(2), ~np.eye(3, 4, dtype=bool)
    prices, moves = rng.standard_normal((12, 9)), rng.standard_normal((9, 4))

    def generator(point):
        rates = np.zeros((4, 4))
        rates[:3][cells] = moves @ point
        return rates - np.diag(rates.sum(axis=1))

    def pricing_map(rates):
        return prices @ rates[:3][cells]

    whole = np.linalg.svd(prices, compute_uv=False)
    found = bm.pricing_spectrum(pricing_map, generator(np.ones(4)))
    np.testing.assert_allclose(found, whole / whole[0], rtol=1e-6)
    roots = np.sqrt(eigh(moves.T @ prices.T @ prices @ moves, moves.T @ moves)[0])[::-1]
    found = bm.pricing_spectrum(pricing_map, np.ones(4), generator)
    np.testing.assert_allclose(found, roots / roots[0], rtol=1e-6)
