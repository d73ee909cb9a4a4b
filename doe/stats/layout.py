"""The model matrix of a linear model over some runs.

Factors are coded and known by number, so no user's name ever enters a formula. Repeated runs are
gathered into cells, and a long table is compressed to a triangle with the same cross-products.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from doe.numerics import batch
from doe.numerics.autodiff import Array

Term = tuple[int, ...]
"""The numbers of its variables; one that is there twice is squared."""

MAX_COLUMNS = 1100
_MAX_WORK = 2e10  # cells · columns²
_CELLS_AT_ONCE = 8192


def sum_coding(levels: int) -> Array:
    """Return the sum-to-zero coding of a factor, with a row for each level.

    Two levels are -1 and +1. With more, each column contrasts one level with the last.
    """
    if levels == 2:
        return np.array([[-1.0], [1.0]])
    return np.vstack([np.eye(levels - 1), -np.ones((1, levels - 1))])


def triangular(matrix: Array) -> Array:
    """Return the R of a QR decomposition: a small matrix with the same cross-products."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


class Layout:
    """The runs of a design, grouped into cells of equal runs, and the coding of each variable.

    `codings[v]` has one row for each level of variable v, and `runs` holds level numbers. `nested`
    gives, for a nested variable, those that it is nested in.
    """

    def __init__(
        self, codings: list[Array], runs: Array, nested: Mapping[int, Term] | None = None
    ) -> None:
        self.codings, self.nested = codings, nested or {}
        self.partial: Mapping[Term, Array] = {}
        """For a term that is fitted in part, the combinations of its columns that are used."""
        first, self.cell = batch.distinct(np.ascontiguousarray(runs).T)
        self.cells, self.counts = runs[first], np.bincount(self.cell)
        self.most_columns = min(MAX_COLUMNS, int((_MAX_WORK / len(first)) ** 0.5))

    def restricted(self, partial: Mapping[Term, Array]) -> Layout:
        """Return the same runs, with these terms fitted in part and all others in full."""
        other = copy.copy(self)
        other.partial = partial
        return other

    def with_outer(self, term: Term) -> Term:
        """Return a term's variables, together with those that they are nested in."""
        outer = {each for variable in term for each in self.nested.get(variable, ())}
        return tuple(sorted([*term, *outer.difference(term)]))

    def contains(self, term: Term, part: Term) -> bool:
        """Return whether `part` is another term of only the variables of `term` or outer ones."""
        return term != part and not Counter(part) - Counter(self.with_outer(term))

    def margins(self, term: Term) -> list[Term]:
        """Return all the terms that this one contains."""
        whole = self.with_outer(term)
        parts = (itertools.combinations(whole, size) for size in range(1, len(whole) + 1))
        return [part for part in dict.fromkeys(itertools.chain(*parts)) if part != term]

    def was_run(self, variables: Term) -> Array:
        """Return whether each combination of levels has a run, with an axis for each variable."""
        found = np.zeros([len(self.codings[variable]) for variable in variables], dtype=bool)
        found[tuple(self.cells[:, variables].T)] = True
        return found

    def width(self, term: Term) -> int:
        """Return the number of columns of a term, which are its degrees of freedom."""
        if term in self.partial:
            return int(self.partial[term].shape[1])
        return math.prod(self.codings[variable].shape[1] for variable in term)

    def spans(self, terms: Sequence[Term]) -> dict[Term, slice]:
        """Return the columns of each term in the model matrix. The constant has column 0."""
        ends = itertools.accumulate(map(self.width, terms), initial=1)
        return dict(zip(terms, itertools.starmap(slice, itertools.pairwise(ends)), strict=True))

    def matrix(self, terms: Sequence[Term], values: Mapping[int, Array], rows: int) -> Array:
        """Return the model matrix at coded values. A variable with no values is held at 0."""
        blocks = [np.ones((rows, 1))]
        for term in terms:
            block = blocks[0]
            for variable in term:
                own = values.get(variable, np.zeros((1, self.codings[variable].shape[1])))
                block = (block[:, :, None] * own[:, None]).reshape(rows, -1)
            blocks.append(block @ self.partial[term] if term in self.partial else block)
        return np.hstack(blocks)

    def chunks(self, terms: Sequence[Term]) -> Iterator[tuple[Array, Array]]:
        """Yield some cells at a time, with their rows of the model matrix."""
        for rows in batch.chunks(np.arange(len(self.cells)), _CELLS_AT_ONCE):
            values = {v: coding[self.cells[rows, v]] for v, coding in enumerate(self.codings)}
            yield rows, self.matrix(terms, values, len(rows))

    def compressed(self, terms: Sequence[Term], means: Array) -> Array:
        """Return the triangular factor of the model matrix with the means as its last columns.

        `means` is (cells, responses). Each cell is weighted by its number of runs.
        """
        triangle = np.zeros((0, 1 + sum(map(self.width, terms)) + means.shape[1]))
        for rows, matrix in self.chunks(terms):
            weighted = np.hstack([matrix, means[rows]]) * np.sqrt(self.counts[rows, None])
            triangle = triangular(np.vstack([triangle, weighted]))
        return triangle

    def means(self, responses: Array) -> Array:
        """Return the mean of each response in each cell, as (cells, responses)."""
        sums = [np.bincount(self.cell, column) for column in responses.T]
        return np.asarray(np.array(sums).T / self.counts[:, None])
