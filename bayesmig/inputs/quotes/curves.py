"""Risk-free discount curves."""

import numbers
import re
from dataclasses import dataclass, replace
from datetime import date as Date
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesmig.errors import InputError
from bayesmig.inputs.cells import terms as market
from bayesmig.inputs.cells.grid import Cells, Grid, NotATableError
from bayesmig.inputs.cells.numbers import read_numbers
from bayesmig.inputs.cells.records import MAX_TITLE_ROWS, find_records, match_headings, row_text
from bayesmig.inputs.cells.sources import Source, read_source
from bayesmig.inputs.options import Options
from bayesmig.markov.jit import Floats

KINDS = {"zero": "zero|spot", "par": "(?<![a-z])par|swap|cmt", "discount": "factor|^df$|^discount$"}
COMPOUNDING = {"continuous": 0, "annual": 1, "semiannual": 2, "quarterly": 4}
_COMPOUNDING_WORDS = {
    "continuous": "(?<![a-z])cc(?![a-z])|continuous",
    "semiannual": "semi",
    "annual": "annual(?!i[sz]ed)",
    "quarterly": "quarterly",
}
ALIASES = {
    "maturity": market.MATURITY,
    "rate": ["(zero|spot).*", "par(yield|rate).*|par", "df|discount(factor)?", ".*(yield|rate).*"],
    "date": market.DATE,
}
YIELDS = market.Usual("yields", quantile=1, least=0.001, most=0.25)
HIGHEST_RATE = 0.5


@dataclass(frozen=True)
class DiscountCurve:
    """Continuously compounded zero rates as fractions: linear between maturities, flat beyond.

    Examples
    --------
    >>> DiscountCurve.from_par_yields([1, 2], [0.04, 0.05], frequency=1).discount([1, 2]).round(4)
    array([0.9615, 0.9066])
    """

    maturities: tuple[float, ...]
    zero_rates: tuple[float, ...]
    source: str = "zero rates"
    sha256: str = ""
    notes: tuple[str, ...] = ()
    date: str | None = None

    def __post_init__(self) -> None:
        years, rates = _check_points(self.maturities, self.zero_rates)
        settled = {"maturities": years.tolist(), "zero_rates": rates.tolist(), "notes": self.notes}
        for name, values in settled.items():
            object.__setattr__(self, name, tuple(values))

    @classmethod
    def flat(cls, rate: float) -> Self:
        return cls((1.0,), (rate,), f"a flat {100 * rate:g}%")

    @classmethod
    def from_par_yields(cls, maturities: ArrayLike, yields: ArrayLike, frequency: int = 2) -> Self:
        """Bootstrap bonds at par. Within one coupon period a yield is simple interest."""
        years, rates = _check_points(maturities, yields)
        bills = years < 1 / frequency
        dates = np.arange(1, np.ceil(years[-1] * frequency) + 1) / frequency
        factors, annuity = list(1 / (1 + rates[bills] * years[bills])), 0.0
        for coupon in np.interp(dates, years, rates) / frequency:
            factors.append((1 - coupon * annuity) / (1 + coupon))
            annuity += factors[-1]
        if min(factors) <= 0:
            raise InputError("These par yields rise so steeply that a discount factor is negative.")
        times = np.append(years[bills], dates)
        return cls(tuple(times), tuple(-np.log(factors) / times), "par yields")

    def discount(self, times: ArrayLike) -> Floats:
        """The value today of one unit paid at each time, in years."""
        years = np.asarray(times, dtype=float)
        return np.exp(-years * np.interp(years, self.maturities, self.zero_rates))

    def __repr__(self) -> str:
        return f"<DiscountCurve: {self.source}>"


def _check_points(maturities: ArrayLike, rates: ArrayLike) -> tuple[Floats, Floats]:
    try:
        points = np.array([maturities, rates], dtype=float).reshape(2, -1)
    except (TypeError, ValueError):
        raise InputError("A curve needs one number for each of its maturities.") from None
    years, values = points[:, np.argsort(points[0])]
    if not (len(years) and (np.diff(years, prepend=0) > 0).all() and np.isfinite(years[-1])):
        raise InputError("A curve's maturities must be positive numbers of years, each given once.")
    for value in values[~(np.abs(values) < HIGHEST_RATE)]:
        raise InputError(f"A curve's rates are fractions, such as 0.03 for 3%, not {value:g}.")
    return years, values


