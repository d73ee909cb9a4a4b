"""Boolean formulas of votes and parities, which are simplified as they are written.

A literal is the number of a node, or its negative for the node's negation. Node 1 is the constant
true. Equal gates are one node, so every rule below also finds gates that were written twice.
"""

from collections import Counter
from collections.abc import Container, Iterable
from typing import NamedTuple

TRUE, FALSE = 1, -1
PARITY = 0
"""In place of the number of members needed: an odd number of them must be true."""
_DEEPEST_FACTORING, _MOST_COPIED = 20, 200


class Node(NamedTuple):
    """A gate that is true if `needed` members are. An "and" is a negated "or" of negations."""

    needed: int
    members: tuple[int, ...]


Gates = dict[int, Node]
"""Gates by their number, each after its members. What else they mention are their inputs."""


class Formula:
    """Gates over the variables 0, 1, 2.., whose literals are 2, 3, 4.."""

    def __init__(self, variables: int) -> None:
        self.variables = variables
        self.nodes = [Node(1, ())] * (variables + 2)
        self._known: dict[tuple[int, ...], int] = {}

    def variable(self, index: int) -> int:
        return index + 2

    def at_least(self, needed: int, members: Iterable[int]) -> int:
        given = list(members)
        needed -= given.count(TRUE)
        given = [each for each in given if abs(each) != TRUE]
        if needed <= 0 or needed > len(given):
            return TRUE if needed <= 0 else FALSE
        if needed == 1:
            return self.any_of(given)
        if needed == len(given):
            return -self.any_of(-each for each in given)
        return self.gate(needed, given)

    def odd(self, members: Iterable[int]) -> int:
        given = list(members)
        varying = [each for each in given if abs(each) != TRUE]
        parity = self.gate(PARITY, varying) if varying else FALSE
        return -parity if given.count(TRUE) % 2 else parity

    def any_of(self, members: Iterable[int], depth: int = 0) -> int:
        """An "or", merged with the "or"s among its members, and with common factors taken out."""
        terms = dict.fromkeys(x for each in members for x in self._terms(each) if x != FALSE)
        if TRUE in terms or any(-each in terms for each in terms):
            return TRUE
        # Absorption: a or (a and b) is a.
        kept = [x for x in terms if not any(y in terms and y != x for y in self._factors(x))]
        if depth < _DEEPEST_FACTORING and (factored := self._factored(kept, depth + 1)):
            return self.any_of(factored, depth + 1)
        return self.gate(1, kept) if len(kept) > 1 else kept[0] if kept else FALSE

    def _terms(self, literal: int) -> tuple[int, ...]:
        """The literals of which this one is the "or". A long chain is not copied at every link."""
        needed, members = self.nodes[abs(literal)]
        merges = literal > 0 and needed == 1 and 0 < len(members) <= _MOST_COPIED
        return members if merges else (literal,)

    def _factors(self, literal: int) -> list[int]:
        """The literals of which this one is the "and"."""
        return [-each for each in self._terms(-literal)]

    def _factored(self, terms: list[int], depth: int) -> list[int]:
        """The terms with (a and b) or (a and c) made into a and (b or c). Empty if none are."""
        factors = {term: self._factors(term) for term in terms}
        holders: dict[int, list[int]] = {}
        for term, own in factors.items():
            for factor in own:
                holders.setdefault(factor, []).append(term)
        joined: dict[int, int] = {}
        for sharing in sorted(holders.values(), key=len, reverse=True):
            if len(group := [term for term in sharing if term not in joined]) > 1:
                counts = Counter(factor for term in group for factor in factors[term])
                common = [-factor for factor, count in counts.items() if count == len(group)]
                rests = [
                    -self.any_of((-x for x in factors[term] if counts[x] < len(group)), depth)
                    for term in group
                ]
                whole = -self.any_of([*common, -self.any_of(rests, depth)], depth)
                joined |= dict.fromkeys(group, whole)
        return [joined.get(term, term) for term in terms] if joined else []

    def gate(self, needed: int, members: list[int]) -> int:
        """A gate as it is given, with nothing simplified."""
        number = self._known.setdefault((needed, *sorted(members)), len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(Node(needed, tuple(members)))
        return number

    def under(self, root: int, ends: Container[int] = ()) -> Gates:
        """The gates that a literal depends on, without entering those that are `ends`."""
        found: Gates = {}
        waiting = [abs(root)]
        while waiting:
            number = waiting.pop()
            if number not in found and (node := self.nodes[number]).members:
                found[number] = node
                waiting += (abs(each) for each in node.members if abs(each) not in ends)
        return dict(sorted(found.items()))


def literals_used(gates: Gates, root: int) -> set[int]:
    """The literals that remain when all negations are pushed down to the inputs."""
    used = {root}
    for number, (needed, members) in reversed(gates.items()):
        signs = [sign for sign in (1, -1) if sign * number in used or needed == PARITY]
        used.update(sign * member for sign in signs for member in members)
    return used
