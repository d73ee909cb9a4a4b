"""The kinds of claim about a sweep, and their words. `claims.py` chooses among them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from doe.analyses.findings import Claim, Finding, Priority
from doe.analyses.phrases import (
    RELATIONS,
    digits_apart,
    first_that_fits,
    in_all_digits,
    without_interval,
)
from doe.analyses.sweeps.curves import MOST_CURVES, CurveKey
from doe.analyses.sweeps.listing import Remark, merged, names_of, with_one_unit
from doe.analyses.sweeps.passages import Passage
from doe.analyses.sweeps.result import Target
from doe.analyses.sweeps.subject import Place, Subject, bound_words, rounded
from doe.analyses.values import Value
from doe.document.variables import Variable, Variables

_MOST_LISTED = 6


@dataclass(frozen=True)
class FailedPoints(Claim):
    """Some points of the sweeps could not be solved."""

    parameter: str
    """That of the first such point, which also gives `level`, `cause` and `figure`."""
    level: Any
    cause: str
    figure: str
    failed: int
    total: int

    def finding(self, variables: Variables) -> Finding:
        key = f"{self.failed:,} of the {self.total:,} sweep points could not be solved"
        first = variables.settings({self.parameter: self.level})
        text = f"{key}, so the curves have gaps. The first is at {first}"
        text = first_that_fits(f"{text}: {self.cause}.", f"{text}.")
        return Finding(text, key, self.figure, Priority.WARNING)


@dataclass(frozen=True)
class CurveClaim(Claim):
    """A claim about the curves of one response in one sweep."""

    subject: Subject
    priority: Priority

    def _finding(self, variables: Variables, key: str, text: str, *shorter: str) -> Finding:
        """Return the first wording that is short enough, or else the last."""
        texts = [start + x for x in (text, *shorter) for start in self.subject.openings(variables)]
        topic = None if self.priority is Priority.WARNING else ("sweep", self.subject.position)
        return Finding(first_that_fits(*texts), key, self.subject.figure, self.priority, topic)

    def _by_curve(self, variables: Variables, remarks: Sequence[Remark]) -> Finding:
        """Tell of every curve. If there is no room, tell of the first and the last, or of one."""
        y, count = self.subject.y(variables), len(self.subject.curves)
        if len(remarks) == count > 1 and len({each.words for each in remarks}) == 1:
            words, every = remarks[0].words, "both" if count == 2 else f"all {count}"
            text = f"In {every} curves, {y.label} {''.join(words)}."
            return self._finding(variables, "".join(words[:2]), text)
        choices = [remarks] if len(remarks) <= _MOST_LISTED else []
        choices += [[remarks[0], remarks[-1]]] if len(remarks) > 2 else []
        for told in [*choices, remarks[:1]]:
            groups, sentences = merged(told), list[str]()
            for curves, parts in groups:
                names = names_of(curves, variables)
                start = f"For {names}, {'it' if sentences else y.label}" if names else y.opening
                sentences.append(f"{start} {''.join(parts)}.")
            if len(told) < len(remarks):
                sentences.append(f"The figure has all {min(count, MOST_CURVES)} curves.")
            found = self._finding(variables, "".join(groups[0][1][:2]), " ".join(sentences))
            if first_that_fits(found.text, ""):
                break
        return found


@dataclass(frozen=True)
class TooFewPoints(CurveClaim):
    """Between the sweep's points, the response has a value that they give no hint of."""

    curve: CurveKey
    at: float
    value: Value

    def finding(self, variables: Variables) -> Finding:
        x, y = self.subject.x(variables), self.subject.y(variables)
        key = f"The sweep has too few points to follow {y.label}"
        text = (
            f"{key}{_for(self.curve, variables)}. It swings between them, so the figure shows a "
            f'false shape. Give the sweep more "points" or a shorter range of {x.label}.'
        )
        return self._finding(variables, key, text)


