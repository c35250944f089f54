"""What each position loses as its obligor crosses each boundary."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesmig.core.fit import Fit
from bayesmig.errors import InputError
from bayesmig.inputs.quotes.curves import DiscountCurve
from bayesmig.inputs.scales import map_rating
from bayesmig.inputs.text import counted, listing
from bayesmig.markov.bonds import Bonds
from bayesmig.markov.jit import Floats
from bayesmig.risk.book import Book

ON_THE_DAY = 1e-6
PRICED_MATURITIES = 61


class Steps(NamedTuple):
    """A position's loss is `best` plus the steps of the boundaries that its obligor crosses.

    Attributes
    ----------
    boundaries : Each is (years, state): being in that state or a worse one after that long.
    steps, at_default : (boundary, position), as in `markov.losses.Legs`.
    best : The loss, a gain, on ending in the best rating.
    unchanged : The value at the horizon if the rating stays.
    """

    boundaries: list[tuple[float, int]]
    steps: Floats
    at_default: Floats
    best: Floats
    unchanged: Floats


def default_steps(book: Book, horizon: float) -> Steps:
    """A position is at risk to the end of the year in which it matures, and for one at least."""
    at_risk = np.minimum(horizon, np.maximum(1, np.ceil(book.maturity - ON_THE_DAY)))
    if early := int((book.performing & (book.maturity < horizon - ON_THE_DAY)).sum()):
        book.notes.append(
            f"Maturing before the horizon: {counted(early, 'position')}, at risk of default up to "
            "the horizon or the end of the year of maturity, whichever is sooner."
        )
    horizons = np.union1d(at_risk, [horizon])
    steps = (at_risk == horizons[:, None]) * book.default_loss * book.performing
    boundaries = [(float(years), len(book.ratings)) for years in horizons]
    return Steps(boundaries, steps, steps, np.zeros(len(at_risk)), book.exposure * book.performing)


def migration_steps(book: Book, horizon: float, curves: Any) -> Steps:
    """Positions are bullet bonds with annual coupons, valued with the interest due."""
    defaults, n = default_steps(book, horizon), len(book.ratings)
    alive = book.performing & (book.maturity >= horizon - ON_THE_DAY)
    left = np.maximum(book.maturity[alive] - horizon, 0)
    principal, annuity = _prices(curves, book, left)
    own = (book.state[alive], np.arange(len(left)))
    coupon = book.coupon[alive]
    if missing := int(np.isnan(coupon).sum()):
        book.notes.append(
            f"Without a coupon: {counted(missing, 'position')}, taken to be at par at the horizon."
        )
        par = (1 - principal[own]) / np.where(left > ON_THE_DAY, annuity[own], 1)
        coupon = np.where(np.isnan(coupon), par, coupon)
    accrued = np.floor(left + ON_THE_DAY) + 1 - left
    values = book.exposure[alive] * (principal + coupon * (annuity + accrued))

    steps = np.vstack([np.zeros((n - 1, len(alive))), defaults.steps])
    steps[: n - 1, alive] = -np.diff(values, axis=0)
    steps[-1, alive] += values[-1] - book.exposure[alive]
    best, unchanged = defaults.best.copy(), defaults.unchanged.copy()
    best[alive], unchanged[alive] = values[own] - values[0], values[own]
    boundaries = [*((horizon, state) for state in range(1, n)), *defaults.boundaries]
    return Steps(boundaries, steps, np.pad(defaults.steps, [(n - 1, 0), (0, 0)]), best, unchanged)


def _prices(curves: Any, book: Book, maturities: Floats) -> tuple[Floats, Floats]:
    """(rating, position) clean prices without coupons, and what a coupon rate of one adds."""
    if isinstance(curves, Fit) and curves.kind == "market":
        return _market_prices(curves, book, maturities)
    if not isinstance(curves, Mapping) or not all(
        isinstance(c, DiscountCurve) for c in curves.values()
    ):
        raise InputError(
            "Migration mode revalues positions, so it needs curves= (--curves): a market fit, or a "
            "zero curve for each rating from read_rating_curves."
        )
    distinct, places = np.unique(maturities, return_inverse=True)
    ones, labels = np.ones(len(distinct)), list(curves)
    bonds, priced = Bonds(distinct, ones, ones.astype(int)), []
    for label in (labels[i] for i in _curve_for_each_rating(book, labels)):
        discount = curves[label].discount
        with_coupon = bonds.price(0 * ones, discount) if len(distinct) else ones
        priced.append(
            [
                discount(distinct),
                np.where(distinct > ON_THE_DAY, with_coupon - discount(distinct), 0),
            ]
        )
    book.notes += dict.fromkeys(note for curve in curves.values() for note in curve.notes)
    principal, annuity = np.moveaxis(np.array(priced), 1, 0)[..., places]
    return principal, annuity


def _market_prices(fit: Any, book: Book, maturities: Floats) -> tuple[Floats, Floats]:
    longest = max(maturities.max(initial=0), 1)
    grid = np.linspace(0, math.sqrt(longest), PRICED_MATURITIES) ** 2
    rows = _curve_for_each_rating(book, fit.ratings)
    bare, with_coupon = (_mean_prices(fit, grid[1:], coupon)[rows] for coupon in (0.0, 0.1))
    book.notes.append(
        "Positions are revalued at the market fit's posterior mean prices, held as they are today."
    )
    principal = np.array([np.interp(maturities, grid, np.append(1, row)) for row in bare])
    annuity = np.array(
        [np.interp(maturities, grid, np.append(0, row)) for row in 10 * (with_coupon - bare)]
    )
    return principal, annuity


def _mean_prices(fit: Any, maturities: Floats, coupon: float) -> Floats:
    return fit.bond_prices(maturities, coupon, frequency=1).mean(("chain", "draw")).values / 100


def _curve_for_each_rating(book: Book, labels: Any) -> list[int]:
    """A group such as CCC/C takes the curve of its first rating where it has none of its own."""
    found = [
        map_rating(r, labels) or map_rating(re.split(r"/|-(?=[A-Z])", r)[0], labels)
        for r in book.ratings
    ]
    if missing := [
        rating for rating, label in zip(book.ratings, found, strict=True) if label is None
    ]:
        raise InputError(
            f"There is no curve for {listing(missing)}, and any rating can be reached."
        )
    return [list(labels).index(label) for label in found]
