"""The points among which a search chooses. A point is a row with one number for each axis."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from doe.numerics.autodiff import Array

_MOST_PAIRS = 400


@dataclass(frozen=True)
class Axis:
    """One decision variable. Choices are the whole numbers from 0."""

    low: float
    high: float
    whole: bool = False
    ordered: bool = True
    """Whether neighbouring values are alike, which is not so for modes or files."""
    log: bool = False

    @property
    def count(self) -> int:
        """The number of values of a whole axis."""
        return round(self.high - self.low) + 1

    def at(self, shares: Array) -> Array:
        """Return the values from the low end (0) to the high end (1), both exactly."""
        shares, pad = np.clip(shares, 0, 1), 0.499 * self.whole  # the ends get a full share too
        low, high = self.low - pad, self.high + pad
        values = low * (high / low) ** shares if self.log else low + (high - low) * shares
        values = np.clip(np.where(shares == 1, high, values), low, high)
        return np.asarray(np.round(values) + 0.0 if self.whole else values)

    def share(self, values: Array) -> Array:
        """The inverse of `at`, for a real axis."""
        if self.log:
            return np.asarray(np.log(values / self.low) / math.log(self.high / self.low))
        return np.asarray((values - self.low) / (self.high - self.low))

    def steps(self, value: float, far: bool) -> list[float]:
        """Return the other values of a whole axis that are next to one. `far` adds leaps."""
        if not self.ordered:
            return [x for x in range(self.count) if x != value]
        sizes = [2**power for power in range(self.count.bit_length() if far else 1)]
        moved = (value + sign * size for size in sizes for sign in (-1, 1))
        return [x for x in moved if self.low <= x <= self.high]


@dataclass(frozen=True)
class Space:
    """A box, some of whose axes take only whole numbers."""

    axes: tuple[Axis, ...]

    @cached_property
    def real(self) -> list[int]:
        return [index for index, axis in enumerate(self.axes) if not axis.whole]

    @cached_property
    def whole(self) -> list[int]:
        return [index for index, axis in enumerate(self.axes) if axis.whole]

    @property
    def combinations(self) -> int:
        """The number of ways to set the whole axes."""
        return math.prod(self.axes[index].count for index in self.whole)

    def every(self) -> Array:
        """Return each combination of the whole axes, with the real axes at their low ends."""
        counts = [axis.count if axis.whole else 1 for axis in self.axes]
        points, places = np.empty((self.combinations, len(counts))), np.arange(self.combinations)
        for index, (axis, count) in enumerate(zip(self.axes, counts, strict=True)):
            points[:, index], places = axis.low + places % count, places // count
        return points

    def at(self, shares: Array) -> Array:
        return np.column_stack([axis.at(x) for axis, x in zip(self.axes, shares.T, strict=True)])

    def inside(self, point: Array) -> Array:
        """Return where a local search from a point starts. A subclass may have a region."""
        return point

    def sample(self, count: int, random: np.random.Generator) -> Array:
        """Return the middle, the lowest and the highest corner, and a scrambled Sobol sample."""
        from scipy.stats import qmc

        drawn = qmc.Sobol(len(self.axes), rng=random).random_base2((count - 1).bit_length())
        fixed = np.repeat([[0.5], [0.0], [1.0]], len(self.axes), axis=1)
        return self.at(np.vstack([fixed, drawn[:count]]))

    def neighbours(self, point: Array, pairs: np.random.Generator | None = None) -> Array:
        """Return the points that differ in one whole axis.

        With a generator, return those that differ by a step in two, or a sample of them. Such an
        exchange is the only way forward along a constraint such as a budget.
        """
        steps = [(i, x) for i in self.whole for x in self.axes[i].steps(point[i], far=not pairs)]
        moves: list[tuple[tuple[int, float], ...]] = [(step,) for step in steps]
        if pairs:
            moves = [(a, b) for a, b in itertools.combinations(steps, 2) if a[0] != b[0]]
            moves = [moves[index] for index in pairs.permutation(len(moves))[:_MOST_PAIRS]]
        points = np.tile(point, (len(moves), 1))
        for row, move in zip(points, moves, strict=True):
            for index, value in move:
                row[index] = value
        return points
