"""The report as a PDF. The content reaches Typst as JSON, so nothing needs escaping."""

import json
import re
from importlib import resources
from pathlib import Path
from typing import Any

import matplotlib
import typst

_PAGE_CHARACTERS = 104  # across a table
_LONGEST_UNBROKEN = 26


def render(document: dict[str, Any]) -> bytes:
    sections = [
        section | {"blocks": [_fitted(b) if b["type"] == "table" else b for b in section["blocks"]]}
        for section in document["sections"]
    ]
    fonts: Any = [str(Path(matplotlib.get_data_path()) / "fonts" / "ttf")]
    return typst.compile(
        resources.files("doe.report").joinpath("templates/report.typ").read_bytes(),
        font_paths=fonts,
        sys_inputs={"document": json.dumps(document | {"sections": sections})},
    )


def _fitted(table: dict[str, Any]) -> dict[str, Any]:
    """A table that is too wide becomes several, each starting with what names a row."""
    columns, rows = (
        [_breakable(x) for x in table["columns"]],
        [[_breakable(x) for x in row] for row in table["rows"]],
    )
    parts: list[list[int]] = [[]]
    widths = []
    for index, column in enumerate(columns):
        cells = [row[index] for row in rows]
        longest = max(map(len, cells))
        words = max(len(word) for word in re.split("[ \u200b-]", column))
        widths.append(
            2
            + max(
                1.1 * words, longest if table["numeric"][index] else min(longest, _LONGEST_UNBROKEN)
            )
        )
        if sum(widths[i] for i in [*parts[-1], index]) > _PAGE_CHARACTERS and len(parts[-1]) > 1:
            parts.append([int(columns[0] == "Rank")])
        parts[-1].append(index)
    return table | {"columns": columns, "rows": rows, "parts": parts}


def _breakable(text: str) -> str:
    """Let a long name wrap at its joints, or else anywhere."""
    if all(len(word) <= _LONGEST_UNBROKEN for word in text.split()):
        return text
    text = (
        re.sub(r"([*_])", "\\1\u200b", text)
        if len(text) > 2 * _LONGEST_UNBROKEN or "*" not in text
        else text.replace("*", "*\u200b")
    )
    return re.sub(rf"([^\s\u200b]{{{_LONGEST_UNBROKEN}}})", "\\1\u200b", text)
