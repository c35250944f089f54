"""The cells of some quotes, whatever the layout that they came in."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesmig.inputs.cells.grid import Cells, Grid


@dataclass(frozen=True)
class Found:
    """The cells of each role, with one entry for each quote, and the texts that describe them."""

    cells: dict[str, Cells]
    labels: dict[str, list[str]]

    @property
    def grid(self) -> Grid:
        return self.cells["rating"].grid

    @property
    def quoted(self) -> str:
        """The role that holds the quotes themselves."""
        return "price" if "price" in self.cells else "spread"

    def keep(self, which: Any) -> Self:
        return replace(self, cells={role: cells[which] for role, cells in self.cells.items()})

    def without(self, unusable: np.ndarray, role: str, reason: str) -> Self:
        self.grid.report(self.cells[role].rows[unusable], reason)
        require_some(~unusable, self.grid)
        return self.keep(~unusable)


def require_some(usable: np.ndarray, grid: Grid) -> None:
    if not usable.any():
        raise grid.error(f"no usable quote is left. {' '.join(grid.notes[-3:])}")
