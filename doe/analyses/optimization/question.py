"""Reads [optimize]: what may be chosen, what is wanted, and what must hold."""

from dataclasses import dataclass, replace

from doe.analyses.improve.target import (
    checked_bound,
    comparison,
    joined_by_and,
    response_named,
    text_of,
)
from doe.analyses.optimization.config import Config, OptimizeSection
from doe.analyses.optimization.decisions import Decisions, decisions_of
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

    @property
    def needed(self) -> list[Scalar]:
        """What must be known of a design to judge it."""
        sides = (side for each in self.conditions for side in (each.measure, each.bound))
        return _distinct([*(measure for measure, _ in self.objectives), *sides])

    @property
    def measures(self) -> list[Scalar]:
        return _distinct([*self.shown, *self.needed])


def question_of(campaign: Campaign, checked: bool = False) -> Question | None:
    """Read the table, if the campaign has it. If `checked`, doubtful bounds get their notes."""
    section = campaign.config(Config).optimize
    if section is None:
        return None
    if campaign.sections.data:
        hint = "use a model, or read the best runs in the report without [optimize]"
        raise InputError("a table of runs cannot be optimised", section.location, hint)
    if not campaign.factors:
        hint = "add [factors] with what may be chosen, such as spares = [0, 4]"
        raise InputError("there is nothing to choose", section.location, hint)
    objectives = _objectives(section, campaign.responses)
    known = [*campaign.responses, *(measure for measure, _ in objectives)]
    parts = (part for written in section.subject_to for part in joined_by_and(written))
    read = (_condition(campaign, part, checked) for part in parts)
    conditions = [replace(each, measure=_as_named(each.measure, known)) for each in read]
    shown = _distinct([*known, *(each.measure for each in conditions if each.operator != HOLDS)])
    decisions = decisions_of(campaign, [*known, *(each.measure for each in conditions)])
    return Question(section, decisions, objectives, conditions, shown)


def _objectives(section: OptimizeSection, responses: list[Scalar]) -> list[tuple[Scalar, str]]:
    found: list[tuple[Scalar, str]] = []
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
