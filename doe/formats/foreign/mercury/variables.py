"""The values that variables take as a script runs. A moment counts the assignments before it."""

from dataclasses import dataclass, field

from doe.formats.foreign.mercury.syntax import Node
from doe.language.errors import InputError, Location


@dataclass(frozen=True, eq=False)
class Variable:
    """One of the values that a name takes in a script."""

    name: str
    value: Node | InputError | None
    """An error if it could not be read, and None if it was never given."""
    where: Location
    moment: int = 0
    """When its expression was evaluated."""
    solves: bool = False
    """Whether it depends on a model's result."""


@dataclass
class History:
    """Every assignment of a script, in order."""

    now: int = 0
    solved_at: dict[str, list[int]] = field(default_factory=dict)
    """The moments at which each model is solved."""
    doubts: dict[str, Location] = field(default_factory=dict)
    """Where a name is assigned by code that may run any number of times. That is not followed."""
    _values: dict[str, list[Variable]] = field(default_factory=dict)
    _unset: dict[str, Variable] = field(default_factory=dict)

    def assign(self, name: str, value: Node | InputError, where: Location) -> None:
        solves = isinstance(value, Node) and any(map(self._is_result, value.walk()))
        self._values.setdefault(name, []).append(Variable(name, value, where, self.now, solves))
        self.now += 1

    def find(self, name: str, moment: int) -> Variable | None:
        """Return the value that a name has at a moment, if it has one.

        Before its first assignment, a name has that first value, unless the value is a model's
        result.
        """
        if found := self._before(name, moment):
            return found
        first = self._values[name][0] if name in self._values else None
        return first if first and not first.solves else None

    def lookup(self, name: str, moment: int, used_at: Location) -> Variable:
        """As `find`, but a name with no value gives a variable that the user must set."""
        unset = Variable(name, None, used_at)
        return self.find(name, moment) or self._unset.setdefault(name, unset)

    def varies(self, variable: Variable, model: str) -> bool:
        """Return whether the script may solve the model with another value of this name."""
        own = [each.moment + 1 for each in self._values.get(variable.name, [])]
        found = (self.find(variable.name, when) for when in self.solved_at.get(model, own))
        return any(other not in (variable, None) for other in found)

    def _before(self, name: str, moment: int) -> Variable | None:
        earlier = (each for each in reversed(self._values.get(name, [])) if each.moment < moment)
        return next(earlier, None)

    def _is_result(self, node: Node) -> bool:
        if node.kind == "name":
            return bool((variable := self._before(node.text, self.now)) and variable.solves)
        return node.kind == "call" and node.text == "solve"
