"""What a check is made of, and what it is given."""

from typing import Any

from bayesmig.core.check import FAILED, PASSED, WARNING

OURS = "The limits are bayesmig's own."


class NotRunError(Exception):
    """A check does not apply. The message says why."""


def verdict_of(failed: Any = False, warned: Any = False) -> str:
    return FAILED if failed else WARNING if warned else PASSED
