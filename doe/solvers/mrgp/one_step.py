"""One step of the method of steps, by uniformization with an inflow and an outflow.

Its chain has the states of the process, and after them a copy of the timed ones. The copy holds the
delays that start within the step.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from doe.numerics import autodiff as ad
from doe.numerics import special
from doe.numerics.autodiff import Array, Num
from doe.numerics.graph import Graph
from doe.solvers.mrgp.process import TimedChain
from doe.solvers.mrgp.uniformized import Ticks

_BLOCK_NUMBERS, _ROUND_OFF = 60_000, 1e-14


class Solved(NamedTuple):
    """The result of a step. Rows of the process are its states, and then a delay's ends in each."""

    reported: Num
    """(rows, times): at the times that were asked for, and last at the end of the step."""
    state: Num
    """The distribution of the step's chain at its end."""
    starts: Num
    """(ticks, entries): the density with which delays start."""
    first_ends: Array
    last_ends: Array
    """The density with which delays end, at the two ends of the step."""
    rounding: Array
    """For each row, the error that subtracting the outflow may leave."""


class Step:
    """The chain of a step. `entries` are the positions in `timed` at which delays may start."""

    def __init__(
        self, chain: TimedChain, timed: Array, entries: Array, clock: float, ticks: int
    ) -> None:
        self.ticks, self._timed, self._nodes = ticks, timed, chain.graph.nodes
        graph, nodes, size = chain.graph, self._nodes, self._nodes + len(timed)
        copy = np.arange(nodes)
        copy[timed] = nodes + np.arange(len(timed))
        entry = np.full(size, -1)
        entry[nodes + entries] = np.arange(len(entries))

        moves, firings = np.flatnonzero(~chain.by_delay), np.flatnonzero(chain.by_delay)
        again = moves[chain.law_of[graph.source[moves]] >= 0]
        edges, onward = np.append(moves, again), copy[graph.target]
        source = np.append(graph.source[moves], copy[graph.source[again]])
        target = np.append(np.where(chain.carries, graph.target, onward)[moves], onward[again])
        self._chain = Ticks(Graph(size, source, target), chain.weights[edges, 0], clock)
        self._starting = np.flatnonzero(~chain.carries[edges] & (entry[target] >= 0))
        self._by_moves = source[self._starting], entry[target[self._starting]], (size, len(entries))
        self._chances, self._entries = chain.weights[firings, 0], nodes + entries
        self._by_firings = copy[graph.source[firings]] - nodes, onward[firings]
        self._made: dict[str, Any] = {}
        self._at_end: dict[bool, Num] = {}

    def solved(
        self, state: Num, offsets: Num, length: Num, starts: Num, outcomes: Num, cumulative: bool
    ) -> Solved:
        """Solve from a distribution. The delays that end now began with the density `starts`.

        `outcomes` gives the timed state in which a delay ends, for each entry.
        """
        nodes, timed, size = self._nodes, self._timed, self._chain.graph.nodes
        weights = self._weights(offsets, length, cumulative)
        largest = np.zeros(nodes)
        numbers = self._chain.rates, self._chances, state, weights, starts, outcomes
        flat = ad.recomputed(partial(self._sweep, largest), *numbers)
        sums = flat[: len(weights) * size].reshape(-1, size).transpose(1, 0)
        ends = ad.sum_by(((weights @ starts) @ outcomes).transpose(1, 0), timed, nodes)
        states = sums[:nodes] + ad.sum_by(sums[nodes:], timed, nodes)
        first = np.bincount(timed, ad.value(starts)[0] @ ad.value(outcomes), nodes)
        return Solved(
            ad.concatenate([states, ends])[:, :-1],
            sums[:, -1],
            flat[len(weights) * size :].reshape(*starts.shape),
            first,
            ad.value(ends)[:, -1],
            np.append(_ROUND_OFF * largest * (ad.value(ends)[:, -1] + first > 0), np.zeros(nodes)),
        )

    def _weights(self, offsets: Num, length: Num, cumulative: bool) -> Num:
        """The weight of each tick for the offsets and the end, and last for the final state."""
        if not len(offsets) and cumulative in self._at_end:
            return self._at_end[cumulative]
        clock, counts = self._chain.clock, np.arange(self.ticks, dtype=float)
        means = ad.concatenate([offsets, length])[:, None] * clock
        exactly = special.poisson(counts, means)
        covers = ad.value(means) < self.ticks - 10 * np.sqrt(self.ticks)
        exactly = exactly / ad.where(covers, exactly.sum(1, keepdims=True), 1.0)
        own = special.gamma_tails(counts + 1, means)[1] / clock if cumulative else exactly
        whole = ad.concatenate([own, exactly[-1:]])
        if not len(offsets):
            self._at_end[cumulative] = whole
        return whole

    def _sweep(
        self,
        largest: Array,
        rates: Num,
        chances: Num,
        state: Num,
        weights: Num,
        starts: Num,
        outcomes: Num,
    ) -> Num:
        """The weighted sums of the distributions and then the new starts, as one vector."""
        chain, timed, size = self._chain.with_rates(rates), self._timed, self._chain.graph.nodes
        is_driven = len(self._entries) and (ad.is_traced(starts) or ad.value(starts).any())
        # A delay that ends leaves its state, and enters those that its firing leads to.
        source, target = self._by_firings
        cells = np.append(source, np.arange(len(timed))), np.append(target, timed)
        changes = ad.concatenate([chances, -np.ones(len(timed))]) / chain.clock
        state = ad.concatenate([state, np.zeros(len(timed))])
        sums: Num = ad.ZERO
        begun, block = [], _BLOCK_NUMBERS // size + 16
        for first in range(0, self.ticks, block):
            part = slice(first, min(first + block, self.ticks))
            inflows: Num = np.zeros((part.stop - first, size))
            if is_driven:
                inflows = self._product(
                    "firings", starts[part] @ outcomes, changes, *cells, (len(timed), size)
                )
            states = chain.driven(ad.concatenate([state[None], inflows]))
            states, state = states[:-1], states[-1]
            sums = sums + weights[:, part] @ states
            moved = self._product("moves", states, rates[self._starting], *self._by_moves)
            begun.append((moved + inflows[:, self._entries] * chain.clock).reshape(-1))
            np.maximum(
                largest, np.abs(ad.value(states)[::8, : self._nodes]).max(axis=0), out=largest
            )
        return ad.concatenate([sums.reshape(-1), *begun])

    def _product(
        self,
        name: str,
        rows: Num,
        entries: Num,
        source: Array,
        target: Array,
        shape: tuple[int, int],
    ) -> Num:
        """Some rows times a sparse matrix, which is made once and kept under a name."""
        from doe.solvers.mrgp.recurrence import product

        if name not in self._made:
            matrix = scipy.sparse.csr_matrix((ad.value(entries), (source, target)), shape=shape)
            self._made[name] = matrix.tocoo(), matrix.T.tocoo()
        (matrix, transposed), plain = self._made[name], ad.value(rows)
        return ad.primitive(
            product(plain, matrix),
            (rows, lambda seed: product(seed, transposed)),
            (entries, lambda seed: np.einsum("ke,ke->e", plain[:, source], seed[:, target])),
        )
