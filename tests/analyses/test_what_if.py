"""The what-if panel's numbers, evaluated here from results.json as its reader would."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import doe
from doe.analyses.what_if import budget
from doe.analyses.what_if.section import build
from doe.campaign.study import Study
from tests.helpers import queue, rbd, spn, standby


def interpolated(panel, response, point):
    def basis(index, number):
        factor, x = panel["factors"][index], point[index]
        if "levels" in factor:
            return factor["levels"][number] == x
        low, high, x = map(math.log if factor["log"] else float, (factor["low"], factor["high"], x))
        return np.polynomial.Chebyshev.basis(number, (low, high))(x)

    found = panel["responses"][response]
    total = sum(
        coefficient * math.prod(basis(*each) for each in term)
        for term, coefficient in zip(found["terms"], found["coefficients"], strict=True)
    )
    undo = {"none": float, "log": math.exp, "logit": lambda x: 1 / (1 + math.exp(-x))}
    return found["scale"] * undo[found["transform"]](total)


def further(panel):
    """The points that were solved beside the runs, each with all its factors' levels."""
    start = {
        x["name"]: x["levels"][x["start"]] if "levels" in x else x["start"]
        for x in panel["factors"]
    }
    return [(start | run["factors"], run["responses"]) for run in panel["further_runs"]]


def unit(parameters, block="mttf = 'life', mttr = 'r'"):
    return rbd({"a": block}, "parallel(a)", f"[parameters]\n{parameters}")


def panel_of(model, responses, factors, **more):
    return doe.run({"model": model, "responses": responses, "factors": factors} | more)["what_if"]


def test_the_stated_error_describes_fresh_points_of_thirty_factors(load):
    names = [f"b{index}" for index in range(30)]
    model = load(rbd(dict.fromkeys(names, "mttf = 1e4, mttr = 1"), f"series({', '.join(names)})"))
    factors = {f"{name}.mttr": [0.5, 2] for name in names}
    panel = doe.run({"model": model, "responses": "unavailability", "factors": factors})["what_if"]
    points = np.exp(np.random.default_rng(5).uniform(-math.log(2), math.log(2), (40, 30)))
    exact = 1 - np.prod(1e4 / (1e4 + points), axis=1)
    misses = np.abs([interpolated(panel, "unavailability", x) for x in points] - exact)
    stated = panel["responses"]["unavailability"]
    misses /= exact
    assert len(panel["factors"]) == 30
    assert stated["median_error"] / 3 < np.median(misses) < 3 * stated["median_error"]
    assert misses.max() < 2 * stated["largest_error"] < 0.02


def test_a_kink_fails_its_check_and_gets_a_grid_of_solved_points(load):
    panel = panel_of(load(standby("exponential(mean=x)")), ["1 + abs(x - 3)", "x"], {"x": [1, 9]})
    kinked, smooth = panel["responses"].values()
    assert kinked["largest_error"] > 0.02 and "terms" not in kinked
    assert interpolated(panel, "x", [2.345]) == pytest.approx(2.345, rel=1e-4)
    assert smooth["built_from"] < kinked["built_from"]  # points were added for the kink alone
    grid = further(panel)
    assert len(grid) > 30
    assert all(y["1 + abs(x - 3)"] == pytest.approx(1 + abs(x["x"] - 3)) for x, y in grid)


@pytest.mark.parametrize(
    "response",
    [
        "x - 3.3",  # no relative error holds near its zero
        "1 + sqrt(abs(x - 5) - 1)",  # it is undefined between the levels
        "1000 + x - floor(x)",  # a flat line is within 0.1% of it, and shows nothing
    ],
)
def test_a_response_that_cannot_be_vouched_for_is_not_interpolated(load, response):
    panel = panel_of(load(standby("exponential(mean=x)")), response, {"x": [1, 9]})
    assert "terms" not in panel["responses"][response]


def test_a_level_that_the_model_treats_apart_is_not_smoothed_over(load):
    response, factors = "(1 + lam) * if(x == 2, 1.05, 1)", {"x": [1, 2, 3], "lam": [0.01, 1]}
    panel = panel_of(load(standby("exponential(mean=x)")), response, factors)
    assert "terms" not in panel["responses"][response]


