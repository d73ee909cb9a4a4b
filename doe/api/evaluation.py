"""Solving a model at some points, with every warning that goes with the values."""

from collections.abc import Sequence

from doe.api.monitor import begin, warn
from doe.campaign.records import Record, fixed_points
from doe.document.numbers import shown
from doe.engine.evaluation import Evaluation
from doe.engine.model import Model
from doe.engine.options import Options
from doe.engine.settings import Points
from doe.engine.warnings import accuracy_warnings, cautions
from doe.language.source import Scalar


def evaluate(
    model: Model,
    measures: Sequence[Scalar],
    points: Points,
    options: Options,
    keep_going: bool = False,
) -> Evaluation:
    progress = begin("solving", len(points))
    found = model.evaluate(measures, points, keep_going, progress.advance, options)
    measured = found.measures.items()
    estimates = [(name, x) for name, values in measured for x in values.intervals.values()]
    if options.method == "auto":
        warn(f"simulated, since {x.reason}" for _, x in estimates)
    warn(caution for _, x in estimates for caution in x.cautions)
    late = f"was stopped by the time limit, and may miss its precision of {options.precision:g}"
    warn((f"{name} {late}" for name, x in estimates if x.stopped_by != "precision"), "precision")
    warn([*cautions(model, measures, points), *accuracy_warnings(found)])
    warn(map(_convergence, fixed_points(found.convergence)))
    return found


def _convergence(loop: Record) -> str:
    values = ", ".join(f"{name} = {shown(x, 7)}" for name, x in loop["parameters"].items())
    changes = [f"{change:.0e}" if change else "0" for change in loop["changes"]]
    path = ", ".join(changes if len(changes) <= 10 else [*changes[:4], "…", *changes[-4:]])
    iterations = "iterations" if len(changes) > 1 else "iteration"
    return (
        f"a fixed point approximates the joint model. It settled at {values} in "
        f"{len(changes)} {iterations}, with relative changes of {path}"
    )
