"""What a figure shows, read back from its artists: for hovering, and as its data.

So a new kind of plot made of bars, lines or dots needs no code for either. One that shows its
values in another way lists them with `attach`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.colors import same_color
from matplotlib.container import BarContainer, ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator

from doe.document.exact import Exact, Value, in_full, summed, value_of
from doe.document.figures.style import GREY

Fields = dict[str, Value]
Point = tuple[float, float]

_ATTACHED: WeakKeyDictionary[Axes, list[tuple[Fields, Point | None]]] = WeakKeyDictionary()
_ACROSS: WeakKeyDictionary[Axes, str] = WeakKeyDictionary()
_NAMES: WeakKeyDictionary[Artist, Sequence[str]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Mark:
    """One bar or dot of a figure, with its values and its place."""

    fields: Fields
    box: tuple[float, float, float, float] | None
    """Left, top, width and height in the SVG's points. A dot has no size."""

    @property
    def text(self) -> str:
        return "\n".join(
            in_full(value) if name in ("series", "name") else f"{name}: {in_full(value)}"
            for name, value in self.fields.items()
        )


def attach(axes: Axes, marks: Sequence[tuple[Fields, Point | None]]) -> None:
    """State a panel's marks outright. Each has the point to hover at, in data coordinates."""
    _ATTACHED[axes] = list(marks)


def name_across(axes: Axes, name: str) -> None:
    """Name the x axis of a panel that does not label its own."""
    _ACROSS[axes] = name


def name_points(line: Artist, names: Sequence[str]) -> None:
    _NAMES[line] = names


def marks_of(figure: Figure) -> list[Mark]:
    """Return the marks of a figure that has been laid out."""
    to_points, height, marks = 72 / figure.dpi, figure.get_figheight() * 72, []
    for axes in figure.axes:
        found: Iterator[tuple[Fields, list[Point]]] = (
            ((fields, [point] if point else []) for fields, point in _ATTACHED[axes])
            if axes in _ATTACHED
            else _Reader(axes).marks()
        )
        for fields, corners in found:
            box = None
            if corners:
                xs, ys = axes.transData.transform(corners).T * to_points
                box = (xs.min(), height - ys.max(), np.ptp(xs), np.ptp(ys))
            marks.append(Mark(fields, box if box and np.isfinite(box).all() else None))
    return marks


def table_of(marks: Sequence[Mark]) -> tuple[list[str], list[list[Value]]]:
    """Return the columns and the rows of a figure's data."""
    columns = list(dict.fromkeys(name for mark in marks for name in mark.fields))
    # Panels that differ only in the factor across them share two columns.
    own = [name for name in columns if not all(name in mark.fields for mark in marks)]
    if own and all(len(mark.fields.keys() & own) == 1 for mark in marks):
        shared = [name for name in columns if name not in own]
        return ["factor", "level", *shared], [
            [
                *next(x for x in mark.fields.items() if x[0] in own),
                *map(mark.fields.__getitem__, shared),
            ]
            for mark in marks
        ]
    return columns, [[mark.fields.get(name, "") for name in columns] for mark in marks]


