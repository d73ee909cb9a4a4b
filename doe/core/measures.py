"""The measures that users name, as arithmetic over the few quantities that models answer."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from doe.core import dimensions
from doe.core.families import Member
from doe.core.schema import Definition
from doe.core.symbols import Context, SymbolTable
from doe.core.terms import Apply, Quantity, Term, Tokens, apply, one_minus
from doe.language import syntax
from doe.language.errors import InputError
from doe.language.units import HOURS_A_YEAR, convert


@dataclass(frozen=True)
class _Use:
    """One use of a built-in measure, with shorthand for writing its formula."""

    span: syntax.Span
    model: str
    operand: Term | None
    argument: Term | None

    def ask(self, kind: Any, **options: bool) -> Quantity:
        return Quantity(self.span, self.model, kind, self.operand, self.argument, **options)

    def apply(self, operator: str, *operands: Term | float) -> Term:
        return apply(self.span, operator, *operands)

    def ratio(self, top: Term, bottom: Term) -> Term:
        return self.apply("*", top, self.apply("divisor", bottom))

    def down(self, first_passage: bool = False) -> Term:
        return self.ask("down", first_passage=first_passage)

    def up(self, first_passage: bool = False) -> Term:
        return one_minus(self.down(first_passage))

    def mean_down(self) -> Term:
        """The mean unavailability from 0 to the time that is given."""
        assert self.argument
        mean = self.ratio(self.ask("down", cumulative=True), self.argument)
        # At time 0 the mean equals the unavailability itself, and has half its slope.
        half = self.apply("if", self.argument, 0.0, self.apply("*", self.argument, 0.5))
        at_start = replace(self, argument=half).down()
        return self.apply("if", self.argument, mean, at_start)

    def hazard(self) -> Term:
        """The hazard rate. It is undefined where the reliability is too small to divide by."""
        rate = self.ratio(self.ask("failures", first_passage=True), self.up(True))
        return self.apply("if", self.apply(">", self.up(True), 1e-130), rate, math.nan)


class _Measure(NamedTuple):
    """A measure's formula, and what it takes in brackets."""

    formula: Callable[[_Use], Term]
    argument: Literal["none", "time or none", "time", "probability"] = "none"
    operand: Literal["none", "condition", "expression", "transition"] = "none"
    time_power: int = 0
    """1 for a duration, -1 for a rate."""


BUILT_IN: dict[str, _Measure] = {
    "availability": _Measure(_Use.up, "time or none"),
    "unavailability": _Measure(_Use.down, "time or none"),
    "top_event": _Measure(_Use.down, "time"),  # with no time, it is a fault tree's own measure
    "nines": _Measure(lambda m: m.apply("negative", m.apply("log10", m.down())), "time or none"),
    "downtime": _Measure(lambda m: m.apply("*", HOURS_A_YEAR, m.down())),
    "failure_frequency": _Measure(lambda m: m.ask("failures"), "time or none", time_power=-1),
    "mean_up_time": _Measure(lambda m: m.ratio(m.up(), m.ask("failures")), time_power=1),
    "mean_down_time": _Measure(lambda m: m.ratio(m.down(), m.ask("failures")), time_power=1),
    "mttf": _Measure(lambda m: m.ask("mean_time", first_passage=True), time_power=1),
    "reliability": _Measure(lambda m: m.up(True), "time"),
    "unreliability": _Measure(lambda m: m.down(True), "time"),
    "interval_availability": _Measure(lambda m: one_minus(m.mean_down()), "time"),
    "failures": _Measure(lambda m: m.ask("failures", cumulative=True), "time"),
    "hazard": _Measure(_Use.hazard, "time", time_power=-1),
    "life": _Measure(lambda m: m.ask("life", first_passage=True), "probability", time_power=1),
    "P": _Measure(lambda m: m.ask("expectation"), "time or none", "condition"),
    "E": _Measure(lambda m: m.ask("expectation"), "time or none", "expression"),
    "throughput": _Measure(lambda m: m.ask("throughput"), "time or none", "transition", -1),
    "time_to": _Measure(lambda m: m.ask("mean_time", first_passage=True), "none", "condition", 1),
    "reached": _Measure(lambda m: m.down(True), "time", "condition"),
    "accumulated": _Measure(
        lambda m: m.ask("expectation", cumulative=True), "time", "expression", 1
    ),
}

OTHER_NAMES = {
    "mtbf": "1/failure_frequency, which is mean_up_time + mean_down_time",
    "mttr": "mean_down_time for the system's",
    "mut": "mean_up_time",
    "mdt": "mean_down_time",
    "pfd": "unavailability for its mean, or unavailability(t)",
    "pfdavg": "unavailability, or 1 - interval_availability(t) over a mission",
    "pfh": "failure_frequency",
}
"""What to suggest for names that other tools use. The nearest spelling here would mislead."""


