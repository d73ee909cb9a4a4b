"""Fixed-point iteration for x = g(x) at many points at once, where g is costly.

Method: Anderson's acceleration, which in one dimension is the secant method, kept in check by a
limit on each step. Arrays are (unknowns, points), and each point goes its own way.

Source: Anderson (1965).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array
from doe.numerics.errors import NumericalError
from doe.numerics.split import Split

MOST_ITERATIONS = 200
_SETTLED = 1e-13
_STALLED = 1e-9
"""A change this small that has stopped falling is the round-off of g."""
_WORST_GAIN = 1e5
"""The most by which an error in g may be amplified in x."""
_MEMORY = 10
_PROBE = 1e-5
_STRIDE = 16  # the factor by which a step may go beyond both x and g(x)

Map = Callable[[Split], tuple[Split, Array] | None]
"""The function g, which also returns its absolute error, or None if x is outside its domain."""


class FixedPoint(NamedTuple):
    """A solution, the relative change at each iteration, and its estimated error."""

    value: Split
    changes: Array
    """The largest |g(x) - x|, relatively, as (iterations, points). NaN once a point is done."""
    error: Array
    """The estimated relative error of the worst unknown, (points,)."""


def solve(g: Map, guess: Split, first: tuple[Split, Array]) -> FixedPoint:
    """Solve x = g(x) from a guess. `first` is g(guess).

    For a value such as 1 - 1e-9, it is the small rest that must converge.
    """
    x, (image, noise) = guess, first
    points = x.rest.shape[1]
    typical = np.maximum(np.abs(ad.value(x.rest)), np.abs(ad.value(image.rest)))
    growth, done, last = np.full(points, 2.0), np.zeros(points, dtype=bool), np.full(points, np.inf)
    past: list[tuple[Split, Array]] = []
    changes = []
    for _ in range(MOST_ITERATIONS):
        residual, scale = _minus(image, x), _size(x, image)
        if not np.isfinite(residual).all():
            raise NumericalError("it reached a value that is infinite or undefined")
        change = (np.abs(residual) / scale).max(axis=0)
        changes.append(np.where(done, np.nan, change))
        floor = _STALLED + (noise / scale).max(axis=0)
        done |= (change <= _SETTLED) | ((change <= floor) & (change > last / 2))
        if done.all():
            return FixedPoint(x, np.array(changes), _error(g, x, image, noise, typical))
        step = plain = residual
        if past:
            before, earlier = past[-1]
            growth = _growth(growth, residual, earlier, scale)
            longest = growth * _length(_minus(x, before), scale)
            step = _at_most(longest, _anderson_step(x, residual, past, scale), scale)
            plain = _at_most(longest, residual, scale)
        past, last = [*past, (x, residual)][-min(len(residual), _MEMORY) :], change
        trial = _moved(x, image, np.where(done, 0.0, step), typical)
        found = g(trial)
        if found is None:  # between x and g(x), all values are as valid as those two
            trial = _moved(x, image, np.where(done, 0.0, plain), typical)
            found = g(trial)
        if found is None:
            raise NumericalError("it reached values that the models do not accept")
        x, (image, noise) = trial, found
    raise NumericalError(
        f"after {MOST_ITERATIONS} iterations the values still change by {last[~done].max():.1e} "
        "of their size"
    )


def amplification(slopes: Array) -> Array:
    """(I - J)^-1 for the Jacobian J of g. It turns a change in g into the change in x.

    Both are (points, unknowns, unknowns). The result is NaN where there is no inverse.
    """
    matrix = np.eye(slopes.shape[1]) - slopes
    sound = np.asarray(np.isfinite(matrix).all(axis=(1, 2)))
    sound[sound] = np.linalg.det(matrix[sound]) != 0
    inverse = np.full(matrix.shape, np.nan)
    inverse[sound] = np.linalg.inv(matrix[sound])
    return inverse


def _minus(a: Split, b: Split) -> Array:
    return np.asarray((a.base - b.base) + (a.rest - b.rest))


def _rests(x: Split, image: Split) -> tuple[Array, Array]:
    """How far x and g(x) are from the base of g(x)."""
    return ad.value((x.base - image.base) + x.rest), ad.value(image.rest)


def _size(x: Split, image: Split) -> Array:
    """The size to which a change is relative: that of the rest, without the round base."""
    size = np.abs(_rests(x, image)).max(axis=0)
    return np.where(size > 0, size, 1.0)


def _length(x: Array, scale: Array) -> Array:
    return np.asarray(np.linalg.norm(x / scale, axis=0))


def _growth(growth: Array, residual: Array, earlier: Array, scale: Array) -> Array:
    """How many times as long as the last step the next may be.

    After a step that overshot and gained little it is one half, which turns the method to
    bisection.
    """
    turned = (residual / scale * earlier / scale).sum(axis=0) <= 0
    overshot = turned & (_length(residual, scale) > _length(earlier, scale) / 2)
    return np.where(overshot, 0.5, np.minimum(1.5 * growth, 8.0))


def _at_most(longest: Array, step: Array, scale: Array) -> Array:
    """The step, shortened if necessary to the length `longest`."""
    length = _length(step, scale)
    return np.asarray(step * np.where(length > longest, longest / np.maximum(length, 1e-300), 1.0))


def _anderson_step(
    x: Split, residual: Array, past: list[tuple[Split, Array]], scale: Array
) -> Array:
    """The step to where a linear fit through the last few iterations has no residual."""
    moves = np.stack([(_minus(x, old) / scale).T for old, _ in past], axis=2)
    effects = np.stack([((residual - old) / scale).T for _, old in past], axis=2)
    lengths = np.linalg.norm(effects, axis=1, keepdims=True)
    lengths[lengths == 0] = 1.0
    weights = np.linalg.pinv(effects / lengths, 1e-8) @ (residual / scale).T[..., None]
    step = residual - ((moves + effects) / lengths @ weights)[..., 0].T * scale
    if len(step) > 1:
        return np.asarray(step)
    # Against the residual lie the solutions that repel, which no real system settles in.
    return np.where(step / scale * residual > 0, step, residual)


def _moved(x: Split, image: Split, step: Array, typical: Array) -> Split:
    """x after a step, written with the base of g(x). A sign that x and g(x) share is kept."""
    here, there = _rests(x, image)
    rest = np.where(step == _minus(image, x), there, here + step)
    sign = np.sign(here)
    ends = np.abs([here, there])
    kept = sign * np.clip(sign * rest, ends.min(axis=0) / _STRIDE, ends.max(axis=0) * _STRIDE)
    rest = np.where((sign == np.sign(there)) & (sign != 0), kept, rest)
    # A solution of 0 is never reached in relative terms, so it is tried.
    fading = (np.abs(rest) < 1e-40 * typical) & (ends[1] < ends[0]) & (ends[1] > 1e-3 * ends[0])
    still = step == 0
    rest = np.where(fading, 0.0, rest)
    return Split(ad.where(still, x.base, image.base), ad.where(still, x.rest, rest))


def _error(g: Map, x: Split, image: Split, noise: Array, typical: Array) -> Array:
    """The relative error of the solution, from its residual and the measured slopes of g.

    A small residual alone proves little where g has a slope near 1.
    """
    rest = ad.value(x.rest)
    scale = np.where(rest != 0, np.abs(rest), np.where(typical > 0, typical, 1.0))
    columns = []
    for unknown in np.eye(len(scale))[..., None]:
        # Towards 0, and inwards from an end of a probability's range.
        inwards = np.where(rest != 0, -np.sign(rest), np.where(x.base == 1, -1.0, 1.0))
        for shift in (_PROBE * inwards, -_PROBE * inwards):
            if found := g(Split(x.base, x.rest + unknown * shift * scale)):
                columns.append((_minus(found[0], image) / scale / (unknown * shift).sum(axis=0)).T)
                break
        else:
            raise NumericalError("the models accept no values near the solution")
    slopes = np.stack(columns, axis=2)
    gain = np.abs(amplification(slopes))
    if not (gain <= _WORST_GAIN).all():
        raise NumericalError("values near the solution fit the equations about as well")
    if (np.linalg.eigvals(slopes).real > 1).any():
        raise NumericalError("the solution that it found is unstable: nearby values move away")
    uncertainty = (np.abs(_minus(image, x)) + noise) / scale + np.finfo(float).eps
    return np.asarray((gain @ uncertainty.T[..., None]).max(axis=(1, 2)))
