"""Improves the real axes of a point: along one axis by grids, and along all by their gradient."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from doe.numerics.autodiff import Array
from doe.search.archive import Aim, Archive

_ZOOM, _NARROWEST = 9, 1e-9
_STEP, _INSIDE, _MOST_ITERATIONS = 1e-6, 1e-10, 80
_NO_VALUE = 1e6


def along_axis(
    archive: Archive, aim: Aim, row: int, index: int, grid: int, valleys: int, zooms: int = 30
) -> int:
    """Scan one real axis through a point, and zoom in on the best few local minima.

    It only compares values, so jumps, corners and the edge of a constraint do no harm.
    """
    axis, origin = archive.space.axes[index], archive.space.inside(archive.points[row])

    def visit(values: Array) -> Array:
        points = np.tile(origin, (values.size, 1))
        points[:, index] = values.ravel()
        return archive.visit(points).reshape(values.shape)

    shares = np.linspace(0, 1, grid)
    grids = [axis.at(shares), origin[index : index + 1]]
    if axis.log and grid > 100:  # a log scale alone is coarse at the high end
        grids.append(replace(axis, log=False).at(shares))
    values = np.unique(np.concatenate(grids))
    rows = visit(values)
    rank = np.pad(np.argsort(archive.order(rows, aim)), 1, constant_values=len(rows))
    lowest = np.flatnonzero((rank[1:-1] < rank[:-2]) & (rank[1:-1] < rank[2:]))
    lowest = lowest[np.argsort(rank[lowest + 1])][:valleys]
    found, brackets = [row, *rows[lowest]], [_around(values, place) for place in lowest.tolist()]
    for zoom in range(zooms):
        brackets = [x for x in brackets if x[2] - x[0] > _NARROWEST * abs(x[1]) and x[0] < x[2]]
        if not brackets:
            break
        fine = np.array([np.interp(np.linspace(0, 2, _ZOOM), (0, 1, 2), x) for x in brackets])
        visited = visit(fine)
        places = [archive.order(each, aim)[0] for each in visited]
        leaders = np.array([each[place] for each, place in zip(visited, places, strict=True)])
        found += leaders.tolist()
        kept = archive.order(leaders, aim)[: valleys if zoom < 4 else 2]
        brackets = [_around(fine[each], places[each]) for each in kept]
    return archive.best(np.array(found), aim)


def _around(values: Array, place: int) -> tuple[float, float, float]:
    """Return a value between the next lower and the next higher one."""
    middle = values[place]
    lower, higher = values[values < middle], values[values > middle]
    return lower.max() if len(lower) else middle, middle, higher.min() if len(higher) else middle


class _Stuck(Exception):
    """The gradient cannot be had, since the neighbours of a point have no value."""


def by_gradient(archive: Archive, aim: Aim, row: int) -> int:
    """Descend from a point by sequential quadratic programming, and return the best row met.

    The gradient is by central differences, whose points are one batch.
    """
    from scipy.optimize import minimize

    real, origin = archive.space.real, archive.space.inside(archive.points[row])
    axes, met = [archive.space.axes[index] for index in real], [row]
    scale = abs(archive.losses(np.array([row]))[0, aim.objective]) or 1.0
    if not np.isfinite(scale):
        return row
    equal = np.flatnonzero(~np.isnan(archive.gaps(np.array([row]))[0]))

    def scored(shares: Array) -> tuple[Array, Array]:
        """Return the rows, and for each its loss and the slack of each constraint."""
        if not np.isfinite(shares).all():
            raise _Stuck
        points = np.tile(origin, (len(shares), 1))
        points[:, real] = np.column_stack([x.at(y) for x, y in zip(axes, shares.T, strict=True)])
        rows = archive.visit(points)
        loss = archive.losses(rows)[:, aim.objective] / scale
        slack = -archive.excess(rows, aim) - _INSIDE
        slack[:, equal] = archive.gaps(rows)[:, equal]
        return rows, np.arcsinh(np.column_stack([loss, slack]))  # they may be off by decades

    def values(shares: Array) -> Array:
        rows, (found,) = scored(shares[None])
        met.append(rows[0])
        bad = np.append(_NO_VALUE, np.full(len(found) - 1, -_NO_VALUE))
        return np.where(np.isfinite(found), found, bad)

    def slopes(shares: Array) -> Array:
        ends = [np.clip(shares + sign * _STEP * np.eye(len(real)), 0, 1) for sign in (1, -1)]
        above, below = np.split(scored(np.vstack(ends))[1], 2)
        if not np.isfinite([above, below]).all():
            raise _Stuck
        return np.ascontiguousarray((above - below).T / np.diag(ends[0] - ends[1]))

    start = np.array([axis.share(origin[index]) for axis, index in zip(axes, real, strict=True)])
    others = np.setdiff1d(np.arange(archive.excess(np.array([row]), aim).size), equal)
    constraints = [
        {"type": kind, "fun": lambda x, at: values(x)[at], "jac": lambda x, at: slopes(x)[at]}
        | {"args": (columns + 1,)}
        for kind, columns in (("eq", equal), ("ineq", others))
        if len(columns)
    ]
    with suppress(_Stuck):
        end = minimize(
            lambda x: values(x)[0],
            start,
            jac=lambda x: slopes(x)[0],
            method="SLSQP",
            bounds=[(0, 1)] * len(real),
            constraints=constraints,
            options={"ftol": 1e-14, "maxiter": _MOST_ITERATIONS},
        ).x
        values(np.where(end < _INSIDE, 0, np.where(end > 1 - _INSIDE, 1, end)))
    return archive.best(np.array(met), aim)
