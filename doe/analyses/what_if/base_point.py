"""The setting that each factor has at the base point, which is the model with `[set]`."""

import re
from contextlib import suppress
from typing import Any

from doe.campaign.campaign import Campaign
from doe.core.parameters import TIME, Override
from doe.designs.design import Factor
from doe.engine.compilation import CompiledModel
from doe.engine.gradients import parameter_values
from doe.engine.model import Model
from doe.engine.settings import Points, file_named, owner_of
from doe.language.errors import DoeError
from doe.language.syntax import Node, Unset

_INDICES = re.compile(r"\[[^\]]*\]")


def base_settings(campaign: Campaign, factors: list[Factor]) -> dict[str, Any]:
    """Return a number, one of the factor's own settings, or None for whatever else the model has.

    A factor that has no value at the base point, such as one that is "?", is left out.
    """
    if not campaign.has_model:
        return {}
    model, base = campaign.model, campaign.base
    free = [factor for factor in factors if factor.name not in base.columns]
    with suppress(DoeError):
        compiled = model.compiled(_at_first_levels(base, [x for x in free if x.numeric]))
        unset = [factor for factor in free if _is_unset(model, compiled, factor.name)]
        point = _at_first_levels(base, unset)
        compiled = model.compiled(point)
        values = {each.name: each.value for each in parameter_values(model, point)}
        values |= {name: x for name, (x,) in base.columns.items() if isinstance(x, float)}
        return {
            factor.name: _own_setting(model, compiled, factor) or _number(factor, values)
            for factor in factors
            if factor not in unset
        }
    return {}


def _at_first_levels(point: Points, factors: list[Factor]) -> Points:
    for factor in factors:
        point = point.with_column(factor.name, factor.settings[:1])
    return point


def _written(model: Model, compiled: CompiledModel, name: str) -> Node | None:
    """Return the expression or the list that a parameter has, after any setting of it."""
    if found := compiled.overrides.get(name) or compiled.parameters.get(name):
        return found.node
    lists: dict[Any, Node] = owner_of(model.definition, name).sections.parameters
    return lists.get(name.rpartition(".")[2])


def _is_unset(model: Model, compiled: CompiledModel, name: str) -> bool:
    lists: dict[Any, Node] = owner_of(model.definition, name).sections.parameters
    if name == TIME and name not in lists:
        return True
    return isinstance(_written(model, compiled, name), Unset)


def _own_setting(model: Model, compiled: CompiledModel, factor: Factor) -> Override | None:
    """Return the factor's file, list or expression that the base point has too, if there is one."""
    file = file_named(model.definition, factor.name)
    written = None if factor.name in compiled.inputs else _written(model, compiled, factor.name)
    for setting in factor.settings:
        if isinstance(setting, Override) and setting.file:
            if file and setting.file.file == file.file:
                return setting
        elif isinstance(setting, Override) and setting.node == written:
            return setting
    return None


def _number(factor: Factor, values: dict[str, float]) -> float | None:
    if factor.name in values:
        return float(values[factor.name])
    # The factor may set every member of a family.
    members = {x for name, x in values.items() if _INDICES.sub("", name) == factor.name}
    return float(members.pop()) if factor.numeric and len(members) == 1 else None
