"""What `bayesmig market` prints. Each part is both JSON and text."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any, NamedTuple

import typer

from bayesmig.cli import results
from bayesmig.cli.output import print_json
from bayesmig.core.summary import interval_text, intervals, years_text

if TYPE_CHECKING:
    import pandas as pd

    from bayesmig.market.fit import MarketFit
    from bayesmig.market.model import MarketPointFit
    from bayesmig.migration.fit import MigrationFit


class Part(NamedTuple):
    json: dict[str, Any]
    text: str
    warnings: tuple[str, ...] = ()


def _figure(value: float) -> str:
    return f"{value:.0f}" if value >= 9.95 else f"{value:.2g}"


def _by_maturity(title: str, frame: "pd.DataFrame", cells: "pd.Series") -> str:
    """A table of ratings and maturities. `frame` says which cells are extrapolated."""
    import pandas as pd

    marked = cells + frame["extrapolated"].map({True: "*", False: " "})
    blocks = marked.groupby(level=1, sort=False)
    columns = {years_text(years): block.droplevel(1) for years, block in blocks}
    star = "; * is extrapolated" if frame["extrapolated"].any() else ""
    return f"{title}{star}\n\n{pd.DataFrame(columns).rename_axis(None).to_string()}\n"


def curves(fit: "MarketFit", maturities: Any, interval: float) -> Part:
    summary = fit.summary(maturities, interval)
    names = {"volatility": "mean", "volatility_lower": "lower", "volatility_upper": "upper"}
    volatility = summary[list(names)].rename(columns=names)
    shown = f"mean ({100 * interval:g}% interval)"
    kind = fit._design.curve_convention.title()
    text = [
        fit.description,
        _by_maturity(f"{kind} spread in bp: {shown}", summary, interval_text(summary, _figure)),
        _by_maturity(
            f"Spread volatility: {shown}",
            summary,
            interval_text(volatility, "{:.2f}".format),
        ),
    ]
    found = {"source": fit.quotes.source, "model": str(fit.spec), "interval": interval}
    return Part(found | {"spreads": results.records(summary)}, "\n".join(text))


def default_ratio(
    fit: "MarketFit", historical: "MigrationFit", maturities: Any, interval: float
) -> Part:
    frame = intervals(fit.default_ratio(historical, maturities), interval)
    frame["extrapolated"] = frame.index.get_level_values("rating").isin(fit.extrapolated)
    title = f"Risk-neutral default probability over that of {historical.table.source}"
    text = _by_maturity(title, frame, interval_text(frame, _figure))
    warnings = tuple(f"The historical fit: {warning}" for warning in historical.warnings)
    return Part({"default_ratio": results.records(frame)}, text, warnings)


def identifiability(fit: "MarketFit", progress: bool) -> Part:
    from bayesmig.market.identifiability import VISIBLE, market_spectra, penalty_effect

    spectra, effect = market_spectra(fit), penalty_effect(fit, progress=progress)
    lines = [f"Directions in which prices move by at least {VISIBLE:g} of the most:"]
    found: dict[str, Any] = {}
    for space, prices in spectra.columns:
        values = spectra[space, prices].dropna()
        found.setdefault(space, {})[prices] = values.tolist()
        lines.append(f"  {(values >= VISIBLE).sum()} of {len(values)} in {space}, from {prices}")
    penalty = {
        "quantities": results.records(effect.quantities.rename_axis("quantity")),
        "directions": results.records(effect.directions),
    }
    own = {text.split(": ", 1)[1]: text for text in effect.warnings}
    others = tuple(text for bare, text in own.items() if bare not in fit.warnings)
    return Part({"spectra": found, "penalty": penalty}, "\n".join([*lines, f"{effect}\n"]), others)


def show_parts(fit: "MarketFit", parts: list[Part], as_json: bool) -> None:
    from bayesmig.core.summary import paragraph

    warnings = [*fit.warnings, *(text for part in parts for text in part.warnings)]
    if as_json:
        found = {key: value for part in parts for key, value in part.json.items()}
        notes = [*fit.quotes.notes, *fit.curve.notes, *fit.notes]
        found |= {"misfit": asdict(fit.misfit), "notes": notes} | results.fit_json(fit)
        print_json(found | {"warnings": warnings})
    else:
        typer.echo("\n".join(part.text for part in parts))
    for text in warnings if as_json else dict.fromkeys([*fit.notes, *warnings]):
        typer.echo(paragraph(text), err=text in warnings)
    if not as_json:
        typer.echo(f"Seed {fit.sampling.seed}.")


def show_point(point: "MarketPointFit", maturities: Any, convention: str, as_json: bool) -> None:
    import pandas as pd

    from bayesmig.core.summary import paragraph

    index = pd.MultiIndex.from_product([point.ratings, maturities], names=["rating", "maturity"])
    columns = {
        "spread": point.chain.spreads(maturities, convention).ravel(),
        "volatility": point.chain.volatility(maturities, convention).ravel(),
        "extrapolated": index.get_level_values("rating").isin(point.extrapolated),
    }
    frame = pd.DataFrame(columns, index)
    if as_json:
        found = {"converged": point.converged, "misfit": asdict(point.misfit)}
        print_json(found | point.parameters | {"spreads": results.records(frame)})
    else:
        cells = frame["spread"].map(_figure) + frame["volatility"].map(" ({:.2f})".format)
        title = f"Point fit, without intervals: {convention} spread in bp (volatility)"
        typer.echo(_by_maturity(title, frame, cells))
    typer.echo(paragraph(str(point.misfit)), err=as_json or point.misfit.material)
