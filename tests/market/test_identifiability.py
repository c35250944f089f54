import numpy as np
import pytest

import bayesmig as bm
from tests.market.fixtures import fit_quietly


@pytest.fixture(scope="module")
def unpenalised(market_model):
    return fit_quietly(market_model.replace(penalty=False))


def test_the_papers_spectra(market_fit):
    spectra = bm.market_spectra(market_fit, range(1, 21))
    whole, tdst = spectra["generators"], spectra["tdst"].dropna()
    assert (len(whole), len(tdst)) == (18**2, 14)
    # Far from all 324 directions can be seen, though volatilities show more of them.
    visible = (whole > 1e-4).sum()
    assert 2 * 18 <= visible["spreads"] < visible["spreads and volatilities"] < 324 / 2
    left, right = bm.plot_spectra(spectra)
    assert left.get_lines()[0].get_ydata() == pytest.approx(whole["spreads"].to_numpy())
    assert (len(right.get_lines()[1].get_ydata()), right.get_yscale()) == (14, "log")
    assert tdst["spreads and volatilities"].iloc[-1] > tdst["spreads"].iloc[-1] > 0


def test_the_penalty_narrows_volatilities_and_leaves_spreads(market_fit, unpenalised):
    effect = bm.penalty_effect(market_fit, unpenalised)
    quantities, first = effect.quantities, effect.directions.iloc[0]
    assert (quantities["ratio"].filter(like="volatility") < 0.6).all()
    assert quantities["ratio"].filter(like="spread").median() == pytest.approx(1, abs=0.25)
    assert first.drop("ratio").abs().idxmax() == "sigma"
    assert first["ratio"] <= quantities["ratio"]["sigma"] < 0.6
    sigma = np.log(market_fit.idata.posterior["sigma"])
    assert quantities.loc["sigma", "sd_with"] == pytest.approx(sigma.std(ddof=1))
    assert bm.penalty_effect(unpenalised, market_fit).quantities.equals(quantities)
    with pytest.raises(bm.InputError, match="differ in the penalty"):
        bm.penalty_effect(market_fit, market_fit)


def test_the_checks_of_a_market_fit(market_fit, unpenalised, monkeypatch):
    def fit(model, **settings):  # The very fit that the check asks for, already made.
        assert model.spec == unpenalised.spec
        return unpenalised

    monkeypatch.setattr(bm.MarketModel, "fit", fit)
    found = bm.validate(market_fit, progress=False)
    assert found.failed == ("quotes",)
    assert found["quotes"].table["median_quote_over_curve"].idxmax() == "BB"
    assert "No quotes for CCC+" in found["caveats"].sentence
    assert found["identifiability"].verdict == "warning"
    assert "to the prior: up[" in found["identifiability"].sentence
    # up[AA] and up[A] are near the limit, so Monte Carlo error decides whether they are listed.
    assert "up[BBB], up[BB], up[B], up[CCC]." in found["identifiability"].sentence
    assert found["identifiability"].table.loc[("tdst", "spreads"), "visible"] == 14
    medians = [fit.spreads(5).sel(rating="BBB").median() for fit in (market_fit, unpenalised)]
    change = found["penalty"].table.loc["BBB", "change"]
    assert change == pytest.approx(float(medians[0] / medians[1]) - 1, abs=1e-6)
    with pytest.raises(bm.InputError, match="risk-neutral"):
        bm.validate(market_fit, bm.read_transitions("sp-letters"))
