"""The measures that are computed when none is named."""

from doe.core.parameters import TIME
from doe.engine.compilation import CompiledModel
from doe.engine.model import Model
from doe.engine.settings import Points
from doe.language.source import Scalar


def usual_measures(model: Model, point: Points) -> list[Scalar]:
    """The usual measures of a system and the file's own, without those that need an unset `t`."""
    ready, waiting = usual_and_waiting(model, point)
    return ready or waiting  # which then say that they need a time


def usual_and_waiting(model: Model, point: Points) -> tuple[list[Scalar], list[Scalar]]:
    """The default measures that can be computed, and those that need a value for `t`."""
    compiled = model.compiled(point)
    structure = compiled.top.structure
    usual = structure.usual_measures if structure.has_system else ()
    measures = [
        Scalar.typed(name, "measure")
        for name in dict.fromkeys([*usual, *(member.name for member in compiled.top.measures)])
        if name.partition("[")[0].isidentifier()
    ]
    if has_time(compiled):
        return measures, []
    ready = [m for m in measures if TIME not in compiled.reaching([compiled.measure(m)])]
    return ready, [measure for measure in measures if measure not in ready]


def usual_ranking(compiled: CompiledModel, prefix: str = "") -> str:
    """The measure that a model's components are ranked for when none is named."""
    structure = compiled.models[prefix].structure
    # With proof tests the unavailability is a sawtooth, so one moment is not a fair sample.
    at_mission = has_time(compiled) and not structure.periodic_tests()
    return (at_mission and structure.mission_measure) or "unavailability"


def has_time(compiled: CompiledModel) -> bool:
    return compiled.is_set(TIME) or TIME in compiled.top.parameters
