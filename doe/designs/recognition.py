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
    """Name the design, and make its numeric factors continuous unless it is a factorial one.

    The levels must be sorted. The factors named in `continuous` and `categorical` are taken as
    such.
    """
    if not design.factors:
        return replace(design, name="study of variance components")
    if design.mixture:
        return _as_mixture(design, continuous, categorical)
    multilevel = [
        index
        for index, factor in enumerate(design.factors)
        if factor.numeric and len(factor.levels) > 2 and factor.name not in categorical
    ]
    name, is_continuous = _kind(design, multilevel)
    factors, notes = [], []
    for index, factor in enumerate(design.factors):
        if not factor.ends and (
            factor.name in continuous or (is_continuous and index in multilevel)
        ):
            if is_continuous and not factor.log and _is_geometric(factor):
                factor = replace(factor, log=True)
                reason = f"The levels of {factor.name} are symmetric on a log scale"
                notes.append(f"{reason}, so it is fitted on one.")
            factor = replace(factor, ends=_ends(design, index, multilevel))
        factors.append(factor)
    return replace(design, factors=factors, name=name, notes=design.notes + notes)


def _as_mixture(design: Design, continuous: list[str], categorical: list[str]) -> Design:
    """Make the components continuous, and recognise the process factors by themselves."""
    others = [index for index, x in enumerate(design.factors) if x.name not in design.mixture]
    factors = [design.factors[index] for index in others]
    process = replace(design, factors=factors, runs=design.runs[:, others], mixture=())
    process = recognised(process, continuous, categorical)
    found = {factor.name: factor for factor in process.factors}
    factors = [
        found.get(x.name) or replace(x, ends=(min(x.levels), max(x.levels)))
        if len(x.levels) > 1
        else x
        for x in design.factors
    ]
    return replace(design, factors=factors, notes=process.notes)


def _kind(design: Design, multilevel: list[int]) -> tuple[str, bool]:
    """Return the design's name, and whether its numeric factors of many levels are continuous.

    The name is empty where the design's own label describes it.
    """
    counts = [len(factor.levels) for factor in design.factors]
    first, cell = batch.distinct(design.runs.T)
    cells, repeats = design.runs[first], np.bincount(cell)
    balanced = len(cells) == math.prod(counts) and np.ptp(repeats) == 0
    if balanced and (len(counts) > 1 or repeats[0] > 1 or not multilevel):
        return "", False
    if len(multilevel) > 1 and (name := _around_a_centre(design.runs[:, multilevel])) is not None:
        return name, True
    mostly_complete = 2 * len(cells) > math.prod(counts)
    if mostly_complete and (len(counts) > 1 or 2 * len(cells) <= len(design.runs)):
        return "", False
    if max(counts) > _MOST_FACTORIAL_LEVELS or len(counts) == 1:
        return ("space-filling table", True) if multilevel else ("", False)
    if len(counts) > 2 and has_strength_two(design.runs):
        return "" if design.fraction else "orthogonal array", False
    # An array that has lost a few runs still shows most pairs of levels.
    pairs = itertools.combinations(range(len(counts)), 2)
    crossed = all(
        len(np.unique(cells[:, [i, j]], axis=0)) >= 0.75 * counts[i] * counts[j] for i, j in pairs
    )
    return "", not crossed


def _around_a_centre(runs: Array) -> str | None:
    """Name a design that is built around a centre point. Returns None for any other.

    Only the number of factors that each run has off centre counts. The spacing of the levels does
    not, since integer factors are rounded.
    """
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
        repeated_centre = repeats[off == 0].max(initial=0) > repeats[off > 0].max()
        starred = len(cells) <= 9 if counts.max() > 3 else repeated_centre
        return "central composite design" if starred else None
    if kinds == {1, factors} and (off == 1).sum() > factors:
        return "central composite design"
    if counts.max() > 3 or 1 in kinds:
        return None
    if kinds <= {factors - 1, factors} and 0 in off and 2 * factors <= len(cells) < 4 * factors:
        return "definitive screening design"
    return "Box-Behnken design" if len(kinds) == 1 and 1 < min(kinds) < factors else None


def _centre(runs: Array) -> Array:
    """Return each factor's centre: the middle one of three levels, or else its median level."""
    return np.where(runs.max(axis=0) == 2, 1, np.sort(runs, axis=0)[len(runs) // 2])


def _is_geometric(factor: Factor) -> bool:
    """Return whether a factor's levels are symmetric on a log scale, but not on a linear one."""
    levels = np.array(factor.levels[:6], dtype=float)
    if len(levels) not in (3, 5) or levels.min() <= 0:
        return False

    def lopsided(values: Array) -> float:
        return float(np.ptp(values + values[::-1]) / np.ptp(values))

    return lopsided(np.log(levels)) < 0.1 * lopsided(levels) and lopsided(levels) > 0.1


def _ends(design: Design, index: int, multilevel: list[int]) -> tuple[float, float]:
    """Return the values that are coded -1 and +1.

    They are the cube's levels in a central composite design, and otherwise the extremes.
    """
    levels = design.factors[index].levels
    if len(multilevel) > 1 and index in multilevel and len(levels) <= 5:
        runs = design.runs[:, multilevel]
        cube = np.unique(design.runs[(runs != _centre(runs)).all(axis=1), index])
        if len(cube) == 2:
            return float(levels[cube[0]]), float(levels[cube[1]])
    return float(levels[0]), float(levels[-1])
