"""What to choose, what holds it back, and what a further step would give."""

from dataclasses import dataclass

from doe.analyses.best_runs.claims import EXTREME
from doe.analyses.findings import AT_BASE, Claim, Finding, Priority
from doe.analyses.optimization import wording
from doe.analyses.optimization.goals import goal_claims
from doe.analyses.optimization.result import Constraint, Decision, Optimum, Result
from doe.analyses.optimization.scoring import SIGNS
from doe.analyses.phrases import capitalized, first_that_fits, listed
from doe.analyses.values import response_less
from doe.campaign.records import Record
from doe.document.blocks import Results
from doe.document.numbers import joined
from doe.document.variables import Variables
from doe.stats.ranking import TIE

DESIGN, FRONT, STEPS, CONSTRAINTS = "chosen-design", "front", "further-steps", "constraints"
"""The names of the section's tables."""


@dataclass(frozen=True)
class _OfOptimum(Claim):
    optimum: Optimum

    def _values(self, design: Record, names: list[str], variables: Variables) -> str:
        """Return "cost is 24,000 and downtime is 1.45 h a year"."""
        values = (wording.value(self.optimum, design, name, variables) for name in names)
        return joined(
            [f"{variables[x].label} is {y}" for x, y in zip(names, values, strict=True)], 9
        )

    @property
    def _objectives(self) -> list[str]:
        return [each.measure for each in self.optimum.objectives]

    @property
    def _limited(self) -> list[str]:
        """The constraints' measures that are neither objectives nor factors."""
        told = {*self._objectives, *(each.name for each in self.optimum.factors)}
        names = (each.measure for each in self.optimum.constraints if each.bound)
        return [name for name in dict.fromkeys(names) if name not in told]


def _answer(text: str, key: str, evidence: str) -> Finding:
    return Finding(text, key, evidence, Priority.ANSWER, is_on_target=True)


@dataclass(frozen=True)
class Recommended(_OfOptimum):
    """This design is the best that was found, for every objective."""

    design: Record

    def finding(self, variables: Variables) -> Finding:
        optimum, first = self.optimum, self.optimum.objectives[0]
        value = wording.value(optimum, self.design, first.measure, variables)
        found = "" if optimum.proven else " found"
        best = f"{EXTREME[first.goal]} {variables[first.measure].label}{found}"
        limits = [
            f" with {wording.conditions(optimum.constraints, variables)}",
            " within the constraints",
        ]
        limits = limits if optimum.constraints else [""]
        others = self._values(self.design, [*self._objectives[1:], *self._limited], variables)
        others = others and f" Its {others}."
        key = f"Choose {wording.settings(optimum, self.design, variables)}"
        gives = f"That is the {best}{{}}" if _is_factor(optimum) else f"That gives the {best}{{}}"
        ending = "." if _is_factor(optimum) and len(optimum.factors) == 1 else f": {value}."
        brief = "" if optimum.proven else " This is not proven."
        endings = [f"{others} {wording.coverage(optimum)}", f"{others}{brief}", brief]
        texts = [
            f"{opening}. {gives.removesuffix('{}')}{limit}{ending}{more}"
            for opening in (key, "Choose the design of the table")
            for more in endings
            for limit in limits
        ]
        text = first_that_fits(*texts)
        return _answer(text, key if key in text else value, DESIGN)


def _is_factor(optimum: Optimum) -> bool:
    return optimum.objectives[0].measure in (each.name for each in optimum.factors)


@dataclass(frozen=True)
class NoneFeasible(_OfOptimum):
    """No design that was examined meets the constraints. This one misses them by the least."""

    nearest: Record

    def finding(self, variables: Variables) -> Finding:
        optimum = self.optimum
        blocking = [each for each in optimum.constraints if each.blocks]
        count = f"of the {optimum.search.examined:,} designs"
        key = f"None {count}{'' if optimum.proven else ' examined'} meets"
        if optimum.search.examined == 1:
            key = "No design that was examined meets"
        if any(each.undecided for each in blocking):
            key = key.replace(" meets", " is shown to meet")
        elif optimum.fitted:
            key = key.replace(" meets", " is predicted to meet")
        key += " all the constraints" if len(optimum.constraints) > 1 else " the constraint"
        names = [each.measure for each in blocking if each.measure in self.nearest["responses"]]
        values = self._values(self.nearest, list(dict.fromkeys(names)), variables)
        misses = f"misses {wording.conditions(blocking, variables)}{values and f': its {values}'}"
        where = f", with {wording.settings(optimum, self.nearest, variables)},"
        texts = [f"{key}. The nearest{each} {misses}." for each in (where, "") if blocking]
        return _answer(first_that_fits(*texts, f"{key}."), key, DESIGN)


