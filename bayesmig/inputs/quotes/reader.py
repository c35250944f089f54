"""Read spreads or prices: one row a quote, or a grid of ratings and tenors."""

import re
from dataclasses import dataclass, replace
from datetime import date as Date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesmig.errors import InputError
from bayesmig.inputs.cells import terms as market
from bayesmig.inputs.cells.grid import Cells, Grid, NotATableError
from bayesmig.inputs.cells.records import MAX_TITLE_ROWS, Records, find_records, is_total, row_text
from bayesmig.inputs.cells.sources import Source, read_source
from bayesmig.inputs.datasets import DATASETS
from bayesmig.inputs.options import Options
from bayesmig.inputs.quotes.bonds import check_frequency, read_bonds
from bayesmig.inputs.quotes.ratings import UNUSED, grades_in, place_ratings
from bayesmig.inputs.quotes.table import NOT_POSITIVE, Quotes
from bayesmig.inputs.scales import rating_key
from bayesmig.inputs.text import listing

_UNIT = "(in)?(bps?|basispoints|pct|percent|fractions?|decimal)?"
ALIASES = {
    "rating": [
        "rating|grade",
        "(credit|composite|bond|issuer?|sp|moodys?|fitch)(rating|rtg)|rtg",
        "sp|moodys?|fitch",
    ],
    "maturity": market.MATURITY,
    "spread": [
        f"(mid|credit)?spreads?(mid)?{_UNIT}",
        f"(z|par|cds)(spread|sprd)(mid)?{_UNIT}",
        f"((g|i|t|asw|oas)(spread|sprd)|oas|asw|cds|sprd){_UNIT}",
    ],
    "price": ["(clean|mid)?(price|px)(clean|mid|last)?", "(dirty|full)(price|px)|pricedirty"],
    "coupon": [f"(coupon|cpn)(rate)?{_UNIT}"],
    "frequency": ["(coupon|cpn|payment)?freq(uency)?|couponsperyear"],
    "accrued": ["accrued(interest)?"],
    "issuer": ["issuer(name)?", "(reference)?entity|obligor|company|ticker"],
    "id": ["quote|isin", "cusip|id|(bond|security)(id)?"],
    "sector": ["sector", "industry(sector|group)?|segment"],
    "currency": ["currency|ccy|crncy"],
    "date": market.DATE,
}
SPREADS = market.Usual("spreads", quantile=0.5, least=3e-4, most=0.3)
_PERPETUAL = re.compile(r"(?i)perp")


@dataclass(frozen=True)
class Choices:
    """The checked options that only quotes have."""

    units: str | None
    coupon_units: str | None
    use: str | None
    frequency: int | None
    date: Date | None


@dataclass(frozen=True)
class Found:
    """The cells of each role, with one entry for each quote, and the texts that describe them."""

    cells: dict[str, Cells]
    labels: dict[str, list[str]]

    def keep(self, which: Any) -> "Found":
        return replace(self, cells={role: cells[which] for role, cells in self.cells.items()})

    def without(self, unusable: np.ndarray, role: str, reason: str) -> "Found":
        cells = self.cells[role]
        cells.grid.report(cells.rows[unusable], reason)
        _require_some(~unusable, cells.grid)
        return self.keep(~unusable)


def _require_some(usable: np.ndarray, grid: Grid) -> None:
    if not usable.any():
        raise grid.error(f"no usable quote is left. {' '.join(grid.notes[-3:])}")


