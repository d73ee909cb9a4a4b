"""A share of the points, with all that is needed to solve it anywhere."""

import gc
import pickle
import textwrap
import threading
import time
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from doe.engine.evaluation import Evaluation
from doe.engine.model import Model
from doe.engine.options import Options
from doe.engine.settings import Points
from doe.language.errors import InputError
from doe.language.source import Scalar

_REPORT_AFTER = 1.0  # seconds
_MODELS_KEPT = 8
_DETAIL_WIDTH = 120
SAME_EVERYWHERE = "install the same doe and libraries on every worker as here, and restart them"


class Task(NamedTuple):
    """Some points to solve. `expected_points` is the size of the request that they are from."""

    measures: list[Scalar]
    points: Points
    options: Options
    expected_points: int


class Parcel(NamedTuple):
    """A task with its pickled model, for a worker that shares no files with us."""

    task: Task
    definition: bytes


class Lost(Exception):
    """A worker died with its task. The argument says whether it ran out of time."""


class _Enough(Exception):
    """Stops a task that has run long enough for its finished points to be stored."""


def solve(model: Model, task: Task) -> Evaluation:
    """Solve a task, or only a part of it if that takes long. See `Evaluation.finished`."""
    found, began = Evaluation.empty(task.measures, len(task.points)), time.monotonic()
    found.expected_points = task.expected_points

    def progress(_: int) -> None:
        if time.monotonic() - began > _REPORT_AFTER:
            raise _Enough

    with suppress(_Enough):
        model.evaluate(task.measures, task.points, True, progress, task.options, found)
    # A batch and its solutions refer to each other. Python counts objects and not bytes, so it
    # would keep the arrays of hundreds of batches.
    gc.collect(1)
    return found


@lru_cache(_MODELS_KEPT)
def _model_of(definition: bytes) -> Model:
    return Model(unpickled(definition))


_one_at_a_time = threading.Lock()


def unpack_and_solve(packed: bytes) -> Evaluation:
    """Solve a pickled parcel, in a worker. Each model is compiled once."""
    parcel: Parcel = unpickled(packed)
    with _one_at_a_time:  # a model's caches are not for several threads
        return solve(_model_of(parcel.definition), parcel.task)


def unpickled(packed: bytes) -> Any:
    """Unpickle what the other side sent, which fails if its Python or libraries differ."""
    try:
        return pickle.loads(packed)
    except (MemoryError, RecursionError):
        raise
    except Exception as error:
        raise unusable_worker(error) from None


def unusable_worker(error: BaseException) -> InputError:
    """Return the error for a worker whose installation does not match ours."""
    detail = textwrap.shorten(str(error), _DETAIL_WIDTH) or "it gave no reason"
    cause = f"a worker has no doe, or another version of doe or of a library ({detail})"
    return InputError(cause, None, SAME_EVERYWHERE)
