"""Solve the design's points, or take them from the table."""

from contextlib import suppress
from dataclasses import replace

from doe.analyses.analysis import Analysis
from doe.analyses.runs.result import Result
from doe.analyses.sweeps.over_time import design_responses
from doe.campaign.campaign import Campaign
from doe.campaign.factors import points_of
from doe.campaign.records import Record, first_failure, run_records
from doe.campaign.study import Study
from doe.language.errors import DoeError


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
    records = run_records(design.columns(), study.evaluation, len(design.runs))
    if design.blocks is not None:
        for record, block in zip(records, design.blocks.tolist(), strict=True):
            record["block"] = block + 1
    groups = campaign.measured.groups if campaign.measured else {}
    covariates = {name: column.tolist() for name, column in design.covariates.items()}
    for key, columns in (("random", groups), ("covariates", covariates)):
        for name, column in columns.items():
            for record, value in zip(records, column, strict=True):
                record.setdefault(key, {})[name] = value
    return Result(design=design.summary(), runs=records)


def _has_base_point(campaign: Campaign) -> bool:
    """Whether the responses have values without the factors. A search does not need them to."""
    with suppress(DoeError):
        if campaign.has_model:
            quickly = replace(campaign.options, precision=0.5, time_limit=0.2)
            campaign.model.evaluate(campaign.responses, campaign.base, options=quickly)
            return True
    return False


ANALYSIS = Analysis(run)
