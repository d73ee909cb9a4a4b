"""The pieces from which the layout of each kind of file is declared, with pydantic."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError, model_validator

from doe.language.distributions import WrittenDistribution, read_distribution
from doe.language.errors import InputError, Location, unknown
from doe.language.parser import parse
from doe.language.source import Items, Key, Scalar, Table
from doe.language.syntax import Node, Reference

FORMAT = 1
_T = TypeVar("_T")

Shape = dict[str, Any]
"""What a reader accepts, as JSON Schema. It is only for editors, and may accept more."""
TEXT: Shape = {"type": "string"}
NAME: Shape = {"type": ["string", "integer"]}
TABLE: Shape = {"type": "object"}
EXPRESSION: Shape = {"type": ["string", "number", "boolean", "array"]}


def one_or_list(shape: Shape) -> Shape:
    return {"anyOf": [shape, {"type": "array", "items": shape}]}


class _Refused(Exception):
    """Carries our error through pydantic, which would wrap a ValueError in its own."""


def reader(read: Callable[[Any], Any], shape: Shape | None = None) -> PlainValidator:
    """Return a pydantic validator that calls `read`, and tells editors of its `shape`."""

    def guarded(value: Any) -> Any:
        try:
            return read(value)
        except InputError as error:
            raise _Refused(error) from None

    vars(guarded)["shape"] = shape
    return PlainValidator(guarded)


def expected(what: str, value: Any) -> InputError:
    return InputError(f"expected {what}", value.location)


def scalar(value: Any, kinds: tuple[type, ...], what: str) -> Scalar:
    if not isinstance(value, Scalar) or type(value.value) not in kinds:
        raise expected(what, value)
    return value


def text(value: Any) -> Scalar:
    return scalar(value, (str,), "text in quotes")


def name(value: Any) -> Scalar:
    """Read a name, which may be a whole number, since states are often called 0, 1, 2."""
    found = scalar(value, (str, int), "a name in quotes")
    return Scalar(str(found.value), found.location)


def items(value: Any) -> list[Any]:
    """Read a list, or one item in place of a list."""
    return list(value) if isinstance(value, Items) else [value]


def choice(*options: str) -> PlainValidator:
    def read(value: Any) -> str:
        chosen = str(text(value).value)
        if chosen not in options:
            raise unknown("value", chosen, options, value.location)
        return chosen

    return reader(read, {"enum": list(options)})


def key(written: str) -> Any:
    """Return the field for a key that is not a usable attribute name."""
    return Field(alias=written)


def table(value: Any) -> Table:
    if not isinstance(value, Table):
        raise InputError("expected a table of name = value", value.location)
    return value


def _distribution(value: Any) -> WrittenDistribution | Reference:
    """Read a distribution, or the name of a parameter that holds one."""
    node = parse(value)
    return node if isinstance(node, Reference) else read_distribution(node)


def _format(value: Any) -> int:
    if scalar(value, (int,), "a whole number").value != FORMAT:
        hint = "a file of a later format needs a later version of doe"
        raise InputError(f"this version of doe reads format {FORMAT}", value.location, hint)
    return FORMAT


Expression = Annotated[Node, reader(parse, EXPRESSION)]
DistributionEntry = Annotated[WrittenDistribution | Reference, reader(_distribution, TEXT)]
Text = Annotated[Scalar, reader(text, TEXT)]
Texts = Annotated[
    list[Scalar], reader(lambda value: [text(item) for item in items(value)], one_or_list(TEXT))
]
Name = Annotated[Scalar, reader(name, NAME)]
Title = Annotated[str, reader(lambda value: text(value).value)]
Flag = Annotated[bool, reader(lambda value: scalar(value, (bool,), "true or false").value)]
Whole = Annotated[
    Scalar, reader(lambda value: scalar(value, (int,), "a whole number"), {"type": "integer"})
]
Format = Annotated[int, reader(_format, {"enum": [FORMAT]})]
Dotted = Annotated[Table, reader(lambda value: table(value).flattened(), TABLE)]
Entries = dict[Annotated[Key, PlainValidator(lambda key: key)], _T]


class Section(BaseModel):
    """A TOML table with fixed keys."""

    model_config = ConfigDict(arbitrary_types_allowed=True, frozen=True, defer_build=True)
    shorthand: ClassVar[Shape | None] = None
    """What `expand_shorthand` takes in place of a table."""
    written: Annotated[Table, PlainValidator(lambda table: table)]

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        table = cls.expand_shorthand(table)
        if not isinstance(table, Table):
            raise _Refused(InputError("expected a table of key = value", table.location))
        keys = [field.alias or key for key, field in cls.model_fields.items() if key != "written"]
        for key in table:
            if key not in keys:
                raise _Refused(unknown("key", key, keys, key.location))
        return {**{str(key): value for key, value in table.items()}, "written": table}

    @classmethod
    def expand_shorthand(cls, value: Any) -> Any:
        return value

    @classmethod
    def read(cls, table: Table) -> Self:
        try:
            return cls.model_validate(table)
        except _Refused as refused:
            raise refused.args[0] from None
        except ValidationError as invalid:
            problem = invalid.errors()[0]
        found: Any = table
        if problem["type"] == "missing":
            for step in problem["loc"][:-1]:
                found = found[step]
            key = problem["loc"][-1]
            raise InputError(f'the key "{key}" is missing', found.location, f"add {key} = ..")
        forms = {"list_type": "a list; a repeated section is written [[name]]"}
        cause = f"expected {forms.get(problem['type'], 'a table of name = value')}"
        raise InputError(cause, getattr(problem["input"], "location", table.location))

    @property
    def location(self) -> Location:
        return self.written.location

    def key_location(self, key: str) -> Location:
        return next((k.location for k in self.written if k == key), self.location)

    def given(self, *keys: str) -> list[str]:
        return [str(key) for key in self.written if key in keys]

    def one_of(self, *keys: str, required: bool = True) -> str | None:
        """Return the key that is given, of some that exclude each other."""
        given, choices = self.given(*keys), ", ".join(keys)
        if len(given) > 1:
            cause = f'"{given[0]}" and "{given[1]}" cannot both be given'
            raise InputError(cause, self.key_location(given[1]), f"keep one of {choices}")
        if required and not given:
            raise InputError(f"one of {choices} is needed", self.location, "add one")
        return given[0] if given else None

    def forbid(self, reason: str, *keys: str) -> None:
        """Refuse any of these keys. The `reason` continues a sentence that starts with the key."""
        for key in self.given(*keys):
            raise InputError(f'"{key}" {reason}', self.key_location(key), "remove it")
