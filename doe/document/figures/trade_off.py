"""One response against another over the runs of a design, with the non-dominated runs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from doe.document.figures import marks, style
from doe.document.figures.levels import wrapped_title
from doe.document.figures.style import BLUE, GREY
from doe.document.numbers import shown

MOST_POINTS = 2000
_LOG_RATIO = 30
_PALE = "#b4bac4"


class Coordinate(NamedTuple):
    """One response of the runs. The values are less the baseline."""

    label: str
    values: Any
    baseline: float


def _as_shortfall(own: Coordinate) -> Coordinate | None:
    """Return 1 − availability if it spans decades, since the best runs would crowd against 1."""
    if own.baseline and 0 < -_LOG_RATIO * own.values.max() < -own.values.min():
        return Coordinate(f"{shown(own.baseline)} − {own.label}", -own.values, 0.0)
    return None


def scatter(
    x: Coordinate,
    y: Coordinate,
    names: Sequence[str],
    on_front: int,
    target: tuple[str, float] | None,
) -> Figure:
    """Draw the runs, of which the first `on_front` are the front. The target is a value of `y`."""
    x, near_one = _as_shortfall(x) or x, _as_shortfall(y)
    if near_one and not (target and target[1] >= 0):
        y, target = near_one, target and (target[0], -target[1])
    figure, axes = style.single(3.2)
    front, others = slice(on_front), slice(on_front, None)
    axes.step(x.values[front], y.values[front], where="post", color=GREY, linewidth=0.8)
    handles: dict[str, Any] = {}
    for label, rows, colour, size, layer in (
        ("best trade-offs", front, BLUE, 4, 3),
        ("other runs", others, _PALE, 2.5, 1.5),
    ):
        if names[rows]:
            dots = x.values[rows], y.values[rows]
            handles[label] = axes.plot(*dots, "o", color=colour, markersize=size, zorder=layer)[0]
            marks.name_points(handles[label], names[rows])
    heights = [y.values.min(), y.values.max()]
    if target:
        handles[target[0]] = axes.axhline(target[1], color="black", linewidth=1, linestyle="--")
        heights.append(target[1])
    for axis, set_scale, own, ends, width in (
        (axes.xaxis, axes.set_xscale, x, [x.values.min(), x.values.max()], 80),
        (axes.yaxis, axes.set_yscale, y, heights, 34),
    ):
        label = own.label
        if not own.baseline and 0 < _LOG_RATIO * min(ends) < max(ends):
            set_scale("log")
            label += ", log scale"
        axis.set_label_text(wrapped_title(label, width, 3))
        style.numeric_axis(axis, own.baseline, ticks=7 if own is x and not own.baseline else 5)
    axes.grid()
    style.legend_below(figure, list(handles.values()), list(handles))
    return figure
