"""The extended Fourier amplitude sensitivity test, with a check by another estimator.

Its frequencies interfere, and it counts only a few harmonics. Neither error shows in its own
points, and the second does not shrink with more of them. So a smaller sample of Saltelli's follows
the search curves, and gives the same indices without these biases.
"""

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats.global_methods import sobol
from doe.stats.global_methods.common import Indices, Request

TOLERANCE = 0.03
"""An index that is further than this from its check counts as not converged."""
_HARMONICS = 4


def sample(request: Request) -> Array:
    return np.vstack([_curves(request), sobol.sample(_check(request))])


def _check(request: Request) -> Request:
    """Return the request for the check: at most half the samples, and a power of two."""
    samples = 2 ** (request.samples.bit_length() - 2)
    return Request(request.factors, samples, request.seed, second_order=False)


def _curves(request: Request) -> Array:
    """Return the search curves of the extended FAST, with a random phase for each factor.

    SALib gives all factors of a curve one phase. Their frequencies are evenly spaced, so they then
    peak together, and interactions are overrated.
    """
    from SALib.sample import fast_sampler

    count, factors = request.samples, request.factors
    curves = fast_sampler.sample(request.problem, count, _HARMONICS, seed=request.seed + 1)
    shifts = np.random.default_rng(request.seed).integers(count, size=(factors, 1, factors))
    rows = (np.arange(count)[:, None] + shifts) % count
    return np.take_along_axis(curves.reshape(rows.shape), rows, axis=1).reshape(-1, factors)


def analyse(request: Request, quantiles: Array, response: Array) -> Indices:
    """Estimate variance shares by the extended FAST (Saltelli et al., 1999).

    There are no intervals, since SALib itself calls its bootstrap unreliable for this method.
    """
    from SALib.analyze import fast

    count = request.samples * request.factors
    own = response[:count]
    scaled, seed = (own - own.mean()) / np.ptp(own), request.seed + 1
    found = fast.analyze(request.problem, scaled, _HARMONICS, num_resamples=2, seed=seed)
    columns = {"total": np.array(found["ST"]), "first_order": np.array(found["S1"])}
    check = sobol.analyse(_check(request), quantiles[count:], response[count:]).columns
    gaps = np.abs([column - check[key] for key, column in columns.items()])
    return Indices(columns, disagreement=float(np.nan_to_num(gaps, nan=1.0).max()))


def least_samples(factors: int) -> int:
    """With fewer samples, factors share a frequency and their indices are mixed up."""
    return 4 * _HARMONICS**2 * max(factors - 1, 1) + 1
