"""Global indices from a table of runs, and from a surrogate of a model."""

import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest

import doe
from doe.analyses.findings import claims_of
from doe.analyses.global_sensitivity.section import build
from doe.campaign.results import to_json
from doe.stats import global_methods as methods
from doe.stats.global_methods.common import Request
from tests.helpers import FIELD, UNIT, column

TABLE = FIELD / "tables" / "ishigami-runs.csv"
PARTS = np.array([(1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * math.pi**8 * 8 / 225])
A, B, AC = PARTS / PARTS.sum()


def ishigami(a, b, c):
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def from_table(data, factors=None, **keys):
    return doe.run({"data": data, "responses": "y", "factors": factors, "global": keys})


def uniform(runs, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).random((runs, 3)), columns=list("abc"))


def assert_covers(table, key, expected, widest):
    for name, truth in expected.items():
        assert abs(column(table, key)[name] - truth) <= column(table, f"{key}_conf")[name] < widest


def test_shapley_effects_of_ishigami():
    request = Request(3, 8192, 0)
    quantiles = methods.sample("shapley", request)
    found = methods.analyse("shapley", request, quantiles, ishigami(*(2 * quantiles.T - 1) * np.pi))
    assert found.columns["share"] == pytest.approx([A + AC / 2, B, AC / 2], abs=0.02)


def test_a_poor_fit_brings_the_indices_unasked():
    results = doe.analyze(TABLE, "y")
    table = results.global_sensitivity["y"]["sobol"]
    assert table["name"].tolist() == ["b", "a", "c"]
    assert_covers(table, "first_order", {"a": A, "b": B, "c": 0}, 0.05)
    assert_covers(table, "total", {"a": A + AC, "b": B, "c": AC}, 0.05)
    texts = [each["text"] for each in results["findings"]]
    (leading,) = (text for text in texts if "matters most" in text)
    assert "b matters most" in leading
    assert "a causes about 56%" in leading
    blocks = build(json.loads(to_json(dict(results)))).blocks
    assert any("the table's 500 runs" in block.get("caption", "") for block in blocks)


@pytest.mark.parametrize("kind", ["noise", "noisy line", "good fit", "short"])
def test_no_indices_unasked_where_they_would_add_nothing(kind):
    runs = uniform(40 if kind == "short" else 200)
    noise = np.random.default_rng(1).normal(size=len(runs))
    responses = {"noise": noise, "noisy line": 4 * runs.a + noise, "good fit": runs.a * runs.b}
    results = doe.analyze(runs.assign(y=responses.get(kind, np.sin(12 * runs.a))), "y")
    assert "global" not in results
    assert not results["omitted"]


def test_each_method_that_takes_a_table():
    found = from_table(TABLE, method=["shapley", "pawn", "delta"]).global_sensitivity["y"]
    assert_covers(found["shapley"], "share", {"a": A + AC / 2, "b": B, "c": AC / 2}, 0.05)
    assert found["pawn"]["name"][0] == found["delta"]["name"][0] == "b"
    with pytest.raises(doe.InputError, match="sample of its own"):
        from_table(TABLE, method="morris")


def test_noise_belongs_to_no_factor_and_text_is_a_factor():
    random, runs = np.random.default_rng(2), uniform(900)
    runs["c"] = random.choice(["red", "green", "blue"], 900)
    runs["y"] = runs.a * 12**0.5 + (runs.c == "green") * 3 + random.normal(size=900)
    runs.loc[:4, "y"] = np.nan
    results = from_table(runs, groups={"both": ["a", "b"]})
    table, details = results.global_sensitivity["y"]["sobol"], results["global_details"]["y"]
    assert_covers(table, "total", {"both": 0.25, "c": 0.5}, 0.06)
    assert details["sobol"]["surrogate"]["error"] == pytest.approx(0.25, abs=0.03)
    assert details["sobol"]["points"] == 895
    assert (
        "predicts only"
        in from_table(uniform(99).assign(y=random.random(99)))["omitted"][0]["reason"]
    )


