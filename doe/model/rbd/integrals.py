"""A diagram's measures that are integrals over time of its instantaneous ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from doe.model.scope import Scope
from doe.model.structure import Reading
from doe.numerics import autodiff as ad
from doe.numerics import batch
from doe.numerics.autodiff import Array, Num
from doe.numerics.dynamics import LONG_RUN, When
from doe.numerics.errors import NumericalError
from doe.numerics.laws import LONGEST, SHORTEST, TIE, Exponential, Law
from doe.numerics.quadrature import integrate, moving_jumps

MAX_TESTS = 20_000
"""In the time that is integrated over."""
_TIMES_AT_ONCE = 20_000  # times · points, to bound the memory of a large diagram

Function = Callable[[When], Reading]
"""Gives (functions, times, points)."""
Tests = Sequence[tuple[Num, ...]]
"""The interval and the first time of each periodic test."""


def up_to(function: Function, times: Num, laws: list[Law], tests: Tests) -> Reading:
    """The integrals from 0 to each time."""
    ends = np.maximum(ad.value(times), 1e20 * SHORTEST)
    last = ends.max(axis=0)
    begin = np.minimum(
        1e-16 * np.where(ad.value(times) > 0, ends, last).min(axis=0),
        _marks(laws, ends).min(axis=0),
    )
    kinks = [kink for law in laws for kink in law.kinks()] + _instants(tests, last)
    marks = ad.concatenate([ends, begin[None], _marks(laws, ends), ad.value(ad.stack(kinks))])
    marks = np.clip(marks, begin, last)
    order = np.argsort(marks, axis=0, kind="stable")
    pieces = _pieces(function, np.take_along_axis(marks, order, axis=0), running=True)

    position = np.argsort(order, axis=0)[: len(ends)]
    picked = (slice(None), position, np.arange(pieces.value.shape[-1]))
    zero = np.zeros((1, 1, 1))
    value = ad.concatenate([zero, ad.cumulative_sum(pieces.value, axis=1)], axis=1)[picked]
    error = ad.concatenate([zero, np.cumsum(pieces.error, axis=1)], axis=1)[picked]
    value = value * (ad.value(times) > 0)
    if ad.is_traced(times):
        value = value + ad.weigh(
            ad.value(function(When(ends * (1 - 4 * TIE))).value), ad.displacement(times)
        )
    value = value + moving_jumps(lambda at: function(When(at)).value, kinks, ends)
    return Reading(value, pieces.method, error)


def over_a_cycle(function: Function, tests: Tests, scope: Scope) -> Reading:
    """The long-run mean of a system whose blocks are tested on a calendar."""
    intervals = ad.stack(interval for interval, _ in tests)
    ratios = intervals / intervals[0]
    scope.root.fixed_ratios.append(ratios)  # the slightest change would break the common cycle
    cycle = intervals[0] * np.array([_common_multiple(column) for column in ad.value(ratios).T])
    # The second cycle, so that a logarithmic time scale does no harm.
    offsets = [first - np.floor(ad.value(first) / ad.value(step)) * step for step, first in tests]
    kinks = _instants(
        [(step, at) for (step, _), at in zip(tests, offsets, strict=True)], 2 * ad.value(cycle)
    )
    origin = offsets[0] + cycle
    kinks = [(kink - offsets[0]) / cycle + 1 for kink in kinks]
    edges = np.sort(np.clip(ad.value(ad.stack([1.0, 2.0, *kinks])), 1.0, 2.0), axis=0)

    def settled(when: When) -> Reading:
        return function(When(origin + (when.times - 1) * cycle, settled=True))

    pieces = _pieces(settled, edges, running=False)
    inside = [ad.where(ad.value(kink) > 1 + 4 * TIE, kink, 3.0) for kink in kinks]
    jumps = moving_jumps(lambda at: settled(When(at)).value, inside, np.full((1, 1), 2.0))
    return Reading(
        pieces.value.sum(1, keepdims=True) + jumps,
        pieces.method,
        pieces.error.sum(1, keepdims=True),
    )


def mean_lifetime(survival: Function, laws: list[Law]) -> Reading:
    """The integral of a (times, points) survival function over all time."""
    limit = survival(LONG_RUN)
    immortal = ad.value(limit.value)[0] > 0
    grid, areas = np.zeros(0), np.zeros((0, 1))
    decades = np.arange(-30.0, 3.0)
    while True:  # t·R(t) shows where the area lies, and when the rest is negligible
        more = ad.value(survival(When(10 ** decades[:, None])).value) * 10 ** decades[:, None]
        grid, areas = np.append(grid, 10**decades), ad.concatenate([areas, more])
        faded = (areas <= 1e-13 * np.maximum.accumulate(areas, axis=0)) | immortal
        if faded[-1].all() or grid[-1] >= LONGEST:
            break
        decades = decades[-1] + np.arange(1.0, 2.0 if decades[-1] < 10 else 20.0)
    end = grid[np.where(faded.any(axis=0), faded.argmax(axis=0), -1)]
    begin = np.minimum(np.maximum(1e-15 * areas.max(axis=0), SHORTEST), end)
    kinks = [kink for law in laws for kink in law.kinks()]
    marks = ad.concatenate(
        [begin[None], end[None], _marks(laws, end[None]), ad.value(ad.stack(kinks))]
    )

    def rows(when: When) -> Reading:
        reading = survival(when)
        return reading._replace(value=reading.value[None])

    pieces = _pieces(rows, np.sort(np.clip(marks, begin, end), axis=0), running=False)
    area = pieces.value.sum(1) + moving_jumps(lambda at: rows(When(at)).value, kinks, end[None])[0]
    if not faded[-1].all():  # a power law, whose remaining area follows from its exponent
        far = survival(When(np.stack([end / 10, end]))).value
        exponent = ad.log(far[0] / far[1]) / np.log(10)
        tail = ad.where(ad.value(exponent) > 1 + 1e-9, end * far[1] / (exponent - 1), np.inf)
        area = area + ad.where(faded[-1], 0.0, tail)
    return Reading(ad.where(immortal, np.inf, area), pieces.method, pieces.error.sum(1) * ~immortal)


def _pieces(function: Function, edges: Array, running: bool) -> Reading:
    """The integrals between edges, with the blocks' own errors integrated alongside."""
    sample = function(When(edges[-1:]))
    count, approximate = len(sample.value), "renewal" in sample.method

    def integrand(times: Array) -> Num:
        parts = []
        for rows in batch.chunks(np.arange(len(times)), _TIMES_AT_ONCE // sample.value.shape[-1]):
            reading = function(When(times[rows]))
            errors = np.broadcast_to(reading.error, reading.value.shape)
            parts.append(ad.concatenate([reading.value, errors]))
        return ad.concatenate(parts, axis=1)

    tolerance = 1e-7 if approximate else 1e-10
    both = integrate(integrand, edges, tolerance, running, judged=count)
    errors = ad.value(both)[count:] + approximate * tolerance * ad.value(both)[:count]
    return Reading(both[:count], f"{sample.method}+quadrature", errors)


def _marks(laws: list[Law], fallback: Array) -> Array:
    """Exponential laws change at a pace that halving finds by itself."""
    marks = [law.landmarks() for law in laws if not isinstance(law, Exponential)]
    return np.asarray(np.unique(ad.concatenate([fallback[:1], *marks]), axis=0))


def _instants(tests: Tests, last: Array) -> list[Num]:
    counts = [(last - ad.value(first)) / ad.value(interval) for interval, first in tests]
    if sum(count.max() for count in counts) > MAX_TESTS:
        cause = f"there are over {MAX_TESTS:,} periodic tests to integrate over"
        raise NumericalError(
            cause, "ask for a shorter time, or use intervals that divide each other"
        )
    return [
        first + number * interval
        for (interval, first), count in zip(tests, counts, strict=True)
        for number in range(int(count.max()) + 1)
    ]


def _common_multiple(ratios: Array) -> int:
    """After how many of the first interval all the tests repeat."""
    fractions = [Fraction(ratio).limit_denominator(MAX_TESTS) for ratio in ratios]
    if not np.allclose([float(fraction) for fraction in fractions], ratios, rtol=TIE, atol=0):
        raise NumericalError(
            "the test intervals have no common cycle, so there is no long run to average over",
            "round them, or ask for interval_availability(t)",
        )
    return math.lcm(*(fraction.numerator for fraction in fractions))
