"""Parameters, factors and responses in the user's words and units.

Results hold their numbers in the units of the files. Whatever a report shows of them goes through
a `Variable`, which converts the number and adds the unit.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

from doe.document import numbers
from doe.document.blocks import Results, Row
from doe.document.exact import Exact
from doe.language.units import convert

_PLAIN_MEASURE = re.compile(r"(downtime|(un)?(availability|reliability))$")
_SMALLER = {"y": "d", "mo": "d", "wk": "d", "d": "h", "h": "min", "min": "s", "s": "ms"}


@dataclass(frozen=True)
class Variable:
    """How a report shows one parameter, factor, response or component."""

    name: str
    label: str
    """The user's label, or else the name. Sentences use it as it is."""
    unit: str = ""
    scale: float = 1.0
    """A stored value times this is in `unit`."""
    goal: str | None = None
    """Either "min" or "max". Without a goal, a report gives no advice."""
    description: str = ""
    levels: Mapping[str, str] = field(default_factory=dict)
    """The words for levels that have a name or were typed with a unit, by `_key`."""
    unit_may_change: bool = False
    """Whether this is a time that the user types with units, and did not give a `show_as`."""

    def near(self, value: Any) -> "Variable":
        """Return this variable in a unit that suits one value: 29 min, and not 0.48 h.

        A sentence uses it before it rounds the value. An axis or a column keeps one unit.
        """
        found, size = self, abs(self.scaled(value))
        while self.unit_may_change and 0 < size < 1 - 1e-9 and found.unit in _SMALLER:
            unit = _SMALLER[found.unit]
            factor = convert(1, found.unit, unit)
            found, size = replace(found, unit=unit, scale=found.scale * factor), size * factor
        return found

    @property
    def opening(self) -> str:
        """The label at the start of a sentence. A name, or a word such as "pH", keeps its case."""
        is_word = self.label != self.name or _PLAIN_MEASURE.match(self.name)
        plain = is_word and re.match(r"[^\W\d_]{2,}([ -]|$)", self.label)
        if plain and plain[0].islower():
            return self.label[0].upper() + self.label[1:]
        return self.label

    @property
    def titled(self) -> str:
        """The label with the unit, for an axis or a column of `scaled` or `bare` numbers."""
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def unit_of_change(self) -> str:
        """The unit of a difference between two values."""
        return "percentage points" if self.unit == "%" else self.unit

    def scaled(self, value: Any) -> float:
        """Return a stored number in `unit`, for drawing."""
        return numbers.number(value) * self.scale

    def bare(self, value: Any, digits: int = 6) -> str:
        """Show a number, or a record with a "value" and its split or interval, without the unit."""
        record = dict(value) if isinstance(value, Mapping) else {"value": value}
        if self.scale != 1:
            record["base"] = self.scale
            for key in record.keys() & {"value", "low", "high"}:
                record[key] = self.scaled(record[key])
            for key in record.keys() & {"split", "split_ends"}:
                record[key] = [self.scaled(part) for part in record[key]]
        return numbers.entry(record, digits)

    def value(self, value: Any, digits: int = 4) -> str:
        """Show a number or a record with the unit, for a sentence."""
        return numbers.with_unit(self.bare(value, digits), self.unit)

    def change(self, difference: Any, digits: int = 3, signed: bool = False) -> str:
        """Show a difference between two values, with the unit."""
        text = numbers.shown(self.scaled(difference), digits, signed)
        return numbers.with_unit(text, self.unit_of_change)

    def level(self, value: Any) -> str:
        """Show a setting as the user named or typed it, or else with the unit."""
        if isinstance(value, str) and value.endswith(".toml"):
            return PurePath(value).stem
        if not _is_number(value):
            return numbers.level(value)
        text = self.levels.get(_key(value))
        own = self.near(value)
        return Exact.of(text or numbers.with_unit(own._bare_level(value), own.unit), value)

    def column(self, values: Sequence[Any]) -> tuple[str, list[str]]:
        """Return a heading and the cells or ticks for some levels.

        The heading has the unit, unless the levels have names or units of their own.
        """
        if self.unit and all(map(_is_number, values)):
            bare = [self._bare_level(value) for value in values]
            typed = [self.levels.get(_key(value)) for value in values]
            pairs = zip(typed, bare, strict=True)
            if all(text in (None, numbers.with_unit(x, self.unit)) for text, x in pairs):
                return self.titled, bare
        return self.label, [self.level(value) for value in values]

    def _bare_level(self, value: float) -> str:
        if self.scale == 1:
            return numbers.level(value)
        scaled = float(f"{value * self.scale:.13g}")  # 0.07 * 100 is not quite 7
        return numbers.level(int(scaled) if scaled.is_integer() and abs(scaled) < 1e7 else scaled)


class Variables:
    """The `Variable` of any name in some results."""

    def __init__(self, results: Results) -> None:
        self._labels, self._units = results.get("labels", {}), results.get("units", {})
        self._time_unit = results["model"]["time_unit"] if results.get("model") else ""
        self._made: dict[str, Variable] = {}

    def __getitem__(self, name: str) -> Variable:
        if name not in self._made:
            self._made[name] = self._variable(name)
        return self._made[name]

    def _variable(self, name: str) -> Variable:
        entry = self._labels.get(name) or self._of_family(name)
        # Results of the first release have no units in their labels.
        usual = self._units.get(name) or (self._time_unit if name == "t" and not entry else "")
        return Variable(
            name,
            entry.get("label") or name,
            entry.get("unit") or usual,
            entry.get("scale", 1.0),
            entry.get("goal"),
            entry.get("description", ""),
            {_key(value): text for value, text in entry.get("levels", [])},
            "levels" in entry and "show_as" not in entry,
        )

    def _of_family(self, name: str) -> Row:
        """Return the entry of a member that has none of its own: its family's, with its indices."""
        indices = re.findall(r"\[[^\]]*\]", name)
        entry = self._labels.get(re.sub(r"\[[^\]]*\]", "", name), {}) if indices else {}
        label = entry.get("label")
        return {**entry, "label": " ".join([label, *indices])} if label else entry

    def term(self, factors: Sequence[str]) -> str:
        """Name a main effect, an interaction or a square. Hovering shows the factors' names."""
        powers = {name: factors.count(name) for name in factors}
        parts = [
            self[name].label + {1: "", 2: "²", 3: "³"}.get(power, f"^{power}")
            for name, power in powers.items()
        ]
        return Exact.of(" × ".join(parts), "*".join(factors))

    def settings(self, given: Row) -> str:
        """Return some settings as "Edge cores = 4, Repair time = 90 min"."""
        return ", ".join(
            self[name].level(value)
            if name == "model" and str(value).endswith(".toml")
            else f"{self[name].label} = {self[name].level(value)}"
            for name, value in given.items()
        )


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _key(value: Any) -> str:
    """Return a level's key, which is rounded so that it survives a conversion of units."""
    return f"{numbers.number(value):.12g}"
