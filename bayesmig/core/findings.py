"""What a user should know before trusting a result, as values that code can tell apart."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from bayesmig.errors import ConvergenceWarning, MisfitWarning

# The codes that shared code acts on. Each model adds its own beside the code that finds them.
NOT_CONVERGED = "not-converged"
LACK_OF_FIT = "lack-of-fit"
FIT_FAILED = "fit-failed"


@dataclass(frozen=True)
class Finding:
    """One reason not to take a result at face value.

    Parameters
    ----------
    code : str
        What was found, such as "lack-of-fit". It stays the same when the wording changes.
    text : str
        The same in words, with any remedy.
    is_warning : bool, default True
        False for a caution, which a validator must see though nothing has gone wrong.
    banner : str, optional
        A few words in capitals, which plots of the result carry.
    origin : str, optional
        The other fit that the finding is about, if the result only inherits it.

    Examples
    --------
    >>> finding = Finding("overlap", "The periods overlap.")
    >>> print(finding.inherited_from("The base fit"))
    The base fit: The periods overlap.
    """

    code: str
    text: str
    is_warning: bool = True
    banner: str = ""
    origin: str = ""

    def inherited_from(self, origin: str) -> Self:
        """Restate this finding for a result that rests on another fit.

        Parameters
        ----------
        origin : str
            A name for the other fit.

        Returns
        -------
        Finding
            With the same code.
        """
        if self.origin:
            origin = f"{origin}: {self.origin}"
        return replace(self, origin=origin)

    def __str__(self) -> str:
        return f"{self.origin}: {self.text}" if self.origin else self.text


def lack_of_fit(text: str, code: str = LACK_OF_FIT) -> Finding:
    return Finding(code, text, banner="LACK OF FIT")


def not_converged(text: str) -> Finding:
    return Finding(NOT_CONVERGED, text, banner="NOT CONVERGED")


def fit_failed(name: str, cause: str) -> Finding:
    return Finding(FIT_FAILED, f"FAILED. {cause}", origin=name)


def only_warnings(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(finding for finding in findings if finding.is_warning)


def inherited(findings: Iterable[Finding], origin: str) -> tuple[Finding, ...]:
    """The warnings of another fit, for a result that rests on it."""
    return tuple(finding.inherited_from(origin) for finding in only_warnings(findings))


def warning_texts(findings: Iterable[Finding]) -> tuple[str, ...]:
    return tuple(str(finding) for finding in only_warnings(findings))


def raise_warnings(findings: Iterable[Finding]) -> None:
    """Raise Python's warnings, at the line that called our caller."""
    for finding in only_warnings(findings):
        category = ConvergenceWarning if finding.code == NOT_CONVERGED else MisfitWarning
        warnings.warn(str(finding), category, stacklevel=3)
