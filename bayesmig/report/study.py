"""Everything that a report works out about one fit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bayesmig.core.criteria import Subject
from bayesmig.core.fit import Fit
from bayesmig.core.kind import Kind
from bayesmig.kinds import kind_of
from bayesmig.report.blocks import Verdict
from bayesmig.validation.results import Validation
from bayesmig.validation.suite import criteria_of, run_checks


@dataclass(eq=False)
class Study:
    name: str
    number: int
    subject: Subject[Fit]

    @property
    def fit(self) -> Fit:
        return self.subject.fit

    @property
    def kind(self) -> Kind[Any]:
        return kind_of(self.fit)

    @cached_property
    def validation(self) -> Validation:
        return run_checks(self.subject)

    def verdicts(self, section: str | None = None) -> list[Verdict]:
        """Those that belong in one section of the report, or all; the most serious check first."""
        return [
            Verdict(self.validation[each.name], f"fit-{self.number}-{each.name}", each.rank)
            for each in criteria_of(self.kind)
            if section in (None, each.section)
        ]
