"""The cycle of a process that ends up moving at fixed times only.

This is the lattice case of the Markov renewal theorem. If every stay in a closed class of the
embedded chain has a fixed length, each state is entered only at one phase of a period, which is
the greatest common divisor of the lengths of the chain's circuits. The process then has no limit,
only a limit at each phase.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics import batch
from doe.numerics.autodiff import Array, Num
from doe.numerics.errors import NoExactMethod
from doe.numerics.graph import Graph
from doe.numerics.uniformization import propagate
from doe.solvers.periodic.cycles import Cycle, common_divisor

_MOST_NUMBERS = 2e7
_SAME_PHASE = 1e-6  # a period can be 1e-7 of the sums that it is found from


class Embedded(NamedTuple):
    """The embedded chain, on the states of the process. Arrays end with an axis of points."""

    graph: Graph
    possible: Array
    """Whether each edge can be taken."""
    start: Array
    """A mask of the states that may come first."""
    timer_of: Array
    """For each state, the row of `delays` that a stay lasts; -1 if its length is random."""
    delays: Num
    entries: Num
    """How often a stay begins in each state, in the long run."""
    shares: Num
    """Each state's share of time, in the long run."""


class Subordinated(NamedTuple):
    """The exponential moves that go on during a stay."""

    graph: Graph
    rates: Num


def with_jumps_at_zero(delays: Num, weights: Num) -> Num:
    """The delays, with no derivative by a weight of 0, since raising it may break the cycle."""
    zero = ad.value(weights) == 0
    return delays + ad.jump(weights, zero).sum(0) if zero.any() else delays


class Lattice:
    """The periodic behaviour of a process at some points, each of which has its own period."""

    def __init__(self, chain: Embedded, moves: Subordinated | None = None) -> None:
        shapes = ad.concatenate([chain.possible, chain.start, chain.timer_of])
        self._parts = batch.groups(ad.value(shapes))
        self._shapes = []
        for points in self._parts:
            own = Embedded._make([chain.graph, *(batch.columns(x, points) for x in chain[1:])])
            within = moves and moves._replace(rates=batch.columns(moves.rates, points))
            self._shapes.append(_OneShape(own, within))

    @cached_property
    def cycle(self) -> Cycle | None:
        """The cycle, or None. Raises `NoExactMethod` if one cycle cannot describe the process."""
        return Cycle.merged(self._parts, [shape.cycle for shape in self._shapes])

    def occupancy(self, phases: Num) -> Num:
        """The state probabilities, as (states, phases, points). Every point must be periodic."""
        if len(self._parts) == 1:
            return self._shapes[0].occupancy(phases)
        pairs = zip(self._parts, self._shapes, strict=True)
        found = [shape.occupancy(batch.columns(phases, points)) for points, shape in pairs]
        return batch.merge(self._parts, found)


