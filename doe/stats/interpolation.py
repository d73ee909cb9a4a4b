"""A sparse polynomial through scattered points, small enough for a web page to evaluate.

Terms are products of one basis function for each of a few factors. They are added greedily from the
neighbours of those already chosen (orthogonal least squares), and the count with the best
leave-one-out error is kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from doe.numerics.autodiff import Array

Term = tuple[tuple[int, int], ...]
"""Pairs of a factor and the number of its basis function, from 1."""
Bases = Sequence[Array]
"""For each factor, (points, functions). Function 0 is the constant."""

_MOST_TERMS, _MOST_CANDIDATES, _FEW = 110, 1500, 24
_GOOD_ENOUGH = 1e-6


@dataclass(frozen=True)
class Interpolant:
    """A polynomial in the factors, fitted to a response that may be transformed."""

    transform: str
    """What the polynomial gives: the value ("none"), its "log" or its "logit"."""
    scale: float
    """The value is this times what the transform gives back."""
    terms: list[Term]
    coefficients: Array

    def __call__(self, bases: Bases) -> Array:
        total = np.column_stack([_column(bases, term) for term in self.terms]) @ self.coefficients
        with np.errstate(over="ignore"):
            if self.transform == "logit":
                return np.asarray(self.scale / (1 + np.exp(-total)))
            return np.asarray(self.scale * (np.exp(total) if self.transform == "log" else total))


def has_one_sign(values: Array) -> bool:
    return bool((values > 0).all() or (values < 0).all())


def interpolate(bases: Bases, ordered: Sequence[bool], values: Array, noisy: bool) -> Interpolant:
    """Fit a sparse polynomial to the values, or to their log or logit where that suits them.

    `ordered` is true for a factor whose basis functions are polynomials of rising degree, and false
    for one whose functions stand for levels.
    """
    size, even = float(np.abs(values).max()) or 1.0, np.ones(len(values))
    if not has_one_sign(values) or (noisy and size < 3 * np.abs(values).min()):
        return Interpolant("none", size, *_greedy(bases, ordered, values / size, even, noisy)[1:])
    if values.min() > 0 and 0.5 < values.max() < 1:
        name, scale, heights = "logit", 1.0, np.log(values) - np.log1p(-values)
    else:
        name, scale = "log", size * float(np.sign(values[0]))
        heights = np.log(values / scale)
    error, terms, coefficients = _greedy(bases, ordered, heights, even, noisy)
    # Sums of rates are simpler without the logarithm. But only it keeps the sign, so it wins ties.
    # Corners alone cannot tell which of the two is better between them.
    between = not _only_corners(bases, ordered)
    if name == "log" and between and not noisy and error > _GOOD_ENOUGH and heights.min() > -18:
        plain = _greedy(bases, ordered, values / scale, scale / values, noisy)
        if plain[0] < error / 2:
            return Interpolant("none", scale, *plain[1:])
    return Interpolant(name, scale, terms, coefficients)


def _only_corners(bases: Bases, ordered: Sequence[bool]) -> bool:
    return all(len(np.unique(x[:, 1])) <= 2 for x, o in zip(bases, ordered, strict=True) if o)


def _column(bases: Bases, term: Term) -> Array:
    column = np.ones(len(bases[0]))
    for factor, function in term:
        column = column * bases[factor][:, function]
    return column


def _neighbours(term: Term, bases: Bases, ordered: Sequence[bool]) -> list[Term]:
    """Return the terms that become candidates once this one is chosen."""
    own, found = dict(term), []
    for factor, basis in enumerate(bases):
        following = own.get(factor, 0) + 1
        if ordered[factor]:  # a step of two passes over a degree that symmetry makes useless
            steps = 2 if own.keys() <= {factor} else 1
            functions = range(following, min(following + steps, len(basis.T)))
        else:
            functions = range(0) if factor in own else range(1, len(basis.T))
        found += [tuple(sorted((own | {factor: each}).items())) for each in functions]
    return found


def _greedy(
    bases: Bases, ordered: Sequence[bool], heights: Array, weights: Array, noisy: bool
) -> tuple[float, list[Term], Array]:
    """Choose terms by orthogonal least squares.

    Returns the leave-one-out error, the terms and their coefficients.
    """
    count = len(heights)
    # Noise or few points may hide a main effect, but a flat slider would claim that there is none.
    mains = [t for t in _neighbours((), bases, ordered) if t[0][1] == 1 or not ordered[t[0][0]]]
    forced: list[Term] = [(), *(mains if (noisy or count < _FEW) and len(mains) < count else [])]
    # Near one term a point, the leave-one-out error is itself too noisy to choose by.
    most = count if count < _FEW and not noisy else min(_MOST_TERMS, 3 * count // 5)
    # Exact values at corners only cannot be overfitted, so the polynomial may pass through all.
    few_and_exact = not noisy and count <= _MOST_TERMS
    through_all = few_and_exact and any(ordered) and _only_corners(bases, ordered)
    most = count if through_all else max(most, len(forced))
    residual, leverage = heights * weights, np.zeros(count)
    directions, left = np.zeros((most, count)), np.zeros((_MOST_CANDIDATES, count))
    places: dict[Term, int] = {}
    candidates: list[Term] = []
    chosen: list[Term] = []
    errors: list[float] = []

    def consider(terms: list[Term]) -> None:
        new = [term for term in terms if term not in places][: len(left) - len(candidates)]
        if new:
            columns = np.array([_column(bases, term) * weights for term in new])
            columns /= np.maximum(np.linalg.norm(columns, axis=1, keepdims=True), 1e-300)
            start, known = len(candidates), directions[: len(chosen)]
            left[start : start + len(new)] = columns - (columns @ known.T) @ known
            places.update({term: start + index for index, term in enumerate(new)})
            candidates.extend(new)

    consider(forced)
    while len(chosen) < most:
        live = left[: len(candidates)]
        norms = np.einsum("ij,ij->i", live, live)
        gains = np.where(norms > 1e-6, (live @ residual) ** 2 / np.maximum(norms, 1e-6), -1.0)
        due = [places[term] for term in forced if gains[places[term]] >= 0]
        # Of terms that the points cannot tell apart, the first is the simplest.
        best = due[0] if due else int(np.argmax(gains >= gains.max() * (1 - 1e-9)))
        if gains[best] < 0:
            break
        directions[len(chosen)] = direction = live[best] / np.sqrt(norms[best])
        live -= np.outer(live @ direction, direction)
        residual, leverage = residual - direction * (direction @ residual), leverage + direction**2
        chosen.append(candidates[best])
        misses = residual / np.maximum(1 - leverage, 1e-9)
        unusable = len(due) > 1 or len(chosen) == count
        errors.append(np.inf if unusable else float(np.sqrt(np.mean(misses**2))))
        if errors[-1] < _GOOD_ENOUGH * min(1.0, float(np.ptp(heights)) or 1.0):
            break
        consider(_neighbours(chosen[-1], bases, ordered))
    # The best of many candidates always fits some noise, so there each term must pay for itself.
    price = np.log(max(count, len(candidates))) / count if noisy else 0.0
    scores = np.log(np.clip(errors, 1e-300, None)) + price * np.arange(len(errors))
    kept = len(scores) - 1 if through_all or np.isinf(scores).all() else int(np.argmin(scores))
    terms = chosen[: kept + 1]
    matrix = np.column_stack([_column(bases, term) * weights for term in terms])
    return errors[kept], terms, np.linalg.lstsq(matrix, heights * weights, rcond=None)[0]