def test_the_error_of_a_value_near_1_is_that_of_its_distance_from_1(load):
    model = load(unit("life = 1e15\nr = 2"))
    panel = panel_of(model, "availability", {"r": [1, 100]})
    assert panel["responses"]["availability"]["baseline"] == 1
    assert interpolated(panel, "availability", [37]) == pytest.approx(-37e-15, rel=1e-4, abs=0)


def test_a_base_point_outside_the_design_is_solved_with_its_traces(load):
    model = load(unit("life = 99\nr = 1\nn = 3", "mttf = 'life', mttr = 'r', copies = 'n'"))
    factors = {"r": [2, 4], "n": [1, 2]}
    panel = panel_of(model, "unavailability", factors, set={"life": 9})
    assert panel["starts_at_base"]
    assert (panel["factors"][0]["low"], panel["factors"][1]["levels"]) == (1, [1, 2, 3])
    found = panel["responses"]["unavailability"]
    assert found["at_start"] == pytest.approx(0.1**3)
    expected = [[0.1**3, (4 / 13) ** 3], [0.1, 0.1**3]]
    assert np.array(found["at_ends"]) == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("own", "levels", "stops", "start"),
    [
        ("1", ["slow / 21", "slow"], ["slow / 21", "slow", 1], 1),
        ("'slow'", ["slow / 21", "slow"], ["slow / 21", "slow"], 21),
        ("21", {"levels": {"quick": 1, "late": 21}}, ["quick", "late"], 21),
        ("5", {"levels": {"quick": 1, "late": 21}}, ["quick", 5, "late"], 5),
    ],
)
def test_levels_that_are_no_numbers_are_looked_up(load, own, levels, stops, start):
    panel = panel_of(
        load(unit(f"life = 99\nslow = 21\nr = {own}")), "unavailability", {"r": levels}
    )
    found = panel["responses"]["unavailability"]
    assert panel["factors"][0]["levels"] == stops
    table = [x for x, stop in zip(found["table"], stops, strict=True) if isinstance(stop, str)]
    assert table == pytest.approx([1 / 100, 21 / 120])
    assert found["at_start"] == pytest.approx(start / (99 + start))


@pytest.mark.parametrize(("own", "last"), [("[3, 4]", [3, 4]), ("[5, 6]", None)])
def test_a_list_that_is_none_of_the_levels_stays_as_the_model_has_it(load, own, last):
    model = load(unit(f"life = 99\ntimes = {own}\nr = 'times[1] + times[2]'"))
    panel = panel_of(model, "unavailability", {"times": [[1, 2], [3, 4]], "life": [50, 200]})
    repair = 7 if last else 11
    assert panel["starts_at_base"] and panel["factors"][0]["levels"][-1] == last
    found = panel["responses"]["unavailability"]
    assert found["at_start"] == pytest.approx(repair / (99 + repair))
    assert found["at_ends"][1] == pytest.approx([repair / (x + repair) for x in (50, 200)])


@pytest.mark.parametrize("own", ["'?'", "-1"])
def test_without_a_base_point_that_can_be_solved_the_start_is_a_run(load, own):
    model = load(unit("life = 99\nr = " + own.replace("-1", "'life - 100'")))
    panel = panel_of(model, "unavailability", {"r": [1, 21]})
    assert "starts_at_base" not in panel and panel["factors"][0]["low"] == 1
    assert panel["responses"]["unavailability"]["at_start"] == pytest.approx(1 / 100)


def test_the_panel_can_be_switched_off(load):
    campaign = {"model": load(unit("life = 99\nr = 1")), "responses": "mttf", "what_if": False}
    assert "what_if" not in doe.run(campaign | {"factors": {"life": [1, 2]}})


def scattered_table(noise, tied=False):
    random = np.random.default_rng(1)
    runs = pd.DataFrame({"a": random.uniform(1, 3, 80), "b": random.uniform(10, 30, 80)})
    if tied:
        runs["b"] = 10 * runs.a + random.normal(0, 1, 80)
    return runs.assign(y=50 + 5 * runs.a - 0.3 * runs.b + random.normal(0, noise, 80))


