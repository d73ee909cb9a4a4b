"""The limits that a user can change. Each has an environment variable, read at every check."""

import os
import re
import sys
from dataclasses import dataclass


class BadLimit(ValueError):
    """The environment variable of a limit holds no usable number."""


@dataclass(frozen=True)
class Limit:
    """One limit, with the environment variable that moves it."""

    variable: str
    default: int
    ceiling: int
    """Past this, an index or the stack would overflow."""

    @property
    def value(self) -> int:
        written = os.environ.get(self.variable, "").strip()
        if not written:
            return self.default
        found = re.fullmatch(r"\d{1,20}(?:[eE]\d{1,2})?", re.sub(r"[_,](?=\d{3})", "", written))
        if not found or not 1 <= float(found[0]) <= self.ceiling:
            expected = f"a whole number from 1 to {self.ceiling:,}"
            raise BadLimit(f'{self.variable} is "{written}", not {expected}')
        return int(float(found[0]))

    def or_raise(self, advice: str) -> str:
        """Return a hint that gives some advice, and then says how to raise the limit."""
        if self.value == self.ceiling:
            return advice
        return f"{advice}; or set the environment variable {self.variable} above {self.value:,}"


FILE_MB = Limit("DOE_MAX_FILE_MB", 256, 1_000_000)
NESTING = Limit("DOE_MAX_NESTING", 100, 1000)
MEMBERS = Limit("DOE_MAX_MEMBERS", 200_000, 1_000_000_000)
STATES = Limit("DOE_MAX_STATES", 5_000_000, 150_000_000)
RUNS = Limit("DOE_MAX_RUNS", 2**21, 1_000_000_000)
NODES = Limit("DOE_MAX_NODES", 4_000_000, 1_000_000_000)
ALL = (FILE_MB, NESTING, MEMBERS, STATES, RUNS, NODES)

_FIRINGS_PER_STATE = 12
_FRAMES_PER_LEVEL = 10


def most_firings() -> int:
    """Return the limit on the edges of a reachability graph."""
    return _FIRINGS_PER_STATE * max(STATES.value, STATES.default)


def apply() -> None:
    """Check every variable, and give Python the stack that a raised nesting needs."""
    values = {limit: limit.value for limit in ALL}
    if values[NESTING] > NESTING.default:
        sys.setrecursionlimit(max(sys.getrecursionlimit(), _FRAMES_PER_LEVEL * values[NESTING]))
