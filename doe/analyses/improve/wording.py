"""Targets, solved values and options in the user's words."""

import math
import re

from doe.analyses.improve.result import Condition, Duplicate, Improvement, Need, Option
from doe.analyses.phrases import (
    RELATIONS,
    digits_apart,
    has_named_levels,
    in_all_digits,
    operator_of,
)
from doe.analyses.values import Value
from doe.document.exact import Exact
from doe.document.numbers import in_full, joined, with_unit
from doe.document.variables import Variable, Variables
from doe.language.units import convert

_TIME_UNITS = ("h", "d", "wk", "mo", "y", "min", "s", "ms", "us")
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?")


def target_in_words(found: Condition, response: Variable) -> str:
    """Return the bound of the target, such as "at most 20 h a year"."""
    if found.bound is None:
        return found.target
    side = RELATIONS[operator_of(found.better == "less", found.is_strict)].target_of
    return f"{side} {in_all_digits(response, found.bound)}"


def beside_the_bound(value: Value, found: Condition, response: Variable) -> str:
    """Show a value with enough digits to tell it from the bound of the target."""
    return response.value(value.written(), digits_apart(response, value.value, found.bound))


def conditions_in_words(conditions: list[Condition], variables: Variables) -> str:
    """Return "downtime at most 2 h a year and cost at most 25,000"."""
    measures = [variables[each.measure] for each in conditions]
    pairs = zip(conditions, measures, strict=True)
    return joined([f"{y.label} {target_in_words(x, y)}" for x, y in pairs], len(conditions))


def miss_in_words(condition: Condition, value: Value, variables: Variables) -> str:
    """Return "cost is 27,000 and must be at most 25,000"."""
    measure = variables[condition.measure]
    there = beside_the_bound(value, condition, measure)
    return f"{measure.label} is {there} and must be {target_in_words(condition, measure)}"


def is_a_twin(row: Duplicate | Option) -> bool:
    return isinstance(row, Duplicate) or row.action.startswith("duplicate ")


def unchanged_by_twins(found: Improvement, variables: Variables) -> str:
    """Name the measures, such as a cost, to which the model adds nothing for a twin."""
    labels = (variables[each.measure].label for each in found.conditions if each.arithmetic)
    return joined(list(dict.fromkeys(labels)))


def as_solved(parameter: Variable, value: float) -> str:
    """Show a value at which the model was solved, with all its digits and no others."""
    if has_named_levels(parameter):
        return parameter.level(value)
    parameter = parameter.near(value)
    if parameter.scale != 1:
        return Exact.of(in_all_digits(parameter, value), value)
    return Exact.of(with_unit(in_full(value), parameter.unit), value)


def as_round(parameter: Variable, value: float) -> str:
    """Show an in-step time in a unit in which it is round: 1000 h, and not 41.66666666667 d."""
    if parameter.unit in _TIME_UNITS:
        for unit in (parameter.near(value).unit, *_TIME_UNITS):
            size = convert(parameter.scaled(value), parameter.unit, unit)
            if math.isclose(size, short := float(f"{size:.6g}"), rel_tol=1e-10):
                return Exact.of(with_unit(in_full(short), unit), value)
    return parameter.level(value)


def needed_value(row: Need) -> float:
    """Return the value to print for a parameter that can meet the target."""
    for value in (row.confirmed_as_shown, row.confirmed):
        if value is not None:
            return value
    return float(f"{row.needed:.6g}")  # the first release confirmed no rounded value


def option_in_words(option: Option, variables: Variables) -> str:
    """Return "duplicate Pump" or "set Standby mode to hot"."""
    variable, opening = variables[option.name], f"set {option.name} to "
    if not option.action.startswith(opening):
        return f"duplicate {variable.label}"
    typed = option.action.removeprefix(opening)
    value: str | float = typed  # such as "15 min", which is shown as it was typed
    if _PLAIN_NUMBER.fullmatch(typed):
        value = int(typed) if typed.isdigit() else float(typed)
    return f"set {variable.label} to {variable.level(value)}"
