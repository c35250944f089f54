"""Basel's IRB risk weights for corporate exposures, without the 1.06 factor or size adjustments."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri

from bayesmig.core import require
from bayesmig.core.summary import INTERVAL, Summary, intervals
from bayesmig.inputs.portfolios.table import Portfolio
from bayesmig.markov.jit import Floats
from bayesmig.risk.book import Book
from bayesmig.risk.probabilities import Probabilities
from bayesmig.risk.results import BookResult

PD_FLOOR = 0.0005
# The maturity adjustment has a pole at a PD of 2.9e-6, and turns the wrong way well before it.
LOWEST_FLOOR = 0.00003


def basel_correlation(pd: Floats) -> Floats:
    share = np.expm1(-50 * pd) / np.expm1(-50)
    return 0.12 * share + 0.24 * (1 - share)


def risk_weight(pd: Any, lgd: Any, maturity: Any, floor: float = PD_FLOOR) -> Floats:
    """As a fraction of the exposure. It is linear in the LGD, and in the maturity from 1 to 5."""
    floored = np.maximum(pd, require.number("floor", floor, at_least=LOWEST_FLOOR, below=1))
    rho = basel_correlation(floored)
    stressed = ndtr((ndtri(floored) + np.sqrt(rho) * ndtri(0.999)) / np.sqrt(1 - rho))
    slope = (0.11852 - 0.05478 * np.log(floored)) ** 2
    adjustment = (1 + (np.clip(maturity, 1, 5) - 2.5) * slope) / (1 - 1.5 * slope)
    return 12.5 * lgd * (stressed - floored) * adjustment


def rwa_if_rated(book: Book, pds: Floats, floor: float) -> Floats:
    """(draw, rating today, rating then): each rating's RWA, were its positions all to move."""
    totals = book.by_state(book.default_loss)
    maturities = book.by_state(book.default_loss * np.clip(book.maturity, 1, 5)) / np.where(
        totals, totals, 1
    )
    return risk_weight(pds[:, None, :], totals[:, None], maturities[:, None], floor)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RiskWeights(BookResult):
    """`rwa` has a value for each draw, and `plug_in` is the RWA at the posterior mean PDs."""

    rwa: xr.DataArray
    plug_in: float
    floor: float
    _pds: xr.DataArray

    def risk_weight(self, lgd: float = 0.45, maturity: float = 2.5) -> xr.DataArray:
        """(draw, rating), as a fraction of the exposure."""
        require.number("lgd", lgd, at_least=0, at_most=1)
        weights = risk_weight(
            self._pds.values, lgd, require.number("maturity", maturity), self.floor
        )
        return self._pds.copy(data=weights).rename("risk_weight")

    def _by_position(self) -> dict[str, Floats]:
        book = self._book
        short, long = (
            np.append(self.risk_weight(1, years).mean("draw"), 0)[book.state] for years in (1, 5)
        )
        return {
            "rwa": book.default_loss
            * (short + (long - short) * (np.clip(book.maturity, 1, 5) - 1) / 4)
        }

    def summary(self, interval: float = INTERVAL) -> Summary:
        frame = intervals(self.rwa, interval).assign(plug_in=self.plug_in)
        both = pd.concat([frame, 0.08 * frame.rename({"rwa": "capital at 8%"})])
        return self._with_notes(
            both.rename_axis("figure"), f"Basel IRB, with {100 * interval:g}% intervals."
        )


def irb(
    fit: Any, portfolio: Portfolio, *, floor: float = PD_FLOOR, draws: int | None = None
) -> RiskWeights:
    """Risk-weighted assets for each draw of the one-year PDs: a cycle fit's are its long-run ones.

    Each draw's PDs are floored, and maturities are held between one and five years.
    """
    source = Probabilities(fit, draws)
    book = Book(portfolio, source.ratings)
    book.note_defaulted("with no risk weight")
    pds = source.through_the_cycle()[:, :-1, -1]
    totals = np.trace(
        rwa_if_rated(book, np.vstack([pds, pds.mean(axis=0)]), floor), axis1=1, axis2=2
    )
    source.warn()
    return RiskWeights(
        rwa=source.labelled("rwa", totals[:-1]),
        plug_in=float(totals[-1]),
        floor=floor,
        warnings=source.warnings,
        notes=(*book.notes, f"PDs are floored at {100 * floor:g}%."),
        _book=book,
        _pds=source.labelled("pd", pds, rating=source.ratings),
    )
