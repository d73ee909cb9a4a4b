"""The options of a simulation, and the confidence interval that comes with an estimate."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Literal

from doe.language.errors import InputError, unknown
from doe.numerics.autodiff import Array

METHODS = ("auto", "exact", "simulation")
LIMITS: dict[str, tuple[type, float, float, str]] = {
    "seed": (Integral, 0, 2**64, "a whole number from 0 on"),
    "precision": (Real, 1e-6, 0.5, "a share from 1e-6 to 0.5, such as 0.02 for 2%"),
    "time_limit": (Real, 0.01, math.inf, "a number of seconds from 0.01 on"),
    "jobs": (Integral, 1, 4096, "a whole number from 1 to 4,096"),
}


@dataclass(frozen=True)
class Options:
    """The user's choice of method, and the seed, precision and limits of a simulation."""

    method: str = "auto"
    """With "auto", only what no exact method applies to is simulated."""
    seed: int = 0
    precision: float = 0.02
    """The half-width of the 95% interval, relative to the value or to its complement if smaller."""
    time_limit: float = 30.0
    """The seconds that each point may take."""
    jobs: int | None = None
    """The number of threads, or None for all cores."""

    def with_given(self, **given: Any) -> Options:
        """A copy with the options that a user gave, after checking them. None changes nothing."""
        given = {key: value for key, value in given.items() if value is not None}
        if given.get("method", "auto") not in METHODS:
            raise unknown("method", str(given["method"]), METHODS, None)
        for key, (kind, least, most, words) in LIMITS.items():
            value = given.get(key, least)
            if not isinstance(value, kind) or isinstance(value, bool) or not least <= value <= most:  # type: ignore[operator]
                raise InputError(f"{key.replace('_', ' ')} must be {words}, not {value!r}")
            if key in given:
                given[key] = int(given[key]) if kind is Integral else float(given[key])
        return replace(self, **given)


EXACT_ONLY = Options("exact")


@dataclass(frozen=True)
class Interval:
    """The confidence interval of a simulated value, and how the simulation ended."""

    low: float
    high: float
    """Both ends are given minus the value's base, so that they keep their digits near 1."""
    deviations: Array
    """The deviation of each group of runs. A group has the same random numbers at every point."""
    stopped_by: Literal["precision", "time limit"]
    reason: str
    """Why it was simulated."""
    splitting: bool
    firings: int
    cautions: tuple[str, ...]
