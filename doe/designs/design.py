"""Factors, and a design over them."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from doe.language import limits
from doe.language.errors import InputError, Location
from doe.numerics import batch
from doe.numerics.autodiff import Array
from doe.stats.aliasing import Fraction, recognise

_ROMAN = ["", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X"]
_MANY_LEVELS = 50_000


@dataclass(frozen=True)
class Factor:
    """Something that a design varies, with its levels."""

    name: str
    levels: Sequence[Any]
    """The levels as results show them, low first: numbers, lists or text."""
    location: Location
    settings: Sequence[Any] = field(default_factory=list)
    """What a model is given for each level, where that is not the level itself."""
    integer: bool = False
    log: bool = False
    distribution: Any = None
    """A frozen scipy distribution, for analyses that sample."""
    law: str = ""
    """That distribution as it was written."""
    ends: tuple[float, float] | None = None
    """For a continuous factor, the values that are coded -1 and +1."""
    probabilities: tuple[float, ...] = ()
    """Those of the levels, if the factor is a discrete choice and has no values between them."""

    @cached_property
    def coded(self) -> Sequence[float] | None:
        """The levels of a continuous factor in coded units."""
        if not self.ends:
            return None
        return array("d", self.code(np.array(self.levels, dtype=float)).tobytes())

    def code(self, values: Array) -> Array:
        """Convert values to coded units, in which the factor's ends are -1 and +1."""
        low, high = np.log(self._ends) if self.log else self._ends
        values = np.log(values) if self.log else values
        return np.asarray(((values - low) - (high - values)) / (high - low))

    def decode(self, coded: Array) -> Array:
        """Convert coded units to values."""
        (low, high), share = self._ends, (coded + 1) / 2
        values = low ** (1 - share) * high**share if self.log else low * (1 - share) + high * share
        return np.asarray(np.floor(values + 0.5) if self.integer else values)

    @property
    def _ends(self) -> tuple[float, float]:
        return self.ends or (float(self.levels[0]), float(self.levels[-1]))

    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = {"name": self.name}
        if self.ends and len(self.levels) > 100:  # the runs have them all
            summary |= {"levels": [self.levels[0], self.levels[-1]], "distinct": len(self.levels)}
        else:
            summary["levels"] = list(self.levels)
        if self.ends:
            summary |= {"ends": [tidy(end) for end in self.ends], "log": self.log}
        return summary

    def drawn(self, quantiles: Array) -> Array:
        """Return the values at some quantiles of the factor's distribution, or else its range."""
        if self.probabilities:
            return np.array(self.levels, dtype=float)[self.picked(quantiles)]
        if self.distribution is None:
            return self.between(quantiles)
        values = self.distribution.ppf(np.clip(quantiles, 1e-12, 1 - 1e-12))
        return np.asarray(np.round(values) if self.integer else values)

    def picked(self, quantiles: Array) -> Array:
        """Return the level numbers at some quantiles. By default, all are equally likely."""
        count = len(self.levels)
        if self.probabilities:
            # Numbers rise with the quantile, or a correlation would have the wrong sign.
            order = np.argsort(self.levels) if self.numeric else np.arange(count)
            order = order[np.array(self.probabilities)[order] > 0]
            steps = np.cumsum(np.array(self.probabilities)[order])[:-1]
            return np.asarray(order[np.searchsorted(steps, quantiles, side="right")])
        return np.asarray(np.minimum(quantiles * count, count - 1).astype(int))

    def at(self, values: Array, ends: tuple[float, float] | None = None) -> tuple[Factor, Array]:
        """Return a continuous factor with these values as levels, and each value's level number."""
        ends = ends or self._ends
        rounded = [float(f"{x:.15g}") for x in values.tolist()]
        distinct, column = np.unique(rounded, return_inverse=True)
        if ends[0] > ends[1]:
            distinct, column = distinct[::-1], len(distinct) - 1 - column
        levels: Sequence[float]
        if len(distinct) > _MANY_LEVELS and not self.integer:
            levels = settings = array("d", distinct.tobytes())  # a sixth of the memory of two lists
        else:
            settings = distinct.tolist()
            levels = [tidy(x) for x in settings]
        return replace(self, levels=levels, settings=settings, ends=ends, probabilities=()), column

    @cached_property
    def numeric(self) -> bool:
        return all(issubclass(kind, int | float) for kind in set(map(type, self.levels)))

    def between(self, fractions: Array) -> Array:
        """Return values from the lowest level (0) to the highest (1), on the factor's scale."""
        low, high = min(self.levels), max(self.levels)
        if not np.isfinite([low, high]).all():
            raise InputError(f'"{self.name}" needs a finite range here', self.location)
        if self.integer:  # each whole number gets a share of its own, the ends too
            high += 1
        values = low * (high / low) ** fractions if self.log else low + (high - low) * fractions
        return np.asarray(np.minimum(np.floor(values + 1e-9), high - 1) if self.integer else values)


