"""The full factorial, in standard order: the first factor changes fastest."""

import math

import numpy as np

from doe.designs.design import Design, Factor, require_size
from doe.designs.pydoe_factorials import factorials
from doe.language.errors import Location


def full_factorial(factors: list[Factor], location: Location) -> Design:
    if not factors:
        return Design("full", [], np.zeros((1, 0), dtype=int))
    counts = [len(factor.levels) for factor in factors]
    require_size(math.prod(counts), location, 'use fewer levels, or kind = "fractional"')
    return Design("full", factors, factorials().fullfact(counts).astype(np.int32))
