"""A sparse polynomial chaos expansion, fitted to any sample of runs.

Each factor gets polynomials that are orthonormal over its values in the sample, so it may have any
distribution, or a few levels. A term is a product of these, and is written as a degree for each
factor. For independent factors, the square of its coefficient is its part of the variance.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from doe.numerics.autodiff import Array

Term = tuple[int, ...]

_MOST_DEGREE, _MOST_TERMS, _MOST_CANDIDATES = 12, 120, 2500
_PATIENCE = 8  # terms that bring no gain, after which the search ends
_CLOSE_ENOUGH = 1e-5  # of the variance
_FOLDS = 5
_ALIASED = 0.9999  # the correlation of two terms


@dataclass(frozen=True)
class Expansion:
    """The terms that were chosen for one response. The first is the constant."""

    bases: list[Array]
    """For each factor, its polynomials at each run: (runs, degrees)."""
    terms: Array
    """(terms, factors)"""
    response: Array
    score: float
    """The leave-one-out error with a penalty for each term. Lower is better."""

    def columns(self, rows: Array | None = None) -> Array:
        """Return the terms at the runs, or where each factor has its value from another run.

        `rows` has a row for each new point, with the number of a run for each factor.
        """
        bases = self.bases
        if rows is not None:
            bases = [basis[own] for basis, own in zip(bases, rows.T, strict=True)]
        return np.array([_column(bases, term) for term in self.terms.tolist()]).T

    def coefficients(self, weights: Array) -> Array:
        """Fit the terms by weighted least squares."""
        columns = self.columns()
        weighted = columns.T * weights
        return np.asarray(np.linalg.lstsq(weighted @ columns, weighted @ self.response)[0])

    def is_aliased(self) -> bool:
        """Whether the runs cannot tell a term from a low one of other factors, as in a fraction."""
        candidates = _Candidates(self.bases)
        involved = np.array(candidates.terms) > 0
        for term, column in zip(self.terms[1:], self.columns().T[1:], strict=True):
            is_alike = candidates.likeness(column) > _ALIASED * np.linalg.norm(column)
            if (involved[is_alike] != (term > 0)).any():
                return True
        return False

    def cross_validated_error(self) -> float:
        """Return the mean squared error at runs that were held out, as a share of the variance.

        The terms are chosen anew each time, since a choice that has seen a run flatters it.
        """
        folds = np.random.default_rng(0).permutation(len(self.response)) % _FOLDS
        squares = 0.0
        for fold in range(_FOLDS):
            kept = folds != fold
            terms, _ = _select([basis[kept] for basis in self.bases], self.response[kept])
            part = Expansion(self.bases, terms, self.response, 0.0)
            errors = self.response - part.columns() @ part.coefficients(kept)
            squares += float((errors[~kept] ** 2).sum())
        return squares / (len(folds) * float(self.response.var()))


class VarianceParts:
    """Splits an expansion's variance by the factors involved, for any weights of the runs."""

    def __init__(self, expansion: Expansion) -> None:
        self._expansion = expansion
        # Other weights give other polynomials, in which a term is a sum of all lower terms.
        lower = [
            (below, number)
            for number, term in enumerate(expansion.terms.tolist())
            for below in itertools.product(*(range(degree + 1) for degree in term))
        ]
        self._lower, self._owner = (np.array(each) for each in zip(*lower, strict=True))
        distinct, self._place = np.unique(self._lower, axis=0, return_inverse=True)
        self.involved: Array = distinct[1:] > 0
        """(parts, factors): the factors of each part."""

    def at(self, coefficients: Array, weights: Array) -> Array:
        """Return each part of the variance. The weights sum to 1."""
        sizes, terms = coefficients[self._owner], self._expansion.terms[self._owner]
        for basis, below, degrees in zip(
            self._expansion.bases, self._lower.T, terms.T, strict=True
        ):
            if most := degrees.max():
                used = basis[:, : most + 1]
                change = np.linalg.cholesky((used.T * weights) @ used)
                sizes = sizes * change[degrees, below]
        return np.asarray(np.bincount(self._place.ravel(), sizes)[1:] ** 2)


def fit(values: Array, response: Array) -> Expansion:
    """Fit a response, in whichever suits it best: the values, their logarithms or their ranks."""
    from scipy.stats import rankdata

    scales = [values, rankdata(values, axis=0)]
    if (positive := values.min(axis=0) > 0).any():
        scales.append(np.log(values, out=values.copy(), where=positive))
    found = []
    for scale in scales:
        bases = [polynomials(column, _MOST_DEGREE) for column in scale.T]
        terms, score = _select(bases, response)
        found.append(Expansion(bases, terms, response, score))
    return min(found, key=lambda each: each.score)


