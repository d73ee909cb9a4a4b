"""Regular two-level fractions, chosen by their runs, their resolution or their generators.

The minimum-aberration designs are those of Chen et al. (1993), Block and Mee (2005) and Xu (2009).
"""

import csv
import re
import string
from functools import cache
from importlib import resources

import numpy as np

from doe.designs.design import Design, Factor, require_size, roman, two_nearest
from doe.designs.pydoe_factorials import factorials
from doe.language.errors import InputError, Location, unknown
from doe.language.source import Scalar
from doe.stats.aliasing import Fraction

_LETTERS = string.ascii_uppercase.replace("I", "")  # I is the identity, as in Minitab
_GENERATOR = re.compile(r"(?:([^\s=;,]+)\s*=\s*)?(?:([+\-−])\s*)?((?:\[[^]]*]|\s*\*\s*|[^\s=;,])+)")
"""Its groups are the factor that is defined, the sign, and the product."""
_MAX_SEARCHED_BASE = 16
_NOT_CATALOGUED = (
    "This size is beyond the catalogue of minimum-aberration designs. The fraction comes from a "
    "greedy search: its resolution and aliases are as stated, but a better one may exist."
)


def by_runs(factors: list[Factor], runs: int, location: Location) -> Design:
    """Return the best known fraction with this number of runs."""
    count, base = len(factors), max(runs, 1).bit_length() - 1
    possible = range(count.bit_length(), count + 1)
    if runs != 2**base or base not in possible:
        offers = [_offer(count, size) for size in two_nearest(possible, np.log2(max(runs, 1)))]
        cause = f"no regular fraction of {count} two-level factors has {runs:,} runs"
        raise InputError(cause, location, "the nearest are " + " and ".join(offers))
    require_size(runs, location, "ask for fewer runs")
    return _best_design(factors, base)


def by_resolution(
    factors: list[Factor], resolution: int, location: Location, most_runs: int | None = None
) -> Design:
    """Return the smallest fraction of this resolution, or the best one in `most_runs` runs."""
    count = len(factors)
    if resolution < 3:
        cause = f"at resolution {resolution}, main effects could not be told from each other"
        raise InputError(cause, location, "ask for resolution 3 or more")
    for base in range(count.bit_length(), count + 1):
        require_size(2**base, location, "ask for a lower resolution")
        if (best_fraction(count, base)[0].resolution or resolution) >= resolution:
            break
    if most_runs is None:
        return _best_design(factors, base)
    design = by_runs(factors, most_runs, location)
    if 2**base > most_runs:
        cause = f"{count} factors do not reach resolution {roman(resolution)} in {most_runs} runs"
        offers = [_offer(count, most_runs.bit_length() - 1), _offer(count, base)]
        raise InputError(cause, location, "the nearest are " + " and ".join(offers))
    return design


def by_generators(factors: list[Factor], written: list[Scalar]) -> Design:
    """Return the fraction of generators such as "F = ABC", "pump = fan*belt" or "-ABD".

    Generators with no left side define the last factors.
    """
    names = [factor.name for factor in factors]
    pieces = [(found, each) for each in written for found in _GENERATOR.finditer(each.value)]
    # pydoe's own form lists the base factors too: "a b c abc".
    if len(pieces) == len(names):
        pieces = [p for i, p in enumerate(pieces) if p[0][0].strip().upper() != _LETTERS[i : i + 1]]
    if not 0 < len(pieces) < len(names):
        cause = (
            f"{len(names)} factors need from 1 to {len(names) - 2} generators, not {len(pieces)}"
        )
        first = written[0].location if written else None
        raise InputError(cause, first, 'write generators = ["D = ABC"]')
    defined: dict[int, tuple[list[int], int, Location]] = {}
    for position, (found, source) in enumerate(pieces, start=len(names) - len(pieces)):
        where = source.at(*found.span())
        targets = _factors_in(found[1], names, where) if found[1] else [position]
        if len(targets) != 1 or targets[0] in defined:
            raise InputError("each generator must define one new factor", where, 'write "D = ABC"')
        sign = -1 if found[2] in ("-", "−") else 1
        defined[targets[0]] = (_factors_in(found[3], names, where), sign, where)
    base = [factor for factor in range(len(names)) if factor not in defined]
    require_size(2 ** len(base), written[0].location, "add generators")
    words = {factor: 1 << bit for bit, factor in enumerate(base)}
    for factor, (parents, _, where) in defined.items():
        hint = f"use each of {', '.join(names[b] for b in base)} at most once"
        if generated := [names[parent] for parent in parents if parent in defined]:
            raise InputError(f'"{generated[0]}" is itself generated', where, hint)
        if len(set(parents)) < len(parents):
            raise InputError("a factor is named twice", where, hint)
        word = sum(words[parent] for parent in parents)
        for other in (other for other in words if words[other] == word):
            cause = f'this makes "{names[factor]}" the same column as "{names[other]}"'
            hint = "give each generator its own product of two or more factors"
            raise InputError(cause, where, hint)
        words[factor] = word
    signs = [defined[f][1] if f in defined else 1 for f in range(len(names))]
    return _design(factors, Fraction(base, [words[f] for f in range(len(names))], signs), [])


