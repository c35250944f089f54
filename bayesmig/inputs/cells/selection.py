"""The user's answers to questions about columns: which to ignore, and which rows to keep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from bayesmig.errors import InputError
from bayesmig.inputs.advice import ReadingError, advice, flag
from bayesmig.inputs.cells.grid import Cells
from bayesmig.inputs.cells.records import Records
from bayesmig.inputs.cells.terms import is_empty
from bayesmig.inputs.options import Options
from bayesmig.inputs.scales import rating_key
from bayesmig.inputs.text import listing, quoted


def check_names(option: str, value: Any) -> tuple[str, ...]:
    try:
        return Options.checked(segment=value).segment
    except InputError:
        cause = f" must be a name or a list of names, not {value!r}."
        raise ReadingError(flag(option) + cause) from None


def check_pairs(option: str, value: Any, example: str) -> Mapping[str, str]:
    """A mapping, or text such as a=b,c=d. The keys are put in lower case."""
    try:
        return Options.checked(columns=value).columns
    except InputError:
        cause = f" must be pairs such as {example}, not {value!r}."
        raise ReadingError(flag(option) + cause) from None


@dataclass(frozen=True)
class Selection:
    """The headings of the columns to `ignore`, and the values to `keep` under some others."""

    ignore: tuple[str, ...] = ()
    keep: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def checked(cls, ignore: Any, keep: Any) -> Self:
        return cls(check_names("ignore", ignore), check_pairs("keep", keep, "Currency=USD"))

    def kept_rows(self, records: Records) -> Records:
        grid = records.grid
        for heading, wanted in self.keep.items():
            column, *_ = columns_headed(records, heading, "keep")
            cells = grid.cells(records.rows, column)
            keys = {rating_key(value) for value in (wanted, *wanted.split("|"))}
            kept = np.isin(cells.map(rating_key), list(keys))
            if not kept.any():
                found = listing(cells.distinct())
                raise grid.error(f"no row has {quoted(wanted)} under {quoted(heading)}: {found}.")
            grid.note(f"Kept {kept.sum():,} of {len(kept):,} rows, where {heading} is {wanted}.")
            records = replace(records, rows=records.rows[kept])
        return records


def columns_headed(records: Records, heading: str, option: str) -> list[int]:
    """The columns that an option names. There is at least one."""
    headings = records.grid.row(records.header)
    found = places_of(heading, headings)
    if not found:
        raise records.grid.error(
            flag(option) + f" names {quoted(heading)}, which is not among the headings: "
            f"{listing(filter(None, headings), 30)}.",
            records.header,
        )
    return found


def places_of(heading: str, headings: Sequence[str]) -> list[int]:
    return [place for place, text in enumerate(headings) if text.casefold() == heading.casefold()]


def require_one_value(cells: Cells, heading: str, reason: str) -> None:
    """Ask which rows to read, if a column shows that they are of different kinds."""
    kinds = {rating_key(text): text for text in cells.distinct() if not is_empty(text)}
    if len(kinds) > 1:
        raise cells.grid.error(
            advice(
                "{reason}, but {name} holds {kinds}. Choose with {--keep} {heading}=VALUE. If the "
                "rows are all on one basis, say {--ignore} {heading}.",
                reason=reason,
                name=quoted(heading),
                kinds=listing(kinds.values()),
                heading=heading,
            )
        )
