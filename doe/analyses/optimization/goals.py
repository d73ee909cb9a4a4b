"""What the report says of a desirability."""

from dataclasses import dataclass

import numpy as np

from doe.analyses.findings import Claim, Finding, Priority
from doe.analyses.optimization import wording
from doe.analyses.optimization.desirability import DESIRABILITY, ramp_of
from doe.analyses.optimization.fitted import Goal
from doe.analyses.optimization.result import Optimum
from doe.analyses.phrases import first_that_fits, listed
from doe.campaign.records import Record
from doe.document.blocks import Section
from doe.document.numbers import joined, number, shown
from doe.document.variables import Variables

_GOALS = "desirabilities"


@dataclass(frozen=True)
class Undesirable(Claim):
    """No design that was found has a desirability above 0. The best has 0 in these measures."""

    measures: list[str]

    def finding(self, variables: Variables) -> Finding:
        key = "Nothing that was examined is within all the limits"
        text = f"{key} of the desirability. What is recommended only comes closest, and fails in "
        return Finding(f"{text}{listed(variables, self.measures)}.", key, _GOALS, Priority.WARNING)


@dataclass(frozen=True)
class Compromise(Claim):
    """The best design has these values of the measures that the desirability joins."""

    optimum: Optimum
    best: Record

    def finding(self, variables: Variables) -> Finding:
        names = [each.measure for each in self.optimum.goals]
        values = (wording.value(self.optimum, self.best, name, variables) for name in names)
        told = joined([f"{variables[x].label} is {y}" for x, y in zip(names, values, strict=True)])
        key = "best compromise"
        opening = f"At the {key},{' as predicted,' * bool(self.optimum.fitted)} {told}."
        if self.best["responses"][DESIRABILITY] > 1 - 1e-6 and not self.optimum.search.designs:
            more = "Every goal is met, so other levels may be as good, and stricter limits better."
            opening = first_that_fits(f"{opening} {more}", opening)
        return Finding(opening, key, _GOALS, Priority.ANSWER, is_on_target=True)


def goal_claims(optimum: Optimum) -> list[Claim]:
    if not (optimum.goals and (best := optimum.best)):
        return []
    failed = [each.measure for each in optimum.goals if not _own(each, best)]
    return [Undesirable(failed)] if failed else [Compromise(optimum, best)]


def goal_table(section: Section, optimum: Optimum, design: Record, variables: Variables) -> None:
    rows = []
    for each in optimum.goals:
        variable = variables[each.measure]
        goal = {"min": "minimise", "max": "maximise"}.get(each.goal)
        row = [variable.opening, goal or f"target {variable.value(each.target, 6)}"]
        row += [variable.value(limit, 6) for limit in (each.low, each.high)]
        row += [shown(each.weight), shown(each.importance)]
        value = wording.value(optimum, design, each.measure, variables)
        rows.append([*row, value, shown(round(_own(each, design), 4))])
    columns = ["Measure", "Goal", "Low", "High", "Weight", "Importance", "Value", "Desirability"]
    caption = "The desirabilities. The overall one is their geometric mean, weighted by importance."
    section.table(caption, columns, rows, name=_GOALS)


def _own(goal: Goal, design: Record) -> float:
    return float(ramp_of(goal).desirability(np.array(number(design["responses"][goal.measure]))))
