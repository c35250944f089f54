"""From a tape's label or PD to a state of a fit."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from bayesmig.core.labels import OwnLabels
from bayesmig.inputs.scales import agency_grade, is_default, is_moodys, map_rating, rating_key
from bayesmig.markov.jit import Floats, Integers

UNRATED = -1
# Keeps a PD of zero from having no logarithm.
LEAST_PD = 1e-12


def place_label(label: str, ratings: Sequence[str], own_labels: OwnLabels) -> int | None:
    """A label's place among the ratings, with default after them. None if it has none.

    The fit's own scale comes first, so a grade D of its own is not default.

    >>> own = ["A", "B", "C", "Grade D", "E"]
    >>> [place_label(label, own, OwnLabels(("99",))) for label in ("D", "99", "Default", "", "NR")]
    [3, 5, 5, -1, None]
    """
    if not label:
        return UNRATED
    if rating_key(label) in map(rating_key, own_labels.default):
        return len(ratings)
    spellings = [
        label,
        f"Grade {label}",
        _lower_of_pair(label),
        _state_of_group(label, own_labels.groups),
        _middle_of_lowest(label),
    ]
    for spelling in spellings:
        if rating := map_rating(spelling, ratings):
            return list(ratings).index(rating)
    return len(ratings) if is_default(label) else None


def _state_of_group(label: str, groups: Mapping[str, str]) -> str:
    for group, state in groups.items():
        if map_rating(label, [group]):
            return state
    return label


def _lower_of_pair(label: str) -> str:
    """Of two agencies' ratings, as in Baa3/BB+. BB/B is no such pair: it may be a range."""
    parts = re.split(" ?/ ?", label)
    grades = [grade for part in parts if (grade := agency_grade(part))]
    if len(grades) < len(parts) or not any(map(is_moodys, parts)):
        return label
    return max(grades, key=lambda grade: grade.first + grade.last).sp


def _middle_of_lowest(label: str) -> str:
    """On a scale that splits CCC/C, it takes the middle notch, as a letter grade does."""
    grade = agency_grade(label)
    return "CCC" if grade and grade.sp.startswith("CCC/") else label


def nearest_grades(pds: Floats, of_grades: Floats) -> Integers:
    """For each PD, the grade whose own is nearest in logs. A PD of one is default.

    >>> nearest_grades(np.array([0, 0.004, 0.5, 1]), np.array([0.001, 0.01, 0.1])).tolist()
    [0, 1, 2, 3]
    """
    logs = np.log(np.maximum(pds, LEAST_PD))
    grade_logs = np.log(np.maximum(of_grades, LEAST_PD))
    nearest = np.abs(logs[:, None] - grade_logs).argmin(axis=1)
    return np.where(pds >= 1, len(of_grades), nearest)
