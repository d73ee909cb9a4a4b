"""Solve the design's points."""

from doe.campaign.factors import points_of
from doe.campaign.study import Study, first_failure, run_records


def run(study: Study) -> None:
    design = study.campaign.design
    study.evaluation = evaluation = study.evaluate("design", points_of(design, study.campaign.base))
    if len(evaluation.failures) == len(design.runs):
        raise first_failure(evaluation)
    study.results["design"] = design.summary()
    study.results["runs"] = run_records(design.columns(), evaluation, len(design.runs))
