"""Sobol indices of factors or of groups, from Saltelli's sample."""

from typing import Any

import numpy as np

from doe.numerics.autodiff import Array
from doe.stats import copula
from doe.stats.global_methods.common import Indices, Request


def sample(request: Request) -> Array:
    """Return, for each of the samples, two points and the points that mix them group by group.

    Correlated factors must be in one group, so that they are always exchanged together.
    """
    from SALib.sample import sobol

    options = {"calc_second_order": False, "seed": request.seed + 1}
    blocks = sobol.sample(request.problem, request.samples, **options)
    blocks = blocks.reshape(request.samples, -1, request.factors)
    first, last = blocks[:, :1], blocks[:, -1:]
    mixed = [np.where(request.membership, last, first)]
    if request.second_order:
        mixed.append(np.where(request.membership, first, last))
    points = np.concatenate([first, *mixed, last], axis=1).reshape(-1, request.factors)
    return copula.correlated(points, request.correlation)


def analyse(request: Request, quantiles: Array, response: Array) -> Indices:
    """Estimate Sobol indices (Sobol, 2001), with the estimators of Saltelli et al. (2010)."""
    from SALib.analyze import sobol

    problem = Request(request.ranked, request.samples, request.seed).problem

    def indices(values: Array, resamples: int) -> Any:
        scaled = (values - values.mean()) / np.ptp(values)
        return sobol.analyze(
            problem, scaled, request.second_order, resamples, seed=request.seed + 1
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
