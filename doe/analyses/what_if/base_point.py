"""The setting that each factor has at the base point, which is the model with `[set]`."""

import re
from contextlib import suppress
from typing import Any

from doe.campaign.campaign import Campaign
from doe.core.parameters import TIME, Override
from doe.designs.design import Factor
from doe.engine.gradients import parameter_values
from doe.engine.settings import file_named
from doe.language.errors import DoeError
from doe.language.syntax import Unset

_INDICES = re.compile(r"\[[^\]]*\]")


def base_settings(campaign: Campaign, factors: list[Factor]) -> dict[str, Any]:
    """Return a number, one of the factor's own settings, or None for whatever else the model has.

    A factor that has no value at the base point, such as one that is "?", is left out.
    """
    if not campaign.has_model:
        return {}
    model, point = campaign.model, campaign.base
    with suppress(DoeError):
        filled = point
        for factor in factors:
            if factor.numeric and factor.name not in point.columns:
                filled = filled.with_column(factor.name, factor.settings[:1])
        written = model.compiled(filled).parameters
        unset = {name for name, each in written.items() if isinstance(each.node, Unset)}
        unset = (unset | {TIME} - written.keys()) - point.columns.keys()
        for factor in factors:
            if factor.name in unset:
                point = point.with_column(factor.name, factor.settings[:1])
        values = {each.name: float(each.value) for each in parameter_values(model, point)}
        values |= {name: column.tolist()[0] for name, column in point.columns.items()}
        return {
            factor.name: _setting(campaign, factor, values, written.get(factor.name))
            for factor in factors
            if factor.name not in unset
        }
    return {}


def _setting(campaign: Campaign, factor: Factor, values: dict[str, Any], written: Any) -> Any:
    value = values.get(factor.name)
    file = file_named(campaign.model.definition, factor.name)
    own = value if isinstance(value, Override) else written
    for setting in factor.settings:
        if isinstance(setting, Override):
            if file and setting.file:
                if setting.file.file == file.file:
                    return setting
            elif own and _text(setting) == _text(own):
                return setting
    if value is None:  # the factor may set every member of a family
        members = {x for name, x in values.items() if _INDICES.sub("", name) == factor.name}
        value = members.pop() if factor.numeric and len(members) == 1 else None
    return value if isinstance(value, float) else None


def _text(parameter: Any) -> str:
    return "".join(parameter.node.span.text.split())
