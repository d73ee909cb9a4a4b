"""Adds to the result of a search what a prediction needs: its intervals, its region, its doubts."""

from dataclasses import replace

import numpy as np

from doe.analyses.fitted_optimum.predictor import Predictor, Settings, column_of
from doe.analyses.fitted_optimum.region import Region, levels_of
from doe.analyses.optimization.fitted import Alias, Fitted, Profile, Trace
from doe.analyses.optimization.result import Optimum
from doe.campaign.records import Record
from doe.designs.design import Factor

_POINTS, _MOST_LEVELS, _MOST_PROFILES = 61, 12, 12
_FAR = 2.0
"""A prediction is far from the runs if its variance is so many times the largest at a run."""


def described(
    optimum: Optimum, region: Region, predictors: dict[str, Predictor], used: set[str]
) -> Optimum:
    """`used` names the responses and the factors that the objectives and constraints have."""
    needed = {name: each for name, each in predictors.items() if name in used}
    chosen = [each for each in (optimum.best, optimum.nearest, *optimum.front) if each]
    for design in [*chosen, *optimum.ties]:
        _add_intervals(design, predictors)
    settings = {x: column_of([each["factors"][x] for each in chosen]) for x in region.factors}
    matters = used.union(*(each.factors_used for each in needed.values()))
    varied = [each for each in region.factors.values() if len(each.levels) > 1]
    drawn = [x for x in varied if x.ends or len(x.levels) <= _MOST_LEVELS]
    drawn = sorted(drawn, key=lambda x: x.name not in matters)[:_MOST_PROFILES]
    fitted = Fitted(
        responses=list(needed),
        hull=[each.name for each in region.in_hull],
        components=region.components,
        held=region.held,
        incomplete=region.cells.names,
        on_edge=region.is_on_edge(settings),
        idle=[each.name for each in varied if each.name not in matters],
        far=[name for name, x in predictors.items() if x.leverage_ratio(settings).max() > _FAR],
        aliases=[
            Alias(response=name, term=term, alias=alias)
            for name, each in needed.items()
            for term, alias in each.aliases(settings)
        ],
        transformed=[name for name, x in predictors.items() if x.scaled.power is not None],
        grouped=[name for name, each in predictors.items() if each.mixed],
        profiles=[_profile(x, chosen[0], region, needed) for x in drawn if len(chosen) == 1],
    )
    curve = optimum.curve if optimum.curve and optimum.curve.kind != "factor" else None
    factors = [
        replace(x, at_end=None) if x.name in fitted.idle else x
        for x in region.described(optimum.best)
    ]
    return replace(optimum, proven=False, factors=factors, curve=curve, fitted=fitted)


def _add_intervals(design: Record, predictors: dict[str, Predictor]) -> None:
    settings = {name: column_of([level]) for name, level in design["factors"].items()}
    design["intervals"], design["prediction_intervals"] = {}, {}
    for name, predictor in predictors.items():
        keys = "intervals", "prediction_intervals"
        for key, ends in zip(keys, predictor.intervals(settings), strict=True):
            if not np.isnan(ends).any():
                design[key][name] = {"low": float(ends[0, 0]), "high": float(ends[1, 0])}


def _profile(
    factor: Factor, design: Record, region: Region, predictors: dict[str, Predictor]
) -> Profile:
    settings = _line(factor, design["factors"], region.components)
    along, inside, traces = settings[factor.name], region.holds(settings), {}
    chosen = along.tolist().index(design["factors"][factor.name])
    others = inside & (np.arange(len(along)) != chosen)
    for name, predictor in predictors.items():
        mean, new = predictor.intervals(settings)
        close = predictor.is_within_noise(settings, chosen)[others]
        traces[name] = Trace(
            values=predictor.value(settings).tolist(),
            mean=mean.tolist(),
            new_run=new.tolist(),
            within_noise=bool(close.all() and inside.all() if factor.ends else close.any()),
        )
    levels = levels_of(factor, along)
    return Profile(
        factor=factor.name, levels=levels, chosen=chosen, inside=inside.tolist(), responses=traces
    )


def _line(factor: Factor, own: Record, components: list[str]) -> Settings:
    """Return settings along one factor. Beside a component, the others keep their ratios."""
    along = column_of(factor.levels)
    if factor.ends:
        grid = levels_of(factor, factor.decode(np.linspace(-1, 1, _POINTS)))
        along = np.unique(column_of([*grid, own[factor.name]]))
    settings = {name: np.repeat(column_of([level]), len(along)) for name, level in own.items()}
    if factor.name in components:
        others = [name for name in components if name != factor.name]
        rest = sum(own[name] for name in others)
        for name in others:
            share = own[name] / rest if rest else 1 / len(others)
            settings[name] = share * (rest + own[factor.name] - along)
    return settings | {factor.name: along}
