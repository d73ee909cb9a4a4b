"""Removes what is empty or repeated from the sections, and moves tables to the appendix.

It is done here for all analyses, so that none of them needs to know what the others say.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from doe.document.blocks import Section
from doe.document.numbers import joined

Block = dict[str, Any]
_BLANK = {"", "–"}


def drop_empty_columns(section: Section) -> None:
    """Remove the columns that hold only dashes, and a table that is then only a list of names."""
    for table in [block for block in section.blocks if block["type"] == "table"]:
        count = len(table["columns"])
        kept = [i for i in range(count) if any(row[i] not in _BLANK for row in table["rows"])]
        if len(kept) == count:
            continue
        if len(kept) < 2:
            section.remove(table)
        table["rows"] = [[row[i] for i in kept] for row in table["rows"]]
        for key in ("columns", "numeric", "names"):
            table[key] = [table[key][i] for i in kept]


def say_once(summary: Section, sections: Sequence[Section]) -> None:
    """Keep only the first of equal paragraphs or notes.

    It then names the other places, since a caution must not seem to be about one response alone.
    The notes of the summary are about the whole report already.
    """
    general = {block["text"] for block in summary.blocks if block["type"] == "note"}
    places: dict[str, list[tuple[Section, str, Block]]] = {}
    for section in sections:
        for heading, block in _with_headings(section):
            if block["type"] in ("text", "note"):
                places.setdefault(block["text"], []).append((section, heading, block))
    for text, found in places.items():
        for section, _, block in found if text in general else found[1:]:
            section.remove(block)
        home, own_heading, first = found[0]
        others = dict.fromkeys(
            heading if section is home else ": ".join(filter(None, [section.title, heading]))
            for section, heading, _ in found
            if section is not home or (own_heading and heading != own_heading)
        )
        if others:
            quoted = [f"“{place}”" for place in others]
            first["text"] += f" This also applies under {joined(quoted, len(quoted))}."


def take_reference_tables(section: Section) -> Section:
    """Move a section's reference tables into a part of the appendix, and return that."""
    part = Section(section.title, in_appendix=True)
    for heading, block in _with_headings(section):
        if block["type"] == "table" and block["reference"]:
            if heading.casefold() not in block["caption"].casefold():
                block["caption"] = f"{heading}. {block['caption']}"
            section.remove(block)
            part.blocks.append(block)
    return part


def drop_empty_headings(section: Section) -> None:
    following = [*(block["type"] for block in section.blocks[1:]), "heading"]
    section.blocks = [
        block
        for block, after in zip(section.blocks, following, strict=False)
        if not block["type"] == after == "heading"
    ]


def _with_headings(section: Section) -> Iterator[tuple[str, Block]]:
    """Yield each block with the heading that it stands under. Blocks may be removed meanwhile."""
    heading = ""
    for block in list(section.blocks):
        if block["type"] == "heading":
            heading = block["text"]
        yield heading, block
