"""Main and interaction effects, and each term's share of the variation.

Regular fractions and full factorials are orthogonal, so one fast transform gives every term.
Anything else, such as a design that has lost a run, is fitted in `regression`.

Source: Box, Hunter and Hunter (2005).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats.aliasing import Fraction, recognise
from doe.stats.layout import Term

ROUND_OFF = 8 * np.finfo(float).eps


class Effect(NamedTuple):
    """One term's effect and sum of squares, with the terms that it is aliased with."""

    term: Term
    effect: float | None
    """The mean at high less the mean at low; None for a term with more than two levels."""
    sum_sq: float
    df: int = 1
    aliases: Sequence[tuple[Term, int]] = ()
    """The aliased terms, each with its sign."""


def orthogonal_effects(runs: Array, counts: list[int], response: Array) -> list[Effect] | None:
    """Return every effect of a balanced factorial design, or None for any other design.

    `runs` holds level numbers as (runs, factors), and `counts` each factor's number of levels.
    """
    centred, floor = response - response.mean(), ROUND_OFF * np.abs(response).max()
    if set(counts) == {2} and (found := recognise(runs)):
        return _of_fraction(*found, centred, floor)
    if math.prod(counts) <= len(runs):
        cell = np.ravel_multi_index(tuple(runs.T), counts)
        if np.ptp(np.bincount(cell, minlength=math.prod(counts))) == 0:
            return _of_factorial(cell, counts, centred, floor)
    return None


def level_means(runs: Array, shape: list[int], response: Array) -> Array:
    """Return the mean response at each combination of levels, and NaN where none was run."""
    cell = np.ravel_multi_index(tuple(runs.T), shape)
    size = math.prod(shape)
    with np.errstate(all="ignore"):
        return (np.bincount(cell, response, size) / np.bincount(cell, None, size)).reshape(shape)


def _contrasts(levels: int) -> Array:
    """Return a constant column and Helmert's contrasts, each with a mean square of 1."""
    matrix = np.triu(-np.ones((levels, levels)), 1) + np.diag(np.arange(levels))
    matrix[:, 0] = 1.0
    return np.asarray(matrix / np.sqrt((matrix**2).mean(axis=0)))


def _coefficients(cell: Array, counts: list[int], response: Array, floor: float) -> Array:
    """Return the coefficient of each contrast, by Yates's algorithm for any numbers of levels."""
    table = np.bincount(cell, response, math.prod(counts)) / len(cell)
    for count in counts:
        table = (table.reshape(count, -1).T @ _contrasts(count)).ravel()
    return np.where(np.abs(table) <= floor / 4, 0.0, table)


def _of_fraction(fraction: Fraction, cell: Array, response: Array, floor: float) -> list[Effect]:
    coefficients = _coefficients(cell, [2] * len(fraction.base), response, floor).tolist()
    strength = [abs(coefficients[word]) for word in fraction.words]
    found = []
    for coefficient, chain in zip(coefficients[1:], fraction.chains()[1:], strict=True):
        # Of aliases of one order, the likeliest cause is the one whose own factors matter most.
        term = chain[0]
        if len(chain) > 1:
            term = min(chain, key=lambda t: (len(t), -math.prod(strength[f] for f in t)))
        sign = fraction.sign(term)
        aliases = [(other, sign * fraction.sign(other)) for other in chain if other != term]
        sum_sq = len(cell) * coefficient**2
        found.append(Effect(term, 2 * sign * coefficient, sum_sq, 1, aliases or ()))
    return found


def _of_factorial(cell: Array, counts: list[int], response: Array, floor: float) -> list[Effect]:
    coefficients = _coefficients(cell, counts, response, floor)
    places = np.unravel_index(np.arange(len(coefficients)), counts)
    word = sum((place > 0).astype(np.int64) << bit for bit, place in enumerate(places))
    squares = np.bincount(word, coefficients**2)
    sums, sizes = np.bincount(word, coefficients), np.bincount(word)
    return [
        Effect(
            tuple(factor for factor in range(len(counts)) if mask >> factor & 1),
            2 * float(sums[mask]) if sizes[mask] == 1 else None,
            len(cell) * float(squares[mask]),
            int(sizes[mask]),
        )
        for mask in range(1, len(sizes))
    ]
