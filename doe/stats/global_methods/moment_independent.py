"""PAWN and delta, which compare distributions. They take any sample, correlated or not."""

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats.global_methods.common import Indices, NotApplicable, Request

_DELTA_RESAMPLES = 20


def _with_dummy(request: Request, quantiles: Array) -> Array:
    """Add a factor that the model never saw. Its index shows what noise alone scores."""
    return np.column_stack([quantiles, np.random.default_rng(request.seed).random(len(quantiles))])


def pawn(request: Request, quantiles: Array, response: Array) -> Indices:
    """Estimate PAWN indices, which compare distribution functions (Pianosi and Wagener, 2015)."""
    from SALib.analyze.pawn import analyze

    problem = Request(request.factors + 1, request.samples, request.seed).problem
    found = analyze(problem, _with_dummy(request, quantiles), response, S=10)
    columns = {key: found[key][:-1] for key in ("median", "maximum")}
    return Indices(columns, floor=float(found["median"][-1]))


def delta(request: Request, quantiles: Array, response: Array) -> Indices:
    """Estimate the moment-independent index delta (Borgonovo, 2007; Plischke et al., 2013).

    Delta is the same for any increasing transform, so normal scores are used, which suit kernel
    densities. SALib's `analyze` estimates from a single resample, while its `calc_delta` takes the
    whole sample. `calc_delta` skips a slice in which the response is constant, though that slice
    differs the most. So equal values are put in a random order, which leaves delta as it is.
    """
    from SALib.analyze.delta import calc_delta
    from scipy import stats

    count = len(response)
    if len(np.unique(response)) < count / 2:
        cause = "it compares densities, and the response takes too few different values"
        raise NotApplicable(cause)
    columns, random = _with_dummy(request, quantiles).T, np.random.default_rng(request.seed + 1)
    places = np.argsort(np.lexsort([random.random(count), response]))
    scores = stats.norm.ppf((places + 1) / (count + 1))
    grid = np.linspace(scores.min() - 0.5, scores.max() + 0.5, 160)
    slices = np.linspace(0, count, min(round(count ** (1 / 3)), 48) + 1)

    def deltas(rows: Array) -> Array:
        return np.array([calc_delta(scores[rows], grid, x[rows], slices) for x in columns])

    whole = deltas(np.arange(count))
    resampled = [deltas(random.integers(count, size=count)) for _ in range(_DELTA_RESAMPLES)]
    spread = np.std(resampled, axis=0, ddof=1)
    return Indices({"delta": whole[:-1], "delta_conf": 1.96 * spread[:-1]}, floor=float(whole[-1]))
