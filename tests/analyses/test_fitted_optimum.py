"""[optimize] on a table of runs, against closed forms, statsmodels and a published example."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import doe
from doe.analyses.findings import Priority, findings_of
from doe.stats.hull import Hull
from tests.helpers import command

pytestmark = pytest.mark.filterwarnings("ignore::doe.DoeWarning")
ROOT_2 = 2**0.5
STAR = [(ROOT_2, 0), (-ROOT_2, 0), (0, ROOT_2), (0, -ROOT_2)]
COMPOSITE = [*itertools.product([-1, 1], repeat=2), *STAR, (0, 0), (0, 0), (0, 0)]


def table(rows, names, noise=0.0, **formulas):
    runs, random = pd.DataFrame(rows, columns=list(names)), np.random.default_rng(1)
    for name, formula in formulas.items():
        runs[name] = formula(runs) + noise * random.standard_normal(len(runs))
    return runs


def best_of(runs, responses="y", factors=None, analysis=None, **keys):
    results = doe.analyze(runs, responses, factors, optimize=keys, **analysis or {})
    return results["optimum"]["best"], results


def opening(results):
    return [finding for _, finding in findings_of(results).opening]


def ends(design, key):
    return list(design[key]["y"].values())


def test_the_published_stationary_point(public):
    runs = pd.read_csv(public / "experiments" / "rsm_chemreact_ccd.csv")
    best, results = best_of(runs[["time", "temp", "block", "y"]], maximize="y")
    published = {"time": 85 + 5 * 0.3722954, "temp": 175 + 5 * 0.3343802}
    assert best["factors"] == pytest.approx(published, abs=1e-3)
    assert not results["optimum"]["proven"]
    assert not results["optimum"]["fitted"]["on_edge"]
    assert "Confirm" in opening(results)[0].text


@pytest.mark.parametrize(
    ("transform", "there", "back"),
    [("none", "y", lambda x: x), ("log", "np.log(y)", np.exp), (-1, "I(1/y)", lambda x: 1 / x)],
)
def test_the_intervals_are_those_of_statsmodels(transform, there, back):
    from statsmodels.formula.api import ols

    runs = table(COMPOSITE * 2, "ab", 0.2, y=lambda x: 20 - (x.a - 0.3) ** 2 - x.b**2 + x.a * x.b)
    runs["day"], runs["z"] = np.repeat([1, -1], 11), np.sin(np.arange(22))
    analysis = {"transform": transform, "blocks": "day", "covariates": ["z"]}
    best, _ = best_of(runs, "y", ["a", "b"], analysis, maximize="y")
    fit = ols(f"{there} ~ a*b + I(a**2) + I(b**2) + day + z", runs).fit()
    at = pd.DataFrame([best["factors"] | {"day": 0, "z": runs.z.mean()}])
    row = back(fit.get_prediction(at).summary_frame().iloc[0])
    assert best["responses"]["y"] == pytest.approx(row["mean"])
    for key, kind in (("intervals", "mean"), ("prediction_intervals", "obs")):
        assert ends(best, key) == pytest.approx(sorted(row.filter(like=f"{kind}_ci")))


def test_a_new_run_has_the_variance_of_a_random_block():
    """With b blocks of a treatments, its variance is (1 + 1/b) (MSB + (a − 1) MSE) / a."""
    rows = itertools.product(range(5), "pqr")
    runs = table(rows, ["lot", "m"], 0.3, y=lambda x: np.sin(x.lot * 2) + 3 * (x.m == "q"))
    best, _ = best_of(runs, "y", ["m"], {"random": ["lot"]}, maximize="y")
    y = runs.y.to_numpy().reshape(5, 3)
    residuals = y - y.mean(axis=0) - y.mean(axis=1)[:, None] + y.mean()
    parts = np.array([3 * y.mean(axis=1).var(ddof=1), 2 * (residuals**2).sum() / 8]) * 1.2 / 3
    margin = stats.t.ppf(0.975, parts.sum() ** 2 / (parts**2 / [4, 8]).sum()) * parts.sum() ** 0.5
    expected = y[:, 1].mean() + np.array([-margin, margin])
    assert ends(best, "prediction_intervals") == pytest.approx(expected)


def test_a_box_behnken_design_is_not_extrapolated_to_a_corner():
    rows = [x for x in itertools.product([-1, 0, 1], repeat=3) if x.count(0) == 1] + [(0, 0, 0)]
    runs = table(rows, "abc", y=lambda x: 3 * x.a + 2 * x.b + x.c)
    best, results = best_of(runs, maximize="y")
    assert best["factors"] == pytest.approx({"a": 1, "b": 1, "c": 0}, abs=1e-5)
    assert any("on the edge" in each.text for each in opening(results))


@pytest.mark.parametrize("seed", range(3))
def test_a_plane_under_a_constraint_is_a_linear_program_over_the_runs(seed):
    random = np.random.default_rng(seed)
    points = random.random((20, 2 + seed)).cumsum(axis=1)  # correlated factors
    y, z = random.standard_normal((2, 2 + seed)) @ points.T
    runs = pd.DataFrame(points).add_prefix("x").assign(y=y, z=z)
    names, bound = list(runs)[:-2], float(z.mean())
    best, _ = best_of(runs, ["y", "z"], names, minimize="y", subject_to=f"z <= {bound}")
    expected = optimize.linprog(y, [z], [bound], [np.ones(20)], [1]).fun
    assert best["responses"]["y"] == pytest.approx(expected, abs=1e-4 * np.ptp(y))
    assert best["responses"]["z"] <= bound + 1e-9


def test_the_nearest_point_of_a_cube_of_many_points_is_the_clipped_one():
    random = np.random.default_rng(0)
    cube = np.vstack([random.random((500, 4)), list(itertools.product([0, 1], repeat=4))])
    points = random.uniform(-0.3, 1.3, (40, 4))
    assert Hull(cube).nearest(points) == pytest.approx(np.clip(points, 0, 1), abs=1e-10)


def test_a_mixture_keeps_its_sum():
    """On the edge c = 0, 2a + b + 4ab has its maximum at a = 5/8."""
    rows = [x for x in itertools.product([0, 0.5, 1], repeat=3) if sum(x) == 1]
    runs = table(rows, "abc", y=lambda x: 2 * x.a + x.b + 4 * x.a * x.b)
    best, results = best_of(runs, analysis={"mixture": list("abc")}, maximize="y")
    assert best["factors"] == pytest.approx({"a": 5 / 8, "b": 3 / 8, "c": 0}, abs=1e-5)
    assert not results["optimum"]["fitted"]["on_edge"]  # nothing lies beyond c = 0


CELLS = [x for x in itertools.product("pqr", "uvw") if x != ("r", "w")] * 2
HALF = [(a, b, a * b) for a, b in itertools.product([-1, 1], repeat=2)]


def _additive(runs):
    return 2 * runs.a.map("pqr".index) + runs.b.map("uvw".index)


@pytest.mark.parametrize(
    ("runs", "expected", "warning"),
    [
        (table(CELLS, "ab", 0.01, y=_additive), ["r", "v"], "were not run"),
        (table(HALF * 2, "abc", 0.01, y=lambda x: x.a + x.b - x.c), [1, 1, -1], "aliased"),
        (table([x[:2] for x in HALF], "ab", 0.01, y=lambda x: x.a - x.b), [1, -1], "no interval"),
    ],
)
def test_a_doubt_precedes_the_recommendation(runs, expected, warning):
    best, results = best_of(runs, maximize="y")
    assert list(best["factors"].values()) == expected
    warnings = itertools.takewhile(lambda x: x.priority is Priority.WARNING, opening(results))
    assert any(warning in each.text for each in warnings)


LINE = table(np.arange(11) / 10, "x", y=lambda runs: runs.x, z=lambda runs: 5 + 2 * runs.x)


@pytest.mark.parametrize(
    ("goals", "x", "expected"),
    [
        # x^(2/3) (1 − x)^(1/3), and then (x³ (1 − x))^(1/2).
        ({"y": {"goal": "max", "importance": 2}, "z": "min"}, 2 / 3, (4 / 27) ** (1 / 3)),
        ({"y": {"goal": "max", "weight": 3}, "z": "min"}, 3 / 4, (27 / 256) ** 0.5),
        ({"y": "max", "z": {"target": 6.6}}, 0.8, 0.8**0.5),
        ({"y": {"goal": "max", "low": 2, "high": 3}}, 1, 0),
    ],
)
def test_desirability_has_its_closed_form(goals, x, expected):
    best, results = best_of(LINE, ["y", "z"], ["x"], desirability=goals)
    assert best["factors"]["x"] == pytest.approx(x, abs=1e-5)
    assert best["responses"]["desirability"] == pytest.approx(expected, abs=1e-5)
    assert any("only comes closest" in each.text for each in opening(results)) == (expected == 0)


def test_desirability_works_on_a_function():
    """The maximum of x (1 − x²) is at 1/√3."""
    goals = {
        name: {"goal": goal, "low": 0, "high": 1} for name, goal in [("x", "max"), ("y", "min")]
    }
    campaign = {"model": lambda x: x * x, "responses": "y", "factors": {"x": [0, 1]}}
    best = doe.run(campaign | {"optimize": {"desirability": goals}}).optimum["best"]
    assert best["factors"]["x"] == pytest.approx(3**-0.5, abs=1e-5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"maximize": "yy"}, 'unknown response or factor "yy"'),
        ({"maximize": "y", "subject_to": "z < 6"}, "neither a response nor a factor"),
        ({"desirability": {"y": {"target": 3}}}, "low < target < high"),
        ({"desirability": {"y": {"low": 0}}}, "needs a goal or a target"),
        ({"desirability": {"2 * y": "max"}}, "needs limits"),
        ({"desirability": {"y": "max"}, "minimize": "x"}, "beside a desirability"),
    ],
)
def test_bad_input_is_refused(keys, message):
    with pytest.raises(doe.InputError, match=message):
        best_of(LINE, "y", ["x"], **keys)


def test_a_whole_factor_stays_whole():
    runs = table([0, 1, 3, 7, 9], "x", y=lambda runs: -((runs.x - 4.4) ** 2))
    campaign = {"responses": "y", "optimize": {"maximize": "y"}}
    campaign["factors"] = {"x": {"levels": [0, 9], "integer": True}}
    assert doe.run(campaign | {"data": runs}).optimum["best"]["factors"] == {"x": 4}
    with pytest.raises(doe.InputError, match="is to be whole"):
        doe.run(campaign | {"data": runs + 0.5})


def test_the_command_writes_a_report(tmp_path):
    runs = table(COMPOSITE, "ab", 0.01, y=lambda x: 9 - (x.a - 1) ** 2 - x.b**2)
    runs.rename(columns={"a": "a (%)"}).to_csv(tmp_path / "runs.csv", index=False)
    flags, out = ("--maximize", "y", "--subject-to", "a (%) <= 0.5"), tmp_path / "out"
    status, _, said = command(
        "analyze", tmp_path / "runs.csv", "--response", "y", *flags, "--out", out
    )
    assert status == 0, said
    assert "Try a = 0.5%" in said
    best = json.loads((out / "results.json").read_text("utf-8"))["optimum"]["best"]
    assert best["factors"] == pytest.approx({"a (%)": 0.5, "b": 0}, abs=0.01)
    assert "95% prediction interval" in (out / "report.html").read_text("utf-8")


def test_a_listed_range_limits_the_search():
    runs = table(COMPOSITE, "ab", y=lambda x: 9 - (x.a - 0.8) ** 2 - (x.b - 0.3) ** 2)
    keys = {"data": runs, "responses": "y", "factors": {"a": [-1, 0.5], "b": [-1, 1]}}
    best = doe.run(keys | {"optimize": {"maximize": "y"}})["optimum"]["best"]
    assert best["factors"] == pytest.approx({"a": 0.5, "b": 0.3}, abs=1e-4)


def test_a_search_of_only_the_levels_of_a_quantity_says_so():
    rows = list(itertools.product([50, 60, 70], [1, 2])) * 2
    runs = table(rows, "ab", 0.1, y=lambda x: x.b - (x.a - 64) ** 2)
    with pytest.warns(doe.DoeWarning, match="only the levels of a that were run"):
        assert best_of(runs, maximize="y")[0]["factors"] == {"a": 60, "b": 2}


def test_that_nothing_is_feasible_is_a_prediction_too():
    runs = table(COMPOSITE, "ab", 0.1, y=lambda x: x.a + x.b)
    best, results = best_of(runs, maximize="a", subject_to="y >= 10")
    assert best is None and "is predicted to meet the constraint" in opening(results)[0].text
