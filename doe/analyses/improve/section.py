"""What would meet a target, and how far each parameter may go without losing it."""

import math
from collections.abc import Sequence

from doe.analyses.gains import VISIBLE
from doe.analyses.improve import claims
from doe.analyses.improve.result import Duplicate, Improvement, Limit, Need, Option, Outcome, Result
from doe.analyses.improve.wording import (
    as_round,
    as_solved,
    beside_the_bound,
    conditions_in_words,
    is_a_twin,
    miss_in_words,
    needed_value,
    option_in_words,
    target_in_words,
    unchanged_by_twins,
)
from doe.analyses.phrases import capitalized, has_named_levels, only_the_first, titled_change
from doe.document.blocks import MOST_ROWS, Results, Section, rank_cells
from doe.document.figures import bars
from doe.document.numbers import level, shown, with_unit
from doe.document.variables import Variable, Variables

_MEETS = "Meets the target"
_MOST_BARS = 10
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
    _options(section, found, variables)
    _twins(section, found, variables)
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
        changes = [100 * (needed_value(row) / row.value - 1) for row in moved[:_MOST_BARS]]
        figure = bars.ranked_bars(
            [variables[row.name].label for row in moved[:_MOST_BARS]],
            changes,
            [f"{shown(change, 3, signed=True)}%" for change in changes],
            "Change needed (%)",
        )
        caption = "The change by which each parameter alone meets the target."
        section.figure(
            "needed",
            figure,
            caption + (" Only the smallest are drawn." if moved[_MOST_BARS:] else ""),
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
    section.table(caption, *_filled(columns, cells), name=claims.NEEDED_TABLE, ranked_by="Needed")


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
        *_filled(["Parameter", "Now", best, "At", "Remark"], cells),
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
        *_filled(["Parameter", "Now", "Blocked by", "Why"], cells),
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
        for row in bounded[:_MOST_BARS]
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
    section.table(caption, *_filled(columns, cells), len(rows), name=name)


def _options(section: Section, found: Improvement, variables: Variables) -> None:
    response, rows, gain = variables[found.measure], found.options, _gain(found)
    decides = _any_decides(found, rows)
    actions = [option_in_words(row, variables) for row in rows]
    actions = list(map(capitalized, actions))
    values = [response.scaled(row.gain_per_cost) for row in rows]
    label = titled_change(f"{gain} in {response.label}", response) + " per unit of cost"
    _chart(section, "gain-per-cost", actions, values, label, "The value for money of each option.")
    ranks = rank_cells([row.rank for row in rows])
    cells = [
        [
            rank,
            action,
            level(row.cost),
            shown(value),
            *_outcome(found, row.outcome, variables, decides),
        ]
        for rank, action, value, row in zip(ranks, actions, values, rows, strict=True)
    ]
    columns = ["Rank", "Option", "Cost", f"{gain} per cost", *_outcome_columns(found, variables)]
    section.table(
        f"The options with a cost.{_verdict(found, rows, variables)}",
        *_filled(columns, cells),
        name=claims.OPTIONS_TABLE,
        ranked_by=f"{gain} per cost",
    )


def _twins(section: Section, found: Improvement, variables: Variables) -> None:
    response, rows, gain = variables[found.measure], found.duplicates, _gain(found)
    decides = _any_decides(found, rows)
    names = [variables[row.name].label for row in rows]
    gains = [response.scaled(row.outcome.gain) for row in rows]
    caption = "What an independent twin in parallel with each block would gain."
    label = titled_change(f"{gain} in {response.label}", response)
    _chart(section, claims.TWINS_FIGURE, names, gains, label, caption)
    cells = [
        [rank, name, *_outcome(found, row.outcome, variables, decides)]
        for rank, name, row in zip(rank_cells([x.rank for x in rows]), names, rows, strict=True)
    ]
    section.table(
        f"Duplicating one block.{_verdict(found, rows, variables)}",
        *_filled(["Rank", "Block", *_outcome_columns(found, variables)], cells[:MOST_ROWS]),
        len(rows),
        name=claims.TWINS_TABLE,
        reference=len(rows) > 1,
        ranked_by=gain,
    )


def _gain(found: Improvement) -> str:
    return "Increase" if found.better == "more" else "Reduction"


def _other_measures(found: Improvement) -> dict[str, int]:
    """Return the measures besides the leading one, each with its place among the results."""
    return {x.measure: i for i, x in enumerate(found.conditions) if x.measure != found.measure}


def _outcome_columns(found: Improvement, variables: Variables) -> list[str]:
    # A measure is often called "cost", as the column of the options' own costs is.
    others = [f"{variables[name].titled} after" for name in _other_measures(found)]
    return [variables[found.measure].titled, _gain(found), *others, _MEETS]


def _outcome(
    found: Improvement, outcome: Outcome, variables: Variables, decides: bool
) -> list[str]:
    response, verdict = variables[found.measure], "yes" if outcome.meets_target else "no"
    if outcome.misses:
        missed = dict.fromkeys(variables[x.measure].label for x in found.named(outcome.misses))
        verdict += f" ({', '.join(missed)})"
    others = [
        variables[name].bare(outcome.results[place].written(), 4)
        for name, place in _other_measures(found).items()
    ]
    result, gain = response.bare(outcome.result.written(), 4), shown(response.scaled(outcome.gain))
    return [result, gain, *others, verdict if decides else ""]


def _any_decides(found: Improvement, rows: Sequence[Duplicate | Option]) -> bool:
    """Whether some change gains a condition or loses it. If none does, no column need say so."""
    now = found.met, [each.target for each in found.conditions if not each.met]
    return any((row.outcome.meets_target, row.outcome.misses) != now for row in rows)


def _verdict(found: Improvement, rows: Sequence[Duplicate | Option], variables: Variables) -> str:
    is_met = found.met or any(row.outcome.meets_target for row in rows)
    text = "" if is_met else " None meets the target alone."
    if any(map(is_a_twin, rows)) and (unchanged := unchanged_by_twins(found, variables)):
        text += f" The model adds nothing to {unchanged} for a twin."
    return text


def _chart(
    section: Section, name: str, names: list[str], values: list[float], label: str, caption: str
) -> None:
    longest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    rows = [row for row in zip(names, values, strict=True) if abs(row[1]) >= VISIBLE * longest]
    if len(values) > 1 and longest:
        top, sizes = zip(*rows[:_MOST_BARS], strict=True)
        figure = bars.ranked_bars(top, sizes, [shown(size, 3) for size in sizes], label)
        section.figure(name, figure, caption + only_the_first(len(top), len(values)))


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


def _filled(columns: list[str], rows: list[list[str]]) -> tuple[list[str], list[list[str]]]:
    """Leave out the columns in which every cell is empty."""
    kept = [index for index in range(len(columns)) if any(row[index] for row in rows)]
    return [columns[index] for index in kept], [[row[index] for index in kept] for row in rows]
