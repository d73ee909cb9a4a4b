"""An MRGP whose delays are all fixed, at a time t, by the method of steps.

The delays are whole multiples of one step. A delay that ends in a step began a known number of
steps before, so within a step the process is a CTMC with a known inflow and outflow. Every function
of the time s within a step is held as its coefficients in the Poisson probabilities of k ticks by
s. In that form uniformization solves the step exactly, and no time is discretized.

A delay that starts at the very end of a step, as the first one may, is an "atom". The delays that
start within a step are a "cohort". Outflows are subtracted only within a step: the next one starts
from the cohorts that still run, so round-off does not pile up in rare states.
"""

from collections import deque
from functools import cached_property

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics import special
from doe.numerics.autodiff import Array, Num
from doe.numerics.distributions import TIE, Deterministic
from doe.numerics.uniformization import exponential_of, squared
from doe.solvers.mrgp.one_step import Solved, Step
from doe.solvers.mrgp.process import TimedChain
from doe.solvers.mrgp.uniformized import Ticks, clock_rate
from doe.solvers.periodic.cycles import common_divisor

MAX_WORK = 1e11
"""In multiplications of a sparse product."""
_MAX_DENSE, _MAX_KEPT = 2500, 6e7
_STEP_OVERHEAD, _DENSE_SPEED = 4e5, 25


class _Timer:
    """One fixed delay, with what has started it in the last steps."""

    def __init__(self, states: Array, steps: int, aged: "_Ageing") -> None:
        self.states, self.aged = states, aged
        self.cohorts: Num = np.zeros((steps, len(states)))
        self.atoms: Num = np.zeros((steps, len(states)))
        self.starts: deque[Num] = deque(maxlen=steps)

    def advance(self, cohort: Num) -> Num:
        """Pass the end of a step, and return where the oldest atom ends."""
        self.cohorts = ad.concatenate([cohort[None], self.aged.rows(self.cohorts[:-1])])
        atoms = self.aged.rows(self.atoms)
        self.atoms = ad.concatenate([np.zeros((1, len(self.states))), atoms[:-1]])
        return atoms[-1]


class _Ageing:
    """The subordinated chain of one delay over one step."""

    def __init__(self, ticks: Ticks, step: Num, count: int, is_dense: bool) -> None:
        self._ticks, self._step, self._count, self._is_dense = ticks, step, count, is_dense

    @cached_property
    def matrix(self) -> Num:
        """Its transition matrix, by scaling and squaring."""
        graph, mean = self._ticks.graph, self._ticks.clock * ad.scalar(self._step)
        halvings, nodes = int(np.log2(mean)) + 10, graph.nodes
        cells = ad.sum_by(self._ticks.rates, graph.source * nodes + graph.target, nodes**2)
        rates = cells.reshape(nodes, nodes) * self._step
        matrix = exponential_of((rates + (mean - rates.sum(1)) * np.eye(nodes)) * 0.5**halvings)
        for _ in range(halvings):
            matrix = squared(matrix)
        return matrix[:-1, :-1]

    def rows(self, rows: Num) -> Num:
        """Some distributions, one step later."""
        if not ad.is_traced(rows) and not ad.value(rows).any():
            return rows
        if self._is_dense:
            return rows @ self.matrix
        weights = special.poisson(np.arange(self._count)[None], self._step * self._ticks.clock)
        whole = ad.concatenate([rows, np.zeros((len(rows), 1))], axis=1)
        return ad.concatenate([self._ticks.mixtures(whole[i], weights) for i in range(len(rows))])[
            :, :-1
        ]


