"""The cycle of a periodic part, and which of several parts stay in step."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics import batch
from doe.numerics.autodiff import Array, Num

PHASE_TIE = 1e-12
"""Phases this close are equal."""
_LARGEST_DENOMINATOR, _LARGEST_PRODUCT = 1e7, 1e9


@dataclass(frozen=True, eq=False)
class Cycle:
    """How a part repeats once it has forgotten its start. A phase is a fraction of the period."""

    period: Num
    """(points,). It is 0 at points where the part is not periodic."""
    origin: Num
    """A time at which the phase is 0."""
    breakpoints: Num
    """(breakpoints, points): the phases, with 0, at which the state has a jump or a corner."""
    fastest: Array
    """The shortest time in which the state changes after a breakpoint, as a phase."""

    @classmethod
    def merged(cls, parts: Sequence[Array], cycles: Sequence[Cycle | None]) -> Cycle | None:
        """One cycle for all points, from those of parts that together hold each point once."""
        if not any(cycles):
            return None
        aperiodic = cls(np.zeros(1), np.zeros(1), np.zeros((1, 1)), np.ones(1))
        each = [cycle or aperiodic for cycle in cycles]
        most = max(len(cycle.breakpoints) for cycle in each)
        breakpoints = (cycle.breakpoints for cycle in each)
        padded = [ad.concatenate([x, np.zeros((most - len(x), 1))]) for x in breakpoints]
        return cls(
            batch.merge(parts, [cycle.period for cycle in each]),
            batch.merge(parts, [cycle.origin for cycle in each]),
            batch.merge(parts, padded),
            ad.value(batch.merge(parts, [cycle.fastest for cycle in each])),
        )

    def at(self, points: Array) -> Cycle:
        """The cycle at some of its points."""
        fields = self.period, self.origin, self.breakpoints
        period, origin, breakpoints = (batch.columns(field, points) for field in fields)
        return Cycle(period, origin, breakpoints, batch.columns(self.fastest, points))

    def scaled(self, factor: float) -> Cycle:
        """The cycle in another unit of time."""
        return Cycle(self.period * factor, self.origin * factor, self.breakpoints, self.fastest)


class Group(NamedTuple):
    """Parts that stay in step, by their numbers. A part in step with no other is a group alone."""

    members: tuple[int, ...]
    turns: tuple[int, ...]
    """How many of its own cycles each member makes in the common one."""


def as_fraction(ratio: Array) -> tuple[Array, Array]:
    """The numerator and denominator of ratios from 0 to 1, by continued fractions.

    Both are 0 for a ratio that is no fraction of moderate whole numbers.
    """
    tops = [np.zeros(ratio.shape), np.ones(ratio.shape)]
    bottoms = tops[::-1]
    found, rest, searching = np.zeros((2, *ratio.shape)), ratio, np.isfinite(ratio)
    with np.errstate(all="ignore"):
        while searching.any():
            whole = np.floor(rest)
            top, bottom = (whole * last + before for before, last in (tops, bottoms))
            tops, bottoms, rest = [tops[1], top], [bottoms[1], bottom], 1 / (rest - whole)
            searching &= (bottom <= _LARGEST_DENOMINATOR) & (top * bottom <= _LARGEST_PRODUCT)
            exact = searching & (np.abs(ratio - top / bottom) <= PHASE_TIE / 2)
            found, searching = np.where(exact, [top, bottom], found), searching & ~exact
    return found[0].astype(np.int64), found[1].astype(np.int64)


class Periods:
    """How the periods of some parts relate to each other, at each of some points."""

    def __init__(self, cycles: Sequence[Cycle]) -> None:
        periods = np.asarray(ad.stack(ad.value(cycle.period) for cycle in cycles))
        distinct, kind_of = np.unique(periods, axis=0, return_inverse=True)
        self.kind_of: Array = kind_of.ravel()
        """The kind of each part. Parts of one kind have the same period at every point."""
        self._periodic = distinct > 0
        self._breakpoints = np.zeros(len(distinct), dtype=int)
        counts = [len(np.unique(ad.value(cycle.breakpoints), axis=0)) for cycle in cycles]
        np.maximum.at(self._breakpoints, self.kind_of, counts)
        self.pairs = np.array(list(itertools.combinations(range(len(distinct)), 2)), dtype=int)
        self.pairs = self.pairs.reshape(-1, 2)
        first, second = distinct[self.pairs.T]
        with np.errstate(all="ignore"):
            fewer, more = as_fraction(np.minimum(first, second) / np.maximum(first, second))
        turns = np.where(first <= second, [more, fewer], [fewer, more])
        self._turns: Array = turns * (fewer > 0)
        """(2, pairs, points): the cycles that each makes in their common one; 0 if none exists."""

    def alike(self, most_segments: int) -> list[Array]:
        """The points, gathered by which parts have a common cycle of at most so many segments."""
        short = self._turns * (self._turns.sum(axis=0) <= most_segments)
        return batch.groups(np.vstack([self._periodic, *short[:, short.any(axis=(0, 2))]]))

    def groups(self, most_segments: int) -> list[Group]:
        """The parts that are taken to be in step, for points that are `alike`.

        The closest ratios are joined first, for as long as the common cycle has few enough
        segments between breakpoints. Equal periods are always joined.
        """
        # Each group gives the frequency of each of its kinds, in a unit of its own.
        kinds: list[int] = np.flatnonzero(self._periodic[:, 0]).tolist()
        group_of = {kind: {kind: Fraction(1)} for kind in kinds}
        turns = self._turns[:, :, 0]
        short = np.flatnonzero((turns[0] > 0) & (turns.sum(axis=0) <= most_segments))
        for pair in short[np.argsort(turns.prod(axis=0)[short], kind="stable")]:
            first, second = self.pairs[pair]
            ours, theirs = group_of[first], group_of[second]
            if ours is theirs:
                continue
            factor = ours[first] * Fraction(*turns[::-1, pair].tolist()) / theirs[second]
            joined = ours | {kind: frequency * factor for kind, frequency in theirs.items()}
            segments = sum(n * int(self._breakpoints[k]) for k, n in _whole(joined).items())
            if segments <= most_segments or set(joined.values()) == {1}:
                group_of |= dict.fromkeys(joined, joined)
        groups = []
        for frequencies in {id(group): group for group in group_of.values()}.values():
            members = np.flatnonzero(np.isin(self.kind_of, list(frequencies))).tolist()
            whole = _whole(frequencies)
            groups.append(Group(tuple(members), tuple(whole[self.kind_of[m]] for m in members)))
        return groups

    def covariance_factors(self, groups: Sequence[Group]) -> Array:
        """A bound on the dependence that is left out for each pair of kinds, as (pairs, points).

        The k-th Fourier coefficient of a function of total variation V is at most V / (2πk). So two
        functions that make a and b cycles in their common one have a covariance of at most V₁V₂ /
        (12ab). This returns 1 / (12ab), and 0 for kinds in one group or with no such cycle.
        """
        group_of = np.full(len(self._periodic), -1)
        for number, group in enumerate(groups):
            group_of[self.kind_of[list(group.members)]] = number
        apart = np.not_equal(*group_of[self.pairs.T])[:, None] & (self._turns[0] > 0)
        return np.asarray(apart / (12 * np.maximum(self._turns.prod(axis=0), 1)))


def common_divisor(lengths: Num) -> Num:
    """The longest time of which all (lengths, points) are whole multiples; 0 if there is none."""
    plain = np.abs(ad.value(lengths))
    longest = plain.argmax(axis=0), np.arange(plain.shape[1])
    denominators = as_fraction(plain / plain[longest])[1]
    parts = np.array([float(min(math.lcm(*set(x)), 10**8)) for x in denominators.T.tolist()])
    exists = (parts > 0) & (parts <= _LARGEST_DENOMINATOR)
    return ad.where(exists, ad.absolute(lengths[longest]) / np.maximum(parts, 1), 0.0)


def _whole(frequencies: dict[int, Fraction]) -> dict[int, int]:
    """The smallest whole numbers in the same ratios. One of the frequencies is 1."""
    unit = math.lcm(*(frequency.denominator for frequency in frequencies.values()))
    return {kind: int(frequency * unit) for kind, frequency in frequencies.items()}
