"""A campaign's factors, with their levels in the model's units."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from doe.campaign import uncertain
from doe.campaign.sections import FactorSection
from doe.designs.design import Design, Factor
from doe.language.errors import InputError, InvalidPoint, Location, listing
from doe.language.source import Items, Key, Scalar, Table, to_python
from doe.model.gradients import ParameterValue, parameter_values
from doe.model.model import Model
from doe.model.parameters import Rewrite, normal_name
from doe.model.settings import Points, list_depth

_SPREAD = re.compile(r"\s*(?:±|\+/?-)\s*(\d+(?:\.\d*)?|\.\d+)\s*%\s*")


class FactorReader:
    def __init__(
        self, model: Model, base: Points, responses: list[Scalar], notes: list[str]
    ) -> None:
        self._model, self._base, self._responses, self._notes = model, base, responses, notes

    def read(self, written: Scalar | Table) -> list[Factor]:
        if isinstance(written, Scalar):
            return self._all_parameters(written)
        return self.typed([self._one(key, value) for key, value in written.items()])

    def typed(self, factors: list[Factor]) -> list[Factor]:
        """Check the names against the model, and mark the integers."""
        point = self._base
        for factor in factors:
            point = point.with_column(factor.name, factor.settings[:1], factor.location)
        try:
            tree = self._model.tree(point)
        except InvalidPoint:  # reported with the runs that have this level
            return factors
        counts = tree.integers([tree.measure(response) for response in self._responses])

        def whole(factor: Factor) -> bool:
            return (
                factor.name in counts
                and factor.numeric
                and all(x == int(x) for x in factor.levels if np.isfinite(x))
            )

        return [replace(factor, integer=whole(factor)) for factor in factors]

    def listed(self, name: str, items: list[Any], location: Location) -> Factor:
        if list_depth(self._model.definition, name) and not any(
            not isinstance(x, Scalar) or "[" in str(x.value) for x in items
        ):
            hint = f"write a list of lists, or vary one entry, such as {name}[1]"
            raise InputError(
                f'"{name}" is a list, so each of its levels must be one', location, hint
            )
        settings = [self._model.setting(name, item) for item in items]
        for index, setting in enumerate(settings):
            if setting in settings[:index]:
                raise InputError("this level is given twice", items[index].location, "remove one")
        levels = [
            to_python(x) if isinstance(s, Rewrite) else tidy(s)
            for x, s in zip(items, settings, strict=True)
        ]
        return Factor(normal_name(name), levels, location, settings)

    def _one(self, key: Key, value: Any) -> Factor:
        section = FactorSection.read(value) if isinstance(value, Table) else None
        levels = section.levels if section else value
        law = section.distribution if section else None
        if isinstance(levels, Scalar) and "(" in str(levels.value) and law is None:
            levels, law = None, levels
        distribution = uncertain.read(law, self._model, key) if law else None
        if isinstance(levels, Items) and len(levels) > 1:
            factor = self.listed(key, levels, key.location)
        elif isinstance(levels, Scalar) and _SPREAD.fullmatch(str(levels.value)):
            factor = self._around(key, levels)
        elif levels is None and distribution:
            ends = uncertain.usual_range(distribution)
            factor = Factor(normal_name(key), [tidy(end) for end in ends], key.location, ends)
        else:
            hint = 'write a list such as [1, 3], or "±20%"; a fixed value belongs in [set]'
            raise InputError("a factor needs at least two levels", (levels or value).location, hint)
        log = bool(section and section.scale == "log")
        if log and not (factor.numeric and min(factor.levels) > 0):
            raise InputError("a log scale needs positive levels", key.location, "remove the scale")
        return replace(factor, distribution=distribution, log=log)

    @cached_property
    def _known(self) -> dict[str, ParameterValue]:
        tree = self._model.tree(self._base)
        asked = [tree.measure(response) for response in self._responses]
        return {each.name: each for each in parameter_values(self._model, self._base, asked)}

    def _around(self, key: Key, spread: Scalar) -> Factor:
        name = normal_name(key)
        if name not in self._known:
            self._model.tree(self._base.with_column(name, [1.0], key.location))
            hint = "list its levels, or give it one value in [set]"
            raise InputError(f'"{name}" has no single value to vary around', spread.location, hint)
        factor = _spread(self._known[name], spread, key.location)
        if factor is None:
            cause = (
                f"{spread.value} around {self._known[name].value:g} gives no two different levels"
            )
            raise InputError(cause, spread.location, "list its levels")
        return factor

    def _all_parameters(self, spread: Scalar) -> list[Factor]:
        if not _SPREAD.fullmatch(spread.value):
            raise InputError(
                "expected a spread", spread.location, 'write factors = "±20%", or a [factors] table'
            )
        free = [
            p
            for p in self._known.values()
            if not (p.derived or p.integer or p.name in self._base.columns)
        ]
        factors = {p.name: _spread(p, spread, spread.location) for p in free}
        if flat := [name for name, factor in factors.items() if factor is None]:
            self._notes.append(f"Left out of the factors, being 0 or infinite: {listing(flat)}.")
        kept = [factor for factor in factors.values() if factor]
        points, values = self._base, {parameter.name: parameter.value for parameter in free}
        for index, factor in enumerate(kept):
            column = np.full(2 * len(kept), values[factor.name])
            column[2 * index : 2 * index + 2] = factor.settings
            points = points.with_column(factor.name, column)
        failures = (
            self._model.evaluate(self._responses, points, keep_going=True).failures if kept else {}
        )
        invalid = {
            row // 2: error for row, error in failures.items() if isinstance(error, InvalidPoint)
        }
        if len(invalid) == len(kept):
            self._model.evaluate(self._responses, self._base)  # the model itself may be at fault
            raise InputError(
                f"the model has no parameter that can vary by {spread.value}",
                spread.location,
                "list the factors",
            )
        for index, error in invalid.items():
            self._notes.append(
                f"{kept[index].name} is left out of the factors: at {spread.value}, {error.cause}."
            )
        return [factor for index, factor in enumerate(kept) if index not in invalid]


def points_of(design: Design, base: Points) -> Points:
    for factor, column in zip(design.factors, design.runs.T, strict=True):
        settings = Points().with_column(factor.name, factor.settings).columns[factor.name]
        base = base.with_column(factor.name, settings[column], factor.location)
    return base


def tidy(number: float) -> float:
    """A whole number is shown without its point."""
    return int(number) if abs(number) < 2**53 and number == int(number) else float(number)


def _spread(parameter: ParameterValue, spread: Scalar, location: Location) -> Factor | None:
    found = _SPREAD.fullmatch(spread.value)
    assert found
    ends = sorted(parameter.value * (1 + sign * float(found[1]) / 100) for sign in (-1, 1))
    ends = [float(round(end) if parameter.integer else f"{end:.15g}") for end in ends]
    if not ends[0] < ends[1] or not np.isfinite(ends).all():
        return None
    return Factor(parameter.name, [tidy(end) for end in ends], location, ends)
