"""The times at which the solution may not be smooth.

The order of a break in the entries into a state is 0 for an atom, 1 for a jump of the density, 2
for a jump of its slope, and so on. A deterministic clock passes a break on as it is; any other
clock smooths it by one order. Only breaks that the mesh has stopped at are passed on, so a chain
of them ends once it is too faint to matter.
"""

import bisect
from typing import NamedTuple

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array
from doe.numerics.distributions import TIE
from doe.solvers.smp.renewal.collocation import NEGLIGIBLE
from doe.solvers.smp.renewal.kernels import Race
from doe.solvers.smp.renewal.system import System

_HIGHEST_ORDER = 9
_FAINT = 1e-12


class _Break(NamedTuple):
    """A time at which the entries into a state are not smooth."""

    time: float
    order: int
    state: int
    strength: float
    """The weight of an atom, or the share of a jump that deterministic clocks have passed on."""

    def prominence(self, occupancy: Array) -> float:
        """The strength, with that of an atom taken relative to what its state holds already."""
        if self.order:
            return self.strength
        return self.strength / max(float(occupancy[self.state]), NEGLIGIBLE / _FAINT)


class _Link(NamedTuple):
    """How a break in one state causes a later one in another."""

    delay: float
    smoothing: int
    target: int
    share: float


class Breakpoints:
    """The breaks that lie ahead of the solution, at which its panels should end."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._ahead: list[_Break] = []
        self._links: dict[tuple[int, int], list[_Link]] = {}

    def add(self, time: float, order: int, state: int, strength: float = 1.0) -> None:
        bisect.insort(self._ahead, _Break(time, order, state, strength))

    def first_required(self, end: float, occupancy: Array) -> float:
        """The first atom or jump before `end` that is not faint, or else `end`."""
        for item in self._ahead:
            if item.time > end * (1 + 1e-6):  # stretch a little, rather than leave a sliver
                break
            if item.order <= 1 and item.prominence(occupancy) > _FAINT:
                return item.time
        return end

    def sharpest(self, end: float) -> float | None:
        """The break of the lowest order before `end`, if there is one."""
        inside = self._ahead[: bisect.bisect_left(self._ahead, (end * (1 - 2 * TIE),))]
        return min(inside, key=lambda item: item.order).time if inside else None

    def arrive(self, time: float, occupancy: Array) -> int | None:
        """Move on to `time`, and return the order of the break there, if there is one."""
        count = bisect.bisect_right(self._ahead, (time * (1 + TIE), _HIGHEST_ORDER + 1))
        waiting = [item for item in self._ahead[:count] if item.time >= time * (1 - TIE)]
        del self._ahead[:count]
        stage = self.system.stage_at(time)
        strengths: dict[tuple[int, int], float] = {}
        for item in waiting:
            key = item.order, item.state
            strengths[key] = min(1.0, strengths.get(key, 0.0) + item.prominence(occupancy))
        lowest = min((order for order, _ in strengths), default=None)
        if stage and time == self.system.starts[stage]:
            for state in range(self.system.states):
                strengths[1, state] = 1.0
                for earlier in self._links_of(stage - 1, state):
                    if earlier.delay > 0:
                        self.add(time + earlier.delay, 1 + earlier.smoothing, earlier.target)
        done: dict[int, int] = {}
        while strengths:
            order, state = min(strengths)
            strength = strengths.pop((order, state))
            if done.setdefault(state, order) < order and order > 1:
                continue
            for link in self._links_of(stage, state):
                passed = order + link.smoothing
                if passed > _HIGHEST_ORDER or passed == 0:  # atoms are followed apart
                    continue
                if link.delay > TIE * time:
                    self.add(time + link.delay, passed, link.target, strength * link.share)
                elif link.smoothing or done.get(link.target, passed + 1) > passed:
                    strengths[passed, link.target] = strength
        return lowest

    def _links_of(self, stage: int, state: int) -> list[_Link]:
        """The later breaks that a break in one state causes."""
        if (stage, state) not in self._links:
            system, links = self.system, set()
            race = Race(system, system.stages[stage])
            # The probabilities of a later epoch may apply by the time the clock fires.
            likelihood = np.max([later.likelihood for later in system.stages[stage:]], axis=0)
            for clock in race.running(state):
                for target in system.target[system.edges_of[clock]].tolist():
                    links |= {_Link(age, 1, target, 1.0) for age in (0.0, *race.kinks(state))}
            timeout, winners = race.stage.timeouts[state], system.winners(race.stage, state)
            self._links[stage, state] = sorted(links)
            for clock in winners:
                share = ad.value(race.survival(state, np.array([[timeout]]))).item() / len(winners)
                self._links[stage, state] += [
                    _Link(timeout, 0, int(system.target[edge]), share * likelihood[edge])
                    for edge in system.edges_of[clock]
                    if likelihood[edge] > 0
                ]
        return self._links[stage, state]