@dataclass(frozen=True, eq=False)
class Design:
    """The runs of an experiment, each of which has one level of every factor."""

    kind: str
    factors: list[Factor]
    runs: Array
    """(runs, factors): the number of each factor's level."""
    notes: list[str] = field(default_factory=list)
    name: str = ""
    """The name of the design, if it cannot be recognised from its runs."""
    blocks: Array | None = None
    """The block of each run, from 0."""
    standard_order: Array | None = None
    """Each run's place before the runs were shuffled."""
    random: dict[str, Array] = field(default_factory=dict)
    """For each random effect, such as "lot" or "day*batch", the group of each run, from 0."""
    covariates: dict[str, Array] = field(default_factory=dict)
    """The value of each covariate in each run. It is NaN where it is missing."""
    mixture: tuple[str, ...] = ()
    """The names of the factors that sum to a constant."""
    optimal: dict[str, Any] = field(default_factory=dict)
    """What an optimal design was made for and how good it is, as the results hold it."""
    responses: dict[str, list[Any]] = field(default_factory=dict)
    """What was measured in the first runs, if those were made before the design."""

    def replicate_numbers(self) -> Array:
        """Return, for each run, how many equal runs come before it."""
        which = batch.distinct(self.runs.T)[1]
        order, numbers = np.argsort(which, kind="stable"), np.zeros(len(which), dtype=int)
        numbers[order] = np.arange(len(which)) - np.searchsorted(which[order], which[order])
        return numbers

    def take(self, rows: Array) -> Design:
        blocks, order = (None if x is None else x[rows] for x in (self.blocks, self.standard_order))
        taken = replace(self, runs=self.runs[rows], blocks=blocks, standard_order=order)
        random, covariates = (
            {name: column[rows] for name, column in columns.items()}
            for columns in (self.random, self.covariates)
        )
        return replace(taken, random=random, covariates=covariates)

    @cached_property
    def centre(self) -> Array:
        """A mask of the centre points of a two-level design; all false in any other."""
        wide = [index for index, factor in enumerate(self.factors) if len(factor.levels) > 2]
        three = [self.factors[index] for index in wide if len(self.factors[index].levels) == 3]
        coded = [factor.coded for factor in three if factor.coded]
        middle = self.runs[:, wide] == 1
        if self.optimal or self.mixture:  # a middle level need not be the centre in these
            wide = []
        if not wide or len(coded) < len(wide) or (middle != middle[:, :1]).any():
            return np.zeros(len(self.runs), dtype=bool)
        # One factor alone shows no pattern, so in a table its middle level must be the middle.
        lopsided = self.kind == "table" and len(wide) == 1 and abs(coded[0][1]) > 0.2
        return np.asarray(middle[:, 0] & (not lopsided))

    @cached_property
    def corners(self) -> Array | None:
        """The runs of a two-level design as 0 and 1, without its centre points; else None."""
        counts = np.array([len(factor.levels) for factor in self.factors])
        if (
            self.mixture
            or not len(counts)
            or counts.min() < 2
            or counts.max() > 2 + self.centre.any()
        ):
            return None
        return np.asarray(self.runs == counts - 1)[~self.centre].astype(np.int8)

    @cached_property
    def fraction(self) -> Fraction | None:
        """The regular fraction that the runs form. It is found from the runs themselves."""
        found = None if self.corners is None else recognise(self.corners)
        return found[0] if found else None

    @cached_property
    def label(self) -> str:
        """The design in words, such as "2^3 full factorial with 2 blocks"."""
        extras = []
        if centres := self.centre.sum():
            extras.append(f"{centres} centre point{'s' if centres > 1 else ''}")
        if self.blocks is not None:
            extras.append(f"{self.blocks.max() + 1} blocks")
        name = self.name or self._name_from_runs()
        if self.mixture and "mixture" not in name:
            name = name.replace(" design", " mixture design", 1)
        return f"{name} with {' and '.join(extras)}" if extras else name

    def _name_from_runs(self) -> str:
        counts = [2 if self.corners is not None else len(factor.levels) for factor in self.factors]
        if not counts:
            return "the base point alone"
        if self.mixture:
            others = sum(len(x.levels) > 1 and x.name not in self.mixture for x in self.factors)
            process = f" and {others} process factor{'s' * (others > 1)}" if others else ""
            return f"mixture of {len(self.mixture)} components{process}"
        if self.fraction and self.fraction.resolution:
            size = f"2^({len(counts)}−{len(counts) - len(self.fraction.base)})"
            return f"{size} fractional factorial of resolution {roman(self.fraction.resolution)}"
        if self.fraction or _is_complete(self.runs[~self.centre], counts):
            alike = len(set(counts)) == 1 < len(counts)
            size = f"{counts[0]}^{len(counts)}" if alike else "×".join(map(str, counts))
            return f"{size} full factorial" if len(counts) > 1 else f"one factor at {size} levels"
        return "given table"

    def sheet(self) -> dict[str, list[Any]]:
        """Return the run sheet, with Minitab's column names for the run order and the blocks."""
        first: dict[str, list[Any]] = {}
        if self.standard_order is not None:
            first["StdOrder"] = (self.standard_order + 1).tolist()
            first["RunOrder"] = list(range(1, len(self.runs) + 1))
        if self.blocks is not None:
            first["Blocks"] = (self.blocks + 1).tolist()
        return first | self.columns()

    def columns(self) -> dict[str, list[Any]]:
        """Return each factor's level in each run."""
        pairs = zip(self.factors, self.runs.T.tolist(), strict=True)
        return {factor.name: [factor.levels[x] for x in column] for factor, column in pairs}

    def summary(self) -> dict[str, Any]:
        """Return the `design` object of the results."""
        names, fraction = [factor.name for factor in self.factors], self.fraction
        summary = {
            "kind": self.kind,
            "label": self.label,
            "runs": len(self.runs),
            "factors": [factor.summary() for factor in self.factors],
            "resolution": fraction.resolution if fraction else None,
            "word_length_pattern": fraction.word_lengths[3:] if fraction else None,
            "generators": [],
            "aliases": [],
            "notes": self.notes,
        }
        if self.optimal:
            summary["optimal"] = self.optimal
        if fraction is None or fraction.resolution is None:
            return summary

        def written(term: tuple[int, ...], sign: int) -> str:
            return ("-" if sign < 0 else "") + "*".join(names[factor] for factor in term)

        summary["generators"] = [
            f"{names[factor]} = "
            + written(tuple(f for bit, f in enumerate(fraction.base) if word >> bit & 1), sign)
            for factor, (word, sign) in enumerate(zip(fraction.words, fraction.signs, strict=True))
            if factor not in fraction.base
        ]
        chains = ([term for term in chain if len(term) <= 2] for chain in fraction.chains()[1:])
        aliased = [chain for chain in chains if len(chain) > 1]
        summary["aliases"] = [
            [written(term, fraction.sign(term) * fraction.sign(chain[0])) for term in chain]
            for chain in sorted(aliased, key=lambda chain: (len(chain[0]), chain))
        ]
        return summary


