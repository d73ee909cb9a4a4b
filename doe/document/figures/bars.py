"""Ranked horizontal bars: Pareto charts, sensitivities, importance and the like."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from doe.document.exact import Exact
from doe.document.figures import style
from doe.document.figures.levels import wrapped_title
from doe.document.figures.style import COLOURS, GREY, NEGATIVE, POSITIVE
from doe.document.lettering import width_of

MOST_BARS = 15
_NAME_WIDTH = 34
_TIMES = " × "
_NEUTRAL = [COLOURS[index] for index in (2, 3, 4, 5, 7, 6)]
"""The colours of series, which must not be taken for those of the two signs."""


def ranked_bars(
    names: Sequence[str],
    values: Sequence[float],
    texts: Sequence[str],
    label: str,
    kinds: Sequence[str] = (),
    palette: Mapping[str, str] | None = None,
    lines: Mapping[str, float] | None = None,
    margins: Sequence[float] = (),
) -> Figure:
    """Draw one bar for each name, with its text beyond its end.

    A bar has the colour of its sign, unless `kinds` names its entry in `palette`. `lines` are
    thresholds; with them the texts form a column, so that no line crosses one.
    """
    figure, axes = _frame(names)
    drawn = np.array(values, dtype=float)
    drawn[~np.isfinite(drawn)] = 0.0  # its text says what it is
    signs = [NEGATIVE if value < 0 else POSITIVE for value in drawn]
    colours = [palette[kind] for kind in kinds] if palette else signs
    bars = axes.barh(range(len(names)), drawn, color=colours, height=0.7)
    for bar, given in zip(bars, values, strict=True):
        bar.set_label(Exact.of("_", given))
    reach = np.nan_to_num(margins, posinf=0.0) if len(margins) else np.zeros(len(drawn))
    if reach.any():
        axes.errorbar(
            drawn, range(len(names)), xerr=reach, fmt="none", color="black", lw=0.8, capsize=2
        )
    low, high = (
        min((drawn - reach).min(), 0),
        max((drawn + reach).max(), 0, *(lines or {}).values()),
    )
    leftwards = (drawn < 0) & (not lines)
    ends = np.where(leftwards, drawn - reach, high if lines else drawn + reach)
    for row, (end, text, left) in enumerate(zip(ends, texts, leftwards, strict=True)):
        shift, side = ((-4, 0), "right") if left else ((4, 0), "left")
        axes.annotate(
            text, (end, row), shift, textcoords="offset points", ha=side, va="center", size=8
        )
    handles: list[object] = (
        [Patch(color=palette[kind]) for kind in palette if kind in kinds] if palette else []
    )
    labels = [kind for kind in palette or () if kind in kinds]
    for index, (name, position) in enumerate((lines or {}).items()):
        handles.append(
            axes.axvline(position, color="black", linewidth=1, linestyle=["--", ":"][index])
        )
        labels.append(name)
    axes.set_xlim(_with_room(figure, axes, (low, high), ends.tolist(), texts, leftwards.tolist()))
    if handles:
        style.legend_below(figure, handles, labels)
    return _finished(figure, axes, label)


def _with_room(
    figure: Figure,
    axes: Axes,
    extent: tuple[float, float],
    ends: Sequence[float],
    texts: Sequence[str],
    leftwards: Sequence[bool],
) -> tuple[float, float]:
    """Return limits for the axis within which every text fits beside its bar."""
    rows = (row for name in axes.get_yticklabels() for row in name.get_text().split("\n"))
    points = 72 * figure.get_figwidth() - 8.5 * max(map(width_of, rows)) - 20
    shares = [min((8 * width_of(text) + 8) / max(points, 80), 0.45) for text in texts]
    low, high = extent if extent[0] < extent[1] else (0.0, 1.0)
    for _ in range(12):  # wider limits make each text cover more, but less so each time
        span = high - low
        edges = [
            end + span * (-share if left else share)
            for end, share, left in zip(ends, shares, leftwards, strict=True)
        ]
        low, high = min(low, *edges), max(high, *edges)
    return low, high


def grouped_bars(
    names: Sequence[str],
    series: Mapping[str, tuple[Sequence[float], Sequence[float] | None]],
    label: str,
) -> Figure:
    """Each series is its values and their half intervals, if any."""
    figure, axes = _frame(names, 0.1 * (len(series) - 1))
    height, handles = 0.8 / len(series), []
    for index, (values, halves) in enumerate(series.values()):
        rows = np.arange(len(names)) - 0.4 + height * (index + 0.5)
        handles.append(
            axes.barh(
                rows, values, height, xerr=halves, color=_NEUTRAL[index], error_kw={"lw": 0.8}
            )
        )
    style.legend_below(figure, handles, list(series))
    return _finished(figure, axes, label)


def tornado(
    names: Sequence[str],
    at_low: Sequence[float],
    at_high: Sequence[float],
    extremes: Sequence[tuple[float, float]],
    label: str,
) -> Figure:
    figure, axes = _frame(names, 0.06)
    rows = np.arange(len(names))
    handles: list[object] = [
        axes.barh(rows + shift, changes, 0.36, color=colour)
        for changes, colour, shift in ((at_low, _NEUTRAL[0], -0.18), (at_high, _NEUTRAL[1], 0.18))
    ]
    for row, ends in enumerate(extremes):
        whisker = axes.plot(ends, [row, row], color="black", linewidth=0.8, marker="|")[0]
        whisker.set_label(Exact.of("_", "whole range"))
    axes.use_sticky_edges = False
    style.legend_below(
        figure, [*handles, whisker], ["lowest level", "highest level", "whole range"]
    )
    return _finished(figure, axes, label)


def _labels(names: Sequence[str]) -> list[str]:
    """A term that is too long has a line for each factor, so that none of them is cut out."""
    labels = style.all_wrapped(names, _NAME_WIDTH)
    terms = [name.split(_TIMES) for name in names]
    factors = list({factor for term in terms for factor in term})
    short = dict(zip(factors, style.all_wrapped(factors, _NAME_WIDTH - 1, 1), strict=True))
    return [
        Exact.of(f"{_TIMES.rstrip()}\n".join(short[factor] for factor in term), name)
        if (len(term) == 2 and "\n" in label) or (2 <= len(term) <= 4 and "…" in label)
        else label
        for name, term, label in zip(names, terms, labels, strict=True)
    ]


def _frame(names: Sequence[str], extra: float = 0.0) -> tuple[Figure, Axes]:
    labels = _labels(names)
    step = 0.2 + 0.14 * max(label.count("\n") for label in labels) + extra
    figure, axes = style.single(0.6 + step * max(len(names), 2))
    axes.set_yticks(range(len(names)), labels)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    return figure, axes


def _finished(figure: Figure, axes: Axes, label: str) -> Figure:
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
    axes.set_xlabel(wrapped_title(label, 52, 3))
    figure.set_figheight(figure.get_figheight() + 0.15 * axes.get_xlabel().count("\n"))
    style.numeric_axis(axes.xaxis, ticks=6)
    return figure
