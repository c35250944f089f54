"""The report's account of what any fit found."""

from collections.abc import Iterator, Sequence

from bayesmig.core.blocks import SHOWN, Block, Picture, Table
from bayesmig.core.summary import HORIZONS, interval_grid, intervals, per_cent, years_text
from bayesmig.kinds import KINDS
from bayesmig.migration.counts_fit import CountsFit
from bayesmig.report.plots.matrices import plot_matrix
from bayesmig.report.plots.posterior import plot_default_probability
from bayesmig.report.study import Study


def fit(study: Study) -> Iterator[Block]:
    if isinstance(study.fit, CountsFit) and study.fit.has_matrix:
        caption = "Rows are the rating at the start, and columns the rating at the end."
        yield Picture.of(caption, plot_matrix, study.fit)


def comparisons(studies: Sequence[Study]) -> Iterator[Block]:
    for kind in KINDS:
        fits = {study.name: study.fit for study in studies if study.kind is kind}
        if len(fits) > 1:
            yield from kind.comparison(fits)


def term_structures(study: Study) -> Iterator[Block]:
    frame = intervals(study.fit.default_probability(HORIZONS))
    table = interval_grid(frame, per_cent, "–").rename(columns=years_text)
    observed = study.kind.observed_default_rates(study.fit)
    for place, horizon in enumerate(observed.columns):
        heading = f"observed, {years_text(float(horizon))}"
        table.insert(place, heading, observed[horizon].map(per_cent))
    yield Picture.of(study.kind.curve_scope(study.fit), plot_default_probability, study.fit)
    yield Table.of(table, f"Cumulative default probability in per cent: {SHOWN}")


def own_section(study: Study) -> Iterator[Block]:
    yield from study.kind.section(study.subject)
