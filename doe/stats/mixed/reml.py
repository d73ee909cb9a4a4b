"""Restricted maximum likelihood (REML) estimates of the variances, and their uncertainty.

The residual variance is profiled out. A grouping with groups of about m runs is searched as
log(1 + m·ratio), in which the deviance is nearly quadratic and a variance of 0 is a plain bound.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats.mixed.likelihood import Likelihood, Solution
from doe.stats.mixed.problem import Estimates, Problem

_STEP = 2e-3
_HIGHEST = 25.0
_MOST_ITERATIONS = 100
_CONVERGED = 1e-4  # the deviance that a further Newton step may still gain
_FEW_RUNS = 500  # the likelihood of so few may have several peaks
_AS_FIXED = 1e6  # with this ratio, groups are fitted as if they were fixed


def reml(problem: Problem) -> Estimates:
    """Estimate the variances. One that is estimated as 0 is taken as known to be 0."""
    kept = problem.identified[0]
    search = _Search(problem, [k - 1 for k in kept[1:]])
    starts = [_moment_ratios(problem, kept)]
    if problem.runs <= _FEW_RUNS:
        starts += [np.full(len(kept) - 1, ratio) for ratio in (0.0, 1e3)]
    point = min(map(search.descend, starts), key=lambda at: float(search.deviance(at)))
    free, hessian, converged = search.examine(point)
    if not converged:  # a new search forgets the curvature that misled the last
        point = search.descend(search.ratios(point))
        free, hessian, converged = search.examine(point)

    def variances(at: Array) -> Array:
        found = np.zeros(len(problem.groups) + 1)
        found[kept] = np.append(1.0, search.ratios(at)) * search.residual_variance(at)
        return found

    def covariance(at: Array) -> Array:
        return search.solution(at).covariance * search.residual_variance(at)

    # The common scale is independent of the ratios, whose covariance is twice the inverse Hessian.
    curvatures, axes = np.linalg.eigh(hessian)
    spread = (axes * np.sqrt(2 / np.maximum(curvatures, 1e-8))).T

    def slopes(function: Callable[[Array], Array]) -> Array:
        scale = function(point) * np.sqrt(2 / search.df)
        partials = np.reshape(_gradient(function, point, free), (len(free), *scale.shape))
        return np.concatenate([scale[None], np.tensordot(spread, partials, 1)])

    df = np.zeros(len(problem.groups) + 1, dtype=int)
    df[kept] = search.degrees_of_freedom()
    fixed = search.likelihood.solve(np.full(len(point), _AS_FIXED))
    return Estimates(
        variances(point),
        slopes(variances),
        search.solution(point).shift,
        covariance(point),
        slopes(covariance),
        df,
        search.likelihood.within(fixed),
        converged,
    )


def _moment_ratios(problem: Problem, kept: list[int]) -> Array:
    """Return a start, by equating the squared group sums of the residuals with their means."""
    residuals = problem.residuals
    sums = [residuals, *(np.bincount(problem.groups[k - 1], residuals) for k in kept[1:])]
    moments = np.linalg.solve(problem.gram[np.ix_(kept, kept)], [x @ x for x in sums])
    return np.asarray(np.maximum(moments[1:], 0) / max(moments[0], 0.01 * residuals.var()))


class _Search:
    def __init__(self, problem: Problem, groupings: list[int]) -> None:
        self.likelihood = Likelihood(problem, groupings)
        self.df = problem.runs - problem.columns
        self._round_off = 1e-12 * float(problem.residuals @ problem.residuals)
        self._sizes = np.array([(problem.sizes[k] ** 2).sum() / problem.runs for k in groupings])
        self._solve = lru_cache(2 * len(groupings) + 2)(
            lambda point: self.likelihood.solve(self.ratios(np.array(point)))
        )

    def ratios(self, point: Array) -> Array:
        return np.asarray(np.expm1(point) / self._sizes)

    def solution(self, point: Array) -> Solution:
        return self._solve(tuple(point))

    def residual_variance(self, point: Array) -> float:
        return max(self.solution(point).sum_sq, self._round_off) / self.df

    def deviance(self, point: Array) -> Array:
        misfit = self.df * np.log(self.residual_variance(point))
        return np.asarray(self.solution(point).log_determinants + misfit)

    def descend(self, start: Array) -> Array:
        """Return the minimum of the deviance that is reached from some ratios."""
        from scipy.optimize import minimize

        every = np.arange(len(start))
        point = minimize(
            self.deviance,
            np.minimum(np.log1p(start * self._sizes), _HIGHEST),
            jac=lambda at: _gradient(self.deviance, at, every),
            method="L-BFGS-B",
            bounds=[(0.0, _HIGHEST)] * len(start),
            options={"maxiter": _MOST_ITERATIONS, "ftol": 1e-13, "gtol": 1e-6 * self.df**0.5},
        ).x
        return np.where(point < 1e-7, 0.0, point)

    def examine(self, point: Array) -> tuple[Array, Array, bool]:
        """Return a point's coordinates above 0, their Hessian, and whether it is a minimum."""
        gradient = _gradient(self.deviance, point, np.arange(len(point)))
        free = np.flatnonzero(point > 0)
        rows = _gradient(lambda at: _gradient(self.deviance, at, free), point, free)
        hessian = rows.reshape(len(free), len(free))
        converged = (
            point.max() < _HIGHEST
            and self.solution(point).sum_sq > 10 * self._round_off
            and (gradient[point == 0] > -1e-3 * self.df**0.5).all()
            and (np.linalg.eigvalsh(hessian) > 1e-6).all()
            and gradient[free] @ np.linalg.solve(hessian, gradient[free]) < 2 * _CONVERGED
        )
        return free, hessian, bool(converged)

    def degrees_of_freedom(self) -> Array:
        """Return those of the residual and of each grouping, as if the groups were fixed.

        For large ratios the determinants grow as the ratio to the power of the rank that the
        groups add to the fixed terms, which gives that rank without a dense matrix.
        """
        ranks = [0]
        for taken in np.tri(len(self._sizes)):
            low, high = (self.likelihood.solve(taken * _AS_FIXED * x) for x in (1, 10))
            ranks.append(round((high.log_determinants - low.log_determinants) / np.log(10)))
        return np.append(self.df - ranks[-1], np.diff(ranks))


def _gradient(function: Callable[[Array], Array], point: Array, along: Array) -> Array:
    steps = _STEP * np.eye(len(point))[along]
    return np.array([(function(point + x) - function(point - x)) / (2 * _STEP) for x in steps])
