"""The report as a PDF. The content reaches Typst as JSON, so nothing needs escaping."""

import json
import re
import textwrap
from importlib import resources
from typing import Any, Literal

import typst

from doe.document.fonts import drawable, fonts, warning_about
from doe.document.lettering import width_of, wrap
from doe.language.units import UNITS
from doe.report.compose import Document

_PAGE_CHARACTERS = 104  # across a table
_CHARACTER = 0.61  # in ems
_LONGEST_UNBROKEN, _FOOTER_CHARACTERS = 26, 90
_MOST_RUNS, _MOST_CELLS = 32, 400  # of a list of runs, which then takes half a page
_BEFORE_A_UNIT = re.compile(rf"(?<=\d) (?=({'|'.join(UNITS)})\b|[€$£°])")
_NOT_PRINTED = ("figure", "marks")
_FIGURE_ALONE = b"""#set page(width: auto, height: auto, margin: 0pt, fill: white)
#set document(date: none)
#set text(font: "DejaVu Sans")
#image(bytes(sys.inputs.svg), format: "svg", width: float(sys.inputs.width) * 1pt)"""


def render(document: Document) -> tuple[bytes, list[str]]:
    """Return the PDF, and any warning about it, which is also printed on its first page."""
    sections: list[dict[str, Any]] = [
        {"title": section.title, "in_appendix": section.in_appendix, "blocks": blocks}
        for section in document.sections
        if (blocks := [_printed(each) for each in section.blocks if each["type"] != "panel"])
    ]
    title = document.title
    content: dict[str, Any] = {
        "title": _breakable(title),
        "short_title": title
        if len(title) <= _FOOTER_CHARACTERS
        else f"{title[:_FOOTER_CHARACTERS]}…",
        "subtitle": document.subtitle,
        "sections": sections,
    }
    warning = content["warning"] = warning_about(json.dumps(content, ensure_ascii=False))
    for figure in (x for section in sections for x in section["blocks"] if x["type"] == "figure"):
        figure["svg"] = drawable(figure["svg"])
    source = resources.files("doe.report").joinpath("templates/report.typ").read_bytes()
    made = typst.compile(source, font_paths=fonts(), sys_inputs={"document": json.dumps(content)})
    return made, [warning] if warning else []


def converted(svg: str, width: float, kind: Literal["pdf", "png"], ppi: int) -> bytes:
    """Return one figure by itself, at a width in points."""
    inputs = {"svg": drawable(svg), "width": str(width)}
    made = typst.compile(_FIGURE_ALONE, font_paths=fonts(), sys_inputs=inputs, format=kind, ppi=ppi)
    assert isinstance(made, bytes)
    return made


def _printed(block: dict[str, Any]) -> dict[str, Any]:
    """Return a block as the Typst template takes it."""
    if block["type"] == "table":
        return _fitted(block) if _is_printed(block) else _left_to_the_page(block)
    kept = {key: value for key, value in block.items() if key not in _NOT_PRINTED}
    if block["type"] == "figure":
        kept["is_picture"] = "figure" not in block
    if block["type"] == "list":
        kept["entries"] = list(map(_wrappable, kept["entries"]))
    if block["type"] == "findings":
        kept["entries"] = [
            entry | {part: _wrappable(entry[part]) for part in ("before", "key", "after")}
            for entry in kept["entries"]
        ]
    return kept | {key: _wrappable(kept[key]) for key in ("text", "caption") if key in kept}


def _is_printed(table: dict[str, Any]) -> bool:
    rows = len(table["rows"])
    return not table["filtered"] or (
        rows <= _MOST_RUNS and rows * len(table["columns"]) <= _MOST_CELLS
    )


def _left_to_the_page(table: dict[str, Any]) -> dict[str, Any]:
    """Keep a long table's number and caption, so that a link to it still leads somewhere."""
    where = "The list is too long to print. You can sort and filter it in report.html."
    kept = {key: table[key] for key in ("label", "anchor")}
    return kept | {"type": "caption", "caption": f"{table['caption']} {where}"}


def _wrappable(text: str) -> str:
    """Let a word wrap that would run off the page, and keep a number with its unit."""
    text = _BEFORE_A_UNIT.sub("\u00a0", text)
    return re.sub(r"\S{60,}", lambda word: _breakable(word[0]), text)


def _fitted(table: dict[str, Any]) -> dict[str, Any]:
    """Split a table that is too wide into parts, each starting with what names a row."""
    columns = [_breakable(x) for x in table["columns"]]
    rows = [[_breakable(x) for x in row] for row in table["rows"]]
    parts: list[list[int]] = [[]]
    widths = []
    for index, column in enumerate(columns):
        cells = [row[index] for row in rows]
        longest = max(map(_characters, cells))
        words = max(_characters(word) for word in re.split("[ \u200b-]", column))
        unbroken = longest if table["numeric"][index] else min(longest, _LONGEST_UNBROKEN)
        widths.append(2 + max(1.1 * words, unbroken))
        if sum(widths[i] for i in [*parts[-1], index]) > _PAGE_CHARACTERS and len(parts[-1]) > 1:
            parts.append([int(columns[0] == "Rank")])
        parts[-1].append(index)
    for part in parts:
        # Left to itself, Typst would squeeze the names to keep a number's heading on one line.
        if sum(max(widths[i], 2 + 1.1 * _characters(columns[i])) for i in part) > _PAGE_CHARACTERS:
            numeric = [i for i in part if table["numeric"][i]]
            spare = max(_PAGE_CHARACTERS - sum(widths[i] for i in part), 0) / max(len(numeric), 1)
            for i in numeric:
                room = max(widths[i], (widths[i] + spare - 2) / 1.1)
                columns[i] = textwrap.fill(columns[i], int(room), break_long_words=False)
    caption = _wrappable(table["caption"])
    return table | {"caption": caption, "columns": columns, "rows": rows, "parts": parts}


def _breakable(text: str) -> str:
    """Let a long name wrap at its joints, or else anywhere."""
    if all(_characters(word) <= _LONGEST_UNBROKEN for word in text.split()):
        return text
    text = (
        re.sub(r"([*_])", "\\1\u200b", text)
        if len(text) > 2 * _LONGEST_UNBROKEN or "*" not in text
        else text.replace("*", "*\u200b")
    )
    room = _LONGEST_UNBROKEN * _CHARACTER
    return re.sub(r"[^\s\u200b]+", lambda x: "\u200b".join(wrap(x[0], room, worst_only=True)), text)


def _characters(text: str) -> float:
    """Return the width of some text, counted in ordinary characters."""
    return width_of(text) / _CHARACTER
