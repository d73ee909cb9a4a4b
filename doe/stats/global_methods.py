"""Global sensitivity methods, on SALib. Samples are quantiles, so any distribution can be used.

SALib takes a seed of 0 for none and, in some methods, seeds numpy's global generator. It is
therefore given seed + 1, and that generator's state is put back afterwards.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from doe.numerics.autodiff import Array

WIDE = 0.1
"""An interval or a drift of a variance share beyond this counts as not converged."""
_MORRIS_STEPS = (0.25, 0.75)  # the least and the most, in quantiles
_MORRIS_TAIL = 1 / 16  # left out at each end of an unbounded distribution
_FAST_HARMONICS = 4
_DELTA_RESAMPLES = 20


class NotApplicable(Exception):
    """The method would give a misleading answer here. The message says why."""


@dataclass(frozen=True)
class Request:
    """What a global method is asked for: the number of factors and samples, and a seed."""

    factors: int
    samples: int
    seed: int
    second_order: bool = True
    unbounded: tuple[int, ...] = ()
    """The factors whose distribution has no lowest or no highest value."""

    @property
    def problem(self) -> dict[str, Any]:
        names = [f"x{index}" for index in range(self.factors)]
        return {"num_vars": self.factors, "names": names, "bounds": [[0.0, 1.0]] * self.factors}


@dataclass
class Indices:
    """What a global method found for each factor."""

    columns: dict[str, Array]
    """The first is the one to rank by. `name_conf` is half the 95% interval of `name`."""
    pairs: dict[str, Array] = field(default_factory=dict)
    """(factors, factors), above the diagonal."""
    drift: float | None = None
    """How far the indices move between the first half of the samples and all of them."""
    floor: float = 0.0
    """What a factor with no influence scores."""


class Method(NamedTuple):
    """A global method: how it samples, and how it analyses the responses."""

    sample: Callable[[Request], Array]
    analyse: Callable[[Request, Array, Array], Indices]
    samples: int
    least_samples: Callable[[int], int]
    uses_variance: bool


@contextmanager
def _isolated() -> Iterator[None]:
    """Hide SALib's warnings, and restore numpy's global generator afterwards."""
    state = np.random.get_state()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its warnings are covered by checks of our own
        try:
            yield
        finally:
            np.random.set_state(state)


def sample(method: str, request: Request) -> Array:
    """Return the points that a method needs, as quantiles with a column for each factor."""
    with _isolated():
        return METHODS[method].sample(request)


def analyse(method: str, request: Request, quantiles: Array, response: Array) -> Indices:
    """Return a method's indices, from the response at the points of its `sample`."""
    with _isolated():
        return METHODS[method].analyse(request, quantiles, response)


