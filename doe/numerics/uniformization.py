"""The transient solution of a CTMC, with a small relative error in every state.

There are two methods, and the cheaper one is used. Both only add and multiply non-negative numbers.
Uniformization (Jensen, 1953) costs one sparse step for each event of the fastest state. Scaling and
squaring costs one dense product for each doubling of the time, which suits a stiff chain. A large
chain with quick repairs reaches its steady state early, so a few steps are tried before it is
squared.

A "tick" is one event of the uniformizing clock. A "rung" is a time for which the transition matrix
is known; each rung is twice as long as the one before.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics import batch, special
from doe.numerics.autodiff import Array, Num
from doe.numerics.errors import TRY_SIMULATION, NumericalError
from doe.numerics.graph import Graph

MAX_DENSE_STATES = 4000
_MAX_SECONDS = 120  # of uniformization, as predicted
_MAX_TRACED_NUMBERS = 3e8  # that differentiation has to keep
_CHUNK_NUMBERS = 4_000_000
_FIRST_RUNG = 16  # in mean stays of the fastest state
_SQUARINGS_TO_FIRST_RUNG = 8
_TAYLOR_TERMS = 10  # the first rung is squared up from 1/16 of a stay: (1/16)^11/11! is 1e-21
_NEGLIGIBLE = 1e-150  # a product of smaller entries is subnormal, which slows BLAS a hundredfold
_BLOCK = 64
_FEW_TIMES = 8
_WORTH_TRYING_STEPS = 200  # states
_WORTH_LOADING_SCIPY = 1e6  # visits of an edge
_DRIFT = 1e-10  # the most that a stationary distribution may still change, round-off included


def propagate(
    graph: Graph, rates: Num, start: Num, times: Num, cumulative: bool = False
) -> tuple[Num, str]:
    """The state probabilities, or their integrals from 0, and the name of the method used.

    Shapes: rates (edges, points), start (nodes, points), times (times, points); the result is
    (nodes, times, points).
    """
    transient = Transient(graph, rates, start, times, cumulative)
    if transient.costs.prefers_squaring:
        return transient.by_squaring()
    if not transient.costs.can_step:
        raise transient.too_large()
    return transient.by_uniformization()


class Costs(NamedTuple):
    """Which of the two methods is affordable, and which is predicted to be quicker."""

    ticks: float
    """The longest time, in mean stays of the fastest state."""
    can_step: bool
    can_square: bool
    prefers_squaring: bool
    seconds: float
    """The predicted time for one point by the quicker that is affordable, or infinity."""


class Transient:
    """The transient solution of a chain by either method. See `propagate` for the shapes."""

    def __init__(self, graph: Graph, rates: Num, start: Num, times: Num, cumulative: bool) -> None:
        moves = np.flatnonzero(graph.source != graph.target)
        graph, rates = graph.only(moves), rates[moves]
        self._graph, self._arrays, self._cumulative = graph, (rates, start, times), cumulative

    @cached_property
    def costs(self) -> Costs:
        return _predicted_costs(self._graph, *self._arrays)

    @property
    def tries_steady_state_detection(self) -> bool:
        """Whether a few steps are tried before the chain is squared. Not if it has an ending."""
        graph = self._graph
        plain = batch.width_of(*self._arrays) == 1 and not ad.is_traced(*self._arrays)
        is_large = plain and graph.nodes >= _WORTH_TRYING_STEPS
        return is_large and bool(np.bincount(graph.source, minlength=graph.nodes).all())

    def too_large(self) -> NumericalError:
        """The error for a chain that neither method can afford."""
        return NumericalError(
            f"a chain of {self._graph.nodes:,} states is too large for a time that is "
            f"{self.costs.ticks:.1e} times the mean stay in its fastest state",
            "ask for a shorter time or the long run, make the fastest transitions immediate, "
            f"split the model into submodels, or {TRY_SIMULATION}",
        )

    def by_uniformization(self) -> tuple[Num, str]:
        return self._in_chunks(_by_uniformization, _BLOCK), "uniformization"

    def by_squaring(self) -> tuple[Num, str]:
        graph, (rates, start, times), cumulative = self._graph, self._arrays, self._cumulative
        if ad.is_traced(times) and len(times) <= _FEW_TIMES and ad.value(times).all():
            return _by_scaled_rates(graph, rates, start, times, cumulative), "squaring"
        return self.if_soon_steady() or (self._in_chunks(_by_squaring, graph.nodes), "squaring")

    def if_soon_steady(self) -> tuple[Num, str] | None:
        """The solution by a few steps of uniformization, if they provably reach a steady state."""
        if not self.tries_steady_state_detection:
            return None
        rates, start, times = map(ad.value, self._arrays)
        chain = _Uniformized(self._graph, rates)
        found = _with_steady_state_detection(chain, start, times, self._cumulative)
        return None if found is None else (found.transpose(2, 1, 0), "uniformization")

    def _in_chunks(self, method: Callable[..., Num], vectors: int) -> Num:
        """Solve as many points at once as memory allows, if each needs `vectors` state vectors."""
        graph, points = self._graph, np.arange(batch.width_of(*self._arrays))
        numbers = graph.nodes * (len(self._arrays[2]) + vectors)

        def solve(rates: Num, start: Num, times: Num) -> Num:
            start = ad.broadcast_to(start, (graph.nodes, batch.width_of(rates, start)))
            chain = _Uniformized(graph, rates)
            return method(chain, start, times, self._cumulative).transpose(2, 1, 0)

        return batch.in_parts(batch.chunks(points, _CHUNK_NUMBERS // numbers), solve, *self._arrays)


def _by_scaled_rates(graph: Graph, rates: Num, start: Num, times: Num, cumulative: bool) -> Num:
    """The transient solution, with an accurate derivative by the time.

    Taken directly, that derivative is inflow minus outflow, which cancels in a stiff chain. But a
    little more time is the same as slightly higher rates, and derivatives by those do not cancel.
    """
    rows = []
    for row, fixed in enumerate(ad.value(times)):
        stretch = times[row] / fixed
        mass = propagate(graph, rates * stretch, start, fixed[None], cumulative)[0]
        rows.append(mass * stretch if cumulative else mass)
    return ad.concatenate(rows, axis=1)


class _Uniformized:
    """The discrete-time chain at the ticks of a Poisson clock that is faster than any state."""

    def __init__(self, graph: Graph, rates: Num) -> None:
        leaving = ad.sum_by(rates, graph.source, graph.nodes)
        self.clock = _clock_rate(ad.value(leaving))
        self.nodes = graph.nodes
        everyone = np.arange(graph.nodes)
        self.source = np.concatenate([graph.source, everyone])
        self.target = np.concatenate([graph.target, everyone])
        self.chance = ad.concatenate([rates / self.clock, 1 - leaving / self.clock])

    def stepper(self, steps: int) -> Callable[[Num], Num]:
        """A function that advances a distribution by one tick."""
        is_long = steps * (len(self.source) + 1000) > _WORTH_LOADING_SCIPY
        if is_long and self.chance.shape[1] == 1 and not ad.is_traced(self.chance):
            from scipy.sparse import csr_matrix

            entries = (self.chance[:, 0], (self.target, self.source))
            forward = csr_matrix(entries, shape=(self.nodes, self.nodes))
            return lambda x: ad.primitive(forward @ ad.value(x), (x, lambda g: forward.T @ g))
        return lambda x: ad.sum_by(x[self.source] * self.chance, self.target, self.nodes)

    def dense(self) -> Num:
        """The transition matrix of one tick, as (points, nodes, nodes)."""
        cell = self.source.astype(np.int64) * self.nodes + self.target
        cells = ad.sum_by(self.chance, cell, self.nodes**2)
        return cells.transpose(1, 0).reshape(-1, self.nodes, self.nodes)


def _clock_rate(leaving: Array) -> Array:
    """The rate of the clock. It is a power of two, so that a time divides exactly into rungs."""
    fastest = leaving.max(axis=0)
    return np.asarray(2.0 ** np.ceil(np.log2(np.where(fastest > 0, 1.02 * fastest, 1.0))))


def poisson_terms(ticks: float) -> float:
    """How many Poisson terms leave out less than about 1e-100."""
    return float(ticks + 22 * np.sqrt(ticks) + 70)


def _predicted_costs(graph: Graph, rates: Num, start: Num, times: Num) -> Costs:
    nodes, edges, width = graph.nodes, len(graph.source), batch.width_of(rates, start, times)
    clock = _clock_rate(ad.sum_rows(ad.value(rates), graph.source, nodes))
    ticks = float((clock * ad.value(times)).max())
    if not np.isfinite(ticks):
        raise NumericalError("the time is too long for the rates", "use the long-run measure")
    products = _TAYLOR_TERMS + _SQUARINGS_TO_FIRST_RUNG + np.log2(1 + ticks / _FIRST_RUNG)
    # Rough seconds for one point; only their ratio and their order of magnitude matter.
    step = 1e-5 / width + 3e-9 * (edges + nodes) + len(times) * (5e-8 + 1e-10 * nodes)
    product = 5e-5 / width + nodes**2 * (1e-8 + 4e-11 * (nodes + len(times)))
    sparse, dense = (
        poisson_terms(ticks) * step,
        products * product + poisson_terms(_FIRST_RUNG) * step,
    )
    can_step, can_square = sparse <= _MAX_SECONDS, nodes <= MAX_DENSE_STATES
    if ad.is_traced(rates, start):
        can_step &= 4 * poisson_terms(ticks) * (edges + nodes + 100) <= _MAX_TRACED_NUMBERS
        can_square &= 2 * products * nodes**2 <= _MAX_TRACED_NUMBERS
    prefers_squaring = can_square and (dense < sparse or not can_step)
    seconds = dense if prefers_squaring else sparse if can_step else np.inf
    return Costs(ticks, bool(can_step), bool(can_square), bool(prefers_squaring), float(seconds))


def _blocks(chain: _Uniformized, start: Num, steps: int) -> Iterator[Num]:
    """The distribution after each tick, in blocks of shape (points, ticks, nodes)."""
    step, state = chain.stepper(steps), start
    for first in range(0, steps, _BLOCK):
        states = []
        for _ in range(min(_BLOCK, steps - first)):
            states.append(state)
            state = step(state)
        yield ad.stack(states).transpose(2, 0, 1)


def _weighted(blocks: Iterable[Num], clock: Array, times: Num, cumulative: bool) -> Num:
    """The sum of the distributions with their Poisson weights, as (points, times, nodes)."""
    ticks = (times * clock).transpose(1, 0)[:, :, None]
    total: Num = ad.ZERO
    table = _first_rung_weights(ticks, cumulative)
    for number, states in enumerate(blocks):
        counts = number * _BLOCK + np.arange(states.shape[1], dtype=float)
        if table is not None and counts[-1] < table.shape[-1]:
            weights: Num = table[..., counts.astype(int)]
        elif cumulative:
            weights = special.gamma_tails(counts + 1, ticks)[1]
        else:
            weights = special.poisson(counts, ticks)
        total = total + (weights / clock[:, None, None] if cumulative else weights) @ states
    return total


def _first_rung_weights(ticks: Num, cumulative: bool) -> Array | None:
    """The weights of a few short times, by a recurrence that spares squaring loading scipy."""
    if not isinstance(ticks, np.ndarray) or ticks.size > _FEW_TIMES or ticks.max() > _FIRST_RUNG:
        return None
    ratios = ticks / np.arange(1, poisson_terms(_FIRST_RUNG) + _BLOCK)
    chances = np.cumprod(np.concatenate([np.exp(-ticks), ratios], axis=-1), axis=-1)
    return np.cumsum(chances[..., :0:-1], axis=-1)[..., ::-1] if cumulative else chances


def _by_uniformization(chain: _Uniformized, start: Num, times: Num, cumulative: bool) -> Num:
    terms = int(poisson_terms(float((ad.value(times) * chain.clock).max())))
    return _weighted(_blocks(chain, start, terms), chain.clock, times, cumulative)


def _with_steady_state_detection(
    chain: _Uniformized, start: Array, times: Array, cumulative: bool
) -> Num | None:
    """Uniformization that stops once the distribution is stationary, or None if that takes long.

    The test is rigorous, because a step is monotone: if no state changed by more than some factor
    over one block of steps, none does over any later block.
    """
    ticks = (times * chain.clock).T[:, :, None]
    allowed = _BLOCK * (_DRIFT / poisson_terms(float(ticks.max())) - np.finfo(float).eps / 2)
    steps = min(chain.nodes**3 // (10 * len(chain.source)), 5 * _CHUNK_NUMBERS // chain.nodes)
    blocks = []
    for block in _blocks(chain, start, steps if allowed > 0 else 0):
        states = ad.value(block)
        blocks.append(states)
        last = states[:, -1:]
        if states.shape[1] == _BLOCK and (np.abs(states - last) <= allowed * last).all():
            done = float(_BLOCK * len(blocks))
            rest = special.gamma_tails(done, ticks)[1]  # the probability of so many ticks or more
            if cumulative:
                further = ticks * rest - done * special.gamma_tails(done + 1, ticks)[1]
                rest = ad.maximum(further, 0.0) / chain.clock
            found: Num = _weighted(blocks, chain.clock, times, cumulative) + rest * last
            # Scaled to its known sum, which removes the round-off of far Poisson weights.
            known: Array = start.sum() * (times.T[:, :, None] if cumulative else 1.0)
            return found * known / ad.maximum(found.sum(axis=-1, keepdims=True), _NEGLIGIBLE)
    return None


def _by_squaring(chain: _Uniformized, start: Num, times: Num, cumulative: bool) -> Num:
    """Scaling and squaring. Each time is written in binary, and each digit 1 applies its rung."""
    rung = _FIRST_RUNG / chain.clock
    digits = np.floor(ad.value(times) / rung)
    result = _by_uniformization(chain, start, times - digits * rung, cumulative)
    whole_rung = _by_uniformization(chain, start, rung[None], True) if cumulative else ad.ZERO

    matrix = exponential_of(chain.dense() * (_FIRST_RUNG / 2**_SQUARINGS_TO_FIRST_RUNG))
    for _ in range(_SQUARINGS_TO_FIRST_RUNG - 1):
        matrix = squared(matrix)
    while digits.any():
        matrix = squared(matrix)
        ones = (digits % 2 == 1).T[:, :, None]
        if ones.any():
            result = ad.where(ones, whole_rung + result @ matrix, result)
        if cumulative:
            whole_rung = whole_rung + whole_rung @ matrix
        digits = np.floor(digits / 2)
    return result


def exponential_of(small: Num) -> Num:
    """exp(A) by its Taylor series, for non-negative matrices whose rows sum to at most 1/16."""
    identity = np.eye(small.shape[-1])
    matrix = identity + small / _TAYLOR_TERMS
    for term in range(_TAYLOR_TERMS - 1, 0, -1):
        matrix = identity + (small @ matrix) / term
    return matrix


def squared(matrix: Num) -> Num:
    """The square of a stochastic matrix. Rows are scaled to sum to 1, or round-off would double."""
    old = ad.value(matrix)
    new = old @ old
    sums = new.sum(axis=-1, keepdims=True)
    new /= sums
    new[new < _NEGLIGIBLE] = 0.0

    def pullback(gradient: Array) -> Array:
        unscaled = (gradient - (gradient * new).sum(axis=-1, keepdims=True)) / sums
        return np.asarray(unscaled @ old.mT + old.mT @ unscaled)

    return ad.primitive(new, (matrix, pullback))
