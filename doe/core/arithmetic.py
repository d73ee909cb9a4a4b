"""Evaluates a term over arrays, keeping the digits of numbers that are close to 1."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from doe.core.terms import COMPARISONS, Apply, Number, Piecewise, Term
from doe.numerics import autodiff as ad
from doe.numerics import split
from doe.numerics.autodiff import Array, Num
from doe.numerics.split import Split, plain

Value = Num | Split
Lookup = Callable[[Term], Value]
"""Gives the value of a name, a token count, a quantity or a `piecewise`."""
Corner = Callable[[Num], None]
"""Is called with a traced relative gap of 0, at which the result jumps or has a corner."""

_ROUND_OFF = 4 * np.finfo(float).eps


def evaluate(term: Term, lookup: Lookup, corner: Corner = lambda gap: None) -> Value:
    """The value of a term. `lookup` gives the value of each leaf that is not a number."""

    def of(term: Term) -> Value:
        if isinstance(term, Number):
            return array(term.value)
        if not isinstance(term, Apply) or isinstance(term, Piecewise):
            return lookup(term)
        if term.operator == "+":
            return _sum(term.operands, of)
        if term.operator == "*":
            return _product(term.operands, of)
        values = [of(operand) for operand in term.operands]
        if term.operator in COMPARISONS:
            result = _compare(term.operator, *values)
        else:
            result = _FUNCTIONS[term.operator](*values)
        for left, right in _ties(term.operator, values, result):
            _report_tie(left, right, corner)
        return result

    return of(term)


def _ties(operator: str, values: list[Value], result: Value) -> list[tuple[Value, Value]]:
    """The pairs of values at whose equality an operator jumps or has a corner."""
    if operator in COMPARISONS:
        return [(values[0], values[1])]
    if operator in ("min", "max"):
        return [(value, result) for value in values]
    if operator in ("floor", "ceil"):
        return [(values[0], result)]
    return [(values[0], ad.ZERO)] if operator == "abs" else []


def _report_tie(left: Value, right: Value, corner: Corner) -> None:
    """Tell `corner` where two traced values are equal, since the derivative may not exist there."""
    if not ad.is_traced(*split.parts(left), *split.parts(right)):
        return
    size = np.abs(ad.value(plain(left)))
    tied = (_compare("==", left, right) == 1) & np.isfinite(size)
    if tied.any():
        gap = plain(split.subtract(left, right)) / np.where(size > 0, size, 1.0)
        corner(ad.where(tied, gap, 0.0))


def array(number: float) -> Array:
    return np.array([number], dtype=float)


def whole(x: Num) -> Array:
    """`x`, rounded where only round-off keeps it from a whole number, as in 0.1 * 30."""
    number = ad.value(x)
    nearest = np.round(number)
    return np.where(np.abs(number - nearest) <= _ROUND_OFF * np.abs(nearest), nearest, number)


def _sum(operands: tuple[Term, ...], of: Lookup) -> Value:
    match operands:
        case (Number(value=1.0), Apply(operator="negative", operands=(taken,)), *others):
            total: Value = split.one_minus(of(taken))
        case _:
            first, *others = operands
            total = of(first)
    for operand in others:
        total = split.add(total, of(operand))
    return total


def _product(operands: tuple[Term, ...], of: Lookup) -> Value:
    total = of(operands[0])
    for operand in operands[1:]:
        if isinstance(operand, Apply) and operand.operator == "divisor":
            total = split.divide(total, of(operand.operands[0]))
        else:
            total = split.multiply(total, of(operand))
    return total


def _compare(operator: str, left: Value, right: Value) -> Array:
    """1 where a comparison holds, else 0 or NaN. Values that differ by round-off are equal."""
    (base_a, rest_a), (base_b, rest_b) = (map(ad.value, split.parts(x)) for x in (left, right))
    bases = np.where(base_a == base_b, 0.0, base_a - base_b)
    difference = bases + (rest_a - rest_b)
    size = np.where(bases == 0, 0.0, np.abs(base_a) + np.abs(base_b)) + np.abs(rest_a)
    sign = np.where(np.abs(difference) < _ROUND_OFF / 2 * size, 0.0, np.sign(difference))
    holds = {
        "==": sign == 0,
        "!=": sign != 0,
        "<": sign < 0,
        "<=": sign <= 0,
        ">": sign > 0,
        ">=": sign >= 0,
    }[operator]
    return np.where(np.isnan(sign), np.nan, holds)


def _truth(x: Value) -> Array:
    """1 for true, 0 for false, and NaN for an undefined value, which must not pass as either."""
    return np.asarray(np.abs(np.sign(ad.value(plain(x)))))


def _all(*values: Value) -> Array:
    return reduce(ad.times, map(_truth, values), np.ones(1))


def _if(condition: Value, then: Value, otherwise: Value) -> Value:
    truth = _truth(condition)
    chosen, undefined = split.where(truth == 1, then, otherwise), np.isnan(truth)
    return split.where(undefined, array(np.nan), chosen) if undefined.any() else chosen


def _extreme(operator: str) -> Callable[..., Value]:
    return lambda *values: reduce(lambda a, b: _if(_compare(operator, a, b), a, b), values)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "negative": split.negative,
    "^": split.power,
    "and": _all,
    "or": lambda *values: 1 - _all(*(1 - _truth(x) for x in values)),
    "not": lambda x: 1 - _truth(x),
    "if": _if,
    "min": _extreme("<="),
    "max": _extreme(">="),
    "abs": lambda x: ad.absolute(plain(x)),
    "exp": split.exp,
    "log": split.log,
    "log10": lambda x: plain(split.log(x)) / np.log(10) if isinstance(x, Split) else _log10(x),
    "sqrt": lambda x: split.power(x, np.array(0.5)) if isinstance(x, Split) else ad.sqrt(x),
    "floor": lambda x: np.floor(whole(plain(x))),
    "ceil": lambda x: np.ceil(whole(plain(x))),
}


def _log10(x: Num) -> Num:
    return ad.elementwise(np.log10(ad.value(x)), (x, lambda: 1 / (np.log(10) * ad.value(x))))
