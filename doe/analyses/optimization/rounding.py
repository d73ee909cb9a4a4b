"""Rounds the real factors of a design to the values that the report prints."""

import itertools
import math

import numpy as np

from doe.document.variables import Variable
from doe.numerics.autodiff import Array
from doe.search.archive import Aim, Archive
from doe.search.space import Axis

_DIGITS, _NOISY_DIGITS, _MOST_DIGITS = 6, 3, 13
_HARMLESS = 2e-5
"""Rounding may make an objective worse by this share."""
_NEGLIGIBLE, _MOST_AXES = 1e-10, 4


def rounded(archive: Archive, row: int, variables: list[Variable], noisy: bool) -> int:
    """Return the row of a design that is next to a feasible one, feasible, and short to write.

    A design at the edge of a constraint must be rounded inwards, so both ways are tried.
    """
    space, point = archive.space, archive.points[row]
    own, sizes = archive.losses(np.array([row]))[0], np.abs(archive.losses(archive.rows))
    harmless = _HARMLESS * np.abs(own)
    # No share of a loss of 0 is harmless, so such a loss is measured against the others.
    nothing = _NEGLIGIBLE * np.where(np.isfinite(sizes), sizes, 0.0).mean(axis=0)
    for digits in range(_NOISY_DIGITS if noisy else _DIGITS, _MOST_DIGITS + 1):
        ways = [_ways(point[i], space.axes[i], variables[i], digits) for i in space.real]
        tried = np.tile(point, (len(choices := _choices(ways)), 1))
        tried[:, space.real] = choices
        # The nearest alone will mostly do.
        for some, allowed in ((tried[:1], harmless), (tried, harmless + nothing)):
            rows = archive.visit(some)
            with np.errstate(invalid="ignore"):
                worse = archive.losses(rows) - own > allowed
            rows = rows[(archive.violation(rows) == 0) & (noisy | ~worse.any(axis=1))]
            if len(rows):
                return archive.best(rows, Aim())
    return row


def nearest_rounded(archive: Archive, row: int, variables: list[Variable], noisy: bool) -> int:
    """Return the row of the design that is nearest to one that is not feasible anyway."""
    point, digits = archive.points[row].copy(), _NOISY_DIGITS if noisy else _DIGITS
    for index in archive.space.real:
        point[index] = _ways(point[index], archive.space.axes[index], variables[index], digits)[0]
    rows = archive.visit(point[None])
    return int(rows[0]) if np.isfinite(archive.violation(rows)[0]) else row


def _ways(value: float, axis: Axis, variable: Variable, digits: int) -> list[float]:
    """Return a value rounded to the nearest, and then the other way, in the unit that is shown."""
    span = axis.high - axis.low
    if value in (0, axis.low, axis.high):
        return [value]
    scale = variable.near(value).scale
    # A narrow range, such as from 0.999 to 0.9999, needs digits of its own.
    power = math.floor(math.log10(abs(scale) * min(abs(value), 10 * span))) + 1 - digits
    units = value * scale / 10.0**power
    ends = sorted({math.floor(units), math.ceil(units)}, key=lambda end: abs(end - units))
    values = (float(f"{float(f'{end}e{power}') / scale:.15g}") for end in ends)
    zero = [0.0] if axis.low < 0 < axis.high and abs(value) < 1e-6 * span else []
    return zero + [min(max(each, axis.low), axis.high) for each in values]


def _choices(ways: list[list[float]]) -> Array:
    """Return the combinations of some ways, the nearest first. Of many, return a sample."""
    if len(ways) <= _MOST_AXES:
        return np.array(list(itertools.product(*ways)))
    random = np.random.default_rng(0)
    return np.array([[x[0], min(x), max(x), *random.choice(x, 2**_MOST_AXES)] for x in ways]).T
