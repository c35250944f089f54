"""Positions on a fit's scale. All figures are invented."""

import numpy as np
import pandas as pd
import pytest

import bayesmig as bm
from bayesmig.risk.book import Book

LETTERS = ["AAA", "AA", "A", "BBB", "BB", "B", "CCC/C"]
OWN = ["A", "B", "C", "Grade D", "E"]


def portfolio(ratings, maturity=3, **options):
    frame = pd.DataFrame({"rating": ratings, "ead": 100, "lgd": 0.5, "maturity": maturity})
    return bm.read_portfolio(frame, **options)


@pytest.mark.parametrize(
    ("labels", "scale", "default_labels", "states"),
    [
        (["A", "D", "E", "Default"], OWN, [], [0, 3, 4, 5]),
        (["2", "6"], list("12345"), ["6"], [1, 5]),
        (["BBB2", "A1", "BB3", "Baa3/BB+", "D"], LETTERS, [], [3, 2, 4, 4, 7]),
    ],
)
def test_labels_find_their_states(labels, scale, default_labels, states):
    assert Book(portfolio(labels), scale, default_labels=default_labels).state.tolist() == states


def test_a_fixed_matrix_may_have_a_grade_d():
    matrix = pd.DataFrame([[0.99, 0, 0.01], [0, 0.9, 0.1]], ["C", "D"], ["C", "D", "Default"])
    found = bm.expected_credit_loss(matrix, portfolio(["D", "Default"])).contributions()["ecl"]
    assert found.to_dict() == pytest.approx({"D": 5, "Default": 50})


def test_only_default_excuses_a_past_maturity():
    overdue = portfolio(["D"], maturity=-1)
    assert not Book(overdue, LETTERS).performing.any()
    with pytest.raises(bm.InputError, match=r"in the past.*--matured"):
        Book(overdue, OWN)


@pytest.mark.parametrize(
    ("labels", "mapping", "states"),
    [
        (["BBB", "NR"], "NR=B", [3, 5]),
        (["BBB", "BB/B"], "BB/B=BB", [3, 4]),
        (["A", "B", "C", "D"], "A=BBB,B=BB,C=B,D=CCC", [3, 4, 5, 6]),
    ],
)
def test_labels_off_the_scale_need_a_mapping(labels, mapping, states):
    with pytest.raises(bm.InputError, match="--rating-map") as caught:
        Book(portfolio(labels), LETTERS)
    assert caught.value.options == ("rating_map",)
    assert Book(portfolio(labels, rating_map=mapping), LETTERS).state.tolist() == states


def test_mapping_some_of_a_lenders_letters_does_not_make_the_rest_an_agencys():
    with pytest.raises(bm.InputError, match="A, B, C, D look like a lender's own"):
        Book(portfolio(list("ABCDE"), rating_map="E=CCC"), LETTERS)


def test_pds_go_to_the_nearest_grade_in_logs(book_of):
    tape = book_of(4, rating=["", "", "", "good"], pd=[0.009, 0.011, 1, 0.5])
    book = Book(tape, ["good", "bad"], one_year_pds=lambda: np.array([0.001, 0.1]))
    assert book.state.tolist() == [0, 1, 2, 0]
    assert "from 34.00% to 36.70%" in book.notes[-1]


def test_a_flagged_position_is_in_default_whatever_its_rating(book_of):
    matrix = pd.DataFrame([[0.9, 0.1]], ["BB"], ["BB", "D"])
    tape = book_of(3, rating=["BB", "BB", "Workout"], default=[0, 1, 1])
    found = bm.expected_credit_loss(matrix, tape)
    assert found.stages.tolist() == [1, 3, 3]
    assert found.total == pytest.approx(0.05 + 0.5 + 0.5)
