"""Morris's elementary effects."""

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats.global_methods.common import Indices, Request

_STEPS = (0.25, 0.75)  # the least and the most, in quantiles
_TAIL = 1 / 16  # left out at each end of an unbounded distribution


def sample(request: Request) -> Array:
    """Return trajectories in which each factor moves between two newly drawn quantiles.

    Morris's grid has one length of step and few levels. A response with that period, or with the
    same value at both ends of each step, would seem to have no effects. So SALib gives only the
    order and the direction of the moves. Both ends of a step are uniform, and a step is never
    short, which would magnify a jump or noise.
    """
    from SALib.sample import morris
    from scipy.stats import qmc

    count, factors = request.samples, request.factors
    grid = morris.sample(request.problem, count, num_levels=2, seed=request.seed + 1)
    drawn = qmc.LatinHypercube(2 * factors, rng=request.seed).random(count)
    start, length = np.split(drawn[:, None], 2, axis=2)
    end = (start + np.interp(length, (0, 1), _STEPS)) % 1
    high = grid.reshape(count, factors + 1, factors) > 0.5
    quantiles = np.where(high, np.maximum(start, end), np.minimum(start, end))
    # A few steps far into a tail would outweigh all the others.
    tail = _TAIL * np.isin(np.arange(factors), request.unbounded)
    return np.asarray(tail + (1 - 2 * tail) * quantiles.reshape(-1, factors))


def analyse(request: Request, quantiles: Array, response: Array) -> Indices:
    """Compute the statistics of the elementary effects (Morris, 1991).

    SALib takes all steps to be of one length, so each change is scaled to a step of 1.
    """
    from SALib.analyze import morris

    scale = np.ptp(response)  # squares of a tiny response would underflow
    paths = quantiles.reshape(request.samples, -1, request.factors)
    lengths = np.abs(np.diff(paths, axis=1)).max(axis=2)
    changes = np.diff(response.reshape(request.samples, -1) / scale, axis=1) / lengths
    scaled = np.cumsum(np.pad(changes, ((0, 0), (1, 0))), axis=1).ravel()
    grid = (paths > paths.min(axis=1, keepdims=True)).reshape(quantiles.shape).astype(float)
    found = morris.analyze(request.problem, grid, scaled, num_levels=2, seed=request.seed + 1)
    keys = ("mu_star", "mu_star_conf", "mu", "sigma")
    return Indices({key: scale * np.asarray(found[key], dtype=float) for key in keys})
