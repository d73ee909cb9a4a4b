"""A parameter, and the ways in which one is given another value."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

from doe.core.families import Bindings
from doe.core.schema import Definition
from doe.core.terms import Term
from doe.language.errors import Location
from doe.language.syntax import Node

MODEL = "model"
TIME = "t"
"""A model that has no parameter of this name gets one, for use in its measures."""


class Owner(Protocol):
    """The model whose names and unit an expression is read in."""

    prefix: str
    unit: str

    def term(
        self, node: Node, bindings: Bindings | None = None, tokens: bool = False, unit: str = ""
    ) -> Term: ...

    def spelt_out(
        self, items: tuple[Node, ...], bindings: Bindings
    ) -> Iterator[tuple[Node, Bindings]]: ...


@dataclass(frozen=True)
class Parameter:
    """A parameter's expression, with the model in which its names are looked up."""

    node: Node
    owner: Owner
    bindings: Bindings
    location: Location
    follows: str | None = None
    """The family-wide parameter whose value this member takes."""


@dataclass(frozen=True)
class Override:
    """An expression or a list that replaces a parameter's own.

    Its names are those of the model that wrote it; its units are those of the parameter's file.
    """

    node: Node
    location: Location = field(compare=False)
    writer: Owner | None = None
    """None for a setting from outside, which sees the top model's names."""
    bindings: Bindings = field(default_factory=dict, compare=False)
    file: Definition | None = None
    """In place of the node: another file for a submodel, or for the whole `MODEL`."""


def normal_name(name: str) -> str:
    """Return a name without its spaces, so that `alpha[1, 2]` is `alpha[1,2]`."""
    return re.sub(r"\s+", "", name)
