"""What a bullet bond is worth in each rating, on a market fit or on a curve for each rating."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesmig.errors import InputError
from bayesmig.inputs.quotes.discount import DiscountCurve
from bayesmig.inputs.scales import map_rating
from bayesmig.inputs.text import listing
from bayesmig.markov.bonds import ON_THE_DAY, Bonds
from bayesmig.markov.jit import Floats
from bayesmig.risk.book import Book

PRICED_MATURITIES = 61
# Prices are linear in the coupon, so any one shows what a coupon adds.
TRIAL_COUPON = 0.1


@runtime_checkable
class BondMarket(Protocol):
    """A fit that prices bonds, on risk-neutral default curves and a risk-free `curve`."""

    ratings: tuple[str, ...]
    curve: DiscountCurve

    def default_probability(self, horizons: ArrayLike) -> xr.DataArray: ...

    def bond_prices(
        self, maturities: ArrayLike, coupons: ArrayLike, frequency: int
    ) -> xr.DataArray: ...


class Prices(NamedTuple):
    """The parts of clean prices per unit of face value, each (rating, position).

    Attributes
    ----------
    principal : The price without coupons, and without any recovery that `recovered` stands for.
    annuity : What an annual coupon of one adds.
    recovered : What a recovery of one adds. Zero on rating curves, whose recovery is not known.
    """

    principal: Floats
    annuity: Floats
    recovered: Floats


def rated_prices(curves: object, book: Book, maturities: Floats) -> Prices:
    if isinstance(curves, BondMarket):
        return _market_prices(curves, book, maturities)
    if isinstance(curves, Mapping) and all(isinstance(c, DiscountCurve) for c in curves.values()):
        return _curve_prices(curves, book, maturities)
    raise InputError(
        "Migration mode revalues positions, so it needs curves= (--curves): a market fit, or a "
        "zero curve for each rating from read_rating_curves."
    )


def _curve_prices(curves: Mapping[str, DiscountCurve], book: Book, maturities: Floats) -> Prices:
    distinct, places = np.unique(maturities, return_inverse=True)
    count = len(distinct)
    bonds = Bonds(distinct, coupon=np.ones(count), frequency=np.ones(count, dtype=np.int64))
    principals = []
    annuities = []
    for label in _curve_for_each_rating(book, list(curves)):
        principal = curves[label].discount(distinct)
        with_coupon = bonds.price(np.zeros(count), curves[label].discount)
        principals.append(principal[places])
        annuities.append(np.where(distinct > ON_THE_DAY, with_coupon - principal, 0)[places])
    book.notes += dict.fromkeys(note for curve in curves.values() for note in curve.notes)
    return Prices(np.array(principals), np.array(annuities), np.zeros_like(principals))


def _market_prices(fit: BondMarket, book: Book, maturities: Floats) -> Prices:
    """The fit's prices, with its own recovery taken out so that a position's can be put in."""
    grid = np.linspace(0, math.sqrt(max(maturities.max(), 1)), PRICED_MATURITIES) ** 2
    ratings = _curve_for_each_rating(book, fit.ratings)

    def mean(draws: xr.DataArray) -> Floats:
        return draws.mean(("chain", "draw")).sel(rating=ratings).to_numpy()

    def interpolated(values: Floats, today: float) -> Floats:
        return np.array([np.interp(maturities, grid, np.append(today, row)) for row in values])

    bare = mean(fit.bond_prices(grid[1:], 0.0, frequency=1)) / 100
    with_coupon = mean(fit.bond_prices(grid[1:], TRIAL_COUPON, frequency=1)) / 100
    survival = 1 - mean(fit.default_probability(grid[1:]))
    # Without coupons, a bond pays its face value if it survives, and the recovery if not.
    principal = survival * fit.curve.discount(grid[1:])
    midpoints = (grid[:-1] + grid[1:]) / 2
    defaults = -np.diff(survival, prepend=1)
    recovered = np.cumsum(defaults * fit.curve.discount(midpoints), axis=1)
    book.notes.append(
        "Positions are revalued with their own LGDs, on the market fit's posterior mean default "
        "curves, held as they are today."
    )
    return Prices(
        principal=interpolated(principal, today=1),
        annuity=interpolated((with_coupon - bare) / TRIAL_COUPON, today=0),
        recovered=interpolated(recovered, today=0),
    )


def _curve_for_each_rating(book: Book, labels: Sequence[str]) -> list[str]:
    found = {rating: _curve_for(rating, labels) for rating in book.ratings}
    if missing := [rating for rating, label in found.items() if label is None]:
        raise InputError(
            f"There is no curve for {listing(missing)}, and any rating can be reached."
        )
    return [str(found[rating]) for rating in book.ratings]


def _curve_for(rating: str, labels: Sequence[str]) -> str | None:
    """A group such as CCC/C takes the curve of its first rating where it has none of its own."""
    first, *_ = re.split(r"/|-(?=[A-Z])", rating.removeprefix("Grade "))
    return map_rating(rating, labels) or map_rating(first, labels)
