"""Reads [optimize.desirability], and gives a search the overall desirability as a measure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from doe.analyses.optimization.config import DesirabilitySection
from doe.analyses.optimization.fitted import Goal
from doe.analyses.optimization.result import Optimum
from doe.analyses.optimization.sources import Source
from doe.campaign.campaign import Campaign
from doe.campaign.records import Record
from doe.engine.evaluation import Evaluation, Values
from doe.language.errors import InputError
from doe.language.source import Scalar
from doe.numerics.autodiff import Array
from doe.stats.desirability import Ramp, overall

DESIRABILITY = "desirability"


def goal_of(campaign: Campaign, measure: Scalar, written: DesirabilitySection) -> Goal:
    """Return one entry. In a table of runs, a limit that is left out is the observed one."""
    goal = written.goal or "target"
    if goal != "target":
        written.forbid(f'does not go with goal = "{goal}"', "target")
    elif written.target is None:
        hint = 'write goal = "max", goal = "min", or target = 5'
        raise InputError(f"{measure.value} needs a goal or a target", measure.location, hint)
    seen = _observed(campaign, measure.value)
    if not len(seen) and None in (written.low, written.high):
        cause = f"{measure.value} has no observed range, so it needs limits"
        raise InputError(cause, measure.location, 'write { goal = "max", low = .., high = .. }')
    low = float(seen.min()) if written.low is None else written.low
    high = float(seen.max()) if written.high is None else written.high
    if not (low < high if written.target is None else low < written.target < high):
        order = "low < high" if written.target is None else "low < target < high"
        cause = f"{measure.value} needs {order}, but its limits are {low:g} and {high:g}"
        hint = "give both low and high" if len(written.given("low", "high")) < 2 else ""
        raise InputError(cause, measure.location, hint)
    shape = {"weight": written.weight, "importance": written.importance}
    return Goal(
        measure=measure.value, goal=goal, low=low, high=high, target=written.target, **shape
    )


def _observed(campaign: Campaign, name: str) -> Array:
    if campaign.measured and name in campaign.measured.evaluation.measures:
        values = campaign.measured.evaluation.measures[name].value
        return np.asarray(values[np.isfinite(values)])
    factors = campaign.measured.design.factors if campaign.measured else []
    return np.array([y for x in factors if x.name == name and x.numeric for y in x.levels])


def ramp_of(goal: Goal) -> Ramp:
    low, target, high = goal.low, goal.high, np.inf
    if goal.goal == "min":
        low, target, high = -np.inf, goal.low, goal.high
    elif goal.target is not None:
        target, high = goal.target, goal.high
    return Ramp(low, target, high, goal.weight, goal.importance)


@dataclass(frozen=True)
class Desirable:
    """A `Source` that adds the overall desirability to the values of another."""

    source: Source
    goals: list[tuple[Scalar, Goal]]

    def solve(self, points: Array, measures: Sequence[Scalar]) -> Evaluation:
        return self._joined(self.source.solve(points, self._asked(measures)))

    def confirm(self, points: Array, measures: Sequence[Scalar]) -> Evaluation:
        return self._joined(self.source.confirm(points, self._asked(measures)))

    def current(self, measures: Sequence[Scalar]) -> tuple[Record, Evaluation] | None:
        found = self.source.current(self._asked(measures))
        return found and (found[0], self._joined(found[1]))

    def _asked(self, measures: Sequence[Scalar]) -> list[Scalar]:
        asked = {each.value: each for each in [*measures, *(x for x, _ in self.goals)]}
        return [each for name, each in asked.items() if name != DESIRABILITY]

    def _joined(self, found: Evaluation) -> Evaluation:
        for measure in (x for x, _ in self.goals if found.measures[x.value].intervals):
            cause = f"{measure.value} is simulated, and a desirability would hide its noise"
            raise InputError(cause, measure.location, "use minimize or maximize, with subject_to")
        parts = [found.measures[measure.value].value for measure, _ in self.goals]
        values = Values(len(parts[0]))
        values.base[:] = overall([ramp_of(goal) for _, goal in self.goals], parts)
        values.method[:] = "arithmetic"
        return replace(found, measures=found.measures | {DESIRABILITY: values})


def with_goals(optimum: Optimum, goals: list[Goal]) -> Optimum:
    """Add the goals. The negative values that guided the search become a desirability of 0."""
    curve = optimum.curve
    named = [optimum.best, optimum.nearest, optimum.current, *optimum.ties]
    for design in filter(None, [*named, *(curve.designs if curve else ())]):
        design["responses"][DESIRABILITY] = max(design["responses"][DESIRABILITY], 0.0)
    curve = curve and replace(curve, others=[[x, max(y, 0.0)] for x, y in curve.others])
    return replace(optimum, curve=curve, goals=goals)
