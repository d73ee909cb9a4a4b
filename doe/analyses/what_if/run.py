"""What the report's sliders need: solved points, and interpolants that have passed a check.

An exact model is solved at the base point, and with each factor alone at each of its levels. What
is left of the budget goes to interpolants, and if those fail, to a grid. A simulation, a table or a
function has only its runs.
"""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from doe.analyses.analysis import Analysis
from doe.analyses.what_if import fitting
from doe.analyses.what_if.base_point import base_settings
from doe.analyses.what_if.budget import MOST_POINTS, MOST_SHAPES, affordable
from doe.analyses.what_if.config import Config
from doe.analyses.what_if.result import Panel, Polynomial, Response, Result
from doe.analyses.what_if.sliders import Slider, round_stops
from doe.analyses.what_if.solved import Place, Solved
from doe.campaign.labels import labels_of
from doe.campaign.records import Record
from doe.campaign.study import Study
from doe.designs.design import Factor

SEED = 0
_MOST_SLIDERS, _MOST_ON_GRID, _FEWEST_POINTS = 200, 250, 12
_TIGHT = 100
_NOT_FINITE = "it is not a finite number at any run"


def run(study: Study) -> Result | None:
    campaign, measures = study.campaign, study.evaluation.measures
    factors = [factor for factor in campaign.design.factors if len(factor.levels) > 1]
    if not campaign.config(Config).what_if or not 0 < len(factors) <= _MOST_SLIDERS:
        return None
    if campaign.design.mixture:  # a slider moves one factor alone, which would break the sum
        return None
    exact = campaign.has_model and not any(each.intervals for each in measures.values())
    random = np.random.default_rng(SEED)
    solved, start, at_base = _start(study, factors, exact, random)
    if exact:
        fits = _solve_more(study, solved, start, random)
    elif solved.has_every_run:
        fits = fitting.from_runs(solved)
    else:
        return None
    finite = [name for name, values in measures.items() if np.isfinite(values.value).any()]
    responses = _responses(solved, start, fits)
    panel = Panel(
        source="model" if exact else "runs",
        factors=list(map(Slider.summary, solved.sliders, start)),
        responses={name: responses[name] for name in finite},
        left_out={name: _NOT_FINITE for name in measures if name not in finite},
        starts_at_base=at_base,
        further_runs=[_record(solved.sliders, start, *each) for each in solved.further],
    )
    return Result(what_if=panel)


def _start(
    study: Study, factors: list[Factor], exact: bool, random: np.random.Generator
) -> tuple[Solved, Place, bool]:
    """Return the sliders with their runs, the start, and whether that is the base point."""
    base = base_settings(study.campaign, factors)
    given = [[base[factor.name]] if factor.name in base else [] for factor in factors]
    sliders = [_slider(study, *each, exact) for each in zip(factors, given, strict=True)]
    solved, start = Solved(study, sliders, random), tuple(map(Slider.start, sliders, given))
    if exact:
        solved.add([start])
    if not np.isnan(solved.at(start)).all():
        return solved, start, len(base) == len(factors)
    # The base point has no value, so the sliders need no stops for it, and start at a run near it.
    away = sum(
        np.abs(each.shares(column) - each.shares(np.array(position)))
        for each, column, position in zip(sliders, solved.runs.T, start, strict=True)
    )
    nearest = solved.runs[np.argmin(np.where(np.isnan(solved.at_runs).all(axis=1), np.inf, away))]
    levels = map(Slider.setting, sliders, nearest.tolist())
    sliders = [_slider(study, factor, [], exact) for factor in factors]
    solved = Solved(study, sliders, random)
    start = tuple(each.start([level]) for each, level in zip(sliders, levels, strict=True))
    if exact:
        solved.add([start])  # the page of a very large design has no runs
    return solved, start, False


def _slider(study: Study, factor: Factor, base: list[Any], exact: bool) -> Slider:
    categorical = [name.value for name in study.campaign.analysis.categorical]
    is_range = not factor.integer and factor.name not in categorical
    # Dependability measures are nearly powers of their parameters, so logarithms fit them best.
    return Slider.of(factor, base, is_range, log=exact or factor.log)


