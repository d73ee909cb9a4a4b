"""What the runs themselves show: which meet the target, which is best, and what it costs."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from doe.analyses.best_runs.ranking import NEGLIGIBLE, Candidates, Ranking, TradeOff
from doe.analyses.best_runs.result import Target
from doe.analyses.findings import Claim, Finding, Priority
from doe.analyses.gains import size_of
from doe.analyses.phrases import (
    RELATIONS,
    capitalized,
    first_that_fits,
    has_named_levels,
    in_all_digits,
    operator_of,
    without_interval,
)
from doe.analyses.values import Value
from doe.document.blocks import Results, Row
from doe.document.numbers import joined, number
from doe.document.variables import Variable, Variables
from doe.numerics.autodiff import Array
from doe.stats.ranking import TIE

EXTREME = {"min": "lowest", "max": "highest"}
_SCREENED_FACTORS = 6
_SUBSTANTIAL = 0.1
"""A trade-off may open the report if both responses change by this share along it."""
_TOO_CLOSE_TO_ROUND = 1e-10
_LONGEST_CONDITIONS = 30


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
    """It is "none" for an exact value, and otherwise "known", "unknown" or "grouped"."""

    def sentences(
        self, variables: Variables, among: str, noun: str, told: Collection[str] = ()
    ) -> tuple[str, list[str]]:
        """Return the key phrase, and the statement with and without the settings not yet `told`."""
        variable = variables[self.response]
        value = without_interval(variable, self.value)
        key = f"{EXTREME[self.goal]} {variable.label}{among} is {value}"
        more = {
            "unknown": " The noise is not known.",
            "grouped": " That does not allow for the random effects, so others may be as good.",
        }.get(self.noise, "")
        if self.ties:
            others = f"{self.ties:,} other {noun}{'s' if self.ties > 1 else ''}"
            more += f" It ties with {others}{' within the noise' if self.noise == 'known' else ''}."
        rest = variables.settings({x: y for x, y in self.settings.items() if x not in told})
        places = [f"with {rest}"] * bool(rest) + [f"in run {self.run}"]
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
    extreme: Extreme
    """The best run. If some meet the target, it is their best for a conflicting response."""
    meets_others: bool = False
    """Whether no run meets all of several conditions, and `extreme` misses only its own."""

    def finding(self, variables: Variables) -> Finding:
        target = self.target
        count = f"{self.meeting:,} of the" if self.meeting else "None of the"
        count = "All" if self.meeting == self.runs else count
        key = f"{count} {self.runs:,} {self.noun}s"
        kept = joined([_kept(x, variables) for x in target.conditions], len(target.conditions))
        if len(kept.split()) > _LONGEST_CONDITIONS:
            kept = f"to all {len(target.conditions)} conditions of the target"
        text = f"{key} {'keep' if self.meeting > 1 else 'keeps'} {kept}"
        if self.undecided:
            text += f", but {self.undecided:,} {'are' if self.undecided > 1 else 'is'} too close"
            text += " to tell"
        among = "" if self.extreme.response == target.response else " among them"
        if target.also and self.meeting:
            among = " among them"
        elif target.also:
            others = "conditions" if len(target.also) > 1 else "condition"
            among = f" under the other {others}" if self.meets_others else ""
        endings = self.extreme.sentences(variables, among, self.noun, self.shared)[1]
        if self.shared:
            shared = f"All have {variables.settings(self.shared)}."
            endings = [*(f"{shared} {ending}" for ending in endings), shared, endings[-1]]
        text = first_that_fits(*(f"{text}. {ending}" for ending in endings), f"{text}.")
        evidence = "runs-on-target" if self.meeting or self.meets_others else "best-runs"
        return Finding(text, key, evidence, Priority.ANSWER, is_on_target=True)


@dataclass(frozen=True)
class BestRun(Claim):
    """The best run for one response, which is also the best for the responses in `also`."""

    best: Extreme
    also: tuple[str, ...]
    nearly: tuple[str, ...]
    """The responses for which another run is better, by a negligible share."""
    runs: int
    noun: str
    priority: Priority

    def finding(self, variables: Variables) -> Finding:
        key, texts = self.best.sentences(
            variables, f" of the {self.runs:,} {self.noun}s", self.noun
        )
        also, nearly = (joined([variables[x].label for x in y]) for y in (self.also, self.nearly))
        more = f" It is also best for {also}." if also else ""
        more += f" It is within {NEGLIGIBLE:.0%} of the best {nearly}." if nearly else ""
        texts = [text + more for text in texts]
        return Finding(first_that_fits(*texts), key, "best-runs", self.priority)


@dataclass(frozen=True)
class Front(Claim):
    """No run has the extremes of two responses at once. These are the ends of their front."""

    responses: tuple[str, str]
    goals: tuple[str, str]
    points: int
    ends: tuple[Row, Row]
    """Both responses where the second has its extreme, and where the first has."""
    runs: tuple[int, int]
    """The numbers of those two runs."""
    priority: Priority

    def finding(self, variables: Variables) -> Finding:
        first, second = (variables[name] for name in self.responses)
        falls = self.goals[0] == "min", self.goals[1] == "max"
        ways = ["lower" if each else "higher" for each in falls]
        key = f"{capitalized(ways[0])} {first.label} comes with {ways[1]} {second.label}"
        moves = [
            f"{each.label} {'falls' if down else 'rises'} from "
            + " to ".join(without_interval(each, end[each.name]) for end in self.ends)
            for each, down in zip((first, second), falls, strict=True)
        ]
        between = f"Between runs {self.runs[0]} and {self.runs[1]}"
        text = first_that_fits(f"{key}. {between}, {moves[0]}, and {moves[1]}.", f"{key}.")
        on_target = self.priority is Priority.ANSWER
        return Finding(text, key, "non-dominated-runs", self.priority, is_on_target=on_target)


def claims(results: Results) -> list[Claim]:
    candidates, variables = Candidates(results), Variables(results)
    found: list[Claim] = []
    named = None
    if candidates.target and candidates.targeted:
        found.append(claim := _on_target(candidates, candidates.targeted, candidates.target))
        named = claim.extreme.response
    if trade_off := candidates.trade_off:
        found.append(_front(candidates, trade_off, variables))
    for first, also, nearly in alike(candidates):
        if first is candidates.targeted and first.response == named:
            continue
        best = _extreme(candidates, first, first.best())
        priority = priority_of_best(candidates, first, variables)
        if trade_off or candidates.targeted:  # the front or the target is then the question
            priority = max(priority, Priority.SUPPORTING)
        found.append(BestRun(best, also, nearly, len(candidates), noun_of(candidates), priority))
    return found


def alike(candidates: Candidates) -> Iterator[tuple[Ranking, tuple[str, ...], tuple[str, ...]]]:
    """Yield the rankings that need a best run of their own.

    With each come the other responses for which that run is the best, and nearly the best.
    """
    rest = candidates.with_goals
    while rest:
        first, *rest = rest
        gaps = {each.response: each.shortfall(first.best()[:1]) for each in rest}
        also = tuple(name for name, gap in gaps.items() if gap <= TIE)
        yield first, also, tuple(name for name, gap in gaps.items() if TIE < gap < NEGLIGIBLE)
        rest = [each for each in rest if gaps[each.response] >= NEGLIGIBLE]


def shown_bound(bound: Value, response: Variable) -> str:
    """Show the bound. One such as 1 − 1e-18 has more digits than a single number holds."""
    if size_of(bound) < _TOO_CLOSE_TO_ROUND * abs(bound.value):
        return response.value(bound.written(), 6)
    return in_all_digits(response, bound.value)


def _kept(condition: Target, variables: Variables) -> str:
    variable = variables[condition.response]
    relation = RELATIONS[operator_of(condition.goal == "min", condition.strict)]
    return f"{variable.label} {relation.keeps} {shown_bound(condition.bound, variable)}"


def noun_of(candidates: Candidates) -> str:
    return "setting" if candidates.replicated else "run"


def on_target(candidates: Candidates, ranking: Ranking, target: Target) -> tuple[Ranking, Array]:
    """Return the ranking that orders the runs which meet the target, and those runs in order.

    It is that of a conflicting response, if there is one.
    """
    rows, trade_off = ranking.ordered(candidates.meeting(target.conditions)), candidates.trade_off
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
    meeting = candidates.meeting(target.conditions)
    order, rows = on_target(candidates, ranking, target)
    nearest = None if len(meeting) else candidates.nearest(target.conditions)
    if nearest:
        extreme = _extreme(candidates, nearest[0], nearest[0].best(nearest[1]))
    elif order is ranking:
        among = meeting if target.also and len(meeting) else None
        extreme = _extreme(candidates, ranking, ranking.best(among))
    else:
        # Of the runs that tie, the one that is best for the target is named.
        tied = order.best(rows)
        equal = ranking.ordered(order.best(rows, with_noise=False))
        extreme = _extreme(candidates, order, np.append(equal, tied[len(equal) :]))
    shared: Row = {}
    if 1 < len(meeting) < len(candidates):
        shared = candidates.settings(rows[0])
        for row in meeting:
            if not shared:
                break
            own = candidates.settings(row)
            shared = {name: level for name, level in shared.items() if own[name] == level}
    noun, undecided = noun_of(candidates), candidates.undecided(target.conditions)
    return RunsOnTarget(
        target, len(meeting), len(candidates), noun, undecided, shared, extreme, bool(nearest)
    )


def _front(candidates: Candidates, trade_off: TradeOff, variables: Variables) -> Front:
    first, second, rows = trade_off.first, trade_off.second, trade_off.front
    names = first.response, second.response
    start, end = ({name: candidates.estimate(row, name) for name in names} for row in rows[[0, -1]])
    priority = Priority.LEADING if variables[second.response].goal else Priority.SUPPORTING
    if first is candidates.targeted:  # it shows the price of a stricter or a looser target
        priority = Priority.ANSWER
    is_slight = min(first.shortfall(rows[:1]), second.shortfall(rows[-1:])) < _SUBSTANTIAL
    if is_slight or _is_screening(candidates.factors, variables):
        priority = Priority.DETAIL
    runs = candidates.number(rows[0]), candidates.number(rows[-1])
    return Front(names, (first.goal, second.goal), len(rows), (start, end), runs, priority)


def _extreme(candidates: Candidates, ranking: Ranking, tied: Array) -> Extreme:
    row, margins = tied[0], ranking.margins[tied]
    noise = "unknown" if np.isnan(margins).any() else "known" if margins.any() else "none"
    return Extreme(
        ranking.response,
        ranking.goal,
        candidates.estimate(row, ranking.response),
        candidates.number(row),
        candidates.settings(row),
        len(tied) - 1,
        "grouped" if candidates.is_grouped(ranking.response) else noise,
    )
