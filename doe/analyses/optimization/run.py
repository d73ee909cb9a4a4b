"""Searches for the best design of the campaign's model or function."""

from doe.analyses.analysis import Analysis
from doe.analyses.labelling import variables_of
from doe.analyses.optimization.answer import optimise
from doe.analyses.optimization.question import Question, question_of
from doe.analyses.optimization.result import Result
from doe.analyses.optimization.sources import FunctionSource, ModelSource
from doe.campaign.campaign import Campaign
from doe.campaign.study import Study
from doe.language.source import Scalar


def run(study: Study) -> Result | None:
    campaign = study.campaign
    if (question := question_of(campaign, checked=True)) is None:
        return None
    source = (ModelSource if campaign.has_model else FunctionSource)(study, question.decisions)
    seed = campaign.options.seed if question.section.seed is None else question.section.seed
    optimum, ruled_out = optimise(question, source, variables_of(campaign), study.observer, seed)
    counts = study.results["evaluations"]
    counts["failed"], counts["computed"] = (
        counts["failed"] - ruled_out,
        counts["computed"] + ruled_out,
    )
    if limit := optimum.search.stopped_by:
        campaign.notes.append(
            f"The search was stopped by its budget, after {optimum.search.examined:,} designs. "
            f'A larger "{limit}" in [optimize] may find better ones.'
        )
    return Result(optimum=optimum)


def _check(campaign: Campaign) -> Question | None:
    return question_of(campaign, checked=True)


def _measures(campaign: Campaign) -> list[Scalar]:
    question = question_of(campaign)
    return question.measures if question else []


def _seeds(study: Study) -> dict[str, int]:
    search = study.results.get("optimum", {}).get("search")
    return {"search": search["seed"]} if search and search["methods"] != ["enumeration"] else {}


ANALYSIS = Analysis(run, check=_check, measures=_measures, seeds=_seeds)
