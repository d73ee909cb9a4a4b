"""Reads the runs that an optimal design adds to, with the responses that were measured in them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from doe.campaign import given_runs, level_order
from doe.campaign.design_request import DesignRequest
from doe.campaign.roles.hints import is_plainly_block
from doe.campaign.schema import DesignSection
from doe.designs.design import Factor, tidy
from doe.designs.region import Axis, Region
from doe.formats.tables import Column, RunTable, read_table
from doe.language.errors import InputError, listing
from doe.language.source import Scalar
from doe.numerics.autodiff import Array


@dataclass(frozen=True)
class MadeRuns:
    """The runs of the table that `augment` names."""

    points: Array
    blocks: Array | None = None
    responses: dict[str, list[Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def made_runs(request: DesignRequest, section: DesignSection, region: Region) -> MadeRuns:
    """Read the table. It needs a column for each factor, and may have responses and blocks."""
    if section.augment is None:
        section.forbid('goes with "augment"', "sheet", "decimal", "encoding")
        return MadeRuns(np.zeros((0, len(region.axes))))
    path, where = request.folder / section.augment.value, section.augment.location
    wanted = [factor.name for factor in region.factors]
    reading = section.sheet, section.decimal, section.encoding
    table = read_table(path, where, wanted, *reading, [x.value for x in request.responses])
    names, notes = [table.find(name, where) for name in wanted], list(table.notes)
    columns = [
        _values(request, table, given_runs.complete(table, name), axis, notes)
        for name, axis in zip(names, region.axes, strict=True)
    ]
    points, responses = np.array(columns, dtype=float).T, {}
    for response in request.responses:
        try:
            names.append(table.find(response.value))
        except InputError:
            continue  # it has not been measured yet
        responses[response.value] = _as_typed(table.column(names[-1]))
    block = next((x for x in table.cells if is_plainly_block(x) and x not in names), None)
    blocks = None
    if block:
        labels = given_runs.complete(table, block).values
        blocks = np.unique(labels, return_inverse=True)[1]
    if others := [name for name in table.cells if name not in (*names, block)]:
        notes.append(f"These columns of {table.file} are not used: {listing(others)}.")
    inside = ((region.low <= points) & (points <= region.high)).all(axis=1) & region.allows(points)
    if not inside.all():
        lines = listing(str(table.lines[row]) for row in np.flatnonzero(~inside))
        notes.append(
            f"Some runs of {table.file} are outside the levels or the conditions. They are kept, "
            f"and count in the design. Their lines are: {lines}."
        )
    if responses and request.sections.model:
        notes.append(
            f"A run of the campaign solves the runs of {table.file} again, with the model."
        )
    return MadeRuns(points, blocks, responses, notes)


def _as_typed(column: Column) -> list[Any]:
    """Return a column's cells, each number with the unit that it has."""
    numbers = [tidy(x) if isinstance(x, float) else x for x in column.values]
    return [f"{x} {unit}" if unit else x for x, unit in zip(numbers, column.units, strict=True)]


def _values(
    request: DesignRequest, table: RunTable, column: Column, axis: Axis, notes: list[str]
) -> list[float]:
    """Return a factor's value, or its level's number, in each run."""
    factor, cells = axis.factor, set(column.values)
    if not factor.numeric:
        return _level_numbers(table, column, factor)
    is_coded = axis.is_range and {-1, 1} <= cells <= {-1, 0, 1}
    if is_coded and not (axis.choices[0] <= -1 and axis.choices[-1] >= 1):
        notes.append(f"In {table.file}, −1 and 1 are taken for the two levels of {factor.name}.")
        return list(factor.decode(np.array(column.values)))
    values = []
    for row, cell in enumerate(_as_typed(column)):
        where = table.at(row, column.name)
        written = column.values[row] / 100 if column.units[row] == "%" and request.model else cell
        value = request.factor_reader.setting(factor.name, Scalar(written, where))
        if not isinstance(value, float) or not np.isfinite(value) or (factor.log and value <= 0):
            wanted = "a positive number" if factor.log else "a number"
            hint = f"write it as the levels of {factor.name} are written"
            raise InputError(f'expected {wanted}, not "{cell}"', where, hint)
        values.append(value)
    return values


def _level_numbers(table: RunTable, column: Column, factor: Factor) -> list[float]:
    """Match each cell with a level of a categorical factor, by its name or else by its value."""
    places = level_order.places_among(table.cells[column.name], factor.levels)
    by_value = {x: i for i, x in enumerate(factor.settings) if isinstance(x, float)}
    if len(factor.levels) == 2 and set(column.values) == {-1, 1} != set(by_value):
        by_value = {-1: 0, 1: 1}
    numbers: list[float] = []
    for row, (place, value) in enumerate(zip(places, column.values, strict=True)):
        if (number := by_value.get(value) if place is None else place) is None:
            cause = f'"{table.cells[column.name][row]}" is not a level of {factor.name}'
            hint = f"its levels are {listing(map(str, factor.levels))}"
            raise InputError(cause, table.at(row, column.name), hint)
        numbers.append(number)
    return numbers
