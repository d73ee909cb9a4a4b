"""A semi-Markov process, as arrays."""

from dataclasses import dataclass

from doe.numerics.autodiff import Array, Num
from doe.numerics.distributions import Distribution
from doe.numerics.graph import Graph


@dataclass(frozen=True, eq=False)
class Epoch:
    """The numbers of a process from one time on, until the next epoch begins."""

    begins: Num
    """(points,). The first epoch begins at 0; later ones may be empty."""
    laws: list[Distribution]
    """One for each clock. A clock has the same class of distribution in every epoch."""
    chances: Num
    """(edges, points): the probability that an edge is taken when its clock wins."""


@dataclass(frozen=True, eq=False)
class Process:
    """A semi-Markov process whose states have competing clocks.

    On entering a state all its clocks draw fresh times, and the earliest takes an edge.

    Clocks that tie are equally likely to win. A state with no clock is never left. When an epoch
    begins, exponential rates and probabilities change at once, while any other clock that is
    running keeps the time that it drew.
    """

    graph: Graph
    start: int
    clock_state: Array
    """(clocks,): the state in which each clock runs."""
    edge_clock: Array
    """(edges,): the clock that each edge of the graph belongs to."""
    epochs: list[Epoch]


def members_of(group: Array, groups: int) -> list[list[int]]:
    """The members of each group, such as the clocks of each state, from each member's group."""
    members: list[list[int]] = [[] for _ in range(groups)]
    for member, own in enumerate(group):
        members[own].append(member)
    return members
