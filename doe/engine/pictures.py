"""The data for the pictures of a model and its submodels."""

import math
from functools import partial
from pkgutil import resolve_name

import numpy as np

from doe.core.formalisms import FORMALISMS
from doe.core.picture_data import Outline, Subject
from doe.core.symbols import SymbolTable
from doe.core.terms import Quantity
from doe.engine import quantities
from doe.engine.compilation import CompiledModel
from doe.engine.defaults import has_time, usual_ranking
from doe.engine.model import Model
from doe.engine.settings import Points
from doe.language.errors import InputError
from doe.language.source import Scalar

_MOST_MODELS = 9


def outlines(
    model: Model,
    point: Points,
    solve_nets: bool = False,
    measure: str | None = None,
    most_markings: float = math.inf,
) -> tuple[list[Outline], list[str]]:
    """The data of each picture, and notes on what is not drawn. Each file is drawn once."""
    found: list[Outline] = []
    notes: list[str] = []
    with np.errstate(all="ignore"):
        batch = model.batch(point)
        compiled, models = batch.compiled, batch.compiled.models
        asked = _about(compiled, measure) if measure else None
        by_file: dict[str, list[SymbolTable]] = {}
        for names in sorted(models.values(), key=lambda each: each.prefix.count(".")):
            by_file.setdefault(names.definition.file, []).append(names)
        for names, *alike in list(by_file.values())[:_MOST_MODELS]:
            shaded_for = partial(_shaded_for, compiled, names.prefix, asked)
            subject = Subject(names, batch, models, solve_nets, shaded_for, most_markings)
            head = {
                "submodel": names.prefix[:-1],
                "also": [each.prefix[:-1] for each in alike],
                "time_unit": names.unit,
            }
            made = [resolve_name(x)(subject) for x in FORMALISMS[names.structure.kind].pictures]
            found += [head | outline for outline in made if outline]
            notes += [(f"{head['submodel']}: " if names.prefix else "") + x for x in subject.notes]
    if (left_out := len(by_file) - _MOST_MODELS) > 0:
        notes.append(f"{left_out} more submodels are not drawn; draw their files")
    return found, notes


def _shaded_for(compiled: CompiledModel, prefix: str, asked: Quantity | None) -> list[Quantity]:
    """The quantities that a model's components may be shaded for, in order of preference."""
    if asked:
        return [asked]
    in_the_long_run = usual_ranking(compiled, prefix) == "unavailability"
    usual = ["unavailability" if in_the_long_run else "unavailability(t)"]
    if has_time(compiled):
        usual.append("unreliability(t)")
    return [_about(compiled, prefix + measure) for measure in usual]


def _about(compiled: CompiledModel, measure: str) -> Quantity:
    """The probability of failure that a measure asks for."""
    term = compiled.measure(Scalar.typed(measure, "measure"))
    if asked := quantities.system_failure_in(term):
        return asked
    raise InputError(f'blocks cannot be shaded for "{measure}"', term.location, quantities.RANKABLE)
