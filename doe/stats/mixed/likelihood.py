"""The restricted likelihood of a mixed model, from sums over its groups.

The finest grouping is absorbed in closed form, and the others are solved as one sparse system, so
an evaluation does not visit the runs. A ratio is a grouping's variance over the residual's.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats.mixed.problem import Problem, TooLarge, crossed

MOST_CROSSED = 2000
_DENSE = 150


class Solution(NamedTuple):
    """Generalised least squares at some ratios, for a residual variance of 1."""

    log_determinants: float
    sum_sq: float
    shift: Array
    covariance: Array
    effects: Array
    """The predicted effects of the groups, without those of the finest grouping."""


class Likelihood:
    """`groupings` are those of the problem that have a variance, from the coarsest on."""

    def __init__(self, problem: Problem, groupings: list[int]) -> None:
        from scipy import sparse

        self._problem, self._finest = problem, groupings[-1]
        self._others = others = groupings[-2::-1]  # in this order, nested groups cause no fill-in
        self._counts = [len(problem.sizes[k]) for k in others]
        groups, self._sizes = problem.groups[self._finest], problem.sizes[self._finest]
        residuals, sums = problem.residuals, problem.sums[self._finest]
        self._sums = np.column_stack([sums, np.bincount(groups, residuals)])
        within = residuals - problem.group_means(self._finest, residuals)
        border = problem.projected(within)[:, None]
        inner = np.eye(problem.columns) - sums.T @ (sums / self._sizes[:, None])
        self._within = np.block([[inner, border], [border.T, within @ within]])
        if not others:
            return
        work = _elimination_work([problem.groups[k] for k in groupings[::-1]])
        if work > MOST_CROSSED**3:
            raise TooLarge
        self._dense = sum(self._counts) ** 3 <= max(_DENSE**3, 8 * work)
        runs = np.arange(problem.runs)
        self._marks = marks = sparse.hstack([crossed(runs, problem.groups[k]) for k in others])
        self._shared = (marks.T @ crossed(runs, groups)).tocsr()
        means = self._shared.tocsr(copy=True)
        means.data /= self._sizes[means.indices]
        self._marks_within = marks.T @ marks - means @ self._shared.T
        basis = np.vstack([problem.sums[k] for k in others]) - means @ sums
        self._sums_within = np.column_stack([basis, marks.T @ within])

    def solve(self, ratios: Array) -> Solution:
        """Ratios may be slightly negative, so that derivatives can be taken at 0."""
        from scipy.sparse import diags_array

        growth = 1 + ratios[-1] * self._sizes
        weights = 1 / (self._sizes * growth)
        weighted = self._sums * weights[:, None]
        products, determinant = self._within + self._sums.T @ weighted, np.log(growth).sum()
        effects = np.zeros((0, len(products)))
        if self._others:
            own = np.repeat(ratios[-2::-1], self._counts)
            inner = self._marks_within + self._shared @ diags_array(weights) @ self._shared.T
            right = self._sums_within + self._shared @ weighted
            pivots, solve = _factorised(diags_array(own) @ inner, self._dense)
            effects = solve(own[:, None] * right)
            products = products - right.T @ effects
            determinant += np.log(np.abs(pivots)).sum()
        covariance = np.linalg.inv(products[:-1, :-1])
        shift = covariance @ products[:-1, -1]
        return Solution(
            float(determinant + np.linalg.slogdet(products[:-1, :-1])[1]),
            float(products[-1, -1] - products[-1, :-1] @ shift),
            shift,
            covariance,
            effects @ np.append(-shift, 1.0),
        )

    def within(self, solution: Solution) -> Array:
        """Return the residuals of a solution, less their means in the finest groups."""
        left = self._problem.residuals - self._problem.expanded(solution.shift)
        if self._others:
            left = left - self._marks @ solution.effects
        return np.asarray(left - self._problem.group_means(self._finest, left))


def _factorised(matrix: Any, dense: bool) -> tuple[Array, Callable[[Array], Array]]:
    """Return the pivots of I + matrix, and a function that solves with it."""
    from scipy.linalg import lu_factor, lu_solve
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    if dense:
        factors = lu_factor(matrix.toarray() + np.eye(matrix.shape[0]))
        return np.diag(factors[0]), lambda right: lu_solve(factors, right)
    found = splu((matrix + eye_array(matrix.shape[0])).tocsc(), "NATURAL", diag_pivot_thresh=0.0)
    return found.U.diagonal(), found.solve


def _elimination_work(groupings: list[Array]) -> float:
    """Return the sum of the cubed sizes of the dense blocks that elimination in this order makes.

    Groups are in one block if a chain of runs links them through the groupings before theirs.
    """
    from scipy.sparse.csgraph import connected_components

    linked, work = groupings[0], 0.0
    for groups in groupings[1:]:
        count = int(groups.max()) + 1
        graph = crossed(groups, linked + count)
        graph.resize((graph.shape[1], graph.shape[1]))
        blocks = connected_components(graph, directed=False)[1][:count]
        linked, work = blocks[groups], work + float((np.bincount(blocks) ** 3.0).sum())
    return work
