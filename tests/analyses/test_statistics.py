import itertools
import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.anova import anova_lm

import doe
from tests.helpers import CAMPAIGNS, MODELS, ROOT, close, column


def factorial(replicates=1, **levels):
    return pd.DataFrame(
        list(itertools.product(*levels.values())) * replicates, columns=list(levels)
    )


def noise(table, seed=0):
    return np.random.default_rng(seed).normal(size=len(table))


SIGNS = {name: [-1, 1] for name in "ABCD"}


def test_the_measured_vanet_study(tmp_path):
    results, response = doe.run(CAMPAIGNS / "vanet-measured.toml", tmp_path), "Availability (%)"
    effects = column(results.effects[response], "effect", "term")
    expected = {
        "RSU_F": 0.6875,
        "RSU_R": -0.435,
        "RSU_R*LOG_F": 0.18375,
        "EDGE_F*RSU_F*LOG_F": -0.18375,
    }
    assert {term: effects[term] for term in expected} == close(expected, 1e-11)
    lenth = results["lenth"][response]
    assert [lenth["pse"], lenth["margin"]] == close(
        [0.105, 0.105 * stats.t.ppf(0.975, 31 / 3)], 1e-10
    )
    assert "All the interactions are within the noise" in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )


def test_the_published_uav_table_is_recognised_in_any_order():
    table = pd.read_csv(ROOT / "data/uav-published-design.csv").sample(frac=1, random_state=1)
    table = table.assign(
        StdOrder=range(32), RunOrder=range(32), CenterPt=1, Blocks=1, y=noise(table)
    )
    design = doe.analyze(table, "y").design
    assert design["label"] == "2^(8−3) fractional factorial of resolution IV"
    assert design["generators"][0] == "UAV_MTTR = BS_MTTF*BS_MTTR*NET_MTTF"


@settings(max_examples=8)
@given(st.integers(0, 100), st.sampled_from([1, 2, 3]))
def test_unbalanced_anova_against_statsmodels_formulas(seed, kind):
    table = factorial(3, a=[1, 2, 3], b=["x", "y"])
    table = table.assign(y=noise(table, seed) + table["a"]).drop(
        np.random.default_rng(seed).choice(12, 4)
    )
    reference = smf.ols("y ~ C(a, Sum) * C(b, Sum)", table).fit()
    expected = anova_lm(reference, typ=kind).drop("Intercept", errors="ignore")
    results = doe.analyze(table, "y", anova=kind)
    found = results.anova["y"].set_index("term")
    assert found["sum_sq"][["a", "b", "a*b", "Residual"]].tolist() == close(
        expected["sum_sq"], 1e-9
    )
    assert found["p"][:3].tolist() == close(expected["PR(>F)"][:3], 1e-8)
    coefficient = results.coefficients["y"].set_index("term").loc["a[2]"]
    assert [coefficient["low"], coefficient["high"]] == close(
        reference.conf_int().loc["C(a, Sum)[S.2]"], 1e-8
    )


def test_predicted_r2_by_leaving_each_run_out():
    table = factorial(**SIGNS).iloc[2:]
    table["y"] = table["A"] + noise(table)
    errors = [
        row["y"] - smf.ols("y ~ A + B", table.drop(index)).fit().predict(table.loc[[index]]).iloc[0]
        for index, row in table.iterrows()
    ]
    fit = doe.analyze(table, "y", terms=["A", "B"])["fit"]["y"]
    assert fit["r2_predicted"] == close(
        1 - np.sum(np.square(errors)) / (len(table) * table["y"].var(ddof=0)), 1e-9
    )


def test_pareto_line_and_intervals_with_replicates():
    table = factorial(2, A=[0, 1], B=[0, 1]).assign(y=[1, 2, 7, 8, 3, 4, 9, 10])
    results = doe.analyze(table, "y")
    assert results["effect_details"]["y"]["line"] == close(stats.t.ppf(0.975, 4))
    first = results["effects"]["y"][0]
    assert [first[key] for key in ("effect", "se", "standardized", "low")] == close(
        [6, 1, 6, 6 - stats.t.ppf(0.975, 4)]
    )


