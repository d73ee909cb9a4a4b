"""Adaptive integration over time on a log scale, for a whole batch of points at once.

Method: a Gauss-Lobatto rule of 13 nodes, on panels that are halved until it converges.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.numerics.distributions import TIE
from doe.numerics.errors import NumericalError

# Lobatto's rule looks at a panel's ends, where Gauss's would miss a jump.
_LEGENDRE = np.polynomial.Legendre.basis(12)
_NODES = np.concatenate([[-1.0], np.real(_LEGENDRE.deriv().roots()), [1.0]])
_WEIGHTS = 2 / (12 * 13 * _LEGENDRE(_NODES) ** 2)
_WIDEST_PANEL = 5.0  # in natural logarithms of time
_MAX_HALVINGS = 44
_JUMP_HALVINGS = 22  # a panel that still has not converged holds a jump
_MAX_PANELS = 40_000
_NEGLIGIBLE = 1e-130  # chains drop probabilities below 1e-150
_SLACK = 100  # how far round-off may keep the error above the tolerance


@cache
def gauss_rule(order: int) -> tuple[Array, Array]:
    """The nodes and weights of the Gauss-Legendre rule on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def integrate(
    integrand: Callable[[Array], Num],
    edges: Array,
    tolerance: float = 1e-11,
    running: bool = False,
    judged: int | None = None,
) -> Num:
    """The integrals of non-negative functions between consecutive edges.

    `integrand` maps times (times, points) to (functions, times, points). `edges` is (edges,
    points), positive and sorted, and holds every kink. The result is (functions, edges - 1,
    points). Each panel is halved until the rule on it agrees with the rule on its halves,
    relative to the whole integral or, if `running`, to the integral up to its segment.
    Only the first `judged` functions need to converge.
    """
    left, ratio = edges[:-1], np.diff(edges, axis=0) / edges[:-1]
    span = np.where(ratio < 1, np.log1p(ratio), np.diff(np.log(edges), axis=0))
    segments = len(span)
    margin = np.minimum(2 * TIE, span / 2)  # keeps a kink's other side out of the segment
    inner_left, inner_right = left * (1 + margin), edges[1:] * (1 - margin)
    pieces = np.maximum(np.ceil(span.max(axis=1) / _WIDEST_PANEL), 1).astype(int)
    segment = np.repeat(np.arange(segments), pieces)
    size = 1 / pieces[segment]
    begin = (np.arange(len(segment)) - (np.cumsum(pieces) - pieces)[segment]) * size

    def rule(segment: Array, begin: Array, size: Array) -> Num:
        position = begin[:, None] + size[:, None] * (_NODES + 1) / 2
        half_step = np.exp(position[:, :, None] * span[segment][:, None] / 2)
        times = left[segment][:, None] * half_step * half_step  # the full step may overflow
        weights = times * (size[:, None] * span[segment])[:, None] * (_WEIGHTS / 2)[:, None]
        times = np.clip(times, inner_left[segment][:, None], inner_right[segment][:, None])
        values = integrand(times.reshape(-1, edges.shape[1]))
        values = values.reshape(len(values), len(segment), len(_NODES), -1)
        return ad.weigh(values, weights).sum(2).transpose(1, 0, 2)

    coarse = ad.value(rule(segment, begin, size))
    total: Num = ad.ZERO
    for halvings in range(_MAX_HALVINGS + 1):
        count = len(segment)
        segment, size = np.tile(segment, 2), np.tile(size / 2, 2)
        begin = np.concatenate([begin, begin + size[:count]])
        halves = rule(segment, begin, size)
        fine = ad.value(halves)
        sums = ad.value(total) + ad.sum_rows(fine, segment, segments)
        scale = np.cumsum(sums, axis=0)[segment[:count]] if running else sums.sum(axis=0)
        error = (np.abs(fine[:count] + fine[count:] - coarse) / (scale + _NEGLIGIBLE))[:, :judged]
        done = np.tile((error <= tolerance).all(axis=(1, 2)), 2)
        if halvings == _MAX_HALVINGS or count > _MAX_PANELS or np.isnan(error).any():
            if not (error.sum(axis=0) <= _SLACK * tolerance).all():
                raise NumericalError(
                    "an integral over time did not converge",
                    "look for a distribution with an extreme shape or almost no spread",
                )
            done[:] = True
        if halvings > _JUMP_HALVINGS:
            halves = ad.without_derivative(halves, True)
        finished = np.flatnonzero(done)
        total = total + ad.sum_by(halves[finished], segment[finished], segments)
        segment, begin, size, coarse = segment[~done], begin[~done], size[~done], fine[~done]
        if not len(segment):
            break
    return total.transpose(1, 0, 2)


def moving_jumps(
    function: Callable[[Array], Num], kinks: Sequence[Num], ends: Array
) -> tuple[Num, Num]:
    """Zero, with the derivative that the integrals up to `ends` get from jumps that move.

    `integrate` holds its edges fixed, so this adds the boundary terms of Leibniz's rule. `function`
    is like the integrand there, `ends` is (ends, points), and the result broadcasts to (functions,
    ends, points). Kinks that coincide share their jump. The second result is the relative gaps
    between those, which are zero but have derivatives.
    """
    if not ad.is_traced(*kinks):
        return np.zeros((1, 1, 1)), ad.ZERO
    moving = ad.sort(ad.stack(kinks))
    at = np.minimum(ad.value(moving), ends.max(axis=0))
    before, after = (ad.value(function(at * (1 + side * 4 * TIE))) for side in (-1, 1))
    tied = np.diff(at, axis=0) <= 4 * TIE * at[1:]
    group = np.vstack([np.zeros_like(at[:1], dtype=int), np.cumsum(~tied, axis=0)])
    sharing = np.column_stack([np.bincount(column)[column] for column in group.T])
    inside = (at > 0) & (at < ends[:, None] * (1 - 4 * TIE))
    shares = np.where(inside, ((before - after) / sharing)[:, None], 0.0)
    jumps = (np.abs(before - after) > 1e-8 * np.abs(before)).any(axis=0) & inside.any(axis=0)
    gaps = ad.where(tied & jumps[1:], (moving[1:] - moving[:-1]) / at[1:], 0.0)
    return ad.weigh(shares, ad.displacement(moving)).sum(2), gaps
