"""Whether the columns of a table of runs vary independently, or as a Gaussian copula."""

from typing import NamedTuple

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats import copula
from doe.stats.polynomial_chaos import polynomials

_FALSE_ALARMS = 0.001  # for the whole table
_HARMLESS = 0.05
"""A weaker correlation is ignored, even if a long table proves it."""
_DEGREES = 3
_FEW_LEVELS = 20
_CONSTRAINED = 1e-3  # the variance of a combination of standardized columns


class Dependence(NamedTuple):
    """The columns that depend on others, and the Gaussian copula that describes it, if one does."""

    columns: list[int]
    correlation: Array | None


def of(values: Array) -> Dependence:
    if constrained := _constrained(values):
        return Dependence(constrained, None)
    pairs = _related(values)
    columns = np.flatnonzero(pairs.any(axis=0)).tolist()
    return Dependence(columns, _gaussian_copula(values, pairs) if columns else None)


def _constrained(values: Array) -> list[int]:
    """Return columns with a constant sum or the like, which no pair of them need show."""
    varied = np.flatnonzero(np.ptp(values, axis=0))
    if not 1 < len(varied) < len(values):
        return []
    variances, combinations = np.linalg.eigh(np.corrcoef(values[:, varied].T))
    involved = (np.abs(combinations[:, variances < _CONSTRAINED]) > 0.05).any(axis=1)
    return [int(column) for column in varied[involved]]


def _related(values: Array) -> Array:
    """Return a mask of the pairs of columns that depend on each other beyond chance.

    Low polynomials of the ranks are compared, which also finds a curve or a forbidden corner.
    """
    from scipy import stats

    runs, count = values.shape
    shapes = np.zeros((count, _DEGREES, runs))
    for own, ranks in zip(shapes, stats.rankdata(values, axis=0).T, strict=True):
        found = polynomials(ranks, _DEGREES).T[1:]
        own[: len(found)] = found
    flat = shapes.reshape(-1, runs)
    sizes = np.abs(flat @ flat.T / runs).reshape(count, _DEGREES, count, _DEGREES).max(axis=(1, 3))
    tests = max(count * (count - 1) // 2, 1) * _DEGREES**2
    chance = stats.norm.isf(_FALSE_ALARMS / tests / 2) / np.sqrt(runs)
    return np.asarray((sizes > max(chance, _HARMLESS)) & ~np.eye(count, dtype=bool))


def _gaussian_copula(values: Array, pairs: Array) -> Array | None:
    """Return the matrix that accounts for these related pairs, or None if no matrix does."""
    columns = values[:, pairs.any(axis=0)].T
    if any(len(np.unique(column)) < _FEW_LEVELS for column in columns):
        return None  # ties hide the scores
    matrix = copula.fitted(values, pairs)
    whitened = np.linalg.solve(copula.cholesky(matrix), copula.normal_scores(values).T).T
    return None if _related(whitened).any() else matrix
