"""Everything that a report works out about one fit."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bayesmig.report.blocks import Verdict
from bayesmig.validation.checks.subject import Subject
from bayesmig.validation.results import Validation
from bayesmig.validation.suite import run_checks


@dataclass(eq=False)
class Study:
    name: str
    number: int
    subject: Subject

    @property
    def fit(self) -> Any:
        return self.subject.fit

    @cached_property
    def validation(self) -> Validation:
        return run_checks(self.subject)

    def verdicts(self, *names: str) -> Iterator[Verdict]:
        """Those of these checks that suit this kind of fit; or all of them."""
        for name in names or self.validation:
            if name in self.validation:
                yield Verdict(self.validation[name], f"fit-{self.number}-{name}")
