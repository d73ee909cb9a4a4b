"""The layout in memory of a simulated path, and of the workspace of one thread.

The state of a path is a set of views of one array, so that it is quick to copy.
"""

import itertools
from typing import NamedTuple

import numpy as np

from doe.numerics.autodiff import Array
from doe.numerics.compiled import routine
from doe.solvers.simulation.memo import Memo, empty_memo
from doe.solvers.simulation.tables import ARGUMENTS, Tables

NOW, FACTOR, SHARE, WEIGHT, FLOOR, INSTANT_LEFT = range(6)
"""Indices of `State.scalars`.

FACTOR is how many paths stand for one here, SHARE how many of those this one stands for, and WEIGHT
their ratio. The path ends when the factor falls to its FLOOR. See `splitting` for INSTANT_LEFT.
"""
ROW, EDGE, EPOCH, WAS_DOWN, IMMEDIATES, PENDING, ARRIVED = range(7)
"""Indices of `State.whole`. ROW is the memo's; ARRIVED is 1 until a marking has been taken in."""
_MOST_NESTED, _STACK_NUMBERS, _SAMPLE_NUMBERS = 400, 4_000_000, 100_000


class State(NamedTuple):
    """The marking, the clocks and the weight of one path."""

    whole: Array
    pending: Array
    """The transitions and rewards that wait for a tangible marking, and whether each does."""
    is_pending: Array
    degree: Array
    held: Array
    """How many clocks a transition has, in its slots from the oldest on."""
    scalars: Array
    registers: Array
    rewards: Array
    episode: Array
    """What the rewards and counters have gathered since the factor was last 1."""
    speed: Array
    """An exponential transition's rate now."""
    left: Array
    """Its time until it fires; infinite while it cannot."""
    hazard: Array
    """While it cannot fire, what is left of its draw; 0 for none. It keeps streams in step."""
    slot_left: Array
    slot_drawn: Array
    slot_began: Array


class Workspace(NamedTuple):
    """The memory of one thread, which is made beforehand since a kernel allocates nothing."""

    memory: Array
    state: State
    memo: Memo
    stack: Array
    """The paths that wait while one that split off from them runs."""
    streams: Array
    """One for each transition, one for choices, one for split paths, and one as scratch."""
    scratch: Array
    chance: Array
    """The weight or the rate of each transition in the choice that is being made."""
    next_factor: Array
    samples: Array
    """Markings that follow those visited, and in the last column how often."""
    clocks: Array
    """What each transition has drawn. See `tables.DRAWS`."""


def workspace(net: Tables, splits: bool, learning: bool) -> Workspace:
    """A new workspace. It has a stack only if paths split, and samples only while learning."""
    count, slots = len(net.transitions), int(net.transitions["slots_end"].max(initial=0))
    waiting = count + len(net.rewards)
    whole = [ARRIVED + 1, waiting, waiting, count, count]
    real = [INSTANT_LEFT + 1, net.registers.shape[1], len(net.rewards)]
    real += [len(net.rewards) + net.counted.shape[1], *[count] * 3, *[slots] * 3]
    ends = [0, *itertools.accumulate(whole + real)]
    memory = np.zeros(ends[-1], dtype=np.int64)
    parts = [memory[a:b] for a, b in itertools.pairwise(ends)]
    depth = max(8, min(_MOST_NESTED, _STACK_NUMBERS // len(memory))) if splits else 0
    rows = 2 * max(64, min(1024, _SAMPLE_NUMBERS // (net.places + 1))) if learning else 0
    arguments = int(net.transitions["argument_count"].max(initial=0))
    return Workspace(
        memory,
        State(*parts[: len(whole)], *(part.view(float) for part in parts[len(whole) :])),
        empty_memo(net),
        np.empty((depth, len(memory)), dtype=np.int64),
        np.zeros(count + 3, dtype=np.uint64),
        np.zeros(3 + max(net.places, arguments)),
        np.zeros(count),
        np.ones(count),
        np.zeros((rows, net.places + 1)),
        np.zeros((count, ARGUMENTS + arguments)),
    )


@routine
def copy(source: Array, target: Array) -> None:
    for index in range(len(source)):
        target[index] = source[index]
