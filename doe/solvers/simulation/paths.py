"""The inner loop of the discrete-event simulator. It runs a net and sums its rewards."""

import math
from typing import Any

import numpy as np

from doe.numerics.autodiff import Array
from doe.numerics.compiled import inlined, routine, scalar_kernel
from doe.numerics.distributions import TIE
from doe.numerics.references import by_reference
from doe.solvers.simulation import draws, layout, semantics, splitting, tables
from doe.solvers.simulation.layout import EDGE, FACTOR, NOW, WEIGHT, State, Workspace, copy
from doe.solvers.simulation.tables import NONE, Plan, Rarity, Sums, Tables

_MOST_IN_NO_TIME = 5_000_000


@scalar_kernel
def simulate(
    net: Tables,
    plan: Plan,
    rarity: Rarity,
    work: Workspace,
    sums: Sums,
    seed: Any,
    runs: tuple[int, int, int],
    stop: Array,
) -> int:
    """Add the `runs`, a range, to `sums`. Another thread may set `stop[0]`. Returns a status."""
    return _run_paths(
        by_reference(net),
        by_reference(plan),
        by_reference(rarity),
        by_reference(work),
        by_reference(sums),
        seed,
        runs,
        stop,
    )


@routine
def _run_paths(
    net: Tables,
    plan: Plan,
    rarity: Rarity,
    work: Workspace,
    sums: Sums,
    seed: Any,
    runs: tuple[int, int, int],
    stop: Array,
) -> int:
    state, count = work.state, len(net.transitions)
    whole, scalars, chance, totals = state.whole, state.scalars, work.chance, sums.totals
    splits, every = len(work.stack) > 0, 1.0
    for run in range(runs[0], runs[1], runs[2]):
        culprit = _begin(net, work, draws.mixed(seed + draws.mixed(np.uint64(run))))
        shift = plan.shift * draws.uniform(work.streams, count)
        depth, in_no_time = 0, 0
        while culprit == NONE:
            if stop[0]:
                return tables.INTERRUPTED
            fired, ends, extra = NONE, False, 0.0
            first, end = 0, net.first_timed
            thinned = splitting.thinning(totals, (run - runs[0]) // runs[2]) if splits else 1.0
            if whole[layout.IMMEDIATES]:
                culprit = semantics.weigh_immediates(net, state, chance)
                if culprit != NONE:
                    break
            else:
                status, culprit = semantics.take_in(net, work, plan.offsets, depth > 0)
                if status != tables.FINISHED:
                    totals[tables.CULPRIT] = culprit
                    return status
                until_clock = semantics.soonest_clock(net, state)
                wait, fired = semantics.soonest_exponential(net, state)
                until_change = net.epoch_ends[whole[layout.EPOCH]] - scalars[NOW]
                stuck = min(wait, until_clock, until_change) == math.inf
                if stuck and not state.registers[net.places]:
                    state.registers[net.places] = 1.0  # rewards may ask for `deadlock`
                    culprit = semantics.review_all(net, work)
                    continue
                at_goal = _note_arrival(net, plan, state, sums)
                first, end = net.first_timed, net.first_clocked
                certain = max(min(until_clock, until_change), 0.0)
                if certain <= wait or at_goal:
                    wait, fired = math.inf if at_goal else certain, NONE
                until_split = math.inf
                if splits and wait > 0 and not at_goal:
                    stay = min(certain, plan.edges[-1] + shift - scalars[NOW])
                    stay = min(stay, 1 / _offer_exponentials(net, state, chance))
                    room = depth < len(work.stack)
                    extra = splitting.extra_rate(
                        net, work, rarity, plan.offsets[0], (first, end), stay, room
                    )
                    until_split = draws.exponential(work.streams, count + 1) * thinned / extra
                time = min(wait, until_split)
                lived = _observe(net, plan, state, sums, time, shift)
                if plan.learning and wait > 0 and not at_goal:
                    every = splitting.sample(net, work, totals, first, end, lived, every)
                in_no_time = in_no_time if time == 0 else 0
                if whole[EDGE] == len(plan.edges):
                    ends, fired = True, NONE
                    _note_end(net, plan, work, sums, depth, stuck, at_goal, shift)
                elif until_split < wait:
                    semantics.elapse(net, state, time, False)
                    copy(work.memory, work.stack[depth])
                    depth += 1
                    fired = splitting.split_off(net, work, first, end, extra, thinned)
                else:
                    semantics.elapse(net, state, time, fired == NONE)
                    if fired == NONE and until_change <= until_clock:
                        culprit = _next_epoch(net, work)
                        continue
                    if fired == NONE:
                        first, end = net.first_clocked, count
                        semantics.weigh_due_clocks(net, state, chance)

            if fired == NONE and not ends:  # a choice that takes no time
                choices = _as_probabilities(chance, first, end)
                totals[tables.EARLY_CHOICES] += choices > 1 and scalars[NOW] == 0
                if splits:
                    room = depth < len(work.stack)
                    extra = splitting.extra_rate(
                        net, work, rarity, plan.offsets[0], (first, end), 1.0, room
                    )
                    time = draws.exponential(work.streams, count + 1) * thinned / extra
                    if plan.learning:
                        lived = min(time, scalars[layout.INSTANT_LEFT])
                        every = splitting.sample(net, work, totals, first, end, lived, every)
                    scalars[layout.INSTANT_LEFT] -= time
                    if scalars[layout.INSTANT_LEFT] > 0:
                        copy(work.memory, work.stack[depth])
                        depth += 1
                        fired = splitting.split_off(net, work, first, end, extra, thinned)
                if fired == NONE:
                    stream = count + 1 if depth else count
                    u = draws.uniform(work.streams, stream) if choices > 1 else 0.5
                    fired, scalars[layout.INSTANT_LEFT] = _choose(chance, first, end, u), 1.0
                in_no_time += 1
                if in_no_time > _MOST_IN_NO_TIME:
                    totals[tables.CULPRIT] = fired
                    return tables.TIMELESS

            if not ends:
                if splits:
                    scalars[FACTOR] = work.next_factor[fired]
                    scalars[WEIGHT] = scalars[layout.SHARE] / scalars[FACTOR]
                    ends = scalars[FACTOR] <= scalars[layout.FLOOR]
                    totals[tables.PLAIN_FIRINGS] += not depth
                    for column in range(len(state.episode) if scalars[FACTOR] == 1 else 0):
                        state.episode[column] = 0.0
                totals[tables.FIRINGS] += 1
                if totals[tables.FIRINGS] > plan.most_firings:
                    totals[tables.TIME] += scalars[NOW]
                    return tables.CUT_SHORT
            if not ends:
                for counter in range(1, net.counted.shape[1]):
                    if net.counted[fired, counter]:
                        _count(plan, state, sums, counter)
                semantics.use_up(net, work, fired)
                culprit = semantics.fire(net, work, fired)
            elif depth:
                depth -= 1
                copy(work.stack[depth], work.memory)
            else:
                break
        if culprit != NONE:
            totals[tables.CULPRIT] = culprit
            return tables.INVALID
    return tables.FINISHED


@routine
def _begin(net: Tables, work: Workspace, seed: Any) -> int:
    """Reset the state and seed the streams. Returns what is undefined at the start, or NONE."""
    state, count = work.state, len(net.transitions)
    for index in range(len(work.memory)):
        work.memory[index] = 0
    copy(net.registers[0], state.registers)
    for index in range(count):
        state.left[index] = math.inf
        work.streams[index] = draws.mixed(seed ^ net.transitions[index].stream)
    work.streams[count], work.streams[count + 1] = draws.mixed(seed), draws.mixed(~seed)
    for scalar in (FACTOR, layout.SHARE, WEIGHT, layout.INSTANT_LEFT):
        state.scalars[scalar] = 1.0
    state.whole[layout.WAS_DOWN] = 1  # a start that is down is no failure
    while net.epoch_ends[state.whole[layout.EPOCH]] <= 0:
        _next_epoch(net, work)
    return semantics.review_all(net, work)


@routine
def _next_epoch(net: Tables, work: Workspace) -> int:
    state = work.state
    state.whole[layout.EPOCH] += 1
    copy(net.registers[state.whole[layout.EPOCH], net.places :], state.registers[net.places :])
    return semantics.review_all(net, work)


@inlined
def _offer_exponentials(net: Tables, state: State, chance: Array) -> float:
    """Copy the exponential rates into `chance`, and return their sum."""
    total = 0.0
    for index in range(net.first_timed, net.first_clocked):
        chance[index], total = state.speed[index], total + state.speed[index]
    return total


@inlined
def _as_probabilities(chance: Array, first: int, end: int) -> int:
    """Scale a range of weights to sum to 1, and return how many are positive."""
    total, choices = 0.0, 0
    for index in range(first, end):
        total, choices = total + chance[index], choices + (chance[index] > 0)
    for index in range(first, end):
        chance[index] /= total
    return choices


@inlined
def _choose(chance: Array, first: int, end: int, u: float) -> int:
    """The transition that the uniform number `u` picks."""
    chosen = first
    for index in range(first, end):
        if chance[index] > 0 and u > 0:
            u, chosen = u - chance[index], index
    return chosen


@inlined
def _note_arrival(net: Tables, plan: Plan, state: State, sums: Sums) -> bool:
    """Count a failure if there is one, and say whether the path stays here for good."""
    down = state.rewards[0] + plan.offsets[0] != 0
    if state.whole[layout.ARRIVED]:
        if down and not state.whole[layout.WAS_DOWN]:
            _count(plan, state, sums, 0)
        state.whole[layout.ARRIVED], state.whole[layout.WAS_DOWN] = 0, down
    return bool(down and net.stops_at_goal)


@inlined
def _count(plan: Plan, state: State, sums: Sums, counter: int) -> None:
    sums.counts[state.whole[EDGE], counter] += state.scalars[WEIGHT]
    if plan.learning:
        _by_level(state, sums, len(state.rewards) + counter, 1.0)


@inlined
def _by_level(state: State, sums: Sums, column: int, amount: float) -> None:
    """Add an amount to the sums of the current splitting level, from which factors are learnt."""
    level = min(int(2 * math.log10(state.scalars[FACTOR])), tables.LEVELS - 1)
    sums.by_level[0, level, column] += amount * state.scalars[WEIGHT]
    sums.by_level[1, level, column] += 1
    if level:
        before, after = state.episode[column], state.episode[column] + amount
        sums.by_level[2, level, column] += (after**2 - before**2) * state.scalars[WEIGHT]
        sums.by_level[3, level, column] += (after**3 - before**3) * state.scalars[WEIGHT]
        state.episode[column] = after


@inlined
def _observe(net: Tables, plan: Plan, state: State, sums: Sums, time: float, shift: float) -> float:
    """Sum the rewards over a stay, and return how much of it came before the last edge."""
    weight, edge, lived = state.scalars[WEIGHT], state.whole[EDGE], 0.0
    while edge < len(plan.edges):
        at = plan.edges[edge] + shift
        until = at - state.scalars[NOW]
        passes = until + TIE * at < time  # what happens at an edge is seen there
        part = max(until, lived) - lived if passes else time - lived
        for reward in range(len(state.rewards)):
            if state.rewards[reward] != 0 and part > 0:
                sums.areas[edge, reward] += weight * part * state.rewards[reward]
                if plan.learning:
                    _by_level(state, sums, reward, part * abs(state.rewards[reward]))
            if passes:
                sums.snapshots[edge, reward] += weight * state.rewards[reward]
        lived += part
        if not passes:
            break
        frozen = net.stops_at_goal and state.whole[layout.WAS_DOWN]
        if plan.shift > 0 and not frozen and (edge == 0 or edge == len(plan.edges) - 1):
            for place in range(net.places):
                moved = abs(state.registers[place] - net.registers[0, place])
                sums.displacement[min(edge, 1), place] += weight * moved
        edge += 1
    state.whole[EDGE] = edge
    return lived


@routine
def _note_end(
    net: Tables,
    plan: Plan,
    work: Workspace,
    sums: Sums,
    depth: int,
    stuck: bool,
    at_goal: bool,
    shift: float,
) -> None:
    """Record how a path has ended, and which of its clocks were still running."""
    state = work.state
    sums.totals[tables.STUCK] += stuck and not at_goal
    for index in range(net.first_clocked, 0 if at_goal else len(net.transitions)):
        first = net.transitions[index].slots
        for slot in range(first, first + state.held[index]):
            if state.slot_began[slot] <= plan.edges[-1] * 7 / 8 + shift:
                semantics.note_lived(work, index, slot)
    if depth:
        return
    sums.totals[tables.TIME] += state.scalars[NOW]
    if stuck or at_goal:
        return
    sums.totals[tables.ALIVE] += 1
    for index in range(net.first_clocked, len(net.transitions)):
        oldest = net.transitions[index].slots
        if state.degree[index] > 0 and state.slot_began[oldest] < plan.edges[0] + shift:
            sums.totals[tables.STALE] += 1
            return
