"""The generator of a large chain at one point: its flows, its quick cycles and the work done."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import reverse_cuthill_mckee

from doe.numerics.autodiff import Array
from doe.numerics.compiled import kernel
from doe.numerics.graph import Graph
from doe.solvers.ctmc import gauss_seidel
from doe.solvers.ctmc.gauss_seidel import Rows

_CALL = 20_000  # what a call from Python costs, in edges
_CHEAP_FILL = 20  # entries of a band, for each edge
_MOST_PRODUCTS, _MOST_ENTRIES = 1e10, 3e7  # of a band that holds the factors


class Generator:
    """A chain whose edges are sorted by their source, and have no loop."""

    def __init__(self, graph: Graph, rates: Array) -> None:
        self.graph, self.rates = graph, rates
        self.leaving = np.bincount(graph.source, rates, graph.nodes)
        self.table, case = np.unique(rates, return_inverse=True)
        self.rows = gauss_seidel.rows_of(graph.nodes, graph.source, graph.target, case)
        self.clock = 1.02 * float(self.leaving.max()) or 1.0
        """A rate above that of any state."""
        self.work = 0.0
        """In visits of an edge, each about a nanosecond. Counted, so no machine's speed matters."""

    def spend(self, edges: float = 0, vectors: float = 0) -> None:
        self.work += _CALL + edges + vectors * self.graph.nodes

    def matrix(self, edges: Array) -> Any:
        """The rates of a mask of edges, with a column for each source."""
        cells = self.graph.target[edges], self.graph.source[edges]
        return csr_matrix((self.rates[edges], cells), shape=(self.graph.nodes,) * 2)

    @cached_property
    def tick(self) -> Any:
        """The matrix that advances a distribution by one event of the clock."""
        nodes = np.arange(self.graph.nodes)
        graph, rates = self.graph.plus(nodes, nodes), (self.rates, self.clock - self.leaving)
        return csr_matrix((np.concatenate(rates) / self.clock, (graph.target, graph.source)))

    @cached_property
    def backward(self) -> Any:
        """The rates to earlier states, with a row for each source."""
        return self.matrix(self.graph.target < self.graph.source).T.tocsr()

    def times(self, x: Array, transposed: bool) -> Array:
        """The net flow into each state, or the drift of a reward, without cancellation."""
        graph = self.graph
        self.spend(4 * len(self.rates))
        if transposed:
            gains = self.rates * (x[graph.target] - x[graph.source])
            return np.bincount(graph.source, gains, graph.nodes)
        net, lost = np.zeros(len(x)), np.zeros(len(x))
        _compensated_flows(self.rows, self.table, x, net, lost)
        return net + lost

    def add_slopes(self, masses: Array, rewards: Array, slopes: Array) -> None:
        """For each pair of rows, add each edge's gain in reward times the mass of its source."""
        for mass, reward in zip(masses, rewards, strict=True):
            _add_gains(self.rows, mass, reward, slopes)

    @cached_property
    def quickest_cycle(self) -> float:
        """Roughly, the most times that the chain can go round a cycle in a unit of time."""
        return next((5 * x for x in self._decades if self._on_cycles(x).any()), 0.0)

    @cached_property
    def factorizable(self) -> list[tuple[bool, Array]]:
        """Masks of the edges on quick cycles: the most that are cheap (True), then affordable."""
        chosen: dict[bool, Array] = {}
        count = 0
        for slowest in self._decades:
            edges = self._on_cycles(slowest)
            if edges.sum() > count:
                count, widths = edges.sum(), _band(self.matrix(edges))
                if widths.sum() > _MOST_ENTRIES or widths @ widths > _MOST_PRODUCTS:
                    break
                chosen[bool(widths.sum() <= _CHEAP_FILL * len(edges))] = edges
        return list(chosen.items())

    @cached_property
    def _decades(self) -> Array:
        """Just under each power of ten that a rate reaches, from the highest."""
        powers = np.unique(np.floor(np.log10(self.table[self.table > 0])))
        return np.asarray(0.999 * 10 ** powers[::-1])

    def _on_cycles(self, slowest: float) -> Array:
        """A mask of the edges within the classes that the rates above `slowest` hold together."""
        label = self.graph.only(self.rates >= slowest).components()
        return np.asarray(label[self.graph.source] == label[self.graph.target])


def _band(matrix: Any) -> Array:
    """Each row's width in a band that holds the factors. A minimum-degree order does better."""
    place = np.argsort(reverse_cuthill_mckee(matrix))
    ends, widths = place[np.array(matrix.nonzero())], np.zeros(len(place))
    np.maximum.at(widths, ends.max(axis=0), np.ptp(ends, axis=0).astype(float))
    return widths


@kernel
def _compensated_flows(rows: Rows, table: Array, mass: Array, net: Array, lost: Array) -> None:
    """Add each flow to its target and take it from its source, keeping what rounding loses."""
    for node in range(len(mass)):
        for edge in range(rows.first[node], rows.first[node + 1]):
            flow, end = mass[node] * table[rows.case[edge]], np.int64(rows.target[edge])
            for _ in range(2):
                total = net[end] + flow
                added = total - net[end]
                lost[end] += (net[end] - (total - added)) + (flow - added)
                net[end], flow, end = total, -flow, np.int64(node)


@kernel
def _add_gains(rows: Rows, mass: Array, reward: Array, slopes: Array) -> None:
    for node in range(len(mass)):
        for edge in range(rows.first[node], rows.first[node + 1]):
            slopes[edge] += mass[node] * (reward[rows.target[edge]] - reward[node])
