"""Reads a campaign's [[correlation]] entries into the matrix of a Gaussian copula."""

import itertools
import math

import numpy as np

from doe.campaign.schema import CorrelationSection
from doe.core.parameters import normal_name
from doe.designs.design import Factor
from doe.language.errors import InputError, Location, listing, unknown
from doe.language.source import Scalar
from doe.numerics.autodiff import Array
from doe.stats import copula

_Places = dict[tuple[int, int], Location]


def factor_number(written: Scalar, factors: list[Factor]) -> int:
    """Return the position of the factor that a name stands for."""
    names = [factor.name for factor in factors]
    name = written.value if written.value in names else normal_name(written.value)
    if name not in names:
        raise unknown("factor", written.value, names, written.location)
    return names.index(name)


def matrix_of(entries: list[CorrelationSection], factors: list[Factor]) -> Array | None:
    """Return the correlation matrix of the factors, or None if they are independent."""
    matrix, names = np.eye(len(factors)), [factor.name for factor in factors]
    places: _Places = {}
    for entry in entries:
        for one, other in itertools.combinations(_members(entry, factors), 2):
            if (one, other) in places:
                cause = f"the correlation of {names[one]} and {names[other]} is given twice"
                raise InputError(cause, entry.key_location("factors"), "remove one")
            places[one, other] = entry.key_location("value")
            matrix[one, other] = matrix[other, one] = entry.value
    if faulty := copula.at_fault(matrix):
        raise _contradiction(matrix, faulty, names, places)
    return matrix if len(copula.linked(matrix)) else None


def pairs_of(matrix: Array | None) -> list[tuple[int, int]]:
    """Return the numbers of the factors in each correlated pair."""
    return [] if matrix is None else [(i, j) for i, j in np.argwhere(np.triu(matrix, 1)).tolist()]


def _members(entry: CorrelationSection, factors: list[Factor]) -> list[int]:
    numbers = [factor_number(name, factors) for name in entry.factors]
    if len(set(numbers)) < max(len(numbers), 2):
        cause = "a correlation needs two or more different factors"
        raise InputError(cause, entry.key_location("factors"), 'write factors = ["a", "b"]')
    for name, number in zip(entry.factors, numbers, strict=True):
        if not factors[number].numeric:
            cause = f'the levels of "{name.value}" are not numbers, so it has no correlation'
            raise InputError(cause, name.location, "give its levels as numbers, without names")
    return sorted(numbers)


def _contradiction(
    matrix: Array, faulty: list[int], names: list[str], places: _Places
) -> InputError:
    """Name the pairs that cannot hold together, and the values that one of them could have."""
    pairs = list(itertools.combinations(faulty, 2))
    given = [pair for pair in places if pair in pairs]
    missing = [pair for pair in pairs if pair not in places]
    stated = listing(f"{names[i]} with {names[j]} ({matrix[i, j]:g})" for i, j in given)
    cause = f"these correlations cannot all hold, since their matrix is not valid: {stated}"
    one, other = missing[0] if missing else given[-1]
    low, high = copula.possible_range(matrix, (one, other), faulty)
    low, high = math.ceil(round(1000 * low, 6)) / 1000, math.floor(round(1000 * high, 6)) / 1000
    hint = "weaken them"
    if low <= high:
        hint += f", or give {names[one]} with {names[other]} a value from {low:g} to {high:g}"
    if missing:
        hint += "; a pair that is not listed has a correlation of 0"
    return InputError(cause, places[given[-1]], hint)
