"""Searches the fitted models of a table of runs for the best setting."""

from dataclasses import replace

import numpy as np

from doe.analyses.analysis import Analysis
from doe.analyses.effects.analysed import NothingSelected
from doe.analyses.effects.scaled import NothingToAnalyse
from doe.analyses.fitted_optimum.describing import described
from doe.analyses.fitted_optimum.predictor import Predictor
from doe.analyses.fitted_optimum.region import Region
from doe.analyses.fitted_optimum.source import FittedSource
from doe.analyses.labelling import variables_of
from doe.analyses.optimization.answer import optimise
from doe.analyses.optimization.decisions import Decisions, is_range
from doe.analyses.optimization.formulas import names_in
from doe.analyses.optimization.question import Condition, Question, question_of
from doe.analyses.optimization.result import Result
from doe.analyses.optimization.wording import coverage
from doe.campaign.campaign import Campaign
from doe.campaign.study import Study
from doe.designs.design import Factor
from doe.document.numbers import joined
from doe.language.errors import InputError, unknown
from doe.language.source import Scalar

_PART = "The best setting"


def run(study: Study) -> Result | None:
    campaign = study.campaign
    if (question := _question(campaign)) is None:
        return None
    needed = question.of_source(question.needed)
    used = {name for measure in needed for name in _columns_in(campaign, measure)}
    predictors = {}
    for name in study.evaluation.measures:
        try:
            predictors[name] = Predictor(study, name)
        except (NothingToAnalyse, NothingSelected) as error:  # its own analysis has said why
            if name in used:
                reason = error if isinstance(error, NothingToAnalyse) else "no term was selected"
                study.omit(_PART, f"there is no fitted model of {name}, since {reason}")
                return None
    region = _region(campaign, [x for name, x in predictors.items() if name in used])
    if region is None or not region.decisions().factors:
        study.omit(_PART, "no factor varies among the runs that have every response that it needs")
        return None
    unfitted = study.evaluation.measures.keys() - predictors.keys()
    shown = [x for x in question.shown if x.value not in unfitted]
    conditions = question.conditions + _listed_ranges(campaign, region)
    question = replace(question, decisions=region.decisions(), shown=shown, conditions=conditions)
    _note_levels_only(campaign, region)
    source = FittedSource(region, predictors)
    seed = campaign.options.seed if question.section.seed is None else question.section.seed
    optimum, _ = optimise(question, source, variables_of(campaign), study.observer, seed)
    if optimum.search.stopped_by:
        campaign.notes.append(f"The best setting may have been missed. {coverage(optimum)}")
    return Result(optimum=described(optimum, region, predictors, used))


def _question(campaign: Campaign) -> Question | None:
    """Return the question. What may be chosen is known only once the responses are fitted."""
    if not campaign.sections.data:
        return None
    question = question_of(campaign, decisions=Decisions([]))
    for measure in question.of_source(question.needed) if question else ():
        _columns_in(campaign, measure)
    levels = {each.name: each.levels for each in campaign.design.factors} if question else {}
    for each in (x for x in campaign.factors if x.integer):
        if any(isinstance(x, str) or x % 1 for x in levels.get(each.name, ())):
            cause = f'"{each.name}" is to be whole, but the table has other values of it'
            raise InputError(cause, each.location, "remove integer = true")
    return question


def _columns_in(campaign: Campaign, measure: Scalar) -> list[str]:
    """Return the responses and the factors that a measure is made of, or refuse it."""
    factors = {each.name: each for each in campaign.design.factors}
    known = [*(each.value for each in campaign.responses), *factors]
    columns = campaign.measured.columns if campaign.measured else {}
    names = [measure.value] if measure.value in (*known, *columns) else names_in(measure)
    for name in names:
        if name not in known and name in columns:
            cause = f'the column "{name}" is neither a response nor a factor'
            raise InputError(cause, measure.location, "list it among the responses")
        if name not in known:
            raise unknown("response or factor", name, known, measure.location)
        if name in factors and not factors[name].numeric:
            cause = f'the levels of "{name}" are not numbers, so no formula can use it'
            raise InputError(cause, measure.location, "leave the unwanted runs out of the table")
    return names


def _region(campaign: Campaign, needed: list[Predictor]) -> Region | None:
    """Return the region of the runs that all these fits have. Centre points add nothing to it."""
    design = campaign.design
    rows = np.flatnonzero(np.all([~design.centre, *(x.scaled.usable for x in needed)], axis=0))
    if not len(rows):
        return None
    categorical = {each.value for each in campaign.analysis.categorical}
    whole = {each.name for each in campaign.factors if each.integer}

    def as_chosen(factor: Factor) -> Factor:
        if factor.name in design.mixture:
            return replace(factor, log=False)
        if factor.numeric and len(factor.levels) == 2 and factor.name not in categorical:
            factor = replace(factor, ends=(factor.levels[0], factor.levels[1]))
        return replace(factor, integer=factor.name in whole)

    design = replace(design.take(rows), factors=list(map(as_chosen, design.factors)))
    return Region(design, (term for each in needed for term in each.incomplete))


def _listed_ranges(campaign: Campaign, region: Region) -> list[Condition]:
    """Return the constraints that keep a factor to its range in [factors], if runs go beyond it."""
    found = []
    for listed in filter(is_range, campaign.factors):
        own = region.factors.get(listed.name)
        if own is None or own.ends is None:
            continue
        (low, high), name = sorted(listed.levels), Scalar(listed.name, listed.location)
        sides = [(">=", low)] * (own.ends[0] < low) + [("<=", high)] * (own.ends[1] > high)
        found += [
            Condition(f"{listed.name} {sign} {end}", name, sign, Scalar(str(end), listed.location))
            for sign, end in sides
        ]
    return found


def _note_levels_only(campaign: Campaign, region: Region) -> None:
    """Say which quantities are read as categories, unless the user asked for that."""
    asked = {each.value for each in campaign.analysis.categorical}
    quantities = (x for x in region.factors.values() if x.numeric and x.name not in asked)
    if names := [x.name for x in quantities if x.ends is None and len(x.levels) > 2]:
        campaign.notes.append(
            f"The search tried only the levels of {joined(names)} that were run. A better setting "
            'may lie between them; to search there, name such factors as "continuous".'
        )


def _measures(campaign: Campaign) -> list[Scalar]:
    question = _question(campaign)
    return question.of_source(question.measures) if question else []


ANALYSIS = Analysis(run, needs=("runs",), check=_question, measures=_measures)
