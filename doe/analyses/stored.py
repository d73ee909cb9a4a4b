"""Frozen dataclasses that are written to `results.json` and read back from it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from functools import cache
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    NamedTuple,
    Self,
    TypeVar,
    Union,
    dataclass_transform,
    get_args,
    get_origin,
    get_type_hints,
)

from doe.campaign.results import strict

_T = TypeVar("_T")
Inline = Annotated[_T, "inline"]
"""A `Stored` or a dict whose keys stand among those of its owner. A dict takes all the others.

One with a default of None is absent unless its first key is there.
"""


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Stored:
    """A JSON object with fixed keys. Each subclass becomes a frozen dataclass.

    The fields are the keys, in order; `global_` stands for "global". A field that has its default
    value is not written. A field that is added after a release needs a default, because stored
    results lack it. Plain data, such as a long list of runs, is never copied or inspected.
    """

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True)(cls)

    def written(self) -> dict[str, Any]:
        """Return the fields as plain data."""
        data: dict[str, Any] = {}
        for field in _fields_of(type(self)):
            value = getattr(self, field.name)
            if field.default is not MISSING and value == field.default:
                continue
            if field.inline:
                data |= _write(field.kind, value)
            else:
                data[field.key] = value if field.plain else _write(field.kind, value)
        return data

    def as_json(self) -> dict[str, Any]:
        """Return the fields exactly as `results.json` has them, with no NaN and no infinity."""
        data: dict[str, Any] = strict(self.written())
        return data

    @classmethod
    def is_in(cls, data: Mapping[str, Any]) -> bool:
        """Whether plain data may hold any of the fields."""
        return any(field.inline or field.key in data for field in _fields_of(cls))

    @classmethod
    def read(cls, data: Mapping[str, Any]) -> Self:
        """Make one from plain data. A missing key raises a `KeyError`; others are ignored."""
        own, values = _fields_of(cls), {}
        for field in own:
            if field.inline and get_origin(field.kind) is dict:
                named = {each.key for each in own if not each.inline}
                others = {key: data[key] for key in data if key not in named}
                values[field.name] = _read(field.kind, others)
            elif field.inline:
                if field.default is MISSING or _fields_of(field.kind)[0].key in data:
                    values[field.name] = field.kind.read(data)
            elif field.default is MISSING or field.key in data:
                value = data[field.key]
                values[field.name] = value if field.plain else _read(field.kind, value)
            elif field.default == {}:
                values[field.name] = _Absent(field.key)
        return cls(**values)


class _Absent(dict[str, Any]):
    """The empty dict of a key that is not there. A failed look-up names that key as the fault."""

    def __init__(self, key: str) -> None:
        self._key = key

    def __missing__(self, inner: str) -> Any:
        raise KeyError(self._key)


class _Field(NamedTuple):
    name: str
    key: str
    kind: Any
    default: Any
    inline: bool
    plain: bool


_FIELDS: dict[type, list[_Field]] = {}


def _fields_of(cls: Any) -> list[_Field]:
    if cls in _FIELDS:
        return _FIELDS[cls]
    hints, found = get_type_hints(cls, include_extras=True), []
    for field in fields(cls):
        kind, default = hints[field.name], field.default
        if field.default_factory is not MISSING:
            default = field.default_factory()
        inline = get_origin(kind) is Annotated
        if inline:
            kind = get_args(kind)[0]
        if default is None:  # None then means that the key is absent, so null can only mean NaN
            kind = _without_none(kind)
        key = field.name.removesuffix("_")
        found.append(_Field(field.name, key, kind, default, inline, _is_plain(kind)))
    _FIELDS[cls] = found
    return found


def _without_none(kind: Any) -> Any:
    """Return X for `X | None`, and any other type as it is."""
    if get_origin(kind) in (Union, UnionType):
        others = [each for each in get_args(kind) if each is not NoneType]
        return others[0] if len(others) == 1 else kind
    return kind


@cache
def _is_plain(kind: Any) -> bool:
    """Whether a value of this type is the same in Python and in strict JSON."""
    if arguments := get_args(kind):
        return all(map(_is_plain, arguments))
    return kind is not float and not (isinstance(kind, type) and issubclass(kind, Stored))


def _write(kind: Any, value: Any) -> Any:
    if isinstance(value, Stored):
        return value.written()
    if not isinstance(value, list | dict) or _is_plain(kind):
        return value
    inner = get_args(_without_none(kind))[-1]
    if isinstance(value, list):
        return [_write(inner, each) for each in value]
    return {key: _write(inner, each) for key, each in value.items()}


def _read(kind: Any, value: Any) -> Any:
    if type(value) is float:  # by far the commonest case
        return value
    if kind is float:  # strict JSON has null for NaN, and "inf" for infinity
        return math.nan if value is None else value if isinstance(value, int) else float(value)
    if _is_plain(kind):
        return value
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is list:
        return [_read(arguments[0], each) for each in value]
    if origin is dict:
        return {key: _read(arguments[1], each) for key, each in value.items()}
    if origin in (Union, UnionType):
        return None if value is None else _read(_without_none(kind), value)
    return kind.read(value)
