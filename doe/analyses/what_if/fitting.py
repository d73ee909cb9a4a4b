"""An interpolant of each response, kept only if it passes at points that it has not seen."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from doe.analyses.what_if.budget import MOST_SHAPES
from doe.analyses.what_if.result import MARGIN, TOLERANCE, Check
from doe.analyses.what_if.sliders import Slider
from doe.analyses.what_if.solved import Solved
from doe.numerics.autodiff import Array
from doe.stats.interpolation import Interpolant, has_one_sign, interpolate

_FEWEST_CHECKS, _MOST_CHECKS, _FEWEST_NEW, _ROUNDS = 24, 80, 8, 3
_MOST_FITTED_RUNS, _MOST_FOLDED_RUNS, _FOLDS = 100, 400, 8
_SHARE_OF_SPREAD = 0.1
"""An error that is small beside the value can still hide all that the factors do."""
_MANY_SLIDERS = 40
"""With more, a fit is slow, and is limited by its number of terms and not by its points."""
_HOPELESS = 0.3
"""More points will not mend a first error above this, nor a later one that has hardly fallen."""
_ROUND_OFF = 1e-12


class Fit(NamedTuple):
    """The check of an interpolant, and the interpolant itself if it passed."""

    check: Check
    interpolant: Interpolant | None


class _Compared(NamedTuple):
    predicted: Array
    actual: Array


def from_model(solved: Solved, budget: int, random: np.random.Generator) -> dict[str, Fit]:
    """Solve more points in rounds, until each response passes or is given up, or the budget ends.

    Each round is checked at new points, and at the runs that it was not built from.
    """
    sliders, budget = solved.sliders, budget - solved.count
    shapes = math.prod(len(each.levels) for each in sliders if not each.is_range)
    checks = max(min(budget // 4, _MOST_CHECKS), _FEWEST_CHECKS, 3 * shapes)
    if shapes > MOST_SHAPES // 2 or not any(x.is_range for x in sliders):
        return {}
    further, split = [place for place, _ in solved.further], _MOST_FITTED_RUNS
    places = np.vstack([solved.runs[:split], *further])
    rests = np.vstack([solved.at_runs[:split], *map(solved.at, further)])
    count = min(40 + 20 * len(sliders) + 4 * shapes, max(budget // 3, _FEWEST_NEW))
    fits: dict[str, Fit] = {}
    waiting = {
        name: column
        for column, name in enumerate(solved.baselines)
        if _can_pass(np.append(rests[:, column], solved.at_runs[:, column]))
    }
    for _ in range(_ROUNDS if len(sliders) <= _MANY_SLIDERS else 1):
        if not waiting or budget < checks + _FEWEST_NEW:
            break
        count = min(count, budget - checks)
        new = np.vstack([_scattered(sliders, n, random) for n in (count, checks)])
        places, rests = np.vstack([places, new]), np.vstack([rests, solved.sample(new)])
        unseen = np.vstack([places[-checks:], solved.runs[split:]])
        for name, column in list(waiting.items()):
            built = rests[:-checks, column]
            actual = np.append(rests[-checks:, column], solved.at_runs[split:, column])
            if not _can_pass(np.append(built, actual)):
                del waiting[name]
                continue
            fitted = _fit(sliders, places[:-checks], built, noisy=False)
            checked = _Compared(fitted(_bases(sliders, unseen)), actual)
            own = _Compared(fitted(_bases(sliders, places[:-checks])), built)
            before, fits[name] = (
                fits.get(name),
                _judged(fitted, checked, own, solved.baselines[name]),
            )
            hopeless = 0.8 * before.check.largest_error if before else _HOPELESS
            if fits[name].interpolant or not fits[name].check.largest_error < hopeless:
                del waiting[name]
        budget, count = budget - len(new), 2 * count
    return fits


def from_runs(solved: Solved) -> dict[str, Fit]:
    """Cross-validate on runs that fill the factors' ranges, where nothing more can be solved."""
    sliders = solved.sliders
    first = np.unique(solved.runs, axis=0, return_index=True)[1]
    rows = np.sort(first)[:_MOST_FOLDED_RUNS]  # a replicate would give its twin away
    places, fits = solved.runs[rows], {}
    if not _fill_the_ranges(sliders, places):
        return {}
    for column, (name, baseline) in enumerate(solved.baselines.items()):
        if not _can_pass(solved.at_runs[:, column]):
            continue
        rests, predicted = solved.at_runs[rows, column], np.zeros(len(rows))
        for fold in range(_FOLDS):
            held = np.arange(len(rows)) % _FOLDS == fold
            fitted = _fit(sliders, places[~held], rests[~held], noisy=True)
            predicted[held] = fitted(_bases(sliders, places[held]))
        fitted = _fit(sliders, places, rests, noisy=True)
        own = _Compared(fitted(_bases(sliders, places)), rests)
        fits[name] = _judged(fitted, _Compared(predicted, rests), own, baseline)
    return fits


