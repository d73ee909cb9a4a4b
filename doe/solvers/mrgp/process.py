"""A Markov regenerative process, as arrays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics import batch
from doe.numerics.autodiff import Array, Num
from doe.numerics.distributions import Distribution
from doe.numerics.graph import Graph


@dataclass(frozen=True, eq=False)
class TimedChain:
    """A chain in which at most one general delay runs at a time."""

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

    def stopped(self, goal: Array) -> Self:
        graph, active = self.graph.stopped(goal)
        return replace(
            self,
            graph=graph,
            law_of=np.where(goal, -1, self.law_of),
            weights=self.weights[active],
            by_delay=self.by_delay[active],
            carries=self.carries[active] & ~goal[graph.target],
        )

    def numbers(self) -> list[Num]:
        """All that may differ between points."""
        return [self.start, self.weights, *(x for law in self.laws for x in law.parameters())]

    def map(self, change: Callable[[Num], Num]) -> Self:
        """A copy with `change` applied to each of its numbers."""
        laws = [law.map(change) for law in self.laws]
        return replace(self, start=change(self.start), weights=change(self.weights), laws=laws)

    def points(self) -> list[Self]:
        """The chain at each point of the batch."""
        each = np.arange(batch.width_of(*self.numbers()))[:, None]
        return [self._at(point) for point in each]

    def _at(self, point: Array) -> Self:
        return self.map(lambda x: batch.columns(x, point))

    def regions(self) -> list[tuple[Distribution, Array]]:
        """Each delay, with the states in which it runs."""
        running = np.unique(self.law_of[self.law_of >= 0])
        return [(self.laws[law], np.flatnonzero(self.law_of == law)) for law in running]

    def fresh(self) -> Array:
        """A mask of the states that can be entered at a regeneration point."""
        fresh = self.entered | (self.law_of < 0)
        fresh[self.graph.target[~self.carries]] = True
        return np.asarray(fresh)

    def leaving(self) -> Num:
        """The sum of the exponential rates in each state."""
        rates = ad.where(self.by_delay[:, None], 0.0, self.weights)
        return ad.sum_by(rates, self.graph.source, self.graph.nodes)

    def subordinated(self, states: Array) -> tuple[Graph, Num]:
        """The moves among the states of one delay, and their rates. A last node ends the delay."""
        graph = self.graph
        edges = np.flatnonzero(~self.by_delay & np.isin(graph.source, states))
        source, target = (np.searchsorted(states, x[edges]) for x in (graph.source, graph.target))
        target = np.where(self.carries[edges], target, len(states))
        return Graph(len(states) + 1, source, target), self.weights[edges]
