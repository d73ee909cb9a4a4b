"""One response against another over the runs of a design, with the non-dominated runs."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from doe.document.figures import marks, style
from doe.document.figures.levels import wrapped_title
from doe.document.figures.style import BLUE, GREY, ORANGE
from doe.document.numbers import shown

MOST_POINTS = 2000
_LOG_RATIO, _MOST_DOTS = 30, 40
_PALE = "#b4bac4"


class Coordinate(NamedTuple):
    """One response of the runs. The values and the limits are less the baseline."""

    label: str
    values: Any
    baseline: float
    limits: Sequence[tuple[str, float]] = ()
    """Targets or constraints, each with its words for the legend."""


def _as_shortfall(own: Coordinate) -> Coordinate:
    """Return 1 − availability if it spans decades, since the best runs would crowd against 1."""
    spans_decades = own.baseline and 0 < -_LOG_RATIO * own.values.max() < -own.values.min()
    if not spans_decades or any(limit >= 0 for _, limit in own.limits):
        return own
    limits = [(words, -limit) for words, limit in own.limits]
    return Coordinate(f"{shown(own.baseline)} − {own.label}", -own.values, 0.0, limits)


def scatter(
    x: Coordinate,
    y: Coordinate,
    names: Sequence[str],
    on_front: int,
    legend: tuple[str, str] = ("best trade-offs", "other runs"),
    marked: int = 0,
    joins: str = "steps",
) -> Figure:
    """Draw the runs. The first `on_front` are the front, and the last `marked` are in the legend.

    The front is drawn with "steps", as a "line", or as "dots" alone.
    """
    x, y = _as_shortfall(x), _as_shortfall(y)
    figure, axes = style.single(3.2)
    front, others = slice(on_front), slice(on_front, len(names) - marked)
    if joins == "steps":
        axes.step(x.values[front], y.values[front], where="post", color=GREY, linewidth=0.8)
    line = {"linestyle": "-", "markersize": 4 * (on_front <= _MOST_DOTS)} if joins == "line" else {}
    series: list[tuple[str, slice, dict[str, Any]]] = [
        (legend[0], front, {"color": BLUE, "markersize": 4, "zorder": 3} | line),
        (legend[1], others, {"color": _PALE, "markersize": 2.5, "zorder": 1.5}),
    ]
    for row in range(len(names) - marked, len(names)):
        shape, colour = ("s", "black") if names[row].startswith("current") else ("D", ORANGE)
        ring = {"marker": shape, "color": colour, "markerfacecolor": "none", "markeredgewidth": 1.6}
        series.append((names[row], slice(row, row + 1), ring | {"markersize": 8, "zorder": 4}))
    handles: dict[str, Any] = {}
    for label, rows, look in series:
        if names[rows]:
            look = {"marker": "o", "linestyle": "none"} | look
            handles[label] = axes.plot(x.values[rows], y.values[rows], **look)[0]
            marks.name_points(handles[label], names[rows])
    dashes = cycle(("--", ":", "-."))
    for own, rule in ((y, axes.axhline), (x, axes.axvline)):
        for words, limit in own.limits:
            handles[words] = rule(limit, color="black", linewidth=1, linestyle=next(dashes))
    for axis, set_scale, own, width in (
        (axes.xaxis, axes.set_xscale, x, 80),
        (axes.yaxis, axes.set_yscale, y, 34),
    ):
        label, ends = own.label, [own.values.min(), own.values.max(), *dict(own.limits).values()]
        if not own.baseline and 0 < _LOG_RATIO * min(ends) < max(ends):
            set_scale("log")
            label += ", log scale"
        axis.set_label_text(wrapped_title(label, width, 3))
        style.numeric_axis(axis, own.baseline, ticks=7 if own is x and not own.baseline else 5)
    axes.grid()
    style.legend_below(figure, list(handles.values()), list(handles))
    return figure
