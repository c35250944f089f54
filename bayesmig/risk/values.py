"""What each position loses as its obligor crosses each boundary."""

from typing import NamedTuple

import numpy as np

from bayesmig.inputs.text import counted
from bayesmig.markov.bonds import ON_THE_DAY
from bayesmig.markov.jit import Floats, Integers
from bayesmig.risk.book import Book
from bayesmig.risk.prices import Prices, rated_prices

# A share of the exposure that is not worth a note.
NEGLIGIBLE_VALUE = 1e-6


class Steps(NamedTuple):
    """A position's loss is `best` plus the steps of the boundaries that its obligor crosses.

    Attributes
    ----------
    boundaries : Each is (years, state): being in that state or a worse one after that long.
    steps, at_default : (boundary, position), as in `risk.losses.Legs`.
    best : The loss, a gain, on ending in the best rating.
    unchanged : The value at the horizon if the rating stays.
    """

    boundaries: list[tuple[float, int]]
    steps: Floats
    at_default: Floats
    best: Floats
    unchanged: Floats


def _years_at_risk(book: Book, horizon: float) -> Floats:
    """A position is at risk to the end of the year in which it matures, and for one at least."""
    return np.minimum(horizon, np.maximum(1, np.ceil(book.maturity - ON_THE_DAY)))


def default_steps(book: Book, horizon: float) -> Steps:
    at_risk = _years_at_risk(book, horizon)
    if early := int((book.performing & (book.maturity < horizon - ON_THE_DAY)).sum()):
        book.notes.append(
            f"Maturing before the horizon: {counted(early, 'position')}, at risk of default up to "
            "the horizon or the end of the year of maturity, whichever is sooner."
        )
    horizons = np.union1d(at_risk, [horizon])
    steps = (at_risk == horizons[:, None]) * book.default_loss * book.performing
    boundaries = [(float(years), len(book.ratings)) for years in horizons]
    return Steps(
        boundaries,
        steps,
        at_default=steps,
        best=np.zeros(len(at_risk)),
        unchanged=book.exposure * book.performing,
    )


def migration_steps(book: Book, horizon: float, curves: object) -> Steps:
    """Positions are bullet bonds with annual coupons, valued with the coupons paid by then."""
    defaults = default_steps(book, horizon)
    values = book.exposure * book.performing * horizon_values(book, horizon, curves)
    falls = -np.diff(values, axis=0)
    # A position meets default at the boundary of its own time at risk.
    horizons = np.array([years for years, _ in defaults.boundaries])
    own_boundary = _years_at_risk(book, horizon) == horizons[:, None]
    unchanged = values[book.state, np.arange(len(book.state))]
    downgrades = [(horizon, state) for state in range(1, len(book.ratings))]
    return Steps(
        boundaries=[*downgrades, *defaults.boundaries],
        steps=np.vstack([falls[:-1], own_boundary * falls[-1]]),
        at_default=np.pad(defaults.at_default, [(len(downgrades), 0), (0, 0)]),
        best=unchanged - values[0],
        unchanged=unchanged,
    )


def horizon_values(book: Book, horizon: float, curves: object) -> Floats:
    """(state, position) values per unit of exposure, with default last. They never rise."""
    left = np.maximum(book.maturity - horizon, 0)
    prices = rated_prices(curves, book, left)
    # Positions in default have no value to lose, so any rating will do for them.
    own = np.where(book.performing, book.state, 0)
    coupon = _coupons(book, prices, own, left)
    earned, paid_before_default = _interest(book.maturity, horizon)
    # Interest that is received in every state, default included, is kept apart until the end.
    unrecovered = prices.principal + coupon * (prices.annuity + earned - paid_before_default)
    recovery = _recovery(book, unrecovered, prices.recovered)
    priced = unrecovered + recovery * prices.recovered
    ordered = np.maximum(_falling_from(own, priced), recovery)
    moved = book.performing & (np.abs(ordered - priced).max(axis=0) > NEGLIGIBLE_VALUE)
    if moved.any():
        book.notes.append(
            f"The curves would make {counted(int(moved.sum()), 'position')} worth more in a worse "
            "state. These values were levelled, and held at or above the position's recovery."
        )
    return np.vstack([ordered, recovery]) + coupon * paid_before_default


def _coupons(book: Book, prices: Prices, own: Integers, left: Floats) -> Floats:
    """A position without a coupon is given the one that puts it at par."""
    missing = np.isnan(book.coupon)
    if count := int((missing & book.performing).sum()):
        book.notes.append(
            f"Without a coupon: {counted(count, 'position')}, taken to be at par at the horizon."
        )
    in_own_rating = (own, np.arange(len(own)))
    bare = prices.principal[in_own_rating] + (1 - book.lgd) * prices.recovered[in_own_rating]
    annuity = np.where(left > ON_THE_DAY, prices.annuity[in_own_rating], np.inf)
    return np.where(missing, (1 - bare) / annuity, book.coupon)


def _interest(maturity: Floats, horizon: float) -> tuple[Floats, Floats]:
    """In years of coupon: what is paid or accrued by the horizon, and what is paid before default.

    The second is a mean, with the default equally likely at any time up to the horizon or the
    maturity. So a coupon that is due tomorrow is as good as paid, and one due at the end is lost.
    """
    accrued_today = np.ceil(maturity - ON_THE_DAY) - maturity
    held = np.minimum(maturity, horizon)
    earned = accrued_today + held
    payments = np.floor(earned + ON_THE_DAY)
    mean_time = (payments + 1) / 2 - accrued_today
    return earned, payments * (1 - mean_time / np.maximum(held, ON_THE_DAY))


def _recovery(book: Book, unrecovered: Floats, recovered: Floats) -> Floats:
    """The share of face value that default pays: one less the LGD, save for deep discounts.

    A bond far below par in every rating would gain by recovering a share of its face value. Its
    recovery is cut to what it is worth in the worst rating, but never below that share of what it
    is worth in the best.
    """
    of_face = 1 - book.lgd
    # A price includes the recovery, so each of these two solves a linear equation.
    break_even = unrecovered[-1] / (1 - recovered[-1])
    of_best_value = of_face * unrecovered[0] / (1 - of_face * recovered[0])
    recovery = np.minimum(of_face, np.maximum(break_even, of_best_value))
    if count := int((book.performing & (recovery < of_face - NEGLIGIBLE_VALUE)).sum()):
        book.notes.append(
            f"So far below par that default would be a gain: {counted(count, 'position')}, whose "
            "recovery is a share of less than the face value."
        )
    return recovery


def _falling_from(own: Integers, values: Floats) -> Floats:
    """(rating, position) values levelled where they rise, outwards from each one's own rating."""
    rating = np.arange(len(values))[:, None]
    worse = np.minimum.accumulate(np.where(rating >= own, values, np.inf))
    better = np.maximum.accumulate(np.where(rating <= own, values, -np.inf)[::-1])[::-1]
    return np.where(rating >= own, worse, better)
