"""The words and numbers of one comparison, which its table and its findings share."""

import math
from dataclasses import replace
from decimal import Decimal
from pathlib import PurePath

from doe.analyses.importance.wording import word_for
from doe.analyses.references.result import Compared, Comparison
from doe.document.numbers import shown
from doe.document.rank_tables import NAMES
from doe.document.variables import Variable, Variables

_LEAST_FACTOR = 3
_WHAT = {
    "values": "{}",
    "runs": "{}",
    "effects": "effects on {}",
    "sensitivities": "scaled sensitivities of {}",
    "importance": "importance measures of {}",
}


def block_name(position: int) -> str:
    """Return the name of the table of the comparison at this position, counted from 0."""
    return f"reference-{position + 1}"


def _all_ratios(each: Comparison) -> bool:
    return all(row.divided_by for row in each.rows)


def subject(each: Comparison, variables: Variables) -> str:
    """Say what is compared, in which model and with which settings."""
    what = "ratios of {}" if _all_ratios(each) else _WHAT[each.kind]
    return what.format(variables[each.measure].label) + conditions(each, variables)


def conditions(each: Comparison, variables: Variables) -> str:
    """Return the model and the settings of a comparison, as the end of a phrase."""
    model = f" in {PurePath(each.model).stem}" if each.model else ""
    return model + (f" with {variables.settings(each.set)}" if each.set else "")


def row_name(each: Comparison, row: Compared, variables: Variables) -> str:
    """Name one value in a sentence, as in "the effect of repair time on downtime"."""
    measure = variables[each.measure].label
    if row.by and row.name is not None:
        return f"the {word_for(row.by)} of {variables[row.name].label}"
    where = place(each, row, variables)
    if each.kind == "effects":
        return f"the effect of {where} on {measure}"
    if each.kind == "sensitivities":
        return f"the scaled sensitivity of {measure} to {where}"
    if row.label:
        return f"“{row.label}”" if row.divided_by else f"{measure} for “{row.label}”"
    point = variables.settings(row.at or {})
    if row.divided_by:
        other = variables.settings(row.divided_by)
        return f"the ratio between {point or 'the base point'} and {other}"
    return f"{measure} for {point}" if point else measure


def quantity(each: Comparison, row: Compared, variables: Variables) -> Variable:
    """Return how a row's numbers are shown. Ratios and rankings are not in the measure's unit."""
    measure = variables[each.measure]
    if row.divided_by or each.kind in ("sensitivities", "importance"):
        return Variable(measure.name, measure.label)
    if each.kind == "effects":
        return replace(measure, unit=measure.unit_of_change)
    return measure


def place(each: Comparison, row: Compared, variables: Variables) -> str:
    """Say at which point, or of which term, parameter or component, a row is a value."""
    if row.name is not None:
        names = [x.strip() for x in row.name.split("*")] if each.kind == "effects" else [row.name]
        return f"{variables.term(names)} ({NAMES[row.by]})" if row.by else variables.term(names)
    if row.label:
        return row.label
    point = variables.settings(row.at or {}) or "the base point"
    return f"{point} ÷ {variables.settings(row.divided_by)}" if row.divided_by else point


def given_digits(row: Compared) -> int:
    """Return how many digits show all that the source has."""
    return min(max(len(Decimal(repr(float(row.reference))).normalize().as_tuple().digits), 4), 14)


def factor(row: Compared) -> str:
    """Return "×40" or "÷40" if ours is so far from the reference that a percentage says little."""
    size = row.reference - row.relative_to_distance_from
    if not size or not math.isfinite(row.relative):
        return ""
    ratio = row.ours.less(row.relative_to_distance_from) / size
    if abs(ratio) >= _LEAST_FACTOR:
        return f"×{shown(float(f'{ratio:.3g}'))}"
    return f"÷{shown(float(f'{1 / ratio:.3g}'))}" if 0 < ratio <= 1 / _LEAST_FACTOR else ""


def relative(row: Compared) -> str:
    if times := factor(row):
        return times
    share = 100 * row.relative
    if not math.isfinite(share):
        return "–"
    if 0 < abs(share) < 0.001:
        return "<0.001%"
    rounded = float(f"{share:.{2 if abs(share) < 10 else 3}g}")
    return f"{shown(rounded, signed=True)}%"


def tolerance(each: Comparison, variables: Variables) -> str:
    if each.tolerance.relative:
        return f"{shown(100 * each.tolerance.size)}%"
    row = next((row for row in each.rows if not row.divided_by), each.rows[0])
    return quantity(each, row, variables).change(each.tolerance.size, 4)
