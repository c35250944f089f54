"""A maturity given as a date is the same as its tenor. All figures are invented."""

import io
from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesmig as bm
from bayesmig.inputs.cells.calendar import years_between
from bayesmig.markov.bonds import Bonds

# Two years of days, with a leap day among them.
DAYS = pd.date_range("2023-01-01", "2024-12-31")


@pytest.mark.parametrize("months", [1, 3, 6, 12, 18, 36, 48, 361])
def test_a_date_is_its_tenor_away_from_every_day(months):
    ends = DAYS + pd.DateOffset(months=months)
    assert {years_between(a.date(), b.date()) for a, b in zip(DAYS, ends, strict=True)} == {
        months / 12
    }


@pytest.mark.parametrize("frequency", [1, 2, 4, 12])
@pytest.mark.parametrize(
    "maturity", ["2028-02-29", "2029-02-28", "2028-12-31", "2030-04-30", "2030-08-30", "2031-06-15"]
)
def test_interest_accrues_from_the_last_coupon_date(frequency, maturity):
    end = pd.Timestamp(maturity)
    schedule = pd.DatetimeIndex(
        [end - pd.DateOffset(months=back) for back in range(120, -1, -12 // frequency)]
    )
    if end.is_month_end:
        schedule += pd.offsets.MonthEnd(0)
    following = schedule.searchsorted(DAYS, side="right")
    last = schedule[following - 1]
    actual = ((DAYS - last) / (schedule[following] - last) / frequency).to_numpy()
    years = np.array([years_between(day.date(), end.date()) for day in DAYS])
    accrual = Bonds(years, np.ones(len(years)), np.full(len(years), frequency)).accrual()

    assert_allclose(accrual[last == DAYS], 0, atol=1e-12)
    # The 28th of a month is a whole tenor from 28 February too, so it may be the coupon date.
    is_whole_tenor = (DAYS.day >= end.day) & end.is_month_end & (last != DAYS)
    assert_allclose(accrual[~is_whole_tenor], actual[~is_whole_tenor], atol=3 / 365)
    assert (np.diff(years) <= 0).all()


@pytest.mark.parametrize("frequency", [1, 2, 4, 12])
@pytest.mark.parametrize(
    ("today", "maturity"),
    [("2025-12-31", "2028-12-31"), ("2024-02-29", "2027-02-28"), ("2025-02-28", "2028-02-29")],
)
def test_a_bond_at_par_on_its_own_curve_has_no_spread(frequency, today, maturity):
    text = f"rating,maturity,coupon,dirty price\nA,{maturity},6%,100"
    quotes = bm.read_quotes(io.StringIO(text), date=today, frequency=frequency)
    curve = bm.DiscountCurve.flat(frequency * np.log1p(0.06 / frequency))
    assert quotes.price == pytest.approx([100])
    assert quotes.bonds.z_spread(quotes.price / 100, curve.discount) == pytest.approx(
        [0], abs=1e-12
    )


def test_a_past_date_is_negative():
    assert years_between(date(2025, 4, 15), date(2025, 4, 12)) == pytest.approx(-3 / 30 / 12)


@pytest.mark.parametrize("written", ["15-Jun-72", "15/06/72", '"Jun 15, 72"', "15JUN72"])
def test_a_two_digit_year_of_maturity_is_still_to_come(written):
    text = f"rating,maturity,spread_bp\nA,{written},70\nA,2023-01-15,50"
    quotes = bm.read_quotes(io.StringIO(text), date="2024-03-15")
    assert quotes.maturity.tolist() == [48.25]


def test_a_two_digit_year_just_gone_has_matured():
    text = "rating,maturity,spread_bp\nA,15-Mar-99,70\nA,15-Mar-08,50"
    assert bm.read_quotes(io.StringIO(text), date="2001-03-15").maturity.tolist() == [7]
