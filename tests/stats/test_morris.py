"""Morris's method on responses that one fixed step, or a fixed grid, would miss."""

import numpy as np
import pytest
from scipy.stats import norm

from doe.stats import global_methods as methods
from doe.stats.global_methods.common import Request
from tests.helpers import UNIT, column


def indices(function, factors, samples=64, seed=0):
    request = Request(factors, samples, seed)
    quantiles = methods.sample("morris", request)
    return methods.analyse("morris", request, quantiles, function(*quantiles.T)).columns


def mean_slope(function):
    """μ* of a function of one quantile, by quadrature over the start and the length of a step."""
    start = (np.arange(2000)[:, None] + 0.5) / 2000
    end = (start + 0.25 + 0.5 * (np.arange(997) + 0.5) / 997) % 1
    return np.abs((function(end) - function(start)) / (end - start)).mean()


def test_ishigami():
    def ishigami(*quantiles):
        a, b, c = (np.pi * (2 * u - 1) for u in quantiles)
        return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2

    expected = [
        mean_slope(lambda u: np.sin(2 * np.pi * u)) * (1 + 0.1 * np.pi**4 / 5),
        mean_slope(lambda u: 7 * np.sin(2 * np.pi * u) ** 2),
        mean_slope(lambda u: 0.1 * (np.pi * (2 * u - 1)) ** 4) * 2 / np.pi,
    ]
    assert indices(ishigami, 3, 2048)["mu_star"] == pytest.approx(expected, rel=0.06)


SHAPES = {
    **{
        f"{count} periods": lambda u, count=count: np.cos(2 * np.pi * count * u)
        for count in (1, 2, 3, 4, 7, 8, 16, 64)
    },
    "a bowl": lambda u: (u - 0.5) ** 2,
    "a peak between two levels of a grid": lambda u: 1.0 * (abs(u - 0.5) < 0.05),
    "a threshold near the end": lambda u: 1.0 * (u > 0.95),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_no_shape_reads_as_no_influence(shape):
    found = indices(lambda x, y, z: SHAPES[shape](x) + 0.01 * y, 3)
    assert abs(found["mu_star"][0] - mean_slope(SHAPES[shape])) < 2 * found["mu_star_conf"][0]
    assert found["mu_star"][0] > found["mu_star"][1] == pytest.approx(0.01)
    assert found["mu_star"][2] == 0


def test_only_an_unbounded_law_is_kept_out_of_its_tails(load):
    model = load(UNIT.replace("mu = 2", "mu = 2\nx = 1\ny = 1"))
    response = f"(abs(x) > {norm.ppf(15 / 16)}) + (y > 0.95)"
    factors = {"x": "normal(mean=0, sd=1)", "y": [0, 1]}
    table = model.global_sensitivity(response, factors, method="morris").global_sensitivity
    found = column(table[response]["morris"], "mu_star")
    assert found["x"] == 0 < found["y"]
