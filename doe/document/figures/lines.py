"""Curves over a parameter, and other plots of one pair of axes."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from doe.document.exact import Exact
from doe.document.figures import style
from doe.document.figures.levels import Levels, level_positions, with_gaps
from doe.document.figures.style import GREY


def curves(
    across: Levels,
    series: Mapping[str, Any],
    x_label: str,
    y_label: str,
    log_x: bool = False,
    baseline: float = 0.0,
    bands: Sequence[Any] = (),
    y_scale: str | None = None,
) -> Figure:
    """A gap is a point that has no finite value. Values that span decades get a log scale,
    unless `y_scale` chooses one.
    """
    figure, axes = style.single(3.1)
    numeric = all(isinstance(x, int | float) for x in across)
    positions = np.array(across, dtype=float) if numeric else level_positions(axes, across, 1)
    order, values = np.argsort(positions), np.array([with_gaps(row) for row in series.values()])
    lines = [
        axes.plot(positions[order], row[order], **style.line_style(index, len(across) <= 30))[0]
        for index, row in enumerate(values)
    ]
    for line, band in zip(lines, bands, strict=False):
        low, high = with_gaps(band)[order].T
        axes.fill_between(positions[order], low, high, color=line.get_color(), alpha=0.2, lw=0)
    finite = values[np.isfinite(values)]
    positive = not baseline and finite.size and finite.min() > 0
    if positive and (y_scale == "log" if y_scale else 300 * finite.min() < finite.max()):
        axes.set_yscale("log")
        y_label += ", log scale"
    if numeric:
        axes.set_xscale("log" if log_x else "linear")
        style.numeric_axis(
            axes.xaxis,
            ticks=8
            if np.ptp(positions) > 8 or any(positions % 1)
            else max(int(np.ptp(positions)), 1),
        )
    style.numeric_axis(axes.yaxis, baseline)
    axes.set(xlabel=style.wrapped(x_label, 80), ylabel=style.wrapped(y_label, 34, 3))
    axes.grid()
    if len(series) > 1:
        style.legend_below(figure, lines, list(series))
    return figure


def coincide(figure: Figure) -> bool:
    """Whether two of the `curves` are nowhere further apart than a line is wide."""
    axes = figure.axes[0]
    scaled = axes.yaxis.get_transform().transform
    width = 0.015 * abs(np.diff(scaled(np.array(axes.get_ylim())))[0])
    heights = [scaled(np.asarray(line.get_ydata(), dtype=float)) for line in axes.lines]
    return any(
        np.allclose(first, second, rtol=0, atol=width, equal_nan=True)
        for first, second in itertools.combinations(heights, 2)
    )


def intervals(names: Sequence[str], rows: Any, x_label: str, y_label: str) -> Figure:
    """Each row is a value and its two ends, to be compared with 0."""
    figure, axes = style.single(2.4)
    values, low, high = with_gaps(rows).T
    reach = np.maximum([values - low, high - values], 0)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.errorbar(range(len(names)), values, reach, fmt="o", color=style.BLUE, lw=1, capsize=3)
    axes.set_xticks(range(len(names)), [Exact.of(name, name) for name in names])
    axes.set(xlabel=x_label, ylabel=y_label, xlim=(-0.6, len(names) - 0.4))
    style.numeric_axis(axes.yaxis)
    axes.grid(axis="y")
    return figure


def parity(
    across: Sequence[float], up: Sequence[float], x_label: str, y_label: str, baseline: float
) -> Figure:
    """Two values of the same thing, and the line on which they are equal."""
    figure, axes = style.single(3.1)
    ends = [min(*across, *up), max(*across, *up)]
    axes.plot(ends, ends, color=GREY, linewidth=0.8)
    axes.plot(across, up, "o", color=style.BLUE)
    if not baseline and 0 < 300 * ends[0] < ends[1]:
        axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        style.numeric_axis(axis, baseline)
    axes.set(xlabel=style.wrapped(x_label, 80), ylabel=style.wrapped(y_label, 42))
    axes.grid()
    return figure


def distribution(quantiles: Sequence[float], baseline: float, label: str) -> Figure:
    """From evenly spaced quantiles."""
    figure, axes = style.single(2.7)
    axes.plot(quantiles, np.linspace(0, 1, len(quantiles)), color=style.BLUE)
    for share in (0.05, 0.5, 0.95):
        axes.axhline(share, color=GREY, linewidth=0.7, linestyle=":")
    if not baseline and 0 < 100 * quantiles[0] < quantiles[-1]:
        axes.set_xscale("log")
    style.numeric_axis(axes.xaxis, baseline)
    axes.set(
        xlabel=style.wrapped(label, 80), ylabel="probability of no more than this", ylim=(0, 1)
    )
    axes.grid(axis="x")
    return figure
