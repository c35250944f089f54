"""A portfolio placed on a fit's rating scale."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesmig.errors import InputError
from bayesmig.inputs.portfolios.table import Portfolio
from bayesmig.inputs.scales import is_default, map_rating
from bayesmig.inputs.table import DEFAULT
from bayesmig.inputs.text import counted, listing
from bayesmig.markov.jit import Floats, Integers

BREAKDOWNS = ("rating", "sector", "obligor", "position")


class Book:
    """Arrays with one entry for each position. A `state` of len(ratings) is already in default."""

    def __init__(self, portfolio: Portfolio, ratings: Sequence[str]) -> None:
        if not isinstance(portfolio, Portfolio):
            raise InputError(
                f"A portfolio from read_portfolio is needed, not a {type(portfolio).__name__}."
            )
        self.source = portfolio.source
        self.ratings = tuple(ratings)
        self.frame = portfolio.to_frame()
        self.notes = list(portfolio.notes)
        self.state = self.states_of("rating")
        self.performing = self.state < len(ratings)
        self.exposure = self.frame["exposure"].to_numpy()
        self.lgd = self.frame["lgd"].to_numpy()
        self.maturity = self.frame["maturity"].to_numpy()
        self.coupon = self.frame["coupon"].to_numpy()
        self.default_loss = self.exposure * self.lgd

    def states_of(self, column: str) -> Integers:
        """Each label's place on the scale, or −1 for a blank."""
        name = column.replace("_", " ")
        codes, labels = pd.factorize(self.frame[column])
        scale = [*self.ratings, DEFAULT]
        places = []
        renamed = []
        for code, label in enumerate(labels):
            mapped = map_rating(label, self.ratings) or (DEFAULT if is_default(label) else None)
            if label and mapped is None:
                raise self.error(
                    codes == code,
                    f"the {name} {label!r} is not on the fit's scale, {listing(self.ratings, 25)}.",
                )
            places.append(scale.index(mapped) if label and mapped else -1)
            if label and mapped != label:
                renamed.append(f"{label} to {mapped}")
        if renamed:
            self.notes.append(f"Mapped each {name} onto the fit's scale: {listing(renamed, 6)}.")
        return np.array(places)[codes]

    def error(self, bad: np.ndarray, cause: str) -> InputError:
        row = self.frame.iloc[int(bad.argmax())]
        return InputError(f"{self.source}, row {row.name} ({row['id']}): {cause}")

    def note_defaulted(self, treatment: str) -> None:
        if count := int((~self.performing).sum()):
            total = self.exposure[~self.performing].sum()
            self.notes.append(
                f"Already in default: {counted(count, 'position')} with an exposure of "
                f"{total:,.0f}, {treatment}."
            )

    def by_state(self, values: Floats) -> Floats:
        """Sums over the performing positions of each rating."""
        return np.bincount(self.state, values, len(self.ratings) + 1)[:-1].astype(float)

    def tabulate(self, by: str, **columns: Floats) -> pd.DataFrame:
        """Values for each position, summed over one of `BREAKDOWNS`."""
        scale = [*self.ratings, DEFAULT]
        rating = pd.Categorical.from_codes(self.state, scale, ordered=True)
        frame = self.frame[["id", "obligor", "sector", "exposure"]].assign(rating=rating, **columns)
        if by == "position":
            return frame.set_index("id")[["obligor", "rating", "sector", "exposure", *columns]]
        return frame.groupby(by, observed=True, sort=by != "obligor")[["exposure", *columns]].sum()
