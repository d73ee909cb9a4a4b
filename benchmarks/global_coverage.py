"""How often the intervals of global indices cover the closed form, over seeded repetitions.

Run it as `python benchmarks/global_coverage.py [REPETITIONS]`.
"""

import itertools
import sys
from functools import partial

import numpy as np
from scipy.special import ndtri

from doe.stats import copula, dependence
from doe.stats import global_methods as methods
from doe.stats.global_methods.common import Request, spread_points
from doe.stats.global_methods.surrogate import Surrogate

SLOPES = np.array([1, 2, 0.5, 1.5])
MATRIX = np.array([[1, 0.7, 0, 0], [0.7, 1, -0.5, 0], [0, -0.5, 1, 0], [0, 0, 0, 1]])
A, B, AC = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
VARIANCE = A + B + AC


def ishigami(quantiles):
    a, b, c = (2 * quantiles.T - 1) * np.pi
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def linear(quantiles):
    return copula.scores(quantiles) @ SLOPES


def lognormal(quantiles):
    return np.exp(linear(quantiles) / 4)


def gaussian_shares(transform):
    """Return Shapley effects, given how Var(E[Y|X_u]) follows from that of the linear model."""

    def explained(known):
        across = MATRIX[known] @ SLOPES
        return transform(across @ np.linalg.solve(MATRIX[np.ix_(known, known)], across))

    gains = np.zeros(len(SLOPES))
    for order in map(list, itertools.permutations(range(len(SLOPES)))):
        for place, factor in enumerate(order):
            gains[factor] += explained(order[: place + 1]) - explained(order[:place])
    return gains / gains.sum()


def direct(function, matrix, samples, seed):
    request = Request(3 if matrix is None else 4, samples, seed, correlation=matrix)
    quantiles = methods.sample("shapley", request)
    return methods.analyse("shapley", request, quantiles, function(quantiles))


def of_model(function, matrix, seed):
    request = Request(3 if matrix is None else 4, 256, seed, correlation=matrix)
    quantiles = spread_points(request)
    values, method = (quantiles, "sobol") if matrix is None else (ndtri(quantiles), "shapley")
    return Surrogate(values, function(quantiles)).analyse(method, request, is_model=True)


def of_table(function, matrix, noise, seed):
    random, factors = np.random.default_rng(seed), 3 if matrix is None else 4
    quantiles = copula.correlated(random.random((500, factors)), matrix)
    values, method = (quantiles, "sobol") if matrix is None else (ndtri(quantiles), "shapley")
    estimated = None if matrix is None else dependence.of(values).correlation
    fitted = Surrogate(values, function(quantiles) + noise * random.normal(size=500))
    return fitted.analyse(method, Request(factors, 500, seed, correlation=estimated), False)


def sobol_indices(noise):
    variance = VARIANCE + noise**2
    return {
        "first_order": np.array([A, B, 0]) / variance,
        "total": np.array([A + AC, B, AC]) / variance,
    }


def main(repetitions):
    shares = {"share": np.array([A + AC / 2, B, AC / 2]) / VARIANCE}
    normal = {"share": gaussian_shares(float)}
    skewed = {"share": gaussian_shares(lambda variance: np.expm1(variance / 16))}
    cases = {
        "Shapley, Ishigami": (partial(direct, ishigami, None, 4096), shares),
        "Shapley, correlated linear": (partial(direct, linear, MATRIX, 4096), normal),
        "Shapley, correlated lognormal": (partial(direct, lognormal, MATRIX, 4096), skewed),
        "The same with 256 samples": (partial(direct, lognormal, MATRIX, 256), skewed),
        "Surrogate, Ishigami": (partial(of_model, ishigami, None), sobol_indices(0)),
        "Surrogate, correlated linear": (partial(of_model, linear, MATRIX), normal),
        "Table, Ishigami": (partial(of_table, ishigami, None, 0), sobol_indices(0)),
        "Table, Ishigami with 22% noise": (partial(of_table, ishigami, None, 2), sobol_indices(2)),
        "Table, correlated linear": (partial(of_table, linear, MATRIX, 0), normal),
    }
    print("| Case | Coverage | Error (rms) | Half-width |\n|---|---|---|---|")
    for name, (estimate, truth) in cases.items():
        found = [estimate(seed).columns for seed in range(repetitions)]
        errors = np.array([each[key] - truth[key] for each in found for key in truth])
        margins = np.array([each[f"{key}_conf"] for each in found for key in truth])
        covered, error = np.mean(np.abs(errors) <= margins), np.sqrt(np.mean(errors**2))
        print(f"| {name} | {covered:.0%} | {error:.3f} | {margins.mean():.3f} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
