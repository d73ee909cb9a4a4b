"""Evaluates formulas and arcs in one marking, by the rules of `core.arithmetic` and `flatnet`."""

import math
from typing import Any

import numpy as np

from doe.numerics.autodiff import Array
from doe.numerics.compiled import inlined, routine
from doe.solvers.simulation import tables
from doe.solvers.simulation.tables import NONE

_ROUND_OFF = float(4 * np.finfo(float).eps)


@inlined
def value(formula: int, formulas: Array, code: Array, registers: Array) -> float:
    """The value of a formula."""
    if formulas[formula, 0] < formulas[formula, 1]:
        _execute(formulas[formula, 0], formulas[formula, 1], code, registers)
    return float(registers[formulas[formula, 2]])


@inlined
def count(formula: int, formulas: Array, code: Array, registers: Array) -> float:
    """The value of a formula, or NaN if it is no valid count. Constants are checked earlier."""
    number = value(formula, formulas, code, registers)
    if formulas[formula, 0] == formulas[formula, 1]:
        return number
    number = _whole(number)
    return number if 0 <= number < 2**31 and number == np.rint(number) else math.nan


@routine
def activity(
    own: Any, as_rate: bool, arcs: Array, formulas: Array, code: Array, registers: Array
) -> float:
    """A transition's busy servers, or their whole rate. NaN if something is not valid."""
    busy = _degree(own, arcs, formulas, code, registers)
    if busy == 0 or not as_rate:
        return busy
    speed = value(own.speed, formulas, code, registers)
    rate = busy * (1 / speed if own.law == tables.BY_MEAN else speed) / float(own.scale)
    return rate if 0 <= rate < math.inf else math.nan


@inlined
def _degree(own: Any, arcs: Array, formulas: Array, code: Array, registers: Array) -> float:
    """The enabling degree of a transition, limited by its servers. NaN if it is not valid."""
    for arc in range(own.inputs, own.inhibitors):
        taken = arcs[arc, 1]
        plain = formulas[taken, 0] == formulas[taken, 1]
        if plain and registers[arcs[arc, 0]] < registers[formulas[taken, 2]]:
            return 0.0
    for arc in range(own.inhibitors, own.changes):
        limit = count(arcs[arc, 1], formulas, code, registers)
        if not (limit == 0 or registers[arcs[arc, 0]] < limit):
            return 0.0 * limit
    if own.guard != NONE:
        truth = value(own.guard, formulas, code, registers)
        if not abs(truth) > 0:
            return truth
    busy = math.inf
    for arc in range(own.inputs, own.inhibitors):
        needed, held = count(arcs[arc, 1], formulas, code, registers), registers[arcs[arc, 0]]
        if needed != needed:
            return needed
        if needed > 0:
            busy = min(busy, held if needed == 1 else np.floor(held / needed))
    busy = 1.0 if busy == math.inf else busy
    if own.servers == NONE or busy == 0:
        return busy
    servers = count(own.servers, formulas, code, registers)
    return busy if busy < servers else servers


@routine
def successor(
    own: Any, arcs: Array, formulas: Array, code: Array, registers: Array, after: Array
) -> bool:
    """Fill `after` with the new count of each place that changes. False if one is undefined."""
    for arc in range(own.changes, own.arcs_end):
        tokens = registers[arcs[arc, 0]]
        if arcs[arc, 1] != NONE:
            tokens -= count(arcs[arc, 1], formulas, code, registers)
        if arcs[arc, 2] != NONE:
            tokens += count(arcs[arc, 2], formulas, code, registers)
        if tokens != tokens:
            return False
        after[arc - own.changes] = tokens
    return True


@routine
def _execute(first: int, end: int, code: Array, registers: Array) -> None:
    """Run the instructions from `first` up to `end`."""
    for line in range(first, end):
        operation, a, b = code[line, 0], registers[code[line, 2]], registers[code[line, 3]]
        if operation == tables.ADD:
            result = a + b
        elif operation == tables.NEGATE:
            result = -a
        elif operation == tables.MULTIPLY:
            result = a * b
        elif operation == tables.DIVIDE:
            result = a / b
        elif tables.EQUAL <= operation <= tables.AT_LEAST:
            result = _compared(operation, a, b)
        elif operation == tables.AND:  # what is undefined stays so, unless the other decides
            result = 0.0 if a == 0 or b == 0 else 1.0 if a == a and b == b else math.nan
        elif operation == tables.OR:
            result = 1.0 if abs(a) > 0 or abs(b) > 0 else abs(a + b)
        elif operation == tables.NOT:
            result = 1.0 if a == 0 else 0.0 if a == a else a
        elif operation == tables.IF:
            result = registers[code[line, 4]] if a == 0 else b if a == a else a
        else:
            result = _function(operation, a, b)
        registers[code[line, 1]] = result


@inlined
def _compared(operation: int, a: float, b: float) -> float:
    """The result of a comparison, in which numbers that differ by round-off are equal."""
    gap = 0.0 if a == b or abs(a - b) < _ROUND_OFF / 2 * (abs(a) + abs(b)) else a - b
    if gap == 0:
        holds = operation == tables.EQUAL or operation == tables.AT_MOST
        return 1.0 if holds or operation == tables.AT_LEAST else 0.0
    if gap != gap:
        return gap
    if gap < 0:
        holds = operation == tables.LESS or operation == tables.AT_MOST
    else:
        holds = operation == tables.MORE or operation == tables.AT_LEAST
    return 1.0 if holds or operation == tables.UNEQUAL else 0.0


@routine
def _function(operation: int, a: float, b: float) -> float:
    if operation == tables.POWER:
        return math.pow(a, b)
    if operation == tables.MIN or operation == tables.MAX:
        return math.nan if a != a or b != b else a if (a < b) == (operation == tables.MIN) else b
    if operation == tables.ABS:
        return abs(a)
    if operation == tables.EXP:
        return math.exp(a)
    if operation == tables.LOG:
        return math.log(a)
    if operation == tables.LOG10:
        return math.log10(a)
    if operation == tables.SQRT:
        return math.sqrt(a)
    return float(np.floor(_whole(a)) if operation == tables.FLOOR else np.ceil(_whole(a)))


@inlined
def _whole(x: float) -> float:
    """The nearest whole number if x is within round-off of it, and otherwise x."""
    nearest = float(np.rint(x))
    return nearest if abs(x - nearest) <= _ROUND_OFF * abs(nearest) else x
