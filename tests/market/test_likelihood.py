"""The sampler's kernel, against the public pricing functions and SciPy."""

import numpy as np
import pytest
from scipy.stats import multivariate_t

import bayesmig as bm
from bayesmig.market.design import MarketDesign
from bayesmig.market.kernels.likelihood import market_log_density
from bayesmig.market.spec import MarketSpec
from bayesmig.markov.tridiagonal import pack
from tests.market.fixtures import invented_prices

CURVE = bm.DiscountCurve((1, 5, 30), (0.02, 0.025, 0.03))
SPEED, NOISE = np.array([0.35, 1.5, 0.1]), np.array([0.3, 0.4, 4])
DOWN = np.linspace(0.1, 0.4, 7)


def lay_out(convention, **options):
    frame = invented_prices()
    if convention != "bond":
        frame = frame.assign(spread_bp=np.linspace(30, 300, len(frame))).drop(columns="price")
    return MarketDesign(bm.read_quotes(frame), CURVE, MarketSpec(convention=convention, **options))


@pytest.mark.parametrize("convention", ["par", "zero", "bond"])
def test_the_density_is_student_t_by_issuer_plus_the_penalty(convention):
    design, up = lay_out(convention, volatility=0.5, tolerance=0.2), np.full(6, 0.05)
    chain = bm.MarketChain(bm.TDST(up, DOWN, 0.05, 0.6).generator(), *SPEED, curve=CURVE)
    quotes, own = design.quotes, (design.quotes.rating, np.arange(len(design.quotes)))
    draw = {"up": up, "down": DOWN, "beta": 0.05, "gamma": 0.6, "sigma": 0.35}
    at_x0 = lay_out(convention, x0=1.5)
    fitted = at_x0.fitted(draw | {"noise": 0.1, "issuer_noise": 0.1})
    if convention == "bond":
        prices = chain.bond_prices(quotes.maturity, quotes.coupon)[own]
        exact = 1e4 * quotes.bonds.z_spread(prices / 100, CURVE.discount)
        # The duration is that at the quoted spread, so the error grows with the residual.
        allowed = 2e-3 + 0.15 * np.abs(np.log(design.spreads / exact))
    else:
        exact, allowed = chain.spreads(quotes.maturity, convention)[own], 5e-4
    assert (np.abs(np.log(fitted / exact)) < allowed).all()

    law = multivariate_t(shape=0.09 * (0.4 + 0.6 * np.eye(4)), df=4)
    errors = np.log(design.spreads / fitted).reshape(-1, 4)
    assert (quotes.issuer.reshape(-1, 4) == quotes.issuer[::4, None]).all()
    likelihood = (law.logpdf(errors) - law.logpdf(np.zeros(4))).sum()
    likelihood -= len(errors) * np.linalg.slogdet(law.shape)[1] / 2
    volatility = chain.volatility([1, 5, 10], design.curve_convention)
    penalty = -0.5 * ((np.log(volatility / 0.5) / 0.2) ** 2).sum()
    parameters = pack(up, DOWN, 0, 0.05, 0.6)
    bare, penalised = (
        market_log_density(parameters, SPEED, NOISE, *each.layout)[0]
        for each in (lay_out(convention, penalty=False), design)
    )
    assert bare == pytest.approx(likelihood, rel=1e-9)
    assert penalised - bare == pytest.approx(penalty, rel=1e-3)


@pytest.mark.parametrize("convention", ["par", "zero", "bond"])
@pytest.mark.parametrize(
    ("up", "gamma"), [(0.05, 0.6), (1e-9, 0.6), (1e-9, 0.0)], ids=["eigen", "contour", "gamma"]
)
def test_the_gradient_matches_finite_differences(convention, up, gamma):
    data = lay_out(convention).layout
    down = DOWN if up > 0.01 else np.full(7, 0.2)
    point = [pack(np.full(6, up), down, 0, 0.05, gamma), SPEED, NOISE]
    gradients = market_log_density(*point, *data)[1:]
    places = [(0, i) for i in (*range(6 * (up < 0.01), 13), 20, 21)]
    for block, index in [*places, (1, 0), (1, 1), (2, 0), (2, 1)]:
        values = []
        for step in (1e-5, -1e-5):
            bumped = [array.copy() for array in point]
            bumped[block][index] += step
            values.append(market_log_density(*bumped, *data)[0])
        slope = (values[0] - values[1]) / 2e-5
        assert gradients[block][index] == pytest.approx(slope, rel=1e-4, abs=1e-2)
