"""Solves one model over a scope, once for each distinct set of values that reaches it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from doe.core.scope import Scope
from doe.core.structure import MeasureValue, Solution, methods_by_point
from doe.core.symbols import SymbolTable
from doe.core.terms import Term, names_in
from doe.language.errors import Location, NeedsSimulation, SolveError
from doe.numerics import autodiff as ad
from doe.numerics import batch, split
from doe.numerics.autodiff import Array, Num
from doe.numerics.errors import NoExactMethod, NumericalError
from doe.numerics.split import Split
from doe.solvers.periodic.cycles import Cycle

Question = Callable[[Solution, Num | None], MeasureValue]
"""Asks a solution for a value at some arguments, such as times. None is the long run."""


@contextmanager
def located(location: Location) -> Iterator[None]:
    """Turn a solver's error into one for the user, which says what model it is about."""
    try:
        yield
    except NoExactMethod as error:
        hint = error.hint or "its measures can be simulated; Erlang delays would give it exact ones"
        raise NeedsSimulation(f"no exact method applies: {error.cause}", location, hint) from None
    except NumericalError as error:
        raise SolveError(error.cause, location, error.hint) from None


class Solved:
    """The solutions of one model at the points of a scope. Equal points share a solution.

    `reads` are further parameters that questions will use, and `goal` is a condition to stop at.
    """

    def __init__(
        self, scope: Scope, names: SymbolTable, reads: Sequence[str] = (), goal: Term | None = None
    ) -> None:
        self._names, self._scope = names, scope
        # Points that share a solution would share its gradient too.
        if scope.root.tracing:
            keys = np.arange(scope.width)[None]
        else:
            keys = scope.keys([*scope.root.compiled.read_by(names.prefix), *reads])
        first, self._which = batch.distinct(keys)
        distinct = scope.select(first).in_unit(names.unit)
        with located(self._names.location):
            self.parts = [
                (group[points], solution)
                for group in distinct.groups(names_in([goal]))
                for points, solution in names.structure.solve(distinct.select(group))
            ]
        self._count = len(first)

    @property
    def first(self) -> Solution:
        """The solution at the first point."""
        return self.parts[0][1]

    def ask(self, question: Question, arguments: Num | None = None) -> MeasureValue:
        """Answer a question at every point. `arguments` has shape (arguments, points).

        Points that differ only in their arguments are asked together, as one longer vector.
        """
        rows = 1 if arguments is None else len(arguments)
        row: Array = np.arange(rows)[:, None]
        if arguments is not None and arguments.shape[1] > 1 and self._count < len(self._which):
            arguments, row = self._by_distinct_point(arguments)
        with located(self._names.location):
            readings = [
                question(solution, None if arguments is None else batch.columns(arguments, points))
                for points, solution in self.parts
            ]
        groups = [points for points, _ in self.parts]
        length = 1 if arguments is None else len(arguments)

        def gathered(results: Sequence[Num]) -> Num:
            full = [ad.broadcast_to(x, (*x.shape[:-2], length, x.shape[-1])) for x in results]
            merged = batch.merge(groups, full)
            if row.shape[1] == 1 and self._count in (1, len(self._which)):
                return merged
            if self._count == 1:  # the points only took turns, so they are in order already
                return merged.reshape(*merged.shape[:-2], *row.shape)
            return merged[..., row, self._which if merged.shape[-1] > 1 else 0]

        if any(isinstance(reading.value, Split) for reading in readings):
            bases, rests = zip(*(split.parts(reading.value) for reading in readings), strict=True)
            value: Num | Split = Split(gathered(bases), gathered(rests))
        else:
            value = gathered([reading.number for reading in readings])
        error = ad.value(gathered([reading.error for reading in readings]))
        return MeasureValue(value, methods_by_point(groups, readings)[self._which], error)

    def at_every_point(self) -> list[tuple[Array, Solution]]:
        """Solutions that no two points share, so that their points are those of the scope."""
        if self._count == len(self._which):
            return self.parts
        with located(self._names.location):
            return self._names.structure.solve(self._scope.in_unit(self._names.unit))

    def cycle(self) -> Cycle | None:
        groups, solutions = zip(*self.parts, strict=True)
        found = Cycle.merged(groups, [solution.cycle() for solution in solutions])
        return found and found.at(self._which)

    def _by_distinct_point(self, arguments: Num) -> tuple[Num, Array]:
        """The arguments with one column for each distinct point, and the row where each went."""
        order = np.argsort(self._which, kind="stable")
        sizes = np.bincount(self._which)
        starts = np.cumsum(sizes) - sizes
        turn = np.empty_like(order)
        turn[order] = np.arange(len(order)) - starts[self._which[order]]
        padded = order[starts + np.minimum(np.arange(sizes.max())[:, None], sizes - 1)]
        row = np.arange(len(arguments))[:, None] * sizes.max() + turn
        return arguments[:, padded].reshape(-1, self._count), row
