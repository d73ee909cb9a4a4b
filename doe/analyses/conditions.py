"""Reads conditions such as "downtime <= 2 h", for every analysis that has a target."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from doe.analyses.bounds import checked_bound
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
    """A bound that a measure is to meet: a target, or one of its conditions."""

    text: str
    measure: Scalar
    bound: Scalar
    better: float
    """1 if more is better, -1 if less is."""
    strict: bool
    """Whether the bound itself misses the target."""


def read_conditions(
    campaign: Campaign, texts: Iterable[Scalar], notes: bool = True
) -> list[Target]:
    """Read inequalities that must all hold, of which one text may join several with "and".

    The bounds are ready to evaluate; see `checked_bound`.
    """
    parts = {part.value: part for text in texts for part in joined_by_and(text)}
    found = [comparison(campaign, part) for part in parts.values()]
    return [replace(x, bound=checked_bound(campaign, x.measure, x.bound, notes)) for x in found]


def joined_by_and(written: Scalar) -> list[Scalar]:
    """Return the parts of "a and (b and c)", without the brackets around each."""
    node = parse(written)
    if isinstance(node, syntax.Operation) and node.operator == "and":
        return [part for each in node.operands for part in joined_by_and(text_of(each))]
    return [text_of(node)]


def text_of(node: syntax.Node) -> Scalar:
    """Return a part of an expression, such that an error in it points at its own place."""
    source, start, _ = node.span
    later_lines = source.lines[str(source.value)[:start].count("\n") :]
    return Scalar(node.span.text, node.location, later_lines)


def refuse_alternatives(node: syntax.Node) -> None:
    if isinstance(node, syntax.Operation) and node.operator == "or":
        raise InputError(
            'a target cannot have "or": all of its conditions must hold',
            node.location,
            'join the conditions with "and", or run the campaign once for each alternative',
        )


def comparison(campaign: Campaign, written: Scalar) -> Target:
    """Split an inequality into its measure and its bound, which may stand on either side."""
    node = parse(written)
    refuse_alternatives(node)
    if not isinstance(node, syntax.Operation) or node.operator not in RELATIONS:
        raise InputError(
            "a target compares a measure with a number", node.location, 'write "downtime <= 20"'
        )
    text, place = node.span.text, place_of_operator(node.span.text)
    left, right = (
        Scalar(side.strip(), node.location)
        for side in (text[:place], text[place + len(node.operator) :])
    )
    better, strict = 1.0 if node.operator[0] == ">" else -1.0, len(node.operator) == 1
    if _likeness_to_a_measure(campaign, left) < _likeness_to_a_measure(campaign, right):
        return Target(text, right, left, -better, strict)
    return Target(text, left, right, better, strict)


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
    if not campaign.has_model:
        return 3 if response_named(side.value, campaign.responses) else 2
    is_parameter = False
    with suppress(DoeError):  # a side that is wrong is reported when it is checked
        compiled = campaign.model.compiled(campaign.base)
        if not is_arithmetic(compiled, side):
            return 4
        is_parameter = normal_name(side.value) in compiled.parameters
    return 3 if response_named(side.value, campaign.responses) else 1 if is_parameter else 2
