"""Reads the targets and the bands of a sweep."""

import math
import re
from contextlib import suppress

from doe.analyses.bounds import checked_bound
from doe.analyses.conditions import joined_by_and, refuse_alternatives, response_named
from doe.analyses.improve.target import improve_conditions
from doe.analyses.phrases import operator_of
from doe.analyses.sweeps.config import SweepSection
from doe.analyses.sweeps.result import Band, Target
from doe.campaign.campaign import Campaign
from doe.core.parameters import normal_name
from doe.language import schema
from doe.language.errors import DoeError, InputError, listing
from doe.language.parser import parse
from doe.language.source import Scalar

_BOUND = re.compile(r"(.*?)\s*([<>]=?)\s*([^<>]+)", re.DOTALL)


def targets(campaign: Campaign, section: SweepSection, responses: list[Scalar]) -> list[Target]:
    """Return the sweep's own targets; without the key, that of [improve] if it applies."""
    if not section.given("target"):
        return _of_improve(campaign, section, responses)
    found = []
    for label, written in ((x, part) for x, text in section.target for part in _parts(text)):
        parts = _BOUND.fullmatch(written.value)
        response = response_named(parts[1], responses) if parts else None
        if not parts or not response:
            names = listing(each.value for each in responses)
            cause = "a target compares a response of the sweep with a number"
            hint = f'write "{responses[0].value} <= 2"; the responses are {names}'
            raise InputError(cause, written.location, hint)
        measure, typed = (Scalar(each, written.location) for each in (response, parts[3]))
        bound = _number(campaign, section, checked_bound(campaign, measure, typed))
        if math.isinf(bound):
            raise InputError("a target needs a finite number", written.location)
        found.append(Target(response=response, operator=parts[2], bound=bound, label=label))
    return found


def _parts(written: Scalar) -> list[Scalar]:
    try:
        parts = joined_by_and(written)
    except DoeError:  # the response of a Python function may have any name
        return [written]
    for part in parts:
        refuse_alternatives(parse(part))
    return parts


def _of_improve(campaign: Campaign, section: SweepSection, responses: list[Scalar]) -> list[Target]:
    conditions, found = [], []
    with suppress(DoeError):  # [improve] reports its own faults
        conditions = [] if section.ratio_of else improve_conditions(campaign)
    for each in conditions:
        with suppress(DoeError):  # a bound that moves with the sweep is not a line
            response = response_named(each.measure.value, responses)
            if response and math.isfinite(bound := _number(campaign, section, each.bound)):
                operator = operator_of(each.better < 0, each.strict)
                found.append(Target(response=response, operator=operator, bound=bound))
    return found


def bands(campaign: Campaign, section: SweepSection, responses: list[Scalar]) -> list[Band]:
    """Return the bands of the first response, lowest first."""
    found: list[Band] = []
    for label, written in section.bands.items():
        checked = [
            checked_bound(campaign, responses[0], each) if isinstance(each.value, str) else each
            for each in written
        ]
        ends = [_number(campaign, section, each) for each in checked]
        if len(ends) != 2 or not ends[0] < ends[1]:
            hint = f'write "{label}" = [1e-4, 1e-3]'
            raise InputError("a band is two numbers, the lower one first", label.location, hint)
        for other in found:
            if ends[0] < other.high and other.low < ends[1]:
                cause = f'the bands "{other.label}" and "{label}" overlap'
                raise InputError(cause, label.location, "let one end where the other starts")
        found.append(Band(response=responses[0].value, label=str(label), low=ends[0], high=ends[1]))
    return sorted(found, key=lambda band: band.low)


def _number(campaign: Campaign, section: SweepSection, written: Scalar) -> float:
    """Return a number, or the value of an expression that stays the same through the sweep."""
    schema.scalar(written, (int, float, str), "a number")
    with suppress(ValueError):
        if not math.isnan(plain := float(written.value)):
            return plain
    if not campaign.has_model or not isinstance(written.value, str):
        raise schema.expected("a number", written)
    model = campaign.model
    compiled = model.compiled(campaign.base)
    changed = [section.parameter.value, *section.series, *section.set]
    changed += [key for case in section.cases.values() for key in case]
    if moved := compiled.reaching([compiled.measure(written)]) & set(map(normal_name, changed)):
        cause = f"this value depends on {listing(sorted(moved))}, which the sweep changes"
        raise InputError(cause, written.location, "write a number")
    value = float(model.evaluate([written], campaign.base).measures[written.value].value[0])
    if math.isnan(value):
        raise InputError("this value is undefined", written.location, "write a number")
    return value
