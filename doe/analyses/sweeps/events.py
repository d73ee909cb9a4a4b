"""Finds what happens in the curves of a sweep: crossings, peaks, saw-teeth and passed levels.

Each event is first bracketed by the sweep's own points. If the curve is exact and its parameter
continuous, the model is then solved again to narrow the bracket.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from doe.analyses.sweeps import refining
from doe.analyses.sweeps.curves import (
    MOST_CURVES,
    ROUND_OFF,
    Curve,
    curves_of,
    is_logarithmic,
)
from doe.analyses.sweeps.refining import Function
from doe.analyses.sweeps.result import Event, Sweep
from doe.analyses.values import Value
from doe.core.parameters import TIME
from doe.numerics.autodiff import Array

Solver = Callable[[Curve, Array], Array]
"""Gives a curve, less its baseline, at any values of the parameter."""

PERCENTILE_LEVELS = {"cdf": (0.5, 0.95), "survival": (0.5, 0.05)}
"""The values of each kind of distribution at the median and at the 95th percentile."""
MOST_PASSAGES = 3
"""Of a curve through one level. The last is kept only to show that there are more."""
MATERIAL = 0.01
"""A smaller share of a value, or of a figure's height, is not worth a finding."""
_MOST_CROSSINGS, _LEAST_TEETH, _MOST_TEETH = 2, 3, 200
_TRIALS, _SURPRISE = 12, 0.05
_SOLVER_PRECISION = 1e-12


def events_in(sweep: Sweep) -> list[Event]:
    """Return the stored events, or else those that the runs show."""
    return events_of(sweep) if sweep.events is None else sweep.events


def events_of(sweep: Sweep, solve: Solver | None = None) -> list[Event]:
    """Return the events in the curves that are drawn. Without `solve`, the runs must suffice."""
    events: list[Event] = []
    for response in sweep.responses:
        curves = curves_of(sweep, response)[:MOST_CURVES]
        functions = [partial(solve, x) if solve and not x.simulated else None for x in curves]
        smooth = []
        for index, (curve, function) in enumerate(zip(curves, functions, strict=True)):
            if curve.numeric and len(curve.solved) > 1:
                own = _of_curve(sweep, index, curve, function)
                events += own
                if not any(event.kind in ("tip", "unresolved") for event in own):
                    smooth.append(index)
        if not sweep.against:
            events += _crossings(curves, functions, smooth, is_logarithmic(sweep, curves))
    return events


def _of_curve(sweep: Sweep, index: int, curve: Curve, function: Function | None) -> list[Event]:
    event = partial(Event, response=curve.response, curves=[index])

    def at(kind: str, low: float, place: float, high: float, offset: float) -> Event:
        value = Value.of(curve.baseline, offset)
        return event(kind=kind, low=float(low), high=float(high), at=float(place), value=value)

    events: list[Event] = []
    if curve.response not in sweep.distributions:  # a distribution is monotone
        sign, steps = _teeth(curve)
        is_timed = sweep.parameter == TIME
        if function and is_timed and (missed := _missed_point(curve, function, steps)):
            return [at("unresolved", *missed)]
        turns = _tooth_brackets(curve, sign, steps) if sign else _extreme_brackets(curve)
        for kind, direction, brackets in turns:
            found = np.column_stack([curve.x[brackets], direction * curve.y[brackets[:, 1]]])
            single = _can_be_located(curve, brackets)
            if function and single.any() and len(found) <= _MOST_TEETH:
                found[single] = refining.maxima(function, direction, found[single])
            found[:, 3] *= direction
            events += [at(kind, *row) for row in found]
    x, y, noise = with_turns(curve, events)
    for level, includes_level in levels_of(sweep, curve.response).items():
        threshold = threshold_of(curve, level, includes_level)
        gaps, margins = y - threshold, noise if curve.simulated else np.zeros(len(y))
        for count, (a, b) in enumerate(_sign_changes(gaps, margins)[:MOST_PASSAGES], start=1):
            low, high = x[a], x[b]
            if function and b == a + 1 and count < MOST_PASSAGES:
                low, high = refining.root(function, threshold, {low: y[a], high: y[b]})
            kind, value = "rise" if gaps[b] > 0 else "fall", Value(value=level)
            events.append(event(kind=kind, low=float(low), high=float(high), value=value))
    return events


def with_turns(curve: Curve, events: list[Event]) -> tuple[Array, Array, Array]:
    """Return a curve's x, y and noise, with the turning points that lie between its own."""
    extra = {e.at: e.value.less(curve.baseline) for e in events if e.at is not None and e.value}
    x, first = np.unique(np.append(curve.x, list(extra)), return_index=True)
    y = np.append(curve.y, list(extra.values()))[first]
    return x, y, np.append(curve.noise, np.zeros(len(extra)))[first]