class _Reader:
    """Reads the marks of one pair of axes from its artists."""

    def __init__(self, axes: Axes) -> None:
        self._axes, figure = axes, axes.figure
        x_name = (
            _ACROSS.get(axes) or axes.get_xlabel() or axes.get_title() or figure.get_supxlabel()
        )
        y_name = axes.get_ylabel() or figure.get_supylabel()
        self._names = [str(value_of(x)).removesuffix(", log scale") for x in (x_name, y_name)]
        self._whiskers = [each for each in axes.containers if isinstance(each, ErrorbarContainer)]
        self._keys = [
            (handle, text.get_text())
            for legend in [*figure.legends, axes.get_legend()]
            if legend
            for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True)
            if isinstance(handle, Patch)
        ]

    def marks(self) -> Iterator[tuple[Fields, list[Point]]]:
        axes = self._axes
        for bars in axes.containers:
            if isinstance(bars, BarContainer):
                yield from self._bars(bars)
        caps = [cap for each in self._whiskers for cap in each.lines[1]]
        for line in axes.lines:
            # Thresholds span the axes, and unnamed grey lines only guide the eye.
            guide = same_color(line.get_color(), GREY) and not isinstance(line.get_label(), Exact)
            if line.get_transform() == axes.transData and line not in caps and not guide:
                yield from self._dots(line, np.asarray(line.get_xydata()))
        for dots in axes.collections:
            if isinstance(dots, PathCollection):
                yield from self._dots(dots, np.ma.filled(dots.get_offsets(), np.nan))

    def _bars(self, bars: BarContainer) -> Iterator[tuple[Fields, list[Point]]]:
        along = int(bars.orientation != "horizontal")
        for bar, value in zip(bars, np.asarray(bars.datavalues).tolist(), strict=True):
            corners = bar.get_bbox().get_points()
            if not np.isfinite(corners).all():
                continue
            middle, start = float(corners[:, 1 - along].mean()), float(corners[0, along])
            series = [x for key, x in self._keys if key.get_facecolor() == bar.get_facecolor()]
            fields: Fields = {"series": value_of(series[0])} if series else {}
            fields[self._names[1 - along] or "name"] = self._value(1 - along, middle)
            name = self._names[along] or "value"
            if start:  # stacked, or floating
                fields["from"], name = self._value(along, start), f"to {name}"
            fields[name] = self._value(along, start + value, _stated(bar, value))
            yield fields | self._interval(bars.errorbar, along, middle), list(map(tuple, corners))

    def _dots(self, artist: Artist, points: Any) -> Iterator[tuple[Fields, list[Point]]]:
        label, names, bands = artist.get_label(), _NAMES.get(artist), self._bands(artist)
        own = next((each for each in self._whiskers if each.lines[0] is artist), None)
        x_name, y_name = self._names[0] or "x", self._names[1] or "name"
        for index, (x, y) in enumerate(points.tolist()):
            if not (math.isfinite(x) and math.isfinite(y)):
                continue
            fields: Fields = {"series": label.value} if isinstance(label, Exact) else {}
            fields |= {"name": names[index]} if names else {}
            fields[x_name] = self._value(0, x)
            fields[y_name + (" (y)" if y_name in fields else "")] = self._value(1, y)
            if own:
                fields |= self._interval(own, int(own.has_yerr), x if own.has_yerr else y)
            elif ends := bands.get(x):
                fields |= {"low": self._value(1, min(ends)), "high": self._value(1, max(ends))}
            yield fields, [(x, y)]

    def _bands(self, line: Artist) -> dict[float, list[float]]:
        """Return the edges of the shading that has a line's colour, by x."""
        edges: dict[float, list[float]] = {}
        if not isinstance(line, Line2D):
            return edges
        alike = [x for x in self._axes.lines if same_color(x.get_color(), line.get_color())]
        for band in self._axes.collections:
            if isinstance(band, PolyCollection) and len(alike) == 1:
                colours = np.asarray(band.get_facecolor())
                if len(colours) == 1 and same_color(tuple(colours[0, :3]), line.get_color()):
                    for path in band.get_paths():
                        for x, y in np.asarray(path.vertices).tolist():
                            edges.setdefault(x, []).append(y)
        return edges

    def _interval(self, own: ErrorbarContainer | None, along: int, position: float) -> Fields:
        loose = [each for each in self._whiskers if each.lines[0] is None]
        for whiskers in [own] if own else loose:
            for ends in (x for each in whiskers.lines[2] for x in each.get_segments()):
                if len(ends) and np.allclose(ends[:, 1 - along], position, rtol=1e-9, atol=1e-12):
                    low, high = sorted(ends[:, along].tolist())
                    return {"low": self._value(along, low), "high": self._value(along, high)}
        return {}

    def _value(self, which: int, drawn: float, stated: Value | None = None) -> Value:
        """Return the nearest tick if ticks are names, or else the number with its baseline."""
        if stated is not None:
            return stated
        axis = (self._axes.xaxis, self._axes.yaxis)[which]
        formatter, locator = axis.get_major_formatter(), axis.get_major_locator()
        ticks = list(locator()) if isinstance(locator, FixedLocator) else []
        if round(drawn) in ticks and ticks == list(range(len(ticks))):
            name = formatter(round(drawn), round(drawn))
            if isinstance(name, Exact) or name not in ("", str(round(drawn))):
                return value_of(name)
        return summed(getattr(formatter, "baseline", 0.0), drawn)


def _stated(bar: Artist, value: float) -> Value | None:
    """A bar for a value that cannot be drawn has no length, and that value as its label."""
    label = bar.get_label()
    return label.value if isinstance(label, Exact) and not value else None
