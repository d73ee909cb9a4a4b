"""The numbers behind a response's plots, less its baseline: means by level, and its surface."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from doe.analyses.effects.analysed import Analysed
from doe.analyses.effects.fitting import coding_of
from doe.analyses.effects.result import (
    Means,
    MeanTable,
    Surface,
)
from doe.campaign.records import centred
from doe.campaign.schema import PLOTS
from doe.campaign.study import Study
from doe.campaign.uncertain import settings_of
from doe.designs.design import Factor, tidy
from doe.numerics.autodiff import Array
from doe.stats.effects import level_means
from doe.stats.layout import Term

_PAIRS_SHOWN, _MATRIX_FACTORS, _GRID, _CURVE = 3, 5, 21, 9


def means_of(study: Study, analysed: Analysed) -> Means:
    """Compute the data of the plots that were asked for, or else of the usual ones."""
    fitting = analysed.fitting
    usual: tuple[str, ...] = (
        tuple(plot for plot in PLOTS if plot != "matrix")  # most of its panels show nothing
        if analysed.noisy and not analysed.simulated
        else ("contour", "surface")
        if fitting.is_surface
        else ()
    )
    if analysed.noisy and analysed.simulated:
        usual += ("residuals",)
    plots = list(usual) if analysed.options.plots is None else analysed.options.plots
    effects = sorted(analysed.effects, key=lambda each: -each.sum_sq)
    strongest = list(
        dict.fromkeys(
            [
                *(v for each in effects if len(set(each.term)) == 1 for v in each.term),
                *range(len(fitting.factors)),
            ]
        )
    )
    if analysed.selection:  # the fit is flat along every other factor
        strongest = list(dict.fromkeys(v for each in effects for v in each.term))
    pairs = [
        each.term
        for each in effects
        if len(set(each.term)) == len(each.term) == 2 and each.sum_sq > 1e-12 * analysed.total
    ]
    means = Means(
        plots=plots,
        baseline=analysed.baseline,
        overall=analysed.mean,
        fitted=not analysed.lists_all,
        main=[_table(analysed, (variable,)) for variable in range(len(fitting.factors))],
        pairs=[_table(analysed, pair) for pair in pairs[:_PAIRS_SHOWN]],
    )
    if "matrix" in plots and len(strongest) > 2 and pairs:
        chosen = sorted(strongest[:_MATRIX_FACTORS])
        means.matrix.extend(_table(analysed, pair) for pair in itertools.permutations(chosen, 2))
    two_level = [
        v for v in strongest if fitting.names[v] in fitting.two_level and not fitting.is_surface
    ]
    if "cube" in plots and len(two_level) > 2:
        means = replace(means, cube=_table(analysed, tuple(sorted(two_level[:3]))))
    if {"contour", "surface"} & set(plots):
        means = replace(means, surface=_surface(study, analysed, strongest))
    effects = [each for each in effects if each.term not in analysed.untested]
    if (
        "normal" in plots
        and len(effects) > 2
        and not (fitting.is_surface or analysed.selection)
        and all(each.effect is not None for each in effects)
    ):
        from scipy.special import ndtri

        shares = (np.arange(len(effects)) + 0.7) / (len(effects) + 0.4)  # Benard's, as in Minitab
        scores = {"normal": ndtri(shares).tolist(), "half_normal": ndtri(0.5 + shares / 2).tolist()}
        means = replace(means, scores=scores)
    return means


def _table(analysed: Analysed, term: Term) -> MeanTable:
    """Means of the runs in a balanced factorial; otherwise the fit's, which are comparable."""
    design, factors = (
        analysed.fitting.design,
        [analysed.fitting.factors[variable] for variable in term],
    )
    axes = [
        _axis(factor, analysed.fitting.is_surface and place == 0)
        for place, factor in enumerate(factors)
    ]
    shape = [len(levels) for levels, _ in axes]
    if analysed.lists_all:
        runs = design.runs if design.corners is None else design.corners
        means = level_means(runs[:, term], shape, analysed.values[~design.centre])
    else:
        means = _predicted(analysed, term, [coding for _, coding in axes])
        if not any(factor.ends for factor in factors):
            means = np.where(analysed.fitting.layout.was_run(term), means, np.nan)
    return MeanTable(
        factors=[factor.name for factor in factors],
        levels=[levels for levels, _ in axes],
        means=means.tolist(),
    )


