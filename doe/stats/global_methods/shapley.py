"""Shapley effects of factors or groups, which may be correlated by a Gaussian copula.

A path starts at a random point, and redraws one more group at each step, in a random order (Goda,
2021). Half the squared change since the start estimates E[Var(Y | the groups not yet redrawn)], and
a group's effect is the mean of what its step adds to that. Correlated factors are redrawn given
those that stay. SALib has this estimator only for single, independent factors.
"""

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats import copula
from doe.stats.global_methods.common import Indices, Request, sobol_points

BATCHES = 16
"""The paths come from so many independent scramblings, whose spread gives the intervals."""


def sample(request: Request) -> Array:
    return paths(request, *draws(request))


def draws(request: Request) -> tuple[Array, Array]:
    """Return two independent points for each path, and the step at which it redraws each group."""
    random, groups = np.random.default_rng(request.seed), request.ranked
    sizes = map(len, np.array_split(np.arange(request.samples), BATCHES))
    drawn = np.vstack([sobol_points(groups + 2 * request.factors, size, random) for size in sizes])
    steps = np.argsort(np.argsort(drawn[:, :groups], axis=1), axis=1)
    return drawn[:, groups:].reshape(request.samples, 2, -1), steps


def paths(request: Request, ends: Array, steps: Array) -> Array:
    """Return the quantiles along the paths, whose `ends` are not yet correlated."""
    factor_steps = steps[:, request.membership.argmax(axis=0)]
    redrawn = factor_steps[:, None, :] < np.arange(request.ranked + 1)[:, None]
    points = np.where(redrawn, ends[:, 1:], ends[:, :1])
    if request.correlation is not None:
        linked = copula.linked(request.correlation)
        matrix = request.correlation[np.ix_(linked, linked)]
        points[..., linked] = _correlated_paths(matrix, ends[..., linked], redrawn[..., linked])
    return points.reshape(-1, request.factors)


def _correlated_paths(matrix: Array, ends: Array, redrawn: Array) -> Array:
    """Redraw normal scores, given those that stay.

    With the factors that stay longest in front, scores are L·e for the Cholesky factor L and
    independent e. Replacing the last entries of e redraws the last scores, and keeps the others.
    """
    from scipy.special import ndtr

    scores = copula.scores(ends) @ copula.cholesky(matrix).T
    order = np.argsort(redrawn.sum(axis=1), axis=1, kind="stable")[:, None, :]
    lower = copula.cholesky(matrix[order.mT, order])
    change = np.take_along_axis(scores[:, 1:] - scores[:, :1], order, axis=2)
    innovations = np.linalg.solve(lower, change.mT).mT
    moved = (innovations * np.take_along_axis(redrawn, order, axis=2)) @ lower.mT
    return np.asarray(ndtr(scores[:, :1] + np.take_along_axis(moved, np.argsort(order), axis=2)))


def contributions(steps: Array, response: Array) -> Array:
    """Return what each group adds to the variance on each path."""
    along = response.reshape(len(steps), -1)
    return np.take_along_axis(np.diff((along - along[:, :1]) ** 2 / 2, axis=1), steps, axis=1)


def analyse(request: Request, quantiles: Array, response: Array) -> Indices:
    """Return the shares of the variance, with the t interval of a ratio of means."""
    from scipy import stats

    steps, scaled = draws(request)[1], (response - response.mean()) / np.ptp(response)
    added = contributions(steps, scaled)
    if request.correlation is None:  # then each path serves backwards too
        backwards = scaled.reshape(len(steps), -1)[:, ::-1]
        added += contributions(request.ranked - 1 - steps, backwards)
    batches = np.array([each.sum(axis=0) for each in np.array_split(added, BATCHES)])
    variances = batches.sum(axis=1, keepdims=True)
    shares = batches.sum(axis=0) / variances.sum()
    spread = (batches - shares * variances).std(axis=0, ddof=1) / variances.mean()
    margins = stats.t.ppf(0.975, BATCHES - 1) * spread / np.sqrt(BATCHES)
    return Indices({"share": shares, "share_conf": margins})
