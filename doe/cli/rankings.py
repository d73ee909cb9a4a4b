"""The commands that rank parameters and components."""

from typing import Annotated

import typer

from doe.api.shared import strict, to_json
from doe.cli import options
from doe.cli.models import read_model
from doe.cli.progress import watching
from doe.cli.terminal import out, table
from doe.document import rank_tables
from doe.document.numbers import entry


def sensitivity(
    file: options.ModelFile,
    measure: Annotated[str, typer.Argument(metavar="MEASURE")],
    settings: options.Settings = None,
    steps: Annotated[
        bool | None,
        typer.Option(help="Step the integer parameters (by default, if the model is small)."),
    ] = None,
    method: options.Method = None,
    seed: options.Seed = None,
    precision: options.Precision = None,
    time_limit: options.TimeLimit = None,
    jobs: options.Jobs = None,
    as_json: options.Json = False,
) -> None:
    """Rank the parameters by their scaled sensitivity, (p/Y) dY/dp."""
    model = read_model(file, settings)
    solving = options.of_solving(method, seed, precision, time_limit, jobs)
    with watching():
        found = strict(model.sensitivity(measure, steps, solving))
    if as_json:
        out(to_json(found))
        return
    out(f"{measure} = {entry(found, 8)}\n".replace("−", "-"))
    table(*rank_tables.sensitivities(found["parameters"]))
    if found["steps"]:
        out()
        table(*rank_tables.steps(found["steps"]))


def rank(
    file: options.ModelFile,
    measure: Annotated[
        str | None,
        typer.Argument(
            metavar="[MEASURE]",
            help="unavailability (the default), unavailability(t), unreliability(t) or top_event.",
        ),
    ] = None,
    settings: options.Settings = None,
    by: Annotated[
        str, typer.Option(metavar="NAME", help="The importance measure to rank by.")
    ] = "criticality",
    as_json: options.Json = False,
) -> None:
    """Rank the components by their importance."""
    from doe.api.one_point import require_importance_measure

    require_importance_measure(by, "--by")
    model = read_model(file, settings)
    with watching():
        found = strict(model.rank(measure, by))
    if as_json:
        out(to_json(found))
        return
    further = [key for key in rank_tables.FURTHER if key not in found["undefined"]]
    table(*rank_tables.importance("Component", found["components"], rank_tables.MAIN))
    for what, rows, keys in [
        ("Component", found["components"], further),
        ("Group", found["groups"], rank_tables.MAIN),
        ("Part", found["leaves"], rank_tables.MAIN),
    ]:
        if rows:
            out()
            table(*rank_tables.importance(what, rows, keys))
    if "cut_sets" in found:
        out(f"\n{rank_tables.cut_set_counts(found['cut_sets'])}")
        table(*rank_tables.cut_sets(found["cut_sets"], found["value"]))
