"""Findings are told apart by their codes, whatever their words."""

import warnings

import pandas as pd
import pytest

import bayesmig as bm
from bayesmig.core.diagnostics import Diagnostics

pytestmark = pytest.mark.filterwarnings("ignore::bayesmig.MisfitWarning")


def codes(result):
    return [finding.code for finding in result.findings]


def test_warnings_are_the_findings_in_words(notches_fit, letters_fit):
    assert codes(notches_fit) == ["lack-of-fit"]
    assert notches_fit.warnings == (str(notches_fit.misfit),)
    assert notches_fit.summary().findings == notches_fit.findings
    assert letters_fit.findings == letters_fit.warnings == ()


def test_a_caution_is_no_warning(cycle_fit):
    assert codes(cycle_fit) == ["outliers"]
    assert cycle_fit.warnings == cycle_fit.summary().warnings == ()


def test_other_words_change_nothing(unconverged_fit, example_book, monkeypatch):
    monkeypatch.setattr(Diagnostics, "__str__", lambda self: "Something else.")
    with pytest.warns(bm.ConvergenceWarning, match="Something else"):
        weights = bm.irb(unconverged_fit, example_book)
    assert "not-converged" in codes(weights)
    (banner,) = bm.plot_generator(unconverged_fit).texts[-1:]
    assert banner.get_text().startswith("NOT CONVERGED")


def test_a_users_words_are_not_taken_for_a_finding(notches_fit):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ranked = bm.compare({"UNRELIABLE": notches_fit, "NOT CONVERGED": notches_fit})
    assert codes(ranked) == ["lack-of-fit"] * 2
    assert ranked.findings[0].origin == "UNRELIABLE"


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (bm.SamplingError("The cache is damaged."), 5, "The cache is damaged."),
        (MemoryError(), 5, "not enough memory"),
        (OSError(28, "No space left on device"), 5, "No space left"),
        (ZeroDivisionError("by zero"), 1, "ZeroDivisionError: by zero"),
    ],
)
def test_any_failure_has_a_message_and_a_status(command, monkeypatch, error, status, message):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr(bm.MigrationModel, "fit", fail)
    done = command("fit", "sp-letters")
    assert (done.status, message in done.err, "Traceback" in done.err) == (status, True, False)


def test_tenors_serve_as_horizons(letters_fit, cycle_fit, market_fit, example_book):
    for fit in (letters_fit, cycle_fit, market_fit):
        assert fit.default_probability(["1M", 2, "3Y"]).equals(
            fit.default_probability([1 / 12, 2, 3])
        )
        assert fit.transition_matrix("6m").equals(fit.transition_matrix(0.5))
    assert market_fit.spreads("18M").equals(market_fit.spreads(1.5))
    risk = bm.capital(letters_fit, example_book, horizon="6M", draws=2, simulations=200)
    assert risk.horizon == 0.5
    with pytest.raises(bm.InputError, match="tenors such as 6M"):
        letters_fit.default_probability("soon")


def test_commands_take_tenors(command, letters_fit):
    letters_fit.save("fit.nc")
    command("matrix", "fit.nc", "--horizon", "3M", "--out", "matrix.csv")
    expected = letters_fit.default_probability(0.25).sel(rating="B").mean()
    assert pd.read_csv("matrix.csv", index_col=0).loc["B", "D"] == pytest.approx(float(expected))
    assert "6 months" in command("fit", "sp-letters", "--point", "--horizons", "6M,1").out
    few = ("--draws", 2, "--simulations", 200)
    assert "0.5-year" in command("capital", "fit.nc", "example-book", "--horizon", "6M", *few).err
