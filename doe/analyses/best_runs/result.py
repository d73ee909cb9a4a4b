"""The target that the design's runs are compared with."""

from __future__ import annotations

from dataclasses import field

from doe.analyses.stored import Stored
from doe.analyses.values import Value


class Target(Stored):
    """The target of [improve], with its bound as a number."""

    response: str
    goal: str
    """It is "min" if the response must be below the bound, and "max" if it must be above."""
    bound: Value
    strict: bool
    """Whether a value that equals the bound misses the target."""
    also: list[Target] = field(default_factory=list)
    """The further conditions, if the target has several."""

    @property
    def conditions(self) -> list[Target]:
        return [self, *self.also]


class Result(Stored):
    """What this analysis adds to `results.json`."""

    run_target: Target | None = None
