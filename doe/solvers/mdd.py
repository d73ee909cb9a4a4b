"""A function of independent parts, as a multi-valued decision diagram (MDD).

`chances` maps each part to the probabilities of its states, as (states, times, points). An outcome
of the function is a node below the last level.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.numerics.errors import NumericalError

_MOST_PAIRS = 500_000


class Level(NamedTuple):
    """The nodes that decide on the state of one part."""

    part: int
    kind_of: Array
    """The kind of each state of the part. The function does not tell states of one kind apart."""
    onward: Array
    """The node of the next level that follows, as (nodes, kinds)."""

    def by_kind(self, chances: Mapping[int, Num]) -> Num:
        """The probability of each kind of state."""
        return ad.sum_by(chances[self.part], self.kind_of, self.onward.shape[1])


class Moves(NamedTuple):
    """The transitions of one part, and how often each is made."""

    source: Array
    target: Array
    flows: Num


@dataclass(frozen=True)
class MDD:
    """A diagram with one level for each part. Its probabilities are found without subtraction."""

    levels: list[Level]
    outcomes: Array

    def distribution(self, chances: Mapping[int, Num]) -> Num:
        """The probability of each outcome."""
        *_, last = self._masses(chances)
        return last

    def changes(
        self, chances: Mapping[int, Num], moves: Mapping[int, Moves]
    ) -> tuple[Array, Array, Num]:
        """Each way in which one part's move changes the outcome: from, to, and how often."""
        pairs = np.zeros((0, 2), dtype=int)
        flow: Num = np.zeros((0, 1, 1))
        for level, mass in zip(self.levels, self._masses(chances), strict=False):
            own, (source, target, flows) = level.by_kind(chances), moves[level.part]
            kinds = np.column_stack([level.kind_of[source], level.kind_of[target]])
            edges = np.flatnonzero(kinds[:, 0] != kinds[:, 1])
            kinds, which = np.unique(kinds[edges], axis=0, return_inverse=True)
            moved = ad.sum_by(flows[edges], which.ravel(), len(kinds))
            # A move at an earlier level goes on with this part as it is; or it is this part's.
            ends = [level.onward[pairs].transpose(0, 2, 1), level.onward[:, kinds]]
            pairs = np.concatenate([each.reshape(-1, 2) for each in ends])
            if len(pairs) > _MOST_PAIRS:
                raise NumericalError("the parts can change the system's state in too many ways")
            flow = ad.concatenate([_products(flow, own), _products(mass, moved)])
            differ = np.flatnonzero(pairs[:, 0] != pairs[:, 1])
            pairs, which = np.unique(pairs[differ], axis=0, return_inverse=True)
            flow = ad.sum_by(flow[differ], which.ravel(), len(pairs))
        return self.outcomes[pairs[:, 0]], self.outcomes[pairs[:, 1]], flow

    def given_each_state(self, chances: Mapping[int, Array], wanted: Array) -> dict[int, Array]:
        """By part, the probability of the `wanted` outcomes if it is in each of its states."""
        found, below = {}, 1.0 * wanted[:, None, None]
        for level, mass in reversed(list(zip(self.levels, self._masses(chances), strict=False))):
            onward = below[level.onward]
            found[level.part] = (ad.value(mass)[:, None] * onward).sum(axis=0)[level.kind_of]
            below = (ad.value(level.by_kind(chances)) * onward).sum(axis=1)
        return found

    def _masses(self, chances: Mapping[int, Num]) -> Iterator[Num]:
        """For each level and then for the outcomes, the probability of reaching each node."""
        mass: Num = np.ones((1, 1, 1))
        for level in self.levels:
            yield mass
            onward = level.onward.ravel()
            mass = ad.sum_by(_products(mass, level.by_kind(chances)), onward, onward.max() + 1)
        yield mass


def _products(a: Num, b: Num) -> Num:
    """The product of each row of `a` with each row of `b`."""
    both = a[:, None] * b
    return both.reshape(len(a) * len(b), *both.shape[2:])
