"""The agencies' rating scales, and how a rating on one scale maps onto another."""

import re
from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

from bayesmig.inputs.text import clean, heading_key

_NOTCHED = {"AA": "Aa", "A": "A", "BBB": "Baa", "BB": "Ba", "B": "B", "CCC": "Caa"}
SP_NOTCHES = ("AAA", *(letter + s for letter in _NOTCHED for s in ("+", "", "-")), "CC", "C")
MOODYS_NOTCHES = ("Aaa", *(letter + s for letter in _NOTCHED.values() for s in "123"), "Ca", "C")

_DEFAULTS = re.compile(
    r"d{1,3}|sd|rd|ld|dsd|sdd|drd|rdd|def|dflt|(in|selective|restricted)?default(s|ed)?"
)
_WITHDRAWALS = re.compile(
    r"nr|wr|wd|nrwr|wrnr|(rating)?withdraw(n|als?)(other|rating)?|paidoff|notrated|unrated"
    r"|repaid|matured"
)
# Watch and outlook flags, and the marks of provisional, unsolicited and structured ratings.
_QUALIFIERS = re.compile(
    r"^\(p\)\s*|\s*(/?\*+\s*[+-]?|†|‡|\(?sf\)?|u|pi|\(exp\)"
    r"|[/( ]\s*(cw|watch)?\s*(stable|neg(ative)?|pos(itive)?|dev(eloping)?)\)?)$"
)


class Grade(NamedTuple):
    """An agency's rating, as a range of places among the 21 notches."""

    first: int
    last: int
    sp: str
    moodys: str


def _single_grades() -> dict[str, Grade]:
    grades = {}
    for place, (sp, moodys) in enumerate(zip(SP_NOTCHES, MOODYS_NOTCHES, strict=True)):
        grades[sp.lower()] = grades[moodys.lower()] = Grade(place, place, sp, moodys)
    for sp, moodys in _NOTCHED.items():
        middle = SP_NOTCHES.index(sp)
        grades[sp.lower()] = grades[moodys.lower()] = Grade(middle - 1, middle + 1, sp, moodys)
    for letters, number in product(("bbb", "bb", "ccc"), "123"):
        grades[letters + number] = grades[grades[letters].moodys.lower() + number]
    return grades


_GRADES = _single_grades()


def rating_key(label: str) -> str:
    """What two spellings of one label have in common."""
    return re.sub(r"^(\d+)\.0$", r"\1", clean(label).casefold().replace(" ", ""))


def is_default(label: str) -> bool:
    return bool(_DEFAULTS.fullmatch(heading_key(label))) and not label.endswith(("+", "-"))


def is_withdrawn(label: str) -> bool:
    return bool(_WITHDRAWALS.fullmatch(heading_key(label)))


def without_qualifier(label: str) -> str:
    """The label in lower case, without a watch flag or the like."""
    return _QUALIFIERS.sub("", clean(label).casefold())


def agency_grade(label: str) -> Grade | None:
    """The rating or group of ratings that a label names, on any agency's scale.

    >>> agency_grade("baa3").sp, agency_grade("Caa-C").sp, agency_grade("Watch")
    ('BBB-', 'CCC/C', None)
    """
    key = without_qualifier(label).replace(" ", "")
    key = re.sub(r"\((low|l)\)$", "-", re.sub(r"\((high|h)\)$", "+", key))
    if key in _GRADES or len(key) > 24:
        return _GRADES.get(key)
    key = re.sub(r"(and|or|&)(below|lower)$", "/c", key)
    ends = re.fullmatch(r"([a-c]+[-+123]?)(?:/[a-c]+)?(?:/|-|to|_)([a-c]+[-+123]?)", key)
    if ends is None or not all(end in _GRADES for end in ends.groups()):
        return None
    best, worst = (_GRADES[end] for end in ends.groups())
    if best.last >= worst.first:
        return None
    return Grade(best.first, worst.last, f"{best.sp}/{worst.sp}", f"{best.moodys}-{worst.moodys}")


def is_ice(label: str) -> bool:
    """Whether a label has Moody's numbers on S&P's letters, as ICE's indices do: BBB1 is BBB+."""
    return bool(re.fullmatch(r"(bbb|bb|ccc) ?[123]", without_qualifier(label)))


def is_moodys(label: str) -> bool:
    """Whether only Moody's would write this label."""
    if is_ice(label):
        return False
    return bool(re.search(r"[bc]a|[123]", without_qualifier(label))) or label in ("Aaa", "Aa")


def agency_grades(scale: Iterable[str]) -> dict[str, Grade] | None:
    """What each label covers, best first, or None if the scale is not an agency's.

    "AA" covers three notches on a letter scale, and one beside AA+ or AA-.
    """
    labels = list(scale)
    grades = {label: grade for label in labels if (grade := agency_grade(label))}
    if len(grades) < len(set(labels)):
        return None
    notches = {grade.first for grade in grades.values() if grade.first == grade.last}
    for label, grade in grades.items():
        if grade.sp in _NOTCHED and {grade.first, grade.last} & notches:
            middle = SP_NOTCHES.index(grade.sp)
            grades[label] = Grade(middle, middle, grade.sp, MOODYS_NOTCHES[middle])
    return dict(sorted(grades.items(), key=lambda item: item[1]))


def describe_scale(scale: Sequence[str]) -> str:
    """The kind of a scale, in words.

    >>> describe_scale(["Aaa", "Aa1", "Aa2"])
    "Moody's notches"
    """
    grades = agency_grades(scale)
    if grades is None:
        return "own grades"
    agency = "Moody's" if any(map(is_moodys, scale)) else "S&P/Fitch"
    notched = any(label[-1] in "+-123" for label in scale)
    return f"{agency} {'notches' if notched else 'letters'}"


def letter_grades(scale: Sequence[str]) -> list[str] | None:
    """The letter grade of each rating, with CCC to C as one. None for a bank's own scale.

    >>> letter_grades(["BB+", "BB-", "CCC+", "CC"])
    ['BB', 'BB', 'CCC/C', 'CCC/C']
    """
    moodys = any(map(is_moodys, scale))
    letters = (
        ["Aaa", "Aa", "A", "Baa", "Ba", "B", "Caa-C"]
        if moodys
        else ["AAA", "AA", "A", "BBB", "BB", "B", "CCC/C"]
    )
    if agency_grades(scale) is None:
        return None
    return [map_rating(label, letters) or label for label in scale]


def map_rating(label: str, scale: Sequence[str]) -> str | None:
    """The label on `scale` that a rating belongs to, or None if there is no single one.

    A letter grade maps to its middle notch. A scale that ends at CCC or Caa is taken to include
    everything below, as in the agencies' tables. A bank's own grades map only to themselves.

    >>> letters = ["AAA", "AA", "A", "BBB", "BB", "B", "CCC/C"]
    >>> [map_rating(label, letters) for label in ("bbb", "Baa3", "A+", "CC", "7")]
    ['BBB', 'BBB', 'A', 'CCC/C', None]
    """
    for candidate in scale:
        if rating_key(candidate) == rating_key(label):
            return candidate
    grade = agency_grade(label)
    grades = agency_grades(scale)
    if grade is None or not grades:
        return None
    first = grade.first
    last = grade.last
    if grade.sp in _NOTCHED:
        first = last = SP_NOTCHES.index(grade.sp)
    worst = max(grades, key=grades.__getitem__)
    if grades[worst].sp == "CCC":
        grades[worst] = grades[worst]._replace(last=len(SP_NOTCHES) - 1)
    return next((name for name, g in grades.items() if g.first <= first and last <= g.last), None)
