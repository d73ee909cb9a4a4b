"""Correlations, choices, truncation, groups and the probability of a target, by closed forms."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import doe
from doe.stats import copula
from doe.stats import global_methods as methods
from doe.stats.global_methods.common import Request, spread_points
from tests.helpers import UNIT, column

BLANK = UNIT.replace("mu = 2", "mu = 2\nx = 1\ny = 1\nz = 1")
NORMAL = dict.fromkeys("xyz", "normal(mean=0, sd=1)")
CUBE = {name: [0, 1] for name in "xyz"}


def pairs(**values):
    return [{"factors": list(names), "value": value} for names, value in values.items()]


@pytest.fixture
def model(load):
    return load(BLANK)


def gaussian_shares(slopes, matrix, groups):
    """Shapley effects by their definition, with Var(E[Y|X_u]) of a linear Gaussian model."""

    def explained(players):
        known = [factor for player in players for factor in groups[player]]
        across = matrix[known] @ slopes
        return across @ np.linalg.solve(matrix[np.ix_(known, known)], across)

    gains = np.zeros(len(groups))
    for order in itertools.permutations(range(len(groups))):
        for place, player in enumerate(order):
            gains[player] += explained(order[: place + 1]) - explained(order[:place])
    return gains / gains.sum()


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.integers(0, 2**31), st.sampled_from([(), (0, 1, 0, 2), (0, 0, 1, 1)]))
def test_shapley_effects_of_any_linear_gaussian_model(seed, numbers):
    random = np.random.default_rng(seed)
    slopes, matrix = random.normal(size=4), np.eye(4)
    matrix[1:, 1:] = np.corrcoef(random.normal(size=(3, 6)))
    request = Request(4, 4096, seed, groups=numbers, correlation=matrix)
    quantiles = methods.sample("shapley", request)
    found = methods.analyse("shapley", request, quantiles, stats.norm.ppf(quantiles) @ slopes)
    expected = gaussian_shares(slopes, matrix, list(map(np.flatnonzero, request.membership)))
    assert (abs(found.columns["share"] - expected) <= 2 * found.columns["share_conf"]).all()
    assert found.columns["share_conf"].max() < 0.04


@pytest.mark.parametrize("keys", [{}, {"surrogate": True}])
def test_shapley_is_the_default_for_correlated_factors(model, keys):
    """y is not in the formula, and gets ρ²/2 of x's variance."""
    found = model.global_sensitivity("2 * x + z", NORMAL, correlation=pairs(xy=0.8), **keys)
    shares = column(found.global_sensitivity["2 * x + z"]["shapley"], "share")
    assert shares == pytest.approx({"x": 0.8 * 0.68, "y": 0.8 * 0.32, "z": 0.2}, abs=0.02)


@pytest.mark.parametrize("method", ["sobol", "fast", "morris"])
def test_a_method_for_independent_factors_refuses_correlated_ones(model, method):
    with pytest.raises(doe.InputError, match=r"(?s)x and y are correlated.*shapley"):
        model.global_sensitivity("x", NORMAL, method=method, correlation=pairs(xy=0.1))


def test_sobol_indices_of_groups_that_hold_the_correlation(model):
    keys = {"groups": {"pair": ["x", "z"]}, "correlation": pairs(xz=0.5)}
    found = model.global_sensitivity("x + y + z", NORMAL, **keys)
    table = found.global_sensitivity["x + y + z"]["sobol"]
    assert column(table, "total") == pytest.approx({"pair": 0.75, "y": 0.25}, abs=0.01)
    assert found["global_groups"] == {"pair": ["x", "z"]}


def test_independent_factors_keep_the_samples_of_salib_and_scipy():
    from SALib.sample import sobol

    request = Request(3, 16, 7)
    assert (methods.sample("sobol", request) == sobol.sample(request.problem, 16, seed=8)).all()
    assert (spread_points(request) == stats.qmc.Sobol(3, rng=7).random(16)).all()


@pytest.mark.parametrize("value", [-1, -0.9, 0, 0.6, 1])
def test_the_spread_and_the_target_follow_the_correlation(model, value):
    found = model.uncertainty(
        "x + y + z", NORMAL, correlation=pairs(xy=value), target="x + y + z < 1"
    )
    sd, target = math.sqrt(3 + 2 * value), found["target_probability"]
    assert found["uncertainty"]["x + y + z"]["sd"] == pytest.approx(sd, rel=0.01)
    assert target["low"] < stats.norm.cdf(1 / sd) < target["high"] < target["low"] + 0.06


