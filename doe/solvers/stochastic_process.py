"""The interface that CTMCs, SMPs and MRGPs share, whichever kind of model they come from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from doe.numerics.autodiff import Array, Num
from doe.numerics.graph import Graph
from doe.solvers.periodic.cycles import Cycle

EXACT = np.zeros((1, 1, 1))


@dataclass(frozen=True, eq=False)
class TimeHorizon:
    """When a measure is taken: in the long run, at (times, points), or integrated up to those."""

    times: Num | None = None
    cumulative: bool = False
    in_cycle: bool = False
    """The times are phases of a periodic part's cycle, long after its start."""
    is_trial: bool = False
    """The times are those of a search, so a solver may leave out the derivatives."""

    @property
    def long_run(self) -> bool:
        return self.times is None

    @property
    def finite_times(self) -> Num:
        """The times, for code that has already dealt with the long run."""
        assert self.times is not None
        return self.times


LONG_RUN = TimeHorizon()


class Computed(NamedTuple):
    """Probabilities of states or flows on edges, with their method and estimated errors."""

    values: Num
    """(states or edges, times, points). The long run counts as one time."""
    method: str
    errors: Array = EXACT
    """Estimated absolute errors, where the method has more than round-off."""


class StochasticProcess(Protocol):
    """What every solver of a state space answers, whether for a CTMC, an SMP or an MRGP."""

    @property
    def graph(self) -> Graph: ...

    def occupancy(self, when: TimeHorizon) -> Computed:
        """The probability of each state."""

    def flows(self, when: TimeHorizon) -> Computed:
        """How often each edge is taken, per unit of time."""

    def cycle(self) -> Cycle | None:
        """The cycle in which the process repeats in the long run, or None if it is not periodic.

        Only a periodic process is asked `in_cycle`. A move that is made at a fixed phase then has
        an infinite flow.
        """

    def stopped(self, goal: Array) -> StochasticProcess:
        """The same process, with the states of the mask `goal` made absorbing."""

    def mean_time_to(self, goal: Array) -> Computed:
        """The mean time until a state of the mask `goal` is entered, as (1, 1, points)."""
