"""Objectives and constraints that are formulas of named values, where there is no model file."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from doe.engine.evaluation import Evaluation
from doe.engine.model import Model
from doe.engine.settings import Points
from doe.formats.model_file import model_of_parameters
from doe.language import syntax
from doe.language.errors import InputError
from doe.language.parser import parse
from doe.language.source import Scalar


def names_in(formula: Scalar) -> list[str]:
    """Return the names in a formula, without those of functions such as sqrt."""
    parts = list(syntax.walk(parse(formula)))
    callees = {id(each.callee) for each in parts if isinstance(each, syntax.Call)}
    named = (x for x in parts if isinstance(x, syntax.Reference) and id(x) not in callees)
    return list(dict.fromkeys(each.span.text for each in named))


def with_formulas(found: Evaluation, settings: Points, measures: Sequence[Scalar]) -> Evaluation:
    """Add the measures that an evaluation lacks, as formulas of its values and of the settings."""
    known = {**settings.columns, **{name: x.value for name, x in found.measures.items()}}
    for measure in (each for each in measures if each.value not in found.measures):
        names, point = names_in(measure), Points(replicates=np.zeros(len(settings), dtype=int))
        for name in names:
            if known[name].dtype == object:
                hint = "have the function return what the constraint needs"
                raise InputError(f'"{name}" is not always a number', measure.location, hint)
            point = point.with_column(name, known[name])
        computed = _model(tuple(names)).evaluate([measure], point, keep_going=True)
        values = found.measures[measure.value] = computed.measures[measure.value]
        for name in names:  # a comparison would make a number of a missing value
            values.base[np.isnan(np.broadcast_to(known[name], len(point)))] = np.nan
    return found


@lru_cache(32)
def _model(names: tuple[str, ...]) -> Model:
    return model_of_parameters(names)
