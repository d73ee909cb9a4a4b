"""Points of a region: candidates for a design's runs, and a uniform sample to average over."""

import numpy as np
from numpy.random import Generator

from doe.designs.region import Region
from doe.language.errors import InputError
from doe.numerics.autodiff import Array

_TRIES = 4096
_SAMPLE, _LEAST_SAMPLE, _MOST_BATCHES = 2**14, 2**11, 16
_SWEEPS = 12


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
    return np.asarray(points[np.unique(_keys(region, points), axis=0, return_index=True)[1]])


def _keys(region: Region, points: Array) -> Array:
    """Return the points in coded units, without their round-off."""
    coded = [x.scale.code(column) for x, column in zip(region.axes, points.T, strict=True)]
    return np.asarray(np.round(np.array(coded).T, 9) + 0.0)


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
    """Spread points over a region that is too thin to be hit by chance, by Metropolis steps.

    A step changes one factor, and as many others as it takes to keep the equalities.
    """
    points = starts[random.integers(len(starts), size=_LEAST_SAMPLE)]
    (count, factors), kept = points.shape, []
    for _ in range(_SWEEPS):
        for index, axis in enumerate(region.axes):
            trial = points.copy()
            if axis.is_range:  # the differences between the points are steps of the right size
                values = axis.scale.code(points[:, index])
                coded = values + random.permutation(values) - random.permutation(values)
                coded += random.normal(size=count) * 10 ** random.uniform(-3, 0, count)
                trial[:, index] = np.where(np.abs(coded) <= 1, axis.at(coded), points[:, index])
            else:
                trial[:, index] = random.choice(axis.choices, count)
            if region.equalities.any():
                order = random.random(points.shape) + ~region.ranges + (np.arange(factors) == index)
                free = order.argsort(axis=1).argsort(axis=1) < region.equalities.sum()
                equalities = [each for each in region.conditions if each.is_equality]
                trial = Region(region.factors, equalities).repaired(trial, free, random)
            points = np.where(region.allows(trial)[:, None], trial, points)
        kept.append(points)
    return np.vstack(kept[_SWEEPS // 2 :])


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