def test_centre_points_give_curvature_and_pure_error():
    table = pd.concat([factorial(A=[30, 40], B=[150, 160]), factorial(5, A=[35], B=[155])])
    table["y"] = [39.3, 40.0, 40.9, 41.5, 42.3, 42.5, 42.7, 42.2, 42.6]
    results = doe.analyze(table, "y")
    assert results.design["label"] == "2^2 full factorial with 5 centre points"
    lines = results.anova["y"].set_index("term")["sum_sq"]
    assert lines[["Curvature", "Residual", "A"]].tolist() == close(
        [20 / 9 * 2.035**2, 0.172, 1.55**2], 1e-10
    )


def test_missing_runs_and_cells():
    table = factorial(**SIGNS)
    table["y"] = 10 + 3 * table["A"] - table["B"] * table["D"]
    table.loc[0, "y"] = np.nan
    effects = column(doe.analyze(table, "y").effects["y"], "effect", "term")
    assert {term: size for term, size in effects.items() if abs(size) > 1e-12} == close(
        {"A": 6, "B*D": -2}
    )
    assert doe.analyze(table, "y")["effect_details"]["y"]["inestimable"] == ["A*B*C*D"]
    hollow = factorial(2, a=[1, 2, 3], b=[1, 2, 3]).query("a + b > 2")
    details = doe.analyze(hollow.assign(y=noise(hollow)), "y")["effect_details"]["y"]
    assert details["partial"] == [{"term": "a*b", "df": 3, "of": 4, "cause": "empty cells"}]


def test_reduction_keeps_hierarchy():
    table = factorial(2, **SIGNS)
    table["y"] = 5 * table["A"] * table["B"] + 0.1 * noise(table, 3)
    for runs in (table, table[:16]):
        terms = doe.analyze(runs, "y", reduce=True, alpha=0.001).coefficients["y"]["term"]
        assert terms.tolist() == ["Constant", "A", "B", "A*B"]


def test_transforms():
    table = factorial(3, **SIGNS)
    table["y"] = np.exp(table["A"] + 2 * table["B"] + 0.05 * noise(table))
    for transform in ("log", "box-cox", 0):
        results = doe.analyze(table, "y", transform=transform, order=1)
        assert results["effect_details"]["y"]["label"] == "log(y)"
        assert results.effects["y"]["effect"][:2].tolist() == close([4, 2], 0.02)
    assert (
        "undefined"
        in doe.analyze(table.assign(y=table["y"] - 1), "y", transform="log")["omitted"][0]["reason"]
    )


def test_the_user_overrules_a_factors_role():
    table = factorial(2, a=[1, 2, 4], b=[0, 1])
    table["y"] = table["a"] ** 2 + noise(table)
    assert doe.analyze(table, "y").anova["y"]["df"][0] == 2
    assert "a*a" in doe.analyze(table, "y", continuous=["a"]).anova["y"]["term"].tolist()


def surface(x, y, z=0):
    return 7 - (x - 1) ** 2 - 2 * (y - 12) ** 2 + (x - 1) * (y - 12) - z**2


@pytest.mark.parametrize(
    ("design", "label"),
    [
        ({"kind": "central-composite", "blocks": 2}, "central composite design"),
        ({"kind": "central-composite", "alpha": "face"}, "central composite design"),
        ({"kind": "box-behnken"}, "Box-Behnken design"),
        ({"kind": "latin-hypercube", "runs": 30}, "space-filling table"),
        ({"kind": "sobol", "runs": 32}, "space-filling table"),
    ],
)
def test_a_function_as_the_model_and_its_runs_as_a_table(design, label):
    factors = {"x": [-2, 3], "y": [10, 15], "z": [-1, 2]}
    exact = doe.run({"model": surface, "responses": ["r"], "factors": factors, "design": design})
    assert "anova" not in exact
    again = doe.analyze(exact.runs.sample(frac=1, random_state=0), "r")
    assert again.design["label"].startswith(label)
    for results in (exact, again):
        found = results["fit"]["r"]["stationary"]
        assert (found["nature"], found["inside"]) == ("maximum", True)
        assert [*found["point"].values(), found["predicted"]["value"]] == pytest.approx(
            [1, 12, 0, 7], abs=1e-9
        )
    grid = exact["means"]["r"]["surface"]
    point = dict(zip(grid["factors"], (grid["levels"][0][3], grid["levels"][1][5]), strict=True))
    assert grid["means"][3][5] == close(surface(**point, **grid["held"]), 1e-9)


