"""Columns that tell kinds of rating apart, such as long-term and short-term."""

import re

from bayesmig.errors import InputError
from bayesmig.inputs.advice import advice
from bayesmig.inputs.cells.grid import Cells
from bayesmig.inputs.cells.records import Records
from bayesmig.inputs.text import heading_key, listing, quoted

# Ratings of two such kinds never belong in one table.
_ALWAYS = re.compile("rating(sub)?(type|kind|term|scale)(term|code|name)?|ltst|fclc")
# These may also describe the issuer, and then each issuer has only one.
_WITHIN_AN_ISSUER = re.compile(
    "type|kind|term|scale|tenor|seniority|(rating)?(currency|ccy|source|model)(type)?"
    "|(debt|instrument|security)(type|class)"
)
_ACTION = re.compile("(?i)(up|down)grade|affirm|confirm|withdraw")


def kinds_in(cells: Cells) -> list[str]:
    return list({text.casefold(): text for text in cells.distinct() if text}.values())


def has_rating_types(heading: str, cells: Cells) -> bool:
    return bool(_ALWAYS.fullmatch(heading_key(heading))) and _has_several_kinds(cells)


def may_have_rating_types(heading: str, cells: Cells) -> bool:
    is_named = _WITHIN_AN_ISSUER.fullmatch(heading_key(heading))
    return has_rating_types(heading, cells) or (bool(is_named) and _has_several_kinds(cells))


def _has_several_kinds(cells: Cells) -> bool:
    kinds = kinds_in(cells)
    return len(kinds) > 1 and not any(map(_ACTION.match, kinds))


def which_type(records: Records, heading: str, role: str) -> InputError:
    """The question which kind of rating is meant. Naming the column in `role` answers it."""
    cause = advice(
        "the column {heading!r} seems to tell kinds of rating apart: {kinds}. Mixed, they would "
        "give false moves. Choose one with {--columns} {role}={heading} {--segment} NAME, or "
        "give {--columns} ignore={heading}.",
        heading=heading,
        kinds=listing(map(quoted, kinds_in(records.unused()[heading]))),
        role=role,
    )
    return records.grid.error(cause, records.header)
