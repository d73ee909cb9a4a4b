"""What runs in a worker: a process of our own, or a task on a Dask cluster.

Requests and answers consist of built-in types, so that the two sides can compare their versions
before either unpickles a class of ours.

The solvers are imported late, because `main` must move the standard input before they load.
"""

import os
import pickle
import queue
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from doe.language.errors import DoeError

OUT_OF_TIME = 75
Request = tuple[str, bytes, float | None]
"""The sender's solver version, the pickled parcel, and the seconds that it may take."""
Answer = bytes | str
"""The pickled evaluation or error; or the name of the worker's machine, if the versions differ."""
_TICK = 0.05
_UNTIMED_MODULES = ("numba.", "importlib.", "_frozen_importlib")


def main() -> None:
    """Read requests from the standard input, and answer on the standard output."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C ends
    source, answers = _take_standard_streams()
    requests: queue.SimpleQueue[Request] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, requests), daemon=True).start()
    while True:
        version, parcel, timeout = requests.get()
        try:
            with _ended_after(timeout):
                answered = answer(version, parcel)
        except MemoryError:
            os._exit(1)
        pickle.dump(answered, answers)
        answers.flush()


def answer(version: str, parcel: bytes) -> Answer:
    """Solve a parcel, unless its sender has another version of doe."""
    from doe.campaign.solving import keys, tasks

    if version != keys.solver_version():
        return socket.gethostname()
    try:
        return pickle.dumps(tasks.unpack_and_solve(parcel))
    except (DoeError, RecursionError) as error:
        return pickle.dumps(error)
    except ImportError as error:
        return pickle.dumps(tasks.unusable_worker(error))
    except MemoryError:
        raise
    except Exception:
        return pickle.dumps(RuntimeError(f"in a worker:\n{traceback.format_exc()}"))


def _take_standard_streams() -> tuple[BinaryIO, BinaryIO]:
    """Move the two pipes to descriptors that no library knows.

    On Windows, any call on a pipe waits while another thread is reading it. Libraries that numpy
    and scipy load look at the standard input, so importing them would never end. A stray print
    must not get into an answer either.
    """
    source, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    os.dup2(2, 1)
    return source, answers


def _listen(source: BinaryIO, requests: queue.SimpleQueue[Request]) -> None:
    """Queue the requests, and exit when the input ends, as it does however the parent dies."""
    try:
        while True:
            requests.put(pickle.load(source))
    finally:
        os._exit(0)


@contextmanager
def _ended_after(seconds: float | None) -> Iterator[None]:
    done = threading.Event()
    if seconds:
        threading.Thread(target=_watch, args=(seconds, done), daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _watch(seconds: float, done: threading.Event) -> None:
    """End the process when its time is up.

    Compiling and importing do not count, or a short limit would never let them finish.
    """
    last = time.monotonic()
    while not done.wait(_TICK):
        before, last = last, time.monotonic()
        stacks = map(traceback.walk_stack, sys._current_frames().values())
        names = (frame.f_globals.get("__name__", "") for stack in stacks for frame, _ in stack)
        if not any(name.startswith(_UNTIMED_MODULES) for name in names):
            seconds -= min(last - before, 1.0)  # a longer gap is a machine that slept
        if seconds < 0:
            os._exit(OUT_OF_TIME)
