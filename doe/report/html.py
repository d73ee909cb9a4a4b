"""The report as one page that needs no network. Its script only adds to what works without it."""

import functools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup, escape

from doe._version import __version__
from doe.document import svg
from doe.document.blocks import Section
from doe.document.exact import in_full, magnitude, value_of
from doe.document.figures.marks import Mark, table_of
from doe.document.tables import block_csv, to_csv
from doe.report.compose import Document

_MOST_HOVERED = 800  # marks of one figure; its data has them all
_LONGEST_UNBROKEN = 28
_ROWS_WITHOUT_SCRIPT = 100  # of a table with a filter; the script draws the rest from its data
_MOST_IN_CSV = 1000
_CHART_SCALE, _PICTURE_SCALE = 1.1, 1.25
"""The least pixels to a point, which keep labels over 9 pixels high on a phone."""
_DOT = 5.0
"""How near to a dot, in points, the pointer must be."""


def render(document: Document) -> str:
    return template("report.html").render(
        title=document.title,
        subtitle=document.subtitle,
        sections=[_section(each) for each in document.sections if not each.in_appendix],
        appendix=[_section(each) for each in document.sections if each.in_appendix],
        version=__version__,
    )


@functools.cache
def template(name: str) -> Template:
    environment = Environment(
        loader=PackageLoader("doe.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"sort_keys": True, "separators": (",", ":")}
    environment.filters["breakable"] = _breakable
    return environment.get_template(name)


def _breakable(text: str) -> Markup:
    """Let a long name wrap at its joints, or else anywhere, so that the numbers stay in view."""
    if all(len(word) <= _LONGEST_UNBROKEN for word in text.split()):
        return escape(text)
    return Markup("<wbr>").join(re.findall(r".{8,20}?[_.*/ ]|.{1,16}", text, flags=re.DOTALL))


def _section(section: Section) -> dict[str, Any]:
    anchor, blocks = section.anchor, []
    for index, block in enumerate(section.blocks):
        extras = {"figure": _figure, "table": _table}.get(block["type"], lambda _: {})(block)
        blocks.append({"anchor": f"{anchor}-{index}"} | block | extras)
    headings = [block for block in blocks if block["type"] == "heading"]
    return {"title": section.title, "anchor": anchor, "blocks": blocks, "headings": headings}


def _figure(block: dict[str, Any]) -> dict[str, Any]:
    drawing, marks = svg.compact(block["svg"]), block["marks"]
    body, end, _ = svg.inlined(drawing, block["name"]).rpartition("</svg>")
    return {
        "drawing": Markup(body) + _hover_layer(marks) + Markup(end),
        "least_width": round(
            block["width"] * (_CHART_SCALE if "figure" in block else _PICTURE_SCALE)
        ),
        "svg_link": _link("image/svg+xml", drawing),
        "csv_link": _csv_link(to_csv(*table_of(marks))) if marks else None,
    }


def _hover_layer(marks: Sequence[Mark]) -> Markup:
    """Return invisible shapes with titles, which a browser shows even without the script."""
    placed = [(mark.box, mark.text) for mark in marks if mark.box]
    shapes = []
    for (left, top, width, height), text in placed[:: 1 + len(placed) // _MOST_HOVERED]:
        wide, high = max(width, 2 * _DOT), height or 2 * _DOT
        x, y = left + (width - wide) / 2, top + (height - high) / 2
        shape = Markup('<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}"{}>')
        corners = Markup("" if height else f' rx="{_DOT:g}"')
        shapes.append(
            shape.format(x, y, wide, high, corners)
            + Markup("<title>{}</title></rect>").format(text)
        )
    return Markup('<g class="marks" fill-opacity="0">{}</g>').format(Markup().join(shapes))


def _table(block: dict[str, Any]) -> dict[str, Any]:
    columns = [
        _column(cells, numeric)
        for cells, numeric in zip(zip(*block["rows"], strict=True), block["numeric"], strict=True)
    ]
    written = _ROWS_WITHOUT_SCRIPT if block["filtered"] else len(block["rows"])
    shown = ([column["cells"][i] for i in column["rows"][:written]] for column in columns)
    return {
        "cells": list(zip(*shown, strict=True)),
        "classes": [_classes(block, index) for index in range(len(columns))],
        "rounded": any(cell.exact for column in columns for cell in column["cells"]),
        # The CSV of a long table would double the size of the page, and runs.csv has it.
        "csv_link": _csv_link(block_csv(block)) if len(block["rows"]) <= _MOST_IN_CSV else None,
        "data": [{"name": x} | column for x, column in zip(block["names"], columns, strict=True)],
    }


def _classes(table: dict[str, Any], column: int) -> str:
    classes = ["number"] if table["numeric"][column] else []
    if table["ranked_by"] and table["ranked_by"] == table["columns"][column]:
        classes.append("ranked")
    return " ".join(classes)


class _Cell(NamedTuple):
    text: str
    exact: str
    """The value in full, unless the text shows it."""
    place: int | None
    """The position of a number among those of its column."""


def _column(texts: Sequence[str], numeric: bool) -> dict[str, list[Any]]:
    """Return a column's distinct "cells", and for each of the "rows" the index of its cell.

    Numbers are put in order here, since to a script 1 − 1e−18 and 1 − 2e−18 are both 1.
    """
    keys = [(text, in_full(value_of(text))) for text in texts]
    distinct = {key: index for index, key in enumerate(dict.fromkeys(keys))}
    sizes = [magnitude(text) if numeric else None for text, _ in distinct]
    places = {x: i for i, x in enumerate(sorted({x for x in sizes if x is not None}))}
    cells = []
    for (text, exact), size in zip(distinct, sizes, strict=True):
        same = exact in (text, text.replace("−", "-").replace(",", "").lstrip("=+"))
        cells.append(_Cell(text, "" if same else exact, None if size is None else places[size]))
    return {"cells": cells, "rows": [distinct[key] for key in keys]}


def _csv_link(text: str) -> str:
    return _link("text/csv", text)


def _link(kind: str, text: str) -> str:
    return f"data:{kind};charset=utf-8,{quote(text, safe=' =;,/()*+', errors='replace')}"
