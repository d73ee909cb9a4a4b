"""GTH elimination, which removes nodes from a weighted graph and never subtracts.

Method: Grassmann, Taksar and Heyman's elimination. A removed node's inflow is passed on in
proportion to its outgoing weights, so every result has a small relative error however stiff the
chain. Weights may be rates or probabilities, and may differ in kind from node to node.

The order is planned once. Each round removes many cheap nodes that do not touch (Markowitz's
cost), as a few array operations over all points; what remains is finished as dense blocks.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.numerics.errors import TRY_SIMULATION, NumericalError
from doe.numerics.graph import Graph

MAX_DENSE_NODES = 7000
_MAX_PLANNED_PRODUCTS = 30_000_000


@dataclass(frozen=True)
class _Round:
    """The removal of some nodes at once. Indices are into the edges before it, unless noted."""

    removed: Array
    leaving: Array
    leaving_node: Array  # position in `removed`
    entering: Array
    entering_node: Array  # position in `removed`
    entering_source: Array
    path_entering: Array  # position in `entering`
    path_leaving: Array
    untouched: Array
    next_edge: Array  # of each untouched edge, then of each path
    next_edges: int


class Arithmetic(NamedTuple):
    """An elimination, unrolled into steps on numbered cells.

    Cell 0 holds 1, the next cells hold a table of weights, and the others start at 0.
    """

    steps: Array
    """Rows of three cells. In even runs the first gains the product of the others; in odd runs
    it is divided by the second."""
    runs: Array
    cells: int
    mass: Array
    """The cell that holds each node's mass."""


def _steps(*cells: Array | int) -> Array:
    return np.column_stack(np.broadcast_arrays(*cells)).astype(np.uint32)


class Elimination:
    """The plan that reduces `graph` to the nodes of the mask `keep`.

    Every other node must be able to reach a kept one. Without `dense`, the reduced graph has an
    edge only where there is a path. A `thrifty` plan removes only the very cheapest nodes in each
    round. It has more rounds and fewer products, which suits a plan that is to be unrolled.
    """

    def __init__(
        self,
        graph: Graph,
        keep: Array,
        dense: bool = True,
        most: int = _MAX_PLANNED_PRODUCTS,
        thrifty: bool = False,
    ) -> None:
        self.nodes = graph.nodes
        self._moves = np.flatnonzero(graph.source != graph.target)
        left, self._merged = _merge_parallel(graph.only(self._moves))
        self._edges = len(left.source)
        self._rounds: list[_Round] = []
        self.cost = self._edges + self.nodes
        """Roughly, how many numbers one point needs."""
        self.products, waiting = 0, ~keep
        tie_break = np.random.default_rng(0).permutation(self.nodes)
        if thrifty:  # working inwards from the nodes that were found last fills in least
            tie_break = np.arange(self.nodes)[::-1]
        while count := int(waiting.sum()):
            edges = np.count_nonzero(waiting[left.source] & waiting[left.target])
            if dense and 24 < count <= MAX_DENSE_NODES and edges > _dense_from(count) * count**2:
                break
            chosen, products = _cheap_independent_nodes(left, waiting, tie_break, thrifty)
            if self.cost + products > most:
                if dense and count <= MAX_DENSE_NODES:
                    break
                raise NumericalError(
                    f"the {self.nodes - 1:,} states are too interconnected for exact elimination",
                    "move independent parts into submodels, lower the token counts, "
                    f"or {TRY_SIMULATION}",
                )
            step, left = _plan_round(left, chosen)
            self._rounds.append(step)
            self.cost += products + len(left.source) // (16 if thrifty else 4)
            self.products += products
            waiting &= ~chosen
        self._tail = _DenseTail(left, waiting) if waiting.any() else None
        self.graph = self._tail.graph if self._tail else left
        """The edges among the kept nodes, which keep their numbers."""
        self.dense_nodes = int(waiting.sum())
        self.cost += 2 * self.dense_nodes**2

    def unrolled(self, case: Array, cases: int, seed: int) -> Arithmetic:
        """The steps of `run`, followed by those of `spread` from the kept node `seed`.

        `case` is each edge's row of the table, or -1 for a weight of 1.
        """
        assert self._tail is None
        cell, free = 1 + cases + np.arange(self._edges), 1 + cases + self._edges
        runs, backwards = [_steps(cell[self._merged], 1 + case[self._moves], 0)], []
        for step in self._rounds:
            outflow, share = free + np.arange(len(step.removed)), cell[step.entering]
            onward = np.full(step.next_edges, -1)
            onward[step.next_edge[: len(step.untouched)]] = cell[step.untouched]
            fresh, free = onward < 0, free + len(outflow)
            onward[fresh], free = free + np.arange(fresh.sum()), free + int(fresh.sum())
            sums = _steps(outflow[step.leaving_node], cell[step.leaving], 0)
            runs[-1] = np.concatenate([runs[-1], sums])
            runs.append(_steps(share, outflow[step.entering_node], 0))
            paths = onward[step.next_edge[len(step.untouched) :]]
            order = np.argsort(step.entering_node[step.path_entering], kind="stable")
            runs.append(_steps(paths, share[step.path_entering], cell[step.path_leaving])[order])
            backwards.append((step.removed[step.entering_node], step.entering_source, share))
            cell = onward
        mass = free + np.arange(self.nodes)
        backwards.reverse()
        spread = [_steps(mass[node], mass[source], share) for node, source, share in backwards]
        runs[-1] = np.concatenate([runs[-1], _steps(mass[[seed]], 0, 0), *spread])
        ends = np.cumsum([0, *map(len, runs)])
        return Arithmetic(np.concatenate(runs), ends, free + self.nodes, mass)

    def run(self, weights: Num) -> Reduced:
        """Eliminate the nodes, for weights of shape (edges, points)."""
        weights = ad.sum_by(weights[self._moves], self._merged, self._edges)
        shares = []
        for step in self._rounds:
            outflow = ad.sum_by(weights[step.leaving], step.leaving_node, len(step.removed))
            share = weights[step.entering] / outflow[step.entering_node]
            paths = share[step.path_entering] * weights[step.path_leaving]
            both = ad.concatenate([weights[step.untouched], paths])
            weights = ad.sum_by(both, step.next_edge, step.next_edges)
            shares.append(share)
        weights, visits = self._tail.run(weights) if self._tail else (weights, None)
        return Reduced(self, weights, shares, visits)


