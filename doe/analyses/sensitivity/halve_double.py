"""The model solved again with each leading parameter halved or doubled, which no slope can tell."""

import math

from doe.analyses.sensitivity.choices import is_a_choice, set_or_varied
from doe.analyses.sensitivity.result import Change, Halving, Result, Sensitivity
from doe.analyses.values import Value
from doe.campaign.probing import change
from doe.campaign.study import Study
from doe.document.variables import Variables
from doe.language.errors import InputError
from doe.language.source import Scalar

_LEADERS = 3
_MOST_WITHOUT_SLOPE = 6
_BETTER = {"max": "more", "min": "less"}


def changes(study: Study, result: Result, variables: Variables) -> dict[str, Halving]:
    """Halve or double the leading parameters of each measure, and those that have no slope."""
    halving, chosen = {}, set_or_varied(study.campaign)
    for measure, rows in result.sensitivity.items():
        details = result.sensitivity_details[measure]
        at_base = details.at_base
        # The change in a simulated measure would be one more estimate, and a costly one.
        if at_base.low is not None or details.arithmetic or not math.isfinite(at_base.value):
            continue
        better, found = _BETTER.get(variables[measure].goal or ""), []
        choices = [row for row in rows if is_a_choice(row, details.arguments, chosen)]
        leading = [row for row in choices if row.rank and row.scaled][:_LEADERS]
        without_slope = [row for row in choices if math.isnan(row.derivative) and row.value]
        study.observer.begin("halving and doubling", None)
        for row in leading + without_slope[:_MOST_WITHOUT_SLOPE]:
            for times in _multiples(row, better):
                found += _solved(study, measure, row, times, at_base.parts)
        if found:
            halving[measure] = Halving(better=better, changes=found)
    return halving


def _multiples(row: Sensitivity, better: str | None) -> list[float]:
    """Return the multiple that improves the measure, or both if that cannot be known."""
    if better is None or math.isnan(row.derivative):
        return [2.0, 0.5]
    rises_if_doubled = row.derivative * row.value > 0
    return [2.0 if rises_if_doubled == (better == "more") else 0.5]


def _solved(
    study: Study, measure: str, row: Sensitivity, times: float, origin: tuple[float, float]
) -> list[Change]:
    """Solve one change. There is none if the point is invalid, as with a doubled probability."""
    campaign, to = study.campaign, times * row.value
    point = campaign.base.with_column(row.name, [to])
    try:
        found = campaign.model.evaluate([Scalar.typed(measure, "halving")], point, keep_going=True)
    except InputError:
        return []
    values = found.measures[measure]
    difference = float(change(values, origin)[0])
    if not math.isfinite(difference):
        return []
    result = Value.of(values.base[0], values.rest[0])
    return [
        Change(name=row.name, times=times, from_=row.value, to=to, result=result, change=difference)
    ]
