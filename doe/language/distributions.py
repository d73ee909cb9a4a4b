"""Distributions as they are written: a name and named arguments."""

from dataclasses import dataclass

from doe.language import syntax
from doe.language.errors import InputError, unknown
from doe.language.syntax import Node

SIGNATURES: dict[str, list[tuple[str, ...]]] = {
    "exponential": [("mean",), ("rate",)],
    "deterministic": [("value",)],
    "uniform": [("low", "high")],
    "triangular": [("low", "mode", "high")],
    "erlang": [("stages", "mean")],
    "hypoexponential": [("rates",)],
    "hyperexponential": [("rates", "weights")],
    "weibull": [("shape", "scale")],
    "gamma": [("shape", "scale")],
    "lognormal": [("mu", "sigma"), ("mean", "sd")],
    "pareto": [("shape", "scale"), ("shape", "mean")],
    "normal": [("mean", "sd")],
}
LIST_ARGUMENTS = frozenset({"rates", "weights"})


@dataclass(frozen=True)
class WrittenDistribution:
    """A distribution's name and its arguments, which are still expressions."""

    name: str
    arguments: dict[str, Node]
    node: Node


def is_distribution(node: Node) -> bool:
    """Return whether an expression is a call of a known distribution."""
    return isinstance(node, syntax.Call) and node.callee.bare in SIGNATURES


def read_distribution(
    node: Node, signatures: dict[str, list[tuple[str, ...]]] = SIGNATURES
) -> WrittenDistribution:
    """Check a call such as `weibull(shape=2, scale=100)`, and return its arguments by name."""
    if not (isinstance(node, syntax.Call) and node.callee.bare and node.arguments is not None):
        hint = 'write one such as "deterministic(2 h)" or "weibull(shape=2, scale=100)"'
        raise InputError("expected a distribution", node.location, hint)
    name = node.callee.bare
    if name not in signatures:
        raise unknown("distribution", name, signatures, node.callee.location)
    forms = signatures[name]
    usage = " or ".join(f"{name}({', '.join(f'{key}=..' for key in form)})" for form in forms)
    arguments: dict[str, Node] = {}
    for argument in node.arguments:
        match argument:
            case syntax.Operation(operator="=", operands=(syntax.Reference() as key, value)):
                given = key.span.text
                if not any(given in form for form in forms):
                    known = [each for form in forms for each in form]
                    raise unknown(f"argument of {name}", given, known, key.location)
            case _ if name == "deterministic":
                given, value = "value", argument
            case _:
                cause = f"{name} takes named arguments, since textbooks disagree on their order"
                raise InputError(cause, argument.location, f"write {usage}")
        if given in arguments:
            raise InputError(f'"{given}" is given twice', argument.location, f"write {usage}")
        arguments[given] = value
    if not any(set(form) == set(arguments) for form in forms):
        raise InputError(f"these arguments do not define a {name}", node.location, f"write {usage}")
    return WrittenDistribution(name, arguments, node)
