"""The region that the runs of a table cover, and the axes along which it is searched.

The search has a box, and each point of it stands for the nearest one of the region. So it needs no
constraint for the region, and whatever it reports lies inside.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from doe.analyses.fitted_optimum.cells import cells_of
from doe.analyses.fitted_optimum.predictor import Settings, column_of
from doe.analyses.optimization.decisions import Decisions
from doe.analyses.optimization.result import Decision
from doe.campaign.records import Record
from doe.designs.design import Design, Factor, tidy
from doe.designs.mixtures import total_of
from doe.numerics.autodiff import Array
from doe.search.space import Space
from doe.stats.hull import Hull

_MARGIN = 0.2
"""The box is this much wider than the hull, so that a corner of the hull is easy to hit."""
_EDGE, _ROUND_OFF = 1e-4, 1e-12


class Region:
    """A factor is `in_hull`, among the `cells`, `free` in its range or its levels, or constant."""

    def __init__(self, design: Design, terms: Iterable[list[str]]) -> None:
        """A factor of the design is a range if it has ends. `terms` must have no empty cell."""
        self.factors: dict[str, Factor] = {}
        """They have only the levels of these runs."""
        self.held = ["blocks"] * (design.blocks is not None) + ["covariates"] * bool(
            design.covariates
        )
        numbers = {}
        for factor, column in zip(design.factors, design.runs.T, strict=True):
            present, numbers[factor.name] = np.unique(column, return_inverse=True)
            levels = [factor.levels[level] for level in present]
            ends = (min(levels), max(levels)) if factor.ends and len(levels) > 1 else None
            self.factors[factor.name] = replace(factor, levels=levels, ends=ends)
        varied = [each for each in self.factors.values() if len(each.levels) > 1]
        self.components = [each.name for each in varied if each.name in design.mixture]
        continuous = [x for x in varied if x.name in design.mixture or (x.ends and x.levels[2:])]
        self.cells = cells_of(
            {x.name: numbers[x.name] for x in varied if x not in continuous}, terms
        )
        self.factors |= {name: replace(self.factors[name], ends=None) for name in self.cells.names}
        runs = {x.name: column_of(x.levels)[numbers[x.name]] for x in continuous}
        if self.components:
            amounts = np.column_stack([runs[name] for name in self.components])
            amounts *= (total_of(amounts) / amounts.sum(axis=1))[:, None]
            runs |= dict(zip(self.components, amounts.T, strict=True))
        self.in_hull = [each for each in continuous if not each.integer]
        if self.in_hull and not self.components and _has_every_corner(self._shares(runs)):
            self.in_hull = []
        self._hull = Hull(self._shares(runs)) if self.in_hull else None
        self.free = [x for x in varied if x not in self.in_hull and x.name not in self.cells.names]

    def decisions(self) -> Decisions:
        """Return the axes: the hull's first, then the free factors', and one for all the cells."""
        wide = self._at(np.repeat([[-_MARGIN], [1 + _MARGIN]], len(self.in_hull), axis=1))
        axes = [replace(each, levels=wide[each.name].tolist()) for each in self.in_hull]
        axes += [
            replace(each, levels=list(each.ends)) if each.ends else _choice(each, len(each.levels))
            for each in self.free
        ]
        axes += [_choice(self.factors[x], len(self.cells.allowed)) for x in self.cells.names[:1]]
        return _Axes(axes, self)

    def nearest(self, points: Array, inwards: Array | None = None) -> Array:
        """Return the points of the region that some points of the search stand for.

        They may be moved `inwards`, by these shares of the way to the centre of the hull.
        """
        if self._hull is None:
            return points
        own, others = np.split(points, [len(self.in_hull)], axis=1)
        shares = self._shares({x.name: y for x, y in zip(self.in_hull, own.T, strict=True)})
        moved = self._hull.nearest(shares)
        if inwards is not None:
            moved = moved + inwards[:, None] * (self._hull.centre - moved)
        levels = np.column_stack(list(self._at(moved).values()))
        return np.hstack([np.where(moved == shares, own, levels), others])

    def settings(self, points: Array) -> dict[str, Array]:
        """Return the level of every factor at some points of the search."""
        numbers = dict.fromkeys(self.factors, np.zeros(len(points), dtype=int))
        columns = iter(self.nearest(points).T)
        found = {factor.name: next(columns) for factor in self.in_hull}
        for factor in self.free:
            (found if factor.ends else numbers)[factor.name] = next(columns)
        for column in columns:
            numbers |= zip(self.cells.names, self.cells.allowed[column.astype(int)].T, strict=True)
        return {
            name: found[name] if name in found else column_of(x.levels)[numbers[name].astype(int)]
            for name, x in self.factors.items()
        }

    def holds(self, settings: Settings) -> Array:
        """Return whether settings are in the hull and in an allowed cell."""
        inside = np.ones(len(next(iter(settings.values()))), dtype=bool)
        if self._hull:
            inside &= self._hull.holds(self._shares(settings))
        for_cells = [self.factors[name] for name in self.cells.names]
        if for_cells:
            allowed = set(map(tuple, self.cells.allowed.tolist()))
            numbers = (map(x.levels.index, settings[x.name].tolist()) for x in for_cells)
            inside &= [cell in allowed for cell in zip(*numbers, strict=True)]
        return inside

    def is_on_edge(self, settings: Settings) -> bool:
        """Return whether a setting is on the hull. A component that is absent makes no edge."""
        if self._hull is None:
            return False
        shares = self._shares(settings)
        beyond = self._at(shares + _EDGE * (shares - self._hull.centre))
        if self.components:
            amounts = np.array([beyond[name] for name in self.components])
            kept = np.maximum(amounts, 0)
            kept *= amounts.sum(axis=0) / kept.sum(axis=0)
            beyond |= zip(self.components, kept, strict=True)
        return not self._hull.holds(self._shares(beyond)).all()

    def described(self, best: Record | None) -> list[Decision]:
        """Return what could be chosen. Only a free factor is said to be at an end."""
        found = []
        for each in self.factors.values():
            if each.ends is None:
                found.append(Decision(name=each.name, kind="choices", levels=list(each.levels)))
                continue
            own = best["factors"][each.name] if best and each in self.free else np.nan
            end = dict(zip(each.ends, ("low", "high"), strict=True)).get(own)
            kind = "whole numbers" if each.integer else "range"
            found.append(Decision(name=each.name, kind=kind, levels=list(each.ends), at_end=end))
        return found

    def _at(self, shares: Array) -> dict[str, Array]:
        """The inverse of `_shares`. The ends and the middle are exact, since they may be 0."""
        for exact in (0.0, 0.5, 1.0):
            shares = np.where(np.abs(shares - exact) < _ROUND_OFF, exact, shares)
        return {x.name: x.decode(2 * y - 1) for x, y in zip(self.in_hull, shares.T, strict=True)}

    def _shares(self, settings: Settings) -> Array:
        return np.column_stack([(x.code(settings[x.name]) + 1) / 2 for x in self.in_hull])


@dataclass(frozen=True)
class _Axes(Decisions):
    region: Region

    @cached_property
    def space(self) -> Space:
        return _Space(Decisions(self.factors).space.axes, self.region)

    def levels(self, points: Array) -> dict[str, list[Any]]:
        factors = self.region.factors
        return {x: levels_of(factors[x], y) for x, y in self.region.settings(points).items()}


@dataclass(frozen=True)
class _Space(Space):
    region: Region

    def inside(self, point: Array) -> Array:
        return np.asarray(self.region.nearest(point[None])[0])

    def sample(self, count: int, random: np.random.Generator) -> Array:
        """With many factors, nearly all of the box stands for the edge of the hull."""
        points = super().sample(count, random)
        return self.region.nearest(points, np.maximum(random.uniform(-0.5, 1, len(points)), 0))


def levels_of(factor: Factor, column: Array) -> list[Any]:
    """Return levels as the results hold them, without the round-off of decoding."""
    typed = {level: level for level in factor.levels}
    return [typed[x] if x in typed else tidy(float(f"{x:.13g}")) for x in column.tolist()]


def _choice(factor: Factor, count: int) -> Factor:
    """Return an axis whose values are the numbers of some choices."""
    return Factor(factor.name, list(map(str, range(count))), factor.location)


def _has_every_corner(shares: Array) -> bool:
    corners = shares[(np.minimum(shares, 1 - shares) < _ROUND_OFF).all(axis=1)]
    return bool(len(np.unique(corners.round(), axis=0)) == 2 ** shares.shape[1])
