"""An earlier fit as a prior: its one-year matrix stands in for a stated number of observations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesmig.core import require
from bayesmig.errors import InputError
from bayesmig.inputs.scales import map_rating
from bayesmig.markov.jit import Floats
from bayesmig.migration.structure import Grouping


@dataclass(frozen=True)
class EarlierFit:
    """What `MigrationFit.as_prior` returns.

    `matrix` has a row for each rating and a last column for default. `issuers` is the evidence
    behind each row, which caps its `strength`: a prior is never surer than its source.
    `caveat` is the worst cell that the earlier fit missed, if any.
    """

    source: str
    ratings: tuple[str, ...]
    matrix: tuple[tuple[float, ...], ...]
    issuers: tuple[float, ...]
    strength: float
    caveat: str = ""

    def __post_init__(self) -> None:
        require.settle(
            self,
            ratings=tuple(self.ratings),
            matrix=tuple(tuple(map(float, row)) for row in self.matrix),
            issuers=tuple(map(float, self.issuers)),
            strength=require.number("The prior's strength", self.strength, above=0),
        )

    def pseudo_counts(self, states: Sequence[str]) -> tuple[Floats, Grouping]:
        """Counts on the coarser of the two scales, and how a model's states group into that."""
        theirs, ours = self._common_scale(states)
        index = np.array([*ours, ours[-1] + 1])
        grouping = Grouping(tuple(index.tolist()), tuple((1 / np.bincount(index)[index]).tolist()))

        # Beyond the ends of the model's scale, columns join the end rating and rows are unused.
        shared = np.array(sorted(theirs))
        nearest = [theirs[shared[np.abs(shared - i).argmin()]] for i in range(len(self.ratings))]
        membership = np.eye(index[-1] + 1)[[*nearest, index[-1]]]
        evidence = np.array(self.issuers) * np.isin(np.arange(len(self.ratings)), shared)
        counts = membership[:-1, :-1].T @ (evidence[:, None] * np.array(self.matrix)) @ membership
        counts *= self.strength / np.maximum(counts.sum(axis=1, keepdims=True), self.strength)
        return np.pad(counts, [(0, 0), (0, 1)])[None], grouping

    def _common_scale(self, states: Sequence[str]) -> tuple[dict[int, int], list[int]]:
        """The place on the common scale of each earlier rating that has one, and of each state."""
        options = [
            (self._places(self.ratings, scale), self._places(states, scale))
            for scale in (states, self.ratings)
        ]
        usable = [
            (theirs, ours)
            for theirs, ours in options
            if len(ours) == len(states) and set(ours.values()) <= set(theirs.values())
        ]
        if not usable:
            unknown = [state for i, state in enumerate(states) if i not in options[1][1]]
            raise InputError(
                f"The earlier fit ({', '.join(self.ratings)}) has no rating for "
                f"{', '.join(unknown)}. Say which of your grades each of its ratings belongs to, "
                "with as_prior(ratings=...) or --prior-ratings."
            )
        theirs, ours = max(usable, key=lambda option: len(option[0]))
        if list(ours.values()) != sorted(ours.values()) or list(theirs.values()) != sorted(
            theirs.values()
        ):
            raise InputError("The earlier fit's ratings and the table's are in different orders.")
        rank = {place: i for i, place in enumerate(sorted(set(ours.values())))}
        kept = {i: rank[place] for i, place in theirs.items() if place in rank}
        return kept, [rank[place] for place in ours.values()]

    @staticmethod
    def _places(labels: Sequence[str], scale: Sequence[str]) -> Mapping[int, int]:
        mapped = [map_rating(label, scale) for label in labels]
        return {i: scale.index(label) for i, label in enumerate(mapped) if label is not None}

    def __str__(self) -> str:
        return f"the fit to {self.source}, worth up to {self.strength:,g} issuer-years a rating"
