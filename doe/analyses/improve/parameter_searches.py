"""The searches along each parameter: what it needs to be, or how far it may go."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from doe.analyses.improve.in_step import moves_a_period, traps
from doe.analyses.improve.result import Grade, InStep, Limit, Need
from doe.analyses.improve.target_search import Search
from doe.analyses.improve.wording import as_solved
from doe.analyses.sensitivity.base_point import own_measures
from doe.analyses.sensitivity.choices import is_arithmetic
from doe.campaign.campaign import Campaign
from doe.campaign.probing import Probe, at_point
from doe.campaign.study import Study
from doe.core.terms import Apply, Number, Term
from doe.document.numbers import joined
from doe.document.variables import Variables
from doe.engine.gradients import ParameterValue
from doe.language.errors import DoeError
from doe.language.source import Scalar
from doe.numerics.autodiff import Array

_STEPS_IF_LISTED, _STEPS_OTHERWISE = 10, 3
"""Each step of an integer may explore a larger state space."""
_MOST_GRADES, _PARAMETERS_FOR_A_GRADE = 2, 3


def search_along(
    probe: Probe,
    parameter: ParameterValue,
    gap: float,
    better: float,
    variables: Variables,
    is_listed: bool,
) -> Search:
    """Set up the search along one parameter, which the user `is_listed` or we chose."""
    campaign = probe.study.campaign
    is_period = not parameter.integer and moves_a_period(
        campaign.model, campaign.base, parameter.name, parameter.value
    )
    steps = _STEPS_IF_LISTED if is_listed else _STEPS_OTHERWISE
    # A count of 0 seldom describes a real system, so it is advised only where the user asks.
    least = 0 if is_listed or better * gap <= 0 else 1
    return Search(probe, parameter, gap, better, variables[parameter.name], is_period, steps, least)


def needs_of(searches: Sequence[Search]) -> list[Need]:
    """Return what each parameter needs: the smallest change first, and then the nearest miss."""
    found = []
    for search in searches:
        order, row = search.run()
        if row.confirmed is not None:
            row = replace(row, in_step=_traps(search, row.confirmed, row.confirmed > row.value))
        found.append((not row.reachable, order, row))
    return [row for _, _, row in sorted(found, key=lambda each: each[:2])]


def limits_of(searches: Sequence[Search]) -> list[Limit]:
    """Return how far each parameter may go, with the one that has least room first."""
    found = []
    for search in searches:
        row = search.limits()
        ends = [(end, above) for end, above in ((row.low, True), (row.high, False)) if end]
        in_step = [trap for end, above in ends for trap in _traps(search, end, above)]
        found.append(replace(row, in_step=in_step))
    return sorted(found, key=_room)


def _room(row: Limit) -> tuple[bool, float]:
    ends = [end for end in (row.low, row.high) if end is not None]
    ratios = [abs(math.log(end / row.value)) for end in ends if 0 < end * row.value < math.inf]
    return not ends, min(ratios, default=math.inf)


def _traps(search: Search, value: float, safe_above: bool) -> list[InStep]:
    campaign = search.probe.study.campaign
    return (
        traps(search, campaign.model, campaign.base, value, safe_above) if search.is_period else []
    )


def graded_measures(campaign: Campaign) -> list[Scalar]:
    """Return the model's own measures that round a result to a whole number, as a SIL does."""
    compiled = campaign.model.compiled(campaign.base)
    own = own_measures(campaign)
    return [x for x in own if _is_whole(compiled.measure(x)) and not is_arithmetic(compiled, x)]


def _is_whole(term: Term) -> bool:
    match term:
        case Number():
            return float(term.value).is_integer()
        case Apply(operator="floor" | "ceil"):
            return True
        case Apply(operator="if"):
            return all(map(_is_whole, term.operands[1:]))
        case Apply(operator="+" | "negative" | "min" | "max"):
            return all(map(_is_whole, term.operands))
    return False


class _Departure(Probe):
    """How far a measure is from its value at the base point, in either direction."""

    def __call__(self, settings: Array | float) -> Array:
        return np.abs(super().__call__(settings))

    def extreme(self, settings: Array, changes: Array, sign: float) -> tuple[float, float]:
        """Return the extreme sample. A grade is flat between its jumps, so none is refined."""
        best = int(np.nanargmax(sign * changes))
        return float(settings[best]), float(changes[best])


def grades_of(study: Study, measures: Sequence[Scalar], searches: Sequence[Search]) -> list[Grade]:
    """Return, for each graded measure, how far the parameters may go before it changes."""
    found = []
    for measure in measures[:_MOST_GRADES] if searches else []:
        with suppress(DoeError):  # nobody asked for it, so it is no loss
            origin = at_point(study, measure, study.campaign.base)
            own = [
                replace(
                    x,
                    probe=_Departure(study, measure, x.parameter.name, origin),
                    gap=0.5,
                    better=-1.0,
                )
                for x in searches[:_PARAMETERS_FOR_A_GRADE]
            ]
            if math.isfinite(sum(origin)):
                found.append(Grade(measure=measure.value, value=sum(origin), limits=limits_of(own)))
    return found


def search_notes(rows: Sequence[Need | Limit], measure: str, variables: Variables) -> Iterator[str]:
    """Say where a search failed, and which round values must be avoided."""
    response = variables[measure]
    for row in rows:
        parameter = variables[row.name]
        if row.not_found:
            yield f"The value for {parameter.label} could not be found, since {row.not_found}."
        if row.in_step:
            values = [as_solved(parameter, each.value) for each in row.in_step]
            yield (
                f"Do not round {parameter.label} to {joined(values)}. There it falls in step with "
                f"another periodic part, so {response.label} jumps and misses the target: it is "
                f"{response.value(row.in_step[0].result.written(), 6)} at {values[0]}. "
                "A value beside those holds in the long run, as the parts drift apart; staggering "
                "them on purpose, as with first_test, holds from the start."
            )
