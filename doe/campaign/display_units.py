"""Chooses the unit in which a report shows a parameter or a measure."""

import re
from typing import Any, NamedTuple

from doe.language import syntax
from doe.language.errors import InputError
from doe.language.parser import parse
from doe.language.source import Scalar
from doe.language.units import FIT, PERCENT, SPELLINGS, UNITS, convert

_ENDING = re.compile(r"(.*[^\s,])(?: \(([^()]+)\)| \[([^\[\]]+)\]|, ([^,]+))")
_TIME_OR_RATE = re.compile(rf"(per |1?/)?({'|'.join(SPELLINGS)})")


class Typed(NamedTuple):
    """A value in the file's unit, with the way in which the user wrote it."""

    value: float
    text: str
    """Empty for a bare number."""
    unit: str = ""
    power: int = 0
    """1 for a duration and -1 for a rate."""


def typed_level(text: str, time_unit: str) -> list[Typed]:
    """Return how a value was written, if it is a single number with or without a unit."""
    node = syntax.with_rates(parse(Scalar.typed(text, "level")), lambda word: False)
    if not isinstance(node, syntax.Literal):
        return []
    if node.unit is None:
        is_percent = text.strip().endswith(PERCENT)
        return [Typed(node.value, text.strip(), PERCENT) if is_percent else Typed(node.value, "")]
    units = (time_unit, node.unit) if node.per_unit else (node.unit, time_unit)
    spaced = re.sub(r"(?<=[\d.])(?=[^\W\deE_]\w*$)", " ", text.strip())
    return [Typed(convert(node.value, *units), spaced, node.unit, -1 if node.per_unit else 1)]


def split_unit(label: str, unit: str) -> tuple[str, str]:
    """Take the unit out of a label such as "Delay (s)" or "Delay, s", so that it shows once."""
    if found := _ENDING.fullmatch(label):
        ending = found[2] or found[3] or found[4]
        if ending == unit if unit else (ending == PERCENT or time_unit_in(ending)):
            return found[1], ending
    return label, unit


def time_unit_in(unit: str) -> str | None:
    """Return "h" for "hours", "per h" and the like."""
    found = _TIME_OR_RATE.fullmatch(unit)
    return SPELLINGS[found[2]] if found else None


def display_unit(
    time_unit: str | None,
    power: int | None,
    unscaled: bool,
    unit: str,
    show_as: str,
    typed: list[Typed],
    per: str = "",
) -> dict[str, Any]:
    """Return the `unit`, `scale` and `levels` of an entry of the labels, where it has them.

    `power` is that of time in the dimension, if it is known, and `unscaled` says that the values
    are in `time_unit`. `per` follows the unit of time, as in "h a year".
    """
    written = [each for each in typed if each.unit]
    if written and written[0].power and power is None:
        power, unscaled = written[0].power, True
    named = time_unit_in(unit)
    if named and (named != show_as if show_as else named == time_unit and written):
        unit = ""  # it names the unit from which the value is converted
    elif named and written and written[0].power:
        show_as = show_as or named  # "90 min" is 1.5 in a file in hours, but never "1.5 min"
    elif unit == PERCENT and any(each.unit == PERCENT for each in written):
        show_as = show_as or PERCENT
    chosen = show_as or ("" if unit else _as_typed(typed, time_unit))
    scale, own_words = 1.0, ""
    if chosen == PERCENT:
        scale, own_words = 100.0, PERCENT
    elif chosen:
        if power is None:
            power = -1 if re.search(rf"(/|per )\s*{chosen}\w*$", unit) else 1
        if time_unit is None or power not in (1, -1) or (show_as and per and not unscaled):
            cause = "is not a time or a rate of a model file, so it cannot be converted"
            raise InputError(cause, None, f'write unit = "{chosen}" to show that word after it')
        scale = convert(1, time_unit, chosen) if power == 1 else convert(1, chosen, time_unit)
        own_words = _words(chosen, power) + per
    elif unscaled and time_unit and power in (1, -1):
        own_words = _words(time_unit, power) + per
    levels = {each.value: each.text for each in reversed(typed) if each.text}
    entry = {"unit": unit or own_words, "levels": [list(pair) for pair in sorted(levels.items())]}
    return {key: x for key, x in entry.items() if x} | ({"scale": scale} if scale != 1 else {})


def _as_typed(typed: list[Typed], time_unit: str | None) -> str:
    """Return the unit that the values were typed in; of several, the longest."""
    units = {each.unit for each in typed if each.unit}
    if not units or units in ({PERCENT}, {FIT}):
        return "".join(units)
    bare = {time_unit} if any(each.value and not each.text for each in typed) else set()
    return max(UNITS.keys() & (units | bare), key=UNITS.__getitem__, default="")


def _words(unit: str, power: int) -> str:
    return unit if power == 1 or unit == FIT else f"per {unit}"
