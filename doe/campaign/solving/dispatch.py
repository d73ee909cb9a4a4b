"""Finds the points that are still to be solved, cuts them into shares, and sends those out."""

from __future__ import annotations

import pickle
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from doe.campaign.solving import chunks, keys, tasks
from doe.campaign.solving.pools import Cluster, Pool, Processes
from doe.campaign.solving.store import Store
from doe.campaign.solving.tasks import Lost, Parcel, Task
from doe.engine.evaluation import Evaluation
from doe.engine.model import Model, Progress
from doe.engine.modules.measures import ModularSolver
from doe.engine.options import Options
from doe.engine.settings import Points
from doe.language.errors import Location, SolveError
from doe.language.source import Scalar
from doe.numerics import batch
from doe.numerics.autodiff import Array
from doe.numerics.threads import cores

_WORTH_WORKERS, _WORTH_ASKED_WORKERS = 8.0, 1.0  # seconds left, since starting them takes some
_SPLIT_INTO, _DEATHS_ALLOWED = 8, 2


class _Share(NamedTuple):
    """Some points of a request that are solved in one task, and how often its worker died."""

    rows: Array
    sets: Array
    """Each row's set. The points of one set differ only in a time, and are solved together."""
    deaths: int = 0

    def only(self, mask: Array) -> _Share:
        return self._replace(rows=self.rows[mask], sets=self.sets[mask])

    def cut(self, part: Array) -> list[_Share]:
        """Cut the share wherever `part`, a rising number for each row, changes."""
        cuts = np.flatnonzero(np.diff(part)) + 1
        pieces = zip(np.split(self.rows, cuts), np.split(self.sets, cuts), strict=True)
        return [_Share(rows, sets, self.deaths) for rows, sets in pieces if len(rows)]

    def split(self, parts: int) -> list[_Share]:
        """Cut the share into at most this many parts of similar size, without dividing a set."""
        order = np.unique(self.sets, return_inverse=True)[1]
        return self.cut(order * parts // (order[-1] + 1))


class Dispatcher:
    """Gets values from the run store, and has the others solved here or by workers."""

    def __init__(self, store: Store | None, scheduler: Any, timeout: float | None) -> None:
        """`timeout` is the seconds that one point may take."""
        self.store, self.timeout = store, timeout
        self._modular = ModularSolver()
        self._pool: Pool | None = None if scheduler is None else Cluster(scheduler)

    def close(self) -> None:
        if self._pool:
            self._pool.close()

    def evaluate(
        self,
        model: Model,
        measures: Sequence[Scalar],
        points: Points,
        options: Options,
        progress: Progress,
    ) -> tuple[Evaluation, int]:
        """Return the values, and the number of points whose measures were all in the store."""
        measures = list({measure.value: measure for measure in measures}.values())
        result = Evaluation.empty(measures, len(points))
        contexts = {
            m.value: keys.context(model.definition, m.value, points, options) for m in measures
        }
        point_keys = keys.point_keys(points) if self.store else np.zeros((len(points), 0))
        known = np.zeros((len(measures), len(points)), dtype=bool)
        for row, (name, context) in zip(known, contexts.items(), strict=True):
            if self.store:
                row[:] = chunks.restore(self.store.read(context), result, name, point_keys)
        reused = int(known.all(axis=0).sum())
        progress(reused)

        def keep(found: Evaluation, rows: Array) -> None:
            result.absorb(found, rows)
            if self.store and len(found.failures) < len(rows):
                own = point_keys[rows]
                self.store.add({contexts[n]: chunks.packed(found, n, own) for n in found.measures})
            progress(len(rows))

        for alike in batch.groups(np.packbits(known, axis=0)) if len(points) else ():
            missing = [m for m, has in zip(measures, known[:, alike[0]], strict=True) if not has]
            if not missing:
                continue
            # All points are asked for, so that what is stored cannot change the way of solving.
            joined = (
                None
                if self.timeout
                else self._modular.evaluate(model, missing, points, options, progress)
            )
            if joined:
                keep(joined.only(alike), alike)
            else:
                wanted = np.bincount(alike, minlength=len(points)) > 0
                task = Task(missing, points, options, len(points))
                _Request(self, model, task, keep).run(wanted, contexts[missing[0].value])
        return result, reused

    def pool(self, options: Options, seconds_left: float, threaded: bool) -> Pool | None:
        """Return the workers, or None while it is better to go on in this process."""
        asked, jobs = options.jobs is not None, options.jobs or cores()
        pays = seconds_left > (_WORTH_ASKED_WORKERS if asked else _WORTH_WORKERS)
        if self._pool is None and (self.timeout or (jobs > 1 and pays and (asked or not threaded))):
            self._pool = Processes(jobs)
        return self._pool


class _Request:
    """Solves the points that lack the same measures, share by share.

    The shares depend only on the model, and not on the clock, the workers or what is stored. So a
    point is always solved in the same batch, and has the same last digit wherever that happens.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        model: Model,
        task: Task,
        keep: Callable[[Evaluation, Array], None],
    ) -> None:
        self._dispatcher, self._model, self._task, self._keep = dispatcher, model, task, keep
        self._waiting: deque[_Share] = deque()
        self._running: dict[Future[Evaluation], _Share] = {}
        self._definition = b""
        self._batch = 1
        """How many sets a share should have, as the last one showed."""
        self._rates: deque[tuple[float, float]] = deque(maxlen=2)
        """The seconds per point and the cores used, for the latest shares that were solved here."""
        self._left = 0

    def run(self, wanted: Array, context: str) -> None:
        store, task = self._dispatcher.store, self._task
        left = _Share(*self._model.in_sets(task.measures, task.points))
        left, self._left = left.only(wanted[left.rows]), int(wanted.sum())
        if noted := store and store.read(f"batch {context}"):
            size = int(noted[-1].details)
        else:  # the first set shows how large the model is
            self._waiting.append(left.only(left.sets == left.sets[0]))
            self._drain()
            left, size = left.only(left.sets != left.sets[0]), self._batch
            if store:
                store.add({f"batch {context}": chunks.Chunk(b"", str(size))})
        self._waiting += left.cut((left.sets - 1) // size)
        self._drain()

    def _drain(self) -> None:
        """Solve every waiting share, here or on workers."""
        while self._waiting or self._running:
            # The quicker of two, since the first share of a kind also explores and compiles.
            seconds, used = min(self._rates) if len(self._rates) == 2 else (0.0, 0.0)
            seconds_left = seconds * self._left if len(self._waiting) > 1 else 0.0
            pool = self._dispatcher.pool(self._task.options, seconds_left, threaded=used > 1.4)
            if pool is None:
                self._solve_here(self._waiting.popleft())
                continue
            for _ in range(min(len(self._waiting), 2 * pool.size - len(self._running))):
                share = self._waiting.popleft()
                self._running[pool.submit(self._parcel(share), self._dispatcher.timeout)] = share
            for future in wait(self._running, 1, FIRST_COMPLETED).done:
                share = self._running.pop(future)
                try:
                    self._accept(share, future.result())
                except Lost as lost:
                    self._try_again(share, timed_out=lost.args[0])

    def _solve_here(self, share: _Share) -> None:
        began, cpu = time.perf_counter(), time.process_time()
        found = tasks.solve(self._model, self._task_of(share))
        seconds = time.perf_counter() - began
        cores_used = (time.process_time() - cpu) / seconds
        self._rates.append((seconds / found.finished().sum(), cores_used))
        self._accept(share, found)

    def _parcel(self, share: _Share) -> Parcel:
        self._definition = self._definition or pickle.dumps(self._model.definition)
        options = replace(self._task.options, jobs=1)
        return Parcel(self._task_of(share)._replace(options=options), self._definition)

    def _task_of(self, share: _Share) -> Task:
        return self._task._replace(points=self._task.points.take(share.rows))

    def _accept(self, share: _Share, found: Evaluation) -> None:
        done, self._batch = found.finished(), found.batch
        self._keep(found.only(np.flatnonzero(done)), share.rows[done])
        self._left -= int(done.sum())
        if not done.all():  # it was slower than its size suggested, so let others help
            self._waiting.extendleft(reversed(share.only(~done).split(2)))

    def _try_again(self, share: _Share, timed_out: bool) -> None:
        """Retry a lost share in smaller parts, to find the point at fault and save the rest."""
        if share.deaths == 0 and not timed_out:
            self._waiting.appendleft(share._replace(deaths=1))
        elif len(parts := share.split(_SPLIT_INTO)) > 1:
            self._waiting.extendleft(reversed(parts))
        elif share.deaths < _DEATHS_ALLOWED and not timed_out:
            self._waiting.appendleft(share._replace(deaths=share.deaths + 1))
        else:
            cause, hint = "its worker died each time", "it may need more memory; try --jobs 1"
            if timed_out:
                cause = f"it took more than the {self._dispatcher.timeout:g} s that a point may"
                hint = "raise --timeout"
            found = Evaluation.empty(self._task.measures, len(share.rows))
            error = SolveError(cause, Location(self._model.definition.file), hint)
            found.discard(np.arange(len(share.rows)), error)
            self._keep(found, share.rows)
