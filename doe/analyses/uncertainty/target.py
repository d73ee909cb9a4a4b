"""The probability that a target is met, which may hold several conditions."""

import numpy as np

from doe.analyses.conditions import Target, read_conditions, response_named
from doe.analyses.improve.target import improve_conditions
from doe.analyses.phrases import operator_of
from doe.analyses.sensitivity.choices import is_arithmetic
from doe.analyses.uncertainty.config import Config
from doe.analyses.uncertainty.result import Chance, Condition, TargetProbability
from doe.campaign.campaign import Campaign
from doe.campaign.records import why_not_numbers
from doe.campaign.study import Study
from doe.engine.evaluation import Evaluation, Values
from doe.engine.settings import Points
from doe.language.errors import InvalidPoint, unknown
from doe.language.source import Scalar
from doe.numerics.autodiff import Array


def conditions_of(campaign: Campaign) -> list[Target]:
    """Return the conditions of the target of [uncertainty], or else of that of [improve]."""
    section = campaign.config(Config).uncertainty
    if section is None:
        return []
    if not section.target:
        return improve_conditions(campaign)
    found = read_conditions(campaign, section.target)
    if not campaign.has_model:
        responses = [response.value for response in campaign.responses]
        for side in (side for each in found for side in (each.measure, each.bound)):
            if _number(side) is None and not response_named(side.value, campaign.responses):
                raise unknown("response", side.value, responses, side.location)
    return found


def probability(
    study: Study, conditions: list[Target], points: Points, responses: Evaluation
) -> TargetProbability:
    """Count the points at which each condition holds, and those at which all do."""
    rows, verdicts = [], []
    for each in conditions:
        measure, bound = (_values(study, x, points, responses) for x in (each.measure, each.bound))
        with np.errstate(invalid="ignore"):  # two infinite values are equal
            gap = np.where(measure.base == bound.base, 0.0, measure.base - bound.base)
        margin = each.better * (gap + (measure.rest - bound.rest))
        noise = _noise(measure) + _noise(bound)
        margins = np.array([margin, margin - noise, margin + noise])
        verdicts.append(margins > 0 if each.strict else margins >= 0)
        is_fixed = (bound.value == bound.value[0]).all()
        rows.append(
            Condition(
                measure=each.measure.value,
                operator=operator_of(each.better < 0, each.strict),
                bound=float(bound.value[0]) if is_fixed else None,
                bound_as_written=each.bound.value,
                chance=_chance(verdicts[-1]),
            )
        )
    together = np.all(verdicts, axis=0)
    undecided = int(together[2].sum() - together[1].sum())
    return TargetProbability(
        chance=_chance(together), conditions=rows, samples=len(points), undecided=undecided
    )


def _number(side: Scalar) -> float | None:
    try:
        return float(side.value)
    except ValueError:
        return None


def _values(study: Study, side: Scalar, points: Points, responses: Evaluation) -> Values:
    """Return one side of a condition at every point. What is no response is solved now."""
    campaign = study.campaign
    if name := response_named(side.value, campaign.responses):
        found = responses
    elif not campaign.has_model:
        constant = Values(len(points))
        constant.base[:] = _number(side)
        return constant
    elif is_arithmetic(campaign.model.compiled(points.take([0])), side):
        found = campaign.model.evaluate([side], points, keep_going=True)
    else:
        found = study.evaluate("target", points, [side])
    values = found.measures[name or side.value]
    if found.failures or np.isnan(values.value).any():  # an infinite value can be compared
        reason = why_not_numbers(found, name or side.value)
        raise InvalidPoint(f"{reason}, and the rest would be a biased sample")
    return values


def _noise(values: Values) -> Array:
    """Return half the width of each simulated value's interval."""
    noise = np.zeros(len(values.base))
    for row, interval in values.intervals.items():
        noise[row] = (interval.high - interval.low) / 2
    return np.nan_to_num(noise, nan=np.finfo(float).max / 4, posinf=np.finfo(float).max / 4)


def _chance(verdicts: Array) -> Chance:
    """Return a share of the points, with Clopper and Pearson's interval.

    The three rows say where a condition is met, surely met and possibly met. They differ only for
    simulated values, and the interval allows for both extremes.
    """
    from scipy.stats import binomtest

    (met, surely, possibly), count = verdicts.sum(axis=1).tolist(), verdicts.shape[1]
    return Chance(
        probability=met / count,
        low=float(binomtest(surely, count).proportion_ci().low),
        high=float(binomtest(possibly, count).proportion_ci().high),
    )
