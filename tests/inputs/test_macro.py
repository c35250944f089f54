"""Invented macro series, as people type them."""

import pytest

from bayesmig import InputError, read_macro


def test_accountants_negatives_and_units_in_cells(save):
    content = "year,growth,prices,source\n2001,(1.8),250.5 EUR,table 1\n2002,0.4-,310 EUR,table 2\n"
    table = read_macro(save(content))
    assert table.to_frame().to_dict("list") == {"growth": [-1.8, -0.4], "prices": [250.5, 310]}


@pytest.mark.parametrize("periods", [("2021 Q1", "2021 Q2"), ("2021-03-31", "2021-06-30")])
def test_quarters_are_not_taken_for_years(save, periods):
    with pytest.raises(InputError, match=r"is not a year|is a repeated year"):
        read_macro(save("date,growth\n{},1.3\n{},1.7\n".format(*periods)))
