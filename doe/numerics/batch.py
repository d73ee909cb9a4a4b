"""Functions that split a batch of points into parts, and merge the results again."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num

_Same = TypeVar("_Same", Array, Num)
_MANY = 10_000


def width_of(*arrays: Num) -> int:
    """The number of points in the widest of the arrays."""
    return int(max(x.shape[-1] for x in arrays))


def columns(x: _Same, points: Array) -> _Same:
    """`x` at some of its points. A value that all points share stays as it is."""
    shape = ad.value(x).shape
    return x if shape[-1:] in ((), (1,)) else x[..., points]


def distinct(keys: Array) -> tuple[Array, Array]:
    """The index of the first of each distinct column, and which of those each column equals."""
    if (keys == keys[:, :1]).all():
        return np.zeros(1, dtype=int), np.zeros(keys.shape[1], dtype=int)
    if keys.shape[1] > _MANY and keys.itemsize in (1, 4, 8) and _have_distinct_hashes(keys):
        return np.arange(keys.shape[1]), np.arange(keys.shape[1])
    columns = np.ascontiguousarray(keys.T)
    written = columns.view(np.dtype((np.void, columns[0].nbytes))).ravel().tolist()
    first_of = dict(zip(reversed(written), range(len(written) - 1, -1, -1), strict=True))
    if len(first_of) == len(written):
        return np.arange(len(written)), np.arange(len(written))
    first, which = np.unique(list(map(first_of.__getitem__, written)), return_inverse=True)
    return first, which


def _have_distinct_hashes(keys: Array) -> bool:
    """Whether hashes prove that no two columns are equal. A dict needs far more memory."""
    hashes = np.zeros(keys.shape[1], dtype=np.uint64)
    for row in keys:
        hashes ^= row.view(f"u{keys.itemsize}")
        hashes *= np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(32)
    hashes.sort()
    return bool((hashes[1:] != hashes[:-1]).all())


def groups(keys: Array) -> list[Array]:
    """The indices of the points, in groups that have equal columns in a (keys, points) array."""
    first, which = distinct(keys)
    if len(first) == 1:
        return [np.arange(len(which))]
    return np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])


def chunks(points: Array, size: int) -> list[Array]:
    """The points in consecutive groups of at most `size`."""
    size = max(1, size)
    return [points[start : start + size] for start in range(0, len(points), size)]


def merge(parts: Sequence[Array], results: Sequence[Num]) -> Num:
    """One array from the results of parts that together hold each point once."""
    if len(parts) == 1:
        return results[0]
    full = [
        ad.broadcast_to(result, (*result.shape[:-1], len(points)))
        for points, result in zip(parts, results, strict=True)
    ]
    return ad.concatenate(full, axis=-1)[..., np.argsort(np.concatenate(parts))]


def in_parts(parts: Sequence[Array], solve: Callable[..., Num], *arrays: Num) -> Num:
    """Call `solve` on each part of the arrays' points, and merge the results."""
    if len(parts) == 1:
        return solve(*arrays)
    return merge(parts, [solve(*(columns(x, points) for x in arrays)) for points in parts])
