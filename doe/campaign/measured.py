"""Runs made elsewhere: which columns of their table are factors, and the design that they form."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from doe.campaign import level_order
from doe.campaign.given_runs import by_named_levels, complete, is_block, is_bookkeeping
from doe.campaign.schema import AnalysisSection
from doe.designs.design import Design, Factor, tidy
from doe.designs.recognition import recognised
from doe.engine.evaluation import Evaluation, Values
from doe.formats.numerals import is_formula_error, read_numeral
from doe.formats.tables import Column, RunTable
from doe.language.errors import InputError, Location, listing, unknown
from doe.language.source import Scalar
from doe.numerics.autodiff import Array

_FEW_LEVELS = 8


@dataclass(frozen=True)
class Measured:
    """A table of runs that were made elsewhere."""

    file: str
    design: Design
    evaluation: Evaluation
    columns: list[str]


def read_runs(
    table: RunTable, responses: list[Scalar], listed: list[Factor], options: AnalysisSection
) -> Measured:
    """Read a table of runs. If no factors are `listed`, they are found among its columns."""
    outputs = {
        response.value: table.find(response.value, response.location) for response in responses
    }
    known = {table.find(factor.name, factor.location): factor for factor in listed}
    for name in known.keys() & set(outputs.values()):
        raise InputError(f'"{name}" cannot be both a factor and a response', known[name].location)
    others = [name for name in table.cells if name not in known and name not in outputs.values()]
    units = {
        x.value: [table.find(part, x.location) for part in x.value.split("*")]
        for x in options.random
    }
    covariates = [table.find(x.value, x.location) for x in options.covariates]
    others = [x for x in others if x not in covariates and x not in [u[-1] for u in units.values()]]
    block = (
        table.find(options.blocks.value, options.blocks.location)
        if options.blocks
        else next(filter(is_block, others), None)
    )
    notes = list(table.notes)
    if listed:
        found = [_factor(table, name, notes, factor) for name, factor in known.items()]
    else:
        found = _found_factors(
            table, [name for name in others if name != block and not is_bookkeeping(name)], notes
        )
    if not units and not any(len(factor.levels) > 1 for factor, _ in found):
        raise InputError(
            "no column of the table varies as a factor", Location(table.file), "name the factors"
        )
    blocks = _factor(table, block, notes)[1] if block else None
    design = Design(
        "table",
        [factor for factor, _ in found],
        np.array([column for _, column in found], dtype=int)
        .reshape(len(found), len(table.lines))
        .T,
        notes,
    )
    design = replace(design, blocks=blocks if blocks is not None and blocks.any() else None)
    design = replace(
        design,
        random={
            name: np.unique(
                [_factor(table, x, notes)[1] for x in parts], axis=1, return_inverse=True
            )[1].ravel()
            for name, parts in units.items()
        },
        covariates={name: _response(table, name).base for name in covariates},
        mixture=tuple(table.find(x.value, x.location) for x in options.mixture),
    )
    evaluation = Evaluation({name: _response(table, column) for name, column in outputs.items()})
    design = with_roles(design, options)
    return Measured(
        table.file,
        replace(design, notes=design.notes + _lone_levels(design, table)),
        evaluation,
        list(table.cells),
    )


def with_roles(design: Design, options: AnalysisSection) -> Design:
    """Recognise a table's design. The user may call factors continuous or categorical."""
    by_name = {factor.name: factor for factor in design.factors}
    for written in [*options.continuous, *options.categorical]:
        if written.value not in by_name:
            raise unknown("factor", written.value, by_name, written.location)
    for written in options.continuous:
        if not by_name[written.value].numeric or len(by_name[written.value].levels) < 2:
            raise InputError(
                f'"{written.value}" needs different numbers to be continuous', written.location
            )
    return recognised(
        design,
        *([each.value for each in names] for names in (options.continuous, options.categorical)),
    )


