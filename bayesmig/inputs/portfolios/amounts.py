"""A portfolio's exposures, LGDs and coupons."""

import re
from typing import Any

import numpy as np

from bayesmig.inputs.cells import terms
from bayesmig.inputs.cells.grid import Cells
from bayesmig.inputs.cells.numbers import Floats, has_percent_sign, read_numbers
from bayesmig.inputs.cells.records import Records
from bayesmig.inputs.options import Options

_PER_CENT = re.compile(r"(?i)%|pct|per.?cent")
_CURRENCY = re.compile(r"^(?:[$€£¥]|[A-Z]{3}(?= ))\s*|\s*(?:[$€£¥]|(?<= )[A-Z]{3})$")


def read_exposures(cells: Cells, options: Options) -> Floats:
    signs = {sign.strip() for text in cells.distinct() for sign in _CURRENCY.findall(text)}
    if len(signs) > 1:
        raise cells.grid.error(f"exposures are in {' and '.join(sorted(signs))}. Use one currency.")
    if signs:
        cells.grid.write(
            cells.rows, cells.columns, [_CURRENCY.sub("", text) for text in cells.texts]
        )
        cells = cells.grid.cells(cells.rows, cells.columns)
    values = read_numbers(cells, options.decimal)
    cells.refuse(
        (values < 0) | has_percent_sign(cells), "is not an exposure: an amount, zero or more."
    )
    return values


def _numbers(cells: Cells, options: Options) -> tuple[Floats, Any]:
    """The values as printed, and which are positive and have no per-cent sign."""
    values = read_numbers(cells, options.decimal, grouped=lambda _: False)
    return values, ~has_percent_sign(cells) & (values > 0)


def _fractions(cells: Cells, values: Floats, in_per_cent: bool, name: str) -> Floats:
    shares = values / np.where(has_percent_sign(cells) | in_per_cent, 100, 1)
    cells.refuse((shares < 0) | (shares > 1), f"is not {name} from 0 to 100%.")
    return shares


def read_lgds(records: Records, options: Options) -> Floats:
    cells = records["lgd"]
    heading = records.heading("lgd")
    values, bare = _numbers(cells, options)
    if options.units or not bare.any():
        in_per_cent = options.units == "per cent"
    elif not (in_per_cent := bool(_PER_CENT.search(heading))) and np.median(values[bare]) > 2:
        in_per_cent = True
        cells.grid.note(f"Judging by its size, {heading} is in per cent.")
    if in_per_cent and bare.any() and values[bare].max() <= 1:
        raise cells.grid.error(
            f"{heading} is said to be in per cent, but looks like fractions. Give --units "
            "fractions, or write % in the cells."
        )
    if in_per_cent and options.units is None:
        ask = "Correct it, or give --units percent."
        cells.refuse(bare & (values < 1), f"looks like a fraction among per cents. {ask}")
    return _fractions(cells, values, in_per_cent, "an LGD")


def read_coupons(records: Records, options: Options) -> Floats:
    """NaN for a blank. No coupon is above 30%, so a larger number shows the column is per cents."""
    coupons = np.full(len(records.rows), np.nan)
    if "coupon" not in records or (empty := records["coupon"].map(terms.is_empty, bool)).all():
        return coupons
    cells = records["coupon"][~empty]
    heading = records.heading("coupon")
    values, bare = _numbers(cells, options)
    in_per_cent = bool(_PER_CENT.search(heading) or (values[bare] > 0.3).any())
    if bare.any():
        typical = np.median(values[bare]) / (100 if in_per_cent else 1)
        if typical < 0.001 if in_per_cent else typical > 0.2:
            raise cells.grid.error(
                f"{heading} mixes fractions and per cents, or could be either. Add % signs."
            )
        if in_per_cent and not _PER_CENT.search(heading):
            cells.grid.note(f"Judging by its size, {heading} is in per cent.")
    coupons[~empty] = _fractions(cells, values, in_per_cent, "a coupon")
    return coupons
