"""A `Section` as JSON Schema, for editors. Only draft 4 is used, which every editor knows."""

from collections.abc import Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import PlainValidator

from doe.language.schema import Section, Shape

_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string"}
Descriptions = Mapping[str, Mapping[str, str]]


def of_section(section: type[Section], descriptions: Descriptions) -> Shape:
    """Return the JSON Schema of a section.

    `descriptions` holds the help texts, by the name of the section's class or of a base, then by
    key.
    """
    described: dict[str, str] = {}
    for base in reversed(section.__mro__):
        described |= descriptions.get(base.__name__, {})
    keys, required = {}, []
    for name, field in section.model_fields.items():
        if name == "written":
            continue
        key = field.alias or name
        keys[key] = dict(_of_type(field.annotation, field.metadata, descriptions))
        if key in described:
            keys[key]["description"] = described[key]
        if field.is_required():
            required.append(key)
        elif type(field.default) in _TYPES and field.default != "":
            keys[key]["default"] = field.default
    table: Shape = {"type": "object", "properties": keys, "additionalProperties": False}
    table |= {"required": required} if required else {}
    return {"anyOf": [section.shorthand, table]} if section.shorthand else table


def _of_type(annotation: Any, metadata: list[Any], descriptions: Descriptions) -> Shape:
    """Return the schema that a key's reader declares, or else the one that its type implies."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    for each in metadata:
        if isinstance(each, PlainValidator):
            if shape := getattr(each.func, "shape", None):
                return dict(_expanded(shape, descriptions))
            return {"type": _TYPES[annotation]} if annotation in _TYPES else {}
    if origin is Annotated:
        return _of_type(arguments[0], list(arguments[1:]), descriptions)
    if origin in (Union, UnionType):
        forms = [_of_type(each, [], descriptions) for each in arguments if each is not NoneType]
        return forms[0] if len(forms) == 1 else {"anyOf": forms}
    if origin is list:
        return {"type": "array", "items": _of_type(arguments[0], [], descriptions)}
    if origin is dict:
        return {"type": "object", "additionalProperties": _of_type(arguments[1], [], descriptions)}
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return of_section(annotation, descriptions)
    return {}


def _expanded(shape: Any, descriptions: Descriptions) -> Any:
    """Replace each `Section` class in a declared schema with its own schema."""
    if isinstance(shape, type):
        return of_section(shape, descriptions)
    if isinstance(shape, dict):
        return {key: _expanded(inner, descriptions) for key, inner in shape.items()}
    if isinstance(shape, list):
        return [_expanded(inner, descriptions) for inner in shape]
    return shape
