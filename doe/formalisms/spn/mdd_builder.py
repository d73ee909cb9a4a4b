"""A term over independent parts, as a multi-valued decision diagram with a level for each part.

Once a part's marking is put into the term, what is left of it is a term over the later parts.
Markings that leave the same term share a node, so `sum(#up) >= k` has a node for each count.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from doe.core import arithmetic, terms
from doe.core.terms import CONDITIONS, Apply, Piecewise, Term
from doe.language.syntax import Span
from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Num
from doe.numerics.split import plain
from doe.solvers.mdd import MDD, Level

_MOST_NODES = 400_000
_ASSOCIATIVE = ("+", "*", "and", "or", "min", "max")
_NUMBER, _ATOM = "<number>", "<atom>"


class DoesNotSplit(Exception):
    """A measure cannot be computed from the parts separately. The message says why."""


class _Node(NamedTuple):
    """An operation of the term, with its operands given by their numbers."""

    operator: str
    operands: tuple[int, ...] = ()
    number: float = 0.0


class MDDBuilder:
    """Builds the MDD of a term. `part_of` gives the part of each place whose tokens change."""

    def __init__(self, term: Term, part_of: Mapping[str, int]) -> None:
        self._span, self._part_of = term.span, part_of
        self.atoms: dict[int | None, list[Term]] = {}
        """For each part, the largest subterms that read no other part. None is for constants."""
        self._smooth: set[Term] = set()
        self._nodes: list[_Node] = []
        self._first: list[float] = []
        """For each node, the earliest level that it reads."""
        self._numbers: dict[_Node, int] = {}
        self._order: dict[int | None, int] = {None: -1}
        self._root = self._lifted(term, False)

    def levels(self, values: Callable[[int | None, Term], Num]) -> MDD:
        """The MDD. `values` gives the value of an atom in each marking of its part."""
        nodes, levels = [self._root], []
        for part, level in self._order.items():
            atoms = self.atoms.get(part, [])
            found = [values(part, atom) for atom in atoms]
            if any(
                ad.is_traced(x) and a in self._smooth for a, x in zip(atoms, found, strict=True)
            ):
                raise DoesNotSplit("it has parameters inside a function of several parts")
            if not found:
                continue
            by_marking = np.array(list(map(ad.value, found))).T
            kinds, kind_of = np.unique(by_marking, axis=0, return_inverse=True)
            rows: list[tuple[list[float], dict[int, int]]] = [(row, {}) for row in kinds.tolist()]
            after = [[self._put(node, level, row, memo) for row, memo in rows] for node in nodes]
            distinct, onward = np.unique(after, return_inverse=True)
            nodes = distinct.tolist()
            if part is not None:
                levels.append(Level(part, kind_of.ravel(), onward.reshape(len(after), len(kinds))))
            if len(self._nodes) > _MOST_NODES:
                raise DoesNotSplit("it takes too many different values")
        return MDD(levels, np.array([self._nodes[node].number for node in nodes]))

    def _parts(self, term: Term) -> set[int]:
        return {self._part_of[name] for name in terms.tokens_in([term]) if name in self._part_of}

    def _lifted(self, term: Term, in_condition: bool) -> int:
        """The node for a term, whose subterms that read a single part become atoms."""
        if len(parts := self._parts(term)) < 2 and not _is_divisor(term):
            part = next(iter(parts), None)
            self.atoms.setdefault(part, []).append(term)
            self._smooth.update([] if in_condition else [term])
            level = self._order.setdefault(part, len(self._order))
            return self._node(_Node(_ATOM, (level, len(self.atoms[part]) - 1)), level)
        assert isinstance(term, Apply) and not isinstance(term, Piecewise)
        operator, in_condition = term.operator, in_condition or term.operator in CONDITIONS
        if operator not in _ASSOCIATIVE or len(term.operands) == 1:
            return self._applied(operator, [self._lifted(x, in_condition) for x in term.operands])
        together: dict[object, list[Term]] = {}
        for index, operand in enumerate(term.operands):
            own = self._parts(operand)
            alone = len(own) > 1 or _is_divisor(operand)
            together.setdefault(index if alone else frozenset(own), []).append(operand)
        pieces = [
            x[0] if len(x) == 1 else Apply(term.span, operator, tuple(x)) for x in together.values()
        ]
        lifted = [self._lifted(piece, in_condition) for piece in pieces]
        lifted.sort(key=self._first.__getitem__)
        # Nested to the right, so that what is left after each part shares its tail.
        node = lifted.pop()
        while lifted:
            node = self._applied(operator, [lifted.pop(), node])
        return node

    def _put(self, node: int, level: int, row: list[float], memo: dict[int, int]) -> int:
        """What is left of a node once the atoms of one level have the values in `row`."""
        if self._first[node] > level:
            return node
        if node not in memo:
            operator, operands, _ = self._nodes[node]
            if operator == _ATOM:
                memo[node] = self._constant(row[operands[1]])
            else:
                left = [self._put(operand, level, row, memo) for operand in operands]
                memo[node] = self._applied(operator, left)
        return memo[node]

    def _applied(self, operator: str, operands: list[int]) -> int:
        """The node for an operation, with its constants folded so that equal terms share a node."""
        nodes = [self._nodes[operand] for operand in operands]
        known = [node.number for node in nodes if node.operator == _NUMBER]
        if len(known) == len(nodes):
            return self._constant(_value(self._span, operator, *known))
        if operator == "if" and nodes[0].operator == _NUMBER and known[0] == known[0]:
            return operands[1] if known[0] else operands[2]
        if operator in _ASSOCIATIVE and known:
            other = operands[nodes[0].operator == _NUMBER]
            if operator in ("and", "or") and known[0] == known[0]:
                if bool(known[0]) == (operator == "or"):
                    return self._constant(float(operator == "or"))
                inner = self._nodes[other].operator
                return other if inner in CONDITIONS else self._applied(operator, [other])
            inside = self._nodes[other]
            if inside.operator == operator and len(inside.operands) == 2:
                head = self._nodes[inside.operands[0]]
                if head.operator == _NUMBER:
                    known[0] = _value(self._span, operator, known[0], head.number)
                    other = inside.operands[1]
            operands = [self._constant(known[0]), other]
        return self._node(_Node(operator, tuple(operands)), min(self._first[x] for x in operands))

    def _constant(self, number: float) -> int:
        return self._node(_Node(_NUMBER, (), number if number == number else math.nan), math.inf)

    def _node(self, node: _Node, first: float) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self._nodes)
            self._nodes.append(node)
            self._first.append(first)
        return self._numbers[node]


def _is_divisor(term: Term) -> bool:
    return terms.is_applied(term, "divisor")


def _value(span: Span, operator: str, *numbers: float) -> float:
    if operator == "+":
        return sum(numbers)
    term = terms.apply(span, operator, *numbers)
    return _evaluated(terms.apply(span, "*", 1.0, term) if _is_divisor(term) else term)


@lru_cache(maxsize=4096)
def _evaluated(term: Term) -> float:
    return ad.scalar(plain(arithmetic.evaluate(term, lambda _: arithmetic.array(math.nan))))
