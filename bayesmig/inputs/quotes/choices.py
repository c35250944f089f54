"""The reading options that only quotes have."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date as Date


@dataclass(frozen=True, kw_only=True)
class Choices:
    """Checked values. See `read_quotes` for what each one means."""

    units: str | None
    coupon_units: str | None
    use: str | None
    frequency: int | None
    date: Date | None
    maturity_units: str | None
    keep: Mapping[str, str]
