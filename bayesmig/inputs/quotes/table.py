"""Checked quotes for bonds or CDS."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesmig.inputs.text import counted
from bayesmig.markov.bonds import Bonds
from bayesmig.markov.jit import Floats, Integers

NOT_POSITIVE = "Left out for a quote of zero or less"


@dataclass(frozen=True, eq=False, repr=False)
class Quotes:
    """One day's spreads or prices. `read_quotes` makes them.

    Parameters
    ----------
    ratings : tuple of str
        The scale, best first. Some of its ratings may have no quote.
    label : ndarray of str
        Each quote's name.
    rating : ndarray of int
        Each quote's place on the scale.
    maturity : ndarray of float
        Each quote's years to run.
    spread : ndarray of float, optional
        In basis points. There are spreads or prices, not both.
    price : ndarray of float, optional
        The clean price per 100 of face value.
    coupon : ndarray of float, optional
        A fraction of face value a year.
    frequency : ndarray of int, optional
        Coupons a year.
    issuer : ndarray of str, optional
        Each quote's issuer. A blank stands for an issuer of its own.
    date : str, optional
        The valuation date, as YYYY-MM-DD.
    left_out : tuple of (int, str, str), optional
        The number, the reason and the contents of each row that was not used.
    source : str, optional
        The name of the input.
    sha256 : str, optional
        The hash of its bytes, for the audit trail.
    notes : tuple of str, optional
        Whatever the reader assumed, dropped or changed.
    """

    ratings: tuple[str, ...]
    label: np.ndarray
    rating: Integers
    maturity: Floats
    spread: Floats | None = None
    price: Floats | None = None
    coupon: Floats | None = None
    frequency: Integers | None = None
    issuer: np.ndarray | None = None
    date: str | None = None
    left_out: tuple[tuple[int, str, str], ...] = ()
    source: str = "quotes"
    sha256: str = ""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, values in self.columns.items():
            frozen = values.astype(str if values.dtype == object else values.dtype)
            frozen.flags.writeable = False
            object.__setattr__(self, name, frozen)
        for name in ("ratings", "notes"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        object.__setattr__(self, "left_out", tuple(map(tuple, self.left_out)))

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """The fields that have an entry for each quote."""
        return {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}

    @property
    def details(self) -> dict[str, Any]:
        """The other fields."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in self.columns}

    @property
    def unquoted(self) -> tuple[str, ...]:
        """The ratings on the scale that have no quote."""
        return tuple(x for place, x in enumerate(self.ratings) if place not in self.rating)

    @property
    def bonds(self) -> Bonds | None:
        """The quoted bonds' cash flows, or None without coupons."""
        if self.coupon is None or self.frequency is None:
            return None
        return Bonds(self.maturity, self.coupon, self.frequency)

    def take(self, which: np.ndarray) -> Self:
        """Choose some of the quotes.

        Parameters
        ----------
        which : ndarray of bool or int
            A mask, or the positions to keep.

        Returns
        -------
        Quotes
            On the same scale.
        """
        chosen: dict[str, Any] = {name: values[which] for name, values in self.columns.items()}
        return replace(self, **chosen)

    def to_frame(self) -> pd.DataFrame:
        """Lay the quotes out as a table.

        Returns
        -------
        DataFrame
            One row a quote, with headings that `read_quotes` understands.
        """
        columns = self.columns | {"rating": np.array(self.ratings)[self.rating]}
        index = pd.Index(columns.pop("label"), name="quote")
        names = {"spread": "spread_bp", "coupon": "coupon_fraction"}
        return pd.DataFrame(columns, index=index).rename(columns=names)

    def __len__(self) -> int:
        return len(self.label)

    def __repr__(self) -> str:
        kind = "spread" if self.price is None else "price"
        return f"<Quotes {self.source}: {counted(len(self), kind)} on {len(self.ratings)} ratings>"
