"""Compiled kernels for the probability of a binary decision diagram, at many points at once.

A diagram is its (nodes, 3) table of variable and branches. Probabilities are (variables, columns).
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from doe.numerics.autodiff import Array
from doe.numerics.compiled import announced, fused, inlined, kernel
from doe.numerics.threads import SLICE, in_threads

_BLOCK = SLICE
_SCRATCH_NUMBERS = 4_000_000  # of one thread: a huge diagram gets narrower blocks
_EVEN_ODDS = math.log(2)
# (1 - exp(-x)) / x, from the highest power down. Up to even odds, the rest is below 1e-17.
_TERMS = 16
_SERIES = np.array([(-1) ** n / math.factorial(n + 1) for n in reversed(range(_TERMS))])


def survival(rates: Array, times: Array) -> tuple[Array, Array]:
    """The probabilities that exponential lives have not ended, and have, as (rates, times)."""
    up, down = np.empty((2, len(rates), len(times)))
    with _announced(_survival):
        _survival(rates, times, float(times.max()), up, down)
    return up, down


def of_roots(nodes: Array, roots: Array, outcomes: list[bool], true: Array, false: Array) -> Array:
    """The probability of each outcome of each root, as (outcomes, roots, columns)."""
    result = np.empty((len(outcomes), len(roots), true.shape[1]))

    def share(start: int, stop: int, block: int) -> None:
        scratch = np.empty((len(nodes), block))
        for outcome, rows in zip(outcomes, result, strict=True):
            _of_roots(nodes, roots, float(outcome), true, false, start, stop, scratch, rows)

    _run(_of_roots, share, true.shape[1], len(nodes))
    return result


def birnbaum(nodes: Array, differences: Array, deciding: Array, true: Array, false: Array) -> Array:
    """The Birnbaum importance of each variable, as (variables, columns).

    For each node, `deciding` gives the node of `differences` that says that its variable decides.
    """
    result = np.zeros(true.shape)

    def share(start: int, stop: int, block: int) -> None:
        scratch = np.empty((len(differences), block)), np.empty((len(nodes), block))
        _birnbaum(nodes, differences, deciding, true, false, start, stop, *scratch, result)

    _run(_birnbaum, share, true.shape[1], len(nodes) + len(differences))
    return result


def _run(used: Any, share: Callable[[int, int, int], None], columns: int, nodes: int) -> None:
    """Call `share` on ranges of the columns. `used` is the kernel, which may need compiling."""
    block = max(1, min(_BLOCK, _SCRATCH_NUMBERS // nodes, columns))
    with _announced(used):
        if columns <= SLICE:
            share(0, columns, block)
        else:
            in_threads(lambda start, stop: share(start, stop, block), columns, nodes)


def _announced(used: Any) -> AbstractContextManager[None]:
    return nullcontext() if used.overloads else announced("the evaluation of block diagrams")


@fused
def _ended(hazard: float) -> float:
    """1 - exp(-hazard), up to even odds. Four terms at a time do not wait for each other."""
    square, total = hazard * hazard, 0.0
    for n in range(0, _TERMS, 4):
        high = _SERIES[n] * hazard + _SERIES[n + 1]
        low = _SERIES[n + 2] * hazard + _SERIES[n + 3]
        total = total * (square * square) + (high * square + low)
    return float(hazard * total)


@kernel
def _survival(rates: Array, times: Array, latest: float, up: Array, down: Array) -> None:
    """A series takes the place of expm1, since the processor can sum it for many times at once."""
    for row in range(len(rates)):
        rate, p, q = rates[row], up[row], down[row]
        for i in range(len(times)):
            failed = _ended(rate * times[i])
            p[i], q[i] = 1.0 - failed, failed
        if rate * latest > _EVEN_ODDS:
            for i in range(len(times)):
                if rate * times[i] > _EVEN_ODDS:
                    p[i] = math.exp(-rate * times[i])
                    q[i] = 1.0 - p[i]


@inlined
def _upwards(
    nodes: Array, outcome: float, true: Array, false: Array, first: int, count: int, chance: Array
) -> None:
    """Fill in each node's probability of the outcome, 1 or 0. A node comes after its branches."""
    for i in range(count):
        chance[0, i], chance[1, i] = 1.0 - outcome, outcome
    for node in range(2, len(nodes)):
        p, q = true[nodes[node, 0], first:], false[nodes[node, 0], first:]
        own, yes, no = chance[node], chance[nodes[node, 1]], chance[nodes[node, 2]]
        for i in range(count):
            own[i] = p[i] * yes[i] + q[i] * no[i]


@kernel
def _of_roots(
    nodes: Array,
    roots: Array,
    outcome: float,
    true: Array,
    false: Array,
    start: int,
    stop: int,
    chance: Array,
    result: Array,
) -> None:
    for first in range(start, stop, chance.shape[1]):
        count = min(chance.shape[1], stop - first)
        _upwards(nodes, outcome, true, false, first, count, chance)
        for row in range(len(roots)):
            for i in range(count):
                result[row, first + i] = chance[roots[row], i]


@kernel
def _birnbaum(
    nodes: Array,
    differences: Array,
    deciding: Array,
    true: Array,
    false: Array,
    start: int,
    stop: int,
    decides: Array,
    reached: Array,
    result: Array,
) -> None:
    """Sum, over a variable's nodes, the probability of reaching the node and of its deciding.

    The root is the last node. Going backwards, all paths into a node are counted before its turn.
    """
    for first in range(start, stop, reached.shape[1]):
        count = min(reached.shape[1], stop - first)
        _upwards(differences, 1.0, true, false, first, count, decides)
        for node in range(len(nodes)):
            here, weight = reached[node], 1.0 if node == len(nodes) - 1 else 0.0
            for i in range(count):
                here[i] = weight
        for node in range(len(nodes) - 1, 1, -1):
            variable, here, alone = nodes[node, 0], reached[node], decides[deciding[node]]
            p, q, total = true[variable, first:], false[variable, first:], result[variable, first:]
            yes, no = reached[nodes[node, 1]], reached[nodes[node, 2]]
            for i in range(count):
                total[i] += here[i] * alone[i]
            for i in range(count):
                yes[i] += here[i] * p[i]
            for i in range(count):
                no[i] += here[i] * q[i]
