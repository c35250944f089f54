"""Long tables: a row for each pair of ratings, or for each issuer."""

import pandas as pd

from bayesmig.inputs.advice import advice
from bayesmig.inputs.cells.grid import Grid
from bayesmig.inputs.cells.records import Records, find_records
from bayesmig.inputs.matrix.flows import KEY_ALIASES, SIZE, Flows, filled_down, read_keys
from bayesmig.inputs.options import Options

_RATING = "(rating|grade|state|class)"
_FROM = "(from|start|starting|initial|old|previous|prev|prior|begin|beginning|opening|origin|bop)"
_TO = "(to|end|ending|final|new|next|current|closing|destination|eop)"
ALIASES = {
    "from": [f"{_FROM}{_RATING}|{_RATING}{_FROM}", _FROM],
    "to": [f"{_TO}{_RATING}|{_RATING}{_TO}", _TO],
    "count": ["counts?|n|freq|frequency|(n|num|numberof)?(transitions|migrations)", SIZE],
    "rate": [
        r"(transition|migration)?(rate|prob|probability)(pct)?|p|pct|percent(age)?|share|value"
    ],
    "size": [SIZE, "(row)?total"],
    **KEY_ALIASES,
}


def find_long(grid: Grid, options: Options) -> Flows | None:
    """The flows of a table with the headings from, to, and count or rate; or None."""
    for numbers in ("count", "rate"):
        if records := find_records(grid, ALIASES, ("from", "to", numbers), options.columns):
            return _flows(records)
    return None


def find_issuer_list(grid: Grid, options: Options) -> Flows | None:
    """The flows of a table with one issuer's starting and ending rating in each row; or None."""
    records = find_records(grid, ALIASES, ("from", "to"), options.columns)
    return None if records is None else _flows(records)


def _flows(records: Records) -> Flows:
    records = records.without_totals("from", "to", *records.columns.keys() & {"year"})
    roles = [role for role in KEY_ALIASES if role in records]
    keys = read_keys(
        {role: filled_down(records[role]) for role in roles},
        {role: records.heading(role) for role in roles},
        len(records.rows),
    )
    origin, target = records["from"], records["to"]
    value, size = records.get("count"), records.get("size")
    if value is not None or "rate" in records:
        origin = filled_down(origin)
    rows = keys.assign(origin=origin.codes)
    if "rate" in records and (value is None or _same_along_rows(rows, value.codes)):
        value, size = records["rate"], value or size
    elif value is None:
        _check_one_issuer_a_row(records, rows.assign(target=target.codes))
    records.note_unused()
    says_counts = value is None or value.columns[0] == records.columns.get("count")
    return Flows(origin, target, value, keys, records.titles(), False, size, None, says_counts)


def _same_along_rows(rows: pd.DataFrame, codes: object) -> bool:
    """Whether a column of issuers holds each row's size, rather than each cell's count."""
    return len(rows.assign(codes=codes).drop_duplicates()) == len(rows.drop_duplicates())


def _check_one_issuer_a_row(records: Records, pairs: pd.DataFrame) -> None:
    grid = records.grid
    if dated := [heading for heading in records.unused() if "date" in heading.lower()]:
        raise grid.error(
            advice(
                "with the column {dated!r} and no counts, this looks like a list of rating "
                "actions. Read it as issuer histories with {--columns} rating={heading}, or as one "
                "cohort with {--columns} ignore={dated}.",
                dated=dated[0],
                heading=records.heading("to"),
            ),
            records.header,
        )
    if not pairs.duplicated().any():
        raise grid.error(
            advice(
                "no column of counts or rates was found. Name it with {--columns} count=HEADING or "
                "{--columns} rate=HEADING."
            ),
            records.header,
        )
    grid.note("There is no column of counts, so each row counts as one issuer.")
