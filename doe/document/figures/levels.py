"""An axis that shows a factor's levels."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from doe.document.exact import Exact
from doe.document.figures import style
from doe.document.lettering import width_of
from doe.document.numbers import level
from doe.document.variables import Variable

Levels = Sequence[Any]
MOST_TICKS = 5
_NO_BREAK = "\N{NO-BREAK SPACE}"


def shown_levels(factor: Variable, levels: Levels) -> tuple[str, Levels]:
    """Return the title of a factor's axis, and its levels as words or as numbers in its unit."""
    title, texts = factor.column(levels)
    if not all(isinstance(x, int | float) and math.isfinite(x) for x in levels):
        return title, texts
    # Many levels are placed by their size, so they need one unit, whichever they were typed in.
    typed = bool(factor.unit) and title != factor.titled and len(levels) <= MOST_TICKS
    if typed or any(map(_is_name, texts)):
        return title, texts
    if factor.scale == 1:
        return factor.titled, levels
    return factor.titled, [float(f"{factor.scaled(x):.13g}") for x in levels]


def wrapped_titles(titles: Sequence[str], width: int, lines: int = 2) -> list[str]:
    """Wrap the titles of axes, so that a unit never has a line to itself."""
    tied = [
        re.sub(r" \([^()]{1,12}\)", lambda unit: unit[0].replace(" ", _NO_BREAK), title)
        for title in titles
    ]
    pairs = zip(style.all_wrapped(tied, width, lines), titles, strict=True)
    return [Exact.of(text.replace(_NO_BREAK, " "), title) for text, title in pairs]


def wrapped_title(title: str, width: int, lines: int = 2) -> str:
    return wrapped_titles([title], width, lines)[0]


def _is_name(text: str) -> bool:
    return not text.lstrip("−")[:1].isdigit()


def widest(labels: Sequence[str]) -> float:
    """Return the width of the widest label, counted in digits."""
    return max(map(width_of, labels)) / style.DIGIT


def level_positions(axes: Axes, levels: Levels, across: int) -> Any:
    """Place the levels evenly and name each, unless they are many numbers."""
    if len(levels) > MOST_TICKS and all(isinstance(x, int | float) for x in levels):
        axes.update_datalim([(min(levels), 0), (max(levels), 0)], updatey=False)
        axes.autoscale_view()
        style.numeric_axis(axes.xaxis, ticks=3)
        return np.array(levels, dtype=float)
    room = max(66 // across // len(levels), 3)
    labels = [level(x) for x in levels]
    numbers = all(isinstance(x, int | float) for x in levels)  # which must not be broken
    slanted = (room < 8 or numbers) and widest(labels) > room
    axes.set_xticks(
        range(len(levels)), style.all_wrapped(labels, *((14, 1) if slanted else (room, 3)))
    )
    if slanted:
        axes.tick_params(axis="x", labelrotation=90 if len(levels) > 4 else 35)
    axes.set_xlim(-0.45, len(levels) - 0.55)
    return np.arange(len(levels))


def with_gaps(values: Any) -> Any:
    """Return the values with NaN for each that is not finite, so that a line breaks there."""
    array = np.array(values, dtype=float)
    return np.where(np.isfinite(array), array, np.nan)