def _axis(factor: Factor, as_curve: bool) -> tuple[list[Any], Array]:
    """The levels to show, and their coding."""
    if not factor.ends:
        return list(factor.levels), coding_of(factor)
    values = np.array(
        list(dict.fromkeys(factor.decode(np.linspace(-1, 1, _CURVE if as_curve else 2))))
    )
    return [tidy(float(f"{x:.15g}")) for x in values], factor.code(values)[:, None]


def _predicted(analysed: Analysed, term: Term, codings: list[Array]) -> Array:
    assert analysed.fit
    places = np.indices([len(coding) for coding in codings])
    values = {
        v: coding[place.ravel()] for v, coding, place in zip(term, codings, places, strict=True)
    }
    layout = analysed.fit.layout
    for variable, place in zip(term, places, strict=True):
        for outer in set(layout.nested.get(variable, ())) - set(term):  # a lot has one vendor
            runs = layout.cells[np.unique(layout.cells[:, variable], return_index=True)[1]]
            values[outer] = layout.codings[outer][runs[place.ravel(), outer]]
    return analysed.mean + analysed.fit.predict(values).reshape(places.shape[1:])


def _surface(study: Study, analysed: Analysed, strongest: list[int]) -> Surface | None:
    """Return the surface over the two strongest numeric factors, from the model or the fit."""
    campaign, fitting = study.campaign, analysed.fitting
    solve = not (campaign.measured or analysed.noisy or analysed.simulated)

    def suits(factor: Factor) -> bool:
        finite = factor.numeric and bool(np.isfinite(factor.levels).all())
        if not finite or (factor.integer and len(_grid(factor)) < 3):
            return False  # contours would only join the two values of a count
        return solve or bool(analysed.fit and (factor.ends or len(factor.levels) == 2))

    chosen = sorted([v for v in strongest if suits(fitting.factors[v])][:2])
    if len(chosen) < 2:
        if analysed.options.plots:
            analysed.notes.append(
                "There is no contour plot: it needs two numeric factors that can vary continuously."
            )
        return None
    pair = [fitting.factors[v] for v in chosen]
    grids = [_grid(factor) for factor in pair]
    record = Surface(
        factors=[f.name for f in pair],
        levels=[g.tolist() for g in grids],
        log=[f.log for f in pair],
        means=[],
        held=None,
    )
    if not solve:
        heights = _predicted(
            analysed, tuple(chosen), [f.code(g)[:, None] for f, g in zip(pair, grids, strict=True)]
        )
        return replace(record, means=heights.tolist())
    points, held = campaign.base, {}
    for factor in campaign.design.factors:
        if factor.name not in record.factors:
            ranged = factor.numeric and np.isfinite(factor.levels).all()
            middle = (
                _grid(factor, 3)[len(_grid(factor, 3)) // 2] if ranged else settings_of(factor)[0]
            )
            points, held[factor.name] = (
                points.with_column(factor.name, [middle]),
                tidy(middle) if ranged else factor.levels[0],
            )
    for factor, column in zip(pair, np.meshgrid(*grids, indexing="ij"), strict=True):
        points = points.with_column(factor.name, column.ravel())
    heights = analysed.in_scale(
        *centred(study.aside("surface", points).measures[analysed.response])
    )
    return replace(record, means=heights.reshape(len(grids[0]), -1).tolist(), held=held)


def _grid(factor: Factor, count: int = _GRID) -> Array:
    low, high = sorted(factor.ends or (min(factor.levels), max(factor.levels)))
    values = np.geomspace(low, high, count) if factor.log else np.linspace(low, high, count)
    return np.unique(np.round(values) if factor.integer else values)
