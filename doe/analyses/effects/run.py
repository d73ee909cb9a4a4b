"""Effects of the design's factors on each response, and all that is built on them."""

import heapq

from doe.analyses.analysis import Analysis
from doe.analyses.effects import mean_plots, noise, prediction, statistics
from doe.analyses.effects.analysed import Analysed, NothingSelected
from doe.analyses.effects.result import (
    Effect,
    Result,
)
from doe.analyses.effects.scaled import NothingToAnalyse
from doe.analyses.values import ranked
from doe.campaign.campaign import Campaign
from doe.campaign.study import Study
from doe.language.errors import InputError, unknown

_MOST_TERMS = 2**16 - 1


def run(study: Study) -> Result | None:
    design = study.campaign.design
    if design.mixture:  # no component can change alone, so it has no effect
        return None
    if all(len(factor.levels) < 2 for factor in design.factors) and not design.random:
        if design.factors or study.campaign.sections.analysis:
            study.omit("Effects", "no factor has more than one level")
        return None
    result = Result()
    for response in study.evaluation.measures:
        try:
            analysed = Analysed(study, response)
        except NothingToAnalyse as reason:
            study.omit(f"Effects on {response}", str(reason))
            continue
        except NothingSelected as search:
            result.effects[response], result.selection[response] = [], search.selection
            continue
        if analysed.selection:
            result.selection[response] = analysed.selection
        tests, details = statistics.add(result, analysed)
        if analysed.simulated:
            tests, details = noise.tests(study, analysed, details)
        if analysed.effects:  # random effects may be all that there is
            result.effects[response] = _rows(analysed, tests)
        result.effect_details[response] = details
        result.means[response] = mean_plots.means_of(study, analysed)
        if check := prediction.check(study, analysed):
            result.prediction_check[response] = check
    return result


def _rows(analysed: Analysed, tests: statistics.Tests) -> list[Effect]:
    names, written = analysed.fitting.names, analysed.fitting.written
    effects = analysed.effects
    if len(effects) > _MOST_TERMS:
        effects = heapq.nlargest(_MOST_TERMS, effects, key=lambda each: each.sum_sq)
        analysed.notes.append(
            f"Of {len(analysed.effects):,} terms, the largest {_MOST_TERMS:,} are kept."
        )
    rows = [
        Effect(
            term=written(each.term),
            factors=[names[factor] for factor in each.term],
            effect=each.effect,
            share=each.sum_sq / analysed.total,
            aliases=[
                f"-{written(term)}" if sign < 0 else written(term) for term, sign in each.aliases
            ],
            test=tests.get(each.term),
            rank=None,
        )
        for each in sorted(effects, key=lambda each: (len(each.term), each.term))
    ]
    return ranked(rows, [row.share for row in rows])


def _check(campaign: Campaign) -> None:
    design, section = campaign.design, campaign.analysis
    section.one_of("terms", "order", required=False)
    if section.select != "none" and section.reduce:
        cause, hint = "select and reduce both choose the terms", "remove one of them"
        raise InputError(cause, section.key_location("reduce"), hint)
    if design.kind != "table":
        reason = "is for a table of runs; this design says so itself"
        section.forbid(reason, "continuous", "categorical", "blocks", "random", "covariates")
    responses = [response.value for response in campaign.responses]
    for key in section.transform if isinstance(section.transform, dict) else ():
        if key not in responses:
            raise unknown("response", key, responses, key.location)


ANALYSIS = Analysis(run, needs=("runs",), check=_check)