def _solve_more(
    study: Study, solved: Solved, start: Place, random: np.random.Generator
) -> dict[str, fitting.Fit]:
    """Spend the budget, and return the interpolants that were tried."""
    sliders = solved.sliders
    budget = affordable(study, solved.batch if solved.count else MOST_POINTS)
    ends = [_moved(start, i, x) for i, each in enumerate(sliders) for x in each.ends]
    marks = [_moved(start, i, x) for i, each in enumerate(sliders) for x in each.marks]
    # Even a costly model gets its first traces, as long as they add little to its design.
    allowed = max(_FEWEST_POINTS, min(len(solved.runs) // 2, MOST_POINTS))
    traces = solved.missing([*ends, *marks])[: max(budget, allowed)]
    solved.add(traces if _shapes(sliders, traces) <= MOST_SHAPES else traces[:allowed])
    # A grid is the fallback, so a budget that is not tight keeps some points back for it.
    reserve = _finest_grid(study, solved, start, min((budget - _TIGHT) // 3, _MOST_ON_GRID))
    fits = fitting.from_model(solved, budget - len(reserve), random)
    if sum(fit.interpolant is not None for fit in fits.values()) < len(solved.baselines):
        left = min(budget - solved.count, _MOST_ON_GRID)
        if fits and budget <= _TIGHT:  # nothing was kept back, but a few points may close the gaps
            left = max(left, _FEWEST_POINTS)
        solved.add(_finest_grid(study, solved, start, left))
    return fits


def _moved(start: Place, index: int, position: float) -> Place:
    return (*start[:index], position, *start[index + 1 :])


def _shapes(sliders: list[Slider], places: list[Place]) -> int:
    stops = [index for index, each in enumerate(sliders) if not each.is_range]
    return len({tuple(place[index] for index in stops) for place in places})


def _finest_grid(study: Study, solved: Solved, start: Place, most: int) -> list[Place]:
    """Return the places that complete the finest grid which at most so many can complete."""
    sliders, labels = solved.sliders, labels_of(study.campaign, study.campaign.responses)
    for steps in (40, 20, 10, 5, 0):
        axes = [sorted({*each.marks, own}) for each, own in zip(sliders, start, strict=True)]
        for index, each in enumerate(sliders):
            if steps and each.is_range:
                scale = labels.get(each.factor.name, {}).get("scale", 1.0)
                axes[index] = round_stops(axes[index], steps, scale)
        if math.prod(map(len, axes)) <= most + len(solved.on_page):
            places = solved.missing(itertools.product(*axes))
            if len(places) <= most and _shapes(sliders, places) <= MOST_SHAPES:
                return places
    return []


def _responses(solved: Solved, start: Place, fits: dict[str, fitting.Fit]) -> dict[str, Response]:
    sliders, table = solved.sliders, None
    ends = [[solved.at(_moved(start, i, x)) for x in each.ends] for i, each in enumerate(sliders)]
    size = math.prod(len(each.levels) for each in sliders)
    if size == len(solved.on_page) <= MOST_POINTS and not any(x.is_range for x in sliders):
        table = np.array([solved.at(x) for x in itertools.product(*(x.marks for x in sliders))])
    responses = {}
    for column, (name, baseline) in enumerate(solved.baselines.items()):
        check, fitted = fits.get(name, (None, None))
        polynomial = None
        if fitted:
            polynomial = Polynomial(
                transform=fitted.transform,
                scale=fitted.scale,
                terms=fitted.terms,
                coefficients=fitted.coefficients.tolist(),
            )
        responses[name] = Response(
            baseline=baseline,
            check=check,
            polynomial=polynomial,
            table=None if table is None else table[:, column].tolist(),
            at_start=float(solved.at(start)[column]),
            at_ends=np.array(ends)[:, :, column].tolist(),
        )
    return responses


def _record(sliders: list[Slider], start: Place, place: Place, record: Record) -> Record:
    moved = zip(sliders, place, start, strict=True)
    return record | {"factors": {x.factor.name: x.level(at) for x, at, own in moved if at != own}}


def _seeds(study: Study) -> dict[str, int]:
    return {"what_if": SEED} if "what_if" in study.results else {}


ANALYSIS = Analysis(run, needs=("runs",), seeds=_seeds)
