"""Factors, and a design over them."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from doe.language.errors import InputError, Location
from doe.numerics.autodiff import Array
from doe.numerics.fractions import Fraction, recognise

MAX_RUNS = 2**21
_ROMAN = ["", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X"]


@dataclass(frozen=True)
class Factor:
    name: str
    levels: list[Any]
    """Low first, as results show them: numbers, lists or text."""
    location: Location
    settings: list[Any] = field(default_factory=list)
    """What a model is given for each level, where that is not the level itself."""
    integer: bool = False
    log: bool = False
    distribution: Any = None
    """A frozen scipy distribution, for analyses that sample."""

    @property
    def numeric(self) -> bool:
        return all(isinstance(level, int | float) for level in self.levels)

    def between(self, fractions: Array) -> Array:
        """Values from the lowest level (0) to the highest (1), evenly on the factor's scale."""
        low, high = min(self.levels), max(self.levels)
        if not np.isfinite([low, high]).all():
            raise InputError(f'"{self.name}" needs a finite range here', self.location)
        if self.integer:  # each whole number gets a share of its own, the ends too
            high += 1
        values = low * (high / low) ** fractions if self.log else low + (high - low) * fractions
        return np.asarray(np.minimum(np.floor(values + 1e-9), high - 1) if self.integer else values)


@dataclass(frozen=True, eq=False)
class Design:
    kind: str
    factors: list[Factor]
    runs: Array
    """(runs, factors): the number of each factor's level."""
    notes: list[str] = field(default_factory=list)

    @cached_property
    def fraction(self) -> Fraction | None:
        """Found from the runs, not taken on trust from whatever made them."""
        if not self.factors or any(len(factor.levels) != 2 for factor in self.factors):
            return None
        found = recognise(self.runs)
        return found[0] if found else None

    @property
    def label(self) -> str:
        counts = [len(factor.levels) for factor in self.factors]
        if not counts:
            return "the base point alone"
        if self.fraction and self.fraction.resolution:
            size = f"2^({len(counts)}−{len(counts) - len(self.fraction.base)})"
            return f"{size} fractional factorial of resolution {roman(self.fraction.resolution)}"
        if self.fraction or len(np.unique(self.runs, axis=0)) == np.prod(counts, dtype=float):
            size = (
                f"{counts[0]}^{len(counts)}"
                if len(set(counts)) == 1 < len(counts)
                else "×".join(map(str, counts))
            )
            return f"{size} full factorial" if len(counts) > 1 else f"one factor at {size} levels"
        return "given table"

    def columns(self) -> dict[str, list[Any]]:
        """Each factor's level in each run."""
        pairs = zip(self.factors, self.runs.T.tolist(), strict=True)
        return {factor.name: [factor.levels[level] for level in column] for factor, column in pairs}

    def summary(self) -> dict[str, Any]:
        """The `design` object of the results."""
        names, fraction = [factor.name for factor in self.factors], self.fraction
        summary = {
            "kind": self.kind,
            "label": self.label,
            "runs": len(self.runs),
            "factors": [{"name": factor.name, "levels": factor.levels} for factor in self.factors],
            "resolution": fraction.resolution if fraction else None,
            "word_length_pattern": fraction.word_lengths[3:] if fraction else None,
            "generators": [],
            "aliases": [],
            "notes": self.notes,
        }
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
        low = sorted(
            ([term for term in chain if len(term) <= 2] for chain in fraction.chains()[1:]),
            key=lambda c: ((c and len(c[0])) or 0, c),
        )
        summary["aliases"] = [
            [written(term, fraction.sign(term) * fraction.sign(chain[0])) for term in chain]
            for chain in low
            if len(chain) > 1
        ]
        return summary


def roman(number: int) -> str:
    return _ROMAN[number] if number < len(_ROMAN) else str(number)


def require_size(runs: int, location: Location, hint: str) -> None:
    if runs > MAX_RUNS:
        shown = f"{runs:,}" if runs < 10**15 else f"over 10^{len(str(runs)) - 1}"
        raise InputError(
            f"this design has {shown} runs, and the limit is {MAX_RUNS:,}", location, hint
        )


def require_two_levels(factors: list[Factor], what: str) -> None:
    for factor in factors:
        if len(factor.levels) != 2:
            cause = f'{what} needs two levels, and "{factor.name}" has {len(factor.levels)}'
            raise InputError(cause, factor.location, 'keep two, or use kind = "full"')
