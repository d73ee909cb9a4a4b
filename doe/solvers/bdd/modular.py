"""A large system as a hierarchy of modules, each with its own diagram and order of variables."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.solvers.bdd.construction import Construction, cheapest
from doe.solvers.bdd.formula import Formula
from doe.solvers.bdd.functions import Function, System
from doe.solvers.bdd.modules import divided
from doe.solvers.bdd.node_store import TooManyNodes

# The work, in nodes, up to which one diagram in the variables' own order is good enough.
_LITTLE_WORK, _WORK_PER_VARIABLE = 100_000, 100
_MOST_WORK_FOR_TIES, _MOST_WORK_FOR_EXTRAS = 500_000, 3_000_000


def system_of(
    formula: Formula, root: int, monotone: bool, as_written: Callable[[], Function]
) -> System:
    """The system that works when a literal holds. `as_written` builds it as one diagram."""
    function = _in_own_order(formula, root, _LITTLE_WORK + _WORK_PER_VARIABLE * formula.variables)
    if function is None:
        with suppress(TooManyNodes):
            return ModularSystem(formula, root, monotone, as_written)
        function = as_written()  # the author's order may be better than any of ours
    return System(function, monotone)


def _in_own_order(formula: Formula, root: int, most_work: int) -> Function | None:
    """One diagram that decides the variables by their numbers, unless it takes too much work."""
    order = list(map(formula.variable, range(formula.variables)))
    construction = Construction(formula.under(root), root, order)
    try:
        with suppress(TooManyNodes):
            return construction.function() if construction.run(most_work) else None
        return None
    finally:
        construction.abandon()


class _Module(NamedTuple):
    number: int
    system: System
    inputs: Sequence[int]
    """For each variable of its diagram, the number in the formula of a variable or a module."""


class ModularSystem(System):
    """A system whose probabilities and Birnbaum values follow from its modules' by the chain rule.

    That subtracts nothing. The one diagram of `function` and `nodes` is built only on demand.
    """

    def __init__(
        self, formula: Formula, root: int, monotone: bool, as_written: Callable[[], Function]
    ) -> None:
        self.monotone, self._as_written = monotone, as_written
        self._formula, self._literal = formula, root
        self._variables = [formula.variable(index) for index in range(formula.variables)]
        self._modules: list[_Module] = []
        negated: set[int] = set()
        for literal, gates in divided(formula, root):
            # A module's variable stands for its literal, which may be the gate's negation.
            for number, node in gates.items():
                members = tuple(-x if abs(x) in negated else x for x in node.members)
                gates[number] = node._replace(members=members)
            function, order = cheapest(gates, literal)
            self._modules.append(_Module(abs(literal), System(function, monotone), order))
            if literal < 0:
                negated.add(-literal)

    @cached_property
    def function(self) -> Function:
        return self._as_written()

    @cached_property
    def size(self) -> int:
        return sum(module.system.size for module in self._modules)

    @cached_property
    def undivided_size(self) -> int:
        sizes: dict[int, int] = {}
        for number, system, inputs in self._modules:
            levels = system.nodes.levels
            sizes[number] = sum(sizes.get(inputs[x], 1) * (at.stop - at.start) for x, at in levels)
        return sizes[self._modules[-1].number]

    def undivided(self) -> tuple[System, Sequence[int]]:
        # Among equally likely cut sets, the variables' own order lists them as they are written.
        if (
            function := _in_own_order(self._formula, self._literal, _MOST_WORK_FOR_TIES)
        ) is not None:
            return System(function, self.monotone).undivided()
        order = self._inputs(lambda module: module.inputs)
        built = Construction(self._formula.under(self._literal), self._literal, order)
        return System(built.function(), self.monotone), [x - self._variables[0] for x in order]

    def is_within(self, most: int) -> bool:
        if self.undivided_size > 2 * most:  # the order as written is hardly ever much better
            return False
        function = _in_own_order(self._formula, self._literal, _MOST_WORK_FOR_EXTRAS)
        return function is not None and function.node_count() - 2 <= most

    @cached_property
    def deciding(self) -> list[int]:
        inputs = self._inputs(lambda module: [module.inputs[x] for x in module.system.deciding])
        return [number - self._variables[0] for number in inputs]

    @property
    def birnbaum_floor(self) -> float:
        return max(module.system.birnbaum_floor for module in self._modules)

    def chances(self, true: Num, false: Num) -> tuple[Num, Num]:
        return self._modules[-1].system.chances(*self._upwards(true, false)[-1])

    def quick_chances(self, true: Array, false: Array) -> tuple[Num, Num]:
        return self.chances(true, false)

    def falls(self, true: Num, false: Num, rates: Num) -> Num:
        if not ad.is_traced(true, false, rates):
            return super().falls(true, false, rates)
        own = self._rows(rates)
        for module, chances in zip(self._modules, self._upwards(true, false), strict=True):
            own[module.number] = module.system.falls(*chances, _stacked(own, module))
        return own[self._modules[-1].number]

    def birnbaum(self, true: Array, false: Array, rough: bool = False) -> Array:
        found = {self._modules[-1].number: np.ones(max(true.shape[1], false.shape[1]))}
        zero, given = 0 * found[self._modules[-1].number], self._upwards(true, false)
        for module, chances in zip(self._modules[::-1], given[::-1], strict=True):
            inner = module.system.birnbaum(ad.value(chances[0]), ad.value(chances[1]), rough)
            # Adding zero turns -0.0 into 0.0.
            found.update(zip(module.inputs, found[module.number] * inner + 0.0, strict=True))
        return np.array([found.get(number, zero) for number in self._variables])

    def _upwards(self, true: Num, false: Num) -> list[tuple[Num, Num]]:
        """For each module, the probabilities that its inputs are true and that they are false."""
        yes, no, given = self._rows(true), self._rows(false), []
        for module in self._modules:
            given.append((_stacked(yes, module), _stacked(no, module)))
            if module is not self._modules[-1]:
                yes[module.number], no[module.number] = module.system.chances(*given[-1])
        return given

    def _rows(self, values: Num) -> dict[int, Num]:
        return {number: values[row] for row, number in enumerate(self._variables)}

    def _inputs(self, of: Callable[[_Module], Sequence[int]]) -> list[int]:
        """Some inputs of the top module, with each module among them replaced by its own."""
        found: dict[int, list[int]] = {}
        for module in self._modules:
            found[module.number] = [x for each in of(module) for x in found.pop(each, [each])]
        return found[self._modules[-1].number]


def _stacked(rows: dict[int, Num], module: _Module) -> Num:
    return ad.stack([rows[number] for number in module.inputs])
