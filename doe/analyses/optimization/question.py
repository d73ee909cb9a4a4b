"""Reads [optimize]: what may be chosen, what is wanted, and what must hold."""

import re
from dataclasses import dataclass, replace

from doe.analyses.bounds import checked_bound
from doe.analyses.conditions import comparison, joined_by_and, response_named, text_of
from doe.analyses.optimization.config import Config, OptimizeSection
from doe.analyses.optimization.decisions import Decisions, decisions_of
from doe.analyses.optimization.desirability import DESIRABILITY, goal_of
from doe.analyses.optimization.fitted import Goal
from doe.analyses.phrases import RELATIONS, operator_of
from doe.campaign.campaign import Campaign
from doe.language import syntax
from doe.language.errors import InputError
from doe.language.parser import parse
from doe.language.source import Scalar

HOLDS = "holds"
"""The operator of a condition that is only true or false, such as "a > 1 or b > 1"."""


@dataclass(frozen=True)
class Condition:
    """One constraint, with its measure on the left."""

    text: str
    measure: Scalar
    operator: str
    bound: Scalar
    """An expression in the unit of the measure. It may differ between designs."""


@dataclass(frozen=True)
class Question:
    """What a search is to answer."""

    section: OptimizeSection
    decisions: Decisions
    objectives: list[tuple[Scalar, str]]
    """Each measure with its goal, "min" or "max", in the order of the file."""
    conditions: list[Condition]
    shown: list[Scalar]
    """The responses of a design: the campaign's, the objectives and the constraints' measures."""
    goals: list[tuple[Scalar, Goal]]
    """The parts of the desirability, if that is the objective."""

    @property
    def needed(self) -> list[Scalar]:
        """What must be known of a design to judge it."""
        sides = (side for each in self.conditions for side in (each.measure, each.bound))
        return _distinct([*(measure for measure, _ in self.objectives), *sides])

    @property
    def measures(self) -> list[Scalar]:
        return _distinct([*self.shown, *self.needed])

    def of_source(self, measures: list[Scalar]) -> list[Scalar]:
        """Return some measures with the parts of the desirability in its place."""
        own = (each for each in measures if not (self.goals and each.value == DESIRABILITY))
        return _distinct([*own, *(measure for measure, _ in self.goals)])


def question_of(
    campaign: Campaign, checked: bool = False, decisions: Decisions | None = None
) -> Question | None:
    """Read the table, if the campaign has it. If `checked`, doubtful bounds get their notes.

    A table of runs has a question only for a caller that brings the `decisions`.
    """
    section = campaign.config(Config).optimize
    if section is None or (campaign.sections.data and not decisions):
        return None
    if not (campaign.factors or decisions):
        hint = "add [factors] with what may be chosen, such as spares = [0, 4]"
        raise InputError("there is nothing to choose", section.location, hint)
    objectives = _objectives(section, campaign.responses)
    goals = _goals(campaign, section)
    known = [*campaign.responses, *(measure for measure, _ in [*goals, *objectives])]
    read = (x for written in section.subject_to for x in _conditions(campaign, written, checked))
    conditions = [replace(each, measure=_as_named(each.measure, known)) for each in read]
    shown = _distinct([*known, *(each.measure for each in conditions if each.operator != HOLDS)])
    measures = [*campaign.responses, *(x for x, _ in goals or objectives)]
    decisions = decisions or decisions_of(campaign, [*measures, *(x.measure for x in conditions)])
    return Question(section, decisions, objectives, conditions, shown, goals)


def _objectives(section: OptimizeSection, responses: list[Scalar]) -> list[tuple[Scalar, str]]:
    found: list[tuple[Scalar, str]] = []
    if section.desirability:
        section.forbid("cannot be given beside a desirability", "minimize", "maximize")
        return [(Scalar(DESIRABILITY, section.key_location(DESIRABILITY)), "max")]
    for key in section.given("minimize", "maximize"):
        for measure in getattr(section, key):
            if response_named(measure.value, [each for each, _ in found]):
                cause = f'"{measure.value}" is an objective already'
                raise InputError(cause, measure.location, "keep one")
            found.append((_as_named(measure, responses), key[:3]))
    if not found:
        hint = 'add minimize = "downtime", or maximize = ..'
        raise InputError("there is no objective", section.location, hint)
    return found


def _goals(campaign: Campaign, section: OptimizeSection) -> list[tuple[Scalar, Goal]]:
    found = []
    for key, written in section.desirability.items():
        measure = _as_named(Scalar(str(key), key.location), campaign.responses)
        found.append((measure, goal_of(campaign, measure, written)))
    for each in [*campaign.responses, *(measure for measure, _ in found)] if found else ():
        if each.value == DESIRABILITY:
            cause = f'"{DESIRABILITY}" is the name of the joined objective'
            raise InputError(cause, each.location, "give this one another name")
    return found


def _conditions(campaign: Campaign, written: Scalar, checked: bool) -> list[Condition]:
    """Read one text. A column such as "Yield (%)" is no expression, but may stand on the left."""
    parts = re.fullmatch(r"(.+?)(<=|>=|==|<|>)([^<>=]+)", written.value)
    name = parts[1].strip() if parts else ""
    if parts and campaign.measured and not name.isidentifier():
        factors = (each.name for each in campaign.design.factors)
        if name in (*factors, *(each.value for each in campaign.responses)):
            measure, bound = (Scalar(x, written.location) for x in (name, parts[3].strip()))
            return [Condition(written.value, measure, parts[2], bound)]
    return [_condition(campaign, part, checked) for part in joined_by_and(written)]


def _condition(campaign: Campaign, written: Scalar, checked: bool) -> Condition:
    node, text = parse(written), written.value
    operator = node.operator if isinstance(node, syntax.Operation) else ""
    if operator in RELATIONS:
        target = comparison(campaign, written)
        measure, bound = target.measure, target.bound
        operator = operator_of(target.better < 0, target.strict)
    elif isinstance(node, syntax.Operation) and operator in ("==", "="):
        sides = sorted(node.operands, key=lambda side: isinstance(side, syntax.Literal))
        (measure, bound), operator = map(text_of, sides), "=="
    elif operator in ("or", "not", "!="):
        return Condition(text, written, HOLDS, Scalar("1", written.location))
    else:
        hint = 'write "cost <= 25000"'
        raise InputError("a constraint compares a measure with a bound", node.location, hint)
    bound = checked_bound(campaign, measure, bound, notes=checked)
    return Condition(text, measure, operator, bound)


def _as_named(measure: Scalar, known: list[Scalar]) -> Scalar:
    """Return a measure as it was first typed, so that it is solved and shown once."""
    name = response_named(measure.value, known)
    return measure if name in (None, measure.value) else Scalar(name, measure.location)


def _distinct(measures: list[Scalar]) -> list[Scalar]:
    return list({measure.value: measure for measure in measures}.values())
