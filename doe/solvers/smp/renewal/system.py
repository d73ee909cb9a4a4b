"""One point of a process, in the form that the solver reads."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.numerics.distributions import TIE, Deterministic, Distribution, Exponential
from doe.numerics.errors import NumericalError
from doe.numerics.graph import Graph
from doe.solvers.smp.process import Epoch, Process, members_of

_IDLE_CHANCE = 1e-6


def with_parameters(process: Process, change: Callable[[Num], Num]) -> Process:
    """The process with `change` applied to each of its numbers, in the order of `parameters`."""
    epochs = [
        Epoch(change(epoch.begins), [law.map(change) for law in epoch.laws], change(epoch.chances))
        for epoch in process.epochs
    ]
    return replace(process, epochs=epochs)


def parameters(process: Process) -> list[Num]:
    return [
        x
        for epoch in process.epochs
        for x in (epoch.begins, *(p for law in epoch.laws for p in law.parameters()), epoch.chances)
    ]


@dataclass(frozen=True, eq=False)
class Stage:
    """An epoch that is not empty."""

    begins: Num
    start: float
    laws: list[Distribution]
    chances: Num
    """(edges,)."""
    likelihood: Array
    """The probabilities as plain numbers, raised above 0 where a derivative may open the edge."""
    rates: Num
    """(clocks,): 0 for a clock that is not exponential."""
    leaving: Num
    """(states,): the sum of the exponential rates."""
    timeouts: Array
    """(states,): the shortest deterministic delay, or infinity."""


class System:
    """A process at one point, with its clocks grouped by state and its empty epochs left out.

    A state with no clock gets one that never fires, so that every state has a kernel.
    """

    def __init__(self, process: Process, differentiable: Array | None = None) -> None:
        """`differentiable` marks the epochs whose probabilities are traced."""
        self.states, self.start = process.graph.nodes, process.start
        self.source, self.target = process.graph.source, process.graph.target
        self.edge_clock = np.asarray(process.edge_clock, dtype=int)
        idle = np.setdiff1d(np.arange(self.states), process.clock_state)
        self.owner: Array = np.concatenate([process.clock_state, idle]).astype(int)
        self.clocks = len(self.owner)
        self.clocks_of = members_of(self.owner, self.states)
        self.edges_of = members_of(self.edge_clock, self.clocks)
        self.first_clock = np.array([clocks[0] for clocks in self.clocks_of])

        never: list[Distribution] = [Exponential(np.zeros(1))] * len(idle)
        laws = process.epochs[0].laws + never
        self.fixed = np.array([isinstance(law, Deterministic) for law in laws])
        self.memoryless = np.array([isinstance(law, Exponential) for law in laws])
        ending = self.owner[[law.bounded for law in laws]]
        self.unbounded: Array = ~np.isin(np.arange(self.states), ending)
        """A mask of the states in which a stay can be of any length."""
        starts = [ad.scalar(epoch.begins) for epoch in process.epochs] + [np.inf]
        self.stages = [
            self._stage(epoch, epoch.laws + never, differentiable is not None and differentiable[i])
            for i, epoch in enumerate(process.epochs)
            if starts[i] * (1 + TIE) < starts[i + 1]
        ]
        self.starts = np.array([stage.start for stage in self.stages] + [np.inf])

    def stage_at(self, time: float) -> int:
        """The index of the stage that a time lies in."""
        return int(np.searchsorted(self.starts, time * (1 + TIE), side="right")) - 1

    def winners(self, stage: Stage, state: int) -> list[int]:
        """The deterministic clocks that tie for the timeout of a state."""
        return [
            clock
            for clock in self.clocks_of[state]
            if self.fixed[clock]
            and ad.scalar(stage.laws[clock].mean()) <= stage.timeouts[state] * (1 + TIE)
        ]

    def _stage(self, epoch: Epoch, laws: list[Distribution], differentiable: bool) -> Stage:
        rates = ad.stack(law.rate if isinstance(law, Exponential) else 0.0 for law in laws)[:, 0]
        timeouts = np.full(self.states, np.inf)
        for clock in np.flatnonzero(self.fixed):
            state = self.owner[clock]
            timeouts[state] = min(timeouts[state], ad.scalar(laws[clock].mean()))
        chances = epoch.chances[:, 0]
        # Normalised, or the derivative for each probability alone would grow with every cycle.
        chances = chances / ad.sum_by(chances, self.edge_clock, self.clocks)[self.edge_clock]
        likelihood = np.where(differentiable & (ad.value(chances) == 0), _IDLE_CHANCE, 0.0)
        stage = Stage(
            epoch.begins[0],
            ad.scalar(epoch.begins),
            laws,
            chances,
            likelihood + ad.value(chances),
            rates,
            ad.sum_by(rates, self.owner, self.states),
            timeouts,
        )
        self._refuse_instant_cycles(stage)
        return stage

    def _refuse_instant_cycles(self, stage: Stage) -> None:
        instant = np.zeros(self.clocks, dtype=bool)
        for state in np.flatnonzero(stage.timeouts == 0):
            instant[self.winners(stage, int(state))] = True
        edges = instant[self.edge_clock] & (ad.value(stage.chances) > 0)
        source, target = self.source[edges], self.target[edges]
        component = Graph(self.states, source, target).components()
        if (component[source] == component[target]).any():
            raise NumericalError(
                "transitions with a delay of 0 form a cycle, so time cannot advance",
                "give one of them a positive delay",
            )
