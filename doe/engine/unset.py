"""A model's parameters while some of them are still "?"."""

import math
import re
from collections.abc import Iterator

import numpy as np

from doe.core import arithmetic
from doe.core.parameter_graph import MissingValue
from doe.engine.compilation import CompiledModel
from doe.engine.gradients import ParameterValue
from doe.engine.model import Model
from doe.engine.settings import Points
from doe.language.errors import DoeError, InputError
from doe.numerics import autodiff as ad
from doe.numerics import split

_TRIAL_SIZES = (1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 128)


def listed_parameters(model: Model, point: Points) -> list[ParameterValue]:
    """Every parameter, with NaN for one that is "?" or depends on one.

    A hierarchy cannot be expanded without its sizes. So where one is "?", two values are tried for
    it, and only what is the same for both is believed. Of a family whose size is not known, only
    a first member that is "?" is listed.
    """
    trials = _trials(model, point)
    first = next(trials)
    missing = first.columns.keys() - point.columns.keys()
    second = next(trials, first) if missing else first
    compiled = model.compiled(first)
    differing = compiled.parameters.keys() ^ model.compiled(second).parameters.keys()
    changing = set(map(_stem, differing))
    members = {name for name in compiled.parameters if "[" in name and _stem(name) in changing}
    unset = {x for x in compiled.parameters if x not in first.columns and not compiled.term(x)}
    unknown = _unknown(compiled, missing, members | unset)
    implied = compiled.parameters.keys() - set(compiled.listed)  # t, where no file has it
    integers, found = compiled.integers(), []
    with np.errstate(all="ignore"):
        batches = [model.batch(each) for each in ([first, second] if missing else [first])]
        for name in compiled.parameters:
            if name in compiled.timed or (name in implied and name not in point.columns):
                continue
            if name in members and not (name in unset and _is_first(name)):
                continue
            value, integer = math.nan, name in integers
            if name not in unknown:
                try:
                    numbers = [ad.value(split.plain(each.parameter(name))) for each in batches]
                except DoeError:  # it cannot be solved
                    continue
                if numbers[0][0] == numbers[-1][0]:
                    value = float((arithmetic.whole(numbers[0]) if integer else numbers[0])[0])
                    integer = integer and value.is_integer()
            found.append(ParameterValue(name, value, bool(compiled.dependencies[name]), integer))
    return found


def _trials(model: Model, point: Points) -> Iterator[Points]:
    """Yield the point with each trial value that works for the sizes that it lacks."""
    needed: MissingValue | None = None
    worked = False
    for size in _TRIAL_SIZES:
        trial = point
        while True:
            try:
                model.compiled(trial)
            except MissingValue as missing:
                needed = needed or missing
                trial = trial.with_column(missing.name, [size])
                continue
            except InputError:
                if needed is None:
                    raise
            else:
                worked = True
                yield trial
            break
    if needed and not worked:
        raise needed


def _unknown(compiled: CompiledModel, missing: set[str], without_value: set[str]) -> set[str]:
    """The parameters that are "?", the models that they size, and all that depends on those."""
    sizes = [name for name in compiled.size_names if missing & compiled.behind([name])]
    unknown = missing | without_value | {compiled.parameters[name].owner.prefix for name in sizes}
    uses = compiled.dependencies
    while more := {x for x in compiled.order if not unknown.isdisjoint(uses[x])} - unknown:
        unknown |= more
    return unknown


def _is_first(name: str) -> bool:
    return not re.search(r"[\[,](?![01][],])", name)


def _stem(name: str) -> str:
    return re.sub(r"\[[^]]*\]", "", name)
