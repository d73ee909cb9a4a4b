"""The measures at the base point, their scaled sensitivities, and the changes that were solved."""

import math

from doe.analyses.gains import VISIBLE
from doe.analyses.phrases import listed, only_the_first
from doe.analyses.sensitivity.claims import BASE_TABLE, MOVES_TABLE, base_values
from doe.analyses.sensitivity.influences import Influence, Influences, influences_of, repeated
from doe.analyses.sensitivity.result import Result, Sensitivity
from doe.document.blocks import MOST_ROWS, Results, Section
from doe.document.figures import bars
from doe.document.numbers import shown, within
from doe.document.variables import Variables

_MOST_BARS = 10
_MOVES_IN_ALL, _LEAST_MOVES = 8, 3
"""The measures share so many rows of the table of changes, but each gets a few."""
_MEASURES_ACROSS = 4


def build(results: Results) -> Section:
    section, variables = Section("Sensitivity"), Variables(results)
    found = influences_of(results)
    if not found:
        return section
    _base_point(section, results, variables)
    # A price shows how a cost depends on it. A formula is drawn only if there is nothing else.
    drawn = [each for each in found if not each.details.arithmetic] or found
    if any(each.ranking for each in drawn):
        section.text(_explanation(drawn))
    section.notes(list(dict.fromkeys(note for each in drawn for note in each.details.notes)))
    same = repeated(results, found)
    drawn = [each for each in drawn if each.measure not in same]
    for each in drawn:
        _chart(section, each, [x for x in same if same[x] == each.measure], variables)
    _moves(section, drawn, variables)
    result = Result.read(results)
    for first in range(0, len(found), _MEASURES_ACROSS):
        measures = [each.measure for each in found[first : first + _MEASURES_ACROSS]]
        _all_sensitivities(section, result, measures, variables)
        _all_steps(section, result, measures, variables)
    return section


def _base_point(section: Section, results: Results, variables: Variables) -> None:
    values = [(variables[name], value.written()) for name, value in base_values(results).items()]
    if len(values) == 1:
        ((response, value),) = values
        section.text(f"At the base point, {response.label} is {response.value(value, 6)}.")
        return
    caption = "The measures at the base point."
    if len(values) <= _MEASURES_ACROSS:
        columns = [response.titled for response, _ in values]
        rows = [[response.bare(value) for response, value in values]]
    else:
        columns = ["Measure", "Value"]
        rows = [[response.titled, response.bare(value)] for response, value in values]
    section.table(caption, columns, rows, name=BASE_TABLE)


def _explanation(found: list[Influences]) -> str:
    text = (
        "A scaled sensitivity, (p/Y)·dY/dp, is the per cent by which the measure Y changes when "
        "the parameter p rises by 1% from the base point."
    )
    if any(not each.has_slope for measure in found for each in _visible(measure)):
        text += (
            " A parameter with no derivative, such as an integer, has ΔY/Δp over the step shown."
        )
    return text


def _visible(found: Influences) -> list[Influence]:
    longest = max((abs(each.scaled) for each in found.ranking), default=0.0)
    return [each for each in found.ranking if abs(each.scaled) >= VISIBLE * longest][:_MOST_BARS]


def _chart(section: Section, found: Influences, alike: list[str], variables: Variables) -> None:
    top, response = _visible(found), variables[found.measure]
    if not top:
        return
    figure = bars.ranked_bars(
        [_bar_name(each, variables) for each in top],
        [each.scaled for each in top],
        [shown(float(f"{each.supported:.3g}"), signed=True) for each in top],
        f"Scaled sensitivity of {response.label}",
        margins=[each.margin for each in top],
    )
    caption = f"The scaled sensitivities of {response.label}."
    caption += only_the_first(len(top), len(found.ranking))
    if any(each.margin for each in top):
        caption += " Lines are 95% intervals."
    if alike:
        caption += f" The ranking is the same for {listed(variables, alike)}."
    section.figure(f"sensitivity-{found.measure}", figure, caption)


def _bar_name(influence: Influence, variables: Variables) -> str:
    parameter, move = variables[influence.name], influence.move
    if influence.has_slope or move is None:
        return parameter.label
    return f"{parameter.label} ({parameter.level(move.from_)} to {parameter.level(move.to)})"


def _moves(section: Section, found: list[Influences], variables: Variables) -> None:
    """Add one table of the changes that were solved, for all the measures."""
    most = max(_LEAST_MOVES, _MOVES_IN_ALL // len(found))
    rows = [
        [
            variables[each.measure].label,
            variables[move.name].label,
            variables[move.name].level(move.from_),
            variables[move.name].level(move.to),
            variables[each.measure].value(move.result.written()),
            variables[each.measure].change(move.change, signed=True),
        ]
        for each in found
        for move in each.moves[:most]
    ]
    columns = ["Measure", "Parameter", "From", "To", "Result", "Change"]
    if len(found) == 1:
        columns[4] = variables[found[0].measure].opening
        columns, rows = columns[1:], [row[1:] for row in rows]
    caption = (
        "Leading parameters halved or doubled, and integers stepped, one at a time. Each row is "
        "solved, not extrapolated from a slope."
    )
    section.table(caption, columns, rows, name=MOVES_TABLE, ranked_by="Change")


def _all_sensitivities(
    section: Section, result: Result, measures: list[str], variables: Variables
) -> None:
    """Add the reference table of every parameter that acts on some of the measures."""
    by_name = [{row.name: row for row in result.sensitivity[measure]} for measure in measures]
    acting = {row.name: row for own in by_name for row in own.values() if row.rank and row.scaled}
    names = sorted(acting, key=lambda name: min(_place(own.get(name)) for own in by_name))
    # The members of a family, and a submodel's copies, would repeat the row of their source.
    names = [name for name in names if not acting[name].derived] or names
    rows = [
        [
            variables[name].label,
            variables[name].level(acting[name].value),
            *(_scaled(own.get(name)) for own in by_name),
        ]
        for name in names[:MOST_ROWS]
    ]
    columns = ["Parameter", "Value", *(variables[measure].opening for measure in measures)]
    caption = "The scaled sensitivities to the parameters that are not derived from others."
    section.table(caption, columns, rows, len(names), reference=True, ranked_by=columns[2])


def _place(row: Sensitivity | None) -> float:
    return row.rank if row and row.rank and row.scaled else math.inf


def _scaled(row: Sensitivity | None) -> str:
    if row is None:
        return "–"
    text = within(row.scaled, abs(row.scaled * row.relative_error), 4)
    return text if row.high is None else f"{text} ± {shown(row.high - row.scaled, 2)}"


def _all_steps(section: Section, result: Result, measures: list[str], variables: Variables) -> None:
    """Add the reference table of the integers' steps that change some of the measures."""
    changes: dict[tuple[str, int, int], dict[str, float]] = {}
    for measure in measures:
        for row in result.sensitivity_details[measure].steps:
            for step, change in () if row.derived else ((-1, row.step_down), (1, row.step_up)):
                changes.setdefault((row.name, row.value, row.value + step), {})[measure] = change
    rows = [
        [
            variables[name].label,
            variables[name].level(before),
            variables[name].level(after),
            *(shown(variables[x].scaled(own.get(x, 0.0)), signed=True) for x in measures),
        ]
        for (name, before, after), own in changes.items()
        if any(abs(change) > 0 for change in own.values())
    ]
    columns = ["Parameter", "From", "To", *(variables[measure].titled for measure in measures)]
    caption = "The change in each measure when an integer parameter is one less or one more."
    section.table(caption, columns, rows[:MOST_ROWS], len(rows), reference=True)