def read_quotes(
    source: Source,
    *,
    units: str | None = None,
    use: str | None = None,
    sector: Any = None,
    date: Date | str | None = None,
    frequency: int | None = None,
    coupon_units: str | None = None,
    letters: bool = False,
    ratings: Any = None,
    sheet: str | int | None = None,
    columns: Any = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Quotes:
    """Read one day's bond or CDS quotes. `Quotes.notes` says what was assumed or left out.

    Parameters
    ----------
    source : A path, a DataFrame or a bundled name. Each row has a rating, a maturity, and a spread
        or a price and a coupon; or the table is a grid of spreads by rating and tenor.
    units, coupon_units : "bp", "percent" or "fractions", where the file does not make it clear.
    use : "spreads" or "prices", where the file has both. The default is spreads.
    sector : The sector to keep, or several.
    date : The date to keep, of several; or the valuation date, for maturities given as dates.
    frequency : Coupons a year, where neither a column nor the accrued interest shows it.
    letters : Fit the seven letter grades, though the quotes have notches.
    ratings : Your own scale from best to worst, in place of AAA to CCC.

    The other options are those of `read_transitions`.

    >>> read_quotes("spreads-2004").unquoted
    ('CCC+',)
    """
    choices = Choices(
        market.check_choice("units", units, list(market.UNITS)),
        market.check_choice("coupon_units", coupon_units, list(market.UNITS)),
        market.check_choice("use", use, ["spreads", "prices"]),
        check_frequency(frequency),
        market.check_date(date),
    )
    try:
        sectors = Options.checked(segment=sector).segment
    except InputError:
        raise InputError(f"--sector must be a name or a list of names, not {sector!r}.") from None
    layout = {"sheet": sheet, "columns": columns, "decimal": decimal, "encoding": encoding}
    options = Options.checked(letters=letters, ratings=ratings, date_order=date_order, **layout)
    if options.letters and options.ratings:
        raise InputError("--letters and --ratings each set the scale. Choose one.")
    parse = partial(_parse_quotes, choices=choices)
    return read_source(source, parse, replace(options, segment=sectors))


def _parse_quotes(grid: Grid, options: Options, choices: Choices) -> Quotes:
    found = _find_rows(grid, options, choices.use) or _find_grid(grid, options)
    if grid.is_bundled:
        grid.note(DATASETS[grid.name].caveat)
    quoted = "price" if "price" in found.cells else "spread"
    if choices.use not in (None, f"{quoted}s"):
        raise grid.error(f"there are no {choices.use}. Name them with --columns ROLE=HEADING.")
    if choices.units and quoted == "price":
        raise grid.error("--units is for spreads. Prices are per 100 of face value.")
    today, on_the_day = market.one_date(found.cells.get("date"), choices.date, options)
    found = _in_sectors(found.keep(on_the_day), options.segment)
    if "currency" in found.cells and len(currencies := found.cells["currency"].distinct()) > 1:
        grid.note(f"Several currencies share one curve here: {listing(currencies)}.")

    for role in (quoted, "maturity", *["coupon"] * (quoted == "price")):
        empty = found.cells[role].map(market.is_empty, bool)
        found = found.without(empty, role, f"Left out for want of a {role}")
    perpetual = found.cells["maturity"].map(_PERPETUAL.match, bool)
    found = found.without(perpetual, "maturity", "Left out as perpetual")
    if "id" in found.cells:
        repeats = pd.DataFrame(grid.codes[found.cells["id"].rows]).duplicated().to_numpy()
        found = found.without(repeats, "id", "Left out as a repeat of an earlier row")

    cells, labels = found.cells, found.labels
    scale, rating = place_ratings(cells["rating"], options)
    values: dict[str, Any] = {"rating": rating}
    if quoted == "spread":
        rates = market.read_rates(cells[quoted], labels[quoted], choices.units, SPREADS, options)
        values["spread"] = np.round(1e4 * rates, 10)
    years = market.read_maturities(cells["maturity"], labels["maturity"][0], today, options)
    values["maturity"] = years
    values |= read_bonds(cells, labels, years, choices.frequency, choices.coupon_units, options)
    if "issuer" in cells:
        values["issuer"] = cells["issuer"].map(lambda text: "" if market.is_empty(text) else text)

    grid.report(cells["maturity"].rows[years <= 0], "Left out as matured")
    grid.report(cells[quoted].rows[values[quoted] <= 0], NOT_POSITIVE)
    usable = (rating != UNUSED) & (years > 0) & (values[quoted] > 0)
    _require_some(usable, grid)
    values = {name: column[usable] for name, column in values.items()}
    values["label"] = _names(found.keep(usable), np.array(scale)[values["rating"]], years[usable])
    left_out = tuple(grid.adjustments().itertuples(name=None))
    day = today.isoformat() if today else None
    return Quotes(scale, **values, date=day, left_out=left_out, **grid.provenance())


def _find_rows(grid: Grid, options: Options, use: str | None) -> Found | None:
    records = find_records(grid, ALIASES, ("rating", "maturity"), options.columns)
    if records is None:
        return None
    if "spread" not in records and not ("price" in records and "coupon" in records):
        raise grid.error(
            "quotes need a spread, or a price and a coupon. Name the columns with --columns "
            "spread=HEADING or --columns price=HEADING,coupon=HEADING.",
            records.header,
        )
    records = records.without_totals("rating")
    records.note_unused()
    roles = [role for role in records.columns if role not in ("ignore", _unwanted(records, use))]
    # A title's unit is that of the spreads, not of the coupons.
    labels = {r: [records.heading(r), *(records.titles() if r == "spread" else ())] for r in roles}
    return Found({role: records[role] for role in roles}, labels)


def _unwanted(records: Records, use: str | None) -> str:
    """Of spreads and prices, the one to ignore."""
    if "coupon" not in records:
        return "price"
    if use is None and "spread" in records and "price" in records:
        records.grid.note("The spreads were read, not the prices. --use prices reads those.")
    return "spread" if use == "prices" or "spread" not in records else "price"


def _find_grid(grid: Grid, options: Options) -> Found:
    """Ratings down and tenors across, or the other way round."""
    listed = {rating_key(rating) for rating in options.ratings}

    def is_rating(text: str) -> bool:
        return rating_key(text) in listed or bool(grades_in(text))

    filled = grid.filled_rows()
    for header in filled[:-1][:MAX_TITLE_ROWS]:
        headings, below = grid.row(header), filled[filled > header]
        for roles, is_across, is_down in (
            (("maturity", "rating"), market.is_tenor, is_rating),
            (("rating", "maturity"), is_rating, market.is_tenor),
        ):
            across = np.flatnonzero([is_across(heading) for heading in headings])
            if len(across) < 2:
                continue
            if roles[0] == "rating" and any(map(is_rating, grid.row(below[0]))):
                raise NotATableError(f"{grid.name} holds no quotes: ratings run both ways in it.")
            # Under a row of data, such as "AAA, 5, 10", the small numbers are not tenors.
            others = [c for c, x in enumerate(headings) if c not in across and not is_down(x)]
            sides = (grid.cells(below, column) for column in others)
            if side := next((x for x in sides if x.map(is_down, bool).mean() >= 0.5), None):
                return _grid_cells(int(header), across, side, roles)
    raise NotATableError(
        f"{grid.name} holds no quotes. They need columns for the rating, the maturity and the "
        "spread (name them with --columns ROLE=HEADING), or a grid of ratings and tenors."
    )


def _grid_cells(header: int, across: np.ndarray, side: Cells, roles: tuple[str, str]) -> Found:
    grid, headings = side.grid, side.grid.row(header)
    has_values = grid.codes[side.rows][:, across].any(axis=1)
    repeated = (grid.codes[side.rows] == grid.codes[header]).all(axis=1)
    skipped = ~has_values | repeated | side.map(is_total, bool)
    grid.report(side.rows[skipped], "Skipped as a heading, remark or total")
    side = side[~skipped]
    if unused := [x for c, x in enumerate(headings) if x and c not in (*across, side.columns[0])]:
        grid.note(f"Columns not used: {listing(unused)}.")
    side.refuse(
        pd.Index(side.texts).duplicated(),
        "comes twice. Keep one grid in the file, or give one row a quote.",
    )
    rows, columns = np.meshgrid(side.rows, across, indexing="ij")
    cells = {
        roles[0]: grid.cells(header, columns),
        roles[1]: grid.cells(rows, side.columns[0]),
        "spread": grid.cells(rows, columns),
    }
    texts = [row_text(grid, row) for row in range(header, -1, -1)]
    tenors = headings[side.columns[0]] if roles[1] == "maturity" else ""
    return Found(cells, {"spread": texts, "maturity": [tenors]})


def _in_sectors(found: Found, wanted: tuple[str, ...]) -> Found:
    grid, cells = found.cells["rating"].grid, found.cells.get("sector")
    if cells is None:
        if wanted:
            raise grid.error("there is no sector column. Name it with --columns sector=HEADING.")
        return found
    sectors = {sector.casefold(): sector for sector in cells.distinct()}
    if not wanted:
        if len(sectors) > 1:
            grid.note(f"Sectors are pooled, unless --sector picks: {listing(sectors.values())}.")
        return found
    keys = [sector.casefold() for sector in wanted]
    if ", ".join(keys) in sectors:  # One name, with commas in it.
        keys = [", ".join(keys)]
    for key in set(keys) - set(sectors):
        raise grid.error(f"no quote is in the sector {key!r}: {listing(sectors.values(), 20)}.")
    kept = cells.map(lambda sector: sector.casefold() in keys, bool)
    grid.note(f"Kept {kept.sum():,} of {len(kept):,} quotes, in {listing(map(sectors.get, keys))}.")
    return found.keep(kept)


def _names(found: Found, ratings: np.ndarray, years: np.ndarray) -> np.ndarray:
    """A different name for each quote: its id, or else its rating and maturity."""
    cells = found.cells.get("id", found.cells.get("price", found.cells.get("spread")))
    assert cells is not None
    names = pd.Series([f"{rating} {t:.3g}y" for rating, t in zip(ratings, years, strict=True)])
    if "id" in found.cells:
        names = names.where(cells.blank, cells.texts)
    addresses = [cells.grid.address(row) for row in cells.rows]
    names = names.where(~names.duplicated(keep=False), names + " at " + addresses)
    if names.duplicated().any():
        raise cells.error(int(names.duplicated().argmax()), "this rating and tenor come twice.")
    return names.to_numpy(dtype=str)