def _found_factors(
    table: RunTable, names: list[str], notes: list[str]
) -> list[tuple[Factor, Array]]:
    """Return the columns that look like factors, and add notes on those that do not."""
    runs, columns = len(table.lines), {}
    skipped: dict[str, list[str]] = {}
    for name in names:
        distinct = set(table.cells[name])
        if 2 * table.cells[name].count("") >= runs:
            skipped.setdefault("mostly empty", []).append(name)
        elif len(distinct) == 1:
            skipped.setdefault("constant", []).append(name)
        elif stated := _as_stated(table, name, table.orders.get(name, [])):
            columns[name] = stated[1].tolist()
        elif not (column := table.column(name)).numeric and len(distinct) > max(runs / 2, 3):
            skipped.setdefault("free text", []).append(name)
        else:
            columns[name] = column.values
    counts = {name: len(set(values)) for name, values in columns.items()}
    few = [name for name in columns if counts[name] <= min(_FEW_LEVELS, max(runs // 2, 3))]
    cells = len(set(zip(*(columns[name] for name in few), strict=True)))
    found: list[tuple[Factor, Array]] = []
    last = max(map(names.index, few), default=0)
    for name in columns:
        if (
            names.index(name) > last
            and len(few) > 1
            and 2 * counts[name] > runs
            and _FEW_LEVELS * cells >= runs
        ):
            skipped.setdefault(
                "taken for other responses, with a new value in most runs", []
            ).append(name)
            continue
        factor, numbers = _factor(table, name, notes)
        twin = next(
            (other for other, levels in found if _same_scale(other, levels, factor, numbers)), None
        )
        if twin:
            skipped.setdefault(f"{twin.name} in other units", []).append(name)
        else:
            found.append((factor, numbers))
    notes += [
        f"Not factors ({why}): {listing(names)}. Name the factors to overrule that."
        for why, names in skipped.items()
    ]
    return found


def _same_scale(one: Factor, first: Array, other: Factor, second: Array) -> bool:
    """Whether one factor is another in other units, as a coded copy is.

    Two-level columns that agree are both kept, so that they show as aliases.
    """
    if not (
        one.numeric
        and other.numeric
        and len(one.levels) == len(other.levels) > 2
        and (first == second).all()
    ):
        return False
    return bool(np.corrcoef(one.levels, other.levels)[0, 1] > 0.99)


def _factor(
    table: RunTable, name: str, notes: list[str], listed: Factor | None = None
) -> tuple[Factor, Array]:
    """Return a column as a factor, with each run's level. Listed levels keep their order."""
    if listed and (named := by_named_levels(listed, table.column(name))):
        return named
    location, wanted = Location(table.file, key=name), listed.levels if listed else []
    stated = _as_numbers(table, name, wanted or table.orders.get(name, []))
    matched = _as_stated(table, name, stated)
    (levels, numbers), agree = matched or _as_found(table, name), True
    if stated and not matched:
        order, agree = level_order.listed_order(levels, stated)
        if agree or wanted:
            levels, numbers = [levels[index] for index in order], np.argsort(order)[numbers]
        if wanted and not agree:
            notes.append(level_order.mismatch(name, table.file, levels, wanted))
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


def _as_stated(table: RunTable, name: str, stated: list[Any]) -> tuple[list[Any], Array] | None:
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
    keys = level_order.usual_order(list(spelt))
    numbers = np.array([keys.index(level_order.folded(text)) for text in column.values])
    return [spelt[key] for key in keys], numbers


def _lone_levels(design: Design, table: RunTable) -> list[str]:
    """Return notes on levels that occur once among repeated ones, which is usually a slip."""
    notes = []
    for factor, column in zip(design.factors, design.runs.T, strict=True):
        counts = np.bincount(column)
        if (
            not factor.ends
            and len(counts) > 2
            and (counts == 1).sum() == 1
            and np.median(counts) >= 3
        ):
            lone = int(counts.argmin())
            line = table.lines[int(np.argmax(column == lone))]
            notes.append(
                f'The level "{factor.levels[lone]}" of {factor.name} is only in '
                f"line {line} of {table.file}. Is it a slip?"
            )
    return notes


def _response(table: RunTable, name: str) -> Values:
    column = table.column(name)
    if not column.numeric or all(value is None for value in column.values):
        row = next((row for row, value in enumerate(column.values) if value is not None), 0)
        raise InputError(
            "this response has no numbers", table.at(row, name), "fill in the results of the runs"
        )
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
