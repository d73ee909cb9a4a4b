"""The terms that a user lists, and what the pattern of a design's runs says about its terms."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from doe.designs.design import Design, Factor
from doe.designs.polynomial import names_in_term
from doe.language.errors import InputError, unknown
from doe.language.source import Scalar
from doe.stats.layout import Term


def read_term(written: Scalar, factors: list[Factor], all_names: list[str]) -> Term:
    """Read "A", "A*B" or "A^2". The term is empty if it names a factor that does not vary."""
    parts = names_in_term(written.value, all_names)
    for part in parts:
        if part not in all_names:
            raise unknown("factor", part, all_names, written.location)
    names = [factor.name for factor in factors]
    if any(part not in names for part in parts):
        return ()
    term = tuple(sorted(map(names.index, parts)))
    for variable in term:
        if term.count(variable) > (2 if factors[variable].ends else 1):
            hint = f'add continuous = ["{names[variable]}"], and use no power above 2'
            raise InputError("only a continuous factor can be squared", written.location, hint)
    return term


def nesting(design: Design) -> dict[int, Term]:
    """Return, for each nested factor, the factors whose level follows from its own.

    Lots are nested in vendors if each lot comes from one vendor.
    """
    counts, found = [len(factor.levels) for factor in design.factors], {}
    for inner, factor in enumerate(design.factors):
        if factor.ends or counts[inner] < 3:
            continue
        column = design.runs[:, inner]
        first = np.unique(column, return_index=True)[1]
        follows = (design.runs[first][column] == design.runs).all(axis=0)
        if outer := tuple(v for v in np.flatnonzero(follows).tolist() if counts[v] < counts[inner]):
            found[inner] = outer
    return found


def is_nearly_regular(design: Design, nested: Mapping[int, Term]) -> bool:
    """Whether the runs are a factorial or a regular fraction with fewer than half missing."""
    if design.corners is None:
        outer = set(itertools.chain(*nested.values()))
        counts = [len(f.levels) for v, f in enumerate(design.factors) if v not in outer]
        return 2 * len(np.unique(design.runs, axis=0)) > math.prod(counts)
    cells = np.unique(design.corners, axis=0)
    rows, rank = (cells ^ cells[0]).astype(bool), 0
    for column in range(rows.shape[1]):  # elimination modulo 2
        if rows[:, column].any():
            rows[rows[:, column]] ^= rows[rows[:, column].argmax()].copy()
            rank += 1
    return bool(2 * len(cells) > 2**rank) and design.kind != "one-at-a-time"
