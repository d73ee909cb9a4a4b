"""The search for an optimal design: coordinate exchange, after Meyer and Nachtsheim (1995).

Each run in turn gives way to the best of its neighbours, which differ from it in one factor, and
of some candidates from the whole region. A neighbour outside the region is moved onto its edge.
Once no exchange helps, a few runs are replaced at random and the search goes on from there. Its
effort is counted in operations and not in seconds, so a seed gives one design at any speed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from doe.designs.region import Region
from doe.numerics.autodiff import Array

Scored = tuple[float, Array]
"""A score, and the new runs that have it."""

_RIDGE = 1e-6
"""Added to the information matrix, so that a singular design can be improved too."""
_EFFORT = 1.2e6
"""For a small design, in units of roughly a microsecond."""
_AGREEING, _ROUNDS_IN_VAIN, _MOST_PASSES = 6, 15, 30
_NO_GAIN = 1e-4
_FINE_LEVELS = 21
_WORTH_FINE_LEVELS = 0.003
"""More levels are more trouble to run, so they must gain this share of efficiency."""
_RUNS_AT_ONCE = 32


@dataclass
class Exchange:
    """One search. A score is the logarithm of an efficiency, so higher is better."""

    region: Region
    features: Callable[[Array], Array]
    """The model's columns at some points, made orthonormal over the region."""
    criterion: str
    made: Array
    """The points that are in the design already."""
    blocks: Array
    """The columns of the blocks, with a row for each made run and then for each new one."""
    random: Generator
    spent: float = 0.0

    def best(self, grids: list[Array], pool: Array) -> Array:
        """Return the new runs, given some values of each factor and some points of the region."""
        count, ends = len(self.blocks) - len(self.made), list[Scored]()
        effort = _EFFORT * float(np.clip(count / 30, 1, 5))
        while self.spent < effort and not _agree(ends):
            start = pool[self.random.integers(len(pool), size=count)]
            ends.append(self._search(start, grids, pool, effort))
        best = max(ends, key=lambda end: round(end[0], 9))
        grids = [axis.grid(_FINE_LEVELS) for axis in self.region.axes]
        fine = self._search(best[1], grids, pool, self.spent + effort / 4)
        return fine[1] if fine[0] > best[0] + _WORTH_FINE_LEVELS else best[1]

    def _search(self, start: Array, grids: list[Array], pool: Array, effort: float) -> Scored:
        """Improve a design, and try again with a few runs replaced for as long as that helps."""
        current, count, in_vain = self._descent(start, grids, pool), len(start), 0
        while self.spent < effort and in_vain < _ROUNDS_IN_VAIN:
            kept = self.random.permutation(count) >= self.random.integers(2, 4 + count // 8)
            drawn = pool[self.random.integers(len(pool), size=count)]
            found = self._descent(np.where(kept[:, None], current[1], drawn), grids, pool)
            in_vain = 0 if found[0] > current[0] + _NO_GAIN else in_vain + 1
            current = found if found[0] > current[0] - 1e-9 else current
        return current

    def _rows(self, points: Array) -> Array:
        return np.hstack([self.features(np.vstack([self.made, points])), self.blocks])

    def _score(self, rows: Array) -> tuple[float, Array]:
        """Return the score of a model matrix, and the inverse of its information matrix."""
        information = rows.T @ rows + _RIDGE * np.eye(rows.shape[1])
        inverse, terms = np.linalg.inv(information), rows.shape[1] - self.blocks.shape[1]
        if self.criterion == "D":
            return float(np.linalg.slogdet(information)[1]) / terms, inverse
        return -float(np.log(np.trace(inverse[:terms, :terms]))), inverse

    def _descent(self, points: Array, grids: list[Array], pool: Array) -> Scored:
        """Exchange runs until that gains next to nothing. Return the score and the runs."""
        points, rows = points.copy(), self._rows(points)
        score, inverse = self._score(rows)
        # At an edge the neighbours are drawn at random, so one idle pass proves little.
        patience, idle = 2 if self.region.conditions else 1, 0
        for _ in range(_MOST_PASSES):
            for first in range(0, len(points), _RUNS_AT_ONCE):
                some = slice(first, first + _RUNS_AT_ONCE)
                self._improve(points[some], rows[len(self.made) :][some], inverse, grids, pool)
            before, (score, inverse) = score, self._score(rows)
            idle = idle + 1 if score < before + _NO_GAIN else 0
            if idle == patience:
                break
        return score, points

    def _improve(
        self, points: Array, rows: Array, inverse: Array, grids: list[Array], pool: Array
    ) -> None:
        """Exchange each of some runs for its best offer. Updates the first three arguments."""
        terms = rows.shape[1] - self.blocks.shape[1]
        drawn = int(np.clip(2000 // terms, 16, 128))
        pool = pool[self.random.choice(len(pool), min(drawn, len(pool)), replace=False)]
        near = self._neighbours(points, grids)
        features = self.features(np.vstack([pool, *near]))
        count = near.shape[1]
        offers = np.empty((len(pool) + count, rows.shape[1]))
        offers[: len(pool), :terms] = features[: len(pool)]
        for run, own in enumerate(features[len(pool) :].reshape(len(points), count, terms)):
            offers[len(pool) :, :terms], offers[:, terms:] = own, rows[run, terms:]
            gains = self._gains(offers, rows[run], inverse, terms)
            if gains[best := int(gains.argmax())] > 1e-7:
                for row, sign in ((offers[best], 1), (rows[run], -1)):  # Sherman and Morrison
                    image = inverse @ row
                    inverse -= image[:, None] * (image / (sign + row @ image))
                rows[run] = offers[best]
                points[run] = pool[best] if best < len(pool) else near[run, best - len(pool)]
        self.spent += 200 + len(points) * (40 + offers.size * (0.004 + terms / 8000))

    def _gains(self, offers: Array, old: Array, inverse: Array, terms: int) -> Array:
        """Return the share by which the criterion improves if each offer replaces a run."""
        images, image = offers @ inverse, inverse @ old
        new, both, spare = np.einsum("ij,ij->i", images, offers), images @ old, 1 - old @ image
        ratio = (1 + new) * spare + both**2  # of the determinants
        if self.criterion == "D":
            return np.asarray(ratio - 1)
        images, image = images[:, :terms], image[:terms]
        fall = spare * np.einsum("ij,ij->i", images, images) + 2 * both * (images @ image)
        fall -= (1 + new) * (image @ image)
        total = inverse.diagonal()[:terms].sum()
        return np.where(ratio > 1e-4, fall / (np.maximum(ratio, 1e-4) * total), 0.0)

    def _neighbours(self, points: Array, grids: list[Array]) -> Array:
        """Return each point with each factor set to each value of its grid, in a row of points.

        A neighbour that cannot be brought into the region is replaced by the point itself.
        """
        values = np.concatenate(grids)
        changed = np.repeat(np.eye(len(grids), dtype=bool), list(map(len, grids)), axis=0)
        near = np.where(changed, values[:, None], points[:, None])
        if not self.region.conditions:
            return near
        parents, effort = np.repeat(points, len(values), axis=0), self.region.effort
        moved = self._repaired(
            near.reshape(parents.shape), parents, np.tile(changed, (len(points), 1))
        )
        self.spent += self.region.effort - effort
        return np.where(self.region.allows(moved)[:, None], moved, parents).reshape(near.shape)

    def _repaired(self, near: Array, parents: Array, changed: Array) -> Array:
        """Bring neighbours into the region, each in one of three ways that is chosen at random.

        All the other factors make up for the changed one; or they do so along the edges that the
        parent is on; or only one of them does. If that fails, the changed one gives way too.
        """
        region, way = self.region, self.random.integers(3, size=(len(near), 1))
        inside = (region.low < parents) & (parents < region.high)
        partner = self.random.integers(near.shape[1], size=way.shape) == np.arange(near.shape[1])
        free = np.where(way == 0, True, np.where(way == 1, inside, partner)) & ~changed
        edges = (way == 1) & (region.gaps(parents) == 0)
        near = region.repaired(near, free, self.random, edges)
        failed = ~region.allows(near)
        near[failed] = region.repaired(
            near[failed], (free | changed)[failed], self.random, edges[failed]
        )
        return near


def _agree(ends: list[Scored]) -> bool:
    """Return whether so many searches have reached the best score that more would be in vain."""
    scores = np.array([score for score, _ in ends])
    return bool((scores > scores.max(initial=-np.inf) - _NO_GAIN).sum() >= _AGREEING)
