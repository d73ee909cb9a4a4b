"""What kind of design a table of runs is, from the runs alone and in any order."""

import math
from dataclasses import replace

import numpy as np

from doe.designs.design import Design, Factor
from doe.designs.screening import has_strength_two
from doe.numerics import batch
from doe.numerics.autodiff import Array

_OFF_CENTRE = 0.2  # of half the range, how far the middle level may be from the middle
_MOST_FACTORIAL_LEVELS = 8


def recognised(design: Design, continuous: list[str], categorical: list[str]) -> Design:
    """Name the design, and make numeric factors continuous unless it is a factorial one.

    Levels must be sorted. The two lists overrule that.
    """
    wide = [
        i
        for i, f in enumerate(design.factors)
        if f.numeric and len(f.levels) > 2 and f.name not in categorical
    ]
    name, is_continuous = _kind(design, wide)
    factors = []
    for index, factor in enumerate(design.factors):
        if factor.name in continuous or (is_continuous and index in wide):
            factor = replace(factor, ends=factor.ends or _ends(design, index, wide))
        factors.append(factor)
    return replace(design, factors=factors, name=name)


def _kind(design: Design, wide: list[int]) -> tuple[str, bool]:
    counts = [len(factor.levels) for factor in design.factors]
    first, cell = batch.distinct(design.runs.T)
    cells, repeats = design.runs[first], np.bincount(cell)
    complete = len(cells) == math.prod(counts)
    if complete and np.ptp(repeats) == 0 and (len(counts) > 1 or repeats[0] > 1 or not wide):
        return "", False
    if len(wide) > 1 and all(_has_centre(design.factors[index]) for index in wide):
        off = (cells[:, wide] != np.array(counts)[wide] // 2).sum(axis=1)
        kinds, count = set(off.tolist()) - {0}, len(wide)
        # Two factors with a face-centred star are a 3×3 factorial, but for the repeated centre.
        on_grid = count == 2 and max(counts[index] for index in wide) == 3
        if kinds == {count} and max(counts[index] for index in wide) == 3:
            return "", True  # two levels, and centre points
        if kinds == {1, count} and (
            not on_grid or repeats[off == 0].max(initial=0) > repeats[off > 0].max()
        ):
            return "central composite design", True
        if (
            kinds in ({count - 1}, {count - 1, count})
            and count > 2
            and len(cells) < 4 * len(counts)
        ):
            return "definitive screening design", True
        if len(kinds) == 1 and 1 < min(kinds) < count:
            return "Box-Behnken design", True
    few_levels = max(counts) <= _MOST_FACTORIAL_LEVELS
    if 2 * len(cells) > math.prod(counts) and (
        len(counts) > 1 or 2 * len(cells) <= len(design.runs)
    ):
        return "", False
    if few_levels and len(counts) > 2 and has_strength_two(design.runs):
        return "" if design.fraction else "orthogonal array", False
    if not wide or (few_levels and len(counts) > 1 and 3 * max(counts) <= len(design.runs)):
        return "", False
    return "space-filling table", True


def _has_centre(factor: Factor) -> bool:
    if len(factor.levels) not in (3, 5):
        return False
    levels = np.array(factor.levels, dtype=float)
    scales = [levels, *([np.log(levels)] if levels.min() > 0 else [])]
    return any(_is_symmetric(scale) for scale in scales)


def _is_symmetric(levels: Array) -> bool:
    return bool(np.ptp(levels + levels[::-1]) <= _OFF_CENTRE * np.ptp(levels))


def _ends(design: Design, index: int, wide: list[int]) -> tuple[float, float]:
    """The cube's levels in a central composite design; otherwise the extremes."""
    levels = design.factors[index].levels
    if (
        len(wide) > 1
        and all(len(design.factors[other].levels) == 5 for other in wide)
        and index in wide
    ):
        cube = np.unique(design.runs[(design.runs[:, wide] != 2).all(axis=1), index])
        if len(cube) == 2:
            return float(levels[cube[0]]), float(levels[cube[1]])
    return float(levels[0]), float(levels[-1])