@dataclass(frozen=True)
class Crossing(CurveClaim):
    """One curve is above another before a place, and below it after."""

    upper: CurveKey
    lower: CurveKey
    place: Place
    example_at: float
    """The point before the place at which they are furthest apart."""
    example: tuple[Value, Value]
    crossings: int
    """How often the two cross in the whole sweep."""

    def finding(self, variables: Variables) -> Finding:
        x, y = self.subject.x(variables), self.subject.y(variables)
        key = f"The curves of {y.label} cross {self.place.where(x)}"
        higher, lower = {"min": ("worse", "better"), "max": ("better", "worse")}.get(
            y.goal or "", ("higher", "lower")
        )
        before, after = ("Before", "After") if x.name == "t" else ("Below", "Above")
        compared = (
            f"{y.label} is {higher}{_for(self.upper, variables)} than{_for(self.lower, variables)}"
        )
        values = " against ".join(with_one_unit(_told_apart(y, self.example)))
        at, _ = rounded(x, self.example_at, self.place.middle)
        if self.crossings == 1:
            start, example = f"{key}. {before} that, {compared}", f" ({values} at {at})"
            end = f". {after} that, it is {lower}."
        else:
            start, example = f"{key}. At {at}, {compared}", f" ({values})"
            times = "twice" if self.crossings == 2 else f"{self.crossings} times"
            end = f". These two curves cross {times}."
        return self._finding(variables, key, start + example + end, start + end)


class Turn(NamedTuple):
    """The highest or the lowest point of one curve."""

    curve: CurveKey
    place: Place
    at: float
    value: Value


@dataclass(frozen=True)
class Extreme(CurveClaim):
    """Some curves have their highest, or their lowest, value inside the range."""

    is_peak: bool
    turns: list[Turn]

    def finding(self, variables: Variables) -> Finding:
        x, y = self.subject.x(variables), self.subject.y(variables)
        verb, remarks = f"is {'highest' if self.is_peak else 'lowest'}", []
        for curve, place, at, value in self.turns:
            if place.is_sharp:
                words = f"{verb} at {x.label} = ", place.words(x), " (", _said(y, value), ")"
            else:
                best = f"{_said(y, value)} at {rounded(x, at, *place)[0]}"
                words = f"{verb} {place.where(x)}", "", " (", best, ")"
            remarks.append(Remark(curve, words))
        return self._by_curve(variables, remarks)


class Teeth(NamedTuple):
    """The saw-tooth of one curve."""

    curve: CurveKey
    period: float | None
    """The distance between its sudden steps, if it is known and always the same."""
    place: Place
    """Where it first has its extreme `value`."""
    value: Value
    is_refined: bool


@dataclass(frozen=True)
class SawTooth(CurveClaim):
    """Some curves rise slowly and drop suddenly, again and again, or do the reverse."""

    drops: bool
    teeth: list[Teeth]

    def finding(self, variables: Variables) -> Finding:
        x, y = self.subject.x(variables), self.subject.y(variables)
        step, extreme = ("drops", "highest") if self.drops else ("jumps up", "lowest")
        remarks = []
        for curve, period, place, value, is_refined in self.teeth:
            words = ["is a saw-tooth", ""]
            if period:
                words = [f"is a saw-tooth that {step} every ", Place(period, period).words(x)]
            words += [
                f". Its {extreme} {'' if is_refined else 'sampled '}value is ",
                _said(y, value),
            ]
            words += [f", at {x.label} = ", place.words(x)] if is_refined else []
            remarks.append(Remark(curve, tuple(words)))
        return self._by_curve(variables, remarks)


@dataclass(frozen=True)
class Percentiles(CurveClaim):
    """The median and the 95th percentile of the time whose distribution the curves are."""

    is_survival: bool
    passages: list[tuple[Passage, Passage]]
    """Through the level of the median, and through that of the 95th percentile."""
    ends: Place
    """The range of the sweep."""

    def finding(self, variables: Variables) -> Finding:
        x, remarks = self.subject.x(variables), []
        is_a_life = re.fullmatch(r"(1 *- *)?(un)?reliability\(t\)", self.subject.response)
        verb = f"gives a median time{' to failure' if is_a_life else ''} of "
        for pair in self.passages:
            median, tail = (percentile_words(each, x, self.ends, self.is_survival) for each in pair)
            remarks.append(
                Remark(pair[0].curve, (verb, median, ", and a 95th percentile of ", tail))
            )
        return self._by_curve(variables, remarks)


