"""What all figures share: colours, sizes, honest tick labels, and their SVG."""

import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullFormatter

from doe.document.exact import Exact, value_of
from doe.document.lettering import told_apart, width_of
from doe.document.numbers import MOST_DECIMALS, exact_sum, shown

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
BLUE, ORANGE, GREY = COLOURS[0], COLOURS[1], "#6b7280"
POSITIVE, NEGATIVE = BLUE, ORANGE
"""The colours of the two signs, in every chart."""
WIDTH = 7.2
DIGIT = 0.637
"""The width of a digit, in ems."""
_PLAIN = (1e-4, 1e7)
"""An axis whose largest tick is outside this range writes all its ticks with exponents."""
_SHARE = ContextVar("share of the full width", default=1.0)
_MARKERS, _DASHES = "os^Dv<>p", ["-", "--", "-.", ":"]
_SETTINGS: dict[Any, Any] = {
    "font.family": ["DejaVu Sans", "sans-serif"],
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "grid.color": "#e5e7eb",
    "legend.frameon": False,
    "lines.markersize": 4,
    "svg.fonttype": "none",
    "svg.hashsalt": "doe",
    "text.parse_math": False,  # a name with $ in it is text
}


@contextmanager
def styled(inches: float = WIDTH) -> Iterator[None]:
    """Apply our settings for figures of this width, whatever the user's matplotlibrc says."""
    defaults: dict[Any, Any] = {
        key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"
    }
    with matplotlib.rc_context({**defaults, **_SETTINGS}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the viewer's fonts draw the text
        token = _SHARE.set(inches / WIDTH)
        try:
            yield
        finally:
            _SHARE.reset(token)


def size(height: float) -> tuple[float, float]:
    return WIDTH * _SHARE.get(), height


def single(height: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=size(height), layout="constrained")
    return figure, figure.add_subplot()


def panels(
    count: int, across: int, height: float, share_y: bool = True
) -> tuple[Figure, list[Axes]]:
    if _SHARE.get() < 1 and count != across**2:  # a matrix must stay square
        across = min(across, 3)
    rows = math.ceil(count / across)
    across = math.ceil(count / rows)
    figure = Figure(figsize=size(height * rows + 0.3), layout="constrained")
    grid = figure.subplots(rows, across, sharey=share_y, squeeze=False).ravel().tolist()
    for unused in grid[count:]:
        unused.remove()
    return figure, grid[:count]


def line_style(index: int, markers: bool = True) -> dict[str, Any]:
    marker = _MARKERS[index % len(_MARKERS)] if markers else ""
    dashes = _DASHES[(index + index // len(COLOURS)) % len(_DASHES)]
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": dashes, "marker": marker}


def wrapped(text: str, width: int, lines: int = 2) -> str:
    """Break a name at its joints, and leave out its middle if it is still too long."""
    return all_wrapped([text], width, lines)[0]


def all_wrapped(texts: Sequence[str], width: int, lines: int = 2) -> list[str]:
    """Wrap names that stand together, and keep them distinct. `width` is counted in digits."""
    if width > 20 and _SHARE.get() < 1:
        width, lines = int(width * _SHARE.get()), math.ceil(lines / _SHARE.get() - 0.2)
    fitted = told_apart(texts, width * DIGIT, lines)
    return [Exact.of("\n".join(rows), text) for rows, text in zip(fitted, texts, strict=True)]


def legend(
    target: Figure | Axes, handles: Sequence[Any], labels: Sequence[str], **options: Any
) -> None:
    """Add a legend. Labels are set afterwards, since matplotlib hides those that start with _."""
    made = target.legend(handles, ["."] * len(labels), **options)
    title = value_of(options.get("title", ""))
    for handle, text, label in zip(handles, made.get_texts(), labels, strict=True):
        text.set_text(label)
        handle.set_label(Exact.of(label, f"{title} = {value_of(label)}" if title else label))


def legend_below(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    labels = all_wrapped(labels, 72, 1)
    widest = max(width_of(row) for label in labels for row in label.split("\n")) / DIGIT
    across = max(1, min(len(labels), int(90 * _SHARE.get() / (widest + 8))))
    figure.set_figheight(figure.get_figheight() + 0.18 * math.ceil(len(labels) / across))
    legend(figure, handles, labels, loc="outside lower center", ncols=across)


def numeric_axis(axis: Axis, baseline: float = 0.0, ticks: int = 5) -> None:
    """Give an axis round ticks in one number format.

    Call it after drawing. What is drawn is the value less `baseline`.
    """
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log" and high > 5 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,), numticks=9))
        is_plain = 3 * _PLAIN[0] < low and high < _PLAIN[1]
        axis.set_major_formatter(lambda x, _: _fixed(x) if is_plain else _scientific(x))
    else:
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(_Ticks(baseline))
    axis.set_minor_formatter(NullFormatter())


class _Ticks(Formatter):
    """Writes each tick in full, with the digits that tell it from its neighbours and no offset."""

    def __init__(self, baseline: float) -> None:
        self.baseline = baseline

    def __call__(self, x: float, pos: int | None = None) -> str:
        return shown(self.baseline + x, 15)

    def format_ticks(self, values: Any) -> list[str]:
        values = np.asarray(values, dtype=float)
        if len(values) < 2:
            return [self(value) for value in values]
        step = float(np.abs(np.diff(values)).min())
        decimals = -math.floor(math.log10(step) + 1e-3)
        ticks = [round(value, decimals) + 0.0 for value in values.tolist()]
        if self.baseline and decimals >= MOST_DECIMALS - 2:
            base = shown(self.baseline, 12)
            rests = _one_exponent([Decimal(repr(abs(tick))) for tick in ticks], decimals)
            return [
                f"{base} {'−' if tick < 0 else '+'} {rest}" if tick else base
                for tick, rest in zip(ticks, rests, strict=True)
            ]
        sums = [exact_sum(self.baseline, tick) for tick in ticks]
        if not _PLAIN[0] <= max(map(abs, sums)) < _PLAIN[1]:
            return _one_exponent(sums, decimals)
        return [f"{each:,.{max(decimals, 0)}f}".replace("-", "−") for each in sums]


def _one_exponent(ticks: list[Decimal], decimals: int) -> list[str]:
    """Write ticks as 0.5e−6, 1.0e−6 and 1.5e−6, so that the eye compares only their digits."""
    exponent = max(map(abs, ticks)).adjusted()
    digits = max(decimals + exponent, 0)
    texts = [f"{tick.scaleb(-exponent):.{digits}f}e{exponent}" if tick else "0" for tick in ticks]
    return [text.replace("-", "−") for text in texts]


def _fixed(tick: float) -> str:
    return f"{Decimal(f'{tick:.1g}'):,f}"


def _scientific(tick: float) -> str:
    return f"{Decimal(f'{tick:.0e}'):e}".replace("+", "").replace("-", "−")


def to_svg(figure: Figure) -> str:
    # Laid out here once; left to `savefig`, the figure would be drawn twice.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    buffer = io.StringIO()
    figure.savefig(
        buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
    )
    # XML has no way to hold most control characters.
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "\ufffd", buffer.getvalue())
