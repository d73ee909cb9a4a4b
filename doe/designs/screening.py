"""Screening designs, which estimate main effects in few runs.

Each is checked for the balance that it promises before it is used. Sources: Plackett and Burman
(1946), Hedayat et al. (1999), and Jones and Nachtsheim (2011).
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from doe.designs.coded import from_coded, numeric_and_others
from doe.designs.design import Design, Factor, require_two_levels, two_nearest
from doe.designs.full import full_factorial
from doe.language.errors import InputError, Location
from doe.numerics.autodiff import Array

_LARGEST_HADAMARD = 1024
_PARTLY_ALIASED = (
    "Main effects are partly aliased with interactions, and only a few of those can be fitted."
)


def has_strength_two(runs: Array) -> bool:
    """Return whether every two columns show each pair of their levels equally often."""
    counts = runs.max(axis=0) + 1
    return all(
        np.ptp(np.bincount(runs[:, i] * counts[j] + runs[:, j], minlength=counts[i] * counts[j]))
        == 0
        for i, j in itertools.combinations(range(len(counts)), 2)
    )


def plackett_burman(factors: list[Factor], runs: int | None, location: Location) -> Design:
    require_two_levels(factors, "a Plackett-Burman design")
    sizes = range(4 * (len(factors) // 4 + 1), _LARGEST_HADAMARD + 1, 4)
    nearest_first = sorted(sizes, key=lambda size: abs(size - (runs or 0)))
    possible = ((size, matrix) for size in nearest_first if (matrix := _hadamard(size)) is not None)
    size, matrix = next(possible, (0, None))
    if matrix is None or runs not in (None, size):
        offers = sorted([size, *(other for other, _ in itertools.islice(possible, 1))])
        cause = f"no Plackett-Burman design for {len(factors)} factors has {runs or 'so many'} runs"
        raise InputError(cause, location, f"the nearest have {' and '.join(map(str, offers))} runs")
    design = Design("plackett-burman", factors, (matrix[:, : len(factors)] > 0).astype(int))
    return _named_unless_regular(design, "Plackett-Burman design")


def definitive_screening(factors: list[Factor]) -> Design:
    import pydoe

    numeric, others = numeric_and_others(factors, "a definitive screening design", least=2)
    require_two_levels(others, "a definitive screening design")
    # With a categorical factor in place of a numeric one, its two zeros become a low and a high.
    matrix = np.array(pydoe.definitive_screening_design(len(factors)), dtype=float)
    squares = matrix.T @ matrix
    if (squares != np.diag(np.diag(squares))).any():
        cause = (
            f"there is no orthogonal definitive screening design for {len(factors)} factors here"
        )
        raise InputError(cause, numeric[0].location, "use a fraction of resolution 4")
    if others:
        matrix = np.vstack([matrix, np.zeros(len(factors))])
    for index, factor in enumerate(factors):
        if not factor.numeric:
            matrix[matrix[:, index] == 0, index] = [1, -1, 1, -1]
            matrix[:, index] = matrix[:, index] > 0
    design = from_coded("definitive-screening", "definitive screening design", factors, matrix)
    note = (
        "Main effects are clear of interactions and curvature, "
        "which are partly aliased with each other."
    )
    return replace(design, notes=[note, *design.notes])


def orthogonal_array(factors: list[Factor], runs: int | None, location: Location) -> Design:
    """Return the smallest catalogued array that has a column for each factor.

    A column of 4 levels also serves a factor of 2.
    """
    import pydoe

    counts = [len(factor.levels) for factor in factors]
    fitting: dict[int, Array] = {}
    for name in pydoe.list_orthogonal_arrays():
        array = np.asarray(pydoe.get_orthogonal_array(name), dtype=int)
        levels, free, chosen = array.max(axis=0) + 1, list(range(array.shape[1])), {}
        for factor in sorted(range(len(counts)), key=lambda f: -counts[f]):
            if usable := [column for column in free if levels[column] % counts[factor] == 0]:
                chosen[factor] = min(usable, key=lambda column: levels[column])
                free.remove(chosen[factor])
        if len(chosen) == len(counts) and len(array) < math.prod(counts):
            matrix = array[:, [chosen[factor] for factor in range(len(counts))]] % counts
            if has_strength_two(matrix):
                fitting.setdefault(len(array), matrix)
    sizes = sorted([*fitting, math.prod(counts)])
    if runs not in (None, *sizes):
        offers = two_nearest(sizes, runs or 0)
        cause = f"no catalogued orthogonal array for these levels has {runs} runs"
        raise InputError(cause, location, f"the nearest have {' and '.join(map(str, offers))} runs")
    size = runs or sizes[0]
    if size not in fitting:
        note = "No smaller catalogued array fits these levels, so this is the full factorial."
        return replace(full_factorial(factors, location), notes=([note] if runs is None else []))
    design = Design("orthogonal-array", factors, fitting[size])
    return _named_unless_regular(design, f"orthogonal array L{size}")


def one_at_a_time(factors: list[Factor]) -> Design:
    """Run all factors at their first level, and then each other level of each factor alone."""
    steps = np.eye(len(factors), dtype=int)
    rows = [
        steps[index] * level
        for index, factor in enumerate(factors)
        for level in range(1, len(factor.levels))
    ]
    note = (
        "Each effect holds only with the other factors at their "
        "first level; interactions cannot be seen."
    )
    runs = np.array([0 * steps[0], *rows])
    return Design("one-at-a-time", factors, runs, [note], "one factor at a time")


def _named_unless_regular(design: Design, name: str) -> Design:
    """A design that happens to be a regular fraction is described as one, with its aliases."""
    return design if design.fraction else replace(design, name=name, notes=[_PARTLY_ALIASED])


def _hadamard(size: int) -> Array | None:
    """Return pydoe's Plackett-Burman matrix of this size, if it has one and it is orthogonal."""
    import pydoe

    try:
        matrix = np.asarray(pydoe.pbdesign(size - 1))
    except (ValueError, AssertionError, NotImplementedError):
        return None
    with_mean = np.column_stack([np.ones(len(matrix)), matrix])
    return matrix if np.array_equal(with_mean.T @ with_mean, size * np.eye(size)) else None
