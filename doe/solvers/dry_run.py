"""A dry run, in which the code that chooses methods runs but the costly solvers do not.

Such a solver returns placeholders under its method's name. Code that knows nothing of dry runs
simply solves, so its plan is slower to find but still right.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np

from doe.solvers.stochastic_process import Computed, TimeHorizon

TRIAL_TIME = TimeHorizon(np.ones((1, 1)))
"""Stands for the times that only a search over real values would find."""


@dataclass(frozen=True)
class Declined:
    """A method that is not used, and why."""

    method: str
    reason: str


@dataclass
class DryRun:
    """What a dry run has found out about the choice of methods."""

    declined: list[Declined] = field(default_factory=list)
    is_certain: bool = True
    """False if values that were not computed could change the choice."""
    has_large_chain: bool = False
    """Whether a chain is so large that some time t would be left to Krylov steps."""


class NeedsValues(Exception):
    """Raised when a dry run reaches a search that needs real values.

    `method` is the one that would be used at `TRIAL_TIME`, if any.
    """

    def __init__(self, method: str = "") -> None:
        super().__init__(method)
        self.method = method


_CURRENT: ContextVar[DryRun | None] = ContextVar("dry run", default=None)


def current() -> DryRun | None:
    """The dry run that is in progress, or None if values are being computed."""
    return _CURRENT.get()


@contextmanager
def recording(run: DryRun | None) -> Iterator[None]:
    """Make a dry run of what happens inside. None suspends one, to compute real values."""
    token = _CURRENT.set(run)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def note_declined(method: str, reason: str) -> None:
    """Record why a method is not used, if a dry run is in progress."""
    if run := current():
        run.declined.append(Declined(method, reason))


def placeholder(rows: int, when: TimeHorizon, method: str) -> Computed:
    """A uniform distribution, with the shape and the method's name of a real answer."""
    times = 1 if when.long_run else len(when.finite_times)
    return Computed(np.full((rows, times, 1), 1 / max(rows, 1)), method)
