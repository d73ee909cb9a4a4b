"""Curves over one parameter or over time, for several series, cases and models."""

import itertools
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from doe.analyses.analysis import Analysis
from doe.analyses.sweeps import limits
from doe.analyses.sweeps.config import Config, SweepSection
from doe.analyses.sweeps.curves import Curve, partner_rows
from doe.analyses.sweeps.events import events_of
from doe.analyses.sweeps.over_time import distribution_kind
from doe.analyses.sweeps.result import Result, Sweep
from doe.campaign.axes import read_axis
from doe.campaign.campaign import Campaign
from doe.campaign.factors import points_of
from doe.campaign.function_model import FunctionModel
from doe.campaign.labels import labels_of
from doe.campaign.probing import change
from doe.campaign.records import Record, plain_settings, run_records
from doe.campaign.study import Study
from doe.core.parameters import TIME, normal_name
from doe.designs.design import Design, require_size
from doe.engine.model import Model
from doe.engine.settings import Points
from doe.language import schema
from doe.language.errors import InputError, unknown
from doe.language.source import Scalar, Table
from doe.numerics.autodiff import Array

_MOST_CHOICES = 5


class Grid(NamedTuple):
    """The points of one model and case, with the swept parameter changing fastest."""

    labels: dict[str, str]
    model: Model | FunctionModel
    design: Design
    points: Points


def plan(campaign: Campaign, section: SweepSection) -> list[Grid]:
    """Check a sweep, and return its points for each model and case."""
    asked_at = section.key_location("models")
    models = {each.value: campaign.other_model(each, asked_at) for each in section.models} or {
        "": campaign.source
    }
    stems = {path: Path(path).stem for path in models}
    distinct = len(set(stems.values())) == len(stems)
    cases: dict[str, Table] = {str(name): case for name, case in section.cases.items()}
    if (chosen := section.ratio_of) is not None:
        if len(cases) < 2:
            hint = 'add cases = { "first" = { .. }, "second" = { .. } }'
            raise InputError("a ratio needs two cases or more", chosen.location, hint)
        if chosen.value not in cases:
            raise unknown("case", chosen.value, cases, chosen.location)
        section.forbid('cannot go with "ratio_of"', "target", "bands", "against")
    grids = []
    for path, name in itertools.product(models, cases or [""]):
        labels = {"model": stems[path] if distinct else path, "case": name}
        design, points = _grid(campaign, section, models[path], cases.get(name, Table()))
        grids.append(Grid({k: x for k, x in labels.items() if x}, models[path], design, points))
    return grids


def _responses(campaign: Campaign, section: SweepSection) -> list[Scalar]:
    """Return the measures that a sweep solves. The one on the horizontal axis comes last."""
    listed = section.responses or campaign.responses
    if section.against is None:
        return listed
    others = [each for each in listed if each.value != section.against.value]
    if not others:
        cause = f"there is no other response to draw against {section.against.value}"
        raise InputError(cause, section.against.location, "add one to responses")
    return [*others, section.against]


def _grid(
    campaign: Campaign, section: SweepSection, model: Model | FunctionModel, case: Table
) -> tuple[Design, Points]:
    responses, parameter = _responses(campaign, section), section.parameter
    reader, base = campaign.reader_at(model, responses, section.set, case)
    factors = [read_axis(section, parameter.value, parameter.location, reader)]
    for key, values in section.series.items():
        if normal_name(key) == factors[0].name or not schema.items(values):
            raise InputError("a series needs another parameter, and some values", key.location)
        factors.append(reader.listed(key, schema.items(values), key.location))
    for key in [*section.set, *case]:
        if normal_name(key) in [factor.name for factor in factors]:
            raise InputError(f'this sweep varies "{key}" itself', key.location, "remove it here")
    counts = [len(factor.levels) for factor in factors]
    require_size(int(np.prod(counts, dtype=object)), section.location, "use fewer points or series")
    runs = np.indices(counts[::-1]).reshape(len(counts), -1)[::-1].T
    design = Design("sweep", reader.typed(factors), runs)
    points = points_of(design, base)
    if factors[0].name == TIME and isinstance(model, Model):
        compiled = model.compiled(points)
        if TIME not in compiled.reaching(compiled.measure(each) for each in responses):
            hint = 'give the sweep responses = ["reliability(t)"], or another measure of t'
            raise InputError("no response depends on t", parameter.location, hint)
    return design, points


def run(study: Study) -> Result:
    return Result(sweeps=[_sweep(study, each) for each in study.campaign.config(Config).sweep])


