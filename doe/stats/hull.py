"""The convex hull of some points, in any dimension. Its facets are never listed."""

import numpy as np

from doe.numerics.autodiff import Array

_ROUND_OFF = 1e-11
_AT_ONCE = 100


class Hull:
    """The points are in rows, and each coordinate should span about 1. The hull may be flat."""

    def __init__(self, points: Array) -> None:
        self._points = np.unique(points, axis=0)
        self.centre: Array = self._points.mean(axis=0)

    def nearest(self, points: Array) -> Array:
        """Return the point of the hull that is nearest to each. One that is inside is unchanged."""
        return np.array([self._nearest(point) for point in points]).reshape(points.shape)

    def holds(self, points: Array) -> Array:
        return np.asarray(np.abs(self.nearest(points) - points).max(axis=1) < 1e3 * _ROUND_OFF)

    def _nearest(self, point: Array) -> Array:
        """Of many points, use a few, and add those that lie beyond the plane through the answer."""
        used = np.arange(len(self._points)) < _AT_ONCE
        while True:
            found = _nearest_combination(self._points[used], point)
            if (distance := np.linalg.norm(point - found)) < _ROUND_OFF:
                return point
            normal = (point - found) / distance
            beyond = self._points @ normal - found @ normal
            if not len(rows := np.flatnonzero((beyond > _ROUND_OFF) & ~used)):
                return found
            count = min(_AT_ONCE, len(rows))
            used[rows[np.argpartition(-beyond[rows], count - 1)[:count]]] = True


def _nearest_combination(vertices: Array, point: Array) -> Array:
    """Return the convex combination of some vertices that is nearest to a point.

    The weights w ≥ 0 that minimise |Σ w (vertex − point)|² + (Σ w − 1)² are a multiple of its
    weights, so non-negative least squares finds it.
    """
    from scipy.optimize import nnls

    system = np.vstack([(vertices - point).T, np.ones(len(vertices))])
    weights = nnls(system, np.eye(len(system))[-1], maxiter=100 * len(vertices))[0]
    return np.asarray(weights @ vertices / weights.sum())
