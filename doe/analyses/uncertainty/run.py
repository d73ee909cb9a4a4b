"""What uncertain parameters do to the responses, and to the ranking of components."""

from dataclasses import replace

import numpy as np

from doe.analyses.analysis import Analysis
from doe.analyses.global_sensitivity.config import Config as GlobalConfig
from doe.analyses.importance.result import Result as ImportanceResult
from doe.analyses.importance.run import measures_of, six_measures, with_time
from doe.analyses.uncertainty import target
from doe.analyses.uncertainty.config import Config, UncertaintySection
from doe.analyses.uncertainty.result import FirstRank, Percentile, Result, Summary
from doe.analyses.values import Value, ranked
from doe.campaign import uncertain
from doe.campaign.campaign import Campaign
from doe.campaign.records import centred, why_not_numbers
from doe.campaign.study import Study
from doe.engine.components import Components, NotRankable
from doe.engine.settings import Points
from doe.language.source import Scalar
from doe.numerics import batch
from doe.numerics.autodiff import Array
from doe.stats import importance
from doe.stats.global_methods.common import Request, spread_points
from doe.stats.ranking import TIE

PERCENTILES = (1, 5, 25, 50, 75, 95, 99)
_POINTS_AT_ONCE = 256


def run(study: Study) -> Result | None:
    campaign, section = study.campaign, study.campaign.config(Config).uncertainty
    if section is None:
        return None
    factors = campaign.varied(section.location)
    request = Request(len(factors), section.samples, section.seed, correlation=campaign.correlation)
    points = uncertain.points_at(factors, spread_points(request), campaign.base)
    evaluation = study.evaluate("uncertainty", points)
    result = Result()
    result.describe(factors, campaign.correlation)
    for response, values in evaluation.measures.items():
        if reason := why_not_numbers(evaluation, response):
            study.omit(
                f"Uncertainty of {response}", f"{reason}, and the rest would be a biased sample"
            )
        else:
            result.uncertainty[response] = _summary(*centred(values), section)
    if conditions := target.conditions_of(campaign):
        with study.optional("The probability of meeting the target", even_if_strict=True):
            found = target.probability(study, conditions, points, evaluation)
            result = replace(result, target_probability=found)
    rankings = ImportanceResult.read(study.results).importance_details
    for measure in measures_of(campaign):
        if measure.value in rankings or study.strict:
            by = rankings[measure.value].by if measure.value in rankings else "criticality"
            by = by if by in importance.CONDITIONAL else "criticality"
            with study.optional(
                f"Chance of ranking first for {measure.value}", even_if_strict=True
            ):
                timed = with_time(campaign, points)
                result.first_rank[measure.value] = _first_ranks(study, measure, timed, by)
    return result


def _summary(baseline: float, deviations: Array, section: UncertaintySection) -> Summary:
    from scipy import stats

    ordered, count = np.sort(deviations), len(deviations)
    scale, rows = np.ptp(ordered) or 1.0, []
    for percent in PERCENTILES:
        # The order statistics that hold the percentile with 95% confidence, whatever the law.
        low, high = stats.binom.interval(0.95, count, percent / 100)
        ends = [
            ordered[int(low) - 1] if low > 0 else -np.inf,
            ordered[int(high)] if high < count else np.inf,
        ]
        estimate = np.percentile(ordered, percent)
        below, above = (float(end - estimate) for end in ends)
        rows.append(
            Percentile(
                percent=percent, estimate=Value.of(baseline, estimate), below=below, above=above
            )
        )
    return Summary(
        mean=Value.of(baseline, ordered.mean()),
        sd=float(scale * (ordered / scale).std(ddof=1)),
        percentiles=rows,
        baseline=baseline,
        quantiles=np.quantile(ordered, np.linspace(0, 1, 201)).tolist(),
        samples=section.samples,
        seed=section.seed,
    )


def _first_ranks(study: Study, measure: Scalar, points: Points, by: str) -> list[FirstRank]:
    """Rank the components at every point, and count how often each comes first."""
    model = study.campaign.model
    wins: dict[str, float] = {}
    study.observer.begin("ranking under uncertainty", len(points))
    for alike in model.alike(points):
        for rows in batch.chunks(alike, _POINTS_AT_ONCE):
            with np.errstate(all="ignore"):
                own = Components(model, measure, points.take(rows)).components()
            scores = np.nan_to_num(six_measures(own)[by], nan=-np.inf, posinf=np.inf)
            if np.isneginf(scores).all(axis=0).any():
                raise NotRankable("at some points no component has a defined importance")
            first = np.isclose(scores, scores.max(axis=0), rtol=TIE, atol=0)
            shares = np.broadcast_to(first / first.sum(axis=0), (len(first), len(rows))).sum(axis=1)
            for name, share in zip(own.names, shares, strict=True):
                wins[name] = wins.get(name, 0.0) + float(share)
            study.observer.advance(len(rows))
    found = [
        FirstRank(name=name, probability=won / len(points), by=by, rank=None)
        for name, won in wins.items()
    ]
    return ranked(found, [row.probability for row in found])


def _seeds(study: Study) -> dict[str, int]:
    section = study.campaign.config(Config).uncertainty
    return {"uncertainty": section.seed} if section else {}


def _check(campaign: Campaign) -> None:
    """Check the target and the correlations, and say so if nothing will use those."""
    target.conditions_of(campaign)
    if campaign.correlation is None:
        return
    is_sampled = campaign.config(Config).uncertainty or campaign.config(GlobalConfig).global_
    if campaign.measured:
        campaign.notes.append("The runs are analysed as they are, without [[correlation]].")
    elif not is_sampled and campaign.design.kind not in ("latin-hypercube", "sobol"):
        campaign.notes.append(
            "[[correlation]] has no effect, since this design sets the factors to levels. It "
            "applies to [uncertainty], [global] and space-filling designs."
        )


def _measures(campaign: Campaign) -> list[Scalar]:
    conditions = target.conditions_of(campaign) if campaign.has_model else []
    return [side for each in conditions for side in (each.measure, each.bound)]


ANALYSIS = Analysis(run, needs=("importance",), check=_check, measures=_measures, seeds=_seeds)