def heavy_tailed(response: Array) -> bool:
    """Return whether a few points hold most of the variance, so that its estimate is unreliable."""
    squares = np.sort(((response - response.mean()) / np.ptp(response)) ** 2)
    largest = squares[-max(len(squares) // 200, 1) :]
    return bool(len(squares) >= 100 and largest.sum() > 0.6 * squares.sum())


def spread_points(request: Request) -> Array:
    """Return scrambled Sobol points (Sobol, 1967)."""
    from scipy.stats import qmc

    with _isolated():
        return np.asarray(qmc.Sobol(request.factors, rng=request.seed).random(request.samples))


def _sobol_sample(request: Request) -> Array:
    from SALib.sample import sobol

    options = {"calc_second_order": request.second_order, "seed": request.seed + 1}
    return np.asarray(sobol.sample(request.problem, request.samples, **options))


def _sobol(request: Request, quantiles: Array, response: Array) -> Indices:
    """Estimate Sobol indices (Sobol, 2001), with the estimators of Saltelli et al. (2010)."""
    from SALib.analyze import sobol

    def indices(values: Array, resamples: int) -> Any:
        scaled = (values - values.mean()) / np.ptp(values)
        return sobol.analyze(
            request.problem, scaled, request.second_order, resamples, seed=request.seed + 1
        )

    whole = indices(response, 100)
    half = indices(response[: len(response) // request.samples * (request.samples // 2)], 2)
    columns = {"total": whole["ST"], "total_conf": whole["ST_conf"]}
    columns |= {"first_order": whole["S1"], "first_order_conf": whole["S1_conf"]}
    pairs = {}
    if request.second_order:
        pairs = {"second_order": whole["S2"], "second_order_conf": whole["S2_conf"]}
    drift = float(np.abs([whole[key] - half[key] for key in ("S1", "ST")]).max())
    return Indices(columns, pairs, drift)


def _morris_sample(request: Request) -> Array:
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
    end = (start + np.interp(length, (0, 1), _MORRIS_STEPS)) % 1
    high = grid.reshape(count, factors + 1, factors) > 0.5
    quantiles = np.where(high, np.maximum(start, end), np.minimum(start, end))
    # A few steps far into a tail would outweigh all the others.
    tail = _MORRIS_TAIL * np.isin(np.arange(factors), request.unbounded)
    return np.asarray(tail + (1 - 2 * tail) * quantiles.reshape(-1, factors))


def _morris(request: Request, quantiles: Array, response: Array) -> Indices:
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


def _fast_sample(request: Request) -> Array:
    """Return the search curves of the extended FAST, with a random phase for each factor.

    SALib gives all factors of a curve one phase. Their frequencies are evenly spaced, so they then
    peak together, and interactions are overrated.
    """
    from SALib.sample import fast_sampler

    count, factors = request.samples, request.factors
    curves = fast_sampler.sample(request.problem, count, _FAST_HARMONICS, seed=request.seed + 1)
    shifts = np.random.default_rng(request.seed).integers(count, size=(factors, 1, factors))
    rows = (np.arange(count)[:, None] + shifts) % count
    return np.take_along_axis(curves.reshape(rows.shape), rows, axis=1).reshape(-1, factors)


def _fast(request: Request, quantiles: Array, response: Array) -> Indices:
    """Estimate variance shares by the extended FAST (Saltelli et al., 1999).

    There are no intervals, since SALib itself calls its bootstrap unreliable for this method.
    """
    from SALib.analyze import fast

    scaled = (response - response.mean()) / np.ptp(response)
    seed = request.seed + 1
    found = fast.analyze(request.problem, scaled, _FAST_HARMONICS, num_resamples=2, seed=seed)
    return Indices({"total": np.array(found["ST"]), "first_order": np.array(found["S1"])})


def _with_dummy(request: Request, quantiles: Array) -> Array:
    """Add a factor that the model never saw. Its index shows what noise alone scores."""
    return np.column_stack([quantiles, np.random.default_rng(request.seed).random(len(quantiles))])


def _pawn(request: Request, quantiles: Array, response: Array) -> Indices:
    """Estimate PAWN indices, which compare distribution functions (Pianosi and Wagener, 2015)."""
    from SALib.analyze import pawn

    problem = Request(request.factors + 1, request.samples, request.seed).problem
    found = pawn.analyze(problem, _with_dummy(request, quantiles), response, S=10)
    columns = {key: found[key][:-1] for key in ("median", "maximum")}
    return Indices(columns, floor=float(found["median"][-1]))


def _delta(request: Request, quantiles: Array, response: Array) -> Indices:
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


def _least_fast_samples(factors: int) -> int:
    """With fewer samples, factors share a frequency and their indices are mixed up."""
    return 4 * _FAST_HARMONICS**2 * max(factors - 1, 1) + 1


METHODS = {
    "sobol": Method(_sobol_sample, _sobol, 1024, lambda factors: 8, uses_variance=True),
    "morris": Method(_morris_sample, _morris, 64, lambda factors: 4, uses_variance=False),
    "fast": Method(_fast_sample, _fast, 4096, _least_fast_samples, uses_variance=True),
    "pawn": Method(spread_points, _pawn, 2048, lambda factors: 100, uses_variance=False),
    "delta": Method(spread_points, _delta, 2048, lambda factors: 100, uses_variance=False),
}
