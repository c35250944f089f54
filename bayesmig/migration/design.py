"""A migration model laid out on its table: the labels, and the way from draws to probabilities."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from bayesmig.core.draws import labelled
from bayesmig.inputs.table import DEFAULT, TransitionTable
from bayesmig.markov.expm import transition_matrices
from bayesmig.markov.generator import generators, off_diagonal, perturbed
from bayesmig.markov.jit import Floats
from bayesmig.migration.spec import MigrationSpec

COUNT_DIMS = ("period", "rating", "outcome")


class Design:
    """What a migration model and its fit have in common."""

    def __init__(self, table: TransitionTable, spec: MigrationSpec) -> None:
        self.table = table
        self.structure, self.grouping = spec.lay_out(table.ratings)
        self.states = self.structure.states
        self.spec = replace(spec, priors=spec.priors.for_scale(len(self.states)))
        self.horizons = kernel_horizons(table)

    @property
    def coords(self) -> dict[str, list[str]]:
        coords = self.structure.coords | count_coords(self.table)
        if self.spec.flexible:
            targets = [*self.states, DEFAULT]
            cells = zip(*off_diagonal(len(self.states)), strict=True)
            coords["move"] = [f"{targets[i]} to {targets[j]}" for i, j in cells]
        return coords

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        dims = self.structure.dims | {"counts": COUNT_DIMS}
        if self.spec.flexible:
            dims |= {"log_tau": (), "tau": (), "free_rate": ("move",), "deviation": ("move",)}
        if self.spec.overdispersed:
            dims |= {"log_concentration": ("rating",), "concentration": ("rating",)}
        return dims

    def label(self, draws: Mapping[str, np.ndarray]) -> xr.Dataset:
        return labelled(draws, self.dims, self.coords)

    def generators(self, draws: Mapping[str, Floats] | xr.Dataset) -> Floats:
        """(..., state and default, state and default), from draws of the derived parameters."""
        values = {name: np.asarray(draws[name]) for name in self.dims if name in draws}
        tdst = generators(self.structure.parameters(values))
        return perturbed(tdst, values["deviation"]) if self.spec.flexible else tdst

    def rows(self, generators: Floats) -> Floats:
        """The probabilities behind the table: (draw, period, rating, ratings and default)."""
        flat = generators.reshape(-1, *generators.shape[-2:])
        matrices = np.stack([transition_matrices(flat, h) for h in self.horizons], axis=1)
        rows = self.grouping.collapse(matrices)
        return np.broadcast_to(rows, (len(flat), len(self.table.horizons), *rows.shape[2:]))


def kernel_horizons(table: TransitionTable) -> Floats:
    """One horizon where all periods share it, so that the matrix is computed once."""
    return np.array(table.horizons[:1] if len(set(table.horizons)) == 1 else table.horizons)


def count_coords(table: TransitionTable) -> dict[str, list[str]]:
    periods = [f"{horizon:g}y" for horizon in table.horizons]
    if table.years is not None:
        if len(set(periods)) > 1:
            periods = [f"{year} {span}" for year, span in zip(table.years, periods, strict=True)]
        else:
            periods = [str(year) for year in table.years]
    if len(set(periods)) < len(periods):
        periods = [f"{period} #{i}" for i, period in enumerate(periods, start=1)]
    return {"period": periods, "rating": list(table.ratings), "outcome": list(table.outcomes)}
