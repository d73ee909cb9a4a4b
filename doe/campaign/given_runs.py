"""Turns the columns of a table of runs into the factors of a design."""

from dataclasses import replace
from typing import Any

import numpy as np

from doe.campaign import level_order
from doe.campaign.design_request import DesignRequest
from doe.campaign.factors import FactorReader
from doe.campaign.roles.hints import Hint, hint_of
from doe.campaign.schema import DesignSection
from doe.designs.design import Design, Factor, tidy
from doe.formats.tables import Column, RunTable, read_table
from doe.language.errors import InputError, Location, listing
from doe.language.source import Scalar
from doe.numerics.autodiff import Array


def _is_bookkeeping(reader: FactorReader, name: str) -> bool:
    """Return whether a column is named like a counter or a block, and no parameter is."""
    nameless = name.removeprefix("Column ").isdigit()
    return (nameless or hint_of(name) not in (None, Hint.UNIT)) and not reader.has_parameter(name)


def complete(table: RunTable, name: str) -> Column:
    """Return a factor's column, which must have no missing cell."""
    column = table.column(name)
    if None in column.values:
        where = table.at(column.values.index(None), name)
        raise InputError("this factor's level is missing", where, "fill it in, or delete the row")
    return column


def by_named_levels(factor: Factor, column: Column) -> tuple[Factor, Array] | None:
    """Read a column that holds only the names of a factor's levels, or their values."""
    if not factor.levels or not all(isinstance(level, str) for level in factor.levels):
        return None
    places: dict[Any, int] = {x: i for i, x in enumerate(factor.settings) if isinstance(x, float)}
    if not places or any(column.units):
        return None
    places |= {name: index for index, name in enumerate(factor.levels)}
    if not all(value in places for value in column.values):
        return None
    used, numbers = np.unique([places[value] for value in column.values], return_inverse=True)
    levels, settings = ([each[i] for i in used] for each in (factor.levels, factor.settings))
    return replace(factor, levels=levels, settings=settings), numbers


def as_design(request: DesignRequest, listed: list[Factor], section: DesignSection) -> Design:
    """Return the design of kind "table", whose columns are the model's parameters.

    For a factor that the campaign lists with two levels, -1 and 1 stand for those levels.
    """
    if section.file is None:
        raise InputError('a table design needs "file"', section.location, 'add file = "runs.csv"')
    wanted = [factor.name for factor in listed]
    path = request.folder / section.file.value
    reading = section.sheet, section.decimal, section.encoding
    table = read_table(path, section.file.location, wanted, *reading)
    known = {table.find(factor.name, factor.location): factor for factor in listed}
    reader = request.factor_reader
    outputs = {"error", *(response.value for response in request.responses)}

    def is_empty(name: str) -> bool:
        """A response's column is empty in a worksheet that has not been run yet."""
        return all(value is None for value in table.column(name).values)

    ignored = [
        name
        for name in table.cells
        if not (name in known or reader.has_parameter(name))
        and (_is_bookkeeping(reader, name) or name in outputs or is_empty(name))
    ]
    factors, columns, notes = [], [], list(table.notes)
    for name in dict.fromkeys([*known, *(name for name in table.cells if name not in ignored)]):
        column, factor = complete(table, name), known.get(name)
        if factor and (named := by_named_levels(factor, column)):
            factors.append(named[0])
            columns.append(named[1])
        elif factor and len(factor.levels) == 2 and set(column.values) == {-1, 1}:
            factors.append(factor)
            is_second = np.array(column.values) == (-1 if factor.levels == [1, -1] else 1)
            columns.append(is_second.astype(int))
        else:
            parameter = factor.name if factor else name
            found = _parameter(reader, table, column, parameter)
            if factor:
                found = _in_listed_order(*found, factor, notes)
            factors.append(found[0])
            columns.append(found[1])
    if not factors:
        raise InputError("the table has no column that is a parameter", Location(table.file))
    if ignored:
        notes.append(f"These columns of {table.file} are not factors: {listing(ignored)}.")
    return Design("table", reader.typed(factors), np.array(columns).T, notes)


def _in_listed_order(
    found: Factor, numbers: Array, listed: Factor, notes: list[str]
) -> tuple[Factor, Array]:
    order, agree = level_order.listed_order(found.levels, listed.levels)
    levels, settings = ([each[index] for index in order] for each in (found.levels, found.settings))
    if not agree:
        notes.append(level_order.mismatch(found.name, found.location.file, levels, listed.levels))
    return replace(found, levels=levels, settings=settings), np.argsort(order)[numbers]


def as_settings(reader: FactorReader, table: RunTable, outcome: str) -> Design:
    """Return a design in which every column but `outcome` and the counters is a parameter."""
    names = [x for x in table.cells if x != outcome and not _is_bookkeeping(reader, x)]
    if not names:
        raise InputError("the table has no column that is a parameter", Location(table.file))
    found = [_parameter(reader, table, complete(table, name), name) for name in names]
    factors, columns = zip(*found, strict=True)
    return Design("table", reader.typed(list(factors)), np.array(columns).T)


def _parameter(
    reader: FactorReader, table: RunTable, column: Column, name: str
) -> tuple[Factor, Array]:
    """Return the factor that a column makes of a parameter, and each row's level number."""
    cells = list(zip(column.values, column.units, strict=True))
    settings: dict[Any, Any] = {}
    for row, (value, unit) in enumerate(cells):
        if (value, unit) not in settings:
            written = value / 100 if unit == "%" else f"{value!r} {unit}" if unit else value
            where = table.at(row, column.name)
            settings[value, unit] = reader.setting(name, Scalar(written, where))
    distinct = list(dict.fromkeys(settings.values()))
    if all(isinstance(setting, float) for setting in distinct):
        distinct.sort()
    shown = {
        setting: tidy(setting) if isinstance(setting, float) else value
        for (value, _), setting in settings.items()
    }
    number = {setting: index for index, setting in enumerate(distinct)}
    levels = [shown[setting] for setting in distinct]
    factor = Factor(name, levels, Location(table.file, key=column.name), distinct)
    return factor, np.array([number[settings[cell]] for cell in cells])
