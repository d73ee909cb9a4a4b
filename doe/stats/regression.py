"""Least squares: coefficients, the analysis of variance, and backward elimination.

Source: Box, Hunter and Hunter (2005).
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats.layout import Layout, Term, triangular

_ROUND_OFF = 1e-26  # of the total sum of squares


class Source(NamedTuple):
    """One line of an analysis of variance. F and p are NaN where there is no error estimate."""

    df: int
    sum_sq: float
    f: float = np.nan
    p: float = np.nan


class Estimate(NamedTuple):
    """The coefficients of one term, and their covariance for an error variance of 1."""

    coefficients: Array
    covariance: Array

    @property
    def sum_sq(self) -> float:
        return float(self.coefficients @ np.linalg.solve(self.covariance, self.coefficients))


class Fit:
    """A least-squares fit of some terms, by QR decomposition.

    The terms must be estimable. The response should be centred near 0, so that no digits are lost.
    """

    def __init__(
        self, layout: Layout, terms: list[Term], response: Array, system: Array | None = None
    ) -> None:
        self.layout, self.terms, self.response = layout, terms, response
        self.spans = layout.spans(terms)
        self.is_partial = any(term in layout.partial for term in terms)
        """Whether some term is fitted only in part, as with an empty cell."""
        self._type_2: dict[Term, Estimate] = {}
        self._means = layout.means(response[:, None])
        system = layout.compressed(terms, self._means) if system is None else triangular(system)
        columns = system.shape[1] - 1
        self._system = np.vstack([system, np.zeros((columns + 1 - len(system), columns + 1))])
        self._inverse = np.linalg.inv(self._system[:columns, :columns])
        self.coefficients: Array = self._inverse @ self._system[:columns, columns]
        self.total = Source(len(response) - 1, float(((response - response.mean()) ** 2).sum()))
        within = float(((response - self._means[layout.cell, 0]) ** 2).sum())
        self.pure_error = Source(len(response) - len(layout.cells), within)
        self.residual = Source(len(response) - columns, float(self._system[-1, -1] ** 2) + within)

    @property
    def has_error(self) -> bool:
        """Whether the residual estimates the error variance, and is not just round-off."""
        return self.residual.df > 0 and self.residual.sum_sq > _ROUND_OFF * self.total.sum_sq

    @cached_property
    def covariance(self) -> Array:
        """The covariance matrix of the coefficients, for an error variance of 1."""
        return np.asarray(self._inverse @ self._inverse.T)

    def inflation(self) -> dict[Term, float]:
        """Return each term's variance inflation factor, which is 1 in an orthogonal design."""
        factors = np.diag(self.covariance) * (self._system[1:, :-1] ** 2).sum(axis=0)
        return {term: float(factors[span].max()) for term, span in self.spans.items()}

    def without(self, dropped: list[Term]) -> Fit:
        terms = [term for term in self.terms if term not in dropped]
        spans = [self.spans[term] for term in terms]
        columns = [column for span in spans for column in range(span.start, span.stop)]
        return Fit(self.layout, terms, self.response, self._system[:, [0, *columns, -1]])

    def usable_type(self, kind: int) -> int:
        """Return the type of sums of squares that is used when this one is asked for.

        Type 3 compares means over all the cells, so type 2 stands in for it if one is empty.
        """
        return 2 if kind == 3 and self.is_partial else kind

    def estimate(self, term: Term, kind: int = 3) -> Estimate:
        """Return a term's coefficients in the model in which type 2 or type 3 tests it."""
        if self.usable_type(kind) == 3:
            return self._own(term)
        if term not in self._type_2:
            above = [other for other in self.terms if self.layout.contains(other, term)]
            self._type_2[term] = (self.without(above) if above else self)._own(term)
        return self._type_2[term]

    def _own(self, term: Term) -> Estimate:
        span = self.spans[term]
        return Estimate(self.coefficients[span], self.covariance[span, span].copy())

    def sums_of_squares(self, kind: int) -> dict[Term, float]:
        """Return each term's sum of squares of type 1, 2 or 3.

        Type 1 adjusts a term for those before it, type 2 for all that do not contain it, and type 3
        for all the others.
        """
        triangle = self._system[:-1, :-1]
        owner = np.repeat(np.arange(len(self.terms) + 1), [1, *map(self.layout.width, self.terms)])
        overlap = np.abs(triangle[owner[:, None] != owner]).max(initial=0)
        if kind == 1 or overlap < 1e-10 * abs(triangle[0, 0]):  # if orthogonal, the types agree
            squares = self._system[:, -1] ** 2
            return {term: float(squares[span].sum()) for term, span in self.spans.items()}
        return {term: self.estimate(term, kind).sum_sq for term in self.terms}

    def anova(self, kind: int) -> dict[Term, Source]:
        error = self.residual if self.has_error else None
        sums = self.sums_of_squares(kind)
        return {term: tested(self.layout.width(term), sums[term], error) for term in sums}

    def lack_of_fit(self) -> Source | None:
        """Test the lack of fit against the pure error. Returns None if either has no df."""
        df, pure = self.residual.df - self.pure_error.df, self.pure_error
        if not (df and pure.df):
            return None
        error = pure if pure.sum_sq > _ROUND_OFF * self.total.sum_sq else None
        return tested(df, float(self._system[-1, -1] ** 2), error)

    @cached_property
    def fitted_and_leverage(self) -> tuple[Array, Array]:
        """The fitted value and the leverage of each run."""
        parts = []
        for _, matrix in self.layout.chunks(self.terms):
            leverage = ((matrix @ self._inverse) ** 2).sum(axis=1)
            parts.append(np.column_stack([matrix @ self.coefficients, leverage]))
        fitted, leverage = np.vstack(parts)[self.layout.cell].T
        return fitted, leverage

    def quality(self) -> dict[str, float]:
        """Return the residual standard deviation, and the plain, adjusted and predicted R².

        Predicted R² is undefined if some run alone decides a coefficient.
        """
        (fitted, leverage), total, residual = self.fitted_and_leverage, self.total, self.residual
        variance = residual.sum_sq / residual.df if residual.df else np.nan
        press = np.nan
        if leverage.max() < 1 - 1e-9:
            press = (((self.response - fitted) / (1 - leverage)) ** 2).sum()
        return {
            "residual_sd": float(np.sqrt(variance)),
            "r2": 1 - residual.sum_sq / total.sum_sq,
            "r2_adjusted": 1 - variance * total.df / total.sum_sq,
            "r2_predicted": float(1 - press / total.sum_sq),
        }

    def predict(self, values: dict[int, Array]) -> Array:
        """Predict the response at coded values of some variables, with the rest at their mean."""
        rows = max(map(len, values.values()), default=1)
        return np.asarray(self.layout.matrix(self.terms, values, rows) @ self.coefficients)


