"""How wide text is, and how a name is broken or shortened to fit. Widths are in ems."""

import itertools
import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

_JOINTS = [r".*?[,;] +|.+", r" *[^ ]+ *", r".*?[_.,(*+/]+ *|.+", r".[^A-Z]*", r"."]
"""Where a line may break, from best to worst."""
_WORDS = r"[A-Za-zÀ-ԯ]+|\d+|."
_UNKNOWN = 1.15
"""The width of a character that another font draws, which matplotlib measures as a box."""


def width_of(text: str) -> float:
    return sum(map(_advance, text))


def wrap(text: str, width: float, worst_only: bool = False) -> list[str]:
    """Break text into lines at its best joints, or with `worst_only` at any character."""

    def pieces(text: str, level: int) -> list[str]:
        if level == len(_JOINTS) or (width_of(text.rstrip()) <= width and not worst_only):
            return [text]
        parts = re.findall(_JOINTS[level], text, re.DOTALL)
        return [piece for part in parts for piece in pieces(part, level + 1)]

    rows, used = [""], 0.0
    for piece in pieces(text, len(_JOINTS) - 1 if worst_only else 0):
        if rows[-1] and used + width_of(piece.rstrip()) > width:
            rows.append("")
            used = 0.0
        rows[-1] += piece
        used += width_of(piece)
    return [row.strip() for row in rows if row.strip()]


def fit(text: str, width: float, lines: int) -> list[str]:
    """Break text at its joints if that fits, or else anywhere, or else leave out its middle."""
    for worst_only in (False, True):
        if len(rows := wrap(text, width, worst_only)) <= lines:
            return rows
    if lines == 1:
        half = (width - width_of("…")) / 2
        return [f"{_start(text, half)}…{_start(text[::-1], half)[::-1]}"]
    return [*rows[: lines - 1], "…" + _start(text[::-1], width - width_of("…"))[::-1]]


def told_apart(names: Sequence[str], width: float, lines: int) -> list[list[str]]:
    """Fit each name. Names that would look alike lose the words that they share instead."""
    fitted = [fit(name, width, lines) for name in names]
    alike: dict[tuple[str, ...], set[str]] = {}
    for name, rows in zip(names, fitted, strict=True):
        alike.setdefault(tuple(rows), set()).add(name)
    return [
        fit(_own_part(name, alike[tuple(rows)]), width, lines)
        if len(alike[tuple(rows)]) > 1
        else rows
        for name, rows in zip(names, fitted, strict=True)
    ]


def _own_part(name: str, others: set[str]) -> str:
    """Return a name without the words at either end that all the `others` share."""

    def shared(lists: list[list[str]]) -> int:
        columns = zip(*lists, strict=False)
        return sum(1 for _ in itertools.takewhile(lambda words: len(set(words)) == 1, columns))

    split = [re.findall(_WORDS, each, re.DOTALL) for each in others]
    start = shared(split)
    end = shared([words[start:][::-1] for words in split])
    words = re.findall(_WORDS, name, re.DOTALL)
    return "".join(words[start : len(words) - end]).join(
        [("…" if start else ""), ("…" if end else "")]
    )


def _start(text: str, width: float) -> str:
    """Return as much of the start of some text as fits a width."""
    return (wrap(text, width, worst_only=True) or [""])[0]


@cache
def _advance(character: str) -> float:
    """Return the width of one character."""
    if unicodedata.east_asian_width(character) in "WF" or not _font().get_char_index(
        ord(character)
    ):
        return _UNKNOWN
    return float(_font().load_char(ord(character)).linearHoriAdvance) / 65536 / 100


@cache
def _font() -> Any:
    import matplotlib
    from matplotlib.ft2font import FT2Font

    font = FT2Font(str(Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf"))
    font.set_size(100, 72)
    return font
