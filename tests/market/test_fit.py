from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import t as student

import bayesmig as bm
from bayesmig.market.misfit import rival_modes, truncation
from tests.market.fixtures import invented_prices

SAMPLED = ("chain", "draw")
SAVED = Path(__file__).parents[1] / "fits" / "saved" / "market-format-1.nc"


def test_results_are_labelled_and_mark_unquoted_ratings(market_fit):
    spreads = market_fit.spreads([1, 5])
    assert spreads.dims == ("chain", "draw", "rating", "maturity")
    assert spreads.rating[spreads.extrapolated].values.tolist() == ["CCC+"]
    assert spreads.attrs["measure"] == "risk-neutral"
    marked = market_fit.summary([5, 40])["extrapolated"].unstack()
    assert (marked[5].sum(), marked[40].sum()) == (1, 18)


def test_a_missed_rating_is_said_loudly(market_fit):
    assert market_fit.misfit.material
    assert "LACK OF FIT: BB quotes lie" in market_fit.warnings[0]
    assert "LACK OF FIT" in market_fit.survival(1).attrs["warnings"]


def test_each_draws_results_are_those_of_its_own_chain(priced_fit):
    at = {"chain": 1, "draw": 7}
    draw = priced_fit.idata.posterior.isel(at)
    generator = bm.TDST(
        draw["up"], draw["down"], float(draw["beta"]), float(draw["gamma"])
    ).generator()
    chain = bm.MarketChain(generator, float(draw["sigma"]), float(draw["x0"]), curve=0.03)
    for name, arguments in [
        ("survival", [[0, 1, 60]]),
        ("spreads", [[0, 5], "zero"]),
        ("volatility", [[1, 5]]),
        ("bond_prices", [[0.3, 45], [0.02, 0.07], 1]),
    ]:
        found = getattr(priced_fit, name)(*arguments).isel(at)
        np.testing.assert_allclose(found, getattr(chain, name)(*arguments), rtol=1e-6)
    np.testing.assert_allclose(priced_fit.generator().isel(at), generator[:-1])
    matrix = priced_fit.transition_matrix(5)
    np.testing.assert_allclose(matrix.sel(to="D"), priced_fit.default_probability(5)[..., 0])
    unconditional = priced_fit.transition_matrix(5, conditional=False).isel(at)
    np.testing.assert_allclose(unconditional, chain.transition_matrix(5, conditional=False)[:-1])


def test_residuals_say_which_quotes_are_rich_and_cheap(market_fit):
    residuals = market_fit.residuals()
    fitted = market_fit.spreads(2).median(SAMPLED).sel(rating="BB").item()
    assert residuals.loc["BB 2y", "residual"] == pytest.approx(290 - fitted, abs=3)
    assert residuals.loc[["BB 2y", "AAA 1y", "CCC 5y"], "verdict"].tolist() == [
        "cheap",
        "rich",
        "fair",
    ]
    assert (residuals.lower < residuals.upper).all()
    assert tuple(residuals.index[residuals.outlier]) == market_fit.misfit.outliers


def test_the_ratio_to_historical_pds_compares_like_with_like(market_fit, letters_fit):
    ratio = market_fit.default_ratio(letters_fit, 5)
    assert ratio.rating.values.tolist() == ["AAA", "AA", "A", "BBB", "BB", "B", "CCC"]
    neutral, real = (
        np.log(fit.default_probability(5).sel(rating="BBB")) for fit in (market_fit, letters_fit)
    )
    logs = np.log(ratio.sel(rating="BBB"))
    assert logs.mean() == pytest.approx(float(neutral.mean() - real.mean()))
    assert logs.std() == pytest.approx(float(np.hypot(neutral.std(), real.std())), rel=0.1)


def test_the_arviz_groups(market_fit, priced_fit):
    idata, at = market_fit.idata, {"chain": 0, "draw": 3}
    fitted = market_fit.spreads(5).sel(rating="A").isel(at).item()
    expected = student.logpdf(np.log(65 / fitted), 4, scale=idata.posterior["noise"].isel(at))
    found = idata.log_likelihood["spread"].sel(quote="A 5y").isel(at)
    assert found.item() == pytest.approx(expected, abs=2e-3)
    errors = np.log(
        idata.posterior_predictive["spread"] / market_fit.design.fitted(idata.posterior)
    )
    beyond = (abs(errors / idata.posterior["noise"]) > student.ppf(0.95, 4)).mean()
    assert beyond == pytest.approx(0.1, abs=4 * np.sqrt(0.09 / errors.size))
    assert np.log(idata.prior["sigma"]).mean() == pytest.approx(
        np.log(0.3), abs=4 * 0.354 / 500**0.5
    )
    assert priced_fit.idata.log_likelihood["spread"].sizes["issuer"] == 60


def test_a_curve_that_leaves_many_bonds_without_a_spread_is_flagged():
    quotes = bm.read_quotes(invented_prices())
    assert not truncation(quotes, bm.MarketModel(quotes, 0.03).design)
    (finding,) = truncation(quotes, bm.MarketModel(quotes, 0.04).design)
    assert finding.code == "quotes-left-out"
    assert "QUOTES LEFT OUT" in finding.text


def test_only_a_good_mode_that_was_not_sampled_is_a_rival():
    columns = ["log_density", "converged", "sampled", "sigma", "x0"]
    rows = [(10, True, True, 0.3, 1), (-40, True, False, 0.3, 9), (9, False, False, 0.3, 2)]
    assert not rival_modes(pd.DataFrame(rows, columns=columns))
    (warning,) = rival_modes(pd.DataFrame([*rows, (8, True, False, 0.3, 5.5)], columns=columns))
    assert "X0 5.50" in warning.text


@pytest.mark.filterwarnings("ignore::bayesmig.ConvergenceWarning")
def test_a_saved_fit_lacks_nothing(priced_fit, tmp_path):
    priced_fit.save(tmp_path / "fit.nc")
    loaded = bm.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded.bond_prices(5, 0.05), priced_fit.bond_prices(5, 0.05))
    pd.testing.assert_frame_equal(loaded.residuals(), priced_fit.residuals())
    for name in ("spec", "curve", "misfit", "notes"):
        assert getattr(loaded, name) == getattr(priced_fit, name)
    assert loaded.quotes.details == priced_fit.quotes.details


def test_a_fit_saved_in_format_1_opens_with_the_same_results():
    with pytest.warns(bm.ConvergenceWarning):
        fit = bm.load(SAVED)
    assert (fit.quotes.issuer[0], fit.extrapolated, fit.spec.x0) == ("Firm 0", ("CCC",), "free")
    found = [
        fit.spreads(5).sel(rating="BBB").mean(),
        fit.volatility(5).sel(rating="BBB").mean(),
        fit.bond_prices(10, 0.05).sel(rating="B").mean(),
        fit.residuals()["residual"].iloc[0],
    ]
    np.testing.assert_allclose(
        found, [86.78998491, 0.50363161, 81.49814803, -0.06202742], rtol=1e-6
    )


def test_results_need_no_pymc(modules_after):
    code = f"import bayesmig; fit = bayesmig.load({str(SAVED)!r}); fit.summary(); fit.residuals()"
    assert not {"pymc", "pytensor"} & modules_after(code)