def read_curve(
    source: Source | float,
    *,
    kind: str | None = None,
    units: str | None = None,
    compounding: str | None = None,
    date: Date | str | None = None,
    sheet: str | int | None = None,
    columns: Any = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> DiscountCurve:
    """Read a curve with one row a maturity, or with maturities across and one row a date.

    Parameters
    ----------
    source : As for `read_transitions`; or a flat, continuously compounded rate: 0.03 or "3%".
    kind : "zero" rates, "par" yields or "discount" factors, where the heading does not say.
    units : "percent", "fractions" or "bp", where the file does not make it clear.
    compounding : "continuous", "annual", "semiannual" or "quarterly". Unless the heading says,
        zero rates are continuous and par yields semiannual.
    date : The date to read, of several.

    The other options are those of `read_transitions`.

    >>> round(float(read_curve("treasury-2004").discount(10)), 4)
    0.6239
    """
    if isinstance(source, numbers.Real) and not isinstance(source, bool):
        return DiscountCurve.flat(float(source))
    if isinstance(source, str) and (flat := re.fullmatch(r"(-?\d*\.?\d+) ?(%?)", source)):
        return DiscountCurve.flat(float(flat[1]) / (100 if flat[2] else 1))
    parse = partial(
        _parse_curve,
        kind=market.check_choice("kind", kind, list(KINDS)),
        units=market.check_choice("units", units, list(market.UNITS)),
        compounding=market.check_choice("compounding", compounding, list(COMPOUNDING)),
        wanted=market.check_date(date),
    )
    options = Options.checked(
        sheet=sheet, columns=columns, date_order=date_order, decimal=decimal, encoding=encoding
    )
    return read_source(source, parse, options)  # type: ignore[arg-type]


def _parse_curve(
    grid: Grid,
    options: Options,
    kind: str | None,
    units: str | None,
    compounding: str | None,
    wanted: Date | None,
) -> DiscountCurve:
    years, cells, labels, today = _find_points(grid, options, wanted)
    unusable = cells.map(market.is_empty, bool) | (years <= 0)
    grid.report(cells.rows[unusable], "Skipped a point with no rate, or with no time to run")
    years, cells = years[~unusable], cells[~unusable]
    if not len(cells) or len(set(years)) < len(years):
        raise grid.error("a curve needs one rate for each maturity, each given once.")
    kind = kind or _stated(labels, KINDS)
    if kind is None:
        raise grid.error(
            "these may be zero rates or par yields. Head them so, or give --curve-kind zero or par "
            "(kind= in Python)."
        )
    if kind == "discount":
        factors = read_numbers(cells, options.decimal, grouped=lambda _: False)
        cells.refuse((factors <= 0) | (factors > 1.5), "is not a discount factor.")
        curve = DiscountCurve(tuple(years), tuple(-np.log(factors) / years))
    else:
        rates = market.read_rates(cells, labels, units, YIELDS, options)
        cells.refuse(np.abs(rates) >= HIGHEST_RATE, "is too large for a risk-free rate.")
        if not (compounding := compounding or _stated(labels, _COMPOUNDING_WORDS)):
            compounding = "semiannual" if kind == "par" else "continuous"
            grid.note(f"The curve's compounding is taken to be {compounding}.")
        curve = from_rates(years, rates, kind, COMPOUNDING[compounding])
    return replace(curve, **grid.provenance(), date=today.isoformat() if today else None)


def from_rates(years: Floats, rates: Floats, kind: str, frequency: int) -> DiscountCurve:
    if kind == "zero":
        zero = frequency * np.log1p(rates / frequency) if frequency else rates
        return DiscountCurve(tuple(years), tuple(zero))
    if not frequency:
        raise InputError("Par yields compound with their coupons, not continuously.")
    return DiscountCurve.from_par_yields(years, rates, frequency)


def _stated(labels: list[str], words: dict[str, str]) -> str | None:
    found = (key for text in labels for key in words if re.search(words[key], text.lower()))
    return next(found, None)


def _find_points(
    grid: Grid, options: Options, wanted: Date | None
) -> tuple[Floats, Cells, list[str], Date | None]:
    """The maturities, the cells of their rates, the texts that describe those, and the date."""
    if records := find_records(grid, ALIASES, ("maturity", "rate"), options.columns):
        today, kept = market.one_date(records.get("date"), wanted, options)
        heading = records.heading("maturity")
        years = market.read_maturities(records["maturity"][kept], heading, today, options)
        return years, records["rate"][kept], [records.heading("rate"), *records.titles()], today
    filled = grid.filled_rows()
    for header in filled[:-1][:MAX_TITLE_ROWS]:
        headings, rows = grid.row(header), filled[filled > header]
        across = np.flatnonzero([market.is_tenor(heading) for heading in headings])
        dates = match_headings(headings, {"date": market.DATE}, {}).get("date")
        if len(across) > 2 and (dates or len(rows) == 1):
            today, kept = market.one_date(
                grid.cells(rows, dates) if dates else None, wanted, options
            )
            years = market.read_maturities(grid.cells(header, across), "", today, options)
            labels = [row_text(grid, row) for row in filled[filled <= header]]
            return years, grid.cells(rows[kept][-1], across), labels, today
    raise NotATableError(
        f"{grid.name} holds no curve: it needs a column of maturities and one of zero rates, par "
        "yields or discount factors."
    )
