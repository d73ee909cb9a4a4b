"""A least-squares fit together with the groupings of its runs, and what they can estimate.

The runs have the covariance θ₀I + Σ θₖZₖZₖᵀ, where Zₖ marks the groups of grouping k. In every
vector of variances the residual comes first. The fixed terms are replaced by an orthonormal basis
of their columns, so that the methods need not know how they were coded.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats.regression import Fit

_DEPENDENT = 1e-11


class TooLarge(Exception):
    """The groups are crossed in so many ways that the fit would take too long."""


@dataclass(frozen=True)
class Estimates:
    """The variances, and the coefficients of the orthonormal basis that follow from them.

    The error of the variances is split into independent parts. Each row of `variance_slopes` and
    of `covariance_slopes` is the change that one standard deviation of one part makes.
    """

    variances: Array
    variance_slopes: Array
    shift: Array
    """The coefficients less those of ordinary least squares."""
    covariance: Array
    covariance_slopes: Array
    df: Array
    """The degrees of freedom of the residual, and of each grouping after the coarser ones."""
    within: Array
    """What neither the fixed terms nor the groups account for, in each run."""
    converged: bool = True


class Problem:
    """`groups` holds each run's group, from 0, for each grouping from the coarsest on."""

    def __init__(self, fit: Fit, groups: list[Array]) -> None:
        layout, self.groups = fit.layout, groups
        self.triangle = layout.compressed(fit.terms, np.zeros((len(layout.cells), 0)))
        self.inverse = np.linalg.inv(self.triangle)
        self._basis = np.vstack([matrix @ self.inverse for _, matrix in layout.chunks(fit.terms)])
        self._cell, self._has_error = layout.cell, fit.has_error
        self.runs, self.columns = len(fit.response), len(self.triangle)
        self.coefficients = self.projected(fit.response)
        self.residuals = fit.response - self.expanded(self.coefficients)
        self.sizes = [np.bincount(each) for each in groups]
        self.sums = [np.asarray(crossed(each, self._cell) @ self._basis) for each in groups]
        """The sums of the basis over the groups of each grouping."""

    def projected(self, values: Array) -> Array:
        """Return the least-squares coefficients of some values of the runs."""
        return np.asarray(np.bincount(self._cell, values) @ self._basis)

    def expanded(self, coefficients: Array) -> Array:
        """Return the value that some coefficients give each run."""
        return np.asarray((self._basis @ coefficients)[self._cell])

    def group_means(self, grouping: int, values: Array) -> Array:
        """Return the mean of each run's group."""
        groups = self.groups[grouping]
        return np.asarray((np.bincount(groups, values) / self.sizes[grouping])[groups])

    @cached_property
    def loadings(self) -> Array:
        """The covariance that a unit of each variance gives the least-squares coefficients."""
        return np.array([np.eye(self.columns), *(each.T @ each for each in self.sums)])

    @cached_property
    def gram(self) -> Array:
        """The inner products of the covariances that a unit of each variance gives residuals."""
        count = len(self.groups)
        gram = np.zeros((count + 1, count + 1))
        gram[0] = gram[:, 0] = self.runs - np.trace(self.loadings, axis1=1, axis2=2)
        for j, k in zip(*np.triu_indices(count), strict=True):
            shared = crossed(self.groups[j], self.groups[k])
            gram[j + 1, k + 1] = gram[k + 1, j + 1] = (
                (shared.data**2).sum()
                - 2 * (self.sums[j] * (shared @ self.sums[k])).sum()
                + (self.loadings[j + 1] * self.loadings[k + 1]).sum()
            )
        return gram

    @cached_property
    def identified(self) -> tuple[list[int], Array]:
        """The variances to estimate, and the changes of all variances that no residual can show.

        Whole plots that the fixed terms fit exactly are the usual case of such a change.
        """
        if not self._has_error:
            return [], np.eye(len(self.groups) + 1)
        gram, kept, hidden = self.gram, list[int](), []
        scales = [self.runs, *((each**2).sum() for each in self.sizes)]
        for k, scale in enumerate(scales):
            weights = np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept, k])
            if gram[k, k] - gram[kept, k] @ weights > _DEPENDENT * scale:
                kept.append(k)
            else:
                hidden.append(np.eye(len(gram))[k])
                hidden[-1][kept] = np.where(np.abs(weights) > 1e-7, -weights, 0.0)
        return kept, np.reshape(hidden, (-1, len(gram)))


def crossed(first: Array, second: Array) -> Any:
    """Return a sparse table of the number of runs in each pair of groups."""
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(first)), (first, second)))
