"""Aggregation of a nearly completely decomposable chain, on which plain iteration stalls.

Method: iterative aggregation and disaggregation (Stewart, 1994).
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from doe.numerics.autodiff import Array
from doe.numerics.graph import Graph
from doe.solvers.ctmc import gauss_seidel
from doe.solvers.ctmc.gauss_seidel import Rows
from doe.solvers.ctmc.steady_state import long_run

_WEAK = (1e-2, 1e-4, 1e-7)
"""An edge's weight, relative to its node's heaviest. The first that gives few blocks is used."""
_MOST_BLOCKS = 1500


class WeakBlocks:
    """The weakly coupled blocks of a chain, for iterative aggregation and disaggregation."""

    def __init__(self, rows: Rows, weights: Array, source: Array, block: Array) -> None:
        self._block, self._count = block, int(block.max()) + 1
        crossing = block[source] != block[rows.target]
        self._crossing = source[crossing], weights[crossing]
        self._entered = rows.target[crossing]
        pairs = block[source[crossing]] * self._count + block[rows.target[crossing]]
        pairs, self._pair = np.unique(pairs, return_inverse=True)
        self._between = Graph(self._count, *np.divmod(pairs, self._count))
        back = rows.target < source
        self._back = source[back], rows.target[back], weights[back]

    @classmethod
    def of(cls, rows: Rows, table: Array, heaviest: Array) -> WeakBlocks | None:
        """The blocks of a chain, or None if it has only one or too many.

        Each closed class of the strong edges is a block, with the nodes that drain into it.
        """
        if table.min() >= _WEAK[0] * heaviest.max():
            return None
        source, weights = rows.sources(), table[rows.case]
        for weak in _WEAK:
            strong = weights >= weak * heaviest[source]
            start, end = source[strong], rows.target[strong]
            strong_rows = gauss_seidel.rows_of(rows.nodes, start, end, rows.case[strong])
            label = gauss_seidel.components(strong_rows)
            onward, leaving = np.arange(label.max() + 1), label[start] != label[end]
            onward[label[start[leaving]]] = label[end[leaving]]
            while (onward[onward] != onward).any():
                onward = onward[onward]
            closed, block = np.unique(onward, return_inverse=True)
            if len(closed) <= _MOST_BLOCKS:
                return cls(rows, weights, source, block[label]) if len(closed) > 1 else None
        return None

    def factors(self, mass: Array) -> Array:
        """The factor that corrects each node's mass, if the ratios within each block are right."""
        held = np.bincount(self._block, mass)
        source, weights = self._crossing
        rates = np.bincount(self._pair, mass[source] * weights) / held[self._between.source]
        ones, start = np.ones((self._count, 1)), np.eye(self._count, 1)
        shares = long_run(self._between, rates[:, None], ones, start)[:, 0]
        return np.asarray((shares * held.sum() / held)[self._block])

    def balanced_potential(
        self, mass: Array, reward: Array, within: Array, of_block: Array
    ) -> tuple[Array, Array, Array]:
        """Solve Poisson's equation between the blocks, if the potential `within` each is right.

        Returns that potential about each block's mean, the potential of each node's block, and
        the reward with what moves between blocks add to it.
        """
        block, count, (source, weights) = self._block, self._count, self._crossing
        held = np.bincount(block, np.maximum(mass, 1e-280))
        within = within - (np.bincount(block, mass * within) / held)[block]
        flows = mass[source] * weights
        gained = np.bincount(block[source], flows * (within[self._entered] - within[source]), count)
        gained += np.bincount(block, mass * reward)
        moves = np.zeros((count, count))
        moves[self._between.source, self._between.target] = np.bincount(self._pair, flows)
        leaving = np.maximum(moves.sum(axis=1), 1e-300)
        matrix, gained = np.eye(count) - moves / leaving[:, None], gained / leaving
        root = leaving.argmax()
        matrix[root], gained[root] = np.arange(count) == root, 0.0
        with suppress(np.linalg.LinAlgError):  # then the residual stays large, and is noticed
            of_block = np.linalg.solve(matrix, gained)[block]
        added = weights * (of_block[self._entered] - of_block[source])
        return within, of_block, reward + np.bincount(source, added, len(mass))

    def waiting(self, mass: Array) -> Array:
        """The flows that `gauss_seidel.push` would have left waiting, given these masses."""
        source, target, weights = self._back
        return np.bincount(target, mass[source] * weights, len(mass))
