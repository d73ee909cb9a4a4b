"""What the search for a target shows: whether it is met, what meets it, and what keeps it."""

from collections.abc import Sequence
from dataclasses import dataclass

from doe.analyses.findings import Claim, Finding, Priority
from doe.analyses.gains import is_trivial
from doe.analyses.improve.result import (
    Condition,
    Duplicate,
    Grade,
    Improvement,
    Limit,
    Need,
    Option,
    Result,
)
from doe.analyses.improve.wording import (
    as_round,
    as_solved,
    beside_the_bound,
    conditions_in_words,
    is_a_twin,
    miss_in_words,
    needed_value,
    option_in_words,
    target_in_words,
    unchanged_by_twins,
)
from doe.analyses.phrases import first_that_fits, from_to, listed
from doe.analyses.values import response_less
from doe.document.blocks import NEAR_TIE, Results, Row
from doe.document.numbers import level
from doe.document.variables import Variables

NEEDED_TABLE, SHORT_TABLE, LIMITS_TABLE = "needed-values", "falling-short", "limits"
TWINS_FIGURE, TWINS_TABLE, OPTIONS_TABLE = "duplicates", "duplicating", "options"
_MOST_WAYS = 2


@dataclass(frozen=True)
class TargetReachable(Claim):
    """The target is missed at the base point, and each of these values alone meets it."""

    target: Improvement
    ways: tuple[Need, ...]

    def finding(self, variables: Variables) -> Finding:
        ways = [_way(row, variables) for row in self.ways]
        key = f"take {ways[0]}"
        texts = (
            f"{opening} To meet it, take {', or '.join(ways[:count])}."
            f"{_avoid(self.ways[:count], variables)}"
            for opening in _standing(self.target, variables)
            for count in range(len(ways), 0, -1)
        )
        text = first_that_fits(*texts)
        return Finding(text, key, NEEDED_TABLE, Priority.ANSWER, is_on_target=True)


@dataclass(frozen=True)
class TargetMissed(Claim):
    """The target is missed at the base point, and no parameter that was tried meets it alone."""

    target: Improvement
    priority: Priority

    def finding(self, variables: Variables) -> Finding:
        rows, response = self.target.parameters, variables[self.target.measure]
        endings = [""]
        if unknown := [row.name for row in rows if row.not_found]:
            endings = [
                " No single change was found that meets it, but the search could not be "
                f"completed for {listed(variables, unknown)}."
            ]
        elif rows and rows[0].blocked_by:
            endings = _obstacle(self.target, variables)
        elif rows and rows[0].best:
            best = beside_the_bound(rows[0].best, self.target.as_condition, response)
            label = variables[rows[0].name].label
            endings = [
                f" Changing {label} alone is not enough: at the best value tried, "
                f"{response.label} is still {best}."
                if len(rows) == 1
                else f" None of the {len(rows)} parameters tried meets it alone; {label} comes "
                f"closest, with {best}."
            ]
        openings = _standing(self.target, variables)
        text = first_that_fits(*(opening + ending for ending in endings for opening in openings))
        return Finding(text, "misses the target", SHORT_TABLE, self.priority, is_on_target=True)


@dataclass(frozen=True)
class TargetKept(Claim):
    """The target is met at the base point, and stays met within each of these limits."""

    target: Improvement
    limits: tuple[Limit, ...]

    def finding(self, variables: Variables) -> Finding:
        texts = _standing(self.target, variables)
        if self.limits:
            texts = [_with_ranges(f"{text} It holds", self.limits, variables) for text in texts]
        text = first_that_fits(*texts)
        return Finding(text, "meets the target", LIMITS_TABLE, Priority.ANSWER, is_on_target=True)


@dataclass(frozen=True)
class GradeKept(Claim):
    """A graded measure has this value at the base point, and keeps it within the limits."""

    measure: str
    value: float
    limits: tuple[Limit, ...]

    def finding(self, variables: Variables) -> Finding:
        grade = variables[self.measure]
        key = f"{grade.opening} is {grade.value(self.value)}"
        text = _with_ranges(f"{key} at the base point, and stays so", self.limits, variables)
        evidence = f"{LIMITS_TABLE}-{self.measure}"
        return Finding(text, key, evidence, Priority.ANSWER, is_on_target=True)


@dataclass(frozen=True)
class BestTwin(Claim):
    """Duplicating any one of these blocks gains more than duplicating another."""

    target: Improvement
    twins: tuple[Duplicate, ...]
    close: tuple[str, ...]
    """The blocks whose twins gain nearly as much."""
    priority: Priority

    def finding(self, variables: Variables) -> Finding:
        response, outcome = variables[self.target.measure], self.twins[0].outcome
        key = listed(variables, [row.name for row in self.twins], len(self.twins) > 1)
        if len(self.twins) == 1:
            opening = f"The best block to duplicate is {key}: that"
        else:
            opening = f"{key} tie as the best block to duplicate: each"
        change = from_to(response, self.target.base, outcome.result)
        meets = ", which meets the target" if outcome.meets_target and not self.target.met else ""
        if self.target.conditions:
            meets = _verdict(self.target, self.twins[0], variables) or meets
        text = f"{opening} takes {response.label} {change}{meets}."
        if self.close and len(self.twins) == 1:
            text += f" A twin of {variables[self.close[0]].label} gains nearly as much."
        evidence = TWINS_FIGURE if len(self.target.duplicates) > 1 else TWINS_TABLE
        is_the_answer = self.priority is Priority.ANSWER
        return Finding(text, key, evidence, self.priority, is_on_target=is_the_answer)


