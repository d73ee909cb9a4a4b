"""Makes a figure fit for a journal: legible in grey, with no text over other text."""

import itertools
from collections.abc import Iterator
from typing import Any

from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.patches import Rectangle
from matplotlib.text import Text

from doe.document.figures.style import COLOURS, GREY

_HATCHES = ["////", "....", "xxxx", "\\\\\\\\", "||||", "----", "++++"]


def hatch(figure: Figure) -> None:
    """Hatch the bars, since two hues can print as one grey. Lines already differ in dashes."""
    patterns = dict(zip(map(str.lower, COLOURS[1:]), _HATCHES, strict=False))
    patterns[GREY] = "xxx"
    for bar in figure.findobj(Rectangle):
        if pattern := patterns.get(to_hex(bar.get_facecolor())):
            bar.set(hatch=pattern, edgecolor=bar.get_facecolor(), facecolor="white", linewidth=0.8)


def is_crowded(figure: Figure) -> bool:
    """Return whether some text touches other text or crosses the edge."""
    figure.draw_without_rendering()
    point = figure.dpi / 72
    boxes = [
        text.get_window_extent().padded(0.6 * point, -point)
        for text in _texts(figure)
        if text.get_visible() and text.get_text()
    ]
    page = figure.bbox
    return any(not (page.contains(*box.min) and page.contains(*box.max)) for box in boxes) or any(
        one.overlaps(other) for one, other in itertools.combinations(boxes, 2)
    )


def _texts(figure: Figure) -> Iterator[Text]:
    yield from figure.texts
    for legend in figure.findobj(Legend):
        yield from [legend.get_title(), *legend.get_texts()]
    axes: Any
    for axes in figure.axes:
        yield from [axes.title, *axes.texts]
        shown = [axes.xaxis, axes.yaxis] if axes.axison else []
        for axis in [axes.xaxis, axes.yaxis, axes.zaxis] if axes.name == "3d" else shown:
            low, high = sorted(axis.get_view_interval())
            yield axis.label
            for tick in axis.get_major_ticks():
                if low <= tick.get_loc() <= high:
                    yield from [tick.label1, tick.label2]
