"""The Gaussian copula: factors whose normal scores have a given correlation matrix."""

import numpy as np

from doe.numerics.autodiff import Array

_ROUND_OFF = 1e-13
_TAIL = 1e-15


def scores(quantiles: Array) -> Array:
    """Return the standard normal values at some quantiles."""
    from scipy.special import ndtri

    return np.asarray(ndtri(np.clip(quantiles, _TAIL, 1 - _TAIL)))


def cholesky(matrix: Array) -> Array:
    """Return the lower factor of one valid matrix or of a stack. A correlation may be 1."""
    return np.asarray(np.linalg.cholesky(matrix + 10 * _ROUND_OFF * np.eye(matrix.shape[-1])))


def linked(matrix: Array) -> Array:
    """Return the numbers of the factors that are correlated with some other."""
    return np.flatnonzero(np.count_nonzero(matrix, axis=0) > 1)


def correlated(quantiles: Array, matrix: Array | None) -> Array:
    """Correlate independent quantiles. The columns of independent factors stay as they are."""
    from scipy.special import ndtr

    if matrix is None:
        return quantiles
    columns, found = linked(matrix), quantiles.copy()
    lower = cholesky(matrix[np.ix_(columns, columns)])
    found[:, columns] = ndtr(scores(quantiles[:, columns]) @ lower.T)
    return found


def reordered(quantiles: Array, matrix: Array | None) -> Array:
    """Correlate the columns by sorting each anew, so that a Latin hypercube stays one."""
    if matrix is None:
        return quantiles
    ranks = np.argsort(np.argsort(correlated(quantiles, matrix), axis=0), axis=0)
    return np.take_along_axis(np.sort(quantiles, axis=0), ranks, axis=0)


def at_fault(matrix: Array) -> list[int]:
    """Return factors whose correlations cannot hold together, none of which can be left out.

    The list is empty for a valid matrix, which is one with no negative eigenvalue.
    """

    def is_invalid(kept: list[int]) -> bool:
        return len(kept) > 2 and np.linalg.eigvalsh(matrix[np.ix_(kept, kept)])[0] < -_ROUND_OFF

    kept: list[int] = linked(matrix).tolist()
    if not is_invalid(kept):
        return []
    for factor in kept.copy():
        if is_invalid(others := [each for each in kept if each != factor]):
            kept = others
    return kept


def possible_range(matrix: Array, pair: tuple[int, int], among: list[int]) -> tuple[float, float]:
    """Return the limits that the other correlations `among` some factors put on that of a pair."""
    rest = [each for each in among if each not in pair]
    across = matrix[np.ix_(pair, rest)]
    explained = across @ np.linalg.pinv(matrix[np.ix_(rest, rest)]) @ across.T
    room = np.sqrt(np.maximum(1 - np.diag(explained), 0).prod())
    return float(explained[0, 1] - room), float(explained[0, 1] + room)


def normal_scores(values: Array) -> Array:
    """Return the normal scores of the ranks in each column."""
    from scipy.stats import rankdata

    return scores(rankdata(values, axis=0) / (len(values) + 1))


def fitted(values: Array, related: Array, weights: Array | None = None) -> Array:
    """Estimate the matrix from a sample. It is 0 unless a chain of `related` pairs joins two."""
    from scipy.sparse.csgraph import connected_components

    covariance = np.atleast_2d(np.cov(normal_scores(values).T, aweights=weights))
    covariance += _ROUND_OFF * np.eye(len(covariance))  # a column may be constant
    spread, block = np.sqrt(np.diag(covariance)), connected_components(related)[1]
    return np.asarray(covariance / np.outer(spread, spread) * (block == block[:, None]))
