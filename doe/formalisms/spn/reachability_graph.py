"""The markings that a net reaches and the firings between them, however they were found."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from doe.core.scope import Scope
from doe.core.terms import Number
from doe.flatnet.transitions import Markings, Transition
from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.numerics.graph import CompressedGraph, Graph


@dataclass(frozen=True)
class Cases:
    """The firings of one transition, in cases whose firings are sure to have the same weight."""

    markings: Markings
    """One marking for each case."""
    servers: Array
    followed: Array
    """Whether each case has a speed other than zero."""


@dataclass(frozen=True, eq=False)
class ReachabilityGraph:
    """The tangible and vanishing markings of a net, and the firings between them."""

    markings: Markings
    """All markings, starting with the initial one."""
    vanishing: Array
    cases: list[Cases]
    """The cases of each transition."""
    graph: Graph
    """The firings that were followed, sorted by their source."""
    edge_case: Array
    """The case of each edge, numbered among the cases that are followed."""

    @cached_property
    def case_transition(self) -> Array:
        return np.repeat(np.arange(len(self.cases)), [each.followed.sum() for each in self.cases])

    @property
    def edge_transition(self) -> Array:
        return np.asarray(self.case_transition[self.edge_case])

    def table(self, transitions: Sequence[Transition], scope: Scope) -> Num:
        """The weight of each case that is followed, as (cases, points)."""
        rows: list[Num] = [np.zeros((0, 1))]
        for transition, cases in zip(transitions, self.cases, strict=True):
            weights = transition.speeds(cases.markings, scope) * cases.servers[:, None]
            followed = cases.followed
            rows.append(weights if followed.all() else weights[np.flatnonzero(followed)])
        return ad.concatenate(rows)


def build_graph(
    markings: Markings,
    vanishing: Array,
    firings: tuple[Array, Array, Array],
    transitions: Sequence[Transition],
    point: Scope,
) -> ReachabilityGraph:
    """Sort the firings that a search found into cases.

    `firings` are their number for each marking, their transitions and their targets. A target is
    -1 where the speed is zero.
    """
    degrees, fired, target = firings
    graph: Graph = CompressedGraph(degrees, target)
    followed, enabled = target >= 0, np.zeros(len(transitions), dtype=bool)
    enabled[fired] = True
    stalled = np.isin(np.arange(len(transitions)), fired[~followed])
    cases, special = [], []
    for index, transition in enumerate(transitions):
        single = isinstance(transition.servers, Number) and transition.servers.value == 1
        if not enabled[index] or (single and not transition.speed_varies):
            count = int(enabled[index])
            anywhere = markings[np.zeros(count, int)]
            cases.append(Cases(anywhere, np.ones(count), np.full(count, ~stalled[index])))
            continue
        edges = np.flatnonzero(fired == index)
        here = markings[graph.sources_of(edges)]
        servers = np.ones(len(edges)) if single else transition.enabled(here, point)[1]
        key = servers.astype(np.int64)
        for place in markings.read_by([transition.speed]):
            key = np.unique(key * 2**31 + here.counts[:, place], return_inverse=True)[1]
        _, first, which = np.unique(key, return_index=True, return_inverse=True)
        cases.append(Cases(here[first], servers[first], followed[edges[first]]))
        special.append((index, edges, (np.cumsum(cases[-1].followed) - 1)[which]))
    starts = np.cumsum([0, *(each.followed.sum() for each in cases)])
    case = starts.astype(np.uint16 if starts[-1] < 2**16 else np.uint32)[fired]
    for index, edges, own in special:
        case[edges] = starts[index] + np.maximum(own, 0)
    if stalled.any():
        graph, case = graph.only(followed), case[followed]
    return ReachabilityGraph(markings, vanishing, cases, graph, case)
