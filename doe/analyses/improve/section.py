"""What would meet a target, and how far each parameter may go without losing it."""

import math
from collections.abc import Sequence

from doe.analyses.improve import claims
from doe.analyses.improve.outcome_tables import MOST_BARS, add_options, add_twins, filled
from doe.analyses.improve.result import Improvement, Limit, Need, Result
from doe.analyses.improve.wording import (
    as_round,
    as_solved,
    beside_the_bound,
    conditions_in_words,
    miss_in_words,
    needed_value,
    target_in_words,
)
from doe.analyses.phrases import has_named_levels
from doe.document.blocks import Results, Section
from doe.document.figures import bars
from doe.document.numbers import shown, with_unit
from doe.document.variables import Variable, Variables

_NEAREST_MISSES = 8
_FAR = 1e5
"""A value so many times the present one stands for the end of the search, and is not shown."""


def build(results: Results) -> Section:
    section, found = Section("What to improve"), Result.read(results).improve
    if found is None:
        return section
    variables = Variables(results)
    if found.parameters or found.limits or found.duplicates or found.options:
        section.text("Each change is made alone, and the model is solved again for every number.")
    section.notes(found.notes)
    _conditions(section, found, variables)
    _needed(section, found, variables)
    (_blocked if found.conditions else _falling_short)(section, found, variables)
    _limits(section, claims.LIMITS_TABLE, "the target is lost", found.limits, found, variables)
    for grade in found.grades:
        measure = variables[grade.measure]
        event = f"{measure.label} changes from {measure.value(grade.value)}"
        _limits(
            section, f"{claims.LIMITS_TABLE}-{grade.measure}", event, grade.limits, found, variables
        )
    add_options(section, found, variables)
    add_twins(section, found, variables)
    return section


def _conditions(section: Section, found: Improvement, variables: Variables) -> None:
    cells = []
    for each in found.conditions:
        measure = variables[each.measure]
        bound, now = target_in_words(each, measure), beside_the_bound(each.base, each, measure)
        cells.append([measure.label, bound, now, "yes" if each.met else "no"])
    columns = ["Measure", "Must be", "At the base point", "Met"]
    section.table("The conditions of the target.", columns, cells, name="conditions")


def _needed(section: Section, found: Improvement, variables: Variables) -> None:
    def until(row: Need) -> str:
        if row.until is not None:
            return as_solved(variables[row.name], row.until)
        return "not found" if row.not_found else "no limit found" if found.conditions else ""

    rows = [row for row in found.parameters if row.reachable]
    # A per cent means nothing for the code of a named level.
    moved = [
        x for x in rows if x.value not in (0, math.inf) and not has_named_levels(variables[x.name])
    ]
    if len(moved) > 1:
        changes = [100 * (needed_value(row) / row.value - 1) for row in moved[:MOST_BARS]]
        figure = bars.ranked_bars(
            [variables[row.name].label for row in moved[:MOST_BARS]],
            changes,
            [f"{shown(change, 3, signed=True)}%" for change in changes],
            "Change needed (%)",
        )
        caption = "The change by which each parameter alone meets the target."
        section.figure(
            "needed",
            figure,
            caption + (" Only the smallest are drawn." if moved[MOST_BARS:] else ""),
        )
    cells = [
        [
            *_now(row, variables),
            as_solved(variables[row.name], needed_value(row)),
            until(row),
            conditions_in_words(found.named(row.ended_by), variables),
            _avoid(row, variables),
        ]
        for row in rows
    ]
    columns = [
        "Parameter",
        "Now",
        "Needed",
        "As far as",
        "Limited by",
        "In step, and so not met, at",
    ]
    caption = "The value at which each parameter alone meets the target."
    section.table(caption, *filled(columns, cells), name=claims.NEEDED_TABLE, ranked_by="Needed")


