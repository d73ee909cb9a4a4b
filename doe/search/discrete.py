"""Searches among more combinations of whole numbers than can be listed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from doe.numerics.autodiff import Array
from doe.search.archive import Aim, Archive
from doe.stats.dominance import non_dominated

_POPULATION, _MOST_GENERATIONS, _PATIENCE = 60, 300, 30
_EACH_SIDE = 12


def evolve(archive: Archive, aim: Aim, random: np.random.Generator, evaluations: int) -> int:
    """Run scipy's differential evolution until it stalls or has spent some evaluations."""
    from scipy.optimize import NonlinearConstraint, differential_evolution

    space, last = archive.space, len(archive) + evaluations
    leaders: list[int] = []

    def rows(shares: Array) -> Array:
        return archive.visit(space.at(shares.reshape(len(space.axes), -1).T))

    def loss(shares: Array) -> Array:
        return np.asarray(np.clip(archive.losses(rows(shares))[:, aim.objective], -1e150, 1e150))

    def violation(shares: Array) -> Array:
        found = np.minimum(archive.violation(rows(shares), aim), 1e150)
        return np.asarray(found[None] if shares.ndim > 1 else found)

    def is_done(intermediate_result: Any) -> bool:
        leaders.append(archive.best(archive.rows, aim))
        return len(archive) >= last or leaders[-1] in leaders[:-_PATIENCE]

    differential_evolution(
        loss,
        [(0, 1)] * len(space.axes),
        maxiter=_MOST_GENERATIONS,
        tol=0,
        rng=random,
        callback=is_done,
        polish=False,
        init=random.random((_POPULATION, len(space.axes))),
        updating="deferred",
        constraints=NonlinearConstraint(violation, -np.inf, 0),
        vectorized=True,
    )
    return archive.best(archive.rows, aim)


def descend(archive: Archive, aim: Aim, row: int, random: np.random.Generator) -> int:
    """Move to the best neighbour until no change of one or two whole axes is better."""
    while True:
        for pairs in (None, random):
            near = archive.visit(archive.space.neighbours(archive.points[row], pairs))
            if (better := archive.best(np.append(row, near), aim)) != row:
                break
        else:
            return row
        row = better


def widen_front(archive: Archive, random: np.random.Generator) -> None:
    """Find the front of several objectives."""
    _pareto_local_search(archive, lambda: archive.front(archive.rows), random)


def along_constraints(archive: Archive, aim: Aim, random: np.random.Generator) -> int:
    """Find the best trade-offs of the loss and the tightest constraint, on each side of its bound.

    Often one large part must be paid for by several small ones, which no exchange of two does.
    """

    def near_the_bound() -> Array:
        rows = archive.rows[np.isfinite(archive.violation(archive.rows, aim))]
        excess = archive.excess(rows, aim)
        tightest = np.where((excess > 0).any(1), np.maximum(excess, 0).sum(1), excess.max(1))
        front = non_dominated(np.column_stack([archive.losses(rows)[:, aim.objective], tightest]))
        edge = int((tightest[front] <= 0).sum())
        return np.asarray(rows[front[max(edge - _EACH_SIDE, 0) : edge + _EACH_SIDE]])

    if archive.excess(archive.rows[:1], aim).size:
        _pareto_local_search(archive, near_the_bound, random)
    return archive.best(archive.rows, aim)


def _pareto_local_search(
    archive: Archive, front: Callable[[], Array], random: np.random.Generator
) -> None:
    """Examine the neighbours of a front until it no longer changes."""
    singly: set[int] = set()
    in_pairs: set[int] = set()
    while True:
        rows = front().tolist()
        done, pairs = (in_pairs, random) if singly.issuperset(rows) else (singly, None)
        if not (waiting := [row for row in rows if row not in done]):
            return
        done.update(waiting)
        near = [archive.space.neighbours(archive.points[row], pairs) for row in waiting]
        archive.visit(random.permutation(np.vstack(near)))  # a budget then cuts it evenly
