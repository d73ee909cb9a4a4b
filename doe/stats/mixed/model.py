"""A fit with random effects: its F tests, its coefficients and its variance components.

Every test is a Wald test with Satterthwaite's degrees of freedom. In balanced data that is the
textbook's ratio of mean squares, with a synthesised error where there is no exact one.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats.layout import Term
from doe.stats.mixed.problem import Problem
from doe.stats.mixed.reml import reml
from doe.stats.mixed.strata import strata_of
from doe.stats.regression import Fit

_NEGLIGIBLE = 1e-12


class Test(NamedTuple):
    """One line of the analysis of variance. What cannot be computed is NaN."""

    df: int
    sum_sq: float
    f: float = np.nan
    df_error: float = np.nan
    p: float = np.nan


class MixedModel:
    """The terms of a least-squares fit, with a random effect for each named grouping of its runs.

    The groupings must differ from each other, and have their groups numbered from 0.
    """

    def __init__(self, ordinary: Fit, groups: Mapping[str, Array]) -> None:
        self.ordinary, self.groups = ordinary, groups
        self.names = sorted(groups, key=lambda name: groups[name].max())
        """The groupings from the coarsest on. Their variances follow the residual's, at 0."""
        self._problem = problem = Problem(ordinary, [groups[name] for name in self.names])
        self.strata = strata_of(problem)
        self.estimates = self.strata.estimates(problem) if self.strata else reml(problem)
        self.fit = copy.copy(ordinary)
        """The fit with the coefficients of generalised least squares, for predictions."""
        self.fit.coefficients = ordinary.coefficients + problem.inverse @ self.estimates.shift
        self._coefficients = problem.coefficients + self.estimates.shift
        self._hidden = problem.identified[1]
        self.estimable = np.asarray(~self._hidden.any(axis=0))
        """Whether the runs can estimate each variance."""
        self._floor = _NEGLIGIBLE * np.abs(self.estimates.covariance).max()

    def test(self, term: Term, kind: int = 3) -> Test:
        """Test a fixed term, by the hypothesis that sums of squares of this type test."""
        contrasts = self._contrasts(term, kind)
        sizes, axes = np.linalg.eigh(contrasts @ self.estimates.covariance @ contrasts.T)
        contrasts, df = axes.T @ contrasts, len(contrasts)
        squares = (contrasts @ self._coefficients) ** 2
        sum_sq = float(squares.sum()) if self.strata else np.nan
        each_df = self._errors(contrasts)[1]
        if np.isnan(each_df).any():
            return Test(df, sum_sq)
        return _tested(df, sum_sq, float((squares / sizes).mean()), _pooled(each_df))

    def random_test(self, variance: int) -> Test:
        """Return the line of a random term, or of the residual. Only balanced data have a test."""
        df, strata = int(self.estimates.df[variance]), self.strata
        if not (strata and df):
            return Test(df, np.nan)
        mean_square = float(strata.mean_squares[strata.kept.index(variance)])
        parts = strata.error_of(variance) * strata.mean_squares
        if not (variance and self.estimable[variance] and parts.sum() > 0):
            return Test(df, df * mean_square)
        df_error = parts.sum() ** 2 / (parts**2 / strata.df).sum()
        return _tested(df, df * mean_square, mean_square / parts.sum(), df_error)

    def errors_of(self, combinations: Array) -> tuple[Array, Array]:
        """Return the standard error of each combination of the coefficients, and its df."""
        contrasts = combinations @ self._problem.inverse
        lengths = np.linalg.norm(contrasts, axis=1)
        variances, df = self._errors(contrasts / lengths[:, None])
        return lengths * np.sqrt(variances), df

    def errors_of_new_runs(self, rows: Array) -> tuple[Array, Array]:
        """Return the standard error of a run in new groups at each row of the model, and its df.

        A variance that came out negative counts as 0. If one is not estimable, all is NaN.
        """
        estimates, contrasts = self.estimates, rows @ self._problem.inverse
        positive = estimates.variances > 0
        variances = self.errors_of(rows)[0] ** 2 + estimates.variances[positive].sum()
        variances[:] = variances if self.estimable.all() else np.nan
        slopes = _quadratic(contrasts, estimates.covariance_slopes)
        slopes += estimates.variance_slopes[:, positive].sum(axis=1, keepdims=True)
        return np.sqrt(variances), 2 / ((slopes / variances) ** 2).sum(axis=0)

    def estimate(self, term: Term) -> tuple[float, float]:
        """Return the coefficient of a term of one column, as it is tested, and its error."""
        row = self._own_contrast(term)
        variance = max(row @ self.estimates.covariance @ row, 0.0)
        return float(row @ self._coefficients), float(np.sqrt(variance))

    def exposure(self, term: Term) -> Array:
        """Return the variance that a unit of each variance gives a term's first coefficient."""
        row = self._own_contrast(term)
        found = self._problem.loadings @ row @ row
        return np.where(found > 1e-9 * found[0], found, 0.0)

    def lacks_error(self, term: Term) -> bool:
        """Whether a term's error involves a variance that the runs cannot estimate."""
        return bool(self._is_hidden(self._contrasts(term, 3)).any())

    def interval(self, variance: int, alpha: float) -> tuple[float, float]:
        """Return the interval of a variance.

        After REML it is Satterthwaite's, which means nothing below one degree of freedom.
        """
        from scipy.special import chdtri

        if self.strata:
            return self.strata.interval(variance, alpha)
        size, slopes = self.estimates.variances[variance], self.estimates.variance_slopes
        df = 2 * size**2 / (slopes[:, variance] ** 2).sum() if size > 0 else 0.0
        if df < 1:
            return np.nan, np.nan
        return df * size / chdtri(df, alpha / 2), df * size / chdtri(df, 1 - alpha / 2)

    def standardized_residuals(self) -> tuple[Array, Array]:
        """Return the runs that have a residual within their groups, and it over its usual size."""
        problem, within = self._problem, self.estimates.within
        spread = np.ones(problem.runs)
        for k in self._problem.identified[0][1:]:
            spread = np.minimum(
                spread, np.sqrt(1 - 1 / problem.sizes[k - 1][problem.groups[k - 1]])
            )
        varies = within @ within > _NEGLIGIBLE * (problem.residuals @ problem.residuals)
        rows = np.flatnonzero(spread * varies * self.estimable[0] * self.estimates.df[0])
        sizes = within[rows] / spread[rows]
        return rows, sizes / np.sqrt((sizes**2).sum() / max(len(rows), 1))

    def reduced(self, alpha: float, fixed: list[Term]) -> MixedModel:
        """Drop terms as `regression.reduced` does. One that cannot be tested stays."""
        model = self
        while True:
            terms = model.ordinary.terms
            held = {part for term in terms for part in model.fit.layout.margins(term)}
            free = [term for term in terms if term not in held and term not in fixed]
            p_values = {term: p for term in free if (p := model.test(term).p) > alpha}
            if not p_values:
                return model
            model = model.without([max(p_values, key=p_values.__getitem__)])

    def without(self, dropped: list[Term]) -> MixedModel:
        return MixedModel(self.ordinary.without(dropped), self.groups) if dropped else self

    def _contrasts(self, term: Term, kind: int) -> Array:
        """Return orthonormal rows that span a term's hypothesis, so that no coding matters."""
        spans, problem = self.ordinary.spans, self._problem
        columns = np.arange(problem.columns)
        own = columns[spans[term]]
        if kind == 1:
            return np.asarray(own[:, None] == columns, dtype=float)
        if self.ordinary.usable_type(kind) == 3:
            return np.asarray(np.linalg.qr(problem.inverse[own].T)[0].T)
        contains = self.ordinary.layout.contains
        higher = [columns[span] for other, span in spans.items() if contains(other, term)]
        order = np.concatenate([*higher, own])
        return np.asarray(np.linalg.qr(problem.inverse[order].T)[0].T[-len(own) :])

    def _own_contrast(self, term: Term) -> Array:
        """Return the first row of a term's hypothesis, scaled to its first coefficient."""
        row, own = self._contrasts(term, 3)[0], self.ordinary.spans[term].start
        return np.asarray(row / (row @ self._problem.triangle[:, own]))

    def _is_hidden(self, contrasts: Array) -> Array:
        loadings = _quadratic(contrasts, self._problem.loadings)
        return np.asarray((np.abs(self._hidden @ loadings) > 1e-6).any(axis=0))

    def _errors(self, contrasts: Array) -> tuple[Array, Array]:
        """Return the variance of each contrast of unit length, and Satterthwaite's df for it."""
        variances = _quadratic(contrasts, self.estimates.covariance)
        variances[self._is_hidden(contrasts) | (variances <= self._floor)] = np.nan
        slopes = _quadratic(contrasts, self.estimates.covariance_slopes) / variances
        df = 2 / (slopes**2).sum(axis=0) if len(slopes) else variances
        return variances, _whole(df)


def _quadratic(rows: Array, matrices: Array) -> Array:
    return np.asarray(((rows @ matrices) * rows).sum(axis=-1))


def _whole(df: Array) -> Array:
    """Remove the round-off from degrees of freedom that are whole numbers."""
    return np.where(np.abs(df - np.round(df)) < 1e-8 * df, np.round(df), df)


def _pooled(each_df: Array) -> float:
    """Return the error df of the F whose mean is that of some independent squared t's.

    With 2 df or fewer a squared t has no mean, and the fewest are taken.
    """
    if each_df.min() <= 2:
        return float(each_df.min())
    return 2 + 1 / float((1 / (each_df - 2)).mean())


def _tested(df: int, sum_sq: float, f: float, df_error: float) -> Test:
    from scipy.special import fdtrc

    df_error = float(_whole(np.asarray(df_error)))
    return Test(df, sum_sq, float(f), df_error, float(fdtrc(df, df_error, f)))
