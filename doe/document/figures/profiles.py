"""A predicted response along each factor, through one setting, with its intervals."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from doe.document.figures import style
from doe.document.figures.levels import (
    Levels,
    level_positions,
    with_gaps,
    wrapped_title,
    wrapped_titles,
)
from doe.numerics.autodiff import Array


class Panel(NamedTuple):
    """The predictions along one factor. An interval has its low ends and its high ends in rows."""

    levels: Levels
    is_range: bool
    chosen: int
    """The place of the recommended level."""
    inside: Array
    values: Array
    mean: Array
    new_run: Array

    def bands(self) -> list[tuple[Array, dict[str, Any]]]:
        """Return the intervals that are known, the wider first, each with its style."""
        both = (self.new_run, "#dbeafe", "prediction"), (self.mean, "#93c5fd", "confidence")
        return [
            (with_gaps(ends), {"color": colour, "label": f"95% {name} interval"})
            for ends, colour, name in both
            if np.isfinite(ends).any()
        ]


def profiles(panels: Mapping[str, Panel], label: str, chosen: str) -> Figure:
    """Draw a panel for each factor. `chosen` is the word for the setting that they go through."""
    figure, grid = style.panels(len(panels), 4, 1.9)
    across = min(len(panels), 4)
    titles = wrapped_titles(list(panels), 70 // across)
    for axes, title, panel in zip(grid, titles, panels.values(), strict=True):
        positions = level_positions(axes, panel.levels, across)
        (_range if panel.is_range else _choices)(axes, positions, panel)
        place = positions[panel.chosen], panel.values[panel.chosen]
        axes.plot(*place, "D", color=style.ORANGE, markersize=5, label=chosen, clip_on=False)
        axes.set_xlabel(title)
        axes.grid(axis="y")
    style.numeric_axis(grid[0].yaxis)
    figure.supylabel(wrapped_title(label, 26, 3), size=8.5, multialignment="center")
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in grid[::-1])
    entries = {name: handle for each in pairs for handle, name in each}
    style.legend_below(figure, list(entries.values()), list(entries))
    return figure


def _range(axes: Axes, positions: Array, panel: Panel) -> None:
    values = with_gaps(panel.values)
    if not panel.inside.all():
        beyond = np.convolve(~panel.inside, [1, 1, 1], "same") > 0  # it joins the solid line
        outside = np.where(beyond, values, np.nan)
        axes.plot(positions, outside, ":", color=style.GREY, label="outside the region of the runs")
    axes.plot(
        positions, np.where(panel.inside, values, np.nan), color=style.BLUE, label="predicted"
    )
    for ends, look in panel.bands():
        axes.fill_between(positions, *ends, linewidth=0, **look)


def _choices(axes: Axes, positions: Array, panel: Panel) -> None:
    """A level that is outside has an empty cell, so the fit may not even estimate it."""
    at = positions[panel.inside]
    for (low, high), look in panel.bands():
        axes.vlines(at, low[panel.inside], high[panel.inside], linewidth=8, **look)
    axes.plot(at, with_gaps(panel.values)[panel.inside], "o", color=style.BLUE, label="predicted")