@dataclass(frozen=True)
class Reduced:
    """A graph after an elimination, with what back-substitution needs."""

    plan: Elimination
    weights: Num
    """The weights of the edges of `plan.graph`."""
    _shares: list[Num]
    _visits: Num | None

    def spread(self, mass: Num) -> Num:
        """Fill in the removed nodes so that inflow equals outflow at each of them.

        `mass` is (nodes, cases, points), and zero at the removed nodes. The flow on an edge is
        its weight times the mass of its source.
        """
        plan, tail = self.plan, self.plan._tail
        if tail and self._visits is not None:
            inside = mass[tail.entries].transpose(2, 1, 0) @ self._visits
            mass = mass + ad.sum_by(inside.transpose(2, 1, 0), tail.inside, plan.nodes)
        for step, share in zip(reversed(plan._rounds), reversed(self._shares), strict=True):
            inflow = mass[step.entering_source] * share[:, None]
            mass = mass + ad.sum_by(inflow, step.removed[step.entering_node], plan.nodes)
        return mass


class _DenseTail:
    """The last nodes of an elimination, which have filled in and are removed as a dense matrix."""

    def __init__(self, graph: Graph, waiting: Array) -> None:
        self.inside = np.flatnonzero(waiting)
        starts, ends = waiting[graph.source], waiting[graph.target]
        self.entries = np.unique(graph.source[~starts & ends])
        self._exits = np.unique(graph.target[starts & ~ends])
        self._direct = np.flatnonzero(~starts & ~ends)
        self._source = graph
        rows, columns = np.meshgrid(self.entries, self._exits, indexing="ij")
        self.graph = graph.only(self._direct).plus(rows.ravel(), columns.ravel())

    def run(self, weights: Num) -> tuple[Num, Num]:
        """The weights of the reduced graph, and the mass of each removed node for each entry."""
        exits = self._block(weights, self.inside, self._exits)
        within = self._block(weights, self.inside, self.inside)
        entering = self._block(weights, self.entries, self.inside)
        visits = entering @ _fundamental(within, exits.sum(2, keepdims=True))
        paths = (visits @ exits).transpose(1, 2, 0).reshape(-1, weights.shape[-1])
        return ad.concatenate([weights[self._direct], paths]), visits

    def _block(self, weights: Num, rows: Array, columns: Array) -> Num:
        """The weights from some nodes to others, as (points, rows, columns)."""
        graph = self._source
        edges = np.flatnonzero(np.isin(graph.source, rows) & np.isin(graph.target, columns))
        row = np.searchsorted(rows, graph.source[edges])
        cell = row * len(columns) + np.searchsorted(columns, graph.target[edges])
        cells = ad.sum_by(weights[edges], cell, len(rows) * len(columns))
        return cells.transpose(1, 0).reshape(weights.shape[-1], len(rows), len(columns))


