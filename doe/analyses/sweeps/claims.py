"""Chooses what to say about the sweeps."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from doe.analyses.findings import Claim, Priority
from doe.analyses.sweeps import statements as say
from doe.analyses.sweeps.curves import MOST_CURVES, Curve, is_logarithmic
from doe.analyses.sweeps.events import PERCENTILE_LEVELS, crossings_between, events_in
from doe.analyses.sweeps.passages import Passage, own_events, passages_of
from doe.analyses.sweeps.result import Band, Event, Result
from doe.analyses.sweeps.statements import CurveClaim
from doe.analyses.sweeps.subject import Place, Subject, subjects_of
from doe.document.blocks import Results
from doe.document.variables import Variables
from doe.numerics.autodiff import Array

_ROOM = {Priority.WARNING: 1, Priority.ANSWER: 3, Priority.SUPPORTING: 2}
"""How many sweeps may have claims of each priority. The others stand only in the section."""
_SAME = 1e-3
"""Periods or peaks that differ by less than this share are equal."""
_KNEE_POINTS, _KNEE_REST, _KNEE_WITHIN = 8, 0.1, 1 / 3
"""A knee has all but a tenth of a curve's change within a third of the axis."""


def claims(results: Results) -> list[Claim]:
    if "runs" not in results:  # a sweep that is asked for alone gives only its table
        return []
    sweeps, variables = Result.read(results).sweeps, Variables(results)
    subjects = [each for figure in subjects_of(sweeps) for each in figure]
    found: list[CurveClaim] = []
    for sweep in sweeps:
        events, plain, before = events_in(sweep), [], len(found)
        for subject in (each for each in subjects if each.sweep is sweep):
            curves = subject.curves[:MOST_CURVES]
            own = list(_eventful(subject, curves, events, variables[subject.response].goal))
            # The campaign's own responses come before the percentiles of one that it only draws.
            is_aside = results.get("responses") and subject.response not in results["responses"]
            found += [
                replace(x, priority=Priority.SUPPORTING)
                if is_aside and isinstance(x, say.Percentiles)
                else x
                for x in own
            ]
            if sweep.against and subject.response == sweep.responses[0]:
                across = replace(subject, response=sweep.against)
                told = _eventful(across, across.curves[:MOST_CURVES], events, None)
                found += [claim for claim in told if isinstance(claim, say.TargetMet)]
            if not own:
                plain += _knee(subject, curves) or _trend(subject, curves)
        # One of the plain responses is enough, and only a detail if another has an event.
        for claim in sorted(plain, key=lambda claim: not isinstance(claim, say.Knee))[:1]:
            found.append(replace(claim, priority=Priority.DETAIL) if found[before:] else claim)
    taken, kept = defaultdict[Priority, set[int]](set), []
    for claim in sorted(found, key=lambda claim: (claim.priority, isinstance(claim, say.Trend))):
        if len(taken[claim.priority]) < _ROOM.get(claim.priority, 0):
            taken[claim.priority].add(claim.subject.position)
        has_room = claim.subject.position in taken[claim.priority]
        kept.append(claim if has_room else replace(claim, priority=Priority.DETAIL))
    return [*_failures(subjects), *sorted(kept, key=lambda claim: claim.priority)]


def _failures(subjects: list[Subject]) -> list[Claim]:
    firsts = {id(each.sweep): each for each in reversed(subjects)}
    runs = [(x, run) for x in subjects if firsts[id(x.sweep)] is x for run in x.sweep.runs]
    if not (failed := [(subject, run) for subject, run in runs if run["error"]]):
        return []
    subject, run = failed[0]
    parameter = subject.sweep.parameter
    first = parameter, run["factors"][parameter], run["error"], subject.figure
    return [say.FailedPoints(*first, len(failed), len(runs))]


