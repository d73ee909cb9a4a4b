"""Showing a call's warnings and progress: a bar on a terminal, and an occasional line in a log."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from doe.api.monitor import DoeWarning, Monitor
from doe.cli.terminal import say

_SECONDS_BETWEEN_LINES = 5
LABELS = {"note": "note: ", "skipped": "warning: ", "simulated": "method   "}
"""What each kind of warning is printed with. The commands show the other kinds themselves: a
missed precision is beside its value, and the failed points follow the count of a run."""


def show(warning: DoeWarning) -> None:
    if warning.kind in LABELS:
        say(f"{LABELS[warning.kind]}{warning}")


class _Notes(logging.Handler):
    """Prints what the lower layers log, as notes."""

    def emit(self, record: logging.LogRecord) -> None:
        say(f"note: {record.getMessage()}")


class _Log:
    """Shows progress as an occasional line, where standard error is not a terminal."""

    def __init__(self) -> None:
        self._last = time.monotonic()

    def update(self, task: str, done: int, total: int | None) -> None:
        if not done:
            self._last = time.monotonic()
        elif total != 1 and time.monotonic() - self._last > _SECONDS_BETWEEN_LINES:
            self._last = time.monotonic()
            say(f"{task}: {done:,} of {total or 0:,} points")


@contextmanager
def watching() -> Iterator[Monitor]:
    """Show the progress of the calls in the block, which must not print to standard output."""
    log = logging.getLogger("doe")
    log.handlers, log.level = [_Notes()], logging.INFO
    if not sys.stderr.isatty():
        with Monitor(_Log().update, show) as monitor:
            yield monitor
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    title = TextColumn("{task.description}", markup=False)
    columns = (title, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)

    def update(task: str, done: int, total: int | None) -> None:
        if not done:
            for earlier in bar.task_ids:
                bar.remove_task(earlier)
            bar.add_task(task, total=total)
        bar.update(bar.task_ids[0], completed=done)
        bar.start()

    def stop() -> None:
        if bar.live.is_started:
            bar.stop()

    def show_without_bar(warning: DoeWarning) -> None:
        stop()  # or the bar would break the warning into lines
        show(warning)

    try:
        with Monitor(update, show_without_bar) as monitor:
            yield monitor
    finally:
        stop()
