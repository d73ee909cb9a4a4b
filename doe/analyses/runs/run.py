"""Solve the design's points, or take them from the table."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from doe.analyses.analysis import Analysis
from doe.analyses.runs.result import Result
from doe.analyses.sweeps.over_time import design_responses
from doe.campaign.campaign import Campaign
from doe.campaign.factors import points_of
from doe.campaign.long_runs import Field, LongRuns
from doe.campaign.records import Column, Record, by_name, first_failure, levels_in, run_fields
from doe.campaign.study import Study
from doe.designs.design import Design
from doe.engine.evaluation import Evaluation
from doe.language.errors import DoeError
from doe.language.memory import no_collection

_LONG_TABLE = 50_000


def run(study: Study) -> Result:
    campaign, design = study.campaign, study.campaign.design
    responses = design_responses(campaign)
    study.time_is_swept = len(responses) < len(campaign.responses)
    if not responses or (campaign.only_searches and not _has_base_point(campaign)):
        # Results always hold the design's runs, so the base point stays, with no responses.
        empty: Record = {key: {} for key in ("factors", "responses", "methods", "intervals")}
        return Result(design=design.summary(), runs=[empty | {"error": None}])
    if campaign.measured:
        study.evaluation = campaign.measured.evaluation
    else:
        points = replace(points_of(design, campaign.base), replicates=design.replicate_numbers())
        study.evaluation = study.evaluate("design", points, responses)
    if len(study.evaluation.failures) == len(design.runs):
        raise first_failure(study.evaluation)
    groups = campaign.measured.groups if campaign.measured else {}
    records = LongRuns(_fields(design, study.evaluation, groups), len(design.runs))
    with no_collection():
        runs = records if len(records) > _LONG_TABLE else records[:]
    return Result(design=design.summary(), runs=runs)


def _fields(
    design: Design, evaluation: Evaluation, groups: dict[str, list[Any]]
) -> dict[str, Field]:
    pairs = zip(design.factors, design.runs.T, strict=True)
    fields = run_fields({each.name: (each.levels, column) for each, column in pairs}, evaluation)
    if design.blocks is not None:
        fields["block"] = partial(levels_in, _as_column((design.blocks + 1).tolist()))
    covariates = {name: column.tolist() for name, column in design.covariates.items()}
    for key, columns in (("random", groups), ("covariates", covariates)):
        if columns:
            fields[key] = partial(by_name, {name: _as_column(x) for name, x in columns.items()})
    return fields


def _as_column(values: list[Any]) -> Column:
    return values, np.arange(len(values))


def _has_base_point(campaign: Campaign) -> bool:
    """Whether the responses have values without the factors. A search does not need them to."""
    with suppress(DoeError):
        if campaign.has_model:
            quickly = replace(campaign.options, precision=0.5, time_limit=0.2)
            campaign.model.evaluate(campaign.responses, campaign.base, options=quickly)
            return True
    return False


ANALYSIS = Analysis(run)
