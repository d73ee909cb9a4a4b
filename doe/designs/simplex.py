"""Designs for mixtures, whose components sum to a constant, after Scheffé (1958, 1963).

With lower bounds the designs are made in pseudo-components, which span the smaller simplex that
is left. Factors that are not components are crossed with the blends.
"""

import math
from dataclasses import dataclass

import numpy as np

from doe.designs.design import Design, Factor, require_size, tidy
from doe.designs.full import full_factorial
from doe.language.errors import InputError, Location
from doe.numerics.autodiff import Array

_USUAL_TOTALS = (1, 100)


@dataclass(frozen=True)
class Simplex:
    """The blends of some components, each at or above its lowest level."""

    components: list[Factor]
    total: float

    @classmethod
    def of(cls, components: list[Factor], total: float | None, location: Location) -> "Simplex":
        """Check that the levels make a simplex. Without a total, they are shares or percentages."""
        if len(components) < 2:
            raise InputError("a mixture needs at least 2 numeric factors", location, "add one")
        for each in components:
            if not each.numeric or len(each.levels) != 2 or min(each.levels) < 0 or each.log:
                cause = f'"{each.name}" is a component, so it needs two levels, from 0 upwards'
                raise InputError(cause, each.location, "write its range, such as [0, 1]")
        if total is None:
            highest = max(max(each.levels) for each in components)
            total = next((x for x in _USUAL_TOTALS if x / 10 < highest <= x), None)
        if total is None:
            cause = "the levels are neither shares of 1 nor percentages"
            raise InputError(cause, location, "give the sum of the components, as total = ..")
        simplex = cls(components, total)
        simplex._check_levels(location)
        return simplex

    @property
    def lows(self) -> Array:
        return np.array([min(each.levels) for each in self.components], dtype=float)

    @property
    def rest(self) -> float:
        """What is left to share out when each component has its lowest level."""
        return float(self.total - self.lows.sum())

    def _check_levels(self, location: Location) -> None:
        if self.rest <= 1e-12 * self.total:
            cause = f"the lowest levels sum to {self.lows.sum():g}, which leaves nothing of"
            raise InputError(
                f"{cause} {self.total:g} to vary", location, "lower them, or set total"
            )
        for each, vertex in zip(self.components, self.lows + self.rest, strict=True):
            if vertex > max(each.levels) + 1e-9 * self.total:
                equality = " + ".join(x.name for x in self.components) + f" == {self.total:g}"
                raise InputError(
                    f'in a simplex that sums to {self.total:g}, "{each.name}" goes up to '
                    f"{vertex:g}, above its highest level",
                    each.location,
                    f'set total; or, for upper bounds, use kind = "optimal" with '
                    f'subject_to = "{equality}"',
                )


def lattice(count: int, degree: int, location: Location) -> tuple[str, Array]:
    """Return the name and the blends of the design with all shares in steps of 1/degree."""
    import pydoe

    require_size(math.comb(count + degree - 1, degree), location, "use a lower degree")
    name = f"{{{count}, {degree}}} simplex-lattice design"
    return name, pydoe.simplex_lattice_design(count, degree)


def centroid(count: int, location: Location) -> tuple[str, Array]:
    """Return the name and the blends of the design with equal shares of every subset."""
    import pydoe

    require_size(2**count - 1, location, 'use kind = "simplex-lattice"')
    return "simplex-centroid design", pydoe.simplex_centroid_design(count)


def with_inner_blends(blends: Array, axial: bool, centre_points: int) -> Array:
    """Add centre points, and the centre and the blends halfway from it to each vertex."""
    count = blends.shape[1]
    centre = np.full((1, count), 1 / count)
    for blend in [*centre, *(np.eye(count) + centre) / 2] if axial else ():
        if np.abs(blends - blend).max(axis=1).min() > 1e-12:
            blends = np.vstack([blends, blend])
    return np.vstack([blends, *[centre] * centre_points])


def mixture_design(
    kind: str, name: str, factors: list[Factor], simplex: Simplex, blends: Array, location: Location
) -> Design:
    """Make a design from blends in pseudo-components."""
    names = tuple(each.name for each in simplex.components)
    others = full_factorial([each for each in factors if each.name not in names], location)
    require_size(len(blends) * len(others.runs), location, "use fewer factors")
    found = {
        factor.name: (factor, np.repeat(column, len(blends)))
        for factor, column in zip(others.factors, others.runs.T, strict=True)
    }
    for factor, low, shares in zip(simplex.components, simplex.lows, blends.T, strict=True):
        values = np.array([float(f"{x:.14g}") for x in low + simplex.rest * shares])
        if factor.integer and (values != np.round(values)).any():
            cause = f'"{factor.name}" is an integer, and these blends need fractions of it'
            raise InputError(
                cause, factor.location, 'use kind = "optimal", with the sum in subject_to'
            )
        ends = (float(values.min()), float(values.max()))
        found[factor.name] = factor.at(np.tile(values, len(others.runs)), ends)
    made, columns = zip(*(found[factor.name] for factor in factors), strict=True)
    if simplex.lows.any():
        name += f" in pseudo-components (total {tidy(simplex.total)})"
    return Design(kind, list(made), np.array(columns).T, name=name, mixture=names)
