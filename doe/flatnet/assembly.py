"""Translates terms into the register code that the simulator interprets."""

from collections.abc import Mapping

import numpy as np

from doe.core.terms import DEADLOCK, Apply, Number, Piecewise, Term, Tokens, is_applied
from doe.numerics.autodiff import Array
from doe.solvers.simulation.tables import OPERATIONS


class Assembler:
    """Collects the code of formulas. A term that counts no tokens becomes a constant register.

    Terms are told apart by identity. Those of a diagram share subterms, and would be too large to
    compare as trees.
    """

    def __init__(self, places: Mapping[str, int]) -> None:
        self._places = {**places, DEADLOCK: len(places)}
        self.registers = len(self._places)
        self.constants: dict[Term, int] = {}
        self.counts: set[int] = set()
        """The registers of the constants that must be whole."""
        self._code: list[tuple[int, int, int, int, int]] = []
        self._formulas: list[tuple[int, int, int]] = []
        self._reads: dict[int, tuple[Term, frozenset[int]]] = {}

    def formula(self, term: Term, is_count: bool = False) -> int:
        """Add the code for a term, and return the number of its formula."""
        first = len(self._code)
        result = self._register(term, {})
        if is_count and not self.reads(term):
            self.counts.add(result)
        self._formulas.append((first, len(self._code), result))
        return len(self._formulas) - 1

    def reads(self, term: Term) -> frozenset[int]:
        """The places whose tokens a term depends on."""
        if id(term) not in self._reads:
            found = frozenset([self._places[term.name]] if isinstance(term, Tokens) else [])
            if isinstance(term, Apply):
                found = found.union(*map(self.reads, term.operands))
            self._reads[id(term)] = term, found
        return self._reads[id(term)][1]

    def arrays(self) -> tuple[Array, Array]:
        """The instructions, and for each formula its range of them and its result register."""
        code = np.array(self._code, dtype=np.uint32).reshape(-1, 5)
        return code, np.array(self._formulas, dtype=np.uint32).reshape(-1, 3)

    def _register(self, term: Term, done: dict[int, int]) -> int:
        """The register that holds a term's value, after adding any code that it needs."""
        if isinstance(term, Tokens):
            return self._places[term.name]
        if not self.reads(term):
            if term not in self.constants:
                self.constants[term], self.registers = self.registers, self.registers + 1
            return self.constants[term]
        if id(term) not in done:
            assert isinstance(term, Apply)
            done[id(term)] = self._applied(term, done)
        return done[id(term)]

    def _applied(self, term: Apply, done: dict[int, int]) -> int:
        operator, (first, *others) = term.operator, term.operands
        result = self._register(first, done)
        if isinstance(term, Piecewise):
            no, yes = Number(term.span, 0.0), Number(term.span, 1.0)
            for step, later in zip(others[::2], others[1::2], strict=True):
                has_passed = Piecewise(term.span, operator, (no, step, yes), term.unit)
                passed = self._register(has_passed, done)
                result = self._emit("if", passed, self._register(later, done), result)
            return result
        if operator == "if":
            return self._emit("if", result, *(self._register(x, done) for x in others))
        if not others:
            return result if operator in ("+", "*") else self._emit(operator, result, result)
        for other in others:
            if is_applied(other, "divisor"):
                result = self._emit("/", result, self._register(other.operands[0], done))
            else:
                result = self._emit(operator, result, self._register(other, done))
        return result

    def _emit(self, operator: str, a: int, b: int, c: int | None = None) -> int:
        result, self.registers = self.registers, self.registers + 1
        self._code.append((OPERATIONS.index(operator), result, a, b, a if c is None else c))
        return result
