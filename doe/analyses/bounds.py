"""Checks the unit of a condition's bound, and converts it to that of the measure."""

from contextlib import suppress

import numpy as np

from doe.analyses.phrases import in_all_digits
from doe.campaign.campaign import Campaign
from doe.campaign.labels import labels_of
from doe.campaign.measure_traits import TraitFinder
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
    if left.hours_a_year and isinstance(node, syntax.Literal) and node.span.text.endswith("%"):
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
