"""When a diagram and each of its gates works, as binary decision diagrams (Bryant, 1986)."""

import operator
from collections.abc import Mapping, Sequence
from functools import reduce

from doe.formalisms.boolean.boolean_model import BooleanModel
from doe.formalisms.boolean.gates import Gate, House, Leaf, Negation, Network, Parity, bottom_up
from doe.solvers.bdd.functions import BDDBuilder, Function, System
from doe.solvers.bdd.node_store import TooManyNodes, keepers, with_room


class StructureFunction:
    """The BDDs of a diagram's gates, for one value of each k and of each house event."""

    def __init__(
        self,
        diagram: BooleanModel,
        numbers: Mapping[Gate, int],
        forced: dict[Gate, Function] | None = None,
    ) -> None:
        self.diagram, self._numbers = diagram, numbers
        self.logic = BDDBuilder(len(diagram.components))
        self._forced = forced or {}
        self._built = dict(self._forced)
        self._system: System | None = None
        self._refused: set[Gate] = set()
        keepers.add(self)

    @property
    def system(self) -> System:
        system = self._system
        if system is None:
            system = System(self.of(self.diagram.root), monotone=not self.diagram.negated)
            self._system = system
        return system

    def given(self, gate: Gate, works: bool) -> Function:
        """The system's function if one group is replaced by a constant."""
        forced = {gate: self.logic.true if works else self.logic.false}
        return StructureFunction(self.diagram, self._numbers, forced).of(self.diagram.root)

    def over(self, modules: Sequence[Gate]) -> System:
        """The system as a function of some independent gates, which are its variables in order."""
        logic = BDDBuilder(len(modules))
        forced = {gate: logic.variable(index) for index, gate in enumerate(modules)}
        return StructureFunction(self.diagram, self._numbers, forced).system

    def of(self, gate: Gate) -> Function:
        """The function that holds when a gate works."""
        if gate in self._refused:  # each point of a batch that fails asks again
            raise TooManyNodes
        try:
            return with_room(lambda: self._build_up_to(gate))
        except TooManyNodes:
            self._refused.add(gate)
            raise

    def release(self, in_use: object) -> None:
        """Drop what was built, to make room. It is built again when it is asked for."""
        self._built = dict(self._forced)
        if self._system is not in_use:
            self._system = None

    def _build_up_to(self, gate: Gate) -> Function:
        built = self._built  # another thread may release ours meanwhile
        for each in bottom_up(gate, built):
            built[each] = self._build(each, [built[member] for member in each.members])
        return built[gate]

    def _build(self, gate: Gate, members: list[Function]) -> Function:
        logic = self.logic
        match gate:
            case Leaf():
                return self.diagram.works(gate.name, logic)
            case House():
                return logic.false if self._numbers[gate] else logic.true
            case Negation():
                return ~members[0]
            case Parity():
                return reduce(operator.xor, (~member for member in members[::-1]), logic.true)
            case Network():
                links = [(*ends, works) for ends, works in zip(gate.links, members, strict=True)]
                return logic.connected(links, gate.source, gate.sink)
        needed = gate.needed if isinstance(gate.needed, int) else self._numbers[gate]
        return logic.at_least(len(members) + 1 - needed if gate.of_failures else needed, members)
