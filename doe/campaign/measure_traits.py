"""What a measure's expression shows about its goal and its dimension."""

from typing import NamedTuple

from doe.core.families import stem_of
from doe.core.measures import BUILT_IN
from doe.engine.compilation import CompiledModel
from doe.language import syntax
from doe.language.parser import parse
from doe.language.source import Scalar


class Traits(NamedTuple):
    """What is known of an expression. The defaults say that nothing is."""

    power: int | None = None
    """The power of time in its dimension: 1 for a duration, -1 for a rate, 0 for a pure number."""
    unscaled: bool = False
    """Whether it is in the file's unit, which `mttf / 24` is not."""
    goal: str | None = None
    """Only a built-in measure, or a positive multiple of one, has a goal of its own."""
    hours_a_year: bool = False


def traits_of(measure: Scalar, compiled: CompiledModel) -> Traits:
    return _traits(parse(measure), "", compiled, frozenset())


def _traits(
    node: syntax.Node, prefix: str, compiled: CompiledModel, seen: frozenset[str]
) -> Traits:
    """`seen` holds the custom measures whose definitions enclose this node."""
    match node:
        case syntax.Literal(unit=None):
            return Traits(0, node.value == 1)
        case syntax.Literal():
            return Traits(-1 if node.per_unit else 1, True)
        case syntax.Count():
            return Traits(0, True)
        case syntax.Reference() | syntax.Call():
            return _named(node, prefix, compiled, seen)
        case syntax.Operation(operator="+" | "*" | "divisor" | "negative"):
            return _combined(node, [_traits(x, prefix, compiled, seen) for x in node.operands])
    return Traits()


def _combined(node: syntax.Operation, parts: list[Traits]) -> Traits:
    powers = [part.power for part in parts if part.power is not None]
    if len(powers) < len(parts):
        return Traits()
    unscaled = all(part.unscaled for part in parts)
    yearly = [part.hours_a_year for part in parts]
    if node.operator == "+":
        alike = len(set(powers)) == len(set(yearly)) == 1
        return Traits(powers[0], unscaled, None, yearly[0]) if alike else Traits()
    if node.operator == "negative":
        return parts[0]._replace(goal=None)
    measures = [x for x, part in zip(parts, node.operands, strict=True) if not _is_number(part)]
    if node.operator == "*" and len(measures) == 1:
        return measures[0]._replace(unscaled=unscaled)
    if any(yearly):
        return Traits()
    return Traits(-powers[0] if node.operator == "divisor" else sum(powers), unscaled)


def _is_number(node: syntax.Node) -> bool:
    """Whether this is a positive number with no unit, or a division by one."""
    if isinstance(node, syntax.Operation) and node.operator == "divisor":
        node = node.operands[0]
    return isinstance(node, syntax.Literal) and node.unit is None and node.value > 0


def _named(
    node: syntax.Reference | syntax.Call, prefix: str, compiled: CompiledModel, seen: frozenset[str]
) -> Traits:
    """Return the traits of a custom measure, a built-in measure or a parameter."""
    reference = node.callee if isinstance(node, syntax.Call) else node
    owner, dot, _ = "".join(reference.span.text.split()).rpartition(".")
    inner, name = prefix + owner + dot, reference.parts[-1].name
    model = compiled.models.get(inner)
    if model and node is reference and inner + name not in seen:
        written = model.definition.sections.measures
        own = [entry for key, entry in written.items() if stem_of(key) == name]
        if own:
            found = {_traits(entry, inner, compiled, seen | {inner + name}) for entry in own}
            return found.pop() if len(found) == 1 else Traits()
    measure = BUILT_IN.get(name)
    if measure is None or model is None or (node is reference and measure.needs_brackets):
        power = compiled.dimensions.get(inner + name)
        return Traits(
            power, power is not None and model is not None and model.unit == compiled.top.unit
        )
    if name == "downtime":
        return Traits(1, True, measure.goal, hours_a_year=True)
    if isinstance(node, syntax.Call) and node.braced and measure.operand == "expression":
        braced = _traits(node.braced, inner, compiled, seen)
        # The time that `accumulated` adds up is weighted, so it has no unit that we could name.
        known = braced.power is not None
        power = (braced.power or 0) + measure.time_power if known else None
        return Traits(power, known and braced.unscaled and name == "E")
    return Traits(measure.time_power, True, measure.goal)
