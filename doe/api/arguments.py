"""Settings, points and measures, from Python's values or the command line to the engine's."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from doe.core.parameters import normal_name
from doe.engine.model import Model
from doe.engine.settings import Points, list_depth
from doe.language import schema
from doe.language.encoding import readable
from doe.language.errors import InputError, Location
from doe.language.source import Key, Scalar, Table, from_python, located

if TYPE_CHECKING:
    from pandas import DataFrame

FilePath = str | os.PathLike[str]
Settings = Mapping[str, Any] | None
Method = Literal["auto", "exact", "simulation"]
Measures = str | Sequence[str]


def python_settings(settings: Settings) -> Table:
    """Read settings that are given as a dictionary."""
    return schema.table(from_python(named(settings) or {}, "settings")).flattened()


def typed_settings(settings: list[str]) -> Table:
    """Read the NAME=VALUE of each --set."""
    found = Table()
    for setting in map(readable, settings):
        name, equals, value = setting.partition("=")
        if not equals or not name.strip():
            hint = 'write --set "MTTR=90 min"'
            raise InputError(f'"{setting}" is not NAME=VALUE', Location("--set"), hint)
        key = located(Key(name.strip()), Location("--set", text=setting, width=len(name)))
        found.pop(key, None)  # the last one wins, with its own location
        where = Location("--set", text=setting, column=len(name) + 1, width=len(value))
        found[key] = Scalar(value, where)
    return found


def points_of(model: Model, given: Settings | DataFrame) -> tuple[Points, dict[str, Any]]:
    """Return the points to solve, and their columns as the user wrote them."""
    points, shown, lengths = Points(), {}, {}
    for key, value in () if given is None else given.items():
        name = str(key)
        depth = list_depth(model.definition, name)
        listed = hasattr(value, "__len__") and not isinstance(value, str) and _depth(value) > depth
        values: Any = _listed(value) if listed else [value]
        if listed:
            lengths[name] = len(values)
        if isinstance(values, np.ndarray) or _all_numbers(values):
            column: Any = np.asarray(values, dtype=float)
        else:
            column = [model.setting(name, from_python(x, name)) for x in values]
        points = points.with_column(normal_name(name), column, Location("points"))
        shown[name] = values
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        hint = "for every combination, run a campaign"
        raise InputError(f"the lists must be equally long, but {sizes}", None, hint)
    return points, {name: x if name in lengths else x * len(points) for name, x in shown.items()}


def named(settings: Settings) -> Settings:
    """Return the settings, or refuse a list that is given in their place."""
    if isinstance(settings, Sequence | np.ndarray):
        hint = 'write {"MTTR": 2}; a sweep takes its own as values=[..]'
        raise InputError("settings map names to values", None, hint)
    return settings


def measures_of(measures: Measures) -> list[Scalar]:
    return [schema.text(each) for each in schema.items(from_python(measures, "measure"))]


def _listed(values: Any) -> Any:
    """Return values as a list. Numbers in an array stay there, which is much faster."""
    dtype = getattr(values, "dtype", None)
    numeric = isinstance(dtype, np.dtype) and dtype.kind in "fiu" and values.ndim == 1
    return np.asarray(values) if numeric else list(values)


def _all_numbers(values: list[Any]) -> bool:
    return all(issubclass(kind, int | float | np.number) for kind in set(map(type, values)))


def _depth(value: Any) -> int:
    """Return how deeply lists are nested in a value, also if it is written as text."""
    if isinstance(value, str):
        return len(value.strip()) - len(value.strip().lstrip("["))
    return 1 + _depth(next(iter(value), 0)) if np.iterable(value) else 0
