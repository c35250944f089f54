"""A checked credit portfolio: one row for each position."""

from dataclasses import dataclass

import pandas as pd

NO_SECTOR = "(none)"


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio:
    """What `read_portfolio` returns. Positions with one `obligor` default and migrate together."""

    _frame: pd.DataFrame
    source: str = "portfolio"
    sha256: str = ""
    notes: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """The positions, indexed by their row in the file. LGD and coupon are fractions."""
        return self._frame.copy()

    def __len__(self) -> int:
        return len(self._frame)

    def __repr__(self) -> str:
        total = self._frame["exposure"].sum()
        return f"<Portfolio {self.source}: {len(self):,} positions, exposure {total:,.0f}>"
