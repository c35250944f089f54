"""`bayesmig capital`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from bayesmig.cli import books, options, paths, results, scenarios
from bayesmig.cli.output import AsJson
from bayesmig.cli.portfolio_options import reads_book

if TYPE_CHECKING:
    import pandas as pd

Text = str | None


@reads_book
@books.simulates_losses
def capital(
    source: options.FitSource,
    portfolio: books.BookSource,
    by: Annotated[
        Text, Option(help="Contributions by rating, sector, obligor or position.")
    ] = None,
    floor: books.Floor = None,
    standard: books.Standard = None,
    discount_rate: books.DiscountRate = None,
    scenario: scenarios.Files = None,
    interval: options.Interval = 0.95,
    out: options.TableOut = None,
    as_json: AsJson = False,
    draws: books.Draws = None,
    seed: options.Seed = None,
    progress: options.Progress = True,
    *,
    loss_options: dict[str, Any],
    book_options: dict[str, Any],
) -> None:
    """Show VaR, expected shortfall, IRB capital and provisions, with their uncertainty.

    --out writes the figures, or with --by the contributions. Each --scenario is weighted into the
    provisions.
    """
    import pandas as pd

    from bayesmig.cli.obtain import obtain_fit
    from bayesmig.core import require
    from bayesmig.core.fit import Fit
    from bayesmig.core.summary import Summary, paragraph
    from bayesmig.risk.book import BREAKDOWNS
    from bayesmig.risk.capital import capital as simulate
    from bayesmig.risk.irb import irb
    from bayesmig.risk.provisions import expected_credit_loss

    paths.check_tables_out([out], [source, portfolio, loss_options.get("curves")])
    book = books.read_book(portfolio, interval, book_options)
    by = by and require.choice("--by", by, BREAKDOWNS)
    accounting = books.accounting(standard, discount_rate)
    views = list(map(scenarios.read_scenario, scenario or []))
    fit = obtain_fit(source, seed, progress)
    paths.refuse_sources(fit, out)
    weights = irb(fit, book, **options.given(floor=floor), draws=draws)
    provisions = expected_credit_loss(
        fit, book, views or None, accounting=accounting, seed=seed, draws=draws
    )
    losses = books.loss_arguments(loss_options, seed, progress)
    risk = simulate(fit, book, **losses, seed=seed, progress=progress, draws=draws)
    parts = {"capital": risk, "irb": weights, "provisions": provisions}
    tables = {name: part.summary(interval) for name, part in parts.items()}
    figures = Summary.of(pd.concat(tables.values()), (), risk.findings)
    written = figures
    if by:
        first, *others = (part.contributions(by) for part in parts.values())
        added = {
            name: frame[name].to_numpy() for frame in others for name in frame if name not in first
        }
        written = Summary.of(first.assign(**added), (), risk.findings)
        tables["contributions"] = written
    if not as_json:
        typer.echo(paragraph(risk.headline(interval)))
        _show(figures, written if by else None, interval)
    books.finish(
        tables, written, out, as_json, level=risk.level, horizon=risk.horizon, interval=interval
    )
    results.exit_unless_converged(
        *(each for each in (fit, losses.get("curves")) if isinstance(each, Fit))
    )


def _show(figures: Any, contributions: "pd.DataFrame | None", interval: float) -> None:
    from bayesmig.core.summary import interval_text
    from bayesmig.risk.results import NAMES, amount

    def show(value: float) -> str:
        return amount(value, like=figures.loc["es", "upper"])

    shown = figures[["plug_in", "predictive", "add_on", "simulation_error"]].map(show)
    shown.insert(0, f"mean ({100 * interval:g}% interval)", interval_text(figures, show, " to "))
    results.print_table(
        "Figures", shown.rename(index=NAMES, columns=lambda name: name.replace("_", " "))
    )
    if contributions is not None:
        numbers = contributions.select_dtypes("number")
        largest = numbers.nlargest(20, "es") if len(numbers) > 30 else numbers
        title = "Contributions" if len(largest) == len(numbers) else "The 20 largest contributions"
        results.print_table(title, largest.map(show))
