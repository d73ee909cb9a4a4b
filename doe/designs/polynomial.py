"""The model that an optimal design is made for: its terms, and their columns at any points."""

import itertools
import math
import re
from collections.abc import Sequence

import numpy as np

from doe.designs.region import Axis, Region
from doe.numerics.autodiff import Array
from doe.stats.layout import Term, triangular

FAMILIES = ("linear", "interactions", "quadratic")
TIMES = re.compile(r"\s*[*:]\s*")
"""What joins the names in a product."""
_MOST_WHOLE_NUMBERS = 100_000


def names_in_term(text: str, known: Sequence[str]) -> list[str]:
    """Return the names that "A", "A*B" or "A^2" multiplies. A known name is never split."""
    parts = [text] if text in known else TIMES.split(text.strip())
    return [x for part in parts for x in ([part[:-2]] * 2 if part.endswith("^2") else [part])]


def can_curve(axis: Axis) -> bool:
    """Return whether a factor can take the three numeric values that a square needs."""
    return axis.factor.numeric and len(axis.grid(9)) > 2


def family(name: str, region: Region) -> list[Term]:
    """Return the terms of one of the `FAMILIES`. For a mixture they are Scheffé's."""
    factors, parts = range(len(region.axes)), region.mixture[0] if region.mixture else []
    if name == "linear":
        return [(v,) for v in factors]
    # The products of another factor with all the components add up to its main effect.
    terms: list[Term] = [(v,) for v in parts or factors]
    terms += itertools.combinations(factors, 2)
    if name == "quadratic":
        terms += [(v, v) for v in factors if v not in parts and can_curve(region.axes[v])]
    return terms


def with_components(terms: list[Term], parts: list[int]) -> list[Term]:
    """Return the terms as a mixture is fitted: a term with one component comes with every one."""
    completed: list[Term] = [(part,) for part in parts]
    for term in terms:
        others = [v for v in term if v not in parts]
        if len(others) == len(term) - 1:
            completed += [tuple(sorted([part, *others])) for part in parts]
        else:
            completed.append(term)
    return completed


def width(region: Region, term: Term) -> int:
    """Return the number of coefficients of a term."""
    factors = [region.factors[v] for v in term]
    return math.prod(1 if each.numeric else len(each.levels) - 1 for each in factors)


class Polynomial:
    """The columns of some terms, each of which is a product of one function of every factor.

    A numeric factor runs from -1 to 1, and a component of a mixture is its proportion. Other
    factors have orthonormal contrasts, so that an orthogonal design is 100% efficient. The constant
    is first; in a mixture it is last, since the components' main effects add up to it.
    """

    def __init__(self, region: Region, terms: Sequence[Term]) -> None:
        self.region = region
        self.owners: list[Term] = []
        """The term of each column."""
        functions = []
        for term in [*terms, ()] if region.mixture else [(), *terms]:
            own = [
                [term.count(v)] if f.numeric or v not in term else range(1, len(f.levels))
                for v, f in enumerate(region.factors)
            ]
            for column in itertools.product(*own):
                functions.append(column)
                self.owners.append(term)
        self._functions = np.array(functions)
        """(columns, factors): the number of a function in the factor's `_basis`."""

    def keep(self, columns: list[int]) -> None:
        self._functions, self.owners = self._functions[columns], [self.owners[i] for i in columns]

    def matrix(self, points: Array) -> Array:
        """Return the model matrix, with a row for each point."""
        matrix = np.ones((len(self._functions), len(points)))
        for v, functions in enumerate(self._functions.T):
            used = np.flatnonzero(functions)
            matrix[used] *= self._basis(v, points[:, v])[functions[used]]
        return matrix.T

    def box_moments(self) -> Array:
        """Return the mean product of each two columns over the factors' whole ranges, exactly."""
        moments = np.ones((len(self._functions),) * 2)
        for v, functions in enumerate(self._functions.T):
            values, weights = _quadrature(self.region.axes[v])
            basis = self._basis(v, values)
            moments *= ((basis * weights) @ basis.T / weights.sum())[np.ix_(functions, functions)]
        return moments

    def _basis(self, v: int, values: Array) -> Array:
        """Return 1, x and x² of a numeric factor, or 1 and Helmert's contrasts, as rows."""
        axis, mixture = self.region.axes[v], self.region.mixture
        if axis.factor.numeric:
            x = values / mixture[1] if mixture and v in mixture[0] else axis.scale.code(values)
            return np.array([np.ones(len(x)), x, x * x])
        levels = np.arange(len(axis.choices))
        contrasts = np.diag(levels) - np.tri(len(levels), k=-1)
        contrasts[0] = 1
        contrasts /= np.sqrt((contrasts**2).mean(axis=1, keepdims=True))
        return np.asarray(contrasts[:, values.astype(int)])


def _quadrature(axis: Axis) -> tuple[Array, Array]:
    """Return values and weights that average a polynomial of degree 4 over a factor."""
    low, high = axis.choices[[0, -1]]
    if not axis.is_range:
        return axis.choices, np.ones(len(axis.choices))
    if axis.factor.integer and high - low < _MOST_WHOLE_NUMBERS:
        values = np.arange(low, high + 1)
        return values, np.log1p(1 / values) if axis.factor.log else np.ones(len(values))
    coded, weights = np.polynomial.legendre.leggauss(3)
    return axis.at(coded), weights


def independent_columns(matrix: Array) -> list[int]:
    """Return the columns that are not combinations of those before them, by Gram-Schmidt."""
    matrix, round_off = triangular(matrix), 1e-11 * np.sqrt(len(matrix))
    basis, kept = np.zeros((len(matrix), 0)), []
    for index, column in enumerate(matrix.T):
        new = column - basis @ (basis.T @ column)
        new -= basis @ (basis.T @ new)
        if np.linalg.norm(new) > 1e-9 * np.linalg.norm(column) + round_off:
            basis = np.column_stack([basis, new / np.linalg.norm(new)])
            kept.append(index)
    return kept
