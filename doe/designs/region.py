"""The settings that an optimal design may use: the factors' ranges, less what conditions rule out.

A point is a row with the value of each numeric factor, and the level number of any other.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from doe.designs.design import Factor
from doe.language.errors import InputError, Location
from doe.numerics.autodiff import Array

_NEWTON_STEPS = 12
_DIFFERENCE = 1e-6
"""The step of a numerical derivative, in coded units."""
_MOST_LISTED = 50_000
_DIGITS, _ROUNDINGS = 6, 64


@dataclass(frozen=True)
class Condition:
    """A condition on the factors, as a number that is 0 on the edge of the region."""

    text: str
    location: Location
    gap: Callable[[Array], Array]
    """By how much each point misses it. A point meets an inequality where this is not positive."""
    is_equality: bool = False


@dataclass(frozen=True)
class Axis:
    """The values that one factor may take."""

    factor: Factor

    def __post_init__(self) -> None:
        if self.factor.numeric and not np.isfinite(self.factor.levels).all():
            cause = f'an optimal design needs finite levels of "{self.factor.name}"'
            raise InputError(cause, self.factor.location, "give it a finite range")

    @cached_property
    def is_range(self) -> bool:
        """Whether it may take values between its levels, and not only those."""
        return (
            self.factor.numeric and len(self.factor.levels) == 2 and not self.factor.probabilities
        )

    @cached_property
    def choices(self) -> Array:
        """Its levels as a point holds them, in rising order."""
        levels = self.factor.levels
        return np.sort(np.array(levels if self.factor.numeric else range(len(levels)), dtype=float))

    @cached_property
    def scale(self) -> Factor:
        """The factor with its lowest value coded -1, and its highest +1."""
        return replace(self.factor, ends=(self.choices[0], self.choices[-1]))

    def at(self, coded: Array) -> Array:
        """Return the values of a range at some coded values, kept within it."""
        return np.asarray(np.clip(self.scale.decode(coded), self.choices[0], self.choices[-1]))

    def grid(self, levels: int) -> Array:
        """Return so many evenly spaced values of a range, or else all the choices."""
        return np.unique(self.at(np.linspace(-1, 1, levels))) if self.is_range else self.choices

    def uniform(self, quantiles: Array) -> Array:
        if self.is_range:
            return self.factor.between(quantiles)
        return np.asarray(self.choices[self.factor.picked(quantiles)])


class Region:
    """The points within the factors' ranges that meet some conditions."""

    def __init__(self, factors: list[Factor], conditions: Sequence[Condition] = ()) -> None:
        self.factors, self.conditions = factors, list(conditions)
        self.axes = [Axis(factor) for factor in factors]
        self.low, self.high = np.array([axis.choices[[0, -1]] for axis in self.axes]).T
        self.ranges = np.array([axis.is_range for axis in self.axes])
        self.integers = self.ranges & [factor.integer for factor in factors]
        self.continuous = self.ranges & ~self.integers
        self.equalities = np.array([each.is_equality for each in conditions], dtype=bool)
        self.effort = 0.0
        """The work that has gone into evaluating the conditions, in about microseconds."""
        self._log = np.array([factor.log for factor in factors])

    def in_box(self, quantiles: Array) -> Array:
        """Return the points at some quantiles of the factors' ranges, whatever the conditions."""
        return np.array([x.uniform(q) for x, q in zip(self.axes, quantiles.T, strict=True)]).T

    def gaps(self, points: Array) -> Array:
        """Return the gap of each condition at each point, as (points, conditions)."""
        self.effort += (1 + len(self.conditions)) * (90 + 0.02 * points.size)
        gaps = [each.gap(points) for each in self.conditions]
        return np.array(gaps).reshape(len(gaps), len(points)).T

    def allows(self, points: Array) -> Array:
        """Return a mask of the points that meet every condition."""
        return np.asarray(~self._missed(self.gaps(points)).any(axis=1))

    def _missed(self, gaps: Array) -> Array:
        return np.asarray(~(np.where(self.equalities, np.abs(gaps), gaps) <= 0))

    def repaired(
        self, points: Array, free: Array, random: Generator, edges: Array | None = None
    ) -> Array:
        """Move points onto the conditions that they miss, by changing only the `free` values.

        They are also put onto the conditions that `edges` marks. A point that cannot be repaired
        comes back outside the region.
        """
        points = self._projected(points, free & self.ranges, edges)
        if not self.integers.any():
            return points
        whole = np.floor(points + 1e-6 + (1 - 2e-6) * random.random(points.shape))
        return self._projected(np.where(self.integers, whole, points), free & self.continuous, None)

    def _projected(self, points: Array, free: Array, edges: Array | None) -> Array:
        """Newton's method with the shortest steps. An edge or a limit that is reached is kept.

        It works on the values themselves, where a linear condition is linear on a log scale too.
        """
        points, free = points.copy(), np.broadcast_to(free, points.shape).copy()
        active = np.tile(self.equalities, (len(points), 1)) | (False if edges is None else edges)
        rows = np.arange(len(points))
        for _ in range(_NEWTON_STEPS):
            gaps = self.gaps(points[rows])
            active[rows] |= gaps > 0
            gaps = np.where(active[rows], gaps, 0.0)
            going = (gaps != 0).any(axis=1) & np.isfinite(gaps).all(axis=1)
            rows, gaps = rows[going], gaps[going]
            if not len(rows):
                break
            slopes = self._slopes(points[rows]) * free[rows, None, :] * active[rows, :, None]
            step, solved = _shortest_step(slopes, gaps)
            rows, step = rows[solved], step[solved]
            moved = points[rows] + step * self._unit(points[rows])
            points[rows] = np.clip(moved, self.low, self.high)
            free[rows] &= points[rows] == moved
        return points

    def _unit(self, points: Array) -> Array:
        """Return the change in each value for one coded unit."""
        ratio = np.divide(self.high, self.low, out=np.ones(len(self.low)), where=self._log)
        return np.where(self._log, points * np.log(ratio), self.high - self.low) / 2

    def _slopes(self, points: Array) -> Array:
        """Return the gaps' derivatives in coded units, as (points, conditions, factors)."""
        moving = np.flatnonzero(self.ranges)
        # The step is inwards, since a condition may be undefined outside the range.
        steps = np.where(points > (self.low + self.high) / 2, -_DIFFERENCE, _DIFFERENCE)
        shifts = np.eye(len(self.axes), len(self.axes))[moving, None] * steps * self._unit(points)
        stacked = np.vstack([points, *(points + shifts)])
        gaps = self.gaps(stacked).reshape(1 + len(moving), len(points), -1)
        slopes = np.zeros((len(points), len(self.conditions), len(self.axes)))
        with np.errstate(invalid="ignore"):
            slopes[:, :, moving] = (gaps[1:] - gaps[0]).transpose(1, 2, 0) / steps[:, None, moving]
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def rounded(self, point: Array, random: Generator) -> Array:
        """Return a point with fewer digits, rounded up or down so that it stays in the region."""
        size = np.where(self._log, np.abs(point), self.high - self.low)
        places = (_DIGITS - 1 - np.floor(np.log10(size))).astype(int)
        shifts = random.choice([-0.499, 0.499], (_ROUNDINGS, len(point)))
        shifts[0] = 0  # the nearest is tried first
        trials = np.tile(point, (_ROUNDINGS, 1))
        for index in np.flatnonzero(self.continuous & (self.low < point) & (point < self.high)):
            near = point[index] + shifts[:, index] * 10.0 ** -places[index]
            trials[:, index] = [round(x, int(places[index])) for x in near.tolist()]
        trials = np.clip(trials, self.low, self.high)
        return np.asarray(next(iter(trials[self.allows(trials)]), point))

    @cached_property
    def on_equalities(self) -> Region:
        """The region without its inequalities."""
        return Region(self.factors, [each for each in self.conditions if each.is_equality])

    @cached_property
    def mixture(self) -> tuple[list[int], float] | None:
        """The factors that an equality makes sum to a constant, and that constant."""
        points = self.in_box(np.random.default_rng(0).random((32, len(self.axes))))
        for condition in (each for each in self.conditions if each.is_equality):
            parts = [v for v in range(len(self.axes)) if self._depends(condition, points, v)]
            if len(parts) < 2 or any(self.low[v] < 0 or not self.factors[v].numeric for v in parts):
                continue
            sums, gaps = points[:, parts].sum(axis=1), condition.gap(points)
            if np.isfinite(gaps).all() and abs(np.corrcoef(sums, gaps)[0, 1]) > 1 - 1e-12:
                slope, intercept = np.polyfit(sums, gaps, 1)
                if (total := float(f"{-intercept / slope:.12g}")) > 0:
                    return parts, total
        return None

    def _depends(self, condition: Condition, points: Array, index: int) -> bool:
        others = points.copy()
        others[:, index] = np.roll(points[:, index], 1)
        return not np.array_equal(condition.gap(points), condition.gap(others))

    @cached_property
    def all_points(self) -> Array | None:
        """Every point of the region, if the factors have few enough combinations to list."""
        counts = np.where(
            self.ranges, self.high - self.low + 1, [len(x.choices) for x in self.axes]
        )
        if self.continuous.any() or math.prod(counts.tolist()) > _MOST_LISTED:
            return None
        values = [
            np.arange(x.choices[0], x.choices[1] + 1) if x.is_range else x.choices
            for x in self.axes
        ]
        points = np.array([x.ravel() for x in np.meshgrid(*values)]).T
        return np.asarray(points[self.allows(points)])


def _shortest_step(slopes: Array, gaps: Array) -> tuple[Array, Array]:
    """Return the shortest step that closes each point's gaps, and a mask of where there is one."""
    lengths = np.linalg.norm(slopes, axis=2)
    stuck = ((lengths == 0) & (gaps != 0)).any(axis=1)
    lengths[lengths == 0] = 1
    slopes, gaps = slopes / lengths[:, :, None], (gaps / lengths)[:, :, None]
    across = slopes.transpose(0, 2, 1)
    step = -across @ np.linalg.solve(slopes @ across + 1e-11 * np.eye(gaps.shape[1]), gaps)
    left = np.abs(slopes @ step + gaps).max(axis=(1, 2))
    return step[:, :, 0], ~stuck & (left <= 1e-3 * np.abs(gaps).max(axis=(1, 2)) + 1e-9)
