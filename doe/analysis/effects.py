"""Main and interaction effects, and each term's share of the variation.

Regular fractions and full factorials are orthogonal, so one fast transform gives every term.
Anything else, such as a design that has lost a run, is fitted by least squares.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from doe.numerics.autodiff import Array
from doe.numerics.fractions import Fraction, recognise

Term = tuple[int, ...]
_ROUND_OFF = 8 * np.finfo(float).eps
_MAX_FITTED_COLUMNS = 1100
_MAX_FITTED_CELLS = 30_000_000


@dataclass(frozen=True)
class Effect:
    term: Term
    effect: float | None
    """The mean at high less the mean at low; None for a term with more than two levels."""
    sum_sq: float
    df: int = 1
    aliases: list[tuple[Term, int]] = field(default_factory=list)
    """With the sign of each."""


@dataclass(frozen=True)
class Effects:
    terms: list[Effect]
    total_sum_sq: float
    orthogonal: bool
    inestimable: list[Term] = field(default_factory=list)


def effects(runs: Array, counts: list[int], response: Array) -> Effects:
    """`runs` holds level numbers, as (runs, factors); the response is finite."""
    centred = response - response.mean()
    floor = _ROUND_OFF * np.abs(response).max()
    if np.abs(centred).max() <= floor:
        return Effects([], 0.0, True)
    total = float(centred @ centred)
    if set(counts) == {2} and (found := recognise(runs)):
        return Effects(_of_fraction(*found, centred, floor), total, True)
    if math.prod(counts) <= len(runs):
        cell = np.ravel_multi_index(tuple(runs.T), counts)
        if np.ptp(np.bincount(cell, minlength=math.prod(counts))) == 0:
            return Effects(_of_factorial(cell, counts, centred, floor), total, True)
    terms, inestimable = _fitted(runs, counts, centred, floor)
    return Effects(terms, total, False, inestimable)


def level_means(runs: Array, counts: list[int], response: Array, term: Term) -> Array:
    """The mean response at each combination of the term's levels; NaN where none was run."""
    shape = [counts[factor] for factor in term]
    cell = np.ravel_multi_index(tuple(runs[:, term].T), shape)
    with np.errstate(all="ignore"):
        means = np.bincount(cell, response, math.prod(shape)) / np.bincount(
            cell, None, math.prod(shape)
        )
    return np.asarray(means.reshape(shape))


def contrasts(levels: int) -> Array:
    """Orthogonal columns of mean square 1: a constant, then Helmert's. Two levels give ±1."""
    matrix = np.triu(-np.ones((levels, levels)), 1) + np.diag(np.arange(levels))
    matrix[:, 0] = 1.0
    return np.asarray(matrix / np.sqrt((matrix**2).mean(axis=0)))


def _coefficients(cell: Array, counts: list[int], response: Array, floor: float) -> Array:
    """Yates's algorithm, for any numbers of levels."""
    table = np.bincount(cell, response, math.prod(counts)) / len(cell)
    for count in counts:
        table = (table.reshape(count, -1).T @ contrasts(count)).ravel()
    return np.where(np.abs(table) <= floor / 4, 0.0, table)


def _of_fraction(fraction: Fraction, cell: Array, response: Array, floor: float) -> list[Effect]:
    coefficients = _coefficients(cell, [2] * len(fraction.base), response, floor).tolist()
    strength = [abs(coefficients[word]) for word in fraction.words]
    found = []
    for coefficient, chain in zip(coefficients[1:], fraction.chains()[1:], strict=True):
        # Of aliases of one order, the likeliest cause is the one whose own factors matter most.
        term = (
            chain[0]
            if len(chain) == 1
            else min(chain, key=lambda t: (len(t), -math.prod(strength[f] for f in t)))
        )
        sign = fraction.sign(term)
        aliases = [(other, sign * fraction.sign(other)) for other in chain if other != term]
        found.append(Effect(term, 2 * sign * coefficient, len(cell) * coefficient**2, 1, aliases))
    return found


def _of_factorial(cell: Array, counts: list[int], response: Array, floor: float) -> list[Effect]:
    coefficients = _coefficients(cell, counts, response, floor)
    places = np.unravel_index(np.arange(len(coefficients)), counts)
    word = sum((place > 0).astype(np.int64) << bit for bit, place in enumerate(places))
    squares, sums, sizes = (
        np.bincount(word, coefficients**2),
        np.bincount(word, coefficients),
        np.bincount(word),
    )
    return [
        Effect(
            tuple(factor for factor in range(len(counts)) if mask >> factor & 1),
            2 * float(sums[mask]) if sizes[mask] == 1 else None,
            len(cell) * float(squares[mask]),
            int(sizes[mask]),
        )
        for mask in range(1, len(sizes))
    ]


def _fitted(
    runs: Array, counts: list[int], response: Array, floor: float
) -> tuple[list[Effect], list[Term]]:
    """Take the terms in order, each if it adds anything; sums of squares are sequential."""
    present = [np.unique(column, return_inverse=True)[1] for column in runs.T]
    coded = [contrasts(int(column.max()) + 1)[column, 1:] for column in present]
    varying = [factor for factor, columns in enumerate(coded) if columns.shape[1]]
    inestimable: list[Term] = [(factor,) for factor in range(len(counts)) if factor not in varying]
    room = min(len(runs), _MAX_FITTED_COLUMNS, max(_MAX_FITTED_CELLS // len(runs), len(counts) + 1))
    basis = np.full((len(runs), 1), len(runs) ** -0.5)
    columns: dict[Term, Array] = {}
    sums: dict[Term, float] = {}
    aliases: dict[Term, list[tuple[Term, int]]] = {}
    singles: dict[bytes, tuple[Term, int]] = {}
    for order in range(1, len(varying) + 1):
        if order > 2 and basis.shape[1] + math.comb(len(varying), order) > 4 * room:
            break
        for term in itertools.combinations(varying, order):
            width = math.prod(coded[factor].shape[1] for factor in term)
            if width > 1 and basis.shape[1] + width > room:
                inestimable += [term] * (order <= 2)
                continue
            block = np.ones((len(runs), 1))
            for factor in term:
                block = (block[:, :, None] * coded[factor][:, None]).reshape(len(runs), -1)
            key, sign = (block * block[0, 0] > 0).tobytes(), int(np.sign(block[0, 0]))
            if width == 1 and key in singles:
                aliases[singles[key][0]] += [(term, sign * singles[key][1])] * (order <= 3)
                continue
            new = block - basis @ (basis.T @ block)
            new, triangle = np.linalg.qr(new - basis @ (basis.T @ new))
            if basis.shape[1] + width > room or np.abs(np.diag(triangle)).min() < 1e-7:
                inestimable += [term] * (order <= 2)
                continue
            basis = np.hstack([basis, new])
            columns[term], sums[term], aliases[term] = (
                block,
                float(((new.T @ response) ** 2).sum()),
                [],
            )
            if width == 1:
                singles[key] = term, sign
    matrix = np.hstack([np.ones((len(runs), 1)), *columns.values()])
    coefficients = np.linalg.solve(basis.T @ matrix, basis.T @ response)
    coefficients[np.abs(coefficients) <= floor] = 0.0
    starts = itertools.accumulate((block.shape[1] for block in columns.values()), initial=1)
    found = [
        Effect(
            term,
            2 * float(coefficients[start]) if all(counts[factor] == 2 for factor in term) else None,
            sums[term],
            block.shape[1],
            aliases[term],
        )
        for (term, block), start in zip(columns.items(), starts, strict=False)
    ]
    return found, inestimable
