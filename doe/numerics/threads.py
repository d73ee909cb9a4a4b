"""Threads for kernels, which run without the interpreter's lock."""

import itertools
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

_STEPS_PER_THREAD = 200_000
_MOST: ContextVar[int | None] = ContextVar("most", default=None)
SLICE = 128
"""This many columns fit in a core's cache, and are not worth sharing among threads."""


@contextmanager
def at_most(threads: int | None) -> Iterator[None]:
    """Limit the number of threads that the code inside may use. None sets no limit."""
    token = _MOST.set(threads)
    try:
        yield
    finally:
        _MOST.reset(token)


def cores() -> int:
    """The number of cores that this process may use, or the limit that `at_most` has set."""
    if most := _MOST.get():
        return most
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(work: Callable[[int, int], None], items: int, steps_each: int) -> None:
    """Call `work` on consecutive ranges of the items, on several cores if that saves time."""
    count = max(1, min(cores(), items, items * steps_each // _STEPS_PER_THREAD))
    ranges = list(itertools.pairwise(items * share // count for share in range(count + 1)))
    with ThreadPoolExecutor(count) as pool:
        others = [pool.submit(work, *each) for each in ranges[1:]]
        work(*ranges[0])
        for other in others:
            other.result()
