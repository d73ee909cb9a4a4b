"""The model matrix of a linear model over some runs, and which terms those runs can estimate.

Factors are coded and known by number, so no user's name ever enters a formula. Repeated runs are
gathered into cells, and a long table is compressed to a triangle with the same cross-products.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from doe.numerics import batch
from doe.numerics.autodiff import Array

Term = tuple[int, ...]
"""The numbers of its variables; one that is there twice is squared."""

MAX_COLUMNS = 1100
_MAX_WORK = 2e10  # cells · columns²
_CELLS_AT_ONCE = 8192
_DEPENDENT = 1e-7  # a column is lost if no more than this share of its length is new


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

    `codings[v]` has one row for each level of variable v, and `runs` holds level numbers.
    """

    def __init__(self, codings: list[Array], runs: Array) -> None:
        self.codings = codings
        first, self.cell = batch.distinct(np.ascontiguousarray(runs).T)
        self.cells, self.counts = runs[first], np.bincount(self.cell)
        self.most_columns = min(MAX_COLUMNS, int((_MAX_WORK / len(first)) ** 0.5))

    def width(self, term: Term) -> int:
        """Return the number of columns of a term, which are its degrees of freedom."""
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
            blocks.append(block)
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


@dataclass
class Choice:
    """The terms that the runs can estimate, their aliases, and the terms that they cannot."""

    terms: list[Term] = field(default_factory=list)
    aliases: dict[Term, list[tuple[Term, int]]] = field(default_factory=dict)
    """The terms, with their signs, whose column is the same as a chosen one's."""
    inestimable: list[Term] = field(default_factory=list)


def estimable(layout: Layout, stages: list[list[Term]], whole_from: int | None = None) -> Choice:
    """Choose the terms whose columns are independent of those before them, by Gram-Schmidt.

    From stage `whole_from` on, a stage is taken whole or not at all. Picking some of many
    partly aliased interactions would credit them with the others' effects.
    """
    candidates = [term for stage in stages for term in stage]
    matrix = layout.compressed(candidates, np.zeros((len(layout.cells), 0)))
    lengths = np.linalg.norm(matrix, axis=0)
    matrix, spans = matrix / np.where(lengths > 0, lengths, 1.0), layout.spans(candidates)
    basis, used, choice = np.zeros((len(matrix),) * 2), 1, Choice()
    basis[:, 0] = matrix[:, 0]
    for number, stage in enumerate(stages):
        before, lost = len(choice.terms), []
        for term in stage:
            block, known = matrix[:, spans[term]], basis[:, :used]
            new = block - known @ (known.T @ block)
            new, triangle = np.linalg.qr(new - known @ (known.T @ new))
            width = block.shape[1]
            if 0 < width <= len(basis) - used and np.abs(np.diag(triangle)).min() > _DEPENDENT:
                basis[:, used : used + width] = new
                used += width
                choice.terms.append(term)
                continue
            singles = [other for other in choice.terms if layout.width(other) == 1 == width]
            cosines = (block.T @ matrix[:, [spans[other].start for other in singles]]).ravel()
            if (twins := np.flatnonzero(np.abs(cosines) > 1 - 1e-12)).size:
                sign = int(np.sign(cosines[twins[0]]))
                choice.aliases.setdefault(singles[twins[0]], []).append((term, sign))
            elif width != 1 or abs(block[:, 0] @ matrix[:, 0]) < 1 - 1e-12 or len(term) < 3:
                lost.append(term)
        if lost and whole_from is not None and number >= whole_from:
            choice.inestimable += choice.terms[before:] + lost
            choice.terms = choice.terms[:before]
            break
        choice.inestimable += lost
    return choice
