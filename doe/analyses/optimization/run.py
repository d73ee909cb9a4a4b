"""Searches for the best design of the campaign's model or function."""

import numpy as np

from doe.analyses.analysis import Analysis
from doe.analyses.improve.in_step import moves_a_period
from doe.analyses.labelling import variables_of
from doe.analyses.optimization.answer import optimise
from doe.analyses.optimization.decisions import is_range
from doe.analyses.optimization.question import Question, question_of
from doe.analyses.optimization.result import Result
from doe.analyses.optimization.sources import FunctionSource, ModelSource
from doe.analyses.phrases import listed
from doe.campaign.campaign import Campaign
from doe.campaign.study import Study
from doe.language.source import Scalar


def run(study: Study) -> Result | None:
    campaign = study.campaign
    if (question := question_of(campaign, checked=True)) is None:
        return None
    source = (ModelSource if campaign.has_model else FunctionSource)(study, question.decisions)
    seed = campaign.options.seed if question.section.seed is None else question.section.seed
    variables = variables_of(campaign)
    optimum, ruled_out = optimise(question, source, variables, study.observer, seed)
    study.results["evaluations"]["failed"] -= ruled_out
    study.results["evaluations"]["computed"] += ruled_out
    if limit := optimum.search.stopped_by:
        campaign.notes.append(
            f"The search was stopped by its budget, after {optimum.search.examined:,} designs. "
            f'A larger "{limit}" in [optimize] may find better ones.'
        )
    if periods := _moving_periods(campaign, question):
        campaign.notes.append(
            f"With {listed(variables, periods)}, one period moves against another, and a mean "
            "jumps where they fall in step, as at round values. The search may have missed those. "
            "Solve a rounded design before you use it, or list such values as levels."
        )
    if drawn := [x.name for x in campaign.factors if x.distribution and is_range(x)]:
        campaign.notes.append(
            f"[optimize] chooses every factor, so it takes {listed(variables, drawn)} for a choice "
            "and not for uncertain, within the levels that a design would use. To leave a "
            "parameter out of the search, give its value in [set]."
        )
    return Result(optimum=optimum)


def _moving_periods(campaign: Campaign, question: Question) -> list[str]:
    """Return the real factors that change the ratio of two periods."""
    decisions = question.decisions
    # Off the middle, since two factors with one range would be in step there.
    shares = np.linspace(0.43, 0.57, len(decisions.factors))
    point = decisions.settings(decisions.space.at(shares[None]), campaign.base)
    names = (decisions.factors[index].name for index in decisions.space.real if campaign.has_model)
    return [x for x in names if moves_a_period(campaign.model, point, x, point.columns[x][0])]


def _check(campaign: Campaign) -> Question | None:
    return question_of(campaign, checked=True)


def _measures(campaign: Campaign) -> list[Scalar]:
    question = question_of(campaign)
    return question.of_source(question.measures) if question else []


def _seeds(study: Study) -> dict[str, int]:
    search = study.results.get("optimum", {}).get("search")
    return {"search": search["seed"]} if search and search["methods"] != ["enumeration"] else {}


ANALYSIS = Analysis(run, check=_check, measures=_measures, seeds=_seeds)
