"""An MRGP whose delays are all fixed, at a time t, by the method of steps.

The delays are whole multiples of one step. A delay that ends in a step began a known number of
steps before, so within a step the process is a CTMC with a known inflow and outflow. Every function
of the time s within a step is held as its coefficients in the Poisson probabilities of k ticks by
s. In that form uniformization solves the step exactly, and no time is discretized.

A delay that starts at the very end of a step, as the first one may, is an "atom". The delays that
start within a step are a "cohort". Outflows are subtracted only within a step: the next one starts
from the cohorts that still run, so round-off does not pile up in rare states.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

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


class _Timer(NamedTuple):
    """One fixed delay, with what has started it in each of the last steps, newest first."""

    states: Array
    aged: _Ageing
    cohorts: Num
    atoms: Num
    """(steps, states): where the delays of each step are now."""
    starts: tuple[Num, ...]
    """For each step, the density of starts as (ticks, entries)."""

    def ending(self) -> Num:
        """Where the oldest atom is at the end of the step."""
        return self.aged.rows(self.atoms[-1:])[0]

    def advanced(self, cohort: Num, atom: Num, starts: Num) -> _Timer:
        """The timer one step later."""
        return self._replace(
            cohorts=ad.concatenate([cohort[None], self.aged.rows(self.cohorts[:-1])]),
            atoms=ad.concatenate([atom[None], self.aged.rows(self.atoms[:-1])]),
            starts=(starts, *self.starts[:-1]),
        )


class _Progress(NamedTuple):
    """The process at the start of a step."""

    number: int
    untimed: Num
    """The probability of each state in which no delay runs."""
    timers: list[_Timer]
    fired: Array
    """A mask of the states in which an atom has just ended."""
    last_ends: Array
    """The density with which delays ended in each state just before."""
    so_far: Num
    """The integrals from 0, if those are asked for."""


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
        if not len(rows) or not (ad.is_traced(rows) or ad.value(rows).any()):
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
        self._latest: Step | None = None
        self._kept: dict[tuple[int, bool], list[_Progress]] = {}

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
        held = steps if is_traced else min(steps, 3 * max(self._lengths, default=0))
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
        plain, nodes = ad.value(times), self._chain.graph.nodes
        index = np.floor(plain / ad.scalar(self._step) * (1 + TIE)).astype(int)
        solver = self._solver(self._tick_count(plain.max()))
        # A search over time comes back to the same steps, so it resumes from a recent one.
        kept = [
            x for x in self._kept.get((solver.ticks, cumulative), []) if x.number <= index.min()
        ]
        now = kept[-1] if kept else self._beginning(solver.ticks)
        parts, first = [], now
        while True:
            first = now if now.number == index.min() else first
            offsets = times[np.flatnonzero(index == now.number)] - now.number * self._step
            is_edge = ad.value(offsets) <= TIE * now.number * ad.scalar(self._step)
            offsets = ad.where(is_edge, ad.displacement(offsets), offsets)
            found = self._solved(solver, now, offsets, cumulative)
            if len(offsets):
                parts.append(_reported(now, found, offsets, cumulative))
            if now.number == index.max():
                break
            now = self._next_step(now, found)
        self._kept = {(solver.ticks, cumulative): [*kept[-1:], first, now]}
        order = np.argsort(np.argsort(index, kind="stable"))
        values = ad.maximum(ad.concatenate([x for x, _ in parts], axis=1)[:, order], 0.0)
        finite = np.where(np.isinf(ad.value(values)), 0.0, ad.value(values))
        lost = np.abs(finite[:nodes].sum(axis=0) / (plain if cumulative else 1) - 1)
        relative = 1e-11 + 1e-16 * solver.ticks * (index + 100) + lost
        return values, finite * relative + np.hstack([x for _, x in parts])[:, order]

    def _solver(self, ticks: int) -> Step:
        if self._latest is None or self._latest.ticks != ticks:
            self._latest = Step(self._chain, self._timed, self._entries, self._clock, ticks)
        return self._latest

    def _tick_count(self, latest: float) -> int:
        """So many ticks that more have a probability below about 1e-100."""
        mean = self._clock * min(ad.scalar(self._step), latest)
        return int(mean + 22 * np.sqrt(mean) + 70)

    @property
    def _is_dense(self) -> bool:
        """Whether the delays' transition matrices are needed, or pay."""
        largest = max((len(states) for _, states in self._regions), default=0)
        return not self.is_periodic or largest <= 200

    @cached_property
    def _ageings(self) -> list[_Ageing]:
        chains = (self._chain.subordinated(states) for _, states in self._regions)
        each = (Ticks(graph, rates[:, 0], self._clock) for graph, rates in chains)
        return [_Ageing(x, self._step, self._tick_count(np.inf), self._is_dense) for x in each]

    @cached_property
    def _outcomes(self) -> Num:
        """Where a delay ends, from each state in which it may start within a step."""
        entered, rows = self._timed[self._entries], list[Num]()
        for (_, states), aged, length in zip(
            self._regions, self._ageings, self._lengths, strict=True
        ):
            found: Num = 1.0 * (entered[np.isin(entered, states), None] == states)
            for _ in range(length):
                found = aged.rows(found)
            columns = np.flatnonzero(np.isin(self._timed, states))
            rows.append(ad.sum_by(found.transpose(1, 0), columns, len(self._timed)).transpose(1, 0))
        return ad.concatenate([np.zeros((0, len(self._timed))), *rows])

    def _beginning(self, ticks: int) -> _Progress:
        start, timers, nothing = self._chain.start[:, 0], [], np.zeros(self._chain.graph.nodes)
        for (_, states), aged, length in zip(
            self._regions, self._ageings, self._lengths, strict=True
        ):
            none = np.zeros((ticks, np.isin(self._timed[self._entries], states).sum()))
            atoms = start[states] * np.eye(length, 1)
            timers.append(_Timer(states, aged, np.zeros(atoms.shape), atoms, (none,) * length))
        untimed = start * (self._chain.law_of < 0)
        return _Progress(0, untimed, timers, nothing > 0, nothing, np.zeros(2 * len(nothing)))

    def _solved(self, solver: Step, now: _Progress, offsets: Num, cumulative: bool) -> Solved:
        state = now.untimed
        for timer in now.timers:
            state = state + ad.sum_by(
                (timer.atoms + timer.cohorts).sum(0), timer.states, len(state)
            )
        ending = [timer.starts[-1] for timer in now.timers] or [np.zeros((solver.ticks, 0))]
        starts = ending[0] if len(ending) == 1 else ad.concatenate(ending, axis=1)
        outcomes = (
            self._outcomes if now.number else np.zeros((len(self._entries), len(self._timed)))
        )
        return solver.solved(state, offsets, self._step, starts, outcomes, cumulative)

    def _next_step(self, now: _Progress, found: Solved) -> _Progress:
        """End the atoms that are due, and start those that follow."""
        chain, nodes = self._chain, self._chain.graph.nodes
        ended = ad.concatenate([np.zeros(0), *(timer.ending() for timer in now.timers)])
        fired, edges = ad.sum_by(ended, self._timed, nodes), np.flatnonzero(chain.by_delay)
        flows = fired[chain.graph.source[edges]] * chain.weights[edges, 0]
        entered = ad.sum_by(flows, chain.graph.target[edges], nodes)
        timers, first = [], 0
        for timer in now.timers:
            last = first + len(timer.states)
            starts = found.starts[:, slice(*np.searchsorted(self._entries, [first, last]))]
            cohort, first = found.state[nodes + first : nodes + last], last
            timers.append(timer.advanced(cohort, entered[timer.states], starts))
        untimed = (found.state[:nodes] + entered) * (chain.law_of < 0)
        so_far = now.so_far + found.reported[:, -1] + ad.concatenate([np.zeros(nodes), fired])
        return _Progress(
            now.number + 1, untimed, timers, ad.value(fired) > 0, found.last_ends, so_far
        )


def _reported(now: _Progress, found: Solved, offsets: Num, cumulative: bool) -> tuple[Num, Array]:
    """The results within a step, and their round-off. At its start there may be a corner."""
    values, since = found.reported[:, :-1], ad.value(offsets)
    is_corner = now.fired.any()
    if cumulative:
        values = values + now.so_far[:, None]
    else:
        is_corner |= not np.allclose(found.first_ends, now.last_ends, rtol=1e-9, atol=1e-100)
        atoms = np.append(np.zeros_like(now.fired), now.fired)
        values = ad.where(atoms[:, None] & (since == 0), np.inf, values)
    slopes = np.where(is_corner & (since == 0), np.nan, 0.0)
    values = values + ad.elementwise(np.zeros(len(since)), (offsets, lambda: slopes))
    return values, found.rounding[:, None] * (since if cumulative else since > 0)
