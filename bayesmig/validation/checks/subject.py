"""What a check is made of, and what it is given."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from bayesmig.core import require
from bayesmig.core.check import NOT_RUN, PASSED, WARNING, Check
from bayesmig.core.criteria import NotRunError
from bayesmig.core.summary import years_text
from bayesmig.inputs.activity import ActivityTable
from bayesmig.inputs.table import TransitionTable
from bayesmig.market.identifiability import market_spectra
from bayesmig.migration.calibration import FEWEST_REPLICATES
from bayesmig.migration.prediction import Prediction, new_prediction, own_prediction, years_covered

Finding = tuple[str, str, pd.DataFrame]  # verdict, sentence and table
OF_COUNTS, OF_ANY = ("migration", "cycle"), ("migration", "cycle", "market")
ECB = "ECB (2019), Instructions for reporting the validation results of internal models, section"


@dataclass(eq=False)
class Subject:
    """A fit under validation, the arguments of `validate`, and the work that checks share."""

    fit: Any
    new: TransitionTable | None = None
    refit: bool = True
    replicates: int | None = None
    executor: Executor | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        # Made now, so that an unusable table is refused before any long work.
        self.ahead = None if self.new is None else new_prediction(self.fit, self.new)
        if self.replicates is not None:
            require.whole_number("replicates", self.replicates, at_least=FEWEST_REPLICATES)

    @property
    def has_matrix(self) -> bool:
        is_summaries = isinstance(getattr(self.fit, "data", None), ActivityTable)
        return self.fit.kind in OF_COUNTS and not is_summaries

    @cached_property
    def own(self) -> Prediction:
        if not self.has_matrix:
            raise NotRunError("Annual summaries hold no matrix. Validate their base fit for this.")
        return own_prediction(self.fit)

    @cached_property
    def as_read(self) -> Prediction:
        """The fitted table with any rows that the fit set aside, for the checks of the data."""
        return self.own.with_outliers()

    @property
    def latest(self) -> Prediction:
        """The new table if there is one, as the ECB's statistics describe a review period."""
        return self.ahead or self.as_read

    @property
    def in_latest(self) -> str:
        return in_table(self.latest, "new" if self.ahead else "fitted")

    @cached_property
    def spectra(self) -> pd.DataFrame:
        return market_spectra(self.fit)

    def require_refit(self) -> None:
        if not self.refit:
            raise NotRunError("It fits the model again, which was turned off.")
        if not self.fit.diagnostics.converged:
            raise NotRunError("It compares other fits with this one, which did not converge.")


@dataclass(frozen=True)
class Rule:
    """A check yet to be run. One that `uses_draws` cannot pass unless the fit converged."""

    find: Callable[[Subject], Finding]
    title: str
    kinds: tuple[str, ...]
    threshold: str
    source: str
    uses_draws: bool = True

    @property
    def name(self) -> str:
        return self.find.__name__

    def run(self, subject: Subject) -> Check:
        try:
            verdict, sentence, table = self.find(subject)
        except NotRunError as reason:
            verdict, sentence, table = NOT_RUN, str(reason), pd.DataFrame()
        if verdict != NOT_RUN and self.uses_draws and not subject.fit.diagnostics.converged:
            verdict = WARNING if verdict == PASSED else verdict
            sentence = f"The fit did not converge, so this cannot be relied on. {sentence}"
        return Check(self.name, self.title, verdict, sentence, table, self.threshold, self.source)


def in_table(prediction: Prediction, which: str, one_horizon: bool = True) -> str:
    """The opening of a sentence about a table, or about its periods of the usual horizon."""
    years = sorted(years_covered(prediction.table))
    text = f"In the {which} table"
    if years:
        text += f" ({years[0]}{f'–{years[-1]}' * (len(years) > 1)})"
    if one_horizon and set(prediction.table.horizons) != {1}:
        text += f", over {years_text(prediction.usual_horizon)}"
    return text


def rule(title: str, kinds: tuple[str, ...], **details: Any) -> Callable[..., Rule]:
    return partial(Rule, title=title, kinds=kinds, **details)