def read(call: syntax.Call, context: Context) -> Term | None:
    """The measure that a name or a call stands for, or None if it is something else."""
    model, parts = context.names, call.callee.parts
    while len(parts) > 1 and parts[0].name in model.submodels:
        model = model.child(model.submodels.one(parts[0], context.bindings, call.location))
        parts = parts[1:]
    own = model is context.names
    if len(parts) > 1 or (own and (not context.measure or context.tokens)):
        return None
    part, bare = parts[0], call.braced is None and call.arguments is None
    if bare and part.name in model.measures:
        indices = tuple(_literal(index, context) for index in part.indices)
        member = model.measures.one(syntax.Part(part.name, indices), {}, call.location)
        # In its own definition, a name that is also a built-in's or a parameter's means that.
        shadows = part.name in BUILT_IN or part.name in model.parameters
        if not (shadows and context.defining[-1:] == (model.prefix + member.name,)):
            return _custom(member, model, call, context)
    measure = None if part.indices else BUILT_IN.get(part.name)
    if measure is None:
        return None
    needs_more = measure.operand != "none" or measure.argument in ("time", "probability")
    if bare and needs_more and part.name in model.parameters:
        return None
    return _built_in(part.name, model, call, context)


def _literal(index: syntax.Node, context: Context) -> syntax.Node:
    return syntax.Literal(index.span, context.names.integer(index, context.bindings))


def _custom(
    member: Member[syntax.Node], model: SymbolTable, call: syntax.Call, context: Context
) -> Term:
    """The term for a measure that a file defines in its `[measures]`."""
    full = model.prefix + member.name
    if full in context.defining:
        cycle = " -> ".join([*context.defining[context.defining.index(full) :], full])
        cause = f"measures refer to each other in a cycle: {cycle}"
        raise InputError(cause, call.location, "break the cycle")
    if model.unit != context.unit:
        raise InputError(
            f'the custom measure "{full}" cannot be converted from {model.unit} to {context.unit}',
            call.location,
            "give both files the same time_unit, or use built-in measures of the submodel",
        )
    _ = model.structure  # building it declares the places and blocks that the measure may name
    return model.custom_measure(member, context.defining)


def _built_in(name: str, model: SymbolTable, call: syntax.Call, context: Context) -> Term:
    """The term for a built-in measure, converted to the time unit of its context."""
    measure, structure = BUILT_IN[name], model.structure
    arguments, operand = list(call.arguments or ()), None
    if (call.braced is None) == (measure.operand in ("condition", "expression")):
        raise _misused(name, call)
    if measure.operand == "transition":
        operand = _transition(arguments.pop(0) if arguments else None, model, call, context)
    elif call.braced is not None:
        inside = replace(context, names=model, unit=model.unit, tokens=True, measure=True)
        operand = model.resolve(call.braced, inside)
        if measure.operand == "condition":
            operand = Apply(operand.span, "and", (operand,))
    elif not structure.has_system:
        cause = f'"{name}" needs a [system], and {model.definition.file} has none'
        hint = model.definition.to_edit('add [system] with up = "a condition"')
        raise InputError(cause, call.location, hint)
    if len(arguments) not in {"none": (0,), "time or none": (0, 1)}.get(measure.argument, (1,)):
        raise _misused(name, call)

    use = _Use(call.span, model.prefix, operand, None)
    if arguments:
        argument = model.resolve(arguments[0], context)
        wanted = None if measure.argument == "probability" else dimensions.TIME_LIKE
        model.compiled.note_use(arguments[0], argument, wanted)
        if measure.argument != "probability" and model.unit != context.unit:
            argument = use.apply("*", argument, convert(1, context.unit, model.unit))
        use = replace(use, argument=argument)
    term = measure.formula(use)
    if measure.time_power and model.unit != context.unit:
        return use.apply("*", term, convert(1, model.unit, context.unit) ** measure.time_power)
    return term


def _transition(
    node: syntax.Node | None, model: SymbolTable, call: syntax.Call, context: Context
) -> Term:
    """The sum of the named transitions, written as if they were places."""
    if node is None:
        raise _misused("throughput", call)
    if not model.transitions.stems:
        hint = "use failure_frequency for how often the system fails"
        raise InputError("this model has no transitions", node.location, hint)
    chosen = model.transitions.select(node, context.bindings)
    return Apply(node.span, "+", tuple(Tokens(node.span, member.name) for member, _ in chosen))


def _misused(name: str, call: syntax.Call) -> InputError:
    """The error for a built-in measure with the wrong arguments."""
    measure = BUILT_IN[name]
    operands = {"none": "", "transition": "(transition)"}
    operand = operands.get(measure.operand, f"{{{measure.operand}}}")
    forms = {
        "none": [""],
        "time or none": ["", "(100 h)"],
        "time": ["(100 h)"],
        "probability": ["(0.1)"],
    }
    usage = " or ".join(name + operand + form for form in forms[measure.argument])
    return InputError(f'"{name}" is not written like this', call.location, f"write {usage}")


def unit_of(measure: str, definition: Definition) -> str:
    """The unit of a single built-in measure, in words. It is "" for any other expression."""
    found = re.fullmatch(r"\s*(?:[\w\[\],]+\.)*(\w+)(\{[^{}]*\})?(\([^()]*\))*\s*", measure)
    if not found or found[1] not in BUILT_IN or found[1] in definition.sections.measures:
        return ""
    unit = definition.sections.time_unit
    special = {"downtime": "h a year", "accumulated": ""}
    return special.get(found[1], {0: "", 1: unit, -1: f"per {unit}"}[BUILT_IN[found[1]].time_power])