def percentile_words(passage: Passage, x: Variable, ends: Place, is_survival: bool) -> str:
    """Show a percentile, or the side of the sweep's range on which it lies."""
    if passage.places:
        return passage.places[0].words(x)
    if not passage.is_complete:
        return "an unknown time"
    if passage.starts_above == is_survival:
        return f"over {x.level(ends.high)}"
    return f"at most {x.level(ends.low)}"


@dataclass(frozen=True)
class TargetMet(CurveClaim):
    """Where each curve meets a target."""

    target: Target
    passages: list[Passage]

    def finding(self, variables: Variables) -> Finding:
        x, y = self.subject.x(variables), self.subject.y(variables)
        target, remarks = self.target, []
        stays = f"stays {RELATIONS[target.operator].keeps} {in_all_digits(y, target.bound)}"
        stays += f" ({target.label})" if target.label else ""
        is_met = any(_is_ever_met(each, target) for each in self.passages)
        name = "the target" if is_met else f"the target ({bound_words(target, y)})"
        # The curves that meet the target come first, since they are the answer.
        for each in sorted(self.passages, key=lambda each: not _is_ever_met(each, target)):
            where, *limits = _where_met(each, target, x)
            if _is_ever_met(each, target):
                verb = f"{stays} {where}"
            else:
                verb = f"misses {name} {_throughout(each, x)}"
                if each.starts_above is None:
                    verb = f"is within the noise of {name}"
            remarks.append(Remark(each.curve, (verb, *limits)))
        return self._by_curve(variables, remarks)


def met_words(passage: Passage, target: Target, x: Variable) -> str:
    """Say where a target is met, as in "up to T = 2 h"."""
    return "".join(_where_met(passage, target, x))


def _is_ever_met(passage: Passage, target: Target) -> bool:
    return bool(passage.places) or passage.starts_above == target.operator.startswith(">")


def _throughout(passage: Passage, x: Variable) -> str:
    if passage.is_complete:
        return f"over the whole range of {x.label}"
    return f"at every {x.label} with a clear result"


def _where_met(passage: Passage, target: Target, x: Variable) -> tuple[str, ...]:
    """Return the words of `met_words` in the form of a `Remark`."""
    if passage.starts_above is None:
        return ("within the noise",)
    meets_at_first = passage.starts_above == target.operator.startswith(">")
    if not passage.places:
        missed = (
            "nowhere in the range" if passage.is_complete else "at no point with a clear result"
        )
        return (_throughout(passage, x) if meets_at_first else missed,)

    def limit(place: Place, is_upper: bool) -> str:
        if place.is_sharp:
            return place.words(x, -1 if is_upper else 1)
        met, missed = place if is_upper else place[::-1]
        return f"{x.level(met)} (not at {x.level(missed)})"

    first, *others = passage.places
    if meets_at_first:
        words = f"up to {x.label} = ", limit(first, True)
        if len(others) == 1:
            return *words, ", and again from ", limit(others[0], False)
        return (*words, ", and then only in stretches") if others else words
    if not others:
        return f"from {x.label} = ", limit(first, False), " on"
    stretch = f"{limit(first, False)} to {limit(others[0], True)}"
    return f"from {x.label} = ", stretch, ", and again later" if others[1:] else ""


class Route(NamedTuple):
    """The bands that one curve goes through. The label is empty outside all of them."""

    curve: CurveKey
    start: str
    moves: list[tuple[Place, str]]
    """Its first moves, each with the band that it enters."""
    goes_on: bool
    is_complete: bool