class FixedDelays:
    """The solver at one point."""

    def __init__(self, chain: TimedChain) -> None:
        self._chain, self._regions = chain, chain.regions()
        delays = [law.delay for law, _ in self._regions if isinstance(law, Deterministic)]
        self.applies = len(delays) == len(self._regions) and all(map(ad.scalar, delays))
        self.has_all_derivatives = len(delays) == 1 or not ad.is_traced(*delays)
        if not self.applies:
            self.is_periodic = False
            return
        self._step: Num = delays[0] if len(delays) == 1 else np.ones(1)
        if len(delays) > 1:  # one cannot change alone and stay a multiple of the step
            together = ad.stack(delays)
            self._step = common_divisor(ad.value(together)) + ad.jump(together, True).sum(0)
        self.applies = ad.scalar(self._step) > 0
        graph, is_timed = chain.graph, chain.law_of >= 0
        starting = ~chain.by_delay & ~chain.carries & is_timed[graph.target]
        self.is_periodic = not starting.any()
        """Whether delays start only as atoms."""
        self._timed = np.concatenate([np.zeros(0, int), *(states for _, states in self._regions)])
        self._entries = np.flatnonzero(chain.fresh()[self._timed] & (not self.is_periodic))
        step = ad.scalar(self._step) or 1.0
        self._lengths = [round(ad.scalar(delay) / step) for delay in delays]
        self._clock = clock_rate(ad.value(chain.leaving()), step)

    def work(self, latest: float) -> float:
        """The cost of reaching a time, or infinity if that takes too much memory."""
        if not self.applies:
            return np.inf
        steps, ticks = latest / ad.scalar(self._step) + 1, self._tick_count(latest)
        sizes, entries = np.array([len(x) for _, x in self._regions], float), len(self._entries)
        nodes, is_traced = (
            self._chain.graph.nodes + sizes.sum(),
            ad.is_traced(*self._chain.numbers()),
        )
        held = steps if is_traced else min(steps, max(self._lengths, default=0) + 2)
        kept = (ticks * entries + 3 * (sizes @ self._lengths + nodes)) * held
        dense = float((sizes**3).sum() * 30 + steps * ticks * entries * sizes.sum())
        if self.is_periodic or steps < 2:
            dense = 0.0
        elif sizes.max() > _MAX_DENSE or is_traced * 60 * (sizes**2).sum() > _MAX_KEPT:
            return np.inf
        if kept + is_traced * ticks * nodes > _MAX_KEPT:
            return np.inf
        sparse = ticks * (2 * len(self._chain.graph.source) + 6 * nodes)
        ageing = float(sizes**2 @ self._lengths) if self._is_dense else 0.0
        return float(steps * (sparse + ageing + _STEP_OVERHEAD) + dense / _DENSE_SPEED)

    def at(self, times: Num, cumulative: bool) -> tuple[Num, Array]:
        """The states' probabilities and then the delays' ends in each, with their errors."""
        chain, nodes, latest = self._chain, self._chain.graph.nodes, float(ad.value(times).max())
        index = np.floor(ad.value(times) / ad.scalar(self._step) * (1 + TIE)).astype(int)
        solver = Step(chain, self._timed, self._entries, self._clock, self._tick_count(latest))
        timers = self._timers(latest)
        outcomes = self._outcomes(timers) if index.max() else solver.no_outcomes
        state, fired = chain.start[:, 0], ad.value(np.zeros(nodes))
        atoms: tuple[Num, Num] = state, fired
        so_far: Num = np.zeros((2 * nodes, 1))
        parts, errors, last_ends = [], [], np.zeros(nodes)
        state = state * (chain.law_of < 0)
        for number in range(index.max() + 1):
            for timer in timers:
                timer.atoms = timer.atoms + atoms[0][timer.states] * np.eye(len(timer.atoms), 1)
                running = (timer.atoms + timer.cohorts).sum(0)
                state = state + ad.sum_by(running, timer.states, nodes)
            offsets = times[np.flatnonzero(index == number)] - number * self._step
            is_edge = ad.value(offsets) <= TIE * number * ad.scalar(self._step)
            offsets = ad.where(is_edge, ad.displacement(offsets), offsets)
            starts = self._ending_now(timers, solver.ticks)
            found = solver.solved(state, offsets, self._step, starts, outcomes, cumulative)
            so_far = so_far + ad.concatenate([np.zeros(nodes), atoms[1]])[:, None]
            if len(offsets):
                values = so_far + found.reported[:, :-1] if cumulative else found.reported[:, :-1]
                firing = ad.value(atoms[1]) > 0
                jumps = ~np.isclose(found.first_ends, last_ends, rtol=1e-9, atol=1e-100)
                is_corner = firing.any() or (not cumulative and jumps.any())
                parts.append(
                    _at_edges(values, offsets, is_edge & is_corner, firing & (not cumulative))
                )
                errors.append(
                    found.rounding[:, None]
                    * ad.value(offsets if cumulative else offsets * 0 + 1)
                    * ~is_edge
                )
            so_far, last_ends = so_far + found.reported[:, -1:] * cumulative, found.last_ends
            if number < index.max():
                state, atoms = self._next_step(timers, found)
        order = np.argsort(np.argsort(index, kind="stable"))
        values = ad.maximum(ad.concatenate(parts, axis=1)[:, order], 0.0)
        relative = 1e-11 + 1e-15 * solver.ticks * (index + 20)
        plain = np.where(np.isinf(ad.value(values)), 0.0, ad.value(values))
        lost = np.abs(plain[:nodes].sum(axis=0) / (ad.value(times) if cumulative else 1) - 1)
        return values, plain * (relative + lost) + np.hstack(errors)[:, order]

    def _tick_count(self, latest: float) -> int:
        """So many ticks that more have a probability below about 1e-100."""
        mean = self._clock * min(ad.scalar(self._step), latest)
        return int(mean + 22 * np.sqrt(mean) + 70)

    @property
    def _is_dense(self) -> bool:
        """Whether the delays' transition matrices are needed, or pay."""
        largest = max((len(states) for _, states in self._regions), default=0)
        return not self.is_periodic or largest <= 200

    def _timers(self, latest: float) -> list[_Timer]:
        timers = []
        for (_, states), length in zip(self._regions, self._lengths, strict=True):
            graph, rates = self._chain.subordinated(states)
            ticks = Ticks(graph, rates[:, 0], self._clock)
            ageing = _Ageing(ticks, self._step, self._tick_count(latest), self._is_dense)
            timers.append(_Timer(states, length, ageing))
        return timers

    def _outcomes(self, timers: list[_Timer]) -> Num:
        """Where a delay ends, from each state in which it may start within a step."""
        rows: list[Num] = [np.zeros((0, len(self._timed)))]
        first = 0
        for timer in timers:
            size = len(timer.states)
            own = self._entries[(first <= self._entries) & (self._entries < first + size)] - first
            found: Num = 1.0 * (own[:, None] == np.arange(size))
            for _ in range(len(timer.atoms)):
                found = timer.aged.rows(found)
            sides = (
                np.zeros((len(own), first)),
                np.zeros((len(own), len(self._timed) - first - size)),
            )
            rows.append(ad.concatenate([sides[0], found, sides[1]], axis=1))
            first += size
        return ad.concatenate(rows)

    def _ending_now(self, timers: list[_Timer], ticks: int) -> Num:
        """The density of the starts of the delays that end in the coming step."""
        is_entry = np.isin(np.arange(self._chain.graph.nodes), self._timed[self._entries])
        parts = [
            x.starts[0]
            if len(x.starts) == x.starts.maxlen
            else np.zeros((ticks, is_entry[x.states].sum()))
            for x in timers
        ]
        return parts[0] if len(parts) == 1 else ad.concatenate([np.zeros((ticks, 0)), *parts], 1)

    def _next_step(self, timers: list[_Timer], found: Solved) -> tuple[Num, tuple[Num, Num]]:
        """The untimed states after a step, and the atoms that start and that end there."""
        chain, nodes = self._chain, self._chain.graph.nodes
        fired: Num = np.zeros(nodes)
        first = entry = 0
        for timer in timers:
            last = first + len(timer.states)
            later = int(np.searchsorted(self._entries, last))
            timer.starts.append(found.starts[:, entry:later])
            ended = timer.advance(found.state[nodes + first : nodes + last])
            fired, first, entry = fired + ad.sum_by(ended, timer.states, nodes), last, later
        edges = np.flatnonzero(chain.by_delay)
        flows = fired[chain.graph.source[edges]] * chain.weights[edges, 0]
        entered = ad.sum_by(flows, chain.graph.target[edges], nodes)
        return (found.state[:nodes] + entered) * (chain.law_of < 0), (entered, fired)


def _at_edges(values: Num, offsets: Num, at_corner: Array, firing: Array) -> Num:
    """Mark the times at which the result has no slope, and those at which an atom ends."""
    infinite = np.append(np.zeros(len(firing), dtype=bool), firing)[:, None] & at_corner
    undefined = ad.elementwise(
        np.zeros(len(offsets)), (offsets, lambda: np.where(at_corner, np.nan, 0.0))
    )
    return ad.where(infinite, np.inf, values + undefined)
