"""What the sensitivities show: the parameter that matters most, and the change that does most."""

import math
from dataclasses import dataclass

from doe.analyses.findings import AT_BASE, Claim, Finding, Priority, leader_topic
from doe.analyses.gains import is_level_with, is_trivial, size_of
from doe.analyses.phrases import capitalized, from_to, listed, raises_or_lowers
from doe.analyses.sensitivity.influences import Influence, Influences, Move, influences_of, repeated
from doe.analyses.sensitivity.result import Result
from doe.analyses.values import Value
from doe.document.blocks import NEAR_TIE, Results
from doe.document.numbers import joined, shown
from doe.document.variables import Variables

BASE_TABLE, MOVES_TABLE = "base-point", "solved-changes"
_MOST_VALUES = 4
_EXACT_TIE = 1e-6


@dataclass(frozen=True)
class Nudge:
    """A change so small that the slope predicts its result."""

    name: str
    percent: float
    change: float


@dataclass(frozen=True)
class MostSensitive(Claim):
    """These parameters have the largest scaled sensitivities, or nearly so."""

    measure: str
    at_base: Value
    names: tuple[str, ...]
    tie: str
    """How several names tie: "alike", "about equally" or "within the noise"."""
    example: Move | Nudge
    overshoots: bool
    """Whether the example goes past an optimum, so that it does the opposite of the slope."""
    priority: Priority

    def finding(self, variables: Variables) -> Finding:
        response, example = variables[self.measure], self.example
        key, verb = listed(variables, self.names), raises_or_lowers(example.change)
        tie = f" {self.tie}" if len(self.names) > 1 else ""
        if isinstance(example, Move):
            action = capitalized(_action(example, variables))
            verb = f"overshoots, and {verb}" if self.overshoots else verb
            outcome = from_to(response, self.at_base, example.result)
        else:
            way = "rise" if example.percent > 0 else "fall"
            action = f"A {way} of {shown(abs(example.percent))}% in {variables[example.name].label}"
            amount = float(f"{response.scaled(abs(example.change)):.2g}")
            outcome = f"by about {response.change(amount / response.scale)}"
        text = f"{response.opening} is most sensitive to {key}{tie}. {action} {verb} it {outcome}."
        topic = leader_topic(self.measure, self.names[0])
        return Finding(text, key, f"sensitivity-{self.measure}", self.priority, topic)


@dataclass(frozen=True)
class LargestMove(Claim):
    """Of the changes that were solved, these do most. With a goal, they improve the measure."""

    measure: str
    at_base: Value
    moves: tuple[Move, ...]
    has_goal: bool
    priority: Priority

    def finding(self, variables: Variables) -> Finding:
        response, (first, *others) = variables[self.measure], self.moves
        key = _action(first, variables)
        text = (
            f"Of the single changes tried, {key} {'improves' if self.has_goal else 'moves'} "
            f"{response.label} most: {from_to(response, self.at_base, first.result)}."
        )
        if others:
            also = _action(others[0], variables)
            text += f" {capitalized(also)} does about as much."
        return Finding(
            text, key, MOVES_TABLE, self.priority, leader_topic(self.measure, first.name)
        )


@dataclass(frozen=True)
class BaseValues(Claim):
    """The values of some measures at the base point."""

    values: tuple[tuple[str, Value], ...]

    def finding(self, variables: Variables) -> Finding:
        parts = [
            f"{variables[x].label} is {variables[x].value(y.written())}" for x, y in self.values
        ]
        text = f"At the base point, {joined(parts)}."
        return Finding(text, parts[0], BASE_TABLE, Priority.SUPPORTING, AT_BASE)


def claims(results: Results) -> list[Claim]:
    """Return the claims on each measure, and then the values of the model's own measures."""
    found: list[Claim] = []
    influences = influences_of(results)
    same = repeated(results, influences)
    for each in influences:
        if not each.details.arithmetic and each.measure not in same:
            found += _of_measure(each)
    values = base_values(results)
    # With more than these, a sentence would only repeat the table.
    if Result.read(results).base_measures and 1 < len(values) <= _MOST_VALUES:
        found.append(BaseValues(tuple(values.items())))
    return found


