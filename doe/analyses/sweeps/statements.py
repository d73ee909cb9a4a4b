"""The kinds of claim about a sweep, and their words. `claims.py` chooses among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from doe.analyses.findings import Claim, Finding, Priority
from doe.analyses.phrases import digits_apart, first_that_fits, without_interval
from doe.analyses.sweeps.curves import CurveKey
from doe.analyses.sweeps.passages import Passage
from doe.analyses.sweeps.result import Target
from doe.analyses.sweeps.subject import Place, Subject, bound_words
from doe.analyses.values import Value
from doe.document.variables import Variable, Variables

_MOST_LISTED = 3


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
        return Finding(first_that_fits(*texts), key, self.subject.figure, self.priority)

    def _by_curve(
        self, variables: Variables, head: str, key: str, parts: Sequence[tuple[CurveKey, str]]
    ) -> Finding:
        """Complete a sentence for each curve, as far as there is room.

        The `key` is the phrase in bold. Without one, it is the first curve's part.
        """
        if len({words for _, words in parts}) == 1 and 1 < len(parts) == len(self.subject.curves):
            every = "both" if len(parts) == 2 else f"all {len(parts)}"
            text = f"{head} {parts[0][1]}, in {every} curves."
            return self._finding(variables, key or parts[0][1], text)
        phrases = [words + _for(curve, variables) for curve, words in parts]
        texts = []
        for count in range(min(len(parts), _MOST_LISTED), 0, -1):
            left = len(parts) - count
            more = f" The figure has {left} more {'curves' if left > 1 else 'curve'}."
            texts.append(f"{head} {'; '.join(phrases[:count])}.{more if left else ''}")
        return self._finding(variables, key or parts[0][1], *texts)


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
        before, after = ("Below", "Above") if self.crossings == 1 else ("Just below", "Just above")
        if self.subject.sweep.parameter == "t":
            before, after = (
                ("Before", "After") if self.crossings == 1 else ("Just before", "Just after")
            )
        compared = (
            f"{key}. {before} that, it is {higher} for {self.upper.words(variables)} than for "
            f"{self.lower.words(variables)}"
        )
        first, second = _told_apart(y, self.example)
        example = f" ({first} against {second} at {x.level(self.example_at)})"
        end = f". {after}, it is {lower}."
        end += f" They cross {self.crossings} times." if self.crossings > 1 else ""
        return self._finding(variables, key, compared + example + end, compared + end)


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
        head = f"{y.opening} is {'highest' if self.is_peak else 'lowest'}"
        parts = []
        for curve, place, at, value in self.turns:
            tried = "" if place.is_sharp else f" at {x.level(at)}"
            parts.append((curve, f"{place.where(x)} ({_said(y, value)}{tried})"))
        return self._by_curve(variables, head, f"{head} {self.turns[0].place.where(x)}", parts)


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
        parts = []
        for curve, period, place, value, is_refined in self.teeth:
            when = f"every {Place(period, period).words(x)}" if period else "again and again"
            reached = (
                f"and is {extreme}, {_said(y, value)}, {place.where(x)}"
                if is_refined
                else f"and its {extreme} sampled value is {_said(y, value)}"
            )
            parts.append((curve, f"{step} {when}, {reached}"))
        key = f"{y.opening} is a saw-tooth"
        return self._by_curve(variables, f"{key}. It", key, parts)


@dataclass(frozen=True)
class Percentiles(CurveClaim):
    """The median and the 95th percentile of the time whose distribution the curves are."""

    is_survival: bool
    passages: list[tuple[Passage, Passage]]
    """Through the level of the median, and through that of the 95th percentile."""
    ends: Place
    """The range of the sweep."""

    def finding(self, variables: Variables) -> Finding:
        x, y = self.subject.x(variables), self.subject.y(variables)
        (median, tail), *others = [
            [percentile_words(each, x, self.ends, self.is_survival) for each in pair]
            for pair in self.passages
        ]
        first = f"a median time of {median} and a 95th percentile of {tail}"
        words = [first, *(" and ".join(pair) for pair in others)]
        parts = [(pair[0].curve, text) for pair, text in zip(self.passages, words, strict=True)]
        return self._by_curve(variables, f"{y.opening} gives", first, parts)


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
        bound = bound_words(self.target, y)
        target = f"{self.target.label} ({bound})" if self.target.label else f"the target ({bound})"
        parts = [(each.curve, met_words(each, self.target, x)) for each in self.passages]
        return self._by_curve(variables, f"{y.opening} meets {target}", "", parts)


def met_words(passage: Passage, target: Target, x: Variable) -> str:
    """Say where a target is met, as in "up to T = 2 h"."""
    if passage.starts_above is None:
        return "within the noise"
    meets_at_first = passage.starts_above == target.operator.startswith(">")
    if not passage.places:
        where = "every" if meets_at_first else "no"
        return f"at {where} {x.label} {'tried' if passage.is_complete else 'with a clear result'}"

    def limit(place: Place, is_upper: bool) -> str:
        if place.is_sharp:
            return place.words(x, -1 if is_upper else 1)
        met, missed = place if is_upper else place[::-1]
        return f"{x.level(met)} (not at {x.level(missed)})"

    first, *others = passage.places
    if meets_at_first:
        text = f"up to {x.label} = {limit(first, True)}"
        if len(others) == 1:
            return f"{text}, and again from {limit(others[0], False)}"
        return f"{text}, and then only in stretches" if others else text
    text = f"from {x.label} = {limit(first, False)}"
    if not others:
        return text
    return f"{text} to {limit(others[0], True)}" + (", and again later" if others[1:] else "")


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
        x, y = self.subject.x(variables), self.subject.y(variables)

        def inside(label: str) -> str:
            return f"in {label}" if label else "outside the bands"

        parts = []
        for curve, start, moves, goes_on, is_complete in self.routes:
            if moves:
                steps = [f"{inside(label)} {_from(place, x)}" for place, label in moves]
                text = f"{inside(start)} at first, {', '.join(steps)}"
                parts.append((curve, text + (", and so on" if goes_on else "")))
            else:
                which = "tried" if is_complete else "with a clear result"
                parts.append((curve, f"{inside(start)} at every {x.label} {which}"))
        return self._by_curve(variables, f"{y.opening} is", "", parts)


def _from(place: Place, x: Variable) -> str:
    if place.is_sharp:
        return f"from {x.label} = {place.words(x)}"
    return f"by {x.label} = {x.level(place.high)}"


@dataclass(frozen=True)
class Knee(CurveClaim):
    """A monotone curve makes nearly all of its change on one side of a point."""

    curve: CurveKey
    levels_off: bool
    levels: list[float]
    """The first point, the knee and the last point."""
    values: list[Value]

    def finding(self, variables: Variables) -> Finding:
        x, y = self.subject.x(variables), self.subject.y(variables)
        start, knee, end = (_said(y, each) for each in self.values)
        first, middle, last = map(x.level, self.levels)
        bend = "levels off by" if self.levels_off else "changes mostly beyond"
        key = f"{y.opening} {bend} {x.label} = {middle}"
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
                words = f"{verb} from {' to '.join(_told_apart(y, [start, end]))}"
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
        return self._finding(variables, key, both + more, *shorter)


def _said(response: Variable, value: Value, digits: int = 3) -> str:
    """Show a value in a sentence, with "about" if it is an estimate."""
    text = without_interval(response, value.written(), digits)
    return text if value.low is None else f"about {text}"


def _told_apart(response: Variable, values: Sequence[Value]) -> list[str]:
    """Show some values with enough digits for the reader to see which is larger."""
    digits = digits_apart(response, *(each.value for each in values))
    return [_said(response, each, digits) for each in values]


def _for(curve: CurveKey, variables: Variables) -> str:
    words = curve.words(variables)
    return f" for {words}" if words else ""
