"""Atoms: the entries and firings that have a positive probability at an exact time.

They start from the initial state, pass through deterministic clocks alone, and are followed one by
one. Each has a weight and a moment. The moment is the weight times the displacement of the time, so
it is 0 but has a derivative.
"""

import heapq
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num, Operand
from doe.numerics.distributions import TIE
from doe.numerics.errors import NumericalError
from doe.solvers.smp.renewal.convolution import Atoms
from doe.solvers.smp.renewal.kernels import Race
from doe.solvers.smp.renewal.system import System

_NEGLIGIBLE = 1e-36
_MAX_TIMES = 20_000


@dataclass
class Entry:
    """An entry into a state at an exact time."""

    time: float
    stage: int
    state: int
    size: float
    """The weight, but not 0 where a derivative could make it grow."""
    weight: Num
    moment: Num


class Firing(NamedTuple):
    """A transition that is taken at an exact time."""

    time: float
    edge: int
    weight: Num
    moment: Num


class AtomTrain:
    """The entries at exact times that are still to come, and the firings so far."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.entries: list[Entry] = []
        self.firings: list[Firing] = []
        self._races = [Race(system, stage, bare=True) for stage in system.stages]
        self._timeouts: dict[tuple[int, int], tuple[list[int], Num, Num]] = {}
        self._queue: list[tuple[float, int, Entry]] = []
        self._added = self._times = 0
        self.add(Entry(0.0, 0, system.start, 1.0, np.ones(()), ad.ZERO))

    def add(self, entry: Entry) -> None:
        if entry.size > _NEGLIGIBLE:
            self._added += 1
            heapq.heappush(self._queue, (entry.time, self._added, entry))

    def advance(self, horizon: float) -> None:
        """Follow the atoms up to a time. Those that meet in one state are merged."""
        while self._queue and self._queue[0][0] <= horizon:
            if self._times >= _MAX_TIMES:
                raise NumericalError(
                    f"deterministic delays end at more than {_MAX_TIMES:,} different times "
                    "before the time asked for",
                    "ask for a shorter time or the long run",
                )
            self._times += 1
            time, merged = self._queue[0][0], dict[tuple[int, int], Entry]()
            while self._queue and self._queue[0][0] <= time * (1 + TIE):
                new = heapq.heappop(self._queue)[2]
                old = merged.setdefault((new.stage, new.state), new)
                if old is not new:
                    old.size += new.size
                    old.weight, old.moment = old.weight + new.weight, old.moment + new.moment
            for entry in merged.values():
                entry.time = time
                self.entries.append(entry)
                self._time_out(entry)

    def of_stage(self, stage: int) -> Atoms:
        """The entries that were made in one epoch, as arrays."""
        entries = [entry for entry in self.entries if entry.stage == stage]
        times, atom = np.unique([entry.time for entry in entries], return_inverse=True)
        cells = atom * self.system.states + np.array([e.state for e in entries], dtype=int)
        parts = [
            ad.sum_by(ad.stack(numbers)[:, 0], cells, len(times) * self.system.states)
            for numbers in ([e.weight for e in entries], [e.moment for e in entries])
        ]
        weights = ad.stack(part.reshape(len(times), self.system.states) for part in parts)
        return Atoms(times, weights.transpose(1, 0, 2))

    def table(self) -> tuple[Array, Array, Num, Num]:
        """The times, edges, weights and moments of all firings."""
        firings = self.firings
        return (
            np.array([firing.time for firing in firings]),
            np.array([firing.edge for firing in firings], dtype=int),
            ad.stack(firing.weight for firing in firings)[:, 0],
            ad.stack(firing.moment for firing in firings)[:, 0],
        )

    def _timeout(self, stage: int, state: int) -> tuple[list[int], Num, Num]:
        """The clocks that win at the timeout, its delay, and each one's share if rates are 0."""
        if (stage, state) not in self._timeouts:
            race = self._races[stage]
            winners, delay = self.system.winners(race.stage, state), race.timeout(state)
            share = race.survival(state, delay[None])[0, 0] / len(winners)
            self._timeouts[stage, state] = winners, delay[0], share
        return self._timeouts[stage, state]

    def _time_out(self, entry: Entry) -> None:
        """Queue the firings that follow an entry when its deterministic delay ends."""
        system, state = self.system, entry.state
        first = system.stages[entry.stage]
        if first.timeouts[state] == np.inf:
            return
        winners, delay, share = self._timeout(entry.stage, state)
        time = entry.time + first.timeouts[state]
        index = system.stage_at(time)
        last = system.stages[index]

        hazard: Num = ad.ZERO
        since: Operand = entry.time
        for stage, following in pairwise(system.stages[entry.stage : index + 1]):
            hazard = hazard + stage.leaving[state] * (following.begins - since)
            since = following.begins
        share = share * ad.exp(-hazard - last.leaving[state] * (delay - (since - entry.time)))
        change = ad.value(last.leaving)[state] - ad.value(first.leaving)[state]
        weight = (entry.weight - change * entry.moment) * share
        moment = (entry.moment + ad.value(entry.weight) * ad.displacement(delay)) * ad.value(share)
        size = entry.size * float(ad.value(share))
        for clock in winners:
            self._fire(time, index, clock, size, weight, moment)
        if index > entry.stage and ad.is_traced(moment):
            # Exponential clocks win for as long as the timeout is put off. Within an epoch the
            # kernels account for that.
            for clock in (c for c in system.clocks_of[state] if system.memoryless[c]):
                gained = moment * len(winners) * ad.value(last.rates)[clock]
                self._fire(time, index, clock, size, gained, ad.ZERO)

    def _fire(
        self, time: float, index: int, clock: int, size: float, weight: Num, moment: Num
    ) -> None:
        stage = self.system.stages[index]
        for edge in self.system.edges_of[clock]:
            chance, target = stage.chances[edge], self.system.target[edge]
            own_size = size * stage.likelihood[edge]
            entry = Entry(time, index, target, own_size, weight * chance, moment * chance)
            self.firings.append(Firing(time, edge, entry.weight, entry.moment))
            self.add(entry)