@dataclass(frozen=True)
class BestOption(Claim):
    """These options are the cheapest that meet the target, or else gain most for their cost."""

    target: Improvement
    options: tuple[Option, ...]
    is_cheapest: bool
    priority: Priority

    def finding(self, variables: Variables) -> Finding:
        response, (first, *others) = variables[self.target.measure], self.options
        key = option_in_words(first, variables)
        which = "best value for money"
        if self.is_cheapest:
            which = "cheapest option that meets the target"
        misses = _verdict(self.target, first, variables)
        text = (
            f"The {which} is to {key}: for a cost of {level(first.cost)}, it takes "
            f"{response.label} {from_to(response, self.target.base, first.outcome.result)}{misses}."
        )
        if others:
            text += f" It ties with {len(others)} other option{'s' if len(others) > 1 else ''}."
        return Finding(text, key, OPTIONS_TABLE, self.priority, is_on_target=self.is_cheapest)


def claims(results: Results) -> list[Claim]:
    """Return where the target stands, and then the best grade, option and block to duplicate."""
    found = Result.read(results).improve
    if found is None:
        return []
    made: list[Claim] = [_on_the_target(found, results)]
    for grade in found.grades:
        made += _on_a_grade(grade)
    return made + _on_the_options(found) + _on_the_twins(found)


def _on_the_target(found: Improvement, results: Results) -> Claim:
    if found.met:
        return TargetKept(found, _bounded(found.limits))
    if able := [row for row in found.parameters if row.reachable]:
        return TargetReachable(found, tuple(able[:_MOST_WAYS]))
    # Where something else does meet the target, that is the answer and this is a detail.
    rows: list[Duplicate | Option] = [*found.duplicates, *found.options]
    is_met_otherwise = any(row.outcome.meets_target for row in rows) or _a_run_meets(found, results)
    return TargetMissed(found, Priority.DETAIL if is_met_otherwise else Priority.ANSWER)


def _a_run_meets(found: Improvement, results: Results) -> bool:
    """Whether the finding on the best runs names a run that meets the target."""
    if "run_target" not in results:
        return False
    first = results["run_target"]
    responses = [each["response"] for each in (first, *first.get("also", []))]
    pairs = list(zip(found.conditions or [found.as_condition], responses, strict=True))

    def holds(condition: Condition, run: Row, response: str) -> bool:
        if condition.bound is None:
            return False
        gap = (1 if condition.better == "more" else -1) * response_less(
            condition.bound, run, response
        )
        return gap > 0 if condition.is_strict else gap >= 0

    return any(all(holds(x, run, y) for x, y in pairs) for run in results["runs"])


def _bounded(limits: list[Limit]) -> tuple[Limit, ...]:
    ended = [row for row in limits if row.low is not None or row.high is not None]
    # An integer that is already at its limit has no "how far" to tell.
    ended.sort(key=lambda row: row.value in (row.low, row.high))
    return tuple(row for row in ended if not row.not_found)[:_MOST_WAYS]


def _on_a_grade(grade: Grade) -> list[Claim]:
    limits = _bounded(grade.limits)
    return [GradeKept(grade.measure, grade.value, limits)] if limits else []


def _on_the_options(found: Improvement) -> list[Claim]:
    if enough := [row for row in found.options if row.outcome.meets_target and not found.met]:
        least = min(row.cost for row in enough)
        cheapest = sorted((x for x in enough if x.cost == least), key=lambda x: -x.outcome.gain)
        return [BestOption(found, tuple(cheapest), True, Priority.ANSWER)]
    best = [row for row in found.options if row.rank == 1]
    if not best or not _is_a_gain(best[0], found):
        return []
    return [
        BestOption(found, tuple(best), False, Priority.DETAIL if found.met else Priority.LEADING)
    ]


def _on_the_twins(found: Improvement) -> list[Claim]:
    # Of several conditions, the twin that gains most in one may still miss another.
    rows = [row for row in found.duplicates if row.outcome.meets_target] or found.duplicates
    best = [row for row in rows if row.rank and row.rank == rows[0].rank]
    best = [row for row in best if row.outcome.misses == best[0].outcome.misses]
    if not best or not _is_a_gain(best[0], found):
        return []
    priority = Priority.SUPPORTING
    if best[0].outcome.meets_target:
        has_other_ways = any(row.reachable for row in found.parameters)
        priority = Priority.LEADING if has_other_ways else Priority.ANSWER
    least, rivals = NEAR_TIE * best[0].outcome.gain, rows if found.conditions else found.duplicates
    close = tuple(x.name for x in rivals if x not in best and x.outcome.gain >= least)
    return [BestTwin(found, tuple(best), close, Priority.DETAIL if found.met else priority)]