def test_a_function_with_noise_text_levels_and_failures():
    random = np.random.default_rng(0)

    def bench(metal, load):
        return {"life": {"tin": 1, "zinc": 5}[metal] + random.normal(), "cost": 1 / load}

    campaign = {
        "model": bench,
        "responses": ["life"],
        "factors": {"metal": ["zinc", "tin"], "load": [0, 1, 2]},
    }
    results = doe.run(campaign | {"design": {"replicates": 3}})
    assert results.evaluations["failed"] == 6
    assert "ZeroDivisionError" in results["runs"][0]["error"]
    assert results["effects"]["life"][0]["significant"]
    assert results["effects"]["life"][0]["effect"] == pytest.approx(-4, abs=1)


def test_an_exact_model_has_no_p_values_and_checks_its_fraction():
    results = doe.run(CAMPAIGNS / "uav-screening.toml")
    assert not {"anova", "lenth"} & set(results)
    assert "p" not in results.effects["downtime"]
    assert 0 < results["prediction_check"]["downtime"]["share_of_range"] < 0.01
    campaign = {
        "model": lambda a, b, c: a + 2 * b * c,
        "responses": ["y"],
        "factors": dict.fromkeys("abc", (-1, 1)),
    }
    half = doe.run(campaign | {"design": {"runs": 4}})
    assert half["prediction_check"]["y"]["largest_error"] == 4
    additive = doe.run(campaign | {"analysis": {"lenth": True}})
    assert "lenth" not in additive
    assert "Lenth" in additive["effect_details"]["y"]["notes"][0]


def test_distributions_and_files_as_levels(write):
    laws = ["exponential(mean=2)", "deterministic(3)", "uniform(low=0, high=10)"]
    text = (MODELS / "rejuvenation.toml").read_text()
    named = write(
        text.replace('"lognormal(mu=0.5, sigma=0.8)"', '"law"').replace(
            "[states]", 'law = "deterministic(1)"\n[states]'
        )
    )
    for model, name in ((MODELS / "rejuvenation.toml", "repaired.delay"), (named, "law")):
        results = doe.run(
            {
                "model": model,
                "responses": ["P{#failed} / throughput(repaired)"],
                "factors": {name: laws},
            }
        )
        assert results.runs.iloc[:, 1].tolist() == close([2, 3, 5], 1e-9)
    block = doe.load(MODELS / "vanet-obu.toml").evaluate(
        "time_to{not #GPS}", {"GPS.lifetime": "weibull(shape=2, scale=2)"}
    )
    assert block.iloc[0, 1] == close(math.sqrt(math.pi), 1e-9)

    small = write('kind = "rbd"\nblocks.one = { mttf = 40, mttr = 1 }\nsystem.up = "one"')
    clouds = [str(MODELS / "private-cloud.toml"), str(small)]
    results = doe.run(
        {
            "model": MODELS / "uav-base.toml",
            "responses": ["CLOUD_MTTF"],
            "factors": {"cloud": clouds},
        }
    )
    assert results.runs["CLOUD_MTTF"].tolist() == close([125.89284516598094, 40])
    results = doe.run({"model": small, "responses": ["mean_up_time"], "factors": {"model": clouds}})
    assert results.effects["mean_up_time"]["effect"][0] == close(40 - 125.89284516598094)