@dataclass(frozen=True)
class TradeOffs(_OfOptimum):
    """The objectives conflict, and the front has several points."""

    def finding(self, variables: Variables) -> Finding:
        optimum, front = self.optimum, self.optimum.distinct_front
        is_curve = optimum.search.designs is None
        key = f"{len(front):,} best trade-offs"
        opening = f"{listed(variables, self._objectives, True)} conflict"
        opening += f"; the report lists {key}" if is_curve else f", with {key} to choose from"
        spans = []
        for each in optimum.objectives:
            ends = [front[0], front[-1]]
            if len(optimum.objectives) > 2:
                ordered = sorted(front, key=lambda x: response_less(0, x, each.measure))
                ends = [ordered[0], ordered[-1]]
            values = [wording.value(optimum, end, each.measure, variables) for end in ends]
            spans.append(f"{variables[each.measure].label} goes from {' to '.join(values)}")
        along, coverage = f" Along them, {joined(spans, 9)}.", wording.coverage(optimum)
        text = first_that_fits(f"{opening}.{along} {coverage}", f"{opening}. {coverage}")
        return _answer(text, key, FRONT)


@dataclass(frozen=True)
class Today(_OfOptimum):
    """The current design has these values. `better` is a design of the front that dominates it."""

    current: Record
    better: Record | None
    is_analysed: bool
    """Whether other findings are about it, and might be taken for the recommended design's."""

    def finding(self, variables: Variables) -> Finding:
        optimum, key = self.optimum, "the current design"
        names = [*self._objectives, *self._limited]
        text = f"In {key}, {self._values(self.current, names, variables)}."
        if optimum.best and optimum.best["factors"] == self.current["factors"]:
            text = "The recommended design is the current design."
        elif missed := [each for each in optimum.constraints if each.missed_now]:
            text = first_that_fits(
                f"{text} It misses {wording.conditions(missed, variables)}.", text
            )
        elif self.better:
            values = self._values(self.better, self._objectives, variables)
            text = first_that_fits(f"{text} It is beaten by a design whose {values}.", text)
        if self.is_analysed:
            text = first_that_fits(f"{text} The sensitivities and rankings are for {key}.", text)
        return Finding(text, key, DESIGN if optimum.best else FRONT, Priority.ANSWER, AT_BASE)


@dataclass(frozen=True)
class Binding(_OfOptimum):
    """These constraints cost something. `beyond` is the first better design past one of them."""

    binding: list[Constraint]
    beyond: Record | None

    def finding(self, variables: Variables) -> Finding:
        optimum, several = self.optimum, len(self.binding) > 1
        key = f"{wording.conditions(self.binding, variables)} {'bind' if several else 'binds'}"
        text = f"The constraint{'s' if several else ''} {key}"
        if self.beyond and optimum.curve:
            names = [optimum.curve.across, self._objectives[0]]
            found = "" if optimum.proven else " found"
            there = self._values(self.beyond, names, variables)
            more = f"In the next better design{found}, which is not feasible, {there}"
            return _answer(first_that_fits(f"{text}. {more}.", f"{text}."), key, STEPS)
        gain = "the front would reach further"
        if optimum.best:
            first = optimum.objectives[0]
            way = "lower" if first.goal == "min" else "higher"
            gain = f"{variables[first.measure].label} could be {way}"
        without = f"without {'any one of them' if several else 'it'}, {gain}"
        return _answer(f"{text}: {without}.", key, CONSTRAINTS)


@dataclass(frozen=True)
class AtEnds(_OfOptimum):
    """The best design has these factors at an end of their range."""

    factors: list[Decision]

    def finding(self, variables: Variables) -> Finding:
        names = [each.name for each in self.factors]
        key = "at an end of their ranges"
        if len(names) == 1:
            key = f"at the {self.factors[0].at_end} end of its range"
        subject = f"{listed(variables, names, True)} {'are' if len(names) > 1 else 'is'}"
        return _answer(f"{subject} {key}, so a wider range may hold a better design.", key, DESIGN)


@dataclass(frozen=True)
class Idle(_OfOptimum):
    """These factors change nothing at the best design, so their values are arbitrary."""

    names: list[str]

    def finding(self, variables: Variables) -> Finding:
        several = len(self.names) > 1
        key = f"{'make' if several else 'makes'} no difference"
        text = (
            f"{listed(variables, self.names, True)} {key} to "
            f"{variables[self._objectives[0]].label} at this design, so the recommended "
            f"{'values are' if several else 'value is'} arbitrary."
        )
        return _answer(text, key, DESIGN)