def test_a_target_of_several_conditions_with_an_uncertain_bound(model):
    """Both differences are normal with a correlation of 1/2, which gives an orthant of 1/3."""
    found = model.uncertainty("z", NORMAL, target="z <= x and y >= z")["target_probability"]
    assert found["probability"] == pytest.approx(1 / 3, abs=0.015)
    assert [x["probability"] for x in found["conditions"]] == pytest.approx([0.5] * 2, abs=0.015)


def test_the_target_of_improve_and_one_that_is_always_met(model):
    keys = {"model": model, "responses": "mttf", "factors": {"lam": [0.001, 0.003]}}
    keys |= {"uncertainty": {}, "what_if": False}
    found = doe.run(
        keys | {"improve": {"target": ["mttf >= 400 h", "mttf < 800"], "parameters": []}}
    )
    assert found["target_probability"]["probability"] == pytest.approx(0.625, abs=0.002)
    sure = model.uncertainty("mttf", keys["factors"], target="mttf > 1", samples=64)
    assert sure["target_probability"]["low"] == pytest.approx(0.025 ** (1 / 64))
    assert any("at least 94%" in each["text"] for each in sure["findings"])


@pytest.mark.parametrize("kind", ["lhs", "sobol"])
def test_a_space_filling_design_follows_the_correlation(kind):
    keys = {"responses": "r", "factors": CUBE, "design": {"kind": kind, "runs": 512}}
    plain, sheet = doe.design(keys), doe.design(keys | {"correlation": pairs(xz=-0.8)})
    spearman = 6 / math.pi * math.asin(-0.8 / 2)
    assert sheet["x"].corr(sheet["z"]) == pytest.approx(spearman, abs=0.04)
    assert (sheet["y"] == plain["y"]).all()
    assert kind == "sobol" or sorted(sheet["z"]) == sorted(plain["z"])


def test_a_factorial_says_that_it_ignores_the_correlation():
    keys = {"model": lambda x, y, z: x, "responses": "r", "factors": CUBE, "what_if": False}
    assert "no effect" in doe.run(keys | {"correlation": pairs(xy=0.5)})["notes"][0]


def test_choices_in_any_order_with_weights(model):
    factors = {"x": {"choices": [10, 0, 1], "weights": [1, 2, 5]}, "y": [0, 1]}
    keys = {"correlation": pairs(xy=1), "target": ["x > 1", "y >= 0.875"]}
    found = model.uncertainty("x", factors, **keys)
    assert found["uncertainty"]["x"]["mean"]["value"] == pytest.approx(15 / 8)
    assert found["target_probability"]["probability"] == pytest.approx(1 / 8)
    ranges = model.ranges("x * (10 - x)", factors).ranges["x * (10 - x)"]
    assert column(ranges, "swing")["x"] == 9  # 5, where it peaks, is not a choice
    best = model.optimize({"x": {"choices": [1, 8]}}, maximize="x * (10 - x)")["optimum"]["best"]
    assert best["factors"] == {"x": 8}


@pytest.mark.parametrize(("low", "high"), [(0, None), (-1, 2), (9, None), (None, -9)])
def test_truncation_also_far_in_a_tail(model, low, high):
    factor = {"distribution": "normal(mean=0, sd=1)", "low": low, "high": high}
    table = model.uncertainty("x", {"x": factor}).uncertainty["x"]
    expected = stats.truncnorm(-np.inf if low is None else low, np.inf if high is None else high)
    assert expected.cdf(table["value"]) == pytest.approx(table["percent"] / 100, abs=0.002)


def test_only_the_pairs_at_fault_are_named(model):
    factors, entries = NORMAL | {"mu": [1, 2]}, pairs(xy=0.8, yz=0.8)
    entries.append({"factors": ["mu", "x"], "value": 0.1})
    with pytest.raises(doe.InputError) as raised:
        model.uncertainty("x", factors, correlation=entries)
    assert raised.value.cause.endswith("x with y (0.8), y with z (0.8)")
    assert "x with z a value from 0.28 to 1" in raised.value.hint  # 0.64 ∓ 0.36


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1, 1), min_size=10, max_size=10))
def test_the_factors_at_fault_are_a_smallest_set(values):
    matrix = np.zeros((5, 5))
    matrix[np.triu_indices(5, 1)] = values
    matrix += matrix.T + np.eye(5)
    if faulty := copula.at_fault(matrix):
        assert np.linalg.eigvalsh(matrix[np.ix_(faulty, faulty)])[0] < 0
        for others in itertools.combinations(faulty, len(faulty) - 1):
            assert np.linalg.eigvalsh(matrix[np.ix_(others, others)])[0] > -1e-9
    else:
        lower = copula.cholesky(matrix)
        assert lower @ lower.T == pytest.approx(matrix, abs=1e-9)


