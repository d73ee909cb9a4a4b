"""The figures of a mixture: contours in a triangle, and traces."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from doe.document.exact import summed
from doe.document.figures import marks, style
from doe.document.figures.levels import wrapped_title
from doe.document.figures.surfaces import COLOUR_MAP, add_scale, contour_steps
from doe.document.numbers import shown
from doe.numerics.autodiff import Array

_CORNERS = np.array([[0.5, 3**0.5 / 2], [0.0, 0.0], [1.0, 0.0]])
_ALIGNMENTS = ["right", "center", "left"]


def ternary(
    names: Sequence[str],
    scales: Sequence[float],
    points: Array,
    outline: Array,
    runs: Array,
    *,
    heights: Array,
    baseline: float,
    label: str,
) -> Figure:
    """Draw `heights` at `points` in the smallest triangle that holds the outline and the runs.

    Each row has three amounts, which times their `scales` are in the units of their `names`.
    """
    figure, axes = style.single(4.2)
    lowest = np.vstack([outline, runs]).min(axis=0)
    side = float((outline[0] - lowest).sum())

    def placed(amounts: Array) -> Array:
        return np.asarray((amounts - lowest) / side @ _CORNERS)

    steps, (x, y) = contour_steps(heights), placed(points).T
    filled = axes.tricontourf(x, y, heights, levels=steps, cmap=COLOUR_MAP)
    axes.tricontour(x, y, heights, levels=steps, colors="white", linewidths=0.5, linestyles="solid")
    add_scale(figure, filled, baseline, label)
    for index, (name, scale) in enumerate(zip(names, scales, strict=True)):
        _side(axes, index, name, lowest[index] * scale, side * scale)
    axes.plot(*placed(runs).T, "o", color="black", markerfacecolor="white", clip_on=False)
    axes.set(xlim=(-0.2, 1.2), ylim=(-0.17, 0.93), aspect="equal")
    axes.set_axis_off()
    values = [
        dict(zip(names, amounts, strict=True)) | {label: summed(baseline, height)}
        for amounts, height in zip((points * scales).tolist(), heights.tolist(), strict=True)
    ]
    marks.attach(axes, list(zip(values, zip(x, y, strict=True), strict=True)))
    return figure


def _side(axes: Axes, index: int, name: str, lowest: float, length: float) -> None:
    """Draw one component's axis, along the side that leads to its corner, and its grid lines."""
    own, start, third = (_CORNERS[(index + step) % 3] for step in range(3))
    axes.plot(*np.array([start, own]).T, color=style.GREY, linewidth=0.8)
    outward = start - third  # a tick continues its grid line
    for tick in MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(lowest, lowest + length):
        share = (tick - lowest) / length
        if -1e-6 <= share <= 1 + 1e-6:
            near, far = start + share * (own - start), third + share * (own - third)
            line = np.array([near + 0.02 * outward, far]).T
            axes.plot(*line, color=style.GREY, linewidth=0.4, alpha=0.6)
            x, y = near + (0.05 if index == 1 else 0.03) * outward
            axes.text(x, y, shown(round(tick, 12), 6), ha=_ALIGNMENTS[index], va="center")
    middle = (start + own) / 2
    x, y = middle + (0.15 if index == 1 else 0.18) * (middle - third)
    title = wrapped_title(name, 40, 1)
    title = f"← {title}" if index == 1 else f"{title} →"
    axes.text(x, y, title, ha="center", va="center", rotation=(60, 0, -60)[index])


def traces(
    lines: Mapping[str, tuple[Array, Array]], across: str, baseline: float, label: str
) -> Figure:
    figure, axes = style.single(3.0)
    drawn = [
        axes.plot(*line, **style.line_style(index, markers=False))[0]
        for index, line in enumerate(lines.values())
    ]
    axes.set(xlabel=wrapped_title(across, 70), ylabel=wrapped_title(label, 34, 3))
    axes.grid()
    style.numeric_axis(axes.xaxis)
    style.numeric_axis(axes.yaxis, baseline)
    if len(lines) > 1:
        style.legend_below(figure, drawn, list(lines))
    return figure
