"""A Markov regenerative process: a chain in which at most one general delay runs at a time.

The future depends on the state alone whenever a delay starts, and in any state without one. Those
moments form an embedded chain, which is solved as a semi-Markov process's is. See Choi, Kulkarni
and Trivedi, "Markov regenerative stochastic Petri nets", Performance Evaluation 20 (1994).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.numerics.distributions import Deterministic, Distribution
from doe.numerics.errors import NoExactMethod
from doe.numerics.graph import Graph
from doe.solvers import dry_run
from doe.solvers.ctmc.steady_state import long_run, mean_time_to
from doe.solvers.mrgp.subordinated import require_size, while_running
from doe.solvers.periodic.cycles import Cycle
from doe.solvers.periodic.lattice import Embedded, Lattice, Subordinated, with_jumps_at_zero
from doe.solvers.stochastic_process import LONG_RUN, Computed, TimeHorizon

_METHOD = "regenerative+gth"


class _DelayRegion(NamedTuple):
    """The states in which one delay runs, and the result of starting it in each of `entries`."""

    states: Array
    entries: Array
    ends_in: Num
    time_in: Num
    """Where the delay ends, and the mean time in each state, as (entries, states, points)."""


@dataclass(frozen=True, eq=False)
class MRGP:
    """A Markov regenerative process, solved in the steady state and for mean passage times."""

    graph: Graph
    start: Num
    entered: Array
    """A mask of the states that the start may be in."""
    laws: list[Distribution]
    law_of: Array
    """For each state, the distribution that runs in it, or -1."""
    weights: Num
    """An edge's rate, or its probability if it is in `by_delay`."""
    by_delay: Array
    """A mask of the edges that are taken when the delay ends."""
    carries: Array
    """A mask of the edges that leave the delay running."""

    def occupancy(self, when: TimeHorizon) -> Computed:
        if when.in_cycle:
            return Computed(self._lattice.occupancy(when.finite_times), _METHOD)
        return Computed(self._long_run(when)[0][:, None], _METHOD)

    def cycle(self) -> Cycle | None:
        fixed = any(isinstance(law, Deterministic) for law in self.laws)
        return self._lattice.cycle if fixed else None

    def flows(self, when: TimeHorizon) -> Computed:
        if when.in_cycle:
            rates = self.occupancy(when).values[self.graph.source] * self.weights[:, None]
            at_instants = ad.times(ad.value(self.flows(LONG_RUN).values), np.inf)
            return Computed(ad.where(self.by_delay[:, None, None], at_instants, rates), _METHOD)
        time, ends = (x[self.graph.source] for x in self._long_run(when))
        flows = ad.where(self.by_delay[:, None], ends, time) * self.weights
        return Computed(flows[:, None], _METHOD)

    def stopped(self, goal: Array) -> MRGP:
        graph, active = self.graph.stopped(goal)
        return replace(
            self,
            graph=graph,
            law_of=np.where(goal, -1, self.law_of),
            weights=self.weights[active],
            by_delay=self.by_delay[active],
            carries=self.carries[active] & ~goal[graph.target],
        )

    def mean_time_to(self, goal: Array) -> Computed:
        stopped = self.stopped(goal)
        if dry_run.current():
            return stopped._placeholder(1)
        time = mean_time_to(*stopped._embedded, goal[stopped._regenerating])
        return Computed(time[None, None], _METHOD)

    def _long_run(self, when: TimeHorizon) -> tuple[Num, Num]:
        if not when.long_run:
            raise NoExactMethod(
                "a general delay keeps running while other transitions fire, which is solved "
                "exactly in the long run but not at a time t"
            )
        if dry_run.current():
            shares = self._placeholder(self.graph.nodes).values[:, 0]
            return shares, shares
        return self._masses

    def _placeholder(self, rows: int) -> Computed:
        """The answer of a dry run, which refuses what is too large, as solving would."""
        require_size(int(np.bincount(self.law_of + 1)[1:].max(initial=0)))
        return dry_run.placeholder(rows, LONG_RUN, _METHOD)

    @cached_property
    def _masses(self) -> tuple[Num, Num]:
        """For each state, its share of time and how often a delay ends in it."""
        nodes, visits = self.graph.nodes, self._visits
        time: Num = ad.where((self.law_of < 0)[:, None], visits, 0.0)
        ends: Num = np.zeros((nodes, 1))
        for region in self._regions:
            starts = visits[region.entries][:, None]
            time = time + ad.sum_by(ad.weigh(starts, region.time_in).sum(0), region.states, nodes)
            ends = ends + ad.sum_by(ad.weigh(starts, region.ends_in).sum(0), region.states, nodes)
        return time, ends

    @cached_property
    def _visits(self) -> Num:
        """The steady state of the embedded chain, with 0 for the states that are not in it."""
        return ad.sum_by(long_run(*self._embedded), self._regenerating, self.graph.nodes)

    @cached_property
    def _lattice(self) -> Lattice:
        """The periodic structure. A stay is fixed if no move can cut its fixed delay short."""
        graph, kept = self.graph, self._regenerating
        exponential = ~self.by_delay & (ad.value(self.weights) > 0).any(axis=1)
        carrying = np.flatnonzero(exponential & self.carries)
        cutting = np.isin(np.arange(graph.nodes), graph.source[exponential & ~self.carries])
        backwards = graph.only(carrying).reversed()
        timers = {i: law.delay for i, law in enumerate(self.laws) if isinstance(law, Deterministic)}
        fixed = np.isin(self.law_of, list(timers)) & ~backwards.reachable(cutting)
        embedded, chances, _, start = self._embedded
        chain = Embedded(
            Graph(graph.nodes, kept[embedded.source], kept[embedded.target]),
            ad.value(chances) > 0,
            ad.sum_rows(ad.value(start), kept, graph.nodes) > 0,
            np.where(fixed, np.searchsorted(list(timers), self.law_of), -1)[:, None],
            with_jumps_at_zero(ad.stack(timers.values()), self.weights),
            self._visits,
            self._masses[0],
        )
        return Lattice(chain, Subordinated(graph.only(carrying), self.weights[carrying]))

    @cached_property
    def _regenerating(self) -> Array:
        """The states that can be entered at a regeneration point."""
        fresh = self.entered | (self.law_of < 0)
        fresh[self.graph.target[~self.carries]] = True
        return np.flatnonzero(fresh)

    @cached_property
    def _regions(self) -> list[_DelayRegion]:
        regions = []
        for law in np.unique(self.law_of[self._regenerating]):
            if law >= 0:
                states = np.flatnonzero(self.law_of == law)
                position = np.searchsorted(states, self.graph.target)
                column = np.where(self.carries, position, len(states))
                rates = self._matrix(states, ~self.by_delay, column, len(states) + 1)
                rows = np.flatnonzero(np.isin(states, self._regenerating))
                found = while_running(rates, self.laws[law])
                regions.append(_DelayRegion(states, states[rows], found[0][rows], found[1][rows]))
        return regions

    @cached_property
    def _embedded(self) -> tuple[Graph, Num, Num, Num]:
        """The embedded chain: its graph, weights, mean stays and start.

        A state with no delay keeps its rates as weights.
        """
        graph, nodes = self.graph, self.graph.nodes
        plain = np.flatnonzero(self.law_of[graph.source] < 0)
        sources, targets = [graph.source[plain]], [graph.target[plain]]
        weights = [self.weights[plain]]
        stays: Num = 1.0 * (self.law_of < 0)[:, None]
        for region in self._regions:
            stays = stays + ad.sum_by(region.time_in.sum(1), region.entries, nodes)
            exits = np.unique(graph.target[np.isin(graph.source, region.states) & ~self.carries])
            column = np.searchsorted(exits, graph.target)
            chances: Num = ad.ZERO
            # A stay is infinite only in a state that no rate leaves.
            time_in = ad.where(np.isinf(ad.value(region.time_in)), 0.0, region.time_in)
            for mass, edges in ((region.ends_in, self.by_delay), (time_in, ~self.by_delay)):
                onward = self._matrix(region.states, edges & ~self.carries, column, len(exits))
                chances = chances + mass.transpose(2, 0, 1) @ onward.transpose(2, 0, 1)
            sources.append(np.repeat(region.entries, len(exits)))
            targets.append(np.tile(exits, len(region.entries)))
            weights.append(chances.transpose(1, 2, 0).reshape(-1, len(chances)))
        kept = self._regenerating
        ends = [np.searchsorted(kept, np.concatenate(x)) for x in (sources, targets)]
        embedded = graph.plan("embedded", lambda: Graph(len(kept), *ends))
        return embedded, ad.concatenate(weights), stays[kept], self.start[kept]

    def _matrix(self, states: Array, chosen: Array, column: Array, columns: int) -> Num:
        """The weights of the chosen edges out of some states, as (states, columns, points)."""
        edges = np.flatnonzero(chosen & np.isin(self.graph.source, states))
        cells = np.searchsorted(states, self.graph.source[edges]) * columns + column[edges]
        dense = ad.sum_by(self.weights[edges], cells, len(states) * columns)
        return dense.reshape(len(states), columns, dense.shape[-1])
