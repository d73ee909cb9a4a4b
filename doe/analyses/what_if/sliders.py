"""A factor as a slider of the what-if panel: a range, or a few stops."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np

from doe.analyses.what_if.result import SliderSummary
from doe.designs.design import Factor, tidy
from doe.numerics.autodiff import Array

MOST_MARKS = 12
"""A range stops at each of its factor's levels if there are no more than this."""
_DEGREE = 8


@dataclass(frozen=True)
class Slider:
    """One factor. A position is its value on a range, and otherwise the number of a stop."""

    factor: Factor
    levels: Sequence[Any]
    """The factor's own, and the base point's. Numbers are in rising order, and names by size."""
    settings: Sequence[Any]
    """What the model is given at each level. None leaves the parameter as the model has it."""
    is_range: bool
    log: bool
    """Whether the interpolant is a polynomial in the logarithm of the value."""

    @classmethod
    def of(cls, factor: Factor, base: Sequence[Any], is_range: bool, log: bool) -> Slider:
        """Make the slider of a factor. `base` holds the base point's setting, if that is known."""
        levels, settings, numeric = _in_order(factor, base)
        is_range = is_range and numeric and bool(np.isfinite(levels).all())
        return cls(factor, levels, settings, is_range, is_range and log and levels[0] > 0)

    @property
    def ends(self) -> tuple[float, float]:
        return self._position(0), self._position(len(self.levels) - 1)

    @property
    def marks(self) -> list[float]:
        """The positions that deserve an exact value: the levels, or the ends if those are many."""
        if self.is_range and len(self.levels) > MOST_MARKS:
            return list(self.ends)
        return [self._position(index) for index in range(len(self.levels))]

    def _position(self, index: int) -> float:
        return float(self.levels[index] if self.is_range else index)

    def start(self, base: Sequence[Any]) -> float:
        """Return the position of the base point's setting, or else of the middle level."""
        found = _index_of(base[0], self.settings) if base else None
        return self._position((len(self.levels) - 1) // 2 if found is None else found)

    def positions(self, numbers: Array) -> Array:
        """Return the positions of a column of the design, which holds the numbers of levels."""
        if self.is_range:
            return np.asarray(np.array(self.factor.levels, float)[numbers])
        stops = {repr(level): index for index, level in enumerate(self.levels)}
        return np.asarray(np.array([stops[repr(x)] for x in self.factor.levels], float)[numbers])

    def level(self, position: float) -> Any:
        return tidy(position) if self.is_range else self.levels[int(position)]

    def setting(self, position: float) -> Any:
        return position if self.is_range else self.settings[int(position)]

    def at(self, shares: Array) -> Array:
        """Return the positions on a range, from one end (0) to the other (1)."""
        low, high = self.ends
        values = low * (high / low) ** shares if self.log else low + (high - low) * shares
        return np.where(shares == 1, high, values)

    def shares(self, positions: Array) -> Array:
        """Return how far along the slider some positions are, from 0 to 1."""
        scaled = np.log if self.log else np.asarray
        low, high = scaled(self.ends)
        return np.asarray((scaled(positions) - low) / (high - low))

    def basis(self, positions: Array) -> Array:
        """Return Chebyshev polynomials on a range, or else 1 and an indicator of each stop."""
        if self.is_range:
            return np.polynomial.chebyshev.chebvander(2 * self.shares(positions) - 1, _DEGREE)
        numbers = np.arange(len(self.levels))
        return np.asarray((positions[:, None] == numbers) | (numbers == 0), dtype=float)

    def summary(self, start: float) -> SliderSummary:
        if not self.is_range:
            return SliderSummary(name=self.factor.name, levels=list(self.levels), start=int(start))
        return SliderSummary(
            name=self.factor.name,
            low=self.levels[0],
            high=self.levels[-1],
            log=self.log,
            integer=self.factor.integer,
            start=tidy(start),
        )


def _in_order(factor: Factor, base: Sequence[Any]) -> tuple[Sequence[Any], Sequence[Any], bool]:
    """Return the levels and the settings with the base point's, and whether all are numbers."""
    settings = factor.settings or factor.levels
    added = [(_level_of(x), x) for x in base if _index_of(x, settings) is None]
    numeric = factor.numeric and all(isinstance(level, int | float) for level, _ in added)
    if numeric and isinstance(settings, array):  # a million pairs would take too much memory
        levels = array("d", np.sort(np.append(settings, [x for _, x in added])).tobytes())
        return levels, levels, True
    pairs = [*zip(factor.levels, settings, strict=True), *added]
    if numeric:
        pairs.sort(key=itemgetter(0))
    elif all(isinstance(setting, int | float) for _, setting in pairs):
        # Named levels go by size too, in the user's direction, or a trace would show a false U.
        pairs.sort(key=itemgetter(1), reverse=settings[0] > settings[-1])
    return [level for level, _ in pairs], [setting for _, setting in pairs], numeric


def _level_of(setting: Any) -> Any:
    return tidy(setting) if isinstance(setting, float) else None


def _index_of(setting: Any, settings: Sequence[Any]) -> int | None:
    """Find a setting among some. A centre point may differ from the base point by round-off."""
    for index, other in enumerate(settings):
        numbers = isinstance(setting, float) and isinstance(other, int | float)
        if math.isclose(setting, other, rel_tol=1e-13) if numbers else setting is other:
            return index
    return None


def is_wide(low: float, high: float) -> bool:
    """Whether a range is better shown on a logarithmic scale."""
    return 0 < 20 * low <= high


def round_stops(marks: Sequence[float], most: int, scale: float) -> list[float]:
    """Return the marks, with up to `most` steps between them that are round once scaled."""
    low, high = min(marks) * scale, max(marks) * scale
    if is_wide(low, high):
        step = math.log(high / low) / most
        digits = 1 if step > 0.4 else 2
        values = [float(f"{x:.{digits}g}") for x in np.geomspace(low, high, most + 1)]
    else:
        power = 10.0 ** math.floor(math.log10((high - low) / most))
        step = next(x * power for x in (1, 2, 5, 10) if x * power * most >= 0.999 * (high - low))
        values = [x * step for x in range(math.ceil(low / step), math.floor(high / step) + 1)]
    stops = {float(f"{x / scale:.14g}") for x in values if low < x < high}
    apart = [x for x in stops if not np.isclose(x, marks, rtol=1e-10, atol=0).any()]
    return sorted({*map(float, marks), *apart})
