"""Measures and changes SVG that is already drawn."""

import re

_POINTS = {"pt": 1.0, "px": 0.75, "": 0.75, "in": 72.0, "cm": 72 / 2.54, "mm": 7.2 / 2.54}


def size_in_points(svg: str) -> tuple[float, float]:
    """Return the natural width and height, from the root's attributes or else its view box."""
    root = _around_root(svg)[1]
    attributes = {name: value for name, _, value in re.findall(r"""(\S+)=(["'])(.*?)\2""", root)}
    sides = [
        re.fullmatch(r"([\d.]+)(pt|px|in|cm|mm|)", attributes.get(side, ""))
        for side in ("width", "height")
    ]
    if all(sides):
        width, height = (float(side[1]) * _POINTS[side[2]] for side in sides if side)
    else:
        box = re.split(r"[ ,]+", attributes["viewBox"].strip())
        width, height = (float(side) * _POINTS["px"] for side in box[2:])
    return width, height


def resized(svg: str, width: float) -> str:
    """Scale a drawing to a width in points, and keep its proportions."""
    old_width, old_height = size_in_points(svg)
    head, root, rest = _around_root(svg)
    box = "" if "viewBox" in root else f' viewBox="0 0 {old_width / 0.75} {old_height / 0.75}"'
    root = re.sub(r"""\s(width|height)=(["']).*?\2""", "", root)
    height = old_height * width / old_width
    return f'{head}{root}{box} width="{width:.2f}pt" height="{height:.2f}pt"{rest}'


def compact(svg: str) -> str:
    """Remove comments, indentation, and digits finer than a hundredth of a point."""

    def path(found: re.Match[str]) -> str:
        return " ".join(re.sub(r"(\.\d\d)\d+", r"\1", found[0]).split())

    svg = re.sub(r"<!--.*?-->", "", svg[svg.index("<svg") :], flags=re.DOTALL)
    if '<g id="figure_1">' in svg:  # matplotlib never refers to a group
        svg = re.sub(r'<g id="[^"]*">', "<g>", svg)
        svg = re.sub(r'(<text [^>]*) transform="rotate\(-0 [^"]*"', r"\1", svg)
    return re.sub(r">\s*\n\s*<", "><", re.sub(r'<path d="[^"]*"', path, svg))


def inlined(svg: str, prefix: str) -> str:
    """Make the ids unique within a page. Only tags are changed, never a user's text."""

    def tag(found: re.Match[str]) -> str:
        own = re.sub(r'( id="|url\(#|href="#)', rf"\g<1>{prefix}-", found[0])
        return re.sub(r'\sxmlns(:\w+)?="[^"]*"', "", own)

    return re.sub(r"<[^>]*>", tag, svg)


def _around_root(svg: str) -> tuple[str, str, str]:
    start = svg.index("<svg")
    end = svg.index(">", start)
    return svg[:start], svg[start:end], svg[end:]
