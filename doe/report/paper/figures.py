"""Each figure at the width of a journal's column, or of two where one would be too crowded."""

import io
import warnings
from collections.abc import Iterator
from typing import Any

from PIL import Image

from doe.document import svg
from doe.document.blocks import Results
from doe.document.figures import printing, style
from doe.report import compose, pdf

COLUMN, TWO_COLUMNS = 3.5 * 72, 7.16 * 72  # points
_DRAWN_AT = 4.25
"""Inches. Reduced to a column, 8.5 pt text becomes 7 pt."""
_LEAST_SCALE, _TALLEST = 0.7, 8.5 * 72  # of a picture
_DPI, _ROUNDS = 300, 2


def sized(
    results: Results, document: compose.Document
) -> Iterator[tuple[dict[str, Any], str, float]]:
    """Yield each figure's block, its drawing and its width."""
    with style.styled(_DRAWN_AT):
        narrow = compose.blocks_of(compose.build_sections(results), "figure")
    for block, twin in zip(document.blocks("figure"), narrow, strict=True):
        if "figure" in block:
            drawing, width = _chart(twin["figure"], block["figure"])
        else:
            room = COLUMN if block["width"] * _LEAST_SCALE <= COLUMN else TWO_COLUMNS
            drawing = block["svg"]
            width = min(block["width"], room, _TALLEST * block["width"] / block["height"])
        yield block, svg.resized(drawing, width), width


def formats(drawing: str, width: float) -> dict[str, str | bytes]:
    """Return a drawing as SVG, PDF and PNG."""
    png = io.BytesIO()
    # Typst leaves the resolution out of the file, and a journal's checks look for it there.
    with Image.open(io.BytesIO(pdf.converted(drawing, width, "png", _DPI))) as image:
        image.convert("RGB").save(png, "png", dpi=(_DPI, _DPI))
    return {
        "svg": drawing,
        "pdf": pdf.converted(drawing, width, "pdf", _DPI),
        "png": png.getvalue(),
    }


def _chart(narrow: Any, wide: Any) -> tuple[str, float]:
    """Return the narrow chart and its width, or the wide one if the narrow is too crowded."""
    with style.styled():
        printing.hatch(narrow)
        with warnings.catch_warnings(record=True) as no_room:
            warnings.filterwarnings("always", "constrained_layout")
            # Room made for a bar's text moves the bar, so a tight layout takes several rounds.
            for _ in range(_ROUNDS if narrow.get_layout_engine() else 0):
                narrow.get_layout_engine().execute(narrow)
            drawing = style.to_svg(narrow)
        if not no_room and not printing.is_crowded(narrow):
            return drawing, COLUMN
        printing.hatch(wide)
        return style.to_svg(wide), TWO_COLUMNS
