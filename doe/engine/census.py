"""Counts a hierarchy's submodels before any is built, since each level can double them."""

import re
from collections import defaultdict
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

from doe.core.families import Member
from doe.core.parameters import Override, normal_name
from doe.core.symbols import SymbolTable
from doe.language import syntax
from doe.language.errors import DoeError, InputError
from doe.language.limits import MEMBERS
from doe.language.parser import parse

_WORD = re.compile(r"[^\W\d]\w*")


class TooManySubmodels(InputError):
    """The hierarchy is over the limit."""


def require_few_submodels(top: SymbolTable) -> None:
    """Refuse a hierarchy with too many submodels.

    Counting changes the compiled model that `top` belongs to, so do not use that afterwards.
    """
    try:
        _Census(_size_names(top)).below(top, [*top.compiled.inputs, *top.compiled.overrides])
    except TooManySubmodels:
        raise
    except DoeError:
        pass  # it is reported when the model is expanded


class _Census:
    """Counts submodels. Those with the same file and the same sizes are entered only once."""

    def __init__(self, size_names: set[str]) -> None:
        self._counts: dict[Hashable, int] = {}
        self._size_names = size_names
        self._seen = 0

    def below(self, model: SymbolTable, settings: list[str]) -> int:
        """Count the submodels under a model. `settings` name all that is set in it and below."""
        before = self._seen
        for member in model.submodels:
            self._add(1, member)
            prefix = f"{model.prefix}{member.name}."
            own = model.definition.submodels[member.entry.file.value]
            if not model.compiled.file_for(prefix[:-1], own).submodels:
                continue
            child = model.child(member)
            inner = [name for name in settings if name.startswith(prefix)]
            inner += [prefix + normal_name(key) for key in member.entry.set]
            key = (child.definition, frozenset(self._shaping(child, inner)))
            if key in self._counts:
                self._add(self._counts[key], member)
            else:
                self._counts[key] = self.below(child, inner)
        return self._seen - before

    def _add(self, count: int, member: Member[Any]) -> None:
        self._seen += count
        if self._seen > MEMBERS.value:
            hint = "name a file once in [submodels], and use its measures wherever they are needed"
            raise TooManySubmodels(
                f"with this one, the hierarchy has over {MEMBERS.value:,} submodels, "
                "since a file is built anew for each use of it",
                member.key.location,
                MEMBERS.or_raise(hint),
            )

    def _shaping(self, model: SymbolTable, settings: list[str]) -> list[Hashable]:
        """The settings that can change how many submodels a model has, with their values."""
        compiled, found = model.compiled, list[Hashable]()
        for name in settings:
            local, override = name.removeprefix(model.prefix), compiled.overrides.get(name)
            if override and override.file:
                found.append((local, override.file))
            elif _last_name(local) in self._size_names:
                value = _value(override, model) if override else compiled.inputs[name]
                found.append((local, value))
        return found


def _size_names(top: SymbolTable) -> set[str]:
    """Every name, in any file, that the size of a family of submodels may depend on."""
    overrides, sizes = top.compiled.overrides, set[str]()
    uses: dict[str, set[str]] = defaultdict(set)
    for name, override in overrides.items():
        uses[_last_name(name)] |= _names_in(override.node)
    files = [top.definition, *(each.file for each in overrides.values() if each.file)]
    for definition in files:  # which grows meanwhile
        files += set(definition.submodels.values()).difference(files)
        sections = definition.sections
        written: list[tuple[str, syntax.Node]] = [*sections.parameters.items()]
        written += sections.indices.items()
        for key, entry in sections.submodels.items():
            sizes.update(_WORD.findall(key.partition("[")[2]))
            written += [(name, parse(value)) for name, value in entry.set.items()]
        for name, node in written:
            uses[_last_name(name)] |= _names_in(node) | set(_WORD.findall(name))
    while more := {used for name in sizes for used in uses[name]} - sizes:
        sizes |= more
    return sizes


def _names_in(node: syntax.Node) -> set[str]:
    return {word for part in syntax.walk(node) for word in _WORD.findall(part.span.text)}


def _last_name(setting: str) -> str:
    return re.sub(r"\[.*?\]", "", setting).rpartition(".")[2].strip()


def _value(override: Override, model: SymbolTable) -> Hashable:
    """The numbers of a setting, as a key.

    It is None for one that is not constant, so not a size.
    """
    writer = override.writer or model.compiled.top
    items = override.node.items if isinstance(override.node, syntax.Row) else (override.node,)
    with suppress(DoeError):
        return tuple(
            model.compiled.constant(writer.term(item, bindings, unit=model.unit))
            for item, bindings in writer.spelt_out(items, override.bindings)
        )
    return object() if isinstance(override.node, syntax.Row) else None
