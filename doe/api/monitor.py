"""Warnings, progress and cancellation: all that a call reports while it works."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Iterable
from contextvars import ContextVar

from doe.campaign.observer import Observer

_OPEN: ContextVar[tuple[Monitor, ...]] = ContextVar("monitors", default=())


class DoeWarning(UserWarning):
    """Something to know before an answer is trusted. `str(warning)` is its text.

    Attributes
    ----------
    kind : str
        "precision" if a time limit stopped a simulation, "simulated" if a campaign has simulated
        values, "failed" if some of its points failed, "skipped" if a model was not imported, and
        otherwise "note". Later versions may add kinds.
    """

    def __init__(self, text: str, kind: str = "note") -> None:
        super().__init__(text)
        self.kind = kind


class Cancelled(Exception):
    """A call was stopped by `Monitor.cancel`."""


class Monitor:
    """Follows the calls that this thread makes inside a `with` block, and can cancel them.

    Their warnings come to the monitor, and not to Python's `warnings`. If monitors are nested,
    the innermost gets the progress and the warnings, and any of them can cancel.

    Parameters
    ----------
    on_progress : callable, optional
        Called with the task's name, the points done, and their total or None if it is unknown.
    on_warning : callable, optional
        Called with each `DoeWarning` as it arises.

    Attributes
    ----------
    warnings : list of DoeWarning
        All the warnings so far, in order.

    Examples
    --------
    >>> model = doe.load("models/private-cloud.toml")
    >>> with doe.Monitor(on_progress=print) as monitor:
    ...     table = model.evaluate("mttf", {"vm.mttf": [1000, 2000]})
    solving 0 2
    solving 2 2
    >>> monitor.warnings
    []
    """

    def __init__(
        self,
        on_progress: Callable[[str, int, int | None], object] | None = None,
        on_warning: Callable[[DoeWarning], object] | None = None,
    ) -> None:
        self.warnings: list[DoeWarning] = []
        self._on_progress, self._on_warning = on_progress, on_warning
        self._cancelled = False

    def __enter__(self) -> Monitor:
        _OPEN.set((*_OPEN.get(), self))
        return self

    def __exit__(self, *error: object) -> None:
        _OPEN.set(_OPEN.get()[:-1])

    def cancel(self) -> None:
        """Make the call raise `Cancelled` when it next reports progress. Any thread may ask.

        A point that is being solved is finished first. The monitor stays cancelled.

        Examples
        --------
        >>> with doe.Monitor() as monitor:
        ...     monitor.cancel()
        ...     doe.run("campaigns/uav-screening.toml")
        Traceback (most recent call last):
        doe.api.monitor.Cancelled: the call was cancelled
        """
        self._cancelled = True


class Progress(Observer):
    """Passes a call's progress to its monitor, and stops the call if that was cancelled."""

    def __init__(self) -> None:
        self._monitors = _OPEN.get()

    def begin(self, task: str, points: int | None) -> None:
        self._task, self._done, self._total = task, 0, points
        self.advance(0)

    def advance(self, points: int) -> None:
        self._done += points
        if self._monitors and (tell := self._monitors[-1]._on_progress):
            tell(self._task, self._done, self._total)
        if any(monitor._cancelled for monitor in self._monitors):
            raise Cancelled("the call was cancelled")


def begin(task: str, points: int | None = None) -> Progress:
    """Tell the monitor that a task begins. Returns the observer for its further progress."""
    progress = Progress()
    progress.begin(task, points)
    return progress


def warn(texts: Iterable[str], kind: str = "note") -> None:
    """Give each distinct text to the monitor, or to Python's `warnings` if there is none."""
    for text in dict.fromkeys(texts):
        warning = DoeWarning(text, kind)
        if monitors := _OPEN.get():
            monitors[-1].warnings.append(warning)
            if tell := monitors[-1]._on_warning:
                tell(warning)
        else:
            warnings.warn(warning, stacklevel=_level_of_caller())


def _level_of_caller() -> int:
    """Return the stack level, as seen from `warn`, of the user's line that called doe."""
    level, frame = 0, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("doe.", "contextlib")):
        level, frame = level + 1, frame.f_back
    return level
