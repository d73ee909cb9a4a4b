"""Runs made elsewhere: the roles of their table's columns, and the design that they form."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from doe.campaign.columns import factor_of, lone_levels, response_of
from doe.campaign.roles.ambiguity import settle_numberings
from doe.campaign.roles.ledger import Ledger, Role
from doe.campaign.roles.run_order import SplitPlot, split_plot_of
from doe.campaign.roles.search import find_roles
from doe.campaign.schema import AnalysisSection
from doe.designs.design import Design, Factor
from doe.designs.recognition import recognised
from doe.engine.evaluation import Evaluation
from doe.formats.tables import RunTable
from doe.language.errors import InputError, Location, listing, unknown
from doe.language.source import Scalar
from doe.numerics.autodiff import Array


@dataclass(frozen=True)
class Measured:
    """A table of runs that were made elsewhere."""

    file: str
    design: Design
    evaluation: Evaluation
    columns: dict[str, Role]
    """Every column, in the order of the file."""
    split_plot: SplitPlot | None
    units: dict[str, str]
    """The unit that the cells of a factor, a response or a covariate have, by its name."""
    groups: dict[str, list[Any]]
    """The group of each run in each random effect: its label, or for a combination its number."""


def read_runs(
    table: RunTable,
    responses: list[Scalar],
    listed: list[Factor],
    options: AnalysisSection,
    on_command_line: bool,
    expects_correlation: bool = False,
) -> Measured:
    """Read a table of runs. If no factors are `listed`, they are found among its columns."""
    outputs = {each.value: table.find(each.value, each.location) for each in responses}
    evaluation = Evaluation({name: response_of(table, column) for name, column in outputs.items()})
    values = {column: evaluation.measures[name].value for name, column in outputs.items()}
    named = [Scalar(factor.name, factor.location) for factor in listed]
    ledger = find_roles(table, values, named, options, on_command_line, expects_correlation)
    if not ledger.random and not any(each.levels > 1 for each in ledger.factors):
        raise _no_factors(table, ledger)
    design = with_roles(_design(table, ledger, listed), options)
    continuous = [factor.name for factor in design.factors if factor.ends]
    settle_numberings(ledger, continuous, options.alpha, table.file)
    design = replace(design, notes=design.notes + lone_levels(design, table))
    columns = [(name, ledger.roles[name]) for name in table.cells]
    for position, name in sorted(table.unnamed):
        columns.insert(position, (name, Role("ignored", "it holds notes beside the table")))
    split_plot = split_plot_of(ledger, options.alpha)
    numeric = [factor.name for factor in design.factors if factor.numeric]
    sources = {name: table.find(name) for name in [*numeric, *design.covariates]} | outputs
    units = {name: _unit(table, column) for name, column in sources.items()}
    groups = {name: _groups(table, name, numbers) for name, numbers in design.random.items()}
    return Measured(table.file, design, evaluation, dict(columns), split_plot, units, groups)


def _groups(table: RunTable, name: str, numbers: Array) -> list[Any]:
    if name not in table.cells:
        return list((numbers + 1).tolist())
    factor, column = factor_of(table, name, [])
    return [factor.levels[level] for level in column.tolist()]


def _unit(table: RunTable, name: str) -> str:
    """Return the one unit of a column of numbers, which a missing cell lacks."""
    return next(filter(None, table.numbers(name).units), "")


def _no_factors(table: RunTable, ledger: Ledger) -> InputError:
    others = [f"{x} ({y.reason})" for x, y in ledger.roles.items() if y.kind != "response"]
    cause = "no column of the table varies as a factor"
    cause += f": {listing(others)}" if others else ""
    return InputError(cause, Location(table.file), f"name the factors in {ledger.factors_option}")


def _design(table: RunTable, ledger: Ledger, listed: list[Factor]) -> Design:
    """Make the design of the columns' roles. Listed factors keep their order and their names."""
    notes, known = list(table.notes), {table.find(factor.name): factor for factor in listed}
    names = dict.fromkeys([*known, *(each.name for each in ledger.factors)])
    found = {
        name: factor_of(table, name, notes, known.get(name))
        for name in names
        if ledger.roles[name].kind == "factor"
    }
    runs = np.array([column for _, column in found.values()], dtype=int)
    blocks = factor_of(table, ledger.block.name, notes)[1] if ledger.block else None
    for column in ledger.units:
        factor_of(table, column.name, [])  # it refuses a missing cell
    return Design(
        "table",
        [factor for factor, _ in found.values()],
        runs.reshape(len(found), ledger.runs).T,
        notes,
        blocks=blocks if blocks is not None and blocks.any() else None,
        random={name: ledger.cells(columns) for name, columns in ledger.random.items()},
        covariates={
            name: response_of(table, name).value
            for name in table.cells
            if ledger.roles[name].kind == "covariate"
        },
        mixture=tuple(found[name][0].name for name in ledger.mixture if name in found),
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