@cache
def best_fraction(factors: int, base: int) -> tuple[Fraction, bool]:
    """Return a fraction in 2^base runs, and whether it is known to have minimum aberration."""

    def fraction(added: list[int]) -> Fraction:
        return Fraction(list(range(base)), [1 << bit for bit in range(base)] + added, [1] * factors)

    if factors - base <= 1:
        return fraction([2**base - 1] * (factors - base)), True
    if (2**base, factors) in _catalogue():
        return fraction(_catalogue()[2**base, factors]), True
    found = [
        fraction(_greedy(factors, base, rule))
        for rule in ("fewest", "odd", "first")
        if rule != "odd" or factors <= 2 ** (base - 1)
    ]
    return min(found, key=lambda each: each.word_lengths), False


def _greedy(factors: int, base: int, rule: str) -> list[int]:
    """Add one column at a time: the one that makes the fewest short words.

    Keeping to odd words guarantees resolution IV; taking the first with no short word gives a
    lexicode, which often reaches the highest resolution there is.
    """
    searched = min(base, _MAX_SEARCHED_BASE)
    columns = np.arange(2**searched)
    length = np.bitwise_count(columns).astype(int)
    ways = np.stack([length == size for size in range(min(searched, 9) + 1)]).astype(float)
    added: list[int] = []
    for _ in range(factors - base):
        free = columns[(length > 1) & (ways[1] == 0) & ((length % 2 == 1) | (rule != "odd"))]
        if rule == "first":
            keys = [free, *(ways[4:1:-1, free] > 0)]
        else:
            keys = [-length[free], *ways[:1:-1, free]]
        added.append(int(free[np.lexsort(keys)[0]]))
        ways[1:] += ways[:-1, columns ^ added[-1]]
    return added


@cache
def _catalogue() -> dict[tuple[int, int], list[int]]:
    text = resources.files("doe.designs").joinpath("minimum_aberration.csv").read_text("utf-8")
    rows = csv.DictReader(line for line in text.splitlines() if not line.startswith("#"))
    return {
        (int(row["runs"]), int(row["factors"])): [
            sum(1 << _LETTERS.index(letter) for letter in word)
            for word in row["generators"].split()
        ]
        for row in rows
    }


def _offer(factors: int, base: int) -> str:
    """Describe the best fraction in 2^base runs, for a hint."""
    resolution = best_fraction(factors, base)[0].resolution if base <= 21 else 0
    if resolution is None:
        return f"{2**base:,} runs (the full factorial)"
    return f"{2**base:,} runs (resolution {roman(resolution) or 'high'})"


def _best_design(factors: list[Factor], base: int) -> Design:
    fraction, proven = best_fraction(len(factors), base)
    return _design(factors, fraction, [] if proven else [_NOT_CATALOGUED])


def _design(factors: list[Factor], fraction: Fraction, notes: list[str]) -> Design:
    # pydoe wants the base factors first, and changes the last of them fastest.
    letters = string.ascii_lowercase[: len(fraction.base)][::-1]
    order = fraction.base + [f for f in range(len(factors)) if f not in fraction.base]
    generators = [
        ("-" if fraction.signs[f] < 0 else "")
        + "".join(x for bit, x in enumerate(letters) if fraction.words[f] >> bit & 1)
        for f in order
    ]
    inner = len(fraction.base)
    matrix = factorials().fracfact(" ".join(generators[:inner][::-1] + generators[inner:]))
    columns = order[:inner][::-1] + order[inner:]
    return Design("fractional", factors, (matrix[:, np.argsort(columns)] > 0).astype(int), notes)


def _factors_in(word: str, names: list[str], where: Location) -> list[int]:
    """Return the numbers of the factors in a product such as "ABC" or "fan*belt"."""
    parts = [re.sub(r"\s", "", part) for part in word.split("*")]
    if len(parts) == 1 and parts[0] not in names and parts[0].isalpha():
        parts = list(parts[0])
    letters = _LETTERS[: len(names)]
    for part in parts:
        if part not in names and not (len(part) == 1 and part.upper() in letters):
            hint = f"The letters {letters[0]} to {letters[-1]}, skipping I, also name the factors."
            raise unknown("factor", part, names, where, hint)
    return [names.index(part) if part in names else letters.index(part.upper()) for part in parts]