def _is_a_gain(row: Duplicate | Option, found: Improvement) -> bool:
    closes_the_gap = row.outcome.meets_target and not found.met
    return closes_the_gap or (row.outcome.gain > 0 and not is_trivial(row.outcome.gain, found.base))


def _standing(found: Improvement, variables: Variables) -> list[str]:
    """Return the sentence that sets the base point against the target, the fullest form first."""
    if not found.conditions:
        response, only = variables[found.measure], found.as_condition
        return [
            f"At the base point, {response.label} is {beside_the_bound(found.base, only, response)}"
            f", which {'meets' if found.met else 'misses'} the target of "
            f"{target_in_words(only, response)}."
        ]
    count, missed = len(found.conditions), [each for each in found.conditions if not each.met]
    if found.met:
        opening = "The base point meets the target"
        return [f"{opening} of {conditions_in_words(found.conditions, variables)}.", f"{opening}."]
    share = f"{len(missed)} of its" if len(missed) < count else "all"
    opening = f"The base point misses the target in {share} {count} conditions"
    opening = opening.replace("all 2 ", "both ")
    misses = "; ".join(miss_in_words(each, each.base, variables) for each in missed)
    names = listed(variables, list(dict.fromkeys(each.measure for each in missed)))
    return [f"{opening}: {misses}.", f"The base point misses the target for {names}."]


def _way(row: Need, variables: Variables) -> str:
    parameter = variables[row.name]
    needed = as_solved(parameter, needed_value(row))
    if row.until == needed_value(row):
        needed += " and no further"
    elif row.until is not None:
        low, high = (as_solved(parameter, x) for x in sorted([needed_value(row), row.until]))
        needed = f"between {low} and {high}"
    return f"{parameter.label} from {parameter.level(row.value)} to {needed}"


def _obstacle(found: Improvement, variables: Variables) -> list[str]:
    """Say what blocks the parameter that comes closest to several conditions, the fullest first."""
    row, count = found.parameters[0], len(found.parameters)
    parameter, blocking = variables[row.name], found.named(row.blocked_by)[0]
    there, measure = found.value_of(blocking, row.results), variables[blocking.measure]
    opening = f" None of the {count} parameters tried meets it alone"
    if count == 1:
        opening = f" Changing {parameter.label} alone is not enough"
    if row.meets and row.best_at is not None:
        helped = variables[found.named([row.meets])[0].measure].label
        why = (
            f"{helped} needs {parameter.label} at {as_solved(parameter, row.best_at)}, where "
            f"{miss_in_words(blocking, there, variables)}"
        )
    else:
        best = beside_the_bound(there, blocking, measure)
        why = f"at the best {parameter.label} tried, {measure.label} is still {best}"
    return [f"{opening}: {why}.", f"{opening}."]


def _verdict(found: Improvement, row: Duplicate | Option, variables: Variables) -> str:
    """Return the clause on a condition that a change misses, or that a twin cannot show."""
    if others := [x for x in found.named(row.outcome.misses) if x.measure != found.measure]:
        there = found.value_of(others[0], row.outcome.results)
        return f", but {miss_in_words(others[0], there, variables)}"
    if not row.outcome.meets_target:
        return f", which {'' if found.met else 'still '}misses the target"
    if is_a_twin(row) and (unchanged := unchanged_by_twins(found, variables)):
        return f", which meets the target if the twin leaves {unchanged} unchanged"
    return ""


def _with_ranges(opening: str, limits: tuple[Limit, ...], variables: Variables) -> str:
    """Complete a sentence with the ranges of as many parameters as there is room for."""
    phrases = []
    for row in limits:
        parameter = variables[row.name]
        low, high = (None if x is None else as_solved(parameter, x) for x in (row.low, row.high))
        if low and high:
            phrases.append(f"{parameter.label} from {low} to {high}")
        else:
            phrases.append(f"{parameter.label} {f'down to {low}' if low else f'up to {high}'}")
    texts = (
        f"{opening} for {', or for '.join(phrases[:count])}.{_avoid(limits[:count], variables)}"
        for count in range(len(limits), 0, -1)
    )
    return first_that_fits(*texts)


def _avoid(rows: Sequence[Need | Limit], variables: Variables) -> str:
    """Return the warning against a round value that is in step, or nothing."""
    for row in rows:
        if row.in_step:
            parameter = variables[row.name]
            values = " or ".join(as_round(parameter, each.value) for each in row.in_step[:2])
            return f" Do not round {parameter.label} to {values}, where it falls in step."
    return ""
