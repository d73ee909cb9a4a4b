"""The alias structure of a regular two-level fraction, recognised from its runs alone.

A column is a word over the base factors, kept as a bit mask; multiplying columns is XOR.

Source: Box, Hunter and Hunter (2005).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from doe.numerics.autodiff import Array


@dataclass(frozen=True)
class Fraction:
    """A regular two-level fraction, with its defining relation."""

    base: list[int]
    """The factors that form a full factorial."""
    words: list[int]
    """For each factor, the base factors whose product it is."""
    signs: list[int]

    @cached_property
    def word_lengths(self) -> list[int]:
        """The word-length pattern: how many words of each length the defining relation has.

        It starts at length 0. There may be 2^30 words, so they are not listed. MacWilliams's
        identity gives the counts from the weights of the runs.
        """
        factors, runs = len(self.words), np.arange(2 ** len(self.base))
        if factors == len(self.base):
            return [1] + [0] * factors
        weights = np.bincount(sum(parity(runs, word) for word in self.words))
        totals = [0] * (factors + 1)
        for weight in np.flatnonzero(weights).tolist():
            before, krawtchouk = 0, 1
            for length in range(factors + 1):
                totals[length] += int(weights[weight]) * krawtchouk
                following = (factors - 2 * weight) * krawtchouk - (factors - length + 1) * before
                before, krawtchouk = krawtchouk, following // (length + 1)
        return [total // len(runs) for total in totals]

    @property
    def resolution(self) -> int | None:
        """The length of the shortest word, or None for a full factorial."""
        return next((n for n, count in enumerate(self.word_lengths) if n and count), None)

    def sign(self, term: tuple[int, ...]) -> int:
        """Return the sign of a term's column relative to the product of its base factors."""
        return math.prod(self.signs[factor] for factor in term) if -1 in self.signs else 1

    def chains(self) -> list[list[tuple[int, ...]]]:
        """Return the alias chain of each word: its terms of low order, the lowest first."""
        factors = len(self.words)
        if factors == len(self.base):
            terms: list[tuple[int, ...]] = [()]
            for factor in self.base:
                terms += [(*term, factor) for term in terms]
            return [[term] for term in terms]
        chains: list[list[tuple[int, ...]]] = [[] for _ in range(2 ** len(self.base))]
        level: list[tuple[tuple[int, ...], int]] = [((), 0)]
        listed = 3 if factors <= 16 else 2 if factors <= 128 else 1
        chains[0].append(())
        while level:
            longer = []
            for term, word in level:
                for factor in range(term[-1] + 1 if term else 0, factors):
                    chain = chains[word ^ self.words[factor]]
                    if len(term) < listed or not chain:
                        chain.append((*term, factor))
                        longer.append((chain[-1], word ^ self.words[factor]))
            level = longer
        return chains


def parity(cells: Array, word: int) -> Array:
    """Return 1 for each cell in which an odd number of a word's factors are high, else 0."""
    return np.asarray(np.bitwise_count(cells & word) & 1, dtype=int)


def recognise(high: Array) -> tuple[Fraction, Array] | None:
    """Return the regular fraction that some runs form, and each run's cell in its base factorial.

    `high` has a row for each run and a flag for each factor. Returns None unless the runs form a
    regular fraction in which every cell is run equally often.
    """
    runs = len(high)
    cell = np.zeros(runs, dtype=np.int64)
    base: list[int] = []
    words, signs = [], []
    for factor, column in enumerate(flags.astype(np.int64) for flags in high.T):
        at_cell = np.zeros(2 ** len(base), dtype=np.int64)
        at_cell[cell] = column
        if (at_cell[cell] == column).all():
            flips = (at_cell[1 << np.arange(len(base))] ^ at_cell[0]).tolist()
            word: int = sum(flip << bit for bit, flip in enumerate(flips))
            if word == 0 or (parity(cell, word) != column ^ at_cell[0]).any():
                return None
            words.append(word)
            signs.append((2 * int(at_cell[0]) - 1) * (-1) ** word.bit_count())
            continue
        cell |= column << len(base)
        words.append(1 << len(base))
        signs.append(1)
        base.append(factor)
        if (np.bincount(cell, minlength=2 ** len(base)) * 2 ** len(base) != runs).any():
            return None
    return Fraction(base, words, signs), cell
