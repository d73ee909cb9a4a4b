"""The charts and tables of what each twin and each costed option would gain."""

import math
from collections.abc import Sequence

from doe.analyses.gains import VISIBLE
from doe.analyses.improve import claims
from doe.analyses.improve.result import Duplicate, Improvement, Option, Outcome
from doe.analyses.improve.wording import (
    is_a_twin,
    option_in_words,
    unchanged_by_twins,
)
from doe.analyses.phrases import capitalized, only_the_first, titled_change
from doe.document.blocks import MOST_ROWS, Section, rank_cells
from doe.document.figures import bars
from doe.document.numbers import level, shown
from doe.document.variables import Variables

_MEETS = "Meets the target"
MOST_BARS = 10


def add_options(section: Section, found: Improvement, variables: Variables) -> None:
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
        *filled(columns, cells),
        name=claims.OPTIONS_TABLE,
        ranked_by=f"{gain} per cost",
    )


def add_twins(section: Section, found: Improvement, variables: Variables) -> None:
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
        *filled(["Rank", "Block", *_outcome_columns(found, variables)], cells[:MOST_ROWS]),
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
        top, sizes = zip(*rows[:MOST_BARS], strict=True)
        figure = bars.ranked_bars(top, sizes, [shown(size, 3) for size in sizes], label)
        section.figure(name, figure, caption + only_the_first(len(top), len(values)))


def filled(columns: list[str], rows: list[list[str]]) -> tuple[list[str], list[list[str]]]:
    """Leave out the columns in which every cell is empty."""
    kept = [index for index in range(len(columns)) if any(row[index] for row in rows)]
    return [columns[index] for index in kept], [[row[index] for index in kept] for row in rows]
