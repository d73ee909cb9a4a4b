"""A run sheet that comes back as a bare table is analysed as the design that it was."""

import numpy as np
import pytest

import doe
from tests.helpers import close

FACTORS = {"a": [10, 20], "b": [1, 3], "c": [0, 4]}
INTEGER = FACTORS | {"c": {"levels": [1, 4], "integer": True}}
LOG = FACTORS | {"c": {"levels": [1, 100], "scale": "log"}}


def filled(factors, design, formula, seed=0):
    runs = doe.run(
        {"model": lambda **_: 0, "responses": ["y"], "factors": factors, "design": design}
    ).runs
    return runs.assign(y=formula(runs) + np.random.default_rng(seed).normal(0, 0.01, len(runs)))


def significant(results):
    return {row["term"] for row in results["effects"]["y"] if row.get("significant")}


@pytest.mark.parametrize("factors", [FACTORS, INTEGER, LOG])
@pytest.mark.parametrize(
    ("design", "label"),
    [
        ({"centre_points": 3}, "2^3 full factorial with 3 centre points"),
        ({"kind": "box-behnken"}, "Box-Behnken design"),
        ({"kind": "central-composite"}, "central composite design"),
    ],
)
def test_designs_around_a_centre(factors, design, label):
    results = doe.analyze(
        filled(factors, design, lambda x: (x["a"] - 15) * (x["b"] - 2) + x["b"]), "y", alpha=1e-4
    )
    assert results.design["label"] == label
    assert significant(results) == {"b", "a*b"}


def test_a_lost_axial_run_and_a_log_scale():
    table = filled(
        LOG,
        {"kind": "ccd"},
        lambda x: -((x["a"] - 14) ** 2) - (x["b"] - 2) ** 2 - np.log(x["c"] / 10) ** 2,
    )
    found = doe.analyze(table.drop(8), "y")["fit"]["y"]["stationary"]
    assert found["point"] == close({"a": 14, "b": 2, "c": 10}, 0.01)


def test_a_definitive_screening_design_finds_its_curvature():
    table = filled(
        FACTORS | {"d": [0, 1]}, {"kind": "dsd"}, lambda x: x["a"] + 5 * (x["b"] - 2) ** 2
    )
    assert significant(doe.analyze(table, "y")) == {"a", "b*b"}


@pytest.mark.parametrize(("more", "runs"), [({}, 14), ({"d": [0, 1], "e": [5, 6]}, 26)])
def test_an_optimal_design_for_a_quadratic_is_fitted_with_one(more, runs):
    design = {"kind": "optimal", "terms": "quadratic", "runs": runs}
    table = filled(
        FACTORS | more, design, lambda x: (x["a"] - 15) * (x["c"] - 2) + (x["b"] - 2) ** 2
    )
    assert significant(doe.analyze(table, "y", alpha=0.005)) == {"a*c", "b*b"}


def test_a_square_takes_the_place_of_the_curvature_test():
    results = doe.analyze(
        filled(FACTORS, {"centre_points": 3}, lambda x: x["a"] ** 2), "y", terms=["a", "a^2"]
    )
    assert "Curvature" not in results.anova["y"]["term"].tolist()
    assert "stationary" not in results["fit"]["y"]


def test_continuous_factors_beside_categorical_ones_are_kept():
    table = filled(
        FACTORS | {"k": ["p", "q"], "m": ["r", "s", "t"]},
        {"kind": "lhs", "runs": 40},
        lambda x: x["a"],
    )
    assert doe.analyze(table, "y")["effects"]["y"][0]["term"] == "a"


def test_terms_lost_to_four_blocks_are_named_as_such():
    results = doe.analyze(filled(FACTORS | {"d": [0, 1]}, {"blocks": 4}, lambda x: x["a"]), "y")
    assert [note.partition(":")[0] for note in results["effect_details"]["y"]["notes"]] == [
        "Confounded with blocks"
    ]


def test_reducing_pure_noise():
    table = filled(FACTORS, {"replicates": 2}, lambda x: 0).drop(0)
    results = doe.analyze(table, "y", reduce=True, lenth=True, alpha=1e-6)
    assert "No term would survive" in " ".join(results["effect_details"]["y"]["notes"])


def test_findings_say_what_could_not_be_ranked(tmp_path):
    def partial(a, b):
        return a + 100 * b if b < 1 else float("nan")

    doe.run(
        {
            "model": partial,
            "responses": ["y"],
            "factors": {"a": [0, 1], "b": [0, 1]},
            "set": {"a": 0, "b": 0},
            "ranges": {},
        },
        tmp_path,
    )
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The effect of b could not be estimated" in page
    assert "That leaves out b" in page


def test_a_response_too_small_to_square():
    campaign = {"model": lambda a: 1e-200 * a, "responses": ["y"], "factors": {"a": [1, 2]}}
    assert "log" in doe.run(campaign)["omitted"][0]["reason"]
    assert doe.run(campaign | {"analysis": {"transform": "log"}}).effects["y"]["effect"][
        0
    ] == close(np.log(2))


def test_nearly_collinear_terms_are_named():
    table = filled(FACTORS, {"replicates": 2}, lambda x: x["a"])
    table["d"] = table["a"] + np.random.default_rng(1).normal(0, 0.1, len(table))
    results = doe.analyze(table, "y", ["a", "b", "d"], order=1)
    assert results["effect_details"]["y"]["collinear"] == ["a", "d"]
