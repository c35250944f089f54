"""The parts of a report that only the page itself makes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from bayesmig.core.blocks import Block, Table
from bayesmig.core.check import MOST_ROWS, Check, readable

# These checks' tables are long, and come worst first.
FEWER_ROWS = {"cells": 12, "neighbours": 8, "calibration": 8}


@dataclass(frozen=True)
class Verdict:
    check: Check
    anchor: str

    @cached_property
    def table(self) -> Table | None:
        if self.check.table.empty:
            return None
        return Table.of(readable(self.check.table), most=FEWER_ROWS.get(self.check.name, MOST_ROWS))


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]
