"""The region of blends that an experiment covers, and the lines and planes through it."""

import numpy as np

from doe.numerics.autodiff import Array

_ROUND_OFF = 1e-9
_RINGS, _AROUND = 14, 60
# The facets of a hull multiply with each dimension. These are the most blends for so many parts.
_HULL_AFFORDABLE = {3: 10**7, 4: 10**6, 5: 2000, 6: 300, 7: 100}


class BlendRegion:
    """The convex hull of some blends; where that is too costly, each component's range."""

    def __init__(self, blends: Array) -> None:
        from scipy.spatial import ConvexHull, QhullError

        count = blends.shape[1]
        self.is_hull = count == 2
        # Each row is a limit. Proportions sum to 1, so a blend x is inside if limits @ x <= 0.
        self._limits = np.vstack(
            [
                blends.min(axis=0)[:, None] - np.eye(count),
                np.eye(count) - blends.max(axis=0)[:, None],
            ]
        )
        if len(blends) <= _HULL_AFFORDABLE.get(count, 0):
            try:
                facets = np.unique(ConvexHull(blends[:, :-1]).equations.round(12), axis=0)
            except QhullError:  # the blends are nearly flat
                return
            self._limits = np.pad(facets[:, :-1], ((0, 0), (0, 1))) + facets[:, -1:]
            self.is_hull = True

    def holds(self, blend: Array) -> bool:
        return bool((self._limits @ blend <= _ROUND_OFF).all())

    def cox_line(self, reference: Array, component: int, points: int) -> Array:
        """Return blends across the region, in which the other components keep their ratios."""
        step = np.eye(len(reference))[component] - reference
        rates, room = self._limits @ step, -self._limits @ reference
        low = (room[rates < -_ROUND_OFF] / rates[rates < -_ROUND_OFF]).max()
        high = (room[rates > _ROUND_OFF] / rates[rates > _ROUND_OFF]).min()
        return _tidy(reference + np.linspace(low, high, points)[:, None] * step)

    def outline(self, reference: Array, three: list[int]) -> Array:
        """Return the corners, in order, of the region in which only three components vary."""
        corners = np.tile(reference, (3, 1))
        corners[:, three] = reference[three].sum() * np.eye(3)
        for limit in self._limits:  # Sutherland and Hodgman's clipping
            beyond = corners @ limit
            if (outside := beyond > _ROUND_OFF).any():
                kept = []
                for i in range(len(corners)):
                    if outside[i - 1] != outside[i]:
                        share = beyond[i - 1] / (beyond[i - 1] - beyond[i])
                        kept.append(corners[i - 1] + share * (corners[i] - corners[i - 1]))
                    if not outside[i]:
                        kept.append(corners[i])
                corners = np.array(kept)
        return _tidy(corners)


def filling(outline: Array) -> Array:
    """Return points that cover a convex polygon, in rings about its centre."""
    steps = max(_AROUND // len(outline), 1)
    edges = np.linspace(outline, np.roll(outline, -1, axis=0), steps, endpoint=False)
    border, centre = np.vstack(list(edges)), outline.mean(axis=0)
    rings = [centre + share * (border - centre) for share in np.linspace(0, 1, _RINGS + 1)]
    return np.unique(_tidy(np.vstack(rings)), axis=0)


def _tidy(blends: Array) -> Array:
    """Remove round-off, so that a component that is absent is exactly 0."""
    return np.asarray(np.maximum(blends.round(10), 0.0) + 0.0)
