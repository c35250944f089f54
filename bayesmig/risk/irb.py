"""Basel's IRB risk weights for corporate exposures, without the 1.06 factor or size adjustments."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri

from bayesmig.core import require
from bayesmig.core.findings import raise_warnings
from bayesmig.core.fit import Fit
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
    weighted = book.by_state(book.default_loss * np.clip(book.maturity, 1, 5))
    maturities = weighted / np.where(totals, totals, 1)
    return risk_weight(pds[:, None, :], totals[:, None], maturities[:, None], floor)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RiskWeights(BookResult):
    """What `irb` returns. Amounts are in the portfolio's currency.

    Attributes
    ----------
    rwa : DataArray
        Risk-weighted assets, for each posterior draw used.
    plug_in : float
        The same at the posterior mean PDs.
    floor : float
        The least PD that was used.
    findings : tuple of Finding
        The reasons not to take the figures at face value, the fit's among them.
    notes : tuple of str
        What was assumed.
    """

    rwa: xr.DataArray
    plug_in: float
    floor: float
    _pds: xr.DataArray

    def risk_weight(self, lgd: float = 0.45, maturity: float = 2.5) -> xr.DataArray:
        """Give each rating's risk weight.

        Parameters
        ----------
        lgd : float, default 0.45
            The loss given default, as a fraction.
        maturity : float, default 2.5
            In years. It is held between one and five.

        Returns
        -------
        DataArray
            Fractions of the exposure, (draw, rating).
        """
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
        share_of_long = (np.clip(book.maturity, 1, 5) - 1) / 4
        return {"rwa": book.default_loss * (short + (long - short) * share_of_long)}

    def summary(self, interval: float = INTERVAL) -> Summary:
        """Tabulate the risk-weighted assets, and the capital at 8% of them.

        Parameters
        ----------
        interval : float, default 0.95
            The probability inside each central interval.

        Returns
        -------
        Summary
            A row for each, with the plug-in figure, in the portfolio's currency.
        """
        frame = intervals(self.rwa, interval).assign(plug_in=self.plug_in)
        both = pd.concat([frame, 0.08 * frame.rename({"rwa": "capital at 8%"})])
        return self._with_notes(
            both.rename_axis("figure"), f"Basel IRB, with {100 * interval:g}% intervals."
        )


def irb(
    fit: Fit | pd.DataFrame,
    portfolio: Portfolio,
    *,
    floor: float = PD_FLOOR,
    draws: int | None = None,
) -> RiskWeights:
    """Compute Basel's IRB risk-weighted assets for each draw of the one-year PDs.

    A cycle fit's PDs are its long-run ones. Each draw's PDs are floored, and maturities are held
    between one and five years.

    Parameters
    ----------
    fit : MigrationFit, CycleFit or DataFrame
        The source of the probabilities. A DataFrame is a fixed one-year matrix of fractions, with
        default as its last column.
    portfolio : Portfolio
        From `read_portfolio`.
    floor : float, default 0.0005
        The least PD in the IRB formula, as a fraction.
    draws : int, optional
        How many posterior draws to use: 1,000 by default.

    Returns
    -------
    RiskWeights
        Its `rwa` is a DataArray (draw) in the portfolio's currency. `contributions` splits it.

    Examples
    --------
    >>> import bayesmig as bm
    >>> fit = bm.MigrationModel(bm.read_transitions("sp-letters")).fit(seed=1, progress=False)
    >>> book = bm.read_portfolio("example-book")
    >>> bm.irb(fit, book).summary().index.tolist()
    ['rwa', 'capital at 8%']
    """
    source = Probabilities(fit, draws)
    book = source.place(portfolio)
    book.note_defaulted("with no risk weight")
    pds = source.long_run_pds()
    totals = np.trace(
        rwa_if_rated(book, np.vstack([pds, pds.mean(axis=0)]), floor), axis1=1, axis2=2
    )
    raise_warnings(source.findings)
    return RiskWeights(
        rwa=source.labelled("rwa", totals[:-1]),
        plug_in=float(totals[-1]),
        floor=floor,
        findings=source.findings,
        notes=(*book.notes, f"PDs are floored at {100 * floor:g}%."),
        _book=book,
        _pds=source.labelled("pd", pds, rating=source.ratings),
    )