def _fundamental(within: Num, exits: Num) -> Num:
    """The fundamental matrix: the inverse of (outflows - within), by recursion on its halves.

    The diagonal of `within` is ignored.
    """
    if within.shape[1] == 1:
        return 1 / exits
    half = within.shape[1] // 2
    forth, back = within[:, :half, half:], within[:, half:, :half]
    first = _fundamental(within[:, :half, :half], exits[:, :half] + forth.sum(2, keepdims=True))
    through = back @ first
    reduced = within[:, half:, half:] + through @ forth
    second = _fundamental(reduced, exits[:, half:] + through @ exits[:, :half])
    upper = (first @ forth) @ second
    top = ad.concatenate([first + upper @ through, upper], axis=2)
    return ad.concatenate([top, ad.concatenate([second @ through, second], axis=2)], axis=1)


def _dense_from(nodes: int) -> float:
    """The share of the possible edges above which dense matrices are quicker than sparse rounds."""
    return 0.4 if nodes < 400 else 0.08


def _merge_parallel(graph: Graph) -> tuple[Graph, Array]:
    """One edge for each pair of nodes, sorted by source, and where each old edge went."""
    keys = graph.source.astype(np.int64) * graph.nodes + graph.target
    pairs, merged = np.unique(keys, return_inverse=True)
    return Graph(graph.nodes, *np.divmod(pairs, graph.nodes)), merged


def _cheap_independent_nodes(
    graph: Graph, waiting: Array, tie_break: Array, thrifty: bool
) -> tuple[Array, int]:
    """A mask of cheap nodes with no edge between them, and the cost of removing them."""
    cost = np.bincount(graph.source, minlength=graph.nodes)
    cost *= np.bincount(graph.target, minlength=graph.nodes)
    rank = cost * graph.nodes + tie_break
    cheap = 1.1 * cost[waiting].min() if thrifty else np.median(cost[waiting])
    open_ = waiting & (cost <= max(cheap, 4))
    chosen = np.zeros(graph.nodes, dtype=bool)
    for _ in range(3):
        clash = open_[graph.source] & open_[graph.target]
        one, other = graph.source[clash], graph.target[clash]
        winners = open_.copy()
        winners[np.where(rank[one] > rank[other], one, other)] = False
        chosen |= winners
        open_ &= ~winners
        open_[other[winners[one]]] = False
        open_[one[winners[other]]] = False
    return chosen, int(cost[chosen].sum())


def _plan_round(graph: Graph, chosen: Array) -> tuple[_Round, Graph]:
    """The round that removes the mask `chosen`, and the graph that is left."""
    position = np.cumsum(chosen) - 1
    leaving = np.flatnonzero(chosen[graph.source])
    entering = np.flatnonzero(chosen[graph.target])
    untouched = np.flatnonzero(~chosen[graph.source] & ~chosen[graph.target])

    # Edges are sorted by source, so those that leave one node are a contiguous run.
    first = np.searchsorted(graph.source, graph.target[entering])
    count = np.searchsorted(graph.source, graph.target[entering], side="right") - first
    path_entering = np.repeat(np.arange(len(entering)), count)
    path_leaving = np.arange(count.sum()) + np.repeat(first - (np.cumsum(count) - count), count)
    source, target = graph.source[entering][path_entering], graph.target[path_leaving]
    moves = source != target

    after, next_edge = _merge_parallel(graph.only(untouched).plus(source[moves], target[moves]))
    step = _Round(
        removed=np.flatnonzero(chosen),
        leaving=leaving,
        leaving_node=position[graph.source[leaving]],
        entering=entering,
        entering_node=position[graph.target[entering]],
        entering_source=graph.source[entering],
        path_entering=path_entering[moves],
        path_leaving=path_leaving[moves],
        untouched=untouched,
        next_edge=next_edge,
        next_edges=len(after.source),
    )
    return step, after