@pytest.mark.parametrize(
    ("factor", "keys", "words"),
    [
        ({"choices": [1]}, {}, "two or more"),
        ({"choices": [1, 2], "weights": [1]}, {}, "2 choices, but 1"),
        ({"choices": [1, 2], "weights": [1, -1]}, {}, "negative"),
        ({"choices": [1, 2], "weights": [0, 0]}, {}, "all 0"),
        ({"choices": [1, 2], "low": 2}, {}, "fewer than two"),
        ({"choices": [1, 2], "levels": [1, 2]}, {}, "does not go with"),
        ({"levels": [1, 2], "weights": [1, 2]}, {}, "goes with"),
        ({"levels": [1, 2], "low": 1}, {}, "truncates"),
        ({"distribution": "beta(a=1, b=2)", "low": 2}, {}, "no values within"),
        ({"distribution": "beta(a=1, b=2)", "low": 0.5, "high": 0.2}, {}, "below"),
        ({"choices": {"on": 1, "off": 0}}, {"correlation": pairs(xy=0.5)}, "not numbers"),
        ([0, 1], {"correlation": pairs(xy=1.5)}, "from -1 to 1"),
        ([0, 1], {"correlation": pairs(xx=0.5)}, "different factors"),
        ([0, 1], {"correlation": pairs(xw=0.5)}, 'unknown factor "w"'),
        ([0, 1], {"correlation": pairs(xy=0.5, yx=0.4)}, "twice"),
        ([0, 1], {"groups": {"a": ["x", "y"], "b": ["y"]}}, "already in the group"),
        ([0, 1], {"groups": {"z": ["x", "y"]}}, "name of a group"),
        ([0, 1], {"groups": {"a": ["x", "y", "z"]}}, "nothing to rank"),
        ([0, 1], {"groups": {"a": ["x", "y"]}, "method": "pawn"}, "cannot rank groups"),
        ([0, 1], {"surrogate": True, "method": "morris"}, "goes with the methods"),
    ],
)
def test_bad_input(model, factor, keys, words):
    with pytest.raises(doe.InputError, match=words):
        model.global_sensitivity("x", CUBE | {"x": factor}, **keys)


def test_fast_says_when_it_is_off(model):
    """A jump has many harmonics, and FAST counts four: it gives x 0.78 for 0.88."""
    found = model.global_sensitivity(["(x > 0.8) + y / 2", "x + y / 2"], CUBE, method="fast")
    verdicts = [each["fast"]["converged"] for each in found["global_details"].values()]
    assert verdicts == [False, True]
    assert "FAST indices of (x > 0.8) + y / 2 have not converged" in found["notes"][0]


def test_a_truncated_tail_is_never_solved_at_its_limit(model):
    """A rate below some limit starts at 0, where the mean time to failure is infinite."""
    factors = {"lam": {"distribution": "exponential(mean=1)", "high": 2}, "mu": [1, 2]}
    keys = {"model": model, "responses": "mttf", "factors": factors, "what_if": False}
    results = doe.run(keys | {"global": {"method": "morris", "samples": 8}})
    percentiles = -np.log1p(np.array([0.05, 0.95]) * math.expm1(-2))
    assert sorted(set(results.runs["lam"])) == pytest.approx(percentiles)
    assert results["global"]["mttf"]["morris"][0]["name"] == "lam"
    assert results["uncertain_factors"]["lam"].startswith("exponential(mean=1) truncated above 2")


@pytest.mark.parametrize(
    "design", [{"kind": "ccd"}, {"kind": "box-behnken"}, {"kind": "dsd"}, {"centre_points": 1}]
)
def test_no_design_puts_a_level_between_choices(model, design):
    factors = CUBE | {"y": {"choices": [0, 10]}}
    keys = {"model": model, "responses": "x", "factors": factors}
    with pytest.raises(doe.InputError, match='levels between the choices of "y"'):
        doe.design(keys | {"design": {"kind": "full"} | design})


def test_corners_that_miss_the_variation_do_not_open_the_report():
    def waves(x, y):
        return math.sin(math.pi * x) + 3 * math.sin(math.pi * y) ** 2

    keys = {"model": waves, "responses": "z", "factors": {"x": [-1, 1], "y": [-1, 1]}}
    first, *_ = doe.run(keys | {"global": {"samples": 512}})["findings"]
    assert "y matters most to z" in first["text"]  # its variance is 9/8, and that of x is 1/2
