"""Main-effects plots and interaction plots."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from doe.document.figures import marks, style
from doe.document.figures.levels import (
    MOST_TICKS,
    Levels,
    level_positions,
    widest,
    with_gaps,
    wrapped_title,
    wrapped_titles,
)
from doe.document.figures.style import GREY
from doe.document.numbers import level


class Pair(NamedTuple):
    """The means at the levels of two factors: one across the panel, and one with a line each."""

    across: str
    across_levels: Levels
    traced: str
    traced_levels: Levels
    means: Any
    """Its axes are the levels across and the traced levels."""

    def swapped(self) -> "Pair":
        return Pair(
            self.traced,
            self.traced_levels,
            self.across,
            self.across_levels,
            np.transpose(self.means),
        )


def main_effects(
    means: Mapping[str, tuple[Levels, Any]], overall: float, baseline: float, label: str
) -> Figure:
    wide = any(
        sum(len(level(x)) + 2 for x in levels[:MOST_TICKS]) > 22 for levels, _ in means.values()
    )
    # Five or six panels of short levels fit in one row, which halves the figure's height.
    short = len(means) <= 6 and all(
        len(levels) * (widest([level(x) for x in levels]) + 1) <= 72 / len(means)
        and widest(title.split() or [""]) <= 66 / len(means)
        and widest([title]) <= 110 / len(means)
        for title, (levels, _) in means.items()
    )
    across = len(means) if short else min(3 if wide else 4, len(means))
    figure, grid = style.panels(len(means), across, 1.55 if len(means) > across else 1.6)
    across = grid[0].get_gridspec().ncols  # type: ignore[union-attr]
    titles = wrapped_titles(list(means), 70 // across)
    for axes, title, (levels, values) in zip(grid, titles, means.values(), strict=True):
        axes.axhline(overall, color=GREY, linewidth=0.7, linestyle=":")
        axes.plot(
            level_positions(axes, levels, across),
            with_gaps(values),
            **style.line_style(0, len(levels) < 9),
        )
        axes.set_title(title)
    return _finished(figure, grid, baseline, label)


def interactions(pairs: Sequence[Pair], baseline: float, label: str) -> Figure:
    figure, grid = style.panels(len(pairs), 3, 2.1)
    width = 66 // len(pairs)
    names, legend_rows = _names(pairs, width), 1
    for axes, pair in zip(grid, pairs, strict=True):
        positions = level_positions(axes, pair.across_levels, len(pairs))
        lines = [
            axes.plot(positions, row, **style.line_style(i))[0]
            for i, row in enumerate(with_gaps(pair.means).T)
        ]
        axes.set_xlabel(names[pair.across])
        labels = style.all_wrapped([level(x) for x in pair.traced_levels], width - 6, 1)
        columns = max(1, min(len(labels), int(width / (widest(labels) + 4))))
        title = names[pair.traced]
        legend_rows = max(legend_rows, -(-len(labels) // columns))
        style.legend(
            axes,
            lines,
            labels,
            title=title,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=columns,
            columnspacing=0.8,
            handlelength=1.6,
            handletextpad=0.4,
        )
    figure.set_figheight(figure.get_figheight() + 0.18 * (legend_rows - 1))
    return _finished(figure, grid, baseline, label)


def matrix(pairs: Sequence[Pair], baseline: float, label: str) -> Figure:
    """Draw every ordered pair of some factors. The diagonal holds each row's legend."""
    names = list(dict.fromkeys(pair.across for pair in pairs))
    count, width = len(names), 70 // len(names)
    figure, grid = style.panels(count**2, count, 5.4 / count)
    for pair in pairs:
        row, column = names.index(pair.traced), names.index(pair.across)
        axes, diagonal = grid[row * count + column], grid[row * count + row]
        positions = level_positions(axes, pair.across_levels, count + 1)
        marks.name_across(axes, pair.across)
        lines = [
            axes.plot(positions, x, **style.line_style(i, len(positions) < 6))[0]
            for i, x in enumerate(with_gaps(pair.means).T)
        ]
        axes.tick_params(
            labelsize=6.5,
            labelbottom=row == count - 1 - (column == count - 1),
            labelleft=column == (row == 0),
        )
        labels = style.all_wrapped([level(x) for x in pair.traced_levels], width - 5, 1)
        style.legend(
            diagonal,
            lines,
            labels,
            title=_names(pairs, width)[pair.traced],
            loc="center",
            fontsize=6.5,
            title_fontsize=7,
            ncols=1 + (len(labels) > 4),
        )
        diagonal.get_legend().set_in_layout(False)  # type: ignore[union-attr]
        diagonal.set_axis_off()
    return _finished(figure, grid, baseline, label)


def _names(pairs: Sequence[Pair], width: int) -> dict[str, str]:
    names = list({name for pair in pairs for name in (pair.across, pair.traced)})
    return dict(zip(names, wrapped_titles(names, width), strict=True))


def _finished(figure: Figure, grid: list[Axes], baseline: float, label: str) -> Figure:
    for axes in grid:
        axes.grid(axis="y")
    if any(axes.xaxis.get_tick_params().get("rotation") for axes in grid):  # they need the room
        rows = grid[0].get_gridspec().nrows  # type: ignore[union-attr]
        figure.set_figheight(figure.get_figheight() + 0.5 * min(rows, 2))
    style.numeric_axis(grid[0].yaxis, baseline)
    title = wrapped_title(label, min(int(12 * figure.get_figheight()), 30), 3)
    figure.supylabel(title, size=8.5, multialignment="center")
    return figure
