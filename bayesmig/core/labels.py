"""What a fit's data called its states."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class OwnLabels:
    """Labels that are no state of a fit, and that a portfolio may still use.

    `default` are the data's labels for default. `groups` give, for each rating that the model
    split, the state that stands for it.
    """

    default: tuple[str, ...] = ()
    groups: Mapping[str, str] = field(default_factory=dict)
