"""Gather fits, checks and plots into one HTML page."""

import inspect
import os
import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2

from bayesmig.core import require
from bayesmig.core.blocks import Block, Text
from bayesmig.core.check import VERDICTS
from bayesmig.cycle.scenario import Scenario
from bayesmig.errors import InputError, quiet_fit_warnings
from bayesmig.files import check_writable, replacing
from bayesmig.inputs.portfolios.table import Portfolio
from bayesmig.inputs.table import TransitionTable
from bayesmig.report import background, estimates, provenance
from bayesmig.report import portfolio as books
from bayesmig.report.blocks import Section
from bayesmig.report.study import Study
from bayesmig.risk.capital import capital
from bayesmig.risk.provisions import Accounting
from bayesmig.validation.checks.subject import OF_ANY, OF_COUNTS, Subject
from bayesmig.validation.results import Validation, tally
from bayesmig.validation.suite import RULES, check_fit

TITLE = "Validation report"
LIBRARIES = ("bayesmig", "numpy", "scipy", "pandas", "matplotlib")
CAPITAL_OPTIONS = inspect.signature(capital).parameters.keys() - {
    "fit",
    "portfolio",
    "seed",
    "progress",
}


def write_report(
    fits: Any,
    path: str | os.PathLike[str],
    *,
    new: TransitionTable | None = None,
    portfolio: Portfolio | None = None,
    scenarios: Scenario | Sequence[Scenario] | None = None,
    accounting: Accounting | None = None,
    title: str = TITLE,
    refit: bool = True,
    replicates: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    **capital_options: Any,
) -> dict[str, Validation]:
    """Validate fits and write one self-contained page. Returns each fit's checks, by name.

    Parameters
    ----------
    fits : A fit, several, or a mapping of names to fits, of any kinds.
    new, refit, replicates, executor : As in `validate`, for each fit that they suit.
    portfolio : Adds capital and provisions under each migration or cycle fit.
    scenarios : For the stress test of a cycle fit. By default, its worst three years recur.
    accounting : The rules for provisions.
    **capital_options : Arguments of `capital`, such as `level` and `correlation`.
    """
    check_report_path(path)
    require.known_keys("the options of write_report", capital_options, CAPITAL_OPTIONS)
    named = _named(fits)
    kinds, has_book = {fit.kind for fit in named.values()}, portfolio is not None
    _refuse_unless(kinds & set(OF_COUNTS), "a migration or cycle fit", new=new)
    _refuse_unless("migration" in kinds, "a migration fit", replicates=replicates)
    _refuse_unless(has_book, "a portfolio", accounting=accounting, **capital_options)
    _refuse_unless(
        has_book and "cycle" in kinds, "a portfolio and a cycle fit", scenarios=scenarios
    )
    studies = []
    for number, (name, fit) in enumerate(named.items(), start=1):
        table = new if fit.kind in OF_COUNTS else None
        subject = Subject(fit, table, refit, replicates, executor, progress)
        studies.append(Study(name, number, subject))
    risks = {}
    with quiet_fit_warnings():  # The page states them.
        if portfolio is not None:
            risks = books.measure(studies, portfolio, scenarios, accounting, capital_options)
        inputs = provenance.data(studies, new, portfolio, capital_options.get("curves"))
        sections = list(_sections(studies, inputs, risks))
    page = _render(str(title), studies, risks, sections, getattr(fits, "failures", {}))
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")
    return {study.name: study.validation for study in studies}


def check_report_path(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"Cannot write {path}: a report's name ends in .html.")
    check_writable(path)


def _refuse_unless(usable: Any, needed: str, **arguments: Any) -> None:
    for name, value in arguments.items():
        if value is not None and not usable:
            raise InputError(f"The report has no use for {name} without {needed}.")


def _named(fits: Any) -> dict[str, Any]:
    if isinstance(fits, Mapping):
        named = {str(name): check_fit(fit) for name, fit in fits.items()}
    else:
        several = list(map(check_fit, fits if isinstance(fits, list | tuple) else [fits]))
        alone = len({fit.kind for fit in several}) == len(several)
        named = {
            f"The {fit.kind} fit" if alone else f"Fit {number}": fit
            for number, fit in enumerate(several, start=1)
        }
    if not named:
        raise InputError("A report needs at least one fit.")
    return named


def _sections(
    studies: Sequence[Study],
    inputs: Iterator[Block],
    risks: Mapping[Study, Any],
) -> Iterator[Section]:
    def each(
        blocks: Callable[[Study], Iterator[Block]], kinds: Sequence[str] = OF_ANY
    ) -> list[Block]:
        found: list[Block] = []
        for study in (study for study in studies if study.fit.kind in kinds):
            found += [Text(study.name, "heading")] * (len(studies) > 1)
            if not study.fit.diagnostics.converged:
                found.append(
                    Text("This fit did not converge. Do not rely on its figures.", "alert")
                )
            found += blocks(study)
        return found or [
            Text(f"Absent: it needs a {' or '.join(kinds)} fit, and none was given.", "absent")
        ]

    yield Section("data", "Data and cleaning", list(inputs))
    yield Section("model", "Model and priors", each(background.model))
    yield Section("convergence", "Convergence", each(estimates.convergence))
    yield Section("fit", "Fit to the data", [*each(estimates.fit), *estimates.comparison(studies)])
    yield Section("stability", "Backtests and stability", each(estimates.stability, OF_COUNTS))
    yield Section("term-structures", "PD term structures", each(estimates.term_structures))
    yield Section("cycle", "The credit cycle", each(estimates.cycle, ["cycle"]))
    yield Section("market", "The market", each(estimates.market, ["market"]))
    losses: list[Block] = [Text("Absent: no portfolio was given.", "absent")]
    if risks:
        losses = each(lambda study: books.blocks(risks[study], study.fit.warnings), OF_COUNTS)
    yield Section("capital", "Capital and stress", losses)
    yield Section("sensitivity", "Sensitivity", each(estimates.sensitivity))
    yield Section("limitations", "Limitations", list(background.limitations(studies, bool(risks))))
    own = {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}
    yield Section("versions", "Versions and seed", list(background.versions(studies, own)))


def _render(
    title: str,
    studies: Sequence[Study],
    risks: Mapping[Study, Any],
    sections: Sequence[Section],
    unfitted: Mapping[str, str],
) -> str:
    order = [rule.name for rule in RULES]
    findings = sorted(
        ((study.name, verdict) for study in studies for verdict in study.verdicts()),
        key=lambda x: (VERDICTS.index(x[1].check.verdict), order.index(x[1].check.name)),
    )
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesmig.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment.get_template("page.html").render(
        title=title,
        written=date.today().isoformat(),
        studies=studies,
        unfitted=unfitted,
        tally=tally(verdict.check for _, verdict in findings),
        findings=findings,
        losses={study: risk for study, risk in risks.items() if not isinstance(risk, str)},
        sections=sections,
    )
