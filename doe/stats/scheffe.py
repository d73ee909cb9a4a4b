"""Scheffé's polynomials for mixtures, in a form that `Fit` can take.

The proportions sum to 1, so their q linear terms span the same space as a constant and q − 1
slopes. That form is fitted, which gives R² and the analysis of variance about the mean, and its
coefficients are then converted to Scheffé's.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from doe.numerics import batch
from doe.numerics.autodiff import Array
from doe.stats.layout import Layout, Term

BLEND = 0
"""The variable of all the slopes together. The components are the variables 1 to q."""


class MixtureLayout(Layout):
    """The runs of a mixture, whose other variables have `codings` and follow the components.

    A product of components also lists `BLEND`, which adds no columns to it. So it contains the
    linear blending, as an interaction contains its main effects.
    """

    def __init__(self, proportions: Array, codings: list[Array], columns: list[Array]) -> None:
        first, blend = batch.distinct(np.ascontiguousarray(proportions.T))
        self.blends: Array = proportions[first]
        self.centroid: Array = self.blends.mean(axis=0)
        self.components = range(1, 1 + proportions.shape[1])
        own = list(self.coded(self.blends).values())
        super().__init__(own + codings, np.array([blend] * len(own) + columns, dtype=np.int64).T)

    def coded(self, proportions: Array) -> dict[int, Array]:
        """Return the values of `BLEND` and of each component, for blends in rows."""
        slopes = (proportions - self.centroid)[:, :-1]
        return {BLEND: slopes} | {v: proportions[:, [v - 1]] for v in self.components}

    def multiplied(self, term: Term) -> Term:
        """Return the variables whose product a term's columns are."""
        return term[1:] if len(term) > 1 and term[1] in self.components else term

    def width(self, term: Term) -> int:
        return super().width(self.multiplied(term))

    def matrix(self, terms: Sequence[Term], values: Mapping[int, Array], rows: int) -> Array:
        return super().matrix([self.multiplied(term) for term in terms], values, rows)

    def scheffe_form(self, terms: list[Term]) -> dict[Term, Array]:
        """Return, for each term, the matrix that gives Scheffé's coefficients from the fitted ones.

        A term with the slopes gets q sets of rows: it is the response of each pure component. It
        takes in the term that lacks the slopes, which must be fitted too, and then has no entry.
        """
        spans = self.spans(terms) | {(): slice(0, 1)}
        identity = np.eye(1 + sum(map(self.width, terms)))
        pure = self.coded(np.eye(len(self.components)))[BLEND]
        forms = {term: identity[spans[term]] for term in terms}
        for term in (each for each in terms if self.multiplied(each)[0] == BLEND):
            level = identity[spans[term[1:]]]
            slopes = np.kron(pure, np.eye(len(level))) @ forms[term]
            forms[term] = np.tile(level, (len(pure), 1)) + slopes
            forms.pop(term[1:], None)
        return forms
