"""Published or measured values beside ours."""

import math

from doe.analyses.references import wording
from doe.analyses.references.result import Comparison, Result
from doe.document.blocks import Results, Section
from doe.document.figures import lines
from doe.document.numbers import shown
from doe.document.variables import Variables

_MOST_ROWS = 64
_AGREES = {True: "yes", False: "no", None: "–"}


def build(results: Results) -> Section:
    section, comparisons = Section("Reference values"), Result.read(results).references
    if not comparisons:
        return section
    text = "Each difference is our value less the reference."
    if any(row.relative_to_distance_from for each in comparisons for row in each.rows):
        text += (
            " For a value close to 1, the relative difference is a share of its distance from 1."
        )
    if any(wording.factor(row) for x in comparisons if x.kind != "runs" for row in x.rows):
        text += " A large one is given as a factor: ×5 is five times the reference, ÷5 a fifth."
    section.text(text)
    variables, heading = Variables(results), None
    for position, each in enumerate(comparisons):
        if each.source != heading:
            section.heading(heading := each.source)
        if each.note:
            section.text(each.note)
        if failed := [row.ours.error for row in each.rows if row.ours.error]:
            section.notes([f"We have no value for {len(failed)} of these. The first: {failed[0]}."])
        if each.rows:
            is_drawn = each.rms is not None and _parity(section, each, variables)
            _table(section, each, variables, wording.block_name(position), is_drawn)
    return section


def _table(
    section: Section, each: Comparison, variables: Variables, name: str, is_drawn: bool
) -> None:
    rows, judged = each.rows[:_MOST_ROWS], each.kind != "runs"
    if judged:
        columns = ["At" if each.kind == "values" else "Of"]
        cells = [[wording.place(each, row, variables)] for row in rows]
    else:
        settings = [row.at or {} for row in rows]
        levels = [variables[key].column([x[key] for x in settings]) for key in settings[0]]
        columns = [heading for heading, _ in levels]
        cells = [[own[index] for _, own in levels] for index in range(len(rows))]
    quantities = [wording.quantity(each, row, variables) for row in rows]
    for line, row, quantity in zip(cells, rows, quantities, strict=True):
        line += [
            quantity.bare(row.reference, wording.given_digits(row)),
            quantity.bare(row.ours.written()),
            shown(quantity.scaled(row.difference), 3, signed=True),
        ]
        if judged:
            line += [wording.relative(row), _AGREES[row.agrees]]
    units = {quantity.unit for quantity in quantities}
    unit = max(units)
    in_heading = f" ({unit})" if units == {unit} and unit else ""
    columns += [f"Reference{in_heading}", f"Ours{in_heading}", "Difference"]
    if judged:
        columns += ["Relative", f"Within {wording.tolerance(each, variables)}"]
    caption = f"{each.source} and ours: {wording.subject(each, variables)}."
    if len(units) > 1:
        caption += f" The values that are not ratios are in {unit}."
    section.table(caption, columns, cells, len(each.rows), name=name, reference=is_drawn)


def _parity(section: Section, each: Comparison, variables: Variables) -> bool:
    """Add the plot of the reference against ours, and return whether there were points for one."""
    rows = [row for row in each.rows if math.isfinite(row.difference)]
    if len(rows) < 2:
        return False
    measure = variables[each.measure]
    baseline = min(row.relative_to_distance_from for row in rows)
    given = [measure.scaled(row.reference - baseline) for row in rows]
    ours = [x + measure.scaled(row.difference) for x, row in zip(given, rows, strict=True)]
    labels = f"{measure.titled}, ours", f"{measure.titled}, reference"
    section.figure(
        f"reference-{each.measure}",
        lines.parity(ours, given, *labels, measure.scaled(baseline)),
        f"{each.source} against our {wording.subject(each, variables)}, one point a run. "
        "On the line the two are equal.",
    )
    return True
