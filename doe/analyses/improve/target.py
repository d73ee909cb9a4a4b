"""Reads conditions such as "downtime <= 2 h", for every analysis that has a target."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from doe.analyses.improve.config import Config
from doe.analyses.phrases import RELATIONS, in_all_digits
from doe.analyses.sensitivity.choices import is_arithmetic
from doe.campaign.campaign import Campaign
from doe.campaign.labels import labels_of
from doe.campaign.measure_traits import TraitFinder
from doe.core.parameters import normal_name
from doe.document.numbers import in_full
from doe.document.variables import Variables
from doe.engine.compilation import CompiledModel
from doe.language import syntax
from doe.language.errors import DoeError, InputError
from doe.language.parser import parse
from doe.language.source import Scalar

_DIMENSIONS = {1: "a time", -1: "a rate", 0: "a number without a unit"}
_PROBABILITIES = {"P", "reached", "top_event", "interval_availability"} | {
    prefix + name for prefix in ("", "un") for name in ("availability", "reliability")
}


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


def improve_conditions(campaign: Campaign, notes: bool = False) -> list[Target]:
    """Return the conditions of the target of [improve], or none without that table."""
    section = campaign.config(Config).improve
    if section is None:
        return []
    if not section.target:
        cause = 'the key "target" is missing' if section.target is None else "the target is empty"
        raise InputError(cause, section.location, 'add target = "downtime <= 20"')
    return read_conditions(campaign, section.target, notes)


def checked_bound(campaign: Campaign, measure: Scalar, bound: Scalar, notes: bool = True) -> Scalar:
    """Return a bound, given as the user wrote it, as an expression in the unit of its measure.

    A unit that cannot be the measure's is refused. A bare number that probably does not mean
    what the user thinks gets a note in the campaign, unless `notes` is false.
    """
    converted = _in_unit_of(campaign, measure, bound)
    with suppress(DoeError):  # a side that is wrong is reported when it is checked
        note = _doubt_about(campaign, measure, bound) if notes and campaign.has_model else ""
        if note and note not in campaign.notes:
            campaign.notes.append(note)
    return converted


def _in_unit_of(campaign: Campaign, measure: Scalar, bound: Scalar) -> Scalar:
    if not campaign.has_model or not isinstance(bound.value, str):
        return bound
    try:
        traits, node = TraitFinder(campaign.model.compiled(campaign.base)), parse(bound)
        left, right = traits.of(parse(measure)), traits.of(node)
    except DoeError:  # it is reported when the model or that side is checked
        return bound
    has_unit = any(isinstance(x, syntax.Literal) and x.unit for x in syntax.walk(node))
    if has_unit and left.unscaled and right.power not in (None, left.power):
        kinds = [_DIMENSIONS.get(x.power or 0, "of another dimension") for x in (left, right)]
        example = "2 h" if left.power == 1 else "2/h" if left.power == -1 else "0.02"
        raise InputError(
            f'{measure.value} is {kinds[0]}, but its bound "{bound.value}" is {kinds[1]}',
            bound.location,
            f"write a bound such as {example}",
        )
    if left.hours_a_year and isinstance(node, syntax.Literal) and node.unit == "%":
        cause = f'{measure.value} is in hours a year, but its bound "{bound.value}" is a share'
        raise InputError(cause, bound.location, "bound the unavailability, or write a time")
    # Downtime is in hours a year, whereas any other time is in the unit of the file.
    is_time = right.power == 1 and not right.hours_a_year
    if left.hours_a_year and is_time and campaign.model.unit != "h":
        return Scalar(f"({bound.value}) / (1 h)", bound.location)
    return bound


def _doubt_about(campaign: Campaign, measure: Scalar, bound: Scalar) -> str:
    """Say what a bare number means, if the report shows another or no probability can be it."""
    try:
        number = float(bound.value)
    except ValueError:
        return ""
    shown = Variables({"labels": labels_of(campaign, [measure, *campaign.responses])})[
        measure.value
    ]
    typed = str(bound.value).strip()
    opening = f"In the target for {measure.value}, {typed} means"
    if number > 1 and _is_probability(campaign.model.compiled(campaign.base), parse(measure)):
        percent = in_full(float(f"{100 * number:.13g}"))
        return f"{opening} {percent}%, which no probability reaches. For per cent, write {typed}%."
    if shown.scale == 1 or number == 0 or not np.isfinite(number):
        return ""
    meant = in_all_digits(shown, number)
    written = f"{typed} {shown.unit}".removesuffix(" a year").replace(" per ", "/")
    return f"{opening} {meant}. If you meant {written.replace(' %', '%')}, write it with that unit."


def _is_probability(compiled: CompiledModel, node: syntax.Node) -> bool:
    """Whether a measure is a built-in probability, or the model's own name for one."""
    own = {str(key): x for key, x in compiled.top.definition.sections.measures.items()}
    while isinstance(node, syntax.Reference) and node.bare in own:
        node = own.pop(str(node.bare))
    named = node.callee if isinstance(node, syntax.Call) else node
    return isinstance(named, syntax.Reference) and named.parts[-1].name in _PROBABILITIES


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
