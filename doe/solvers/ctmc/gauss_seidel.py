"""Gauss-Seidel sweeps, and other single passes over a sparse chain (Stewart, 1994).

The edges are sorted by their source, and each weight is an entry of a table.
"""

from typing import NamedTuple

import numpy as np

from doe.numerics.autodiff import Array
from doe.numerics.compiled import kernel
from doe.numerics.graph import CompressedGraph, Graph

_FEW_SWEEPS = 16


class Rows(NamedTuple):
    """A graph without loops, in compressed rows.

    Node i has the edges from `first[i]` up to `first[i + 1]`. An edge's `case` is the entry of the
    table that is its weight.
    """

    first: Array
    target: Array
    case: Array

    @property
    def nodes(self) -> int:
        return len(self.first) - 1

    def sources(self) -> Array:
        return np.repeat(np.arange(self.nodes, dtype=np.int32), np.diff(self.first))


def rows_of(nodes: int, source: Array, target: Array, case: Array) -> Rows:
    """The compressed rows of some edges, without the loops."""
    if (source[1:] < source[:-1]).any():
        order = np.argsort(source, kind="stable")
        source, target, case = source[order], target[order], case[order]
    if not (moves := source != target).all():
        source, target, case = source[moves], target[moves], case[moves]
    first = np.searchsorted(source, np.arange(nodes + 1, dtype=source.dtype))
    small = np.uint16 if case.max(initial=0) < 2**16 else np.uint32
    target = target.astype(np.int32, copy=False).view(np.uint32)
    return Rows(first.astype(np.uint32), target, case.astype(small, copy=False))


def rows_of_graph(graph: Graph, case: Array) -> Rows:
    """Like `rows_of`. A graph that is compressed already is shared, unless it has loops."""
    if isinstance(graph, CompressedGraph) and case.dtype == np.uint16:
        rows = Rows(graph.first, graph.target.astype(np.int32, copy=False).view(np.uint32), case)
        if not _has_loop(rows):
            return rows
    return rows_of(graph.nodes, graph.source, graph.target, case)


@kernel
def _has_loop(rows: Rows) -> bool:
    found = False
    for node in range(len(rows.first) - 1):
        for edge in range(rows.first[node], rows.first[node + 1]):
            found |= rows.target[edge] == node
    return found


@kernel
def outflows(rows: Rows, table: Array, total: Array, heaviest: Array) -> None:
    """Fill in the total and the largest weight of the edges out of each node."""
    for node in range(len(total)):
        own = most = 0.0
        for edge in range(rows.first[node], rows.first[node + 1]):
            own, most = own + table[rows.case[edge]], max(most, table[rows.case[edge]])
        total[node], heaviest[node] = own, most


@kernel
def push(rows: Rows, table: Array, stay: Array, waiting: Array, mass: Array) -> None:
    """One Gauss-Seidel sweep. `waiting` is the flow into each node from those after it.

    A node passes on what has reached it, so the flow to earlier nodes is left for the next sweep.
    """
    for node in range(len(mass)):
        own = waiting[node] * stay[node]
        mass[node], waiting[node] = own, 0.0
        for edge in range(rows.first[node], rows.first[node + 1]):
            waiting[rows.target[edge]] += own * table[rows.case[edge]]


@kernel
def less_its_push(
    rows: Rows, table: Array, stay: Array, scale: Array, given: Array, result: Array
) -> None:
    """Some waiting flows less what `push` makes of them, both in units of `scale`."""
    for node in range(len(result)):
        result[node] = 0.0
    for node in range(len(result)):
        own = (result[node] + given[node] * scale[node]) * stay[node]
        result[node] = 0.0
        for edge in range(rows.first[node], rows.first[node + 1]):
            result[rows.target[edge]] += own * table[rows.case[edge]]
    for node in range(len(result)):
        result[node] = given[node] - result[node] / scale[node]


@kernel
def pull(rows: Rows, table: Array, stay: Array, reward: Array, potential: Array) -> None:
    """One Gauss-Seidel sweep of the transposed equations, from the last node to the first."""
    for node in range(len(potential) - 1, -1, -1):
        own = reward[node]
        for edge in range(rows.first[node], rows.first[node + 1]):
            own += potential[rows.target[edge]] * table[rows.case[edge]]
        potential[node] = own * stay[node]


def all_reach_the_first(rows: Rows) -> bool:
    """Whether a few sweeps show that every node leads to node 0, sooner than `components`."""
    reaches = np.arange(rows.nodes) == 0
    return any(not _mark_reaching(rows, reaches, sweep % 2 == 1) for sweep in range(_FEW_SWEEPS))


@kernel
def _mark_reaching(rows: Rows, reaches: Array, backwards: bool) -> int:
    """Mark the nodes that have an edge to a marked one, and return how many are left."""
    left = 0
    for turn in range(len(reaches)):
        node = len(reaches) - 1 - turn if backwards else turn
        if not reaches[node]:
            for edge in range(rows.first[node], rows.first[node + 1]):
                reaches[node] |= reaches[rows.target[edge]]
            left += not reaches[node]
    return left


def components(rows: Rows) -> Array:
    """Each node's strongly connected component. An edge never leads to a higher number."""
    label = np.zeros(rows.nodes, dtype=np.int32)
    _pearce(rows.first, rows.target, label, np.zeros((4, rows.nodes), dtype=np.int32))
    return np.asarray(label.max() - label)


@kernel
def _pearce(first: Array, target: Array, label: Array, work: Array) -> None:
    """Tarjan's algorithm in the form of Pearce (2016), without recursion. Labels count down."""
    path, edges, entered, held = work[0], work[1], work[2], work[3]
    count, waiting, component = 1, 0, len(label) + 1
    for root in range(len(label)):
        depth = -1
        if not label[root]:
            depth, path[0], edges[0], entered[0], label[root] = 0, root, first[root], count, count
            count += 1
        while depth >= 0:
            node, edge, deeper = path[depth], np.int64(edges[depth]), False
            lowest = label[node]
            while edge < first[node + 1] and not deeper:
                seen = label[target[edge]]
                deeper = seen == 0
                if not deeper:
                    lowest, edge = min(lowest, seen), edge + 1
            label[node], edges[depth] = lowest, edge
            if deeper:
                depth, node = depth + 1, target[edge]
                path[depth], edges[depth], entered[depth] = node, first[node], count
                label[node], count = count, count + 1
                continue
            if lowest < entered[depth]:
                held[waiting], waiting = node, waiting + 1
            else:
                while waiting and label[held[waiting - 1]] >= lowest:
                    waiting, count = waiting - 1, count - 1
                    label[held[waiting]] = component
                label[node], component, count = component, component - 1, count - 1
            depth -= 1