@dataclass(frozen=True)
class Ties(_OfOptimum):
    """Other designs are as good, or a constraint is too close to call."""

    def finding(self, variables: Variables) -> Finding:
        optimum, count = self.optimum, self.optimum.tie_count
        key = f"{count:,} other design{'s' if count > 1 else ''}"
        if optimum.search.simulated:
            text = f"The simulation cannot tell {key} from the best."
            return _answer(text, key, "tied-designs")
        label = variables[self._objectives[0]].label
        text = f"{key} {'have' if count > 1 else 'has'} the same {label}."
        if optimum.constraints:
            text += " The recommended one has the most room under its tightest constraint."
        return Finding(text, key, "tied-designs", Priority.DETAIL)


@dataclass(frozen=True)
class Undecided(_OfOptimum):
    """The intervals of a reported design include the bounds of these constraints."""

    constraints: list[Constraint]

    def finding(self, variables: Variables) -> Finding:
        key = "too close to tell"
        text = f"Whether {wording.conditions(self.constraints, variables)} holds is {key}"
        text += ": the 95% interval includes the bound. A finer precision may decide it."
        return _answer(text, key, CONSTRAINTS)


@dataclass(frozen=True)
class Unsolved(Claim):
    """So many designs may be feasible, and have no value."""

    unknown: int
    examined: int
    cause: str

    def finding(self, variables: Variables) -> Finding:
        has = "have" if self.unknown > 1 else "has"
        key = f"{self.unknown:,} of the {self.examined:,} designs examined {has} no result"
        text = f"{key}, so a better design may have been missed."
        text = first_that_fits(f"{text} {capitalized(self.cause.rstrip('.'))}.", text)
        return Finding(text, key, "", Priority.WARNING)


def claims(results: Results) -> list[Claim]:
    optimum = Result.read(results).optimum
    return claims_on(optimum, results) if optimum and not optimum.fitted else []


def claims_on(optimum: Optimum, results: Results) -> list[Claim]:
    """Return the claims of any search. The first is its answer."""
    front, search = optimum.distinct_front, optimum.search
    found: list[Claim] = []
    if optimum.nearest:
        found.append(NoneFeasible(optimum, optimum.nearest))
    elif optimum.best or len(front) == 1:
        found.append(Recommended(optimum, optimum.best or front[0]))
    else:
        found.append(TradeOffs(optimum))
    if undecided := [each for each in optimum.constraints if each.undecided]:
        found.append(Undecided(optimum, undecided))
    if optimum.tie_count:
        found.append(Ties(optimum))
    if not optimum.fitted and (idle := [each.name for each in optimum.factors if each.idle]):
        found.append(Idle(optimum, idle))
    # The fewest copies are no end that could be moved.
    ends = [x for x in optimum.factors if x.at_end == "high" or (x.at_end and x.kind == "range")]
    if ends:
        found.append(AtEnds(optimum, ends))
    if binding := [each for each in optimum.constraints if each.binds]:
        found.append(Binding(optimum, binding, _beyond(optimum)))
    if optimum.current:
        better = _dominating(optimum, optimum.current)
        found.append(Today(optimum, optimum.current, better, bool(results.get("sensitivity"))))
    if search.unknown:
        found.append(Unsolved(search.unknown, search.examined, search.cause or ""))
    return found + goal_claims(optimum)


def _gain(optimum: Optimum, design: Record, over: Record, objective: int = 0) -> float:
    """Return by how much one design is better than another. Round-off counts as 0."""
    each = optimum.objectives[objective]
    baseline = (over.get("splits", {}).get(each.measure) or [0.0])[0]
    own, other = (response_less(baseline, x, each.measure) for x in (design, over))
    return 0.0 if abs(own - other) <= TIE * abs(other) else SIGNS[each.goal] * (other - own)


def _beyond(optimum: Optimum) -> Record | None:
    """Return the first design of the curve that is better than the best feasible one."""
    curve, best, search = optimum.curve, optimum.best, optimum.search
    if not (curve and best and curve.kind == "constraint" and search.designs) or search.simulated:
        return None
    return next((each for each in curve.designs if _gain(optimum, each, best) > 0), None)


def _dominating(optimum: Optimum, current: Record) -> Record | None:
    """Return the design of the front that beats the current one, and is best in the first aim."""
    for design in [] if optimum.search.simulated else optimum.distinct_front[::-1]:
        gains = [_gain(optimum, design, current, i) for i in range(len(optimum.objectives))]
        if min(gains) >= 0 and max(gains) > 0:
            return design
    return None
