"""Cuts a script at its semicolons and braces, so that a fault in one model stops no other."""

from __future__ import annotations

import re
from dataclasses import dataclass

from doe.language.errors import InputError, Location
from doe.language.source import Scalar

STRING = r'"(?:\\.|[^"\\])*"'
_COMMENTS = re.compile(rf"{STRING}|//[^\n]*|/\*.*?\*/|/\*|\"", re.DOTALL)
_MARKS = re.compile(rf"{STRING}|\b[PE]\s*\{{[^{{}};]*\}}|[;{{}}()]", re.DOTALL)
_LOOP = re.compile(r"\s*for\b")


@dataclass
class Statement:
    """One statement of a script, with those inside its braces."""

    source: Scalar
    """The text before its semicolon or its opening brace."""
    body: list[Statement] | None = None

    @property
    def text(self) -> str:
        return str(self.source.value)

    @property
    def where(self) -> Location:
        return self.source.location


def statements(text: str, file: str) -> list[Statement]:
    """Return the top-level statements of a script, each with those that it contains."""
    lines = text.split("\n")
    whole = Scalar(text, Location(file, 1, "", lines[0]), tuple(lines[1:]))
    text = _COMMENTS.sub(lambda found: _blanked(found, whole), text)
    top: list[Statement] = []
    open_blocks: list[Statement] = []
    start = brackets = row = counted = 0

    def cut(end: int) -> Statement:
        nonlocal row, counted
        piece = text[start:end].strip()
        first = end - len(text[start:end].lstrip())
        row, counted = row + text.count("\n", counted, first), first
        column = first - text.rfind("\n", 0, first) - 1
        where = Location(file, row + 1, "", lines[row], column, len(piece))
        return Statement(Scalar(piece, where, tuple(lines[row + 1 : row + 1 + piece.count("\n")])))

    for found in _MARKS.finditer(text):
        mark = found[0]
        brackets += (mark == "(") - (mark == ")")
        if mark not in ";{}" or (mark == ";" and brackets > 0 and _LOOP.match(text, start)):
            continue
        statement = cut(found.start())
        siblings = open_blocks[-1].body if open_blocks else top
        assert siblings is not None
        if statement.text or mark == "{":
            siblings.append(statement)
        if mark == "{":
            statement.body = []
            open_blocks.append(statement)
        elif mark == "}" and not open_blocks:
            raise InputError('this "}" closes nothing', whole.at(*found.span()), "remove it")
        elif mark == "}":
            open_blocks.pop()
        start, brackets = found.end(), 0
    if open_blocks:
        hint = 'add its "}", or check that the file is complete'
        raise InputError("this block is never closed", open_blocks[-1].where, hint)
    if (rest := cut(len(text))).text:
        raise InputError("this statement never ends", rest.where, 'add its ";"')
    return top


def _blanked(found: re.Match[str], whole: Scalar) -> str:
    """Replace a comment with spaces, which keeps every position. A string stays as it is."""
    if found[0] in ("/*", '"'):
        what, end = ("comment", "*/") if found[0] == "/*" else ("string", "quote")
        raise InputError(f"this {what} is never closed", whole.at(*found.span()), f"add its {end}")
    return found[0] if found[0].startswith('"') else re.sub(r"[^\n]", " ", found[0])