def levels_of(sweep: Sweep, response: str) -> dict[float, bool]:
    """Return the levels that matter, and whether a value equal to each counts as above it."""
    kind = sweep.distributions.get(response, "")
    levels = dict.fromkeys(PERCENTILE_LEVELS.get(kind, ()), kind == "cdf")
    for band in sweep.bands:
        if band.response == response:
            levels |= dict.fromkeys(filter(math.isfinite, (band.low, band.high)), True)
    own = [target for target in sweep.targets if target.response == response]
    return levels | {target.bound: target.operator in (">=", "<") for target in own}


def threshold_of(curve: Curve, level: float, includes_level: bool) -> float:
    """Return a level less the baseline, moved so that equal values fall on the right side."""
    offset = level - curve.baseline
    nudge = max(ROUND_OFF * abs(offset), 1e-300)
    return offset - nudge if includes_level else offset + nudge


def _sign_changes(gaps: Array, noise: Array) -> list[tuple[int, int]]:
    """Return the pairs of positions between which the sign changes by more than the noise."""
    clear = np.flatnonzero(abs(gaps) > noise)
    changes = np.flatnonzero(np.diff(np.sign(gaps[clear])))
    return list(zip(clear[changes].tolist(), clear[changes + 1].tolist(), strict=True))


def _size(curve: Curve) -> Array:
    """Return what a change is measured against. A probability near 1 has its distance from 1."""
    finite = curve.y[curve.solved]
    is_probability = not curve.baseline and finite.min() >= 0 and finite.max() <= 1
    return np.minimum(curve.y, 1 - curve.y) if is_probability else abs(curve.y)


Brackets = Iterator[tuple[str, int, Array]]
"""A kind of event, 1 for maxima or -1 for minima, and rows of positions: before, at and after."""


def _extreme_brackets(curve: Curve) -> Brackets:
    """Yield the highest and the lowest point, if the curve clearly turns there."""
    for kind, direction in (("peak", 1), ("trough", -1)):
        y = np.where(np.isnan(curve.y), -np.inf, direction * curve.y)
        best = int(y.argmax())
        if math.isinf(y[best]):
            continue
        depth = y[best] - direction * curve.y
        clear = depth > curve.noise + curve.noise[best]
        material = clear & (depth > MATERIAL / 2 * _size(curve)[best])
        if material[:best].any() and material[best:].any():
            before, after = np.flatnonzero(clear[:best])[-1], best + clear[best:].argmax()
            yield kind, direction, np.array([[before, best, after]])


def _can_be_located(curve: Curve, brackets: Array) -> Array:
    """Say of each turning point whether a search would give three true digits of its place.

    On a flat top, the solver's error would decide the place. On a parabola, that error moves it
    by the width of the bracket times the square root of the error over the depth.
    """
    if not np.isfinite(curve.y).all():
        return np.zeros(len(brackets), dtype=bool)
    x, y = curve.x[brackets], curve.y[brackets]
    depth = abs(y - y[:, 1:2]).max(axis=1)
    error = np.maximum(curve.errors[brackets[:, 1]], _SOLVER_PRECISION * abs(y[:, 1]))
    shift = (x[:, 2] - x[:, 0]) / 2 * np.sqrt(error / depth)
    return np.asarray((brackets[:, 2] - brackets[:, 0] <= 3) & (shift <= 1e-3 * abs(x[:, 1])))


def _teeth(curve: Curve) -> tuple[int, Array]:
    """Return 1 for slow rises with sudden drops, -1 for the reverse and 0 for no saw-tooth.

    The second value says of each interval between two points whether it is a sudden step.
    """
    if np.isfinite(curve.y).all():
        changes, noise = np.diff(curve.y), curve.noise[1:] + curve.noise[:-1]
        least = np.maximum(noise, MATERIAL / 10 * _size(curve)[1:])
        for sign in (1, -1):
            steps, ramps = -sign * changes > least, sign * changes > noise
            starts = steps[1:] & ~steps[:-1]
            if starts.sum() >= _LEAST_TEETH and ramps.sum() >= 2 * steps.sum():
                deepest = abs(changes[steps]).max()
                if deepest > max(1.5 * np.median(abs(changes[ramps])), MATERIAL * np.ptp(curve.y)):
                    return sign, steps
    return 0, np.zeros(len(curve.y) - 1, dtype=bool)


