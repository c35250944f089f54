"""What the portfolio commands share: reading the book, and showing and writing risk tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from bayesmig.cli import options
from bayesmig.cli.output import note, print_json
from bayesmig.cli.reading import gathers, option

if TYPE_CHECKING:
    from bayesmig.core.summary import Summary
    from bayesmig.inputs.portfolios.table import Portfolio
    from bayesmig.risk.schedule import Accounting

Text = str | None
BookSource = Annotated[
    str, Argument(metavar="PORTFOLIO", help="A file of positions, or example-book.")
]
Draws = Annotated[int | None, Option(help="How many posterior draws to use.")]
Floor = Annotated[float | None, Option(help="The IRB formula's PD floor; 0.0005 by default.")]
Standard = Annotated[Text, Option(help="For provisions: ifrs9, the default, or cecl.")]
DiscountRate = Annotated[float | None, Option(help="For provisions on positions without a coupon.")]


# Each is a keyword of `capital`, or says how to read one.
simulates_losses = gathers(
    "loss_options",
    (
        option("level", float, "P", "Of the VaR and the expected shortfall; 0.999 by default."),
        option("horizon", str, "YEARS", "Of the losses, such as 2 or 6M; 1 by default."),
        option("correlation", str, "RHO", "A number, or basel. A cycle fit takes none."),
        option("sector_correlation", float, "RHO", "Extra correlation within a sector."),
        option("mode", str, "MODE", "default, or migration with --curves."),
        option("curves", str, "FILE", "A market fit, or a file of zero rates by rating."),
        option("curve_units", str, "UNITS", "Of that file: percent, fractions or bp."),
        option("lgd_concentration", float, "K", "Draw LGDs from a beta law."),
        option("simulations", int, "N", "Simulated losses for each draw."),
    ),
)


def read_book(source: str, interval: float, reading: dict[str, Any]) -> "Portfolio":
    from bayesmig.core import require
    from bayesmig.inputs.portfolios.reader import read_portfolio

    require.number("--interval", interval, above=0, below=1)
    return read_portfolio(source, **reading)


def accounting(standard: Text, discount_rate: float | None) -> "Accounting":
    from bayesmig.risk.schedule import Accounting

    return Accounting(**options.given(standard=standard, discount_rate=discount_rate))


def loss_arguments(given: dict[str, Any], seed: int | None, progress: bool) -> dict[str, Any]:
    from bayesmig.cli.obtain import obtain
    from bayesmig.core.specification import is_specification
    from bayesmig.core.storage import is_saved_fit
    from bayesmig.inputs.quotes.rating_curves import read_rating_curves
    from bayesmig.market.fit import MarketFit

    arguments = dict(given)
    units = arguments.pop("curve_units", None)
    source = arguments.get("curves")
    if arguments.get("correlation", "basel") != "basel":
        arguments["correlation"] = options.number("--correlation", arguments["correlation"])
    if source and not (is_saved_fit(source) or is_specification(source)):
        return arguments | {"curves": read_rating_curves(source, units=units)}
    options.refuse("without a file of rates as --curves", curve_units=units)
    if source:
        arguments["curves"] = obtain(MarketFit, source, seed, progress)
    return arguments


def finish(
    tables: Mapping[str, "Summary"],
    written: "Summary",
    out: Path | None,
    as_json: bool,
    **settings: float,
) -> None:
    """Write one table, print all as JSON if asked, and give every note once.

    The `settings` go into both, since the figures mean nothing without them.
    """
    from bayesmig.core.display import records
    from bayesmig.core.summary import Summary, paragraph
    from bayesmig.inputs.export import write_table

    notes = list(dict.fromkeys(text for table in tables.values() for text in table.notes[1:]))
    if as_json:
        rows = {name: records(table) for name, table in tables.items()}
        print_json(settings | rows | {"warnings": written.warnings, "notes": notes})
    else:
        typer.echo()
    for text in notes:
        note(paragraph(text))
    if out is not None:
        write_table(Summary.of(written.assign(**settings), (), written.findings), out)
        note(f"Saved {out}")
