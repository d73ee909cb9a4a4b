"""Curves over one parameter or over time, for several series and models."""

from pathlib import Path

import numpy as np

from doe.campaign.axes import read_axis
from doe.campaign.campaign import Campaign
from doe.campaign.factors import FactorReader, points_of
from doe.campaign.function_model import FunctionModel
from doe.campaign.records import run_records
from doe.campaign.sections import SweepSection
from doe.campaign.study import Study
from doe.designs.design import Design, require_size
from doe.language import schema
from doe.language.errors import InputError
from doe.model.model import Model
from doe.model.parameters import TIME, normal_name
from doe.model.settings import Points

Curves = list[tuple[str | None, Model | FunctionModel, Design, Points]]


def plan(campaign: Campaign, section: SweepSection) -> Curves:
    """For each model: its label, and its grid with the swept parameter changing fastest."""
    responses, parameter = section.responses or campaign.responses, section.parameter
    models = {each.value: campaign.load(each) for each in section.models} or {"": campaign.source}
    stems = [Path(path).stem for path in models]
    curves: Curves = []
    for (path, model), stem in zip(models.items(), stems, strict=True):
        if isinstance(model, Model) and campaign.has_model and model.unit != campaign.model.unit:
            cause = f"{path} is in {model.unit}, and the campaign's model in {campaign.model.unit}"
            raise InputError(cause, section.key_location("models"), "give them one time_unit")
        base = model.point(campaign.sections.set)
        reader = FactorReader(model, base, responses, [], campaign.folder)
        factors = [read_axis(section, parameter.value, parameter.location, reader)]
        for key, values in section.series.items():
            if normal_name(key) == factors[0].name or not schema.items(values):
                raise InputError("a series needs another parameter, and some values", key.location)
            factors.append(reader.listed(key, schema.items(values), key.location))
        counts = [len(factor.levels) for factor in factors]
        require_size(
            int(np.prod(counts, dtype=object)), section.location, "use fewer points or series"
        )
        runs = np.indices(counts[::-1]).reshape(len(counts), -1)[::-1].T
        design = Design("sweep", reader.typed(factors), runs)
        points = points_of(design, base)
        if factors[0].name == TIME and isinstance(model, Model):
            tree = model.tree(points)
            if TIME not in tree.reaching(tree.measure(each) for each in responses):
                hint = 'give the sweep responses = ["reliability(t)"], or another measure of t'
                raise InputError("no response depends on t", parameter.location, hint)
        curves.append(
            (None if not path else stem if stems.count(stem) == 1 else path, model, design, points)
        )
    return curves


def run(study: Study) -> None:
    campaign = study.campaign
    for section in campaign.sections.sweep:
        responses, runs = section.responses or campaign.responses, []
        for label, model, design, points in plan(campaign, section):
            found = study.evaluate(f"sweep of {section.parameter.value}", points, responses, model)
            records = run_records(design.columns(), found, len(design.runs))
            runs += [record | {"model": label} if label else record for record in records]
        study.results.setdefault("sweeps", []).append(
            {
                "parameter": design.factors[0].name,
                "scale": section.scale,
                "series": [factor.name for factor in design.factors[1:]],
                "responses": list(found.measures),
                "runs": runs,
            }
        )
