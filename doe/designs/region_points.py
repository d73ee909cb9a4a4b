"""Points of a region: candidates for a design's runs, and a uniform sample to average over."""

import numpy as np
from numpy.random import Generator

from doe.designs.region import Region
from doe.language.errors import InputError
from doe.numerics.autodiff import Array

_TRIES = 4096
_SAMPLE, _LEAST_SAMPLE, _MOST_BATCHES = 2**14, 2**11, 16
_WALKERS, _STEPS, _STEPS_FOR_A_FACTOR, _MOST_MISSES = 1024, 32, 12, 6


def candidates(region: Region, grids: list[Array], random: Generator) -> Array:
    """Return distinct points of the region, from a grid. Those outside are moved to its edge.

    A point that moves in only a few factors, from a corner, lands on a vertex.
    """
    points = np.array([random.choice(grid, _TRIES) for grid in grids]).T
    if not region.conditions:
        return np.asarray(np.unique(points, axis=0))
    high = random.random(points.shape) < random.random((_TRIES, 1))
    corners = np.where(region.ranges, np.where(high, region.high, region.low), points)
    points = np.vstack([points, corners])
    free = random.random(points.shape) < random.random((len(points), 1))
    points = region.repaired(region.repaired(points, free, random), region.ranges, random)
    points = points[region.allows(points)]
    keys = np.round(_coded(region, points), 9) + 0.0  # without round-off, and without -0
    return np.asarray(points[np.unique(keys, axis=0, return_index=True)[1]])


def _coded(region: Region, points: Array) -> Array:
    return np.array(
        [x.scale.code(column) for x, column in zip(region.axes, points.T, strict=True)]
    ).T


def uniform_sample(region: Region) -> Array:
    """Return points that cover the region evenly. Refuses a region in which none is found.

    They are the same for any seed, so that two designs are judged by the same average.
    """
    sample = _by_rejection(region) if region.all_points is None else region.all_points
    if region.all_points is None and len(sample) < _LEAST_SAMPLE:
        random = np.random.default_rng(0)
        starts = np.vstack([sample, _some_points(region, random)])
        if len(starts):
            return _by_walking(region, starts, random)
    if not len(sample):
        raise _empty(region)
    return sample


def _by_rejection(region: Region) -> Array:
    """Return those Sobol points of the box, or of a mixture's simplex, that are in the region."""
    from scipy.stats import qmc

    sequence, kept = qmc.Sobol(len(region.axes), seed=0), []
    for _ in range(_MOST_BATCHES):
        quantiles = sequence.random(_SAMPLE)
        points = region.in_box(quantiles)
        if region.mixture and region.continuous[region.mixture[0]].all():
            parts, total = region.mixture
            cuts = np.sort(quantiles[:, parts[1:]], axis=1)
            shares, lows = np.diff(cuts, axis=1, prepend=0, append=1), region.low[parts]
            points[:, parts] = lows + shares * (total - lows.sum())
            points = points[((region.low <= points) & (points <= region.high)).all(axis=1)]
        kept.append(points[region.allows(points)])
        if sum(map(len, kept)) >= _SAMPLE:
            break
    return np.vstack(kept)


def _some_points(region: Region, random: Generator) -> Array:
    if region.all_points is not None:
        return region.all_points
    inner = region.in_box(random.random((_TRIES, len(region.axes))))
    inner = region.repaired(inner, region.ranges, random)
    outer = candidates(region, [axis.grid(5) for axis in region.axes], random)
    return np.vstack([inner[region.allows(inner)], outer])


def _by_walking(region: Region, starts: Array, random: Generator) -> Array:
    """Spread points over a region that is too thin to be hit by chance, by hit-and-run steps.

    A step goes along one factor, or along the difference between two other points. The latter
    suits a region of any shape, and keeps to a linear equality.
    """
    points = starts[random.integers(len(starts), size=_WALKERS)]
    for _ in range(3):  # a walk is slow to leave a vertex, so it starts further in
        halfway = (_coded(region, random.permutation(points)) - _coded(region, points)) / 2
        points = _first_inside(region, points, halfway, random, lowest=0.0)
    factors, kept = len(region.axes), []
    for _ in range(_STEPS + _STEPS_FOR_A_FACTOR * factors):
        coded = _coded(region, points)
        direction = 4 * (random.permutation(coded) - random.permutation(coded))
        index = random.integers(factors)
        if not region.ranges[index]:
            trial = points.copy()
            trial[:, index] = random.choice(region.axes[index].choices, len(points))
            trial = _on_equalities(region, trial, random)
            points = np.where(region.allows(trial)[:, None], trial, points)
        elif not region.equalities.any():
            direction[random.random(len(points)) < 0.5] = 2 * np.eye(factors)[index]
        points = _first_inside(region, points, direction, random)
        kept.append(points)
    return np.vstack(kept[len(kept) // 2 :: len(kept) // 32])


def _first_inside(
    region: Region, points: Array, direction: Array, random: Generator, lowest: float = -1.0
) -> Array:
    """Move each point along its line by slice sampling: a miss shortens the line."""
    points, coded, rows = points.copy(), _coded(region, points), np.arange(len(points))
    low = lowest * random.random(len(points))
    high = low + 1
    for _ in range(_MOST_MISSES):
        step = random.uniform(low, high)
        moved = coded[rows] + step[:, None] * direction[rows] * region.ranges
        trial = points[rows]
        for v in np.flatnonzero(region.ranges):
            trial[:, v] = region.axes[v].at(np.clip(moved[:, v], -1, 1))
        trial = _on_equalities(region, trial, random)
        hit = (np.abs(moved) <= 1 + 1e-9).all(axis=1) & region.allows(trial)
        points[rows[hit]] = trial[hit]
        low, high = np.where(step < 0, step, low)[~hit], np.where(step < 0, high, step)[~hit]
        if not len(rows := rows[~hit]):
            break
    return points


def _on_equalities(region: Region, points: Array, random: Generator) -> Array:
    if not region.equalities.any():
        return points
    return region.on_equalities.repaired(points, region.ranges, random)


def _empty(region: Region) -> InputError:
    """Return the error that names a smallest set of conditions that cannot be met together."""
    needed = region.conditions
    for condition in region.conditions:
        others = [each for each in needed if each is not condition]
        rest = Region(region.factors, others)
        if others and not len(_some_points(rest, np.random.default_rng(0))):
            needed = others
    listed = " and ".join(f'"{each.text}"' for each in needed)
    together = " together" if len(needed) > 1 else ""
    cause = f"found no setting within the factors' levels that meets {listed}{together}"
    return InputError(cause, needed[-1].location, "relax a condition, or widen the levels")
