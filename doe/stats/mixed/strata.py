"""The analysis of variance of balanced data, by strata and their expected mean squares.

Data are balanced here if the groups of a grouping are equally large, and the residuals split into
one stratum for each variance. Least squares is then the best fit whatever the variances are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats.mixed.problem import Estimates, Problem

_TOLERANCE = 1e-9
_ROUND_OFF = 1e-24  # of the total sum of squares


@dataclass(frozen=True)
class Strata:
    """One stratum for each variance that is estimated, in their order."""

    kept: list[int]
    df: Array
    mean_squares: Array
    expected: Array
    """(strata, variances): the expected mean squares are these multiples of the variances."""
    within: Array

    @cached_property
    def weights(self) -> Array:
        """(variances, strata): each variance as a combination of the mean squares."""
        weights = np.zeros(self.expected.shape[::-1])
        weights[self.kept] = np.linalg.inv(self.expected[:, self.kept])
        return np.where(np.abs(weights) > 1e-12, weights, 0.0)

    def error_of(self, variance: int) -> Array:
        """Return the weights of the mean squares that a random term is tested against."""
        own = self.kept.index(variance)
        weights = -self.weights[variance] / self.weights[variance, own]
        weights[own] = 0.0
        return np.asarray(weights)

    def interval(self, variance: int, alpha: float) -> tuple[float, float]:
        """Return the modified large-sample interval, which is exact for one mean square."""
        from scipy.special import chdtri, fdtri

        df, parts = self.df, self.weights[variance] * self.mean_squares
        down, up = 1 - df / chdtri(df, alpha / 2), df / chdtri(df, 1 - alpha / 2) - 1
        products = np.outer(np.maximum(parts, 0), np.maximum(-parts, 0))

        def reach(added: Array, taken: Array, level: float) -> float:
            f = fdtri(df[:, None], df, level)
            joint = ((f - 1) ** 2 - (added[:, None] * f) ** 2 - taken**2) / f
            alone = np.where(parts > 0, added, taken) * parts
            return float(np.sqrt(max((alone**2).sum() + (joint * products).sum(), 0.0)))

        low = parts.sum() - reach(down, up, 1 - alpha / 2)
        return max(low, 0.0), max(parts.sum() + reach(up, down, alpha / 2), 0.0)

    def estimates(self, problem: Problem) -> Estimates:
        """Equate the mean squares with their expectations. A variance may come out negative."""
        variances = self.weights @ self.mean_squares
        slopes = (self.weights * self.mean_squares * np.sqrt(2 / self.df)).T
        df = np.zeros(len(variances), dtype=int)
        df[self.kept] = self.df
        covariance, changes = (np.tensordot(x, problem.loadings, 1) for x in (variances, slopes))
        shift = np.zeros(problem.columns)
        return Estimates(variances, slopes, shift, covariance, changes, df, self.within)


def strata_of(problem: Problem) -> Strata | None:
    """Return the strata, or None if the data are not balanced."""
    kept = problem.identified[0]
    groupings = [k - 1 for k in kept[1:]]
    if any(np.ptp(problem.sizes[k]) for k in groupings):
        return None
    expected = np.zeros((len(kept), len(problem.groups) + 1))
    if not kept:
        return Strata(kept, np.zeros(0), np.zeros(0), expected, problem.residuals)
    expected[:, 0] = 1.0
    # What holds for the parts of one random residual holds for the whole of each stratum.
    probe = np.random.default_rng(0).standard_normal(problem.runs)
    probe -= problem.expanded(problem.projected(probe))
    for row, part in zip(expected, _split(problem, groupings, probe), strict=True):
        if _is_zero(part) or not _is_zero(problem.projected(part)):
            return None
        for k in groupings:
            means = problem.group_means(k, part)
            if _is_zero(means - part):
                row[k + 1] = problem.sizes[k][0]
            elif not _is_zero(means):
                return None
    df = np.round(np.linalg.solve(expected[:, kept].T, problem.gram[0, kept]))
    parts = _split(problem, groupings, problem.residuals)
    sums = np.array([part @ part for part in parts])
    sums[sums <= _ROUND_OFF * (sums.sum() + problem.coefficients @ problem.coefficients)] = 0.0
    return Strata(kept, df, sums / df, expected, parts[0] if sums[0] else 0 * parts[0])


def _split(problem: Problem, groupings: list[int], residuals: Array) -> list[Array]:
    """Sweep out the means of each grouping in turn. What is left comes first."""
    parts = []
    for grouping in groupings:
        parts.append(problem.group_means(grouping, residuals))
        residuals = residuals - parts[-1]
    return [residuals, *parts]


def _is_zero(values: Array) -> bool:
    return bool(np.abs(values).max() < _TOLERANCE)
