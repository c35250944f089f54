"""What each format tells of a workbook."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from bayesmig.inputs.cells.grid import Merged


@dataclass
class Sheet:
    """A sheet's values, and how they are laid out. Rows and columns count from 0."""

    rows: Iterable[list[Any]] = ()
    merged: list[Merged] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)


class Workbook(Protocol):
    """The sheets' `titles` in order, which of them are hidden, and where day numbers start."""

    titles: list[str]
    hidden: set[str]
    counts_from_1904: bool

    def sheet(self, title: str) -> Sheet: ...


def shows_per_cent(number_format: str) -> bool:
    """Whether a format multiplies by 100, which a quoted or escaped sign does not."""
    return "%" in re.sub(r'".*?"|[\\_].', "", number_format)


def is_set(attributes: Mapping[str, str], name: str) -> bool:
    """Whether an XML attribute is true."""
    return attributes.get(name) in ("1", "true")