def base_values(results: Results) -> dict[str, Value]:
    """Return every measure that is known at the base point, with the ranked ones first."""
    result = Result.read(results)
    ranked = {name: details.at_base for name, details in result.sensitivity_details.items()}
    return ranked | result.base_measures


def _of_measure(found: Influences) -> list[Claim]:
    leaders, best = _leaders(found), _best_moves(found)
    own = max((found.worth(x.move) for x in leaders if x.move), default=0.0)
    # Without a goal, the largest move is news only if no slope could have shown it.
    sloped = {each.name for each in found.ranking if each.has_slope}
    is_news = bool(best) and own < NEAR_TIE * found.worth(best[0])
    is_news = is_news and (found.better != 0 or best[0].name not in sloped)
    move_leads = is_news and best[0].name not in sloped
    made: list[Claim] = []
    if leaders:
        made.append(
            _most_sensitive(found, leaders, Priority.DETAIL if move_leads else Priority.LEADING)
        )
    if is_news:
        priority = Priority.LEADING if move_leads else Priority.SUPPORTING
        at_base = found.details.at_base
        claim = LargestMove(found.measure, at_base, tuple(best), found.better != 0, priority)
        made.insert(0 if move_leads else 1, claim)
    return made


def _leaders(found: Influences) -> list[Influence]:
    """Return the strongest influence and those that tie with it, unless it is trivial or noise."""
    at_base = found.details.at_base
    clear = [each for each in found.ranking if abs(each.scaled) > each.margin]
    if not clear or is_trivial(clear[0].scaled * at_base.value, at_base):
        return []
    best = abs(clear[0].scaled), clear[0].margin
    return [each for each in clear if is_level_with(abs(each.scaled), each.margin, *best)]


def _best_moves(found: Influences) -> list[Move]:
    moves = [move for move in found.moves if found.worth(move) > 0]
    return [move for move in moves if found.worth(move) >= NEAR_TIE * found.worth(moves[0])]


def _most_sensitive(found: Influences, leaders: list[Influence], priority: Priority) -> Claim:
    at_base, top = found.details.at_base, leaders[0]
    if top.margin:
        tie = "within the noise"
    elif math.isclose(abs(leaders[-1].scaled), abs(top.scaled), rel_tol=_EXACT_TIE):
        tie = "alike"
    else:
        tie = "about equally"
    solved = [each for move in found.moves for each in leaders if each.move is move]
    if not found.better:  # the strongest is the example, since no move is the best
        solved.sort(key=leaders.index)
    elif solved:  # of equal gains, one that the campaign sets or varies is surely a real choice
        best = _best_moves(found)
        solved.sort(key=lambda each: not (each.is_chosen and each.move in best))
    told = solved[0] if solved else top
    example: Move | Nudge
    if told.move and (told.move in found.moves or not told.has_slope):
        example = told.move
        predicted = told.scaled * at_base.value * (example.to / example.from_ - 1)
        overshoots = predicted * example.change < 0
    else:
        example, overshoots = _nudge(top, at_base), False
    # The example's parameter comes first, since a long list of ties is cut short.
    names = tuple(dict.fromkeys([example.name, *(each.name for each in leaders)]))
    return MostSensitive(found.measure, at_base, names, tie, example, overshoots, priority)


def _nudge(influence: Influence, at_base: Value) -> Nudge:
    """Take a step small enough for the slope to hold, and downwards for a likely probability."""
    per_unit = influence.scaled * at_base.value
    percent = 10.0 ** min(0, 1 - math.ceil(math.log10(abs(per_unit) / size_of(at_base))))
    if 0.98 < influence.value <= 1:
        percent = -percent
    # A negative parameter rises by getting smaller in size.
    change = per_unit * percent / 100 * math.copysign(1, influence.value)
    return Nudge(influence.name, percent, change)


def _action(move: Move, variables: Variables) -> str:
    parameter = variables[move.name]
    if move.is_step:
        ends = f"from {parameter.level(move.from_)} to {parameter.level(move.to)}"
        return f"taking {parameter.label} {ends}"
    return f"{'doubling' if abs(move.to) > abs(move.from_) else 'halving'} {parameter.label}"
