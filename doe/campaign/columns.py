"""A column of a table of runs, read as the levels of a factor or the values of a response."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from doe.campaign import level_order
from doe.campaign.given_runs import by_named_levels, complete
from doe.designs.design import Design, Factor, tidy
from doe.engine.evaluation import Values
from doe.formats.numerals import is_formula_error, read_numeral
from doe.formats.sheets import is_number, quoted
from doe.formats.tables import Column, RunTable
from doe.language.errors import InputError, Location
from doe.numerics.autodiff import Array


def factor_of(
    table: RunTable, name: str, notes: list[str], listed: Factor | None = None
) -> tuple[Factor, Array]:
    """Return a column as a factor, with each run's level. Listed levels keep their order."""
    if listed and (named := by_named_levels(listed, table.column(name))):
        return named
    location, wanted = Location(table.file, key=name), listed.levels if listed else []
    stated = _as_numbers(table, name, list(wanted or table.orders.get(name, [])))
    matched = as_stated(table, name, stated)
    (levels, numbers), agree = matched or _as_found(table, name), True
    if stated and not matched:
        order, agree = level_order.listed_order(levels, stated)
        if agree or wanted:
            levels, numbers = [levels[index] for index in order], np.argsort(order)[numbers]
        if wanted and not agree:
            notes.append(level_order.mismatch(name, table.file, levels, wanted))
    if not stated and (doubt := level_order.doubt_about(levels)):
        notes.append(f"The levels of {name} {doubt}. List them in [factors] for another order.")
    if listed is None:
        return Factor(name, levels, location), numbers
    factor = Factor(listed.name, levels, location, log=listed.log)
    if listed.log and not (factor.numeric and min(levels) > 0):
        raise InputError("a log scale needs positive levels", location, "remove the scale")
    # Where the plan has two levels and the table more, those are the ends of a continuous factor.
    if agree and factor.numeric and listed.numeric and len(wanted) == 2 < len(levels):
        low, high = sorted(map(float, wanted), reverse=levels[0] > levels[-1])
        factor = replace(factor, ends=(low, high))
    return factor, numbers


def _as_numbers(table: RunTable, name: str, stated: list[Any]) -> list[Any]:
    """Return levels such as "10 min" as numbers, if the whole column is in their unit."""
    numerals = [read_numeral(level) if isinstance(level, str) else None for level in stated]
    usable = [each for each in numerals if each and "." in each.readings]
    if usable and len(usable) == len(stated):
        with suppress(InputError):
            column = table.column(name)
            if column.numeric and len({*column.units, *(each.unit for each in usable)}) == 1:
                return [each.readings["."] for each in usable]
    return stated


def as_stated(table: RunTable, name: str, stated: list[Any]) -> tuple[list[Any], Array] | None:
    """Return the stated text levels that occur and each run's level, if every cell is one."""
    if all(isinstance(level, int | float) for level in stated):
        return None
    cells = list(dict.fromkeys(table.cells[name]))
    places = dict(zip(cells, level_order.places_among(cells, stated), strict=True))
    if None in places.values():
        return None
    used, numbers = np.unique(np.array([places[x] for x in table.cells[name]]), return_inverse=True)
    return [stated[place] for place in used], numbers


def _as_found(table: RunTable, name: str) -> tuple[list[Any], Array]:
    """Return a column's levels in their usual order, and the number of each run's level."""
    column = complete(table, name)
    if column.numeric:
        _require_one_unit(table, column)
        distinct, numbers = np.unique(np.array(column.values), return_inverse=True)
        if not np.isfinite(distinct).all():
            row = int(np.argmin(np.isfinite(column.values)))
            raise InputError(
                "a factor's level must be finite", table.at(row, name), "correct the cell"
            )
        return [tidy(x) if x.is_integer() else x for x in distinct.tolist()], numbers
    texts = sorted(set(column.values), key=lambda x: (len(x), x), reverse=True)
    for text in filter(is_formula_error, texts):
        raise InputError(
            f'a spreadsheet took this level for a formula, and left "{text}"',
            table.at(column.values.index(text), name),
            "type the level again, with an apostrophe before it",
        )
    spelt = {level_order.folded(text): text for text in texts}
    keys = {key: place for place, key in enumerate(level_order.usual_order(list(spelt)))}
    places = {text: keys[level_order.folded(text)] for text in texts}
    return [spelt[key] for key in keys], np.array([places[text] for text in column.values])


def lone_levels(design: Design, table: RunTable) -> list[str]:
    """Return notes on levels that occur once among repeated ones, which is usually a slip."""
    notes = []
    for factor, column in zip(design.factors, design.runs.T, strict=True):
        counts = np.bincount(column)
        if (
            not factor.ends
            and len(counts) > 2
            and (counts == 1).sum() == 1
            and np.sort(counts)[1] >= 3
        ):
            lone = int(counts.argmin())
            line = table.lines[int(np.argmax(column == lone))]
            notes.append(
                f'The level "{factor.levels[lone]}" of {factor.name} is only in '
                f"line {line} of {table.file}. Is it a slip?"
            )
    return notes


def response_of(table: RunTable, name: str) -> Values:
    """Return a column as the values of a response, with NaN where a run has none."""
    cells = table.cells[name]
    if not any(map(is_number, cells)):
        row = next((row for row, cell in enumerate(cells) if cell != ""), 0)
        such = f", only text such as {quoted(cells[row])}" if cells[row] else ""
        hint = "fill in the results of the runs, as numbers"
        raise InputError(f"this response has no numbers{such}", table.at(row, name), hint)
    column = table.numbers(name)
    _require_one_unit(table, column)
    values = Values(len(column.values))
    values.base[:], values.method[:] = np.array(column.values, dtype=float), "given"
    return values


def _require_one_unit(table: RunTable, column: Column) -> None:
    if len(set(column.units)) == 1:
        return
    units = [(row, unit) for row, unit in enumerate(column.units) if column.values[row] is not None]
    for row, unit in units:
        if unit.casefold() != units[0][1].casefold():
            mine, first = (each or "no unit" for each in (unit, units[0][1]))
            cause = f"this cell has {mine}, and the first of its column has {first}"
            raise InputError(cause, table.at(row, column.name), "use one unit for the whole column")
