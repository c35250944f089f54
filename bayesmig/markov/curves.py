"""Term structures of default, for generators along the last two axes.

Each function returns (..., rating, horizon).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesmig.errors import InputError
from bayesmig.markov.expm import transition_matrices
from bayesmig.markov.jit import Floats
from bayesmig.markov.tenors import parse_years

LONGEST_HORIZON = 10_000


def check_horizons(horizons: ArrayLike) -> Floats:
    """One horizon or several, as a vector of years.

    >>> check_horizons([1, "6M", "2Y"])
    array([1. , 0.5, 2. ])
    """
    try:
        given = np.atleast_1d(np.asarray(horizons, dtype=object))
        years = np.array([_in_years(each) for each in given.flat]).reshape(given.shape)
    except (TypeError, ValueError):
        raise InputError(
            f"Horizons must be numbers of years, or tenors such as 6M, not {horizons!r}."
        ) from None
    if years.ndim != 1 or years.size == 0:
        raise InputError("Give one horizon, or a flat list of them.")
    for year in years:
        if not 0 <= year <= LONGEST_HORIZON:
            raise InputError(
                f"A horizon must lie from 0 to {LONGEST_HORIZON:,} years, not {year:g}."
            )
    return years


def _in_years(horizon: Any) -> float:
    # A comma may as well part two horizons as mark a decimal.
    if isinstance(horizon, str) and "," not in horizon:
        years = parse_years(horizon.strip())
        if math.isfinite(years):
            return years
    return float(horizon)


def check_horizon(horizon: float | str) -> float:
    years = check_horizons(horizon)
    if len(years) != 1:
        raise InputError(f"One horizon is needed, but {len(years)} were given.")
    return float(years[0])


def _curve(generators: Floats, horizons: ArrayLike, read: Callable[[Floats], Floats]) -> Floats:
    points = [
        read(transition_matrices(generators, horizon)[..., :-1, :]).copy()
        for horizon in check_horizons(horizons)
    ]
    return np.stack(points, axis=-1)


def default_probability(generators: Floats, horizons: ArrayLike) -> Floats:
    return _curve(generators, horizons, lambda rows: rows[..., -1])


def survival(generators: Floats, horizons: ArrayLike) -> Floats:
    return _curve(generators, horizons, lambda rows: np.minimum(rows[..., :-1].sum(axis=-1), 1))


def hazard(generators: Floats, horizons: ArrayLike) -> Floats:
    """The instantaneous default rate of the issuers that have survived to each horizon."""

    def rate(rows: Floats) -> Floats:
        alive = rows[..., :-1]
        return (alive @ generators[..., :-1, -1:])[..., 0] / alive.sum(axis=-1)

    return _curve(generators, horizons, rate)