def _sweep(study: Study, section: SweepSection) -> Sweep:
    campaign, runs = study.campaign, []
    grids, responses = plan(campaign, section), _responses(campaign, section)
    for labels, model, design, points in grids:
        found = study.evaluate(f"sweep of {section.parameter.value}", points, responses, model)
        records = run_records(design.columns(), found, len(design.runs))
        runs += [record | labels for record in records]
    if section.ratio_of:
        _add_ratios(runs, section.ratio_of.value)
    parameter, *series = [factor.name for factor in design.factors]
    sweep = Sweep(
        title=section.title,
        parameter=parameter,
        scale=section.scale,
        response_scale=section.response_scale,
        series=series,
        set=plain_settings(section.set),
        cases={str(name): plain_settings(case) for name, case in section.cases.items()},
        ratio_of=section.ratio_of.value if section.ratio_of else None,
        responses=list(found.measures),
        runs=runs,
        against=section.against.value if section.against else None,
        targets=limits.targets(campaign, section, responses),
        bands=limits.bands(campaign, section, responses),
    )
    if study.strict:  # a sweep that is asked for alone gives only its runs
        return sweep
    sweep = replace(
        sweep,
        distributions=_distributions(sweep, grids, responses),
        axis=_own_unit(campaign, section, parameter),
    )
    can_refine = all(_is_continuous(campaign, grid) for grid in grids)
    study.observer.begin(f"events in the sweep of {parameter}", None)
    solve = partial(_solve, study, sweep, grids, {each.value: each for each in responses})
    return replace(sweep, events=events_of(sweep, solve if can_refine else None))


def _distributions(sweep: Sweep, grids: list[Grid], responses: list[Scalar]) -> dict[str, str]:
    found = {}
    if sweep.parameter == TIME and not sweep.ratio_of and not sweep.against:
        models = [grid.model for grid in grids if isinstance(grid.model, Model)]
        for response in responses:
            kinds = {distribution_kind(response, model) for model in models}
            if len(kinds) == 1 and (kind := kinds.pop()):
                found[response.value] = kind
    return found


def _own_unit(campaign: Campaign, section: SweepSection, parameter: str) -> Record:
    """Return the unit that this sweep's values were typed in, if others were typed differently."""
    if not campaign.has_model or parameter not in campaign.typed_levels:
        return {}
    alone = copy(campaign)
    alone.typed_levels = campaign.typed_levels | {parameter: []}
    reader, _ = alone.reader_at(campaign.model, [])
    with suppress(InputError):  # the parameter may belong to another model
        for value in section.values or section.range or []:
            reader.remember(parameter, value)
    if alone.typed_levels[parameter] == campaign.typed_levels[parameter]:
        return {}
    own, usual = (
        {"unit": entry.get("unit", ""), "scale": entry.get("scale", 1.0)}
        for entry in (labels_of(each, []).get(parameter, {}) for each in (alone, campaign))
    )
    return own if own != usual else {}


def _is_continuous(campaign: Campaign, grid: Grid) -> bool:
    """Whether the model may be solved between the points of a sweep.

    A Python function may be slow or noisy, and levels such as 1, 2, 3 may stand for choices.
    """
    axis = grid.design.factors[0]
    if not isinstance(grid.model, Model) or not axis.numeric or axis.integer:
        return False
    has_names = any(x.text and not x.unit for x in campaign.typed_levels.get(axis.name, []))
    counts_up = all(isinstance(x, int) for x in axis.levels) and (
        max(axis.levels) - min(axis.levels) < len(axis.levels) <= _MOST_CHOICES
    )
    return axis.name == TIME or not (has_names or counts_up)


def _solve(
    study: Study,
    sweep: Sweep,
    grids: list[Grid],
    measures: dict[str, Scalar],
    curve: Curve,
    settings: Array,
) -> Array:
    """Return a curve, less its baseline, at other values of the parameter."""

    def along(row: int) -> Array:
        for grid in grids:
            if row < len(grid.design.runs):
                break
            row -= len(grid.design.runs)
        assert isinstance(grid.model, Model)
        points = grid.points.take([row]).with_column(sweep.parameter, settings)
        values = study.probe(points, measures[curve.response], grid.model)
        return change(values, (curve.baseline, 0.0))

    if curve.numerator_row is None:
        return along(curve.row)
    with np.errstate(all="ignore"):
        return np.asarray(along(curve.numerator_row) / along(curve.row))


def _add_ratios(runs: list[Record], case: str) -> None:
    """Give each run of the other cases the ratio of this case's responses to its own."""
    with np.errstate(all="ignore"):
        for run, row in zip(runs, partner_rows(runs, case), strict=True):
            if run.get("case", "") != case:
                above = {} if row is None else runs[row]["responses"]
                run["ratios"] = {
                    name: float(np.float64(above.get(name, np.nan)) / value)
                    for name, value in run["responses"].items()
                }


def _check(campaign: Campaign) -> None:
    for section in campaign.config(Config).sweep:
        plan(campaign, section)
        limits.targets(campaign, section, _responses(campaign, section))
        limits.bands(campaign, section, _responses(campaign, section))


def _measures(campaign: Campaign) -> list[Scalar]:
    sections = campaign.config(Config).sweep
    return [x for each in sections for x in [*each.responses, each.against] if x is not None]


ANALYSIS = Analysis(run, check=_check, other_measures=_measures)
