"""States and timed moves, as terms. Processes and some blocks are built from these."""

from typing import NamedTuple

import numpy as np

from doe.core.delays import NOT_NEGATIVE, Delay, chances
from doe.core.scope import Scope
from doe.core.terms import Term
from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Num
from doe.numerics.graph import Graph
from doe.solvers.smp.process import Epoch, Process


class Move(NamedTuple):
    """A timed transition from one state. It may branch to several targets."""

    source: int
    delay: Delay
    targets: tuple[int, ...]
    chances: tuple[Term, ...] = ()
    """The probability of each target. It is empty if there is a single target."""


class Moves:
    """The transitions of a semi-Markov process, which become numbers at a batch of points."""

    def __init__(self, states: int, start: int, moves: list[Move]) -> None:
        self.moves, self._start = moves, start
        self._sources = np.array([move.source for move in moves], dtype=np.int64)
        self.edge_move = np.repeat(np.arange(len(moves)), [len(move.targets) for move in moves])
        targets = [target for move in moves for target in move.targets]
        self.graph = Graph(states, self._sources[self.edge_move], targets)

    def terms(self) -> list[Term]:
        return [term for move in self.moves for term in (*move.delay.terms(), *move.chances)]

    def counts(self) -> list[Term]:
        return [term for move in self.moves for term in move.delay.counts()]

    def process(self, scope: Scope) -> Process:
        """The process at the scope's points, with one epoch for each span of constant values."""
        epochs: list[Epoch] = []
        for begins, during in scope.epochs(self.terms()):
            # Solvers recognise a distribution that does not change by its being the same object.
            laws = [
                move.delay.law(during)
                if not epochs or scope.root.compiled.changes_with_time(*move.delay.terms())
                else epochs[0].laws[index]
                for index, move in enumerate(self.moves)
            ]
            branches = ad.stack(p for move in self.moves for p in _branching(move, during))
            epochs.append(Epoch(begins, laws, branches))
        scope.root.size = max(scope.root.size, 20 * len(self.edge_move))
        return Process(self.graph, self._start, self._sources, self.edge_move, epochs)


def _branching(move: Move, scope: Scope) -> tuple[Num, ...]:
    if not move.chances:
        return (np.ones(1),)
    rule = NOT_NEGATIVE.about("a probability")
    numbers = tuple(scope.checked(term, *rule) for term in move.chances)
    return chances(scope, move.chances, numbers, "branch probabilities")
