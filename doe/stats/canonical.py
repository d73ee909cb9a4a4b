"""Canonical analysis: the stationary point of a fitted quadratic surface (Box and Wilson, 1951)."""

from typing import NamedTuple

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats.estimability import estimable
from doe.stats.layout import Term
from doe.stats.regression import Fit, tested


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


def is_surrounded(fit: Fit, variables: list[int], coded: Array) -> bool:
    """Return whether a point is in the convex hull of the runs: a weighted mean of them."""
    from scipy.optimize import nnls

    layout = fit.layout
    runs = [layout.codings[v][layout.cells[:, v], 0] for v in variables]
    miss = nnls(np.vstack([*runs, np.ones(len(layout.cells))]), np.append(coded, 1.0))[1]
    return bool(miss < 1e-6)


def is_no_quadratic(fit: Fit, variables: list[int], alpha: float) -> bool:
    """Return whether the runs contradict a quadratic, whose optimum may then be an artefact.

    They do if cubes fit significantly better, or if they only rise or fall along a sole factor.
    """
    layout = fit.layout
    if len(layout.codings) == 1 and len(layout.cells) > 3:
        means = layout.means(fit.response[:, None])[np.argsort(layout.cells[:, 0]), 0]
        if abs(np.sign(np.diff(means)).sum()) == len(means) - 1:
            return True
    cubes: list[Term] = [(v, v, v) for v in variables if len(layout.codings[v]) > 3]
    terms = estimable(layout, [fit.terms, cubes]).terms if cubes and fit.has_error else []
    if len(terms) <= len(fit.terms) or len(fit.response) <= 1 + sum(map(layout.width, terms)):
        return False
    left = Fit(layout, terms, fit.response).residual
    gained = fit.residual.sum_sq - left.sum_sq
    return left.sum_sq == 0 or tested(fit.residual.df - left.df, gained, left).p <= alpha
