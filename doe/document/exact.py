"""Text that remembers what it stands for, for hovering, sorting and exports."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal, localcontext
from numbers import Integral, Real
from typing import Any, ParamSpec

Value = int | float | Decimal | str
Arguments = ParamSpec("Arguments")

_NUMBER = r"\d[\d,]*\.?\d*(?:e[-+]?\d+)?"
_LEADING = re.compile(rf"[<=≈±]?([-+]?{_NUMBER})(?: ([-+]) ({_NUMBER}))?")


class Exact(str):
    """A rounded number or a shortened name. Any change to the text gives a plain string."""

    value: Value

    @classmethod
    def of(cls, text: str, value: Any) -> Exact:
        made = cls(text)
        made.value = value_of(value)
        return made

    def __str__(self) -> str:
        return self  # so that it passes through matplotlib


def value_of(cell: Any) -> Value:
    """Return the value that a cell stands for."""
    if isinstance(cell, Exact):
        return cell.value
    if isinstance(cell, bool) or not isinstance(cell, Real):
        return cell if isinstance(cell, Decimal) else str(cell)
    return int(cell) if isinstance(cell, Integral) else float(cell)


def keeping_value(show: Callable[Arguments, str]) -> Callable[Arguments, str]:
    """Make a function that formats its first argument return an `Exact`.

    That argument is a record, or a number that may be followed by its split.
    """

    @functools.wraps(show)
    def keeping(*given: Arguments.args, **named: Arguments.kwargs) -> str:
        text, value = show(*given, **named), given[0]
        split = named.get("split", given[1] if len(given) > 1 else None)
        if isinstance(value, Mapping):
            value, split = value["value"], value.get("split")
        if isinstance(split, Sequence) and split:
            return Exact.of(text, summed(*split))
        if value in ("inf", "-inf"):
            value = float(value)
        # NaN, like null, stands for no value.
        return Exact.of(text, value) if isinstance(value, Real) and value == value else text

    return keeping


def summed(base: float, rest: float) -> float | Decimal:
    """Return base + rest, as a decimal if a float would lose the digits of the rest."""
    base, rest = float(base), float(rest)
    if not 0 < abs(rest) < 1e-3 * abs(base) or math.isinf(base):
        return base + rest
    with localcontext(prec=400):
        return Decimal(repr(base)) + Decimal(repr(rest))


def in_full(value: Value) -> str:
    """Return a value with all its digits, as a program would read it."""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def magnitude(cell: str) -> Decimal | None:
    """Return what a cell sorts by: its value, or else the number that its text starts with."""
    value = value_of(cell)
    if not isinstance(value, str):
        return None if value != value else Decimal(str(value))
    text = value.replace("−", "-")
    if text.lstrip("+-") == "infinite":
        return Decimal(text[:-5])
    if not (found := _LEADING.match(text)):
        return None
    with localcontext(prec=400):
        rest = Decimal(found[2] + found[3].replace(",", "")) if found[2] else 0
        return Decimal(found[1].replace(",", "")) + rest
