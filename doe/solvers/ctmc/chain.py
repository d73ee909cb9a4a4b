"""A continuous-time Markov chain whose rates may change at given times."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.numerics.graph import Graph
from doe.solvers.ctmc.choice import HomogeneousCTMC, Query, solve
from doe.solvers.ctmc.reduction import transient
from doe.solvers.methods import FLOOR
from doe.solvers.stochastic_process import EXACT, Computed, TimeHorizon


@dataclass(frozen=True, eq=False)
class CTMC:
    """A chain whose rates are constant within each epoch. The epochs are solved in turn."""

    graph: Graph
    start: Num
    """The initial distribution, as (states, points)."""
    begins: list[Num]
    """When each epoch begins, as (points,); the first at 0."""
    rates: list[Num]
    """The rates in each epoch, as (edges, points)."""
    _known: dict[object, list[Computed]] = field(default_factory=dict, init=False)

    def occupancy(self, when: TimeHorizon) -> Computed:
        return _added(self.by_epoch(when))

    def flows(self, when: TimeHorizon) -> Computed:
        pairs = zip(self.by_epoch(when), self.rates, strict=True)
        return _added([edge_flows(self.graph, rates, occupancy) for occupancy, rates in pairs])

    def cycle(self) -> None:
        return None

    def stopped(self, goal: Array) -> CTMC:
        graph, active = self.graph.stopped(goal)
        return CTMC(graph, self.start, self.begins, [rates[active] for rates in self.rates])

    def among(self, states: Array) -> CTMC:
        """The chain on some states, which hold the start and are never left."""
        graph, edges = self.graph.among(np.isin(np.arange(self.graph.nodes), states))
        return CTMC(graph, self.start[states], self.begins, [rates[edges] for rates in self.rates])

    def mean_time_to(self, goal: Array) -> Computed:
        stopped, last = self.stopped(goal), TimeHorizon(self.begins[-1][None], cumulative=True)
        start = stopped._start_of_last_epoch()
        found = solve(HomogeneousCTMC(self.graph, self.rates[-1], start), Query(goal=goal))
        if len(self.rates) == 1:
            return found
        earlier = stopped.occupancy(last).values[np.flatnonzero(~goal)].sum(0)[0]
        return found._replace(values=found.values + earlier)

    def by_epoch(self, when: TimeHorizon) -> list[Computed]:
        """The occupancy, split by the epoch that it belongs to."""
        # Measures that differ only in their reward ask with equal times, and share the work.
        times = when.times
        contents = (times.tobytes(), times.shape) if isinstance(times, np.ndarray) else times
        key = (contents, when.cumulative, when.is_trial and ad.is_traced(*self.rates, self.start))
        if key not in self._known:
            if len(self._known) > 4:
                self._known.clear()
            self._known[key] = self._long_run() if when.long_run else self._at(when)
        return self._known[key]

    def _start_of_last_epoch(self) -> Num:
        if len(self.rates) == 1:
            return self.start
        return self.occupancy(TimeHorizon(self.begins[-1][None])).values[:, 0]

    def _long_run(self) -> list[Computed]:
        last = HomogeneousCTMC(self.graph, self.rates[-1], self._start_of_last_epoch())
        found = solve(last, Query())
        nothing = Computed(np.zeros((self.graph.nodes, 1, 1)), found.method)
        return [*(nothing for _ in self.rates[:-1]), found]

    def _at(self, when: TimeHorizon) -> list[Computed]:
        """The transient solution of each epoch, which starts where the one before has ended."""
        if len(self.rates) == 1:
            return [transient(HomogeneousCTMC(self.graph, self.rates[0], self.start), when)]
        parts, start, now = [], self.start, ad.value(when.finite_times)
        ends, carried = [*self.begins[1:], np.full(1, np.inf)], 0.0
        for begin, end, rates in zip(self.begins, ends, self.rates, strict=True):
            within = (ad.value(begin) <= now) & (now < ad.value(end))
            elapsed = ad.where(within, when.finite_times - begin, 0.0)
            if when.cumulative:
                elapsed = ad.where(now >= ad.value(end), end - begin, elapsed)
            epoch = HomogeneousCTMC(self.graph, rates, start)
            values, method, errors = transient(epoch, replace(when, times=elapsed))
            if not when.cumulative:
                values = values * within
            if carried or errors.any():
                errors = errors * (when.cumulative | within) + carried * ad.value(values)
            parts.append(Computed(values, method, errors))
            if end is not ends[-1]:
                at_end, _, errors = transient(
                    epoch, TimeHorizon((end - begin)[None], is_trial=when.is_trial)
                )
                start = at_end[:, 0]
                if errors.any():  # the largest relative error of the start bounds what it causes
                    carried += float((errors / (ad.value(at_end) + FLOOR)).max())
        return parts


def edge_flows(graph: Graph, rates: Num, occupancy: Computed) -> Computed:
    """How often each edge is taken: its rate times the occupancy of its source."""
    values, method, errors = occupancy
    errors = errors[graph.source] * ad.value(rates)[:, None] if errors.any() else EXACT
    return Computed(values[graph.source] * rates[:, None], method, errors)


def _added(parts: list[Computed]) -> Computed:
    """The sum over the epochs, under the names of the last one's method and any estimated one's."""
    values, methods, errors = zip(*parts, strict=True)
    first = [each.method for each in parts if each.errors.any()][:1]
    method = "+".join(dict.fromkeys("+".join([*first, methods[-1]]).split("+")))
    return Computed(sum(values[1:], values[0]), method, sum(errors[1:], errors[0]))