def _falling_short(section: Section, found: Improvement, variables: Variables) -> None:
    """Add the parameters that cannot meet the target. They matter only if none can."""
    response, rows = variables[found.measure], [x for x in found.parameters if x.best]
    is_reference = len(rows) < len(found.parameters)
    cells = [
        [
            *_now(row, variables),
            response.bare(row.best.written(), 4),
            _far_end(row, row.best_at) or _roughly(variables[row.name], row.best_at),
            "The value could not be found." if row.not_found else "",
        ]
        for row in rows[:_NEAREST_MISSES]
        if row.best
    ]
    best = f"Best {response.titled}"
    section.table(
        "The parameters that did not meet the target alone, with the best of the values tried. "
        "The closest is first.",
        *filled(["Parameter", "Now", best, "At", "Remark"], cells),
        len(rows),
        name=claims.SHORT_TABLE,
        reference=is_reference,
        ranked_by=best,
    )


def _blocked(section: Section, found: Improvement, variables: Variables) -> None:
    """Add the parameters that cannot meet all of several conditions, and what blocks each."""

    def reason(row: Need) -> str:
        parameter, blocking = variables[row.name], found.named(row.blocked_by)
        if not blocking or row.best_at is None:
            return "The search could not be completed."
        there, measure = found.value_of(blocking[0], row.results), variables[blocking[0].measure]
        if row.meets:
            return (
                f"{variables[found.named([row.meets])[0].measure].opening} needs "
                f"{as_solved(parameter, row.best_at)}, where "
                f"{miss_in_words(blocking[0], there, variables)}."
            )
        if row.best_at == row.value:
            return f"No value tried improves {measure.label}."
        at = _far_end(row, row.best_at) or _roughly(parameter, row.best_at)
        return (
            f"At best ({at}), {measure.label} is {beside_the_bound(there, blocking[0], measure)}."
        )

    rows = [row for row in found.parameters if not row.reachable]
    cells = [
        [
            *_now(row, variables),
            conditions_in_words(found.named(row.blocked_by), variables),
            reason(row),
        ]
        for row in rows[:_NEAREST_MISSES]
    ]
    section.table(
        "The parameters that did not meet all the conditions alone, and what blocks each.",
        *filled(["Parameter", "Now", "Blocked by", "Why"], cells),
        len(rows),
        name=claims.SHORT_TABLE,
        reference=len(rows) < len(found.parameters) and not any(row.meets for row in rows),
    )


def _limits(
    section: Section,
    name: str,
    event: str,
    rows: Sequence[Limit],
    found: Improvement,
    variables: Variables,
) -> None:
    def end(row: Limit, value: float | None, tried: float) -> str:
        if value is not None:
            return as_solved(variables[row.name], value)
        if row.not_found:
            return "not found"
        return "no limit" if _far_end(row, tried) else f"({_roughly(variables[row.name], tried)})"

    bounded = [x for x in rows if x.low is not None or x.high is not None or x.not_found] or rows
    cells = [
        [
            *_now(row, variables),
            end(row, row.low, row.tried[0]),
            conditions_in_words(found.named(row.low_by), variables),
            end(row, row.high, row.tried[1]),
            conditions_in_words(found.named(row.high_by), variables),
            _avoid(row, variables),
        ]
        for row in bounded[:MOST_BARS]
    ]
    caption = f"How far each parameter may go alone before {event}."
    if any(cell.startswith("(") for row in cells for cell in (row[2], row[4])):
        caption += " A value in brackets is no limit, but the last that was tried."
    columns = [
        "Parameter",
        "Now",
        "Lowest",
        "Lowest set by",
        "Highest",
        "Highest set by",
        "But not in step, at",
    ]
    section.table(caption, *filled(columns, cells), len(rows), name=name)


def _now(row: Need | Limit, variables: Variables) -> list[str]:
    parameter = variables[row.name]
    return [parameter.label, parameter.level(row.value)]


def _far_end(row: Need | Limit, value: float | None) -> str:
    """Return the words for a value at the far end of the search, or nothing for any other."""
    if not value or not 0 < value / (row.value or 1) < math.inf:
        return ""
    times = value / (row.value or 1)
    return "very large" if times >= _FAR else "nearly 0" if times <= 1 / _FAR else ""


def _roughly(parameter: Variable, value: float | None) -> str:
    if has_named_levels(parameter):
        return parameter.level(value)
    parameter = parameter.near(value)
    return with_unit(shown(float(f"{parameter.scaled(value):.3g}")), parameter.unit)


def _avoid(row: Need | Limit, variables: Variables) -> str:
    return " or ".join(as_round(variables[row.name], each.value) for each in row.in_step[:3])
