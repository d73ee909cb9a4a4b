"""A response over two or three factors at once: contours, a surface and the cube."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from doe.document.exact import summed, value_of
from doe.document.figures import marks, style
from doe.document.figures.levels import wrapped_title
from doe.document.figures.style import BLUE, GREY
from doe.document.numbers import level, precise

Table = Mapping[str, Any]
"""It has the titles of the "factors", their "levels", and the "means" less the baseline."""
COLOUR_MAP = "cividis"  # readable in grey and with any colour vision


def contour(table: Table, baseline: float, label: str) -> Figure:
    figure, axes = style.single(3.7)
    heights = _heights(table)
    steps = contour_steps(heights)
    filled = axes.contourf(*table["levels"], heights, steps, cmap=COLOUR_MAP)
    axes.contour(
        *table["levels"], heights, steps, colors="white", linewidths=0.5, linestyles="solid"
    )
    add_scale(figure, filled, baseline, label)
    axes.set(
        xscale="log" if table["log"][0] else "linear", yscale="log" if table["log"][1] else "linear"
    )
    for axis, name in zip((axes.xaxis, axes.yaxis), table["factors"], strict=True):
        axis.set_label_text(wrapped_title(name, 38, 3))
        style.numeric_axis(axis)
    marks.attach(axes, _cells(table, baseline, label, lambda _, levels: levels))
    return figure


def contour_steps(heights: Any) -> Any:
    return MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(heights.min(), heights.max())


def add_scale(figure: Figure, filled: Any, baseline: float, label: str) -> None:
    """Add the colour bar of some filled contours."""
    scale = figure.colorbar(filled, label=wrapped_title(label, 38, 3))
    style.numeric_axis(scale.ax.yaxis, baseline)
    if scale.solids:
        scale.solids.set_rasterized(False)


def surface(table: Table, baseline: float, label: str) -> Figure:
    figure = Figure(figsize=style.size(3.9))
    axes: Any = figure.add_axes((0.05, 0.1, 0.85, 0.88), projection="3d")
    grids = [
        np.log10(x) if log else np.array(x)
        for x, log in zip(table["levels"], table["log"], strict=True)
    ]
    heights = _heights(table)
    axes.plot_surface(
        *np.meshgrid(*grids),
        heights.filled(np.nan),
        cmap=COLOUR_MAP,
        edgecolor="white",
        linewidth=0.2,
    )
    # Look from the lowest corner, so that the surface does not hide itself.
    corners = heights.filled(np.inf)[[0, 0, -1, -1], [0, -1, -1, 0]]
    axes.view_init(24, [-130, -50, 50, 130][int(corners.argmin())])
    for axis, name, log in zip(
        (axes.xaxis, axes.yaxis), table["factors"], table["log"], strict=True
    ):
        axis.set_label_text(wrapped_title(f"log10({name})" if log else name, 22))
        axis.labelpad = 8
        style.numeric_axis(axis, ticks=3)
    style.numeric_axis(axes.zaxis, baseline, ticks=4)
    axes.tick_params(axis="z", pad=14)
    figure.text(0.5, 0.97, wrapped_title(label, 80, 1), ha="center", va="top")
    marks.attach(axes, _cells(table, baseline, label, lambda *_: None))
    return figure


def cube(table: Table, baseline: float) -> Figure:
    figure, axes = style.single(3.3)
    corners = list(itertools.product((0, 1), repeat=3))
    places = {c: (c[0] + 0.42 * c[2], c[1] + 0.36 * c[2]) for c in corners}
    for one, other in itertools.combinations(corners, 2):
        if np.abs(np.subtract(one, other)).sum() == 1:
            hidden = (0, 0, 1) in (one, other)
            axes.plot(
                *zip(places[one], places[other], strict=True),
                color=GREY,
                linewidth=0.9,
                linestyle="--" if hidden else "-",
            )
    means = np.array(table["means"], dtype=float)
    for corner in corners:
        mean = float(means[corner])
        text = (
            "not run"
            if np.isnan(mean)
            else precise(baseline + mean, [baseline, mean] if baseline else None, 5)
        )
        axes.text(
            *places[corner],
            text,
            ha="center",
            va="center",
            bbox={"facecolor": "white", "edgecolor": BLUE, "boxstyle": "round"},
        )
    spots: list[tuple[float, float, str]] = [
        (0.5, -0.17, "center"),
        (-0.08, 0.5, "right"),
        (1.32, 0.1, "left"),
    ]
    for name, levels, (x, y, side), way in zip(
        table["factors"], table["levels"], spots, "→↑↗", strict=True
    ):
        low, high = style.all_wrapped([level(each) for each in levels], 11, 1)
        axes.text(
            x,
            y,
            f"{wrapped_title(name, 26)}\n{low} {way} {high}",
            ha=side,
            va="top" if side == "center" else "center",
        )
    axes.set(xlim=(-0.85, 2.2), ylim=(-0.5, 1.46))
    axes.set_axis_off()
    marks.attach(axes, _cells(table, baseline, "mean", lambda corner, _: places[corner]))
    return figure


def is_drawable(table: Table) -> bool:
    """Whether enough of a table is solved, and varies enough, for contours or a surface."""
    heights = _heights(table)
    return bool(
        heights.count() > heights.size / 4
        and heights.max() - heights.min() > 1e-13 * np.abs(heights).max()
    )


def _cells(table: Table, baseline: float, label: str, place: Callable[..., Any]) -> list[Any]:
    """Return each cell's values for hovering. `place` says where a cell is drawn."""
    cells = []
    for index, mean in np.ndenumerate(np.array(table["means"], dtype=float)):
        levels = tuple(each[i] for each, i in zip(table["levels"], index, strict=True))
        fields = dict(zip(table["factors"], map(value_of, levels), strict=True))
        if np.isfinite(mean):
            cells.append((fields | {label: summed(baseline, mean)}, place(index, levels)))
    return cells


def _heights(table: Table) -> Any:
    return np.ma.masked_invalid(np.array(table["means"], dtype=float).T)
