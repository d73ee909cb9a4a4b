"""What to improve. Every figure here comes from solving the model again, never from a slope."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from doe.analyses.analysis import Analysis
from doe.analyses.importance.result import Result as ImportanceResult
from doe.analyses.improve.config import Config, ImproveSection, OptionSection
from doe.analyses.improve.parameter_searches import (
    graded_measures,
    grades_of,
    limits_of,
    needs_of,
    search_along,
    search_notes,
)
from doe.analyses.improve.result import (
    Duplicate,
    Improvement,
    Option,
    Outcome,
    Result,
)
from doe.analyses.improve.target import Target, checked_target, target_of
from doe.analyses.labelling import variables_of
from doe.analyses.phrases import listed
from doe.analyses.sensitivity.choices import arguments_of, is_a_choice, set_or_varied
from doe.analyses.sensitivity.result import IntegerStep, Sensitivity
from doe.analyses.sensitivity.run import typed_sensitivities
from doe.analyses.values import Value, ranked
from doe.campaign.campaign import Campaign
from doe.campaign.probing import Probe, at_point
from doe.campaign.study import Study
from doe.core.parameters import normal_name
from doe.document.variables import Variables
from doe.engine.gradients import ParameterValue, parameter_values
from doe.engine.settings import Points, Setting
from doe.language import schema
from doe.language.errors import InvalidPoint, unknown
from doe.language.source import Items, Scalar, Table, to_python

_PARAMETERS_TRIED, _BLOCKS_TRIED = 30, 50


def run(study: Study) -> Result | None:
    campaign = study.campaign
    section, target = campaign.config(Config).improve, checked_target(campaign)
    if section is None or section.target is None or target is None:
        return None
    study.observer.begin("what to improve", None)
    with study.optional("What to improve"):
        origin, bound = (
            at_point(study, each, campaign.base) for each in (target.measure, target.bound)
        )
        gap = (bound[0] - origin[0]) + (bound[1] - origin[1])
        if not np.isfinite(gap):
            raise InvalidPoint(f"{target.measure.value} is not a finite number at the base point")
        if target.strict:
            gap = float(np.nextafter(gap, target.better * np.inf))
        met = bool(target.better * gap <= 0)

        def outcome(point: Points) -> Outcome:
            base, rest = at_point(study, target.measure, point)
            gain = target.better * ((base - origin[0]) + (rest - origin[1]))
            return Outcome(
                result=Value.of(base, rest),
                gain=gain,
                meets_target=bool(gain >= target.better * gap),
            )

        variables, is_listed = variables_of(campaign), section.parameters is not None
        parameters, parameter_notes = _parameters(campaign, section, target, met)
        searches = [
            search_along(
                Probe(study, target.measure, p.name, origin),
                p,
                gap,
                target.better,
                variables,
                is_listed,
            )
            for p in parameters
        ]
        needs = [] if met else needs_of(searches)
        limits = limits_of(searches) if met else []
        graded = [
            x for x in graded_measures(campaign) if not (met and x.value == target.measure.value)
        ]
        blocks, block_notes = _blocks(study, section)
        twins = [
            Duplicate(
                name=name, outcome=outcome(replace(campaign.base, duplicated=name)), rank=None
            )
            for name in blocks
        ]
        options = []
        for name, action, cost, point in _options(campaign, section.costs):
            after = outcome(point)
            options.append(
                Option(
                    name=name,
                    action=action,
                    cost=cost,
                    outcome=after,
                    gain_per_cost=after.gain / cost,
                    rank=None,
                )
            )
        found = Improvement(
            target=section.target.value,
            measure=target.measure.value,
            better="more" if target.better > 0 else "less",
            base=Value.of(*origin),
            met=met,
            parameters=needs,
            duplicates=ranked(twins, [row.outcome.gain for row in twins]),
            options=ranked(options, [row.gain_per_cost for row in options]),
            notes=[
                *parameter_notes,
                *_held_bound(campaign, target, [*parameters, *options], variables),
                *search_notes([*needs, *limits], target.measure.value, variables),
                *block_notes,
            ],
            bound=sum(bound),
            limits=limits,
            grades=grades_of(study, graded, searches) if is_listed else [],
        )
        return Result(improve=found)
    return None


def _parameters(
    campaign: Campaign, section: ImproveSection, target: Target, met: bool
) -> tuple[list[ParameterValue], list[str]]:
    """Return the parameters to search, and a note if there were too many."""
    model, base = campaign.model, campaign.base
    compiled = model.compiled(base)
    asked = [compiled.measure(target.measure)]
    known = {each.name: each for each in parameter_values(model, base, asked)}
    if section.parameters is not None:
        for written in section.parameters:
            if normal_name(written.value) not in known:
                raise unknown("parameter", written.value, known, written.location)
        return [known[normal_name(written.value)] for written in section.parameters], []
    rows, details = typed_sensitivities(model, target.measure, base, steps=None)
    towards = -target.better if met else target.better
    steps = [x for x in details.steps if towards * x.step_up > 0 or towards * x.step_down > 0]
    # A measure that moves only in jumps, as a SIL does, has no slope to choose by.
    reaching = compiled.reaching(asked)
    real = [row for row in rows if row.derivative] or [x for x in rows if x.name in reaching]
    arguments, chosen = arguments_of(compiled, target.measure), set_or_varied(campaign)
    candidates: list[IntegerStep | Sensitivity] = [*steps, *real]
    useful = [known[row.name] for row in candidates if is_a_choice(row, arguments, chosen)]
    note = f'Only the {_PARAMETERS_TRIED} most sensitive were tried; "parameters" names others.'
    return useful[:_PARAMETERS_TRIED], [note] if len(useful) > _PARAMETERS_TRIED else []


def _held_bound(
    campaign: Campaign, target: Target, changed: list[ParameterValue | Option], variables: Variables
) -> list[str]:
    """Return a note if the bound depends on a parameter that was changed."""
    compiled = campaign.model.compiled(campaign.base)
    moving = compiled.reaching([compiled.measure(target.bound)]) & {each.name for each in changed}
    names = listed(variables, sorted(moving))
    note = f"The bound is held at its value at the base point, though it depends on {names}."
    return [note] if moving else []


def _all_blocks(campaign: Campaign) -> list[str]:
    models = campaign.model.compiled(campaign.base).models
    return [prefix + name for prefix, model in models.items() for name in model.structure.blocks()]


def _blocks(study: Study, section: ImproveSection) -> tuple[list[str], list[str]]:
    blocks = _all_blocks(study.campaign)
    if section.duplicate is not None:
        for written in section.duplicate:
            if normal_name(written.value) not in blocks:
                raise unknown("block", written.value, blocks, written.location)
        return [normal_name(written.value) for written in section.duplicate], []
    if len(blocks) <= _BLOCKS_TRIED:
        return blocks, []
    rankings = ImportanceResult.read(study.results).importance
    ranking = [row.name for rows in rankings.values() for row in rows]
    first = [name for name in dict.fromkeys([*ranking, *blocks]) if name in blocks][:_BLOCKS_TRIED]
    return first, [
        f'Only {_BLOCKS_TRIED} of {len(blocks)} blocks were tried; "duplicate" names others.'
    ]


def _options(campaign: Campaign, costs: Table) -> list[tuple[str, str, float, Points]]:
    """Return the name, the action in words, the cost and the point of each option."""
    options = []
    for key, written in costs.items():
        name = normal_name(key)
        for item in schema.items(written):
            if isinstance(item, Table):
                option = OptionSection.read(item)
                point = campaign.base.with_column(
                    name, [_setting(campaign, name, option.to)], key.location
                )
                cost, action = option.cost, f"set {name} to {to_python(option.to)}"
            elif name in _all_blocks(campaign):
                point, cost, action = (
                    replace(campaign.base, duplicated=name),
                    item,
                    f"duplicate {name}",
                )
            else:
                hint = f"For a parameter write {key} = {{ to = .., cost = .. }}."
                raise unknown("block", name, _all_blocks(campaign), key.location, hint)
            if not schema.scalar(cost, (int, float), "a positive number").value > 0:
                raise schema.expected("a positive number", cost)
            options.append((name, action, cost.value, point))
    return options


def _setting(campaign: Campaign, name: str, written: Scalar | Items | Table) -> Setting:
    """Read a parameter's new value, which may be the name of one of its factor's levels."""
    named = {level.text: level.value for level in campaign.typed_levels.get(name, []) if level.text}
    if isinstance(written, Scalar) and written.value in named:
        return named[written.value]
    return campaign.model.setting(name, written)


def _measures(campaign: Campaign) -> list[Scalar]:
    target = target_of(campaign)
    return [target.measure, target.bound] if target else []


ANALYSIS = Analysis(run, needs=("importance",), check=checked_target, measures=_measures)