def test_a_table_whose_columns_are_correlated():
    scores = np.random.default_rng(3).normal(size=(3, 800))
    a, b, c = scores[0], 0.8 * scores[0] + 0.6 * scores[1], scores[2]
    runs = pd.DataFrame({"a": a, "b": np.exp(b), "c": c, "y": 2 * a + c})
    table = from_table(runs).global_sensitivity["y"]["shapley"]
    assert_covers(table, "share", {"a": 0.8 * 0.68, "b": 0.8 * 0.32, "c": 0.2}, 0.06)
    with pytest.raises(doe.InputError, match=r"(?s)a and b are correlated.*shapley"):
        from_table(runs, method="sobol")


@pytest.mark.parametrize("third", ["(a - 0.5)**2 + c / 50", "2 * b - a"])
def test_other_dependence_gets_no_shares_of_the_variance(third):
    runs = uniform(300).eval(f"c = {third}").eval("y = a + c")
    assert list(from_table(runs, list("abc")).global_sensitivity["y"]) == ["pawn"]
    with pytest.raises(doe.InputError, match="depend on each other"):
        from_table(runs, list("abc"), method="shapley")


def test_a_full_factorial_gives_exact_shares_and_a_fraction_none():
    full = pd.DataFrame(itertools.product([-1, 1], repeat=7), columns=list("abcdefg"))
    full = full.eval("y = 2 * a + b * c")
    totals = column(from_table(full).global_sensitivity["y"]["sobol"], "total")
    assert totals == pytest.approx(dict.fromkeys("defg", 0) | {"a": 0.8, "b": 0.2, "c": 0.2})
    assert "cannot tell" in from_table(full.query("b * c == d * e"))["omitted"][0]["reason"]


def test_a_surrogate_needs_few_points():
    factors = {name: [-math.pi, math.pi] for name in "abc"}
    keys = {"global": {"surrogate": True, "method": ["sobol", "shapley"]}, "what_if": False}
    results = doe.run({"model": ishigami, "responses": "y", "factors": factors} | keys)
    assert results.evaluations["computed"] == 8 + 256
    totals = column(results.global_sensitivity["y"]["sobol"], "total")
    assert totals == pytest.approx({"a": A + AC, "b": B, "c": AC}, abs=0.005)


def test_a_poor_surrogate_shows_its_error(load):
    """No polynomial follows the fast sawtooth in lam, which has a fifth of the variance."""
    response = "2 * mu + 997 * lam - floor(997 * lam)"
    found = load(UNIT).global_sensitivity(response, {"lam": [1, 2], "mu": [1, 2]}, surrogate=True)
    details = found["global_details"][response]["sobol"]
    assert details["surrogate"]["error"] == pytest.approx(0.2, abs=0.05)
    assert not details["converged"]
    assert_covers(found.global_sensitivity[response]["sobol"], "total", {"lam": 0.2}, 0.3)


def test_a_simulated_model_gets_a_surrogate_unless_it_has_samples(write):
    write(UNIT, "unit.toml")
    head = 'model = "unit.toml"\nresponses = "mttf"\nfactors = { lam = [1, 2] }\n'
    simulated = 'method = "simulation"\n[global]\n'
    for keys, samples in (("[global]", 1024), (simulated, 256), (simulated + "samples = 8", 8)):
        assert doe.check(write(head + keys))["global"] == {"sobol": samples}


def test_a_correlated_column_is_not_taken_for_a_second_response():
    """z is not in the formula, and gets ρ²/2 of y's variance."""
    x, y, own = np.random.default_rng(0).normal(size=(3, 600))
    runs = pd.DataFrame({"x": x, "y": y, "z": 0.8 * y + 0.6 * own, "out": x + y})
    rows = doe.run({"data": runs, "responses": "out", "global": {}})["global"]["out"]["shapley"]
    shares = {row["name"]: row["share"] for row in rows}
    assert shares == pytest.approx({"x": 0.5, "y": 0.34, "z": 0.16}, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_has_no_leading_factor(seed):
    runs = pd.DataFrame(np.random.default_rng(seed).random((200, 5)), columns=[*"abcd", "out"])
    results = doe.run({"data": runs, "responses": "out", "global": {"method": "pawn"}})
    assert results["global"]["out"]["pawn"] and not claims_of(results)["global_sensitivity"]
