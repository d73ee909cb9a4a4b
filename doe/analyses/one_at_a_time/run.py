"""Each factor alone over its range: the tornado chart and the percentage-difference index."""

import numpy as np

from doe.analyses.analysis import Analysis
from doe.analyses.one_at_a_time.config import Config
from doe.analyses.one_at_a_time.result import Range, Result
from doe.analyses.values import Value, ranked
from doe.campaign.probing import Probe, at_point, change
from doe.campaign.study import Study
from doe.campaign.uncertain import settings_of
from doe.designs.design import Factor
from doe.language.errors import InvalidPoint
from doe.numerics.autodiff import Array


def run(study: Study) -> Result | None:
    campaign, section = study.campaign, study.campaign.config(Config).ranges
    if section is None:
        return None
    factors = campaign.varied(section.location)
    settings = [_settings(factor, section.points) for factor in factors]
    found = [
        study.evaluate(f"range of {factor.name}", campaign.base.with_column(factor.name, values))
        for factor, values in zip(factors, settings, strict=True)
    ]
    result = Result()
    for response in campaign.responses:
        with study.optional(f"Ranges of {response.value}"):
            origin = at_point(study, response, campaign.base, campaign.options)
            if not np.isfinite(sum(origin)):
                raise InvalidPoint("it is not a finite number at the base point")
            rows = [
                _row(
                    factor,
                    values,
                    change(each.measures[response.value], origin),
                    Probe(study, response, factor.name, origin),
                    bool(each.measures[response.value].intervals),
                )
                for factor, values, each in zip(factors, settings, found, strict=True)
            ]
            result.ranges[response.value] = ranked(rows, [row.swing for row in rows])
            result.ranges_base[response.value] = Value.of(*origin)
    return result


def _settings(factor: Factor, points: int) -> Array:
    """Return the values at which a factor is tried."""
    if not factor.numeric:
        return settings_of(factor)
    if factor.probabilities:
        return np.sort(settings_of(factor))
    if factor.integer and max(factor.levels) - min(factor.levels) < 4 * points:
        return np.arange(min(factor.levels), max(factor.levels) + 1.0)
    return np.unique([*factor.between(np.linspace(0, 1, points)[1:-1]), *factor.levels])


def _row(factor: Factor, settings: Array, changes: Array, probe: Probe, noisy: bool) -> Range:
    low, high = (
        (min(factor.levels), max(factor.levels))
        if factor.numeric
        else (factor.levels[0], factor.levels[-1])
    )
    least, most = changes.min(), changes.max()  # NaN if any point failed
    is_smooth = factor.numeric and not (factor.integer or factor.probabilities or noisy)
    if np.isfinite(changes).all() and is_smooth:
        least, most = (probe.extreme(settings, changes, sign)[1] for sign in (-1, 1))
    top = np.float64(sum(probe.origin) + most)
    return Range(
        name=factor.name,
        low=low,
        high=high,
        change_at_low=float(changes[0]),
        change_at_high=float(changes[-1]),
        least_change=float(least),
        most_change=float(most),
        swing=float(most - least),
        percentage_difference=float((most - least) / top) if 0 < top < np.inf else np.nan,
        rank=None,
    )


ANALYSIS = Analysis(run)
