"""Workers: processes on this machine, or those of a Dask scheduler."""

import os
import pickle
import subprocess
import sys
import threading
import uuid
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NoReturn, Protocol

from doe.campaign.solving import keys, worker
from doe.campaign.solving.tasks import SAME_EVERYWHERE, Lost, Parcel, unpickled, unusable_worker
from doe.campaign.solving.worker import OUT_OF_TIME, Answer, Request
from doe.engine.evaluation import Evaluation
from doe.language.errors import InputError, Location

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# On Windows this keeps Ctrl-C from a worker, where a Fortran runtime would catch it and abort.
_OWN_GROUP: int = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)


class Pool(Protocol):
    """Workers that solve parcels."""

    @property
    def size(self) -> int: ...

    def submit(self, parcel: Parcel, timeout: float | None) -> Future[Evaluation]:
        """The future raises `Lost` if the worker died, or took more than `timeout` seconds."""

    def close(self) -> None: ...


def _request(parcel: Parcel, timeout: float | None) -> Request:
    return keys.solver_version(), pickle.dumps(parcel), timeout


def _evaluation_in(answer: Answer) -> Evaluation:
    """Return the evaluation in a worker's answer, or raise the error that it sent instead."""
    if isinstance(answer, str):
        raise InputError(f"a worker on {answer} has another version of doe", None, SAME_EVERYWHERE)
    found = unpickled(answer)
    if isinstance(found, Exception):
        raise found
    assert isinstance(found, Evaluation)
    return found


class Processes:
    """Worker processes on this machine, each with a pair of pipes and a thread that waits for it.

    The pools of multiprocessing and pebble run the user's script again. loky's fails all tasks when
    one worker dies, and its workers outlive a killed parent. None of the three can start inside a
    Dask worker, which is a daemonic process.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._callers, self._own = ThreadPoolExecutor(size), threading.local()
        self._started: list[subprocess.Popen[bytes]] = []
        self._closed = False

    def submit(self, parcel: Parcel, timeout: float | None) -> Future[Evaluation]:
        request = _request(parcel, timeout)
        return self._callers.submit(lambda: _evaluation_in(self._call(request)))

    def ask(self, request: Request) -> Answer:
        """Pass on a request from elsewhere, and wait for its answer."""
        return self._callers.submit(self._call, request).result()

    def close(self) -> None:
        self._closed = True
        self._callers.shutdown(wait=False, cancel_futures=True)
        for process in self._started:
            process.kill()
        self._callers.shutdown()
        for process in self._started:
            _reap(process)

    def _call(self, request: Request) -> Answer:
        process = self._own.process = getattr(self._own, "process", None) or self._start()
        assert process.stdin and process.stdout
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            answer: Answer = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._own.process = None
            raise Lost(_reap(process) == OUT_OF_TIME) from None
        return answer

    def _start(self) -> subprocess.Popen[bytes]:
        # With our own path, so that it finds the same doe and nothing else in the current folder.
        path = [entry for entry in sys.path if isinstance(entry, str)]
        script = f"import sys; sys.path[:] = {path!a}; import {worker.__name__} as w; w.main()"
        limits = dict.fromkeys(_THREAD_LIMITS, "1")
        process = subprocess.Popen(
            [sys.executable, "-c", script],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | limits,
            creationflags=_OWN_GROUP,
        )
        self._started.append(process)
        if self._closed:
            process.kill()
        return process


def _reap(process: subprocess.Popen[bytes]) -> int:
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            assert pipe
            pipe.close()
    return process.wait()


class Cluster:
    """The workers of a Dask scheduler.

    Dask gives a dead worker's tasks to another, and gives up on a task that kills several.
    """

    def __init__(self, scheduler: Any) -> None:
        """`scheduler` is an address, or a client, which is then left open."""
        self._owned = isinstance(scheduler, str)
        self._client = _connected(scheduler) if self._owned else scheduler
        if not hasattr(self._client, "get_executor"):
            raise InputError("client must be a dask.distributed.Client, or a scheduler's address")
        self._running: set[Any] = set()

    @property
    def size(self) -> int:
        """The number of threads now. It is not cached, since workers come and go."""
        try:
            return max(sum(self._client.nthreads().values()), 2)
        except (OSError, AttributeError, RuntimeError):
            raise _gone() from None

    def submit(self, parcel: Parcel, timeout: float | None) -> Future[Evaluation]:
        ours: Future[Evaluation] = Future()

        def finished(theirs: Any) -> None:
            try:
                ours.set_result(_evaluation_in(_answer_of(theirs)))
            except Exception as error:
                ours.set_exception(error)
            self._running.discard(theirs)

        call = pickle.dumps(_CallWhenUnpickled(_request(parcel, timeout)))
        try:
            theirs = self._client.submit(pickle.loads, call, key=f"doe-{uuid.uuid4().hex}")
        except Exception:
            raise _gone() from None
        self._running.add(theirs)
        theirs.add_done_callback(finished)
        return ours

    def close(self) -> None:
        with suppress(Exception):  # the scheduler may be gone
            self._client.close() if self._owned else self._client.cancel(list(self._running))


class _CallWhenUnpickled:
    """A request whose unpickling answers it, so that the task which Dask sees is `pickle.loads`.

    Dask unpickles a task's function on the scheduler and on the worker before the task runs. Where
    that fails for want of doe, the run ends in a traceback or waits for ever. This way the
    scheduler needs no doe, and a worker without it gives an ordinary failed task.
    """

    def __init__(self, request: Request) -> None:
        self._request = request

    def __reduce__(self) -> tuple[Any, ...]:
        return _answer_on_a_cluster, self._request


_limited = Processes(1)


def _answer_on_a_cluster(version: str, parcel: bytes, timeout: float | None) -> Answer:
    """Answer on a Dask worker. A time limit needs a child process, which can be killed."""
    try:
        if timeout:
            return _limited.ask((version, parcel, timeout))
        return worker.answer(version, parcel)
    except Lost as lost:
        return pickle.dumps(lost)
    except MemoryError:
        return pickle.dumps(Lost(False))


def _on_a_cluster(packed: bytes) -> NoReturn:
    """Refuse the task that the first release sends, whose user would else get a traceback."""
    raise InputError("a worker has another version of doe", None, SAME_EVERYWHERE)


def _answer_of(task: Any) -> Answer:
    """Return the answer of a Dask task.

    A worker with our version puts its errors in the answer. So a failed task means another version.
    """
    from distributed import KilledWorker

    try:
        answer: Answer = task.result()
    except KilledWorker:
        raise Lost(False) from None
    except BaseException as error:
        raise (unusable_worker(error) if task.status == "error" else _gone()) from None
    return answer


def _connected(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        hint = 'in a clone, pip install ".[cluster]"'
        raise InputError("a scheduler needs Dask, which is not installed", None, hint) from None
    try:
        connect: Any = Client
        return connect(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        hint = "start one with dask scheduler, and give the address that it prints"
        cause = f"cannot reach {address}: {error}"
        raise InputError(cause, Location("--scheduler"), hint) from None


def _gone() -> InputError:
    hint = "start it again and repeat the command: what is stored is kept"
    return InputError("the scheduler is gone", None, hint)
