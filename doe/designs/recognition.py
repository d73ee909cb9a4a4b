"""What kind of design a table of runs is, from the runs alone and in any order."""

import itertools
import math
from dataclasses import replace

import numpy as np

from doe.designs.design import Design, Factor
from doe.designs.screening import has_strength_two
from doe.numerics import batch
from doe.numerics.autodiff import Array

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
    factors, notes = [], []
    for index, factor in enumerate(design.factors):
        if not factor.ends and (factor.name in continuous or (is_continuous and index in wide)):
            if is_continuous and not factor.log and _is_geometric(factor):
                factor = replace(factor, log=True)
                notes.append(
                    f"The levels of {factor.name} are symmetric on a "
                    "log scale, so it is fitted on one."
                )
            factor = replace(factor, ends=_ends(design, index, wide))
        factors.append(factor)
    return replace(design, factors=factors, name=name, notes=design.notes + notes)


def _kind(design: Design, wide: list[int]) -> tuple[str, bool]:
    """A name, where the design's own label would not do; and whether `wide` are continuous."""
    counts = [len(factor.levels) for factor in design.factors]
    first, cell = batch.distinct(design.runs.T)
    cells, repeats = design.runs[first], np.bincount(cell)
    balanced = len(cells) == math.prod(counts) and np.ptp(repeats) == 0
    if balanced and (len(counts) > 1 or repeats[0] > 1 or not wide):
        return "", False
    if len(wide) > 1 and (name := _around_a_centre(design.runs[:, wide])) is not None:
        return name, True
    if 2 * len(cells) > math.prod(counts) and (
        len(counts) > 1 or 2 * len(cells) <= len(design.runs)
    ):
        return "", False
    if max(counts) > _MOST_FACTORIAL_LEVELS or len(counts) == 1:
        return ("space-filling table", True) if wide else ("", False)
    if len(counts) > 2 and has_strength_two(design.runs):
        return "" if design.fraction else "orthogonal array", False
    # An array that has lost a few runs still shows most pairs of levels.
    pairs = itertools.combinations(range(len(counts)), 2)
    crossed = all(
        len(np.unique(cells[:, [i, j]], axis=0)) >= 0.75 * counts[i] * counts[j] for i, j in pairs
    )
    return "", not crossed


def _around_a_centre(runs: Array) -> str | None:
    """By how many factors each run has off centre. The spacing is free: integers get rounded."""
    counts, centre, factors = runs.max(axis=0) + 1, _centre(runs), runs.shape[1]
    if counts.max() > 5 or ((centre == 0) | (centre == counts - 1)).any():
        return None
    cells, repeats = np.unique(runs, axis=0, return_counts=True)
    off = (cells != centre).sum(axis=1)
    kinds = set(off.tolist()) - {0}
    if kinds == {factors} and counts.max() == 3:
        return ""  # two levels and centre points, which the design's label says
    if kinds == {1, factors} and factors == 2:
        # With a face-centred star this is a 3×3 factorial, but for the repeated centre.
        starred = (
            len(cells) <= 9
            if counts.max() > 3
            else repeats[off == 0].max(initial=0) > repeats[off > 0].max()
        )
        return "central composite design" if starred else None
    if kinds == {1, factors} and (off == 1).sum() > factors:
        return "central composite design"
    if counts.max() > 3 or 1 in kinds:
        return None
    if kinds <= {factors - 1, factors} and 0 in off and 2 * factors <= len(cells) < 4 * factors:
        return "definitive screening design"
    return "Box-Behnken design" if len(kinds) == 1 and 1 < min(kinds) < factors else None


def _centre(runs: Array) -> Array:
    """The middle one of three levels; of more, that of the middle run."""
    return np.where(runs.max(axis=0) == 2, 1, np.sort(runs, axis=0)[len(runs) // 2])


def _is_geometric(factor: Factor) -> bool:
    levels = np.array(factor.levels[:6], dtype=float)
    if len(levels) not in (3, 5) or levels.min() <= 0:
        return False

    def lopsided(values: Array) -> float:
        return float(np.ptp(values + values[::-1]) / np.ptp(values))

    return lopsided(np.log(levels)) < 0.1 * lopsided(levels) and lopsided(levels) > 0.1


def _ends(design: Design, index: int, wide: list[int]) -> tuple[float, float]:
    """The cube's levels in a central composite design; otherwise the extremes."""
    levels = design.factors[index].levels
    if len(wide) > 1 and index in wide and len(levels) <= 5:
        runs = design.runs[:, wide]
        cube = np.unique(design.runs[(runs != _centre(runs)).all(axis=1), index])
        if len(cube) == 2:
            return float(levels[cube[0]]), float(levels[cube[1]])
    return float(levels[0]), float(levels[-1])
