"""Legendre polynomials on [0, 1], and the matrices that act on them."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from doe.numerics.autodiff import Array
from doe.numerics.quadrature import gauss_rule

FINE, COARSE = 16, 12
"""Terms of the polynomials in the solution that is returned, and in the one that checks it."""
NARROWEST = 1e-10
"""The least width of a panel, relative to where it lies. Its nodes must differ as floats."""


class Basis:
    """The polynomials up to one degree, in which a panel's solution is written."""

    def __init__(self, terms: int) -> None:
        self.terms = terms
        identity = np.eye(terms)
        self.gauss, self.gauss_weights = gauss_rule(terms)
        self.at_gauss = self.at(self.gauss)
        self.slope: Array = np.vstack([2 * legendre.legder(identity), np.zeros(terms)])
        """From the coefficients of a polynomial to those of its derivative."""

        # Right Radau nodes: collocation on them damps what is too fast to resolve.
        self.nodes: Array = np.append((special.roots_jacobi(terms - 1, 1, 0)[0] + 1) / 2, 1.0)
        self.fit: Array = np.linalg.inv(self.at(self.nodes))
        """From values at the nodes to coefficients."""
        self.weights: Array = self.fit[0]
        self.rate: Array = np.linalg.inv(self.integral_to(self.nodes) @ self.fit)
        """From the growth of a function between 0 and each node to its derivative there."""

        # A density has one term fewer, so that its integral is held exactly.
        self.samples, weights = gauss_rule(terms - 1)
        norms = 2 * np.arange(terms) + 1
        self.sample_fit: Array = norms[:, None] * self.at(self.samples).T * weights
        self.sample_fit[-1] = 0.0
        self.since_start: Array = legendre.legint(identity, lbnd=-1)[:-1] / 2
        self.until_end: Array = -legendre.legint(identity, lbnd=1)[:-1] / 2

    def at(self, x: Array) -> Array:
        """The value of each polynomial at `x`, along a new last axis."""
        y = 2 * x - 1
        values = np.empty((self.terms, *y.shape))
        values[0], values[1] = 1.0, y
        for k in range(2, self.terms):
            row = values[k]
            np.multiply(y, values[k - 1], out=row)
            row *= (2 * k - 1) / k
            row -= (k - 1) / k * values[k - 2]
        return np.moveaxis(values, 0, -1)

    def integral_to(self, x: Array) -> Array:
        """The integral of each polynomial over [0, x]. Quadrature keeps its digits for small x."""
        return np.asarray(x[:, None] * (self.gauss_weights @ self.at(x[:, None] * self.gauss)))


def steepness(least: Array, most: Array, narrowness: Array | float, slack: Array) -> Array:
    """The range of a function over a panel, relative to the range that a polynomial can hold.

    Rounding at the largest value spoils the smallest. On a panel that is narrow for where it lies,
    the rounding of the time itself adds to that.
    """
    rounding = 3e-13 + 4e-16 * narrowness
    return np.asarray(rounding * most / (slack + 100 * rounding * least))


@cache
def basis_of(terms: int) -> Basis:
    return Basis(terms)
