"""One ranking of the parameters that a user can choose, whether or not they have a derivative."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

from doe.analyses.gains import is_trivial, size_of
from doe.analyses.phrases import has_named_levels
from doe.analyses.restatements import repeats
from doe.analyses.sensitivity.choices import is_a_choice
from doe.analyses.sensitivity.result import Details, Halving, IntegerStep, Result, Sensitivity
from doe.analyses.targeted import targeted_measures
from doe.analyses.values import Value
from doe.core.parameters import normal_name
from doe.document.blocks import Results
from doe.document.variables import Variable, Variables


@dataclass(frozen=True)
class Move:
    """One parameter at another value, where the model was solved again."""

    name: str
    from_: float
    to: float
    result: Value
    change: float
    is_step: bool
    """Whether this is an integer's step. Otherwise the parameter is halved or doubled."""


@dataclass(frozen=True)
class Influence:
    """How strongly one parameter acts on a measure."""

    name: str
    value: float
    scaled: float
    """(p/Y)·dY/dp, or (p/Y)·ΔY/Δp over the `move` if there is no derivative."""
    margin: float
    """Half the interval of a simulated one."""
    move: Move | None
    has_slope: bool
    is_chosen: bool
    """Whether the campaign sets or varies it, which shows that it is a real choice."""

    @property
    def supported(self) -> float:
        """The scaled sensitivity; for an estimate, without the digits that are only noise."""
        if 0 < self.margin < math.inf:
            return round(self.scaled, 1 - math.floor(math.log10(self.margin)))
        return self.scaled


@dataclass(frozen=True)
class Influences:
    """All that acts on one measure."""

    measure: str
    details: Details
    better: int
    """1 if more is better, -1 if less is, and 0 if the measure has no goal."""
    ranking: list[Influence]
    """The strongest first."""
    moves: list[Move]
    """Those that are not trivial: the best first, or without a goal the largest."""

    def worth(self, move: Move) -> float:
        """Return what a move gains, or without a goal its size."""
        return _worth(move, self.better)


def influences_of(results: Results) -> list[Influences]:
    """Return the influences on each measure that has sensitivities."""
    result, variables = Result.read(results), Variables(results)
    factors = results.get("design", {}).get("factors", [])
    chosen = {*map(normal_name, results.get("set", {})), *(each["name"] for each in factors)}
    found = []
    for measure, rows in result.sensitivity.items():
        details, better = result.sensitivity_details[measure], _better(results, variables[measure])
        rows = [row for row in rows if is_a_choice(row, details.arguments, chosen)]
        steps = [row for row in details.steps if is_a_choice(row, details.arguments, chosen)]
        solved = _halved_or_doubled(result.halving.get(measure)) + _steps(steps, details.at_base)
        moves = _one_for_each(solved, better)
        sloped = [row for row in rows if row.rank and math.isfinite(row.scaled)]
        ranking = [_by_slope(row, moves.pop(row.name, None), row.name in chosen) for row in sloped]
        told = [each.move for each in ranking if each.move] + list(moves.values())
        ranking += [
            _by_move(move, details.at_base.value, move.name in chosen)
            for move in moves.values()
            if details.at_base.value and not has_named_levels(variables[move.name])
        ]
        ranking = sorted(
            (x for x in ranking if abs(x.scaled) > 0), key=lambda each: -abs(each.scaled)
        )
        told = [move for move in told if not is_trivial(move.change, details.at_base)]
        told.sort(key=lambda move: -_worth(move, better))
        found.append(Influences(measure, details, better, ranking, told))
    return found


def repeated(results: Results, found: list[Influences]) -> dict[str, str]:
    """Return each measure that only repeats another, with that one.

    The one that is kept has the target, or else is far from 1, where changes are easier to read.
    """

    def changes(each: Influences) -> dict[Hashable, float]:
        value = each.details.at_base.value
        slopes: dict[Hashable, float] = {x.name: x.scaled * value for x in each.ranking}
        return slopes | {(x.name, x.to): x.change for x in each.moves}

    def order(each: Influences) -> tuple[bool, bool]:
        has_target = each.measure in targeted_measures(results)
        return not has_target, size_of(each.details.at_base) != abs(each.details.at_base.value)

    solved = [each for each in found if not each.details.arithmetic]
    return repeats({each.measure: changes(each) for each in sorted(solved, key=order)})


def _better(results: Results, response: Variable) -> int:
    """Return the direction of a measure's goal, or else that of a target on it."""
    stored = results.get("halving", {}).get(response.name, {}).get("better")
    of_target = targeted_measures(results).get(response.name)
    direction = response.goal or stored or of_target  # the first release stored no goals
    return {"max": 1, "more": 1, "min": -1, "less": -1}.get(direction or "", 0)


def _worth(move: Move, better: int) -> float:
    return better * move.change if better else abs(move.change)


def _halved_or_doubled(halving: Halving | None) -> list[Move]:
    rows = halving.changes if halving else []
    return [Move(row.name, row.from_, row.to, row.result, row.change, False) for row in rows]


def _steps(rows: list[IntegerStep], at_base: Value) -> list[Move]:
    base, rest = at_base.parts
    return [
        Move(row.name, row.value, row.value + step, Value.of(base, rest + change), change, True)
        for row in rows
        for step, change in ((1, row.step_up), (-1, row.step_down))
        if math.isfinite(change)
    ]


def _one_for_each(moves: list[Move], better: int) -> dict[str, Move]:
    """Choose each parameter's best move. If none improves the measure, take the one upwards.

    A count whose best step is to 0 has no move, since "0 of 4 are needed" is no system to advise.
    """
    chosen: dict[str, Move] = {}
    for move in sorted(moves, key=lambda each: (-max(better * each.change, 0), -abs(each.to))):
        chosen.setdefault(move.name, move)
    return {move.name: chosen[move.name] for move in moves if chosen[move.name].to != 0}


def _by_slope(row: Sensitivity, move: Move | None, is_chosen: bool) -> Influence:
    margin = 0.0 if row.high is None else row.high - row.scaled
    return Influence(row.name, row.value, row.scaled, margin, move, True, is_chosen)


def _by_move(move: Move, at_base: float, is_chosen: bool) -> Influence:
    scaled = move.from_ / at_base * move.change / (move.to - move.from_)
    return Influence(move.name, move.from_, scaled, 0.0, move, False, is_chosen)