def polynomials(values: Array, most_degree: int) -> Array:
    """Return orthonormal polynomials at the values, from degree 0, by Arnoldi's iteration."""
    basis = np.ones((len(values), 1))
    scaled = (values - values.mean()) / (np.ptp(values) or 1.0)
    for _ in range(min(most_degree, len(np.unique(values)) - 1)):
        higher = scaled * basis[:, -1]
        for _ in range(2):  # the second pass removes the round-off of the first
            higher -= basis @ (higher @ basis) / len(values)
        if higher.std() < 1e-9:
            break
        basis = np.column_stack([basis, higher / higher.std()])
    return np.asfortranarray(basis)


def _column(bases: list[Array], term: Term) -> Array:
    column = np.ones(len(bases[0]))
    for basis, degree in zip(bases, term, strict=True):
        if degree:
            column *= basis[:, degree]
    return column


class _Candidates:
    """The terms that may be chosen next, with their columns at unit length."""

    def __init__(self, bases: list[Array]) -> None:
        self._bases, self._seen = bases, set[Term]()
        self.terms: list[Term] = []
        # Every factor can enter by itself, however many there are.
        room = _MOST_CANDIDATES + _MOST_DEGREE * len(bases)
        self._columns = np.empty((room, len(bases[0])), dtype=np.float32)
        self._degrees = [basis.shape[1] for basis in bases]
        for each in _first_candidates(len(bases)):
            self.add(*each)

    def add(self, term: Term, factor: int, step: int) -> None:
        """Add a term with one degree raised, if that is new and there is room."""
        raised = (*term[:factor], term[factor] + step, *term[factor + 1 :])
        if raised in self._seen or len(self.terms) == len(self._columns):
            return
        if all(degree < count for degree, count in zip(raised, self._degrees, strict=True)):
            column = _column(self._bases, raised)
            self._columns[len(self.terms)] = column / (np.linalg.norm(column) or 1.0)
            self._seen.add(raised)
            self.terms.append(raised)

    def likeness(self, column: Array) -> Array:
        """Return the size of each candidate's product with a column."""
        return np.asarray(np.abs(self._columns[: len(self.terms)] @ column.astype(np.float32)))


def _first_candidates(factors: int) -> Iterator[tuple[Term, int, int]]:
    """Yield every factor alone and, as far as they are few, low terms of every pair."""
    none = (0,) * factors
    for factor, degree in itertools.product(range(factors), range(1, _MOST_DEGREE + 1)):
        yield none, factor, degree
    pairs = list(itertools.combinations(range(factors), 2))
    for one, other in [(1, 1), (1, 2), (2, 1), (2, 2)][: _MOST_CANDIDATES // (3 * len(pairs) + 1)]:
        for first, second in pairs:
            yield (*none[:first], one, *none[first + 1 :]), second, other


def _select(bases: list[Array], response: Array) -> tuple[Array, float]:
    """Choose terms by orthogonal matching pursuit, and return them with their score.

    Each term that is chosen makes its neighbours candidates. The best of C useless candidates
    lowers the error by about 2·ln(C)/runs of itself, so a term must gain more than that.
    """
    runs, factors = len(response), len(bases)
    candidates, terms = _Candidates(bases), [(0,) * factors]
    most = min(_MOST_TERMS, runs // 3)
    orthonormal = np.full((most, runs), runs**-0.5)
    residual, leverage = response - response.mean(), np.full(runs, 1 / runs)
    scores, penalty = [np.log(response.var() or 1.0)], 0.0
    while len(terms) < min(most, int(np.argmin(scores)) + 1 + _PATIENCE):
        term = candidates.terms[candidates.likeness(residual).argmax()]
        column, earlier = _column(bases, term), orthonormal[: len(terms)]
        for _ in range(2):
            column -= (earlier @ column) @ earlier
        if column @ column < 1e-8 * runs:  # nothing is left that the candidates can explain
            break
        orthonormal[len(terms)] = column = column / np.linalg.norm(column)
        terms.append(term)
        residual, leverage = residual - (column @ residual) * column, leverage + column**2
        error = np.mean((residual / np.maximum(1 - leverage, 1e-9)) ** 2)
        penalty += 2 * (np.log(len(candidates.terms) + 2) - 1) / runs
        scores.append(np.log(error + 1e-30) + penalty)
        if error <= _CLOSE_ENOUGH * response.var():
            break
        for factor, step in itertools.product(range(factors), (1, 2)):
            candidates.add(term, factor, step)
    return np.array(terms[: np.argmin(scores) + 1]), float(min(scores))