def tested(df: int, sum_sq: float, error: Source | None) -> Source:
    """Return a line of the analysis of variance, with its F test if there is an error estimate."""
    from scipy.special import fdtrc

    if error is None:
        return Source(df, sum_sq)
    ratio = sum_sq / df / (error.sum_sq / error.df)
    return Source(df, sum_sq, ratio, float(fdtrc(df, error.df, ratio)))


def with_parents(fit: Fit, kept: list[Term]) -> list[Term]:
    """Return the kept terms and all those that they contain, so that the model is hierarchical."""
    needed = {*kept, *(part for term in kept for part in fit.layout.margins(term))}
    return [term for term in fit.terms if term in needed]


def reduced(fit: Fit, alpha: float, fixed: list[Term]) -> Fit:
    """Drop the least significant term until no p-value is above `alpha` (backward elimination).

    A term stays if it is in `fixed`, or if another term contains it.
    """
    while fit.has_error:
        held = {part for term in fit.terms for part in fit.layout.margins(term)} | set(fixed)
        p_values = {
            term: tested(fit.layout.width(term), fit.estimate(term).sum_sq, fit.residual).p
            for term in fit.terms
            if term not in held
        }
        if max(p_values.values(), default=0.0) <= alpha:
            break
        fit = fit.without([max(p_values, key=p_values.__getitem__)])
    return fit
