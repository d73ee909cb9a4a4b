"""Normal plots of the effects, and the residual plots."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from doe.document.figures import marks, style
from doe.document.figures.levels import wrapped_title
from doe.document.figures.style import BLUE, GREY, ORANGE

_MOST_LABELS, _MOST_POINTS = 5, 2000


def normal_plots(
    names: Sequence[str],
    values: Sequence[float],
    marked: Sequence[bool],
    scores: Mapping[str, Any],
    noise: float | None,
    label: str,
) -> Figure:
    """Draw the normal and the half-normal plot of some effects.

    `noise` is the standard deviation of an effect that is only noise. It gives the line's slope.
    """
    figure, grid = style.panels(2, 2, 3.0, share_y=False)
    signed, flags = np.array(values), np.array(marked)
    for axes, sizes, key in zip(
        grid, (signed, np.abs(signed)), ("normal", "half_normal"), strict=True
    ):
        order, heights = np.argsort(sizes, kind="stable"), np.array(scores[key])
        kept = flags[order] | (np.arange(len(order)) % -(-len(order) // _MOST_POINTS) == 0)
        handles = [
            axes.plot(sizes[order][kept & chosen], heights[kept & chosen], marker, color=colour)[0]
            for chosen, marker, colour in ((~flags[order], "o", BLUE), (flags[order], "s", ORANGE))
        ]
        for handle, chosen in zip(handles, (~flags[order], flags[order]), strict=True):
            marks.name_points(handle, [names[index] for index in order[kept & chosen]])
        if noise:
            axes.plot(noise * heights[[0, -1]], heights[[0, -1]], color=GREY, linewidth=0.8)
        axes.margins(0.08, 0.1)
        largest = [i for i in np.argsort(-np.abs(sizes[order])) if flags[order[i]]][:_MOST_LABELS]
        _label(axes, [(sizes[order[i]], heights[i], names[order[i]]) for i in largest])
        axes.set(
            xlabel=wrapped_title(label if key == "normal" else f"size of the {label}", 44),
            ylabel=f"{key.replace('_', '-')} score",
        )
        style.numeric_axis(axes.xaxis, ticks=4)
        axes.grid()
    if noise:
        style.legend_below(figure, handles, ["within the noise", "significant"])
    return figure


def _label(axes: Axes, points: list[tuple[float, float, str]]) -> None:
    """Label each point on its inner side. A label that would cover another is left out."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    taken: list[float] = []
    for x, y, name in points:
        if all(abs(y - other) > 0.045 * (top - bottom) for other in taken):
            taken.append(y)
            side = -1 if x > (left + right) / 2 else 1
            text = wrapped_title(name, 24, 1)
            axes.annotate(
                text,
                (x, y),
                (5 * side, 0),
                textcoords="offset points",
                size=7,
                va="center",
                ha="left" if side > 0 else "right",
            )


def residual_plots(residuals: Mapping[str, Any], baseline: float, label: str) -> Figure:
    figure, (normal, against_fit, histogram, in_order) = style.panels(4, 2, 2.1, share_y=False)
    sizes, name = residuals["standardized"], "standardized residual"
    dots: dict[str, Any] = {
        "marker": "o",
        "linestyle": "",
        "color": BLUE,
        "markersize": 3.5 if len(sizes) < 200 else 1.5,
    }
    normal.plot(sizes, residuals["normal_score"], **dots)
    normal.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    normal.set(xlabel=name, ylabel="normal score")
    edges = residuals["histogram"]["edges"]
    histogram.bar(
        edges[:-1],
        residuals["histogram"]["counts"],
        np.diff(edges),
        align="edge",
        color=BLUE,
        edgecolor="white",
    )
    histogram.set(xlabel=name, ylabel="runs")
    for axes, key, words in (
        (against_fit, "fitted", f"fitted {label}"),
        (in_order, "run", "row of the table"),
    ):
        axes.plot(residuals[key], sizes, **dots)
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set(xlabel=wrapped_title(words, 44), ylabel=name)
    style.numeric_axis(against_fit.xaxis, baseline, ticks=3)
    for axis in (in_order.xaxis, histogram.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True))
    return figure