def test_a_table_that_fills_its_ranges_is_checked_at_runs_that_the_fit_did_not_see():
    panel = doe.analyze(scattered_table(0.05), "y")["what_if"]
    assert panel["source"] == "runs"
    assert interpolated(panel, "y", [1.5, 25]) == pytest.approx(50, abs=0.05)
    assert 0.05 / 60 < panel["responses"]["y"]["largest_error"] < 0.3 / 45


def test_noisy_correlated_and_factorial_tables_are_not_interpolated():
    grid = pd.DataFrame(list(itertools.product([1, 2, 3], repeat=3)), columns=list("abc"))
    grid["y"] = 50 + grid.a + grid.b + grid.c
    for runs in (scattered_table(1.0), scattered_table(0.01, tied=True), grid):
        results = doe.analyze(runs, "y")
        assert "terms" not in results["what_if"]["responses"]["y"]
        assert bool(build(results).blocks) == (runs is grid)  # scattered runs have no traces


def test_a_function_is_called_for_the_design_alone():
    calls = []

    def function(a, b):
        calls.append((a, b))
        return a + b

    factors = {"a": [1, 2, 4], "b": [1, 3, 9]}
    results = doe.run({"model": function, "responses": "y", "factors": factors})
    count = len(calls)
    doe.run({"model": function, "responses": "y", "factors": factors, "what_if": False})
    assert len(calls) == 2 * count
    assert results["what_if"]["responses"]["y"]["at_ends"] == [[4, 7], [3, 11]]


def test_an_infinite_response_is_left_out_with_the_reason(load):
    campaign = {"responses": ["1 / (x > 100)", "x"], "factors": {"x": [1, 2]}}
    panel = doe.run(campaign | {"model": load(standby("exponential(mean=x)"))})["what_if"]
    assert list(panel["responses"]) == ["x"]
    assert "not a finite number" in panel["left_out"]["1 / (x > 100)"]


def test_a_costly_model_gets_its_base_point_and_traces_and_no_interpolation(load, monkeypatch):
    monkeypatch.setattr(budget, "_BATCHES", 0)
    factors = {"x": [0.5, 4], "lam": [0.005, 0.09]}
    panel = panel_of(load(standby("exponential(mean=x)")), "x + 100 * lam", factors)
    found = panel["responses"]["x + 100 * lam"]
    assert "terms" not in found and len(panel["further_runs"]) == 5
    assert found["at_start"] == pytest.approx(2)
    assert np.array(found["at_ends"]) == pytest.approx(np.array([[1.5, 5], [1.5, 10]]))


def test_the_budget_holds_for_a_response_that_never_passes(load, monkeypatch):
    counts, aside = [], Study.aside

    def counting(study, task, points):
        counts.append(len(points))
        return aside(study, task, points)

    monkeypatch.setattr(Study, "aside", counting)
    response = "5 + 50 * x * lam - floor(50 * x * lam)"
    panel_of(load(standby("exponential(mean=x)")), response, {"x": [1, 9], "lam": [0.01, 1]})
    assert 500 < sum(counts) <= 1000


def test_a_net_of_independent_parts_costs_only_what_its_parts_do(load):
    """2^16 states in all, but two in each part."""
    units = range(16)
    places = {f"{state}{i}": int(state == "up") for i in units for state in ("up", "down")}
    moves = {f"f{i}": f'from = "up{i}", to = "down{i}", rate = "{i + 1} * lam"' for i in units}
    moves |= {f"r{i}": f'from = "down{i}", to = "up{i}", rate = 1' for i in units}
    up = " and ".join(f"#up{i} > 0" for i in units)
    model = load(spn(places, moves, up, "parameters = { lam = 0.001 }"))
    campaign = {"model": model, "responses": "unavailability", "factors": {"lam": [1e-4, 1e-2]}}
    panel = doe.run(campaign)["what_if"]
    exact = 1 - math.prod(1 / (1 + 0.002 * (i + 1)) for i in units)
    assert interpolated(panel, "unavailability", [0.002]) == pytest.approx(exact, rel=1e-4)


def test_a_slow_method_on_a_large_model_is_solved_at_few_points(load):
    panel = panel_of(load(queue("deterministic(x)", 60)), "unavailability", {"x": [0.5, 2]})
    assert "terms" not in panel["responses"]["unavailability"]
    assert 1 <= len(panel["further_runs"]) <= 24