def _is_complete(runs: Array, counts: list[int]) -> bool:
    return len(runs) >= math.prod(counts) == len(batch.distinct(runs.T)[0])


def tidy(number: float) -> float:
    """Return a whole number as an int, so that it is shown without a decimal point."""
    return int(number) if abs(number) < 2**53 and number == int(number) else float(number)


def roman(number: int) -> str:
    return _ROMAN[number] if number < len(_ROMAN) else str(number)


def from_roman(text: str) -> int | None:
    """Return the value of a Roman numeral below 40, in any case, or None if it is not one."""
    numerals = {"X" * (n // 10) + _ROMAN[n % 10]: n for n in range(1, 40)}
    return numerals.get(text.strip().upper())


def two_nearest(sizes: Iterable[int], wanted: float) -> list[int]:
    """Return the two sizes that are nearest to one that cannot be had, the smaller first."""
    return sorted(sorted(sizes, key=lambda size: abs(size - wanted))[:2])


def require_size(runs: int, location: Location, hint: str) -> None:
    if runs > limits.RUNS.value:
        shown = f"{runs:,}" if runs < 10**15 else f"over 10^{len(str(runs)) - 1}"
        cause = f"this design has {shown} runs, and the limit is {limits.RUNS.value:,}"
        raise InputError(cause, location, limits.RUNS.or_raise(hint))


def require_two_levels(factors: list[Factor], what: str) -> None:
    for factor in factors:
        if len(factor.levels) != 2:
            cause = f'{what} needs two levels, and "{factor.name}" has {len(factor.levels)}'
            raise InputError(cause, factor.location, 'keep two, or use kind = "full"')
