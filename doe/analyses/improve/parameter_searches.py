"""The searches along each parameter: what it needs to be, or how far it may go."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from doe.analyses.improve.in_step import moves_a_period, traps
from doe.analyses.improve.joint_search import JointSearch
from doe.analyses.improve.result import Grade, InStep, Limit, Need
from doe.analyses.improve.standing import Standing
from doe.analyses.improve.target_search import Search
from doe.analyses.improve.wording import as_round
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
    study: Study,
    parameter: ParameterValue,
    standings: Sequence[Standing],
    variables: Variables,
    is_listed: bool,
) -> Search:
    """Set up the search along one parameter, which the user `is_listed` or we chose."""
    campaign, name = study.campaign, parameter.name
    is_period = not parameter.integer and moves_a_period(
        campaign.model, campaign.base, name, parameter.value
    )
    steps = _STEPS_IF_LISTED if is_listed else _STEPS_OTHERWISE
    # A count of 0 seldom describes a real system, so it is advised only where the user asks.
    least = 0 if is_listed or all(each.met for each in standings) else 1
    searches = {}
    for each in standings:
        probe, better = Probe(study, each.target.measure, name, each.origin), each.target.better
        searches[each.target.text] = Search(
            probe, parameter, each.gap, better, variables[name], is_period, steps, least
        )
    return JointSearch.of(searches) if len(searches) > 1 else searches.popitem()[1]


def needs_of(searches: Sequence[Search]) -> list[Need]:
    """Return what each parameter needs: the smallest change first, and then the nearest miss."""
    found = []
    for search in searches:
        order, row = search.run()
        if row.confirmed is not None:
            rises = row.confirmed > row.value
            row = replace(
                row, in_step=_traps(search, [(row.confirmed, rises), (row.until, not rises)])
            )
        found.append(((not row.reachable, row.meets is None, order), row))
    return [row for _, row in sorted(found, key=lambda each: each[0])]


def limits_of(searches: Sequence[Search]) -> list[Limit]:
    """Return how far each parameter may go, with the one that has least room first."""
    found = []
    for search in searches:
        row = search.limits()
        found.append(replace(row, in_step=_traps(search, [(row.low, True), (row.high, False)])))
    return sorted(found, key=_room)


def _room(row: Limit) -> tuple[bool, float]:
    ends = [end for end in (row.low, row.high) if end is not None]
    ratios = [abs(math.log(end / row.value)) for end in ends if 0 < end * row.value < math.inf]
    return not ends, min(ratios, default=math.inf)


def _traps(search: Search, ends: list[tuple[float | None, bool]]) -> list[InStep]:
    """Return the in-step values beside some ends, each given with whether it is safe above."""
    campaign, found = search.probe.study.campaign, dict[float, InStep]()
    compiled = campaign.model.compiled(campaign.base)
    for (end, safe_above), part in itertools.product(ends, search.parts):
        # A formula such as a cost does not jump, even if it is on its bound at such a value.
        if end and search.is_period and not is_arithmetic(compiled, part.probe.measure):
            measure = None if part is search else part.probe.measure.value
            for trap in traps(part, campaign.model, campaign.base, end, safe_above):
                found.setdefault(trap.value, replace(trap, measure=measure))
    return list(found.values())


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
                    x.parts[0],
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
    for row in rows:
        parameter = variables[row.name]
        if row.not_found and isinstance(row, Need) and row.reachable:
            yield f"How far {parameter.label} may go could not be found, since {row.not_found}."
        elif row.not_found:
            yield f"The value for {parameter.label} could not be found, since {row.not_found}."
        if row.in_step:
            response = variables[row.in_step[0].measure or measure]
            values = [as_round(parameter, each.value) for each in row.in_step]
            yield (
                f"Do not round {parameter.label} to {joined(values)}. There it falls in step with "
                f"another periodic part, so {response.label} jumps and misses the target: it is "
                f"{response.value(row.in_step[0].result.written(), 6)} at {values[0]}. "
                "A value beside those holds in the long run, as the parts drift apart; staggering "
                "them on purpose, as with first_test, holds from the start."
            )
