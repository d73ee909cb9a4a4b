"""The phase-type expansion of a process into an exact Markov chain (Neuts, 1981).

It applies when every distribution is made of exponential phases.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num, Operand
from doe.numerics.distributions import Exponential, Phases
from doe.numerics.graph import Graph
from doe.solvers.ctmc.chain import CTMC
from doe.solvers.periodic.cycles import Cycle
from doe.solvers.smp.process import Process, members_of
from doe.solvers.stochastic_process import EXACT, Computed, StochasticProcess, TimeHorizon

_MAX_ADDED_STATES = 20_000
_NONE = -1


class _Clock(NamedTuple):
    """The phases of one transition's delay."""

    stages: int
    mixed: bool
    """One stage is chosen at the start, instead of all being run through."""
    remembers: bool
    """Its distribution changes with time, so the chain must know in which epoch it started."""


@dataclass(frozen=True, eq=False)
class Expanded:
    """A process that is solved as its expanded chain, with the answers summed back onto it."""

    graph: Graph
    chain: StochasticProcess
    state_of: Array
    edge_of: Array
    """The edge of the process for each edge of the chain, or -1 for a step to the next stage."""
    prefix: str = ""
    """The text that is put before the method's name."""

    def occupancy(self, when: TimeHorizon) -> Computed:
        return self._summed(self.chain.occupancy(when), self.state_of, self.graph.nodes)

    def flows(self, when: TimeHorizon) -> Computed:
        return self._summed(self.chain.flows(when), self.edge_of, len(self.graph.source))

    def cycle(self) -> Cycle | None:
        return self.chain.cycle()

    def stopped(self, goal: Array) -> Expanded:
        inner = goal[self.state_of]
        edge_of = self.edge_of[~inner[self.chain.graph.source]]
        return replace(self, chain=self.chain.stopped(inner), edge_of=edge_of)

    def mean_time_to(self, goal: Array) -> Computed:
        found = self.chain.mean_time_to(goal[self.state_of])
        return found._replace(method=self.prefix + found.method)

    def _summed(self, found: Computed, onto: Array, count: int) -> Computed:
        real = np.flatnonzero(onto != _NONE)
        values, method, errors = found
        errors = ad.sum_rows(errors[real], onto[real], count) if errors.any() else EXACT
        return Computed(ad.sum_by(values[real], onto[real], count), self.prefix + method, errors)


def expand(process: Process) -> Expanded | None:
    """The expanded chain, or None if some delay is not phase-type or the chain is too large."""
    phases: list[list[Phases]] = []
    for epoch in process.epochs:
        found = [law.phases() for law in epoch.laws]
        if any(stages is None for stages in found):
            return None
        phases.append([stages for stages in found if stages])
    clocks = []
    for index, law in enumerate(process.epochs[0].laws):
        if len({len(each[index].rates) for each in phases}) > 1:
            return None
        changes = any(epoch.laws[index] is not law for epoch in process.epochs)
        first = phases[0][index]
        remembers = changes and not isinstance(law, Exponential)
        clocks.append(_Clock(len(first.rates), first.weights is not None, remembers))
    key = ("phases", tuple(clocks), len(phases))
    layout = process.graph.plan(key, lambda: _lay_out(process, clocks))
    return layout.fill(process, phases) if layout else None


class _Node(NamedTuple):
    """A state of the expanded chain: a state of the process, and the phase of each clock."""

    state: int
    entered_in: int
    stages: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class _Layout:
    """The graph of the expanded chain, before its rates are known."""

    graph: Graph
    nodes: list[_Node]
    clocks_of: list[list[int]]
    stage: Array  # the rest have one entry for each edge of `graph`
    drawn_in: Array
    edge_of: Array

    def fill(self, process: Process, phases: list[list[Phases]]) -> Expanded:
        """The chain with its rates in each epoch."""
        stage_rates = [ad.stack(r for law in each for r in law.rates) for each in phases]
        all_rates, stages = ad.concatenate(stage_rates), len(stage_rates[0])
        state_of = np.array([node.state for node in self.nodes])
        entry = [self._entry_chances(now, each) for now, each in enumerate(phases)]
        rates = []
        for now, epoch in enumerate(process.epochs):
            drawn_in = np.where(self.drawn_in == _NONE, now, self.drawn_in)
            rate = all_rates[drawn_in * stages + self.stage]
            chance = ad.concatenate([epoch.chances, np.ones((1, 1))])[self.edge_of]
            landing = ad.where((self.edge_of == _NONE)[:, None], 1.0, entry[now][self.graph.target])
            rates.append(rate * chance * landing)
        start = entry[0] * (state_of == process.start)[:, None]
        chain = CTMC(self.graph, start, [epoch.begins for epoch in process.epochs], rates)
        return Expanded(process.graph, chain, state_of, self.edge_of)

    def _entry_chances(self, now: int, phases: list[Phases]) -> Num:
        """The probability of each node, given that its state is entered in epoch `now`."""
        chances = []
        for node in self.nodes:
            chance: Operand = float(node.entered_in in (_NONE, now))
            for clock, stage in zip(self.clocks_of[node.state], node.stages, strict=True):
                weights = phases[clock].weights
                chance = chance * (weights[stage] if weights else stage == 0)
            chances.append(chance)
        return ad.stack(chances)


def _lay_out(process: Process, clocks: list[_Clock]) -> _Layout | None:
    """The graph of the expanded chain, or None if it is too large."""
    clocks_of = members_of(process.clock_state, process.graph.nodes)
    if sum(math.prod(clocks[c].stages for c in own) - 1 for own in clocks_of) > _MAX_ADDED_STATES:
        return None
    edges_of = members_of(process.edge_clock, len(clocks))

    number: dict[_Node, int] = {}
    entries: list[list[int]] = [[] for _ in clocks_of]
    for state, own in enumerate(clocks_of):
        remembers = any(clocks[c].remembers for c in own)
        for entered_in in range(len(process.epochs)) if remembers else [_NONE]:
            for stages in itertools.product(*(range(clocks[c].stages) for c in own)):
                if all(clocks[c].mixed or s == 0 for c, s in zip(own, stages, strict=True)):
                    entries[state].append(len(number))
                number[_Node(state, entered_in, stages)] = len(number)

    first_stage = [0, *itertools.accumulate(clock.stages for clock in clocks)]
    rows = []
    for node, source in number.items():
        for slot, (clock, stage) in enumerate(zip(clocks_of[node.state], node.stages, strict=True)):
            drawn_in = node.entered_in if clocks[clock].remembers else _NONE
            rate = first_stage[clock] + stage, drawn_in
            if clocks[clock].mixed or stage == clocks[clock].stages - 1:
                for edge in edges_of[clock]:
                    rows += [(source, t, *rate, edge) for t in entries[process.graph.target[edge]]]
            else:
                further = (*node.stages[:slot], stage + 1, *node.stages[slot + 1 :])
                rows.append((source, number[node._replace(stages=further)], *rate, _NONE))
    sources, targets, *columns = np.array(rows, dtype=np.int64).reshape(-1, 5).T
    return _Layout(Graph(len(number), sources, targets), list(number), clocks_of, *columns)