def _eventful(
    subject: Subject, curves: list[Curve], events: list[Event], goal: str | None
) -> Iterator[CurveClaim]:
    """Yield the claims about what happens in the curves of one response."""
    by_curve = [(curve, own_events(events, curve, index)) for index, curve in enumerate(curves)]
    missed = [(c, x) for c, own in by_curve for x in own if x.kind == "unresolved"]
    for curve, event in missed[:1]:
        assert event.at is not None and event.value
        yield say.TooFewPoints(subject, Priority.WARNING, curve.key, event.at, event.value)
    passages = [found for each in by_curve if (found := passages_of(subject.sweep, *each))]
    if passages:
        yield from _levels_passed(subject, curves, passages)
    for kind, sought in (("peak", "max"), ("trough", "min")):
        turns = [
            say.Turn(curve.key, Place(x.low, x.high), x.at, x.value)
            for curve, own in by_curve
            for x in own
            if x.kind == kind and x.at is not None and x.value
        ]
        if turns:
            is_sought = goal == sought or subject.response == subject.sweep.responses[0]
            priority = Priority.ANSWER if is_sought else Priority.SUPPORTING
            yield say.Extreme(subject, priority, kind == "peak", turns)
    crossings = [x for x in events if x.kind == "crossing" and x.response == subject.response]
    for rank, event in enumerate(crossings):
        yield _crossing(subject, Priority.DETAIL if rank else Priority.ANSWER, curves, event)
    saws = [saw for each in by_curve if (saw := _teeth(*each))]
    for drops in dict.fromkeys(drops for drops, _ in saws):
        teeth = [each for own, each in saws if own == drops]
        yield say.SawTooth(subject, Priority.ANSWER, drops, teeth)


def _levels_passed(
    subject: Subject, curves: list[Curve], passages: list[dict[float, Passage]]
) -> Iterator[CurveClaim]:
    sweep = subject.sweep
    for target in sweep.targets:
        if target.response == subject.response:
            yield say.TargetMet(
                subject, Priority.ANSWER, target, [x[target.bound] for x in passages]
            )
    bands = [band for band in sweep.bands if band.response == subject.response]
    if routes := [route for each in passages if (route := _route(bands, each))]:
        yield say.BandsPassed(subject, Priority.ANSWER, routes)
    if kind := sweep.distributions.get(subject.response):
        median, tail = PERCENTILE_LEVELS[kind]
        pairs = [(each[median], each[tail]) for each in passages]
        if any(passage.places for pair in pairs for passage in pair):
            ends = Place(*curves[0].x[[0, -1]].tolist())
            yield say.Percentiles(subject, Priority.ANSWER, kind == "survival", pairs, ends)


def _route(bands: list[Band], passages: dict[float, Passage]) -> say.Route | None:
    """Follow a curve through the bands. Its position is the number of edges below it."""
    edges = sorted({end for band in bands for end in (band.low, band.high) if math.isfinite(end)})
    own = [passages[edge] for edge in edges]
    if not own or any(each.starts_above is None for each in own):
        return None
    labels = [
        next((band.label for band in bands if band.low <= edge < band.high), "")
        for edge in [-math.inf, *edges]
    ]
    moves = []
    for index, passage in enumerate(own):
        for count, place in enumerate(passage.places):
            rises = bool(count % 2) == passage.starts_above
            moves.append((place, index if rises else -index, labels[index + rises]))
    # Edges that are passed between the same two points make one move, to the furthest band.
    entered = {place: label for place, _, label in sorted(moves)}
    start = labels[sum(bool(each.starts_above) for each in own)]
    complete = all(each.is_complete for each in own)
    return say.Route(own[0].curve, start, list(entered.items())[:2], len(entered) > 2, complete)


def _crossing(
    subject: Subject, priority: Priority, curves: list[Curve], event: Event
) -> CurveClaim:
    upper, lower = (curves[index] for index in event.curves)
    changes = crossings_between(upper, lower)
    start = max((b for _, b in changes if upper.x[b] <= event.low), default=0)
    both = np.intersect1d(upper.solved, lower.solved)
    before = both[(both >= start) & (upper.x[both] <= event.low)]
    example = int(before[(upper.y[before] - lower.y[before]).argmax()]) if len(before) else start
    values = upper.value(example), lower.value(example)
    place = Place(event.low, event.high)
    return say.Crossing(
        subject, priority, upper.key, lower.key, place, upper.levels[example], values, len(changes)
    )


