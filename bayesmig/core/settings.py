"""The sampler's settings."""

import secrets
from dataclasses import dataclass

from bayesmig.core import require


@dataclass(frozen=True)
class Sampling:
    """What is left as None is chosen while sampling; a fit records the values that were used.

    A missing seed is drawn here, so that every fit has one that repeats it.
    """

    draws: int | None = None
    tune: int | None = None
    chains: int = 4
    seed: int | None = None
    target_accept: float | None = None

    def __post_init__(self) -> None:
        if self.seed is None:
            require.settle(self, seed=secrets.randbits(31))
        limits = {
            "draws": (4, 10**6),
            "tune": (1, 10**6),
            "chains": (1, 256),
            "seed": (0, 2**64 - 1),
        }
        for name, (least, most) in limits.items():
            if (value := getattr(self, name)) is not None or name == "chains":
                whole = require.whole_number(name, value, at_least=least, at_most=most)
                require.settle(self, **{name: whole})
        if self.target_accept is not None:
            accept = require.number("target_accept", self.target_accept, above=0, below=1)
            require.settle(self, target_accept=accept)
