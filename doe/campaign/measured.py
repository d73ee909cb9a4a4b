"""Runs made elsewhere: which columns of their table are factors, and the design that they form."""

from dataclasses import dataclass, replace

import numpy as np

from doe.campaign.columns import as_stated, factor_of, lone_levels, response_of
from doe.campaign.given_runs import is_block, is_bookkeeping
from doe.campaign.schema import AnalysisSection
from doe.designs.design import Design, Factor
from doe.designs.recognition import recognised
from doe.engine.evaluation import Evaluation
from doe.formats.tables import RunTable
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
        found = [factor_of(table, name, notes, factor) for name, factor in known.items()]
    else:
        found = _found_factors(
            table, [name for name in others if name != block and not is_bookkeeping(name)], notes
        )
    if not units and not any(len(factor.levels) > 1 for factor, _ in found):
        raise InputError(
            "no column of the table varies as a factor", Location(table.file), "name the factors"
        )
    blocks = factor_of(table, block, notes)[1] if block else None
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
                [factor_of(table, x, notes)[1] for x in parts], axis=1, return_inverse=True
            )[1].ravel()
            for name, parts in units.items()
        },
        covariates={name: response_of(table, name).base for name in covariates},
        mixture=tuple(table.find(x.value, x.location) for x in options.mixture),
    )
    evaluation = Evaluation({name: response_of(table, column) for name, column in outputs.items()})
    design = with_roles(design, options)
    return Measured(
        table.file,
        replace(design, notes=design.notes + lone_levels(design, table)),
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
        elif stated := as_stated(table, name, table.orders.get(name, [])):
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
        factor, numbers = factor_of(table, name, notes)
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