def _fill_the_ranges(sliders: list[Slider], places: Array) -> bool:
    """Whether runs that are left out in turn can vouch for every position of the sliders.

    Those of a factorial cannot: they show neither a bend between two levels nor an aliased term.
    Nor can runs that are bunched or correlated, which leave some direction nearly empty.
    """
    ranges = [index for index, each in enumerate(sliders) if each.is_range]
    if not ranges or len(places) < max(_FEWEST_CHECKS, 10 * len(sliders)):
        return False
    if any(len(np.unique(places[:, index])) < _FEWEST_CHECKS for index in ranges):
        return False
    shapes = math.prod(len(each.levels) for each in sliders if not each.is_range)
    counts = np.unique(np.delete(places, ranges, axis=1), axis=0, return_counts=True)[1]
    if shapes > 1 and (len(counts) < shapes or counts.min() < 10):
        return False
    shares = [each.shares(column) for each, column in zip(sliders, places.T, strict=True)]
    uniform_variance = 1 / 12
    return bool(np.linalg.eigvalsh(np.atleast_2d(np.cov(shares))).min() > 0.4 * uniform_variance)


def _can_pass(rests: Array) -> bool:
    """No relative error holds near a zero, and no polynomial can tell where a model fails."""
    return bool(np.isfinite(rests).all()) and (has_one_sign(rests) or not rests.any())


def _scattered(sliders: list[Slider], count: int, random: np.random.Generator) -> Array:
    """Draw places that favour the ends and corners of the ranges, where polynomials go wrong.

    Some lie on the factors' levels, which a condition such as `mode == 2` may treat apart. Every
    combination of the other sliders' stops gets an equal share of them.
    """
    places = np.zeros((count, len(sliders)))
    stops = [index for index, each in enumerate(sliders) if not each.is_range]
    shapes = np.array(list(itertools.product(*(sliders[index].marks for index in stops))))
    places[:, stops] = shapes[random.permutation(count) % len(shapes)]
    ranges = [index for index, each in enumerate(sliders) if each.is_range]
    on_levels = np.arange(count) % 4 == 0
    free = random.choice(ranges, count)  # one range stays free, so that no such place is a run
    for index in ranges:
        strata = (random.permutation(count) + random.random(count)) / count
        between = sliders[index].at((1 - np.cos(np.pi * strata)) / 2)
        levels = random.choice(sliders[index].marks, count)
        places[:, index] = np.where(on_levels & (free != index), levels, between)
    return places


def _bases(sliders: list[Slider], places: Array) -> list[Array]:
    return [slider.basis(column) for slider, column in zip(sliders, places.T, strict=True)]


def _fit(sliders: list[Slider], places: Array, rests: Array, noisy: bool) -> Interpolant:
    """Fit the sizes of the values, so that a distance from 1 may be taken as a probability."""
    ordered = [slider.is_range for slider in sliders]
    fitted = interpolate(_bases(sliders, places), ordered, np.abs(rests), noisy)
    return replace(fitted, scale=math.copysign(fitted.scale, rests[0]))


def _judged(fitted: Interpolant, unseen: _Compared, built: _Compared, baseline: float) -> Fit:
    """Measure the errors against the value, or against its distance from 1 if that is smaller.

    The points that the interpolant was built from cannot vouch for it, but they can refute it.
    """
    every, checks = np.append(unseen.actual, built.actual), len(unseen.actual)
    misses = np.abs(np.append(unseen.predicted, built.predicted) - every)
    sizes = np.minimum(np.abs(every), np.abs(baseline + every))
    with np.errstate(all="ignore"):
        errors = np.where(misses == 0, 0.0, misses / sizes)
    check = Check(
        built_from=len(built.actual),
        unsolved=0,
        checked_at=checks,
        relative=True,
        largest_error=float(errors.max()),
        median_error=float(np.median(errors[:checks])),
        least=float(every.min()),
        most=float(every.max()),
    )
    shows_the_changes = MARGIN * misses.max() <= _SHARE_OF_SPREAD * np.ptp(every)
    passed = MARGIN * check.largest_error < TOLERANCE and (
        shows_the_changes or check.largest_error < _ROUND_OFF
    )
    return Fit(check, fitted if passed else None)