def _teeth(curve: Curve, events: list[Event]) -> tuple[bool, say.Teeth] | None:
    """Return whether a saw-tooth drops or jumps up, and what is known of its teeth."""
    tips = [(Place(x.low, x.high), x.value) for x in events if x.kind == "tip" and x.value]
    if not tips:
        return None
    drops = bool(np.median(np.diff(curve.y)) > 0)
    sign, is_refined = 1 if drops else -1, all(place.is_sharp for place, _ in tips)
    gaps = np.diff([place.middle for place, _ in tips])
    regular = is_refined and len(gaps) > 1 and np.ptp(gaps) < _SAME * gaps.mean()
    sampled = int((sign * curve.y).argmax())
    if not is_refined:
        tips = []
    tips.append((Place(curve.x[sampled], curve.x[sampled]), curve.value(sampled)))
    heights = np.array([sign * value.less(curve.baseline) for _, value in tips])
    place, value = tips[int((heights >= heights.max() - _SAME * abs(heights.max())).argmax())]
    period = float(gaps.mean()) if regular else None
    return drops, say.Teeth(curve.key, period, place, value, is_refined)


def _verb(curve: Curve, points: Array) -> str:
    """Return "rises" or "falls" if a curve never clearly turns back, "stays" or "goes"."""
    low, high = ((curve.y + sign * curve.noise)[points] for sign in (-1, 1))
    has_risen = (low > np.minimum.accumulate(high)).any()
    has_fallen = (high < np.maximum.accumulate(low)).any()
    if not has_risen and not has_fallen:
        return "stays"
    if has_risen == has_fallen or not curve.numeric:
        return "goes"
    return "rises" if has_risen else "falls"


def _knee(subject: Subject, curves: list[Curve]) -> list[CurveClaim]:
    """Return the knee, as it is drawn, of the curve that changes most among those with one."""
    sweep, found = subject.sweep, []
    if sweep.against or subject.response in sweep.distributions:
        return []
    for curve in curves:
        points = curve.solved
        if len(points) < _KNEE_POINTS or _verb(curve, points) not in ("rises", "falls"):
            continue
        x, y = curve.x[points], curve.y[points]
        x = np.log(x) if sweep.scale == "log" else x
        y = np.log(y) if is_logarithmic(sweep, curves) and y.min() > 0 else y
        change, noise = abs(curve.y[points[-1]] - curve.y[points[0]]), curve.noise[points].max()
        if _KNEE_REST * change < max(noise, _KNEE_REST**2 * abs(curve.y[points]).max()):
            continue
        along, done = ((each - each[0]) / (each[-1] - each[0]) for each in (x, y))
        settled, started = (done >= 1 - _KNEE_REST).argmax(), (done > _KNEE_REST).argmax() - 1
        levels_off = bool(along[settled] <= _KNEE_WITHIN)
        if levels_off or along[started] >= 1 - _KNEE_WITHIN:
            three = points[[0, settled if levels_off else started, -1]].tolist()
            levels, values = [curve.levels[i] for i in three], [curve.value(i) for i in three]
            before = settled - 1 if levels_off else started
            place = Place(*curve.x[points[before : before + 2]].tolist())
            claim = say.Knee(
                subject, Priority.SUPPORTING, curve.key, levels_off, place, levels, values
            )
            found.append((change, claim))
    return [max(found, key=lambda each: each[0])[1]] if found else []


def _trend(subject: Subject, curves: list[Curve]) -> list[CurveClaim]:
    curves = [x for x in curves if len(x.solved) > 1 and x.levels == curves[0].levels]
    points = np.flatnonzero(np.isfinite([x.y for x in curves]).all(axis=0))
    if len(points) < 2:
        return []
    first, last = int(points[0]), int(points[-1])
    if not curves[0].numeric and np.ptp(values := curves[0].y[points]):
        # Levels with no order are compared from the lowest value to the highest.
        first, last, curves = int(points[values.argmin()]), int(points[values.argmax()]), curves[:1]
    all_agree = all(
        np.allclose(x.y, curves[0].y, rtol=5e-5, atol=0, equal_nan=True) for x in curves
    )
    told = curves[:1] if all_agree else curves
    if len(told) > 2:
        ordered = sorted(told, key=lambda curve: curve.y[last])
        told = [ordered[0], ordered[-1]]
    courses = [say.Course(x.key, _verb(x, points), x.value(first), x.value(last)) for x in told]
    levels = curves[0].levels[first], curves[0].levels[last]
    return [say.Trend(subject, Priority.SUPPORTING, levels, courses, len(curves), all_agree)]
