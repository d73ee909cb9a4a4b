"""Canonical analysis: the stationary point of a fitted quadratic surface (Box and Wilson, 1951)."""

from typing import NamedTuple

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats.regression import Fit


class Stationary(NamedTuple):
    """A stationary point in coded units, and whether it is a minimum, a maximum or a saddle."""

    eigenvalues: Array
    """Largest first."""
    nature: str
    coded: Array | None
    """None on a ridge, where there is no single point."""


def stationary(fit: Fit, variables: list[int]) -> Stationary:
    """Find the stationary point over some continuous variables, with the others at their mean."""
    slope, curvature = np.zeros(len(variables)), np.zeros((len(variables),) * 2)
    for term, span in fit.spans.items():
        if set(term) <= set(variables):
            places, coefficient = [variables.index(v) for v in term], fit.coefficients[span.start]
            if len(term) == 1:
                slope[places[0]] = coefficient
            else:
                curvature[places[0], places[1]] += coefficient / 2
                curvature[places[1], places[0]] += coefficient / 2
    eigenvalues = np.linalg.eigvalsh(curvature)[::-1]
    if np.abs(eigenvalues).min() <= 1e-9 * max(np.abs(eigenvalues).max(), np.abs(slope).max()):
        return Stationary(eigenvalues, "ridge", None)
    largest, smallest = eigenvalues[0], eigenvalues[-1]
    nature = "maximum" if largest < 0 else "minimum" if smallest > 0 else "saddle point"
    return Stationary(eigenvalues, nature, np.linalg.solve(curvature, -slope / 2))
