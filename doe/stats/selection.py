"""Forward selection with weak heredity, and a stopping rule that allows for the search.

A term may enter once one of its parents is in the model, or together with one. Each step takes
the move whose p-value is smallest after Bonferroni's correction for all the moves that were open.

Large effects that are not yet in the model inflate the residual, so a real effect may fail its
test. The search therefore goes on, and keeps the path up to its last significant step. Half of α
is spent on the step after a significant one, and the other half on all the later steps together.
Last, it mends the mistakes of early steps, by removing or exchanging one term at a time.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats.estimability import DEPENDENT, PARALLEL, beyond
from doe.stats.layout import Layout, Term

MOST_STEPS = 100
_MOST_DF = 2 / 3  # of those at the start; with fewer left, some candidate fits almost anything
_SHARE_OF_PAIRS = 0.2  # of a step's α, for the terms that enter together with a parent
_ROUND_OFF = 1e-24  # of the total sum of squares
_TIE = 1e-9  # in R²
_MOST_RIVALS = 5


class Step(NamedTuple):
    """Terms that entered the model or left it, and the R² after that."""

    terms: tuple[Term, ...]
    action: str
    """One of "added", "removed", "exchanged" (the first for the second), and "rejected"."""
    r2: float
    p: float | None
    adjusted_p: float | None
    """The p-value after the correction for the number of candidates."""


@dataclass(frozen=True)
class Selected:
    """The outcome of a search."""

    terms: list[Term]
    steps: list[Step]
    r2: float
    variance: float
    """The residual mean square."""
    is_full: bool
    """Whether the model became as large as the search allows."""
    aliases: dict[Term, list[tuple[Term, int]]]
    rivals: list[tuple[Term, Term, float]]
    """A selected term, one that fits about as well in its place, and the R² with that."""


class _Model(NamedTuple):
    """Some candidates by number, and what they leave of every column and of the response."""

    members: tuple[int, ...]
    columns: Array
    residual: Array
    df: int

    @property
    def sum_sq(self) -> float:
        return float(self.residual @ self.residual)


def forward(
    layout: Layout,
    fixed: list[Term],
    candidates: list[Term],
    response: Array,
    alpha: float,
    noisy: bool = True,
) -> Selected:
    """Select among the candidates, which are in order of degree. The `fixed` terms always stay."""
    search = _Search(layout, fixed, candidates, response, noisy)
    steps, members, is_full = search.path(alpha)
    model = search.model_of(members)
    rejected = [step for step in steps if step.action == "rejected"]
    steps = [step for step in steps if step.action != "rejected"]
    while change := search.removal(model, alpha) or search.exchange(model, alpha):
        steps, model, rejected = [*steps, change[0]], change[1], []
    rivals = search.rivals(model, alpha)[:_MOST_RIVALS]
    return Selected(
        terms=[candidates[index] for index in sorted(model.members)],
        steps=steps + rejected,
        r2=search.r2(model.sum_sq),
        variance=model.sum_sq / max(model.df, 1),
        is_full=is_full and len(model.members) == len(members),
        aliases={candidates[index]: search.aliases(index) for index in model.members},
        rivals=[(candidates[old], candidates[new], r2) for old, new, r2 in rivals],
    )


class _Search:
    def __init__(
        self,
        layout: Layout,
        fixed: list[Term],
        candidates: list[Term],
        response: Array,
        noisy: bool,
    ) -> None:
        means = layout.means(response[:, None])
        system = layout.compressed([*fixed, *candidates], means)
        # The variation between repeated runs is one more row, which no term can explain.
        system = np.vstack([system, np.zeros(system.shape[1])])
        system[-1, -1] = np.linalg.norm(response - means[layout.cell, 0])
        lengths = np.linalg.norm(system[:, :-1], axis=0)
        self._unit = system[:, :-1] / np.where(lengths > DEPENDENT**2 * lengths[0], lengths, 1.0)
        self._total = float(((response - response.mean()) ** 2).sum())
        self._noisy = noisy
        values, counts = np.unique(response, return_counts=True)
        self._rounding = float(np.diff(values).min() ** 2 / 12)
        """The variance of rounding to the smallest difference between two runs."""
        arrangements = math.lgamma(len(response) + 1) - sum(map(math.lgamma, counts + 1))
        self._least_p = math.exp(-arrangements) if noisy else 0.0
        """The chance that shuffling the response leaves it as it is."""
        self._terms, spans = candidates, layout.spans([*fixed, *candidates])
        self._spans = [spans[term] for term in candidates]
        self._first = np.array([span.start for span in self._spans], dtype=int)
        self._single = np.array([layout.width(term) == 1 for term in candidates], dtype=bool)
        number = {term: index for index, term in enumerate(candidates)}
        links = [
            (index, number[parent])
            for index, term in enumerate(candidates)
            for parent in dict.fromkeys(term[:i] + term[i + 1 :] for i in range(len(term)))
            if parent in number
        ]
        self._child, self._parent = np.array(links, dtype=int).reshape(-1, 2).T
        held = slice(0, 1 + sum(map(layout.width, fixed)))
        self._start = _with_columns(_Model((), self._unit, system[:, -1], len(response)), held)

    def r2(self, sum_sq: float) -> float:
        return 1 - sum_sq / self._total

    def model_of(self, members: Sequence[int], base: _Model | None = None) -> _Model:
        """Return the model that has these candidates, and those of `base`."""
        base = base or self._start
        columns = [i for x in members for i in range(self._spans[x].start, self._spans[x].stop)]
        return _with_columns(base, columns)._replace(members=(*base.members, *members))

    def path(self, alpha: float) -> tuple[list[Step], tuple[int, ...], bool]:
        """Return the steps up to the last significant one, their terms, and if it was the last."""
        model, kept, paths = self._start, 0, 1.0
        steps: list[Step] = []
        members: tuple[int, ...] = ()
        least_df = max(1, int(np.ceil(model.df * (1 - _MOST_DF) - 1e-9)))
        later_steps = max(1, min(model.df - least_df, len(self._terms), MOST_STEPS) - 1)
        while len(steps) < MOST_STEPS and not self._is_exact(model):
            if not (move := self._best_move(model, least_df)):
                break
            added, p, tries = move
            before, model = model, self.model_of(added, model)
            p = max(p, self._chance_match(before, model, paths))
            paths *= tries / (len(steps) + 2)  # the order of the steps makes no difference
            adjusted = p * tries
            level = alpha / 2 if len(steps) == kept else alpha / 2 / later_steps
            terms = tuple(self._terms[index] for index in added)
            steps.append(Step(terms, "added", self.r2(model.sum_sq), p, min(adjusted, 1.0)))
            if adjusted <= level:
                kept, members = len(steps), model.members
        is_full = kept == len(steps) and (model.df == least_df or kept == MOST_STEPS)
        rejected = [step._replace(action="rejected") for step in steps[kept : kept + 1]]
        return steps[:kept] + rejected, members, is_full and not self._is_exact(model)

    def _chance_match(self, before: _Model, model: _Model, paths: float) -> float:
        """Return a lower bound on a step's p-value, for a response that has few distinct values.

        Several terms can match counts or coarse readings exactly, by mere coincidence. That is
        ruled out if the step beats the rounding, or if few shuffles would suit any of the `paths`.
        """
        least = self._least_p if before.members else 0.0
        if model.df >= self._start.df * (2 / 3 if self._noisy else 1 / 2):  # it is a small model
            return least
        gain, df = np.array(before.sum_sq - model.sum_sq), before.df - model.df
        rounded = float(self._p(gain, df, model.df * self._rounding, model.df))
        return max(least, min(rounded, least * paths) if self._noisy else rounded)

    def removal(self, model: _Model, alpha: float) -> tuple[Step, _Model] | None:
        """Return the removal of a term that later ones made needless, if there is one."""
        tests = []
        for index, rest, sum_sq, df in self._removals(model):
            if self._is_hereditary(rest):
                p = float(self._p(np.array(sum_sq - model.sum_sq), df, model.sum_sq, model.df))
                tests.append((p, index, rest, sum_sq))
        if not tests:
            return None
        p, index, rest, sum_sq = max(tests)
        adjusted = min(1.0, p * int(self._open(rest).sum()))
        if adjusted <= alpha:
            return None
        step = Step((self._terms[index],), "removed", self.r2(sum_sq), p, adjusted)
        return step, self.model_of(rest)

    def exchange(self, model: _Model, alpha: float) -> tuple[Step, _Model] | None:
        """Return the exchange of one term for a likelier alias, or for one that fits better."""
        now, parents = self.r2(model.sum_sq), self._parents_in(model.members)

        def complexity(index: int) -> tuple[int, int]:
            return len(self._terms[index]), -parents[index]

        likelier = [
            (old, new, now)
            for old in model.members
            for new in sorted(self._twins(old), key=complexity)
            if complexity(new) < complexity(old)
        ]
        better = [rival for rival in self.rivals(model, alpha) if rival[2] > now + _TIE]
        for old, new, r2 in likelier + better:
            members = [*(x for x in model.members if x != old), new]
            if self._is_hereditary(members):
                step = Step((self._terms[old], self._terms[new]), "exchanged", r2, None, None)
                return step, self.model_of(members)
        return None

    def rivals(self, model: _Model, alpha: float) -> list[tuple[int, int, float]]:
        """Return the exchanges of one term that lose no significant sum of squares, best first."""
        from scipy.special import fdtri

        variance = model.sum_sq / max(model.df, 1)
        bound = model.sum_sq + variance * fdtri(1, max(model.df, 1), 1 - alpha)
        bound += DEPENDENT**2 * self._total
        found = []
        for index in model.members:
            rest = tuple(x for x in model.members if x != index)
            smaller = self.model_of(rest)
            gains, df = self._gains(smaller, self._open(rest))
            fits = (df > 0) & (df <= smaller.df - model.df) & (smaller.sum_sq - gains <= bound)
            same = {index, *self._twins(index)}
            for other in np.flatnonzero(fits).tolist():
                if other not in same and self._is_hereditary((*rest, other)):
                    r2 = self.r2(max(smaller.sum_sq - gains[other], 0.0))
                    found.append((index, other, float(r2)))
        return sorted(found, key=lambda rival: -round(rival[2] / _TIE))

    def aliases(self, index: int) -> list[tuple[Term, int]]:
        """Return the candidates that have the same column as this one, with their signs."""
        return [(self._terms[other], sign) for other, sign in self._twins(index).items()]

    def _twins(self, index: int) -> dict[int, int]:
        cosines = (self._unit[:, self._first[index]] @ self._unit)[self._first]
        twins = np.flatnonzero((np.abs(cosines) > PARALLEL) & self._single & self._single[index])
        return {x: int(np.sign(cosines[x])) for x in twins.tolist() if x != index}

    def _removals(self, model: _Model) -> Iterator[tuple[int, tuple[int, ...], float, int]]:
        """Yield each member, the others, their residual sum of squares, and the df it frees."""
        for index in model.members:
            rest = tuple(x for x in model.members if x != index)
            blocks = [self._start.columns[:, self._spans[x]] for x in rest]
            empty = self._start.columns[:, :0]
            basis = beyond(empty, np.hstack(blocks))[0] if blocks else empty
            residual = self._start.residual - basis @ (basis.T @ self._start.residual)
            freed = self._start.df - basis.shape[1] - model.df
            yield index, rest, float(residual @ residual), max(freed, 1)

    def _is_exact(self, model: _Model) -> bool:
        return model.sum_sq <= _ROUND_OFF * self._total

    def _parents_in(self, members: Sequence[int]) -> Array:
        """Return, for each candidate, how many of its parents are members."""
        return np.bincount(self._child[np.isin(self._parent, members)], minlength=len(self._terms))

    def _allowed(self, members: Sequence[int]) -> Array:
        """Return a mask of the candidates that have a parent among the members, or need none."""
        needs_none = np.bincount(self._child, minlength=len(self._terms)) == 0
        return np.asarray(needs_none | (self._parents_in(members) > 0))

    def _is_hereditary(self, members: Sequence[int]) -> bool:
        return bool(self._allowed(members)[list(members)].all())

    def _open(self, members: Sequence[int]) -> Array:
        mask = self._allowed(members)
        mask[list(members)] = False
        return mask

    def _gains(self, model: _Model, wanted: Array) -> tuple[Array, Array]:
        """Return the sum of squares and the df that each of the wanted candidates would add."""
        squares = np.einsum("ij,ij->j", model.columns, model.columns)[self._first]
        usable = wanted & self._single & (squares > DEPENDENT**2)
        products = (model.residual @ model.columns)[self._first]
        gains, df = usable * products**2 / np.where(usable, squares, 1.0), usable.astype(int)
        for index in np.flatnonzero(wanted & ~self._single):
            basis = beyond(model.columns[:, :0], model.columns[:, self._spans[index]])[0]
            gains[index], df[index] = ((model.residual @ basis) ** 2).sum(), basis.shape[1]
        return gains, df

    def _pairs(self, model: _Model, is_open: Array) -> tuple[Array, Array]:
        """Return the pairs of a parent and a child that needs it, and their sums of squares."""
        closed = ~self._allowed(model.members) & self._single
        links = closed[self._child] & (is_open & self._single)[self._parent]
        pairs = np.column_stack([self._parent[links], self._child[links]])
        parent, child = (model.columns[:, self._first[x]] for x in pairs.T)
        own, cross, other = (
            np.einsum("ij,ij->j", *x) for x in ((parent, parent), (parent, child), (child, child))
        )
        first, second = model.residual @ parent, model.residual @ child
        with np.errstate(all="ignore"):
            new = other - cross**2 / own
            gains = first**2 / own + (second - first * cross / own) ** 2 / new
        usable = (own > DEPENDENT**2) & (new > DEPENDENT)  # `new` has lost half of its digits
        return pairs[usable], gains[usable]

    def _best_move(self, model: _Model, least_df: int) -> tuple[list[int], float, float] | None:
        """Return the candidates that enter next, their p-value, and its correction factor."""
        is_open = self._open(model.members)
        gains, df = self._gains(model, is_open)
        singles = np.flatnonzero((df > 0) & (model.df - df >= least_df))
        if not len(singles):
            return None
        families = [(singles[:, None], gains[singles], df[singles], 1.0)]
        pairs, pair_gains = self._pairs(model, is_open)
        if len(pairs) and model.df - 2 >= least_df:
            families = [
                (*families[0][:3], 1 - _SHARE_OF_PAIRS),
                (pairs, pair_gains, np.full(len(pairs), 2), _SHARE_OF_PAIRS),
            ]
        best = []
        for moves, gained, used, share in families:
            # Rounding makes aliases tie exactly. Where p underflows, the mean square decides.
            gained = np.round(gained / model.sum_sq, 12) * model.sum_sq
            p = self._p(gained, used, model.sum_sq - gained, model.df - used)
            index = np.lexsort((-gained / used, p))[0]
            best.append((moves[index].tolist(), float(p[index]), len(p) / share))
        return min(best, key=lambda move: move[1] * move[2])

    def _p(self, gain: Array, df: Array | int, left: Array | float, left_df: Array | int) -> Array:
        """Return the p-values of F tests. A gain that is only round-off has a p-value of 1."""
        from scipy.special import fdtrc

        floor = _ROUND_OFF * self._total
        ratio = np.where(gain > floor, gain, 0.0) / df / (np.maximum(left, floor) / left_df)
        return np.asarray(fdtrc(df, left_df, ratio))


def _with_columns(model: _Model, added: slice | list[int]) -> _Model:
    """Project some of a model's columns out of the others, and out of its residual."""
    if not (block := model.columns[:, added]).size:
        return model
    basis = beyond(block[:, :0], block)[0]
    columns, residual = (x - basis @ (basis.T @ x) for x in (model.columns, model.residual))
    return _Model(model.members, columns, residual, model.df - basis.shape[1])
