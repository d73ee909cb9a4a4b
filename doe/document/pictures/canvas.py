"""Shapes and measured text, written as SVG. All text passes through `Drawing.text`."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from doe.document.lettering import fit, width_of

INK, QUIET, PAPER = "#1f2937", "#4b5563", "#ffffff"
PAGE_WIDTH, PAGE_HEIGHT = 660.0, 760.0
"""What a report has room for, in units in which text is 10 high."""
_POINTS_PER_UNIT = 0.76
_LEADING = 1.22
_UNWRITABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
Point = tuple[float, float]


class Line(NamedTuple):
    """One line of a label."""

    text: str
    size: float = 10.0
    colour: str = INK


def lines(text: str, size: float = 10.0, colour: str = INK, width: float = 130) -> list[Line]:
    """Break text into the lines of a label. Text of over four lines loses its middle."""
    return [Line(row, size, colour) for row in fit(text, width / size, 4)]


def text_width(text: str, size: float) -> float:
    return size * width_of(text)


def extent(label: Sequence[Line]) -> Point:
    """Return the width and the height of a label."""
    width = max((text_width(line.text, line.size) for line in label), default=0.0)
    return width, sum(_LEADING * line.size for line in label)


@dataclass
class Drawing:
    """A piece of SVG with its size. Its origin is at the top left."""

    width: float = 0.0
    height: float = 0.0
    parts: list[str] = field(default_factory=list)

    def shape(self, tag: str, **given: object) -> None:
        attributes = " ".join(
            f'{key.replace("_", "-")}="{f"{x:.1f}" if isinstance(x, float) else x}"'
            for key, x in ({"fill": "none", "stroke": INK} | given).items()
            if x is not None
        )
        self.parts.append(f"<{tag} {attributes}/>")

    def box(self, x: float, y: float, width: float, height: float, **style: object) -> None:
        self.shape("rect", x=x, y=y, width=width, height=height, **style)

    def circle(self, x: float, y: float, radius: float, **style: object) -> None:
        self.shape("circle", cx=x, cy=y, r=radius, **style)

    def line(self, *points: Point, **style: object) -> None:
        self.shape("polyline", points=_listed(points), **style)

    def polygon(self, *points: Point, **style: object) -> None:
        self.shape("polygon", points=_listed(points), **style)

    def curve(self, points: Sequence[Point], **style: object) -> None:
        """Draw a curve of cubic Bézier pieces."""
        self.shape("path", d=f"M{_listed(points[:1])}C{_listed(points[1:])}", **style)

    def head(self, behind: Point, tip: Point, ring: bool = False) -> None:
        """Draw the head of an arrow, or the ring of an inhibitor arc."""
        length = math.dist(behind, tip) or 1.0
        (x, y), dx, dy = tip, (tip[0] - behind[0]) / length, (tip[1] - behind[1]) / length
        if ring:
            self.circle(x - 3.5 * dx, y - 3.5 * dy, 3.2, fill=PAPER)
        else:
            wings = [(x - 7 * dx + side * dy, y - 7 * dy - side * dx) for side in (2.8, -2.8)]
            self.polygon(tip, *wings, fill=INK, stroke=None)

    def text(self, x: float, y: float, label: Sequence[Line], anchor: str = "middle") -> None:
        """Write a label whose middle is at the height `y`."""
        y -= extent(label)[1] / 2
        for text, size, colour in label:
            self.parts.append(
                f'<text x="{x:.1f}" y="{y + 0.96 * size:.1f}" font-size="{size:g}" fill="{colour}" '
                f'text-anchor="{anchor}">{html.escape(_UNWRITABLE.sub("�", text))}</text>'
            )
            y += _LEADING * size

    def put(self, other: Drawing, x: float, y: float) -> None:
        self.parts += [f'<g transform="translate({x:.1f} {y:.1f})">', *other.parts, "</g>"]
        self.width = max(self.width, x + other.width)
        self.height = max(self.height, y + other.height)

    def svg(self, margin: float = 6.0) -> str:
        width, height = self.width + 2 * margin, self.height + 2 * margin
        return (
            '<svg xmlns="http://www.w3.org/2000/svg" '
            f'width="{width * _POINTS_PER_UNIT:.1f}pt" height="{height * _POINTS_PER_UNIT:.1f}pt" '
            f'viewBox="0 0 {width:.1f} {height:.1f}" '
            'font-family="DejaVu Sans, Verdana, sans-serif">\n'
            f'<rect width="{width:.1f}" height="{height:.1f}" fill="{PAPER}"/>\n'
            f'<g transform="translate({margin} {margin})">\n'
            + "\n".join(self.parts)
            + "\n</g>\n</svg>\n"
        )


def _listed(points: Sequence[Point]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def written(label: Sequence[Line]) -> Drawing:
    drawing = Drawing(*extent(label))
    drawing.text(0.0, drawing.height / 2, label, "start")
    return drawing


def flowed(pieces: Sequence[Drawing], width: float, across: float, down: float) -> Drawing:
    """Put pieces side by side, in as many rows as it takes."""
    whole, x, y = Drawing(), 0.0, 0.0
    for piece in pieces:
        if x and x + piece.width > width:
            x, y = 0.0, whole.height + down
        whole.put(piece, x, y)
        x += piece.width + across
    return whole


def packed(pieces: Sequence[Drawing], width: float, gap: float) -> Drawing:
    """Pack pieces, the largest first, each as near to the top left as it fits."""
    whole = Drawing()
    taken: list[tuple[float, float, float, float]] = []
    for piece in sorted(pieces, key=lambda piece: -round(piece.width * piece.height / 1e4)):
        across, down = piece.width + gap, piece.height + gap
        x, y = next(
            (x, y)
            for y in sorted({0.0, *(box[3] for box in taken)})
            for x in sorted({0.0, *(box[2] for box in taken)})
            if (not x or x + piece.width <= width)
            and all(x >= r or x + across <= a or y >= b or y + down <= t for a, t, r, b in taken)
        )
        taken.append((x, y, x + across, y + down))
        whole.put(piece, x, y)
    return whole


def shrinkage(width: float, height: float) -> float:
    """Return the factor by which something must be scaled down to fit a page."""
    return max(1.0, width / PAGE_WIDTH, height / PAGE_HEIGHT)