def _tooth_brackets(curve: Curve, sign: int, steps: Array) -> Brackets:
    """Yield the points at which the sudden steps start, and those at which they end."""
    edges = np.diff(steps.astype(int))
    for kind, edge in (("tip", 1), ("foot", -1)):
        yield kind, edge * sign, np.flatnonzero(edges == edge)[:, None] + np.arange(3)


def _missed_point(
    curve: Curve, function: Function, steps: Array
) -> tuple[float, float, float, float] | None:
    """Try some times between the points, to see whether the curve swings faster than they show.

    Returns the worst trial between its neighbours, and its value. One surprise may be a peak,
    but two are not. Nor are three small ones, such as teeth on top of a curve that first rises
    from 0. The trials are spread by the golden ratio, so no period can hide from them.
    """
    usable = np.flatnonzero(~steps & np.isfinite(curve.y[1:]) & np.isfinite(curve.y[:-1]))
    if len(usable) < 2:
        return None
    left = usable[np.linspace(0, len(usable) - 1, _TRIALS).round().astype(int)]
    shares = np.arange(1, _TRIALS + 1) * refining.GOLDEN % 1
    times = curve.x[left] + shares * (curve.x[left + 1] - curve.x[left])
    values, sides = function(times), curve.y[[left, left + 1]]
    outside = np.maximum(values - sides.max(axis=0), sides.min(axis=0) - values)
    outside[~np.isfinite(outside)] = 0
    height = np.ptp(curve.y[curve.solved]) + outside.max()
    least = max(_SURPRISE * height, MATERIAL * _size(curve)[left].max(), curve.noise.max())
    small = max(MATERIAL / 10 * max(height, _size(curve)[left].max()), curve.noise.max())
    has_small_teeth = len(set(left[outside > small])) >= _LEAST_TEETH and outside.max() > 5 * small
    # Where the points do show a saw-tooth, smaller teeth on it do not change its shape.
    if len(set(left[outside > least])) < 2 and (steps.any() or not has_small_teeth):
        return None
    worst = outside.argmax()
    return curve.x[left[worst]], times[worst], curve.x[left[worst] + 1], values[worst]


def crossings_between(first: Curve, second: Curve) -> list[tuple[int, int]]:
    """Return the pairs of positions between which two curves change places."""
    if not np.array_equal(first.x, second.x):
        return []
    with np.errstate(invalid="ignore"):
        return _sign_changes(first.y - second.y, first.noise + second.noise)


def _crossings(
    curves: list[Curve], functions: Sequence[Function | None], among: list[int], logarithmic: bool
) -> list[Event]:
    """Return the crossings at which the curves are furthest apart on both sides."""
    if len(among) < 2:
        return []
    with np.errstate(all="ignore"):
        heights = [np.log(curve.y) if logarithmic else curve.y for curve in curves]
    everything = np.concatenate(heights)
    span = np.ptp(everything[np.isfinite(everything)]) if np.isfinite(everything).any() else 0
    found = []
    for i, j in itertools.combinations(among, 2):
        if not span or not (changes := crossings_between(curves[i], curves[j])):
            continue
        with np.errstate(all="ignore"):
            relative = abs(curves[i].y - curves[j].y) / np.maximum(
                *map(_size, (curves[i], curves[j]))
            )
            apart = np.minimum(abs(heights[i] - heights[j]) / span, relative)
        lobes = [x.max() for x in np.split(np.nan_to_num(apart), [b for _, b in changes])]
        size, (a, b) = max(zip(map(min, itertools.pairwise(lobes)), changes, strict=True))
        if size > MATERIAL:
            found.append((size, *((i, j) if curves[i].y[a] > curves[j].y[a] else (j, i)), a, b))
    events = []
    for _, i, j, a, b in sorted(found, reverse=True)[:_MOST_CROSSINGS]:
        upper, lower = functions[i], functions[j]
        low, high = curves[i].x[[a, b]].tolist()
        with np.errstate(invalid="ignore"):
            gaps = curves[i].y - curves[j].y
        event = Event(
            kind="crossing", response=curves[i].response, curves=[i, j], low=low, high=high
        )
        if upper and lower and np.isfinite(gaps[a : b + 1]).all():
            difference = partial(_difference, upper, lower)
            low, high = refining.root(difference, 0.0, {low: gaps[a], high: gaps[b]})
            value = Value.of(curves[i].baseline, upper(np.array([low]))[0])
            event = replace(event, low=low, high=high, at=low, value=value)
        events.append(event)
    return events


def _difference(first: Function, second: Function, settings: Array) -> Array:
    return np.asarray(first(settings) - second(settings))
