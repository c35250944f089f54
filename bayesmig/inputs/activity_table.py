"""The checked, frozen table of annual rating activity."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesmig.inputs.advice import ReadingError, advice
from bayesmig.inputs.table import TransitionTable, frozen_array

COUNTS = ("issuers", "upgrades", "downgrades", "defaults", "withdrawn")


@dataclass(frozen=True, eq=False, repr=False)
class ActivityTable:
    """Each year's cohort and what became of it. `read_activity` makes one.

    Parameters
    ----------
    years : tuple of int
        In ascending order, perhaps with gaps.
    issuers : ndarray of int
        The number rated at the start of each year.
    upgrades, downgrades : ndarray of int or None
        Those on a better or worse rating at its end. A default is neither.
    defaults, withdrawn : ndarray of int
        Those that defaulted during the year, and the others no longer rated.
    ratings : tuple of str, optional
        The scale on which moves were counted, best first, if it is known.
    mix : ndarray of int, optional
        Issuers by rating at the start, shaped (year, rating).
    ratio : ndarray of float, optional
        Downgrades to upgrades, where the source had only that. The two counts are then None.
    source, sha256 : str, optional
        The name of the input and the hash of its bytes, for the audit trail.
    notes : tuple of str, optional
        Whatever the reader assumed, dropped or changed.
    """

    years: tuple[int, ...]
    issuers: NDArray[np.int64]
    upgrades: NDArray[np.int64] | None
    downgrades: NDArray[np.int64] | None
    defaults: NDArray[np.int64]
    withdrawn: NDArray[np.int64]
    ratings: tuple[str, ...] | None = None
    mix: NDArray[np.int64] | None = None
    ratio: NDArray[np.float64] | None = None
    source: str = "table"
    sha256: str = ""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(self._columns, (len(self.years),))
        if self.mix is not None:
            shapes["mix"] = (len(self.years), len(self.ratings or ()))
        for name, shape in shapes.items():
            dtype = np.float64 if name == "ratio" else np.int64
            frozen = frozen_array(getattr(self, name), dtype, shape, f"{self.source}: {name}")
            object.__setattr__(self, name, frozen)

    @property
    def _columns(self) -> tuple[str, ...]:
        return COUNTS if self.ratio is None else ("issuers", "defaults", "withdrawn", "ratio")

    @classmethod
    def from_transitions(cls, table: TransitionTable) -> Self:
        """Sum a table of one-year cohorts.

        Parameters
        ----------
        table : TransitionTable
            Counts, with a year for each one-year matrix.

        Returns
        -------
        ActivityTable
            Moves counted on the table's scale, with each year's rating mix.
        """
        if table.years is None or set(table.horizons) != {1}:
            raise ReadingError(
                advice(
                    "{source} does not give annual activity, which needs a one-year matrix for "
                    "each year (a year column, and {--horizon} 1), or issuer histories.",
                    source=table.source,
                )
            )
        counts = table.require_counts()
        rated = counts[..., :-2]
        return cls(
            table.years,
            issuers=counts.sum(axis=(1, 2)),
            upgrades=np.tril(rated, -1).sum(axis=(1, 2)),
            downgrades=np.triu(rated, 1).sum(axis=(1, 2)),
            defaults=counts[..., -2].sum(axis=1),
            withdrawn=counts[..., -1].sum(axis=1),
            ratings=table.ratings,
            mix=counts.sum(axis=2),
            source=table.source,
            sha256=table.sha256,
            notes=table.notes,
        )

    def to_frame(self, mix: bool = False) -> pd.DataFrame:
        """Lay the counts out as a table.

        Parameters
        ----------
        mix : bool, default False
            Add a column such as "issuers rated BB" for each rating, if the mix is known.

        Returns
        -------
        DataFrame
            Numbers of issuers, with one row a year, in a form that reads back.
        """
        columns = {name: getattr(self, name) for name in self._columns}
        if mix and self.ratings and self.mix is not None:
            names = (f"issuers rated {rating}" for rating in self.ratings)
            columns |= dict(zip(names, self.mix.T, strict=True))
        return pd.DataFrame(columns, index=pd.Index(self.years, name="year"))

    def __repr__(self) -> str:
        return f"<ActivityTable {self.source}: {self.years[0]} to {self.years[-1]}>"
