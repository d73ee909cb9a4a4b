"""Which terms of a linear model some runs can estimate, wholly or in part."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats.layout import Layout, Term

DEPENDENT = 1e-7
"""A column is lost if no more than this share of its length is new."""
PARALLEL = 1 - 1e-12
"""Two columns are aliases if the cosine of their angle is above this."""


@dataclass
class Choice:
    """The terms of a model, with their aliases, and the candidates that are not in it."""

    terms: list[Term] = field(default_factory=list)
    aliases: dict[Term, list[tuple[Term, int]]] = field(default_factory=dict)
    """The terms, with their signs, whose column is the same as a chosen one's."""
    partial: dict[Term, Array] = field(default_factory=dict)
    """For a term that can be estimated only in part, the contrasts that can."""
    confounded: list[Term] = field(default_factory=list)
    """The partial terms that lose degrees of freedom to other terms than their own margins."""
    inestimable: list[Term] = field(default_factory=list)
    """No hierarchical model of these runs can estimate them."""
    not_in_model: list[Term] = field(default_factory=list)
    """Another model could estimate them."""

    def without(self, dropped: Sequence[Term]) -> "Choice":
        """Return the choice with some of its terms left out of the model."""
        return replace(
            self,
            terms=[term for term in self.terms if term not in dropped],
            partial={term: x for term, x in self.partial.items() if term not in dropped},
            not_in_model=[*dropped, *self.not_in_model],
        )


def estimable(
    layout: Layout,
    stages: list[list[Term]],
    whole_from: int | None = None,
    block: Term | None = None,
) -> Choice:
    """Choose what each term adds to those before it, by Gram-Schmidt.

    From stage `whole_from` on, a stage is taken whole or not at all. Picking some of many
    partly aliased interactions would credit them with the others' effects.
    """
    columns, choice = (
        _Columns(layout, [term for stage in stages for term in stage], block),
        Choice(),
    )
    for number, stage in enumerate(stages):
        before, lost = len(choice.terms), []
        for term in stage:
            if len(new := columns.add(term)):
                choice.terms.append(term)
                if len(new) < layout.width(term):
                    choice.partial[term] = _estimable_contrasts(layout, term, new)
                    if len(new) < columns.df_beside_margins(term):
                        choice.confounded.append(term)
            elif twin := columns.twin(term, choice.terms):
                choice.aliases.setdefault(twin[0], []).append((term, twin[1]))
            elif not columns.is_defining_word(term):
                lost.append(term)
        for term in lost:
            others = choice.not_in_model if columns.df_beside_margins(term) else choice.inestimable
            others.append(term)
        taken = choice.terms[before:]
        is_whole = not lost and not set(taken) & set(choice.confounded)
        if not is_whole and whole_from is not None and number >= whole_from:
            return choice.without(taken)
    return choice


class _Columns:
    """The columns of some candidate terms, and an orthonormal basis of those taken so far."""

    def __init__(self, layout: Layout, candidates: list[Term], block: Term | None) -> None:
        matrix = layout.compressed(candidates, np.zeros((len(layout.cells), 0)))
        lengths = np.linalg.norm(matrix, axis=0)
        self._lengths = np.where(lengths > DEPENDENT**2 * lengths[0], lengths, 1.0)
        self._matrix, self._spans = matrix / self._lengths, layout.spans(candidates)
        self._layout, self._block = layout, block
        self._basis = np.zeros((len(matrix),) * 2)
        self._basis[:, 0], self._used = self._matrix[:, 0], 1

    def _of(self, term: Term) -> Array:
        return self._matrix[:, self._spans[term]]

    def add(self, term: Term) -> Array:
        """Take what is new in a term. Returns the estimable functions of its coefficients."""
        new, functions = beyond(self._basis[:, : self._used], self._of(term))
        self._basis[:, self._used : self._used + len(functions)] = new
        self._used += len(functions)
        return np.asarray(functions * self._lengths[self._spans[term]])

    def df_beside_margins(self, term: Term) -> int:
        """Return a term's degrees of freedom beside only the blocks and the terms within it."""
        margins = [x for x in [self._block, *self._layout.margins(term)] if x in self._spans]
        known = np.hstack([self._matrix[:, :1], *(self._of(x) for x in margins if x)])
        return len(beyond(beyond(known[:, :0], known)[0], self._of(term))[1])

    def twin(self, term: Term, chosen: list[Term]) -> tuple[Term, int] | None:
        """Return the chosen term that has the same single column, and the sign between them."""
        if self._layout.width(term) > 1:
            return None
        singles = [x for x in chosen if self._spans[x].stop - self._spans[x].start == 1]
        cosines = self._of(term)[:, 0] @ self._matrix[:, [self._spans[x].start for x in singles]]
        twins = np.flatnonzero(np.abs(cosines) > PARALLEL)
        return (singles[twins[0]], int(np.sign(cosines[twins[0]]))) if twins.size else None

    def is_defining_word(self, term: Term) -> bool:
        """Whether a term is constant because it defines a fraction, which is no news."""
        single = self._layout.width(term) == 1 and len(term) > 2
        return single and bool(abs(self._of(term)[:, 0] @ self._matrix[:, 0]) > PARALLEL)


def beyond(basis: Array, columns: Array) -> tuple[Array, Array]:
    """Return the singular vectors of what some unit columns add to an orthonormal basis."""
    for _ in range(2):  # the second pass removes the round-off of the first
        columns = columns - basis @ (basis.T @ columns)
    left, sizes, right = np.linalg.svd(columns, full_matrices=False)
    return left[:, sizes > DEPENDENT], right[sizes > DEPENDENT]


def _estimable_contrasts(layout: Layout, term: Term, functions: Array) -> Array:
    """Return the contrasts that are orthogonal to the lost ones over all the term's cells.

    They do not depend on the order of the levels. An interaction's are 0 in its empty cells, and
    those of a nested factor sum to 0 within each level of its parent.
    """
    metric = reduce(np.kron, [layout.codings[v].T @ layout.codings[v] for v in term])
    return np.asarray(np.linalg.qr(np.linalg.solve(metric, functions.T))[0])
