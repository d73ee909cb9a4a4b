"""Findings stay true, and keep the results safe, with unusual targets and measures."""

import json
import math

import pytest

import doe
from doe.analyses.findings import claims_of, findings_of
from doe.analyses.sensitivity.claims import MostSensitive
from doe.campaign.results import strict
from tests.helpers import close, rbd

MODEL = rbd(
    {"a": 'mttf = "f", mttr = "r"', "b": "mttf = 99, mttr = 1"},
    "series(a, b)",
    """parameters = { f = 9, r = 1, limit = 0.05, budget = 20, zero = 0 }
measures = { A = "availability", RRF = "1 / unavailability", lost = "500 * unavailability" }""",
)


def down(f=9, r=1):
    return 1 - 0.99 * f / (f + r)


@pytest.fixture
def run(load):
    """Run a campaign on the model, and give its results as `doe report` reads them."""

    def run(*responses, **keys):
        campaign = {"model": load(MODEL), "responses": list(responses), "what_if": False}
        return json.loads(json.dumps(strict(dict(doe.run(campaign | keys)))))

    return run


def texts(results, analysis):
    found = findings_of(results)
    return [finding.text for name, finding in found.opening + found.others if name == analysis]


@pytest.mark.parametrize("target", ["limit >= unavailability", "limit * 1 >= unavailability"])
def test_a_bound_may_be_a_parameter_on_the_left(run, target):
    results = run(
        "unavailability",
        factors={"f": [9, 99]},
        improve={"target": target, "parameters": ["f"]},
        sweep=[{"parameter": "f", "values": [9, 99]}],
    )
    improve = results["improve"]
    assert (improve["measure"], improve["better"]) == ("unavailability", "less")
    assert down(f=improve["parameters"][0]["needed"]) == close(0.05, 1e-8)
    assert results["run_target"]["goal"] == "min"
    assert results["sweeps"][0]["targets"][0]["operator"] == "<="


def test_a_budget_on_the_left_bounds_a_cost(run):
    results = run("unavailability", improve={"target": "budget > 3 * f", "duplicate": []})
    assert "3 * f is 27, which misses the target of less than 20" in texts(results, "improve")[0]


def test_a_bound_that_a_search_would_move_is_said_to_be_held(run):
    improve = {"target": "unavailability <= r / 20", "duplicate": []}
    [note] = run("unavailability", improve=improve | {"parameters": ["f", "r"]})["improve"]["notes"]
    assert note == "The bound is held at its value at the base point, though it depends on r."
    assert not run("unavailability", improve=improve | {"parameters": ["f"]})["improve"]["notes"]


def test_a_comparison_inside_the_measure_does_not_soften_a_strict_target(run):
    target = "if(f >= 1, unavailability, 1) < 0.5"
    results = run("unavailability", improve={"target": target, "parameters": []})
    assert "the target of less than 0.5" in texts(results, "improve")[0]


def test_the_target_opens_the_report_before_the_sweeps(run):
    results = run(
        "unavailability",
        improve={"target": "unavailability <= 0.00999", "parameters": ["f"], "duplicate": []},
        sweep=[{"parameter": "r", "values": [0.1, 1], "target": "unavailability <= 0.05"}],
    )
    first, second, *_ = (each["text"] for each in results["findings"])
    assert first == (
        f"At the base point, unavailability is {down():.3f}, which misses the target of at most "
        "0.00999. Changing f alone is not enough: at the best value tried, unavailability is still "
        "0.01."
    )
    assert second.startswith("Unavailability stays within 0.05 up to r")


def test_no_rounding_puts_a_value_on_the_wrong_side_of_the_bound(run):
    results = run(
        "availability",
        set={"f": 1e8},
        factors={"r": [1, 2]},
        labels={"availability": {"show_as": "%"}},
        improve={"target": "availability >= 0.9899999", "parameters": [], "duplicate": []},
    )
    assert 1 - down(f=1e8) < 0.99
    assert "at or above 98.99999%" in texts(results, "best_runs")[0]


def test_a_narrow_spread_has_ends_that_differ(run):
    results = run("unavailability", factors={"f": [8.999, 9.001]}, uncertainty={"samples": 64})
    spread = texts(results, "uncertainty")[0]
    assert f"between {down(f=9.0009):.5f} and {down(f=8.9991):.5f}" in spread


@pytest.mark.parametrize(
    ("measure", "whole"),
    [
        ("RRF", "the system's probability of failure"),
        ("A", "the system's probability of failure"),
        ("availability + 1", "the system's probability of failure"),
        ("availability", "the unavailability"),
        ("lost", "lost"),
    ],
)
def test_a_component_has_a_share_only_of_what_is_proportional_to_failure(run, measure, whole):
    [text] = texts(run(measure, importance={"measure": measure}), "importance")
    assert text.endswith(f"accounts for {1 - 0.01 / down():.1%} of {whole}.")


def test_the_notes_on_a_ranking_use_labels_and_display_units(load, write):
    inner = write(rbd({"x": "mttf = 9, mttr = 1"}, "x"), "inner.toml")
    more = f'submodels.pump = "{inner.name}"'
    blocks = {"a": 'probability = "pump.availability"', "b": "mttf = 99, mttr = 1"}
    campaign = {
        "model": load(rbd(blocks, "series(a, b)", more)),
        "responses": ["unavailability(t)"],
        "labels": {"pump": {"label": "feed pump"}, "t": {"label": "age", "show_as": "d"}},
        "importance": {"times": {"values": [24, 48]}},
        "sweep": [{"parameter": "t", "values": [24, 48]}],
    }
    notes = doe.run(campaign)["importance_details"]["unavailability(t)"]["notes"]
    assert notes[0].startswith("Feed pump acts through parameters")
    assert notes[-1] == "The ranking is for age = 2 d."


def test_squares_with_one_coefficient_have_no_leader():
    campaign = {"model": lambda a, b: a * a + b * b, "responses": "y", "what_if": False}
    campaign |= {"factors": {"a": [-1, 1], "b": [-1, 1]}, "design": {"kind": "central-composite"}}
    [leader] = [text for text in texts(doe.run(campaign), "effects") if "most" in text]
    assert "b² and a² matter most" in leader and "their order is uncertain" in leader


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_infinite_slopes_and_values_give_no_false_sensitivity(run):
    results = run("unavailability / zero", "zero * unavailability", "unavailability")
    results["sensitivity"]["unavailability"][0]["scaled"] = "inf"
    del results["halving"]
    [claim] = [x for x in claims_of(results)["sensitivity"] if isinstance(x, MostSensitive)]
    assert claim.measure == "unavailability" and math.isfinite(claim.example.change)


def test_a_rise_of_a_negative_parameter_is_towards_zero(run):
    results = run("unavailability + zero", set={"zero": -5})
    del results["halving"]  # as for a simulated measure, which is not solved again
    assert "A rise of 1% in zero raises it by about 0.05" in texts(results, "sensitivity")[0]


def test_a_fault_in_the_findings_does_not_lose_the_results(run, monkeypatch):
    monkeypatch.setattr("doe.api.running.findings_of", lambda results: 1 / 0)
    with pytest.warns(UserWarning, match="findings are left out.*ZeroDivisionError"):
        results = run("unavailability")
    assert results["runs"][0]["responses"]["unavailability"] == close(down())
