"""The checked, frozen transition table that every model starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike, NDArray

from bayesmig.inputs.advice import ReadingError, advice
from bayesmig.inputs.scales import describe_scale, letter_grades

MAX_GRADES = 100
DEFAULT = "D"
WITHDRAWN = "NR"


def frozen_array(
    values: ArrayLike, dtype: DTypeLike, shape: tuple[int, ...], name: str
) -> NDArray[Any]:
    """A read-only copy of counts or rates, checked."""
    given = np.asarray(values, dtype=float)
    if given.shape != shape:
        raise ReadingError(f"{name} have shape {given.shape}, not {shape}.")
    if not np.all(np.isfinite(given) & (given >= 0)):
        raise ReadingError(f"{name} must be finite and not negative.")
    frozen = np.array(given, dtype=dtype, order="C")
    if not np.array_equal(frozen, given):
        raise ReadingError(f"{name} must be whole numbers.")
    frozen.flags.writeable = False
    return frozen


@dataclass(frozen=True, eq=False, repr=False)
class TransitionTable:
    """Observed rating transitions. `read_transitions` makes one.

    Arrays have the shape (period, rating, outcome). A period is one year's cohort or one horizon,
    and the outcomes are the ratings from best to worst, then default, then withdrawal.

    Attributes
    ----------
    ratings : Labels from best to worst, without default.
    rates : Shares of each row as the source gave them, summing to one. An empty row is all zero.
    counts : Whole numbers of issuers, or None where the source had rates and no row sizes.
    horizons : The length of each period in years.
    years : The year in which each period starts, or None.
    units : What the source held: "counts", "fractions" or "per cent".
    source, sha256 : The name of the input and the hash of its bytes, for the audit trail.
    notes : Whatever the reader assumed, dropped or changed.
    default_labels, withdrawn_labels : The source's own labels for those states.
    """

    ratings: tuple[str, ...]
    rates: NDArray[np.float64]
    counts: NDArray[np.int64] | None
    horizons: tuple[float, ...] = (1.0,)
    years: tuple[int, ...] | None = None
    units: str = "counts"
    source: str = "table"
    sha256: str = ""
    notes: tuple[str, ...] = ()
    default_labels: tuple[str, ...] = ()
    withdrawn_labels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if len(set(self.outcomes)) < len(self.outcomes):
            raise ReadingError(f"{self.source}: the ratings must differ, and leave out D and NR.")
        if self.years is not None and len(self.years) != len(self.horizons):
            raise ReadingError(f"{self.source}: there must be one horizon for each year.")
        shape = (len(self.horizons), len(self.ratings), len(self.outcomes))
        for name, dtype in (("rates", np.float64), ("counts", np.int64)):
            if (values := getattr(self, name)) is not None:
                frozen = frozen_array(values, dtype, shape, f"{self.source}: {name}")
                object.__setattr__(self, name, frozen)

    @classmethod
    def from_counts(cls, ratings: Sequence[str], counts: ArrayLike, **details: Any) -> Self:
        """A table of whole counts, shaped (period, rating, outcome)."""
        whole = np.asarray(counts)
        rates = whole / np.maximum(whole.sum(axis=-1, keepdims=True), 1)
        return cls(tuple(ratings), rates, whole, **details)

    @property
    def outcomes(self) -> tuple[str, ...]:
        return (*self.ratings, DEFAULT, WITHDRAWN)

    def require_counts(self) -> NDArray[np.int64]:
        """The counts, or an error that says how to supply the row sizes."""
        if self.counts is None:
            raise ReadingError(
                advice(
                    "{source} holds rates but no row sizes, and the uncertainty depends on them. "
                    "Give the number of issuers in each rating with {--issuers} (issuers= in "
                    "Python).",
                    source=self.source,
                )
            )
        return self.counts

    @property
    def scale(self) -> str:
        """The kind of scale, such as "Moody's notches" or "own grades"."""
        return describe_scale(self.ratings)

    def to_frame(self) -> pd.DataFrame:
        """Counts with the years summed. Rows are ratings; columns are ratings, "D" and "NR".

        Different horizons cannot be summed, so if there are several, rows are (horizon, rating).
        """
        self.require_counts()
        levels = ["horizon", "from"] if len(set(self.horizons)) > 1 else "from"
        return self.stacked().groupby(level=levels, sort=False).sum()

    def stacked(self) -> pd.DataFrame:
        """Every period's counts, or its rates if there are no counts, in a form that reads back."""
        index = {"from": np.tile(self.ratings, len(self.horizons))}
        if set(self.horizons) != {1}:
            index = {"horizon": np.repeat(self.horizons, len(self.ratings)), **index}
        if self.years is not None:
            index = {"year": np.repeat(self.years, len(self.ratings)), **index}
        values = self.rates if self.counts is None else self.counts
        frame = pd.DataFrame(np.concatenate(values), columns=list(self.outcomes))
        return frame.set_index([pd.Index(labels, name=name) for name, labels in index.items()])

    def to_letters(self) -> Self:
        """The table with notches collapsed to letter grades, and CCC to C as one."""
        letters = letter_grades(self.ratings)
        if letters is None:
            raise ReadingError(f"{self.source} is not on an agency's scale, so it has no letters.")
        ratings = tuple(dict.fromkeys(letters))
        if len(ratings) == len(letters):
            return replace(self, ratings=ratings)
        note = f"{len(letters)} ratings were collapsed to {len(ratings)} letter grades."
        return replace(self.regrouped(letters, ratings), notes=(*self.notes, note))

    def regrouped(self, labels: Sequence[str], ratings: tuple[str, ...]) -> Self:
        """The counts on the scale `ratings`, where each of this table's ratings has its label."""
        member = np.equal.outer([*labels, DEFAULT, WITHDRAWN], [*ratings, DEFAULT, WITHDRAWN])
        counts = member[:-2, :-2].T @ self.require_counts() @ member
        rates = self.from_counts(ratings, counts, horizons=self.horizons).rates
        return replace(self, ratings=ratings, rates=rates, counts=counts)

    def __repr__(self) -> str:
        size = "rates only" if self.counts is None else f"{self.counts.sum():,} observations"
        return f"<TransitionTable {self.source}: {len(self.ratings)} ratings, {size}>"
