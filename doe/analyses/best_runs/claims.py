"""What the runs themselves show: which meet the target, which is best, and what it costs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from doe.analyses.best_runs.ranking import Candidates, Ranking, TradeOff
from doe.analyses.best_runs.result import Target
from doe.analyses.findings import Claim, Finding, Priority
from doe.analyses.gains import size_of
from doe.analyses.phrases import (
    RELATIONS,
    first_that_fits,
    has_named_levels,
    in_all_digits,
    operator_of,
    without_interval,
)
from doe.document.blocks import Results, Row
from doe.document.numbers import joined, number
from doe.document.variables import Variable, Variables
from doe.numerics.autodiff import Array

EXTREME = {"min": "lowest", "max": "highest"}
_COMPARATIVE = {"min": "lower", "max": "higher"}
_SCREENED_FACTORS = 6
_TOO_CLOSE_TO_ROUND = 1e-10


@dataclass(frozen=True)
class Extreme:
    """The lowest or the highest value of a response among some runs, and where it is reached."""

    response: str
    goal: str
    value: Row
    run: int
    settings: Row
    ties: int
    """The number of other settings that are as good, to round-off or within the noise."""
    noise: str
    """It is "none" for an exact value, and otherwise "known" or "unknown"."""

    def sentences(self, variables: Variables, among: str, noun: str) -> tuple[str, list[str]]:
        """Return the key phrase, and the statement with and without the settings."""
        variable = variables[self.response]
        value = without_interval(variable, self.value)
        key = f"{EXTREME[self.goal]} {variable.label} {among} is {value}"
        more = " The noise is not known." if self.noise == "unknown" else ""
        if self.ties:
            others = f"{self.ties:,} other {noun}{'s tie' if self.ties > 1 else ' ties'}"
            more += f" {others} with it{' within the noise' if self.noise == 'known' else ''}."
        places = [f"with {variables.settings(self.settings)}", f"in run {self.run}"]
        return key, [f"The {key}, {place}.{more}" for place in places]


@dataclass(frozen=True)
class RunsOnTarget(Claim):
    """So many runs meet the target."""

    target: Target
    meeting: int
    runs: int
    noun: str
    undecided: int
    """The number of runs whose intervals include the bound."""
    shared: Row
    """The settings that all the runs which meet the target have."""
    extreme: Extreme | None
    """The closest run if none meets it; otherwise the extreme of a conflicting response."""

    def finding(self, variables: Variables) -> Finding:
        variable, target = variables[self.target.response], self.target
        count = f"{self.meeting:,} of the" if self.meeting else "None of the"
        count = "All" if self.meeting == self.runs else count
        relation = RELATIONS[operator_of(target.goal == "min", target.strict)]
        key = f"{count} {self.runs:,} {self.noun}s"
        text = (
            f"{key} {'keep' if self.meeting > 1 else 'keeps'} {variable.label} "
            f"{relation.keeps} {bound_of(target, variable)}"
        )
        if self.undecided:
            text += f", but {self.undecided:,} {'are' if self.undecided > 1 else 'is'} too close"
            text += " to tell"
        endings = []
        if self.extreme:
            endings = self.extreme.sentences(variables, "among them", self.noun)[1]
        elif self.shared:
            subject = "They all have" if self.meeting > 1 else "It has"
            endings = [f"{subject} {variables.settings(self.shared)}."]
        text = first_that_fits(*(f"{text}. {ending}" for ending in endings), f"{text}.")
        evidence = "runs-on-target" if self.meeting else "best-runs"
        return Finding(text, key, evidence, Priority.ANSWER, is_on_target=True)


@dataclass(frozen=True)
class BestRun(Claim):
    """The best run for one response, which is also the best for the responses in `also`."""

    best: Extreme
    also: tuple[str, ...]
    runs: int
    noun: str
    priority: Priority

    def finding(self, variables: Variables) -> Finding:
        key, texts = self.best.sentences(variables, f"of the {self.runs:,} {self.noun}s", self.noun)
        if self.also:
            also = f" It is also best for {joined([variables[x].label for x in self.also])}."
            texts = [text + also for text in texts]
        return Finding(first_that_fits(*texts), key, "best-runs", self.priority)


@dataclass(frozen=True)
class Front(Claim):
    """No run has the extremes of two responses at once. These are the ends of their front."""

    responses: tuple[str, str]
    goals: tuple[str, str]
    points: int
    ends: tuple[Row, Row]
    """Both responses where the second has its extreme, and where the first has."""
    priority: Priority

    def finding(self, variables: Variables) -> Finding:
        first, second = (variables[name] for name in self.responses)
        key = f"{_COMPARATIVE[self.goals[0]]} {first.label} comes with "
        key += f"{'higher' if self.goals[1] == 'min' else 'lower'} {second.label}"
        start, end = (
            " at ".join(without_interval(each, end[each.name]) for each in (first, second))
            for end in self.ends
        )
        text = f"Along the {self.points:,} non-dominated points, {key}: from {start} to {end}."
        return Finding(text, key, "non-dominated-runs", self.priority)


def claims(results: Results) -> list[Claim]:
    candidates, variables = Candidates(results), Variables(results)
    found: list[Claim] = []
    rankings = candidates.with_goals
    if candidates.target and candidates.targeted:
        found.append(claim := _on_target(candidates, candidates.targeted, candidates.target))
        if not claim.meeting:  # that claim names the best run
            rankings = [each for each in rankings if each is not candidates.targeted]
    if trade_off := candidates.trade_off:
        found.append(_front(candidates, trade_off, variables))
    alike: dict[bytes, list[Ranking]] = {}
    for ranking in rankings:
        alike.setdefault(ranking.best().tobytes(), []).append(ranking)
    for first, *others in alike.values():
        best = _extreme(candidates, first, first.best())
        also = tuple(each.response for each in others)
        priority = priority_of_best(candidates, first, variables)
        if trade_off or candidates.targeted:  # the front or the target is then the question
            priority = max(priority, Priority.SUPPORTING)
        found.append(BestRun(best, also, len(candidates), noun_of(candidates), priority))
    return found


def bound_of(target: Target, response: Variable) -> str:
    """Show the bound. One such as 1 − 1e-18 has more digits than a single number holds."""
    if size_of(target.bound) < _TOO_CLOSE_TO_ROUND * abs(target.bound.value):
        return response.value(target.bound.written(), 6)
    return in_all_digits(response, target.bound.value)


def noun_of(candidates: Candidates) -> str:
    return "setting" if candidates.replicated else "run"


def on_target(candidates: Candidates, ranking: Ranking, target: Target) -> tuple[Ranking, Array]:
    """Return the ranking that orders the runs which meet the target, and those runs in order.

    It is that of a conflicting response, if there is one.
    """
    rows, trade_off = ranking.ordered(ranking.meeting(target)), candidates.trade_off
    if trade_off and trade_off.first is ranking and len(trade_off.second.ordered(rows)):
        return trade_off.second, trade_off.second.ordered(rows)
    return ranking, rows


def priority_of_best(candidates: Candidates, ranking: Ranking, variables: Variables) -> Priority:
    """The best run is an answer where it chooses among alternatives or lies between the ends.

    That the highest MTTFs and the lowest MTTRs give the best run is no news, least of all in a
    screening, whose levels are not alternatives that anyone could choose.
    """
    settings, factors = candidates.settings(ranking.best()[0]), candidates.factors
    if _is_screening(factors, variables):
        return Priority.DETAIL
    for factor in factors:
        if _is_categorical(factor, variables):
            return Priority.ANSWER
        levels, own = list(map(number, factor["levels"])), number(settings[factor["name"]])
        if "ends" not in factor and min(levels) < own < max(levels):
            return Priority.ANSWER
    return Priority.SUPPORTING


def _is_categorical(factor: Row, variables: Variables) -> bool:
    are_numbers = all(isinstance(x, int | float) or x == "inf" for x in factor["levels"])
    return not are_numbers or has_named_levels(variables[factor["name"]])


def _is_screening(factors: Sequence[Row], variables: Variables) -> bool:
    """Whether the factors have two numeric levels, and are many or have one spread, like ±20%."""
    if any(len(each["levels"]) > 2 or _is_categorical(each, variables) for each in factors):
        return False
    pairs = (map(number, each["levels"]) for each in factors)
    ratios = {round(high / low, 6) if low else None for low, high in pairs}
    return len(factors) >= _SCREENED_FACTORS or (len(factors) > 2 and len(ratios) == 1)


def _on_target(candidates: Candidates, ranking: Ranking, target: Target) -> RunsOnTarget:
    meeting, (order, rows) = ranking.meeting(target), on_target(candidates, ranking, target)
    extreme, shared = None, {}
    if not len(meeting):
        extreme = _extreme(candidates, ranking, ranking.best())
    elif order is not ranking:
        # Of the runs that tie, the one that is best for the target is named.
        tied = order.best(rows)
        equal = ranking.ordered(order.best(rows, with_noise=False))
        extreme = _extreme(candidates, order, np.append(equal, tied[len(equal) :]))
    elif len(meeting) < len(candidates):
        shared = candidates.settings(rows[0])
        for row in rows:
            if not shared:
                break
            own = candidates.settings(row)
            shared = {name: level for name, level in shared.items() if own[name] == level}
    undecided = int(
        (np.abs(ranking.values - target.bound.less(ranking.baseline)) < ranking.margins).sum()
    )
    noun = noun_of(candidates)
    return RunsOnTarget(target, len(meeting), len(candidates), noun, undecided, shared, extreme)


def _front(candidates: Candidates, trade_off: TradeOff, variables: Variables) -> Front:
    first, second, rows = trade_off.first, trade_off.second, trade_off.front
    names = first.response, second.response
    start, end = ({name: candidates.estimate(row, name) for name in names} for row in rows[[0, -1]])
    asked = first is candidates.targeted or variables[second.response].goal
    priority = Priority.ANSWER if asked else Priority.SUPPORTING
    if _is_screening(candidates.factors, variables):
        priority = Priority.DETAIL
    return Front(names, (first.goal, second.goal), len(rows), (start, end), priority)


def _extreme(candidates: Candidates, ranking: Ranking, tied: Array) -> Extreme:
    row, margins = tied[0], ranking.margins[tied]
    return Extreme(
        ranking.response,
        ranking.goal,
        candidates.estimate(row, ranking.response),
        candidates.number(row),
        candidates.settings(row),
        len(tied) - 1,
        "unknown" if np.isnan(margins).any() else "known" if margins.any() else "none",
    )