@dataclass(eq=False)
class _OneShape:
    """The process at points that agree on which moves are possible and which stays are fixed."""

    chain: Embedded
    moves: Subordinated | None

    def __post_init__(self) -> None:
        chain = self.chain
        self._timer_of = chain.timer_of[:, 0].astype(int)
        graph = chain.graph.only(chain.possible[:, 0])
        reached = graph.reachable(chain.start[:, 0])
        self._graph = graph.only(reached[graph.source])
        self._classes = np.where(reached, self._graph.closed_classes(), -1)
        random = self._classes[self._timer_of < 0]
        self._periodic = (self._classes >= 0) & ~np.isin(self._classes, random)

    @cached_property
    def cycle(self) -> Cycle | None:
        if not self._periodic.any():
            return None
        period, *others = map(self._period_of, np.unique(self._classes[self._periodic]))
        if not all(np.allclose(ad.value(x), ad.value(period), rtol=1e-9, atol=0) for x in others):
            raise NoExactMethod("a periodic part may end up with one of several periods")
        exists = ad.value(period) > 0
        if not exists.any():
            return None
        divisor = ad.where(exists, period, 1.0)
        graph = self._graph
        leading = graph.reversed().reachable(self._periodic)
        if (self._timer_of[leading & graph.reachable(self.chain.start[:, 0])] < 0).any():
            raise _random_start()
        self._counts, circuits = self._arrivals(self.chain.start[:, 0], leading)
        turns = self._times(circuits) / divisor
        if (exists & (np.abs(ad.value(turns) - np.round(ad.value(turns))) > _SAME_PHASE)).any():
            raise _random_start()
        recurrent = np.unique(self._counts[self._periodic], axis=0)
        self._origin = recurrent[0]
        # Each circuit is a breakpoint at phase 0 too, so that a change in its length is noticed.
        closing = turns - ad.value(turns)
        breakpoints = ad.concatenate([self._times(recurrent - self._origin) / divisor, closing])
        fastest = np.ones(1)
        if self.moves:
            leaving = ad.sum_rows(ad.value(self.moves.rates), self.moves.graph.source, graph.nodes)
            fastest = np.clip(1 / (leaving.max(axis=0) * ad.value(divisor)), 1e-10, 1.0)
        return Cycle(period, self._times(self._origin[None])[0], breakpoints, fastest)

    def occupancy(self, phases: Num) -> Num:
        assert self.cycle
        chain, period = self.chain, self.cycle.period
        inside = self.moves.graph.reachable(self._periodic) if self.moves else self._periodic
        total = ad.where(inside[:, None], 0.0, chain.shares)[:, None]  # the other classes
        states = np.flatnonzero(self._periodic)
        keys = np.column_stack([self._timer_of[states], self._counts[states]])
        for alike in batch.groups(keys.T):  # stays of one length that begin at one phase
            first = states[alike[0]]
            since = phases - self._times(self._counts[None, first] - self._origin) / period
            since = since - np.floor(ad.value(since))
            begun = ad.sum_by(chain.entries[states[alike]] * period, states[alike], len(inside))
            total = total + self._during(begun, since, chain.delays[self._timer_of[first]], period)
        return total

    def _during(self, begun: Num, since: Num, delay: Num, period: Num) -> Num:
        """The occupancy from the stays that began a phase `since` ago, or whole periods before."""
        turns = ad.value(delay) / ad.value(period)
        whole = np.floor(turns + _SAME_PHASE)
        in_last = ad.value(since) < np.where(turns - whole > _SAME_PHASE, turns - whole, 0.0)
        if not self.moves:
            return begun[:, None] * (whole + in_last)
        if (whole.max() + 1) * ad.value(begun).size > _MOST_NUMBERS:
            raise NoExactMethod("the period of a part is too short compared with its fixed delays")
        earlier = np.arange(whole.max() + 1)[:, None]
        aged = self._after(begun, earlier * period)
        found = self._after((aged * (earlier < whole)).sum(1), since * period)
        if not in_last.any():
            return found
        return found + self._after((aged * (earlier == whole)).sum(1), since * period) * in_last

    def _after(self, mass: Num, times: Num) -> Num:
        """The mass in each state after the exponential moves have run for some times."""
        assert self.moves
        total: Array = ad.value(mass).sum(axis=0)
        start = ad.where(total > 0, mass / np.where(total > 0, total, 1.0), 1 / len(mass))
        return propagate(*self.moves, start, times)[0] * total

    def _period_of(self, number: int) -> Num:
        """The period of one closed class."""
        members = self._classes == number
        root = np.arange(len(members)) == members.argmax()
        return common_divisor(self._times(self._arrivals(root, members)[1]))

    def _arrivals(self, roots: Array, among: Array) -> tuple[Array, Array]:
        """A time at which each state is entered, and the lengths of the circuits.

        Both are counts of each delay. A circuit is an edge off the breadth-first tree.
        """
        graph = self._graph.only(among[self._graph.source] & among[self._graph.target])
        step = self._timer_of[:, None] == np.arange(len(self.chain.delays))
        counts, known = np.zeros(step.shape, dtype=int), roots & among
        while (edges := np.flatnonzero(known[graph.source] & ~known[graph.target])).size:
            source, target = graph.source[edges], graph.target[edges]
            counts[target], known[target] = counts[source] + step[source], True
        closing = counts[graph.source] + step[graph.source] - counts[graph.target]
        return counts, np.unique(closing, axis=0)

    def _times(self, counts: Array) -> Num:
        """The times that are made of so many of each delay."""
        used = np.flatnonzero(counts.any(axis=0))
        return (self.chain.delays[used] * counts[:, used, None]).sum(1)


def _random_start() -> NoExactMethod:
    return NoExactMethod(
        "a periodic part begins its cycle at a random time, and another part is periodic too"
    )
