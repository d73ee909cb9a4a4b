"""Rare events, by splitting: RESTART (Villén-Altamirano, 1991) with continuous thresholds.

A marking with the factor R is visited R times as often as in plain simulation, and whatever is
seen there counts 1/R. A firing from R to a higher R' therefore needs R'/R - 1 further paths. They
split off as a Poisson process at that multiple of its rate, so no path waits for a rare firing.
Each gets a floor between R and R', and ends when the factor falls to it. Choices that take no time
are treated alike, during a notional time of 1.

The estimates are unbiased for any factors, and a weight depends on no likelihood ratio, so fast
cycles do no harm. The first path is never ended, and is the run of plain simulation.
"""

import math

from doe.numerics.autodiff import Array
from doe.numerics.compiled import inlined, routine
from doe.solvers.simulation import draws
from doe.solvers.simulation.formulas import successor, value
from doe.solvers.simulation.layout import FACTOR, FLOOR, INSTANT_LEFT, ROW, SHARE, WEIGHT, Workspace
from doe.solvers.simulation.tables import FIRINGS, PLAIN_FIRINGS, SAMPLED, Rarity, Tables

MOST_WORK = 100.0  # times that of plain simulation
_MOST_AT_ONCE = 64.0  # paths that one visit may be expected to give one firing


@inlined
def extra_rate(
    net: Tables,
    work: Workspace,
    rarity: Rarity,
    usual: float,
    span: tuple[int, int],
    stay: float,
    room: bool,
) -> float:
    """The rate at which paths split off through the firings that `work.chance` has rates for.

    It fills in the factor after each. `stay` is roughly how long the visit lasts, and
    `usual` is the first reward's offset.
    """
    registers, factor, scores = work.state.registers, work.state.scalars[FACTOR], rarity.scores
    row, most, here, total = work.state.whole[ROW], scores.shape[1] - 1, math.nan, 0.0
    for index in range(span[0], span[1]):
        own, rate, after = net.transitions[index], work.chance[index], work.memo.factors[row, index]
        work.next_factor[index] = factor
        if rate == 0:
            continue
        if after != after:
            if not successor(own, net.arcs, net.formulas, net.code, registers, work.scratch):
                continue
            if here != here:
                here = 0.0
                for place in range(net.places):
                    here += scores[place, int(min(registers[place], most))]
            key = here
            for arc in range(own.changes, own.arcs_end):
                place, tokens = net.arcs[arc, 0], work.scratch[arc - own.changes]
                key += scores[place, int(min(tokens, most))]
                key -= scores[place, int(min(registers[place], most))]
            after = _factor_of(rarity, key)
            if after < rarity.at_target:
                _exchange(net, work, index)
                reward = value(net.rewards[0], net.formulas, net.code, registers)
                if reward != (0.0 if net.stops_at_goal else usual):
                    after = rarity.at_target
                _exchange(net, work, index)
            work.memo.factors[row, index] = after if row else math.nan
        if after > factor and room:
            after = min(after, factor * (1 + _MOST_AT_ONCE / (rate * stay)))
            work.next_factor[index], total = after, total + rate * (after / factor - 1)
        elif 0 < after < factor:
            work.next_factor[index] = after
    return total


@inlined
def _exchange(net: Tables, work: Workspace, index: int) -> None:
    """Swap the marking with the one after a firing, which is in the scratch array."""
    own, registers, after = net.transitions[index], work.state.registers, work.scratch
    for arc in range(own.changes, own.arcs_end):
        place, entry = net.arcs[arc, 0], arc - own.changes
        registers[place], after[entry] = after[entry], registers[place]


@inlined
def _factor_of(rarity: Rarity, key: float) -> float:
    """The factor of a marking. It is 0 if no pilot has seen it; a path then keeps its own."""
    low, high = 0, len(rarity.keys)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if rarity.keys[middle] <= key else (low, middle)
    return 0.0 if rarity.by_identity and rarity.keys[low] != key else rarity.factors[low]


@inlined
def thinning(totals: Array, runs: int) -> float:
    """How many new paths each one stands for. It bounds the work if the factors are too high."""
    load = totals[FIRINGS] / (MOST_WORK * (totals[PLAIN_FIRINGS] + runs + 10))
    return 1.0 if load < 1 else float(load) ** 8


@routine
def split_off(
    net: Tables, work: Workspace, first: int, end: int, total: float, thinned: float
) -> int:
    """Turn the path into a new one, and return the transition that it begins with."""
    state, stream = work.state, len(net.transitions) + 1
    factor, left, chosen = state.scalars[FACTOR], draws.uniform(work.streams, stream) * total, first
    for index in range(first, end):
        rate = work.chance[index] * (work.next_factor[index] / factor - 1)
        if rate > 0 and left > 0:
            left, chosen = left - rate, index
    rise = work.next_factor[chosen] - factor
    state.scalars[FLOOR] = factor + rise * draws.uniform(work.streams, stream)
    state.scalars[INSTANT_LEFT] = 1.0
    state.scalars[SHARE] *= thinned
    for index in range(net.first_timed, net.first_clocked):  # so that its future is its own
        state.hazard[index], rate = 0.0, state.speed[index]
        state.left[index] = draws.exponential(work.streams, stream) / rate if rate > 0 else math.inf
    return chosen


@routine
def sample(
    net: Tables, work: Workspace, totals: Array, first: int, end: int, time: float, every: float
) -> float:
    """Record one marking that could have followed, and how often it does.

    A rare marking is as likely to be picked as a common one.

    One step in `every` is noted. When the table is full, half of it goes and `every` doubles.
    """
    stream, registers, samples = len(net.transitions) + 1, work.state.registers, work.samples
    if draws.uniform(work.streams, stream) * every > 1:
        return every
    possible, chosen = 0, first
    for index in range(first, end):
        if work.chance[index] > 0:
            possible += 1
            chosen = index if draws.uniform(work.streams, stream) * possible < 1 else chosen
    if not possible:
        return every
    own, row = net.transitions[chosen], int(totals[SAMPLED])
    if not successor(own, net.arcs, net.formulas, net.code, registers, work.scratch):
        return every
    for place in range(net.places):
        samples[row, place] = registers[place]
    for arc in range(own.changes, own.arcs_end):
        samples[row, net.arcs[arc, 0]] = work.scratch[arc - own.changes]
    samples[row, -1] = work.chance[chosen] * time * possible * every * work.state.scalars[WEIGHT]
    totals[SAMPLED] += 1
    if row + 1 < len(samples):
        return every
    for kept in range(len(samples) // 2):
        source = 2 * kept + (draws.uniform(work.streams, stream) < 0.5)
        for column in range(net.places + 1):
            samples[kept, column] = samples[source, column]
        samples[kept, -1] *= 2
    totals[SAMPLED] = len(samples) // 2
    return 2 * every
