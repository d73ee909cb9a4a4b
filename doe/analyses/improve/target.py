"""Reads the target of [improve], which the best runs and the sweeps use too."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from doe.analyses.improve.config import Config
from doe.analyses.phrases import RELATIONS
from doe.analyses.sensitivity.choices import is_arithmetic
from doe.campaign.campaign import Campaign
from doe.core.parameters import normal_name
from doe.language import syntax
from doe.language.errors import DoeError, InputError
from doe.language.parser import parse
from doe.language.source import Scalar


@dataclass(frozen=True)
class Target:
    """A bound that a measure is to meet."""

    measure: Scalar
    bound: Scalar
    better: float
    """1 if more is better, -1 if less is."""
    strict: bool
    """Whether the bound itself misses the target."""


def target_of(campaign: Campaign) -> Target | None:
    """Read the target, if the campaign has the table [improve]. Either side may be the bound."""
    section = campaign.config(Config).improve
    if section is None:
        return None
    if section.target is None:
        raise InputError(
            'the key "target" is missing', section.location, 'add target = "downtime <= 20"'
        )
    node, text = parse(section.target), section.target.value
    if not isinstance(node, syntax.Operation) or node.operator not in RELATIONS:
        raise InputError(
            "a target compares a measure with a number", node.location, 'write "downtime <= 20"'
        )
    place = place_of_operator(text)
    left, right = (
        Scalar(side.strip(), section.target.location)
        for side in (text[:place], text[place + len(node.operator) :])
    )
    better, strict = 1.0 if node.operator[0] == ">" else -1.0, len(node.operator) == 1
    if _likeness_to_a_measure(campaign, left) < _likeness_to_a_measure(campaign, right):
        return Target(right, left, -better, strict)
    return Target(left, right, better, strict)


def response_named(measure: str, responses: list[Scalar]) -> str | None:
    """Return the response that is written like a measure, apart from its spaces."""
    unspaced = "".join(measure.split())
    return next((x.value for x in responses if "".join(x.value.split()) == unspaced), None)


def place_of_operator(text: str) -> int:
    """Return the position of the first < or > among those that the fewest brackets enclose."""
    depths = np.cumsum([(letter in "([{") - (letter in ")]}") for letter in text])
    places = [index for index, letter in enumerate(text) if letter in "<>"]
    return min(places, key=lambda index: depths[index])


def _likeness_to_a_measure(campaign: Campaign, side: Scalar) -> int:
    """Rank one side of a target. The side with the lower rank is the bound.

    From the lowest, a side is a number, a parameter, a formula of parameters such as a cost, a
    response, or something for which the model must be solved.
    """
    if not any(isinstance(part, syntax.Reference) for part in syntax.walk(parse(side))):
        return 0
    is_parameter = False
    with suppress(DoeError):  # a side that is wrong is reported when it is checked
        compiled = campaign.model.compiled(campaign.base)
        if not is_arithmetic(compiled, side):
            return 4
        is_parameter = normal_name(side.value) in compiled.parameters
    return 3 if response_named(side.value, campaign.responses) else 1 if is_parameter else 2
