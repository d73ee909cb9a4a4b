"""Warns of lists such as [1,5, 6,25], which hold four numbers but were probably meant as two."""

import re
from collections.abc import Iterator
from typing import Any

from doe.language.source import Items, Scalar, Table

_DECIMAL = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")


def notes_on(value: Any) -> Iterator[str]:
    """Yield a note for each list in a TOML value that seems to have decimal commas."""
    if isinstance(value, Items) and (doubt := doubt_about(value)):
        yield f"{value.location}: {doubt}"
    if isinstance(value, Table | Items):
        for inner in value.values() if isinstance(value, Table) else value:
            if not isinstance(inner, Scalar):
                yield from notes_on(inner)


def doubt_about(items: list[Any]) -> str:
    """Return a warning if a list seems to have decimal commas, and otherwise "".

    The spacing shows it: there is no space after a comma within a pair, but there is between pairs.
    """
    if not all(isinstance(item, Scalar) and item.location.line for item in items):
        return ""
    groups: list[str] = []
    end = None
    for where in (item.location for item in items):
        written = where.text[where.column : where.column + where.width]
        if end == (where.line, where.column - 1):
            groups[-1] += f",{written}"
        else:
            groups.append(written)
        end = (where.line, where.column + where.width)
    joined = [group for group in groups if "," in group]
    numbers = all(type(item.value) in (int, float) for item in items)
    if not (numbers and len(groups) > 1 and joined and all(map(_DECIMAL.fullmatch, joined))):
        return ""
    meant = [group.replace(",", ".") for group in groups]
    example = ", ".join(meant if len(meant) <= 6 else [*meant[:6], ".."])
    return (
        f"this list is read as {len(items)} numbers. If it has decimal commas, write points: "
        f"[{example}]. Otherwise put a space after each comma."
    )
