"""Lengths of time as people write them: 5, 6M or three-year."""

import math
import re

_WORDS = "one two three four five six seven eight nine ten eleven twelve".split()  # noqa: SIM905
_NUMBERS = {word: n for n, word in enumerate(_WORDS, start=1)} | {"fifteen": 15, "twenty": 20}
_PER_YEAR = {"y": 1, "q": 4, "m": 12, "w": 52, "d": 365}
AMOUNT = rf"(\d*[.,]?\d+|{'|'.join(_NUMBERS)})"
_LENGTH = re.compile(rf"{AMOUNT}[- ]?(y|yrs?|years?|q|quarters?|m|mo|months?|w|weeks?|d|days?)?")


def parse_years(text: str, unit: str = "y") -> float:
    """A length of time in years, or NaN. A bare number is in `unit`.

    >>> [parse_years(text) for text in ("5", "6M", "Three-year")]
    [5.0, 0.5, 3.0]
    """
    found = _LENGTH.fullmatch(text.lower())
    if found is None:
        return math.nan
    amount = _NUMBERS.get(found[1]) or float(found[1].replace(",", "."))
    return amount / _PER_YEAR[(found[2] or unit)[0]]
