"""Take the fast route, which uses libraries' private names, for as long as it works."""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import TypeVar

Result = TypeVar("Result")

_given_up = False


def fast(step: Callable[[ModuleType], Result]) -> Result | None:
    """Run a step on the module `native`. None means that the caller must take the public route.

    Later steps rest on earlier ones, so after one failure no other is tried.
    """
    global _given_up
    if _given_up:
        return None
    try:
        return step(import_module("bayesmig.sampling.native"))
    except Exception as error:  # There is no telling how another version of a library will fail.
        _given_up = True
        cause, _, _ = f"{type(error).__name__}: {error}".partition("\n")
        print(
            "Note: bayesmig's fast route does not work with this Numba, nutpie or PyTensor "
            f"({cause}). It takes a slower route to the same posterior.",
            file=sys.stderr,
        )
        return None
