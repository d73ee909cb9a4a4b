"""From a matrix in coded units, where -1 and +1 are a factor's two levels, to a design."""

import itertools

import numpy as np

from doe.designs.design import Design, Factor
from doe.language.errors import InputError
from doe.numerics.autodiff import Array


def numeric_and_others(
    factors: list[Factor], what: str, least: int = 1
) -> tuple[list[Factor], list[Factor]]:
    """Separate the numeric factors, which must have two finite levels, from the others."""
    numeric = [factor for factor in factors if factor.numeric]
    for factor in numeric:
        if factor.probabilities:
            cause = f'{what} needs levels between the choices of "{factor.name}"'
            hint = 'write its range as a plain list, such as [1, 3], or use kind = "optimal"'
            raise InputError(cause, factor.location, hint)
        if len(factor.levels) != 2 or not np.isfinite(factor.levels).all():
            needed = f'a finite low and high level of "{factor.name}"'
            cause = f"{what} needs {needed}, and finds the others itself"
            raise InputError(cause, factor.location, "keep two levels")
    if len(numeric) < least:
        noun = "factors" if least > 1 else "factor"
        cause = f"{what} needs at least {least} numeric {noun}, not {len(numeric)}"
        raise InputError(cause, factors[0].location, 'add factors, or use kind = "full"')
    return numeric, [factor for factor in factors if not factor.numeric]


def crossed(factors: list[Factor], matrix: Array) -> Array:
    """Repeat the matrix of the numeric factors for each combination of the others' levels."""
    numeric = np.array([factor.numeric for factor in factors])
    counts = [len(factor.levels) for factor in factors if not factor.numeric]
    combinations = [row[::-1] for row in itertools.product(*map(range, counts[::-1]))]
    full = np.empty((len(combinations) * len(matrix), len(factors)))
    full[:, numeric] = np.tile(matrix, (len(combinations), 1))
    full[:, ~numeric] = np.repeat(np.array(combinations), len(matrix), axis=0)
    return full


def from_coded(kind: str, name: str, factors: list[Factor], matrix: Array) -> Design:
    """Make a design from coded values of the numeric factors, and level numbers of the others."""
    made, columns, notes = [], [], []
    for factor, coded in zip(factors, matrix.T, strict=True):
        if not factor.numeric:
            made.append(factor)
            columns.append(coded.astype(int))
            continue
        values = factor.decode(coded)
        continuous, column = factor.at(values)
        if len(continuous.levels) < len(np.unique(np.clip(np.round(coded), -1, 1))):
            cause = f'"{factor.name}" is an integer, and has no whole number between its levels'
            raise InputError(cause, factor.location, "move its levels further apart")
        if np.abs(factor.code(values) - coded).max() > 1e-9:
            notes.append(f"{factor.name} is rounded to whole numbers, and the analysis uses those.")
        made.append(continuous)
        columns.append(column)
    return Design(kind, made, np.array(columns).T, notes, name)