@dataclass(frozen=True)
class BandsPassed(CurveClaim):
    """In which bands each curve lies."""

    routes: list[Route]

    def finding(self, variables: Variables) -> Finding:
        x = self.subject.x(variables)

        def inside(label: str) -> str:
            return f"in {label}" if label else "outside the bands"

        remarks = []
        for curve, start, moves, goes_on, is_complete in self.routes:
            words = [f"is {inside(start)}", ""]
            for place, label in moves:
                lead = f"{' at first' if len(words) == 2 else ''}, {inside(label)}"
                if place.is_sharp:
                    words += [f"{lead} from {x.label} = ", place.words(x)]
                else:
                    words += [f"{lead} by {x.label} = ", x.level(place.high)]
            if not moves:
                words += [
                    f" at every {x.label} {'tried' if is_complete else 'with a clear result'}"
                ]
            remarks.append(Remark(curve, (*words, ", and so on") if goes_on else tuple(words)))
        return self._by_curve(variables, remarks)


@dataclass(frozen=True)
class Knee(CurveClaim):
    """A monotone curve makes nearly all of its change on one side of a point."""

    curve: CurveKey
    levels_off: bool
    place: Place
    """The two points between which the knee lies."""
    levels: list[float]
    """The first point, the one on the flat side of the knee, and the last point."""
    values: list[Value]

    def finding(self, variables: Variables) -> Finding:
        x, y = self.subject.x(variables), self.subject.y(variables)
        start, knee, end = (_said(y, each) for each in self.values)
        first, middle, last, *_ = rounded(x, *self.levels, *self.place)
        bend = "levels off" if self.levels_off else "starts to change fast"
        key = f"{y.opening} {bend} {self.place.where(x)}"
        text = (
            f"{key}{_for(self.curve, variables)}. It is {start} at {first}, {knee} at {middle} "
            f"and {end} at {last}."
        )
        return self._finding(variables, key, text)


class Course(NamedTuple):
    """One curve between two levels of the parameter."""

    curve: CurveKey
    verb: str
    """It "rises" or "falls" throughout, "stays", or just "goes"."""
    start: Value
    end: Value


@dataclass(frozen=True)
class Trend(CurveClaim):
    """How the curves go from one level to another. Of many, those that end furthest apart."""

    levels: tuple[Any, Any]
    courses: list[Course]
    curves: int
    all_agree: bool
    """Whether all the curves are the same to four digits."""

    def finding(self, variables: Variables) -> Finding:
        x, y = self.subject.x(variables), self.subject.y(variables)
        phrases, are_one = [], self.all_agree and self.curves > 1
        for curve, verb, start, end in self.courses:
            if verb == "stays":
                noise = "within the noise of" if start.low is not None else "at"
                words = f"stays {noise} {_said(y, start)}"
            else:
                words = f"{verb} from {' to '.join(with_one_unit(_told_apart(y, [start, end])))}"
            phrases.append((words, "" if are_one else _for(curve, variables)))
        first, last = map(x.level, self.levels)
        head = f"From {x.label} = {first} to {last}, {y.label}"
        more = ""
        if are_one:
            more = f" The {self.curves} curves agree to four digits."
        elif self.curves > len(phrases):
            more = " The other curves end between these two."
        both = f"{head} {', and '.join(map(''.join, phrases))}."
        key = f"{y.label} {phrases[0][0]}"
        one = f"{head} {''.join(phrases[0])}. The figure has the other curves."
        shorter = [both, one] if len(phrases) > 1 else [both]
        return replace(self._finding(variables, key, both + more, *shorter), only_opens=True)


def _said(response: Variable, value: Value, digits: int = 3) -> str:
    """Show a value in a sentence, with "about" if it is an estimate."""
    text = without_interval(response, value.written(), digits)
    return text if value.low is None else f"about {text}"


def _told_apart(response: Variable, values: Sequence[Value]) -> list[str]:
    """Show some values with enough digits for the reader to see which is larger."""
    digits = digits_apart(response, *(each.value for each in values))
    return [_said(response, each, digits) for each in values]


def _for(curve: CurveKey, variables: Variables) -> str:
    words = names_of([curve], variables)
    return f" for {words}" if words else ""
