"""A target of several conditions, on a pump whose downtime and cost have closed forms."""

import itertools
import math

import numpy as np
import pytest

import doe
from doe.analyses.findings import Finding, Priority, findings_of
from doe.analyses.improve.wording import as_round
from doe.document.variables import Variable
from doe.formalisms.boolean.blocks import Repaired
from doe.numerics import autodiff as ad
from doe.numerics.errors import NumericalError
from tests.helpers import close

PUMPS = """
kind = "rbd"
time_unit = "h"
[parameters]
MTTF = 1000.0
MTTR = 10.0
n = 1
[blocks]
pump = { mttf = "MTTF", mttr = "MTTR", copies = "n" }
[system]
up = "parallel(pump)"
[measures]
cost = "n * (MTTF + 10000 / MTTR)"
"""


def downtime(MTTF=1000, MTTR=10, n=1):
    return 8760 * (MTTR / (MTTF + MTTR)) ** n


def cost(MTTF=1000, MTTR=10, n=1):
    return n * (MTTF + 10000 / MTTR)


def repair_time_for(hours):
    return 1000 * hours / (8760 - hours)


@pytest.fixture
def pumps(load):
    return load(PUMPS)


def along(model, target, name):
    found = model.improve(target, parameters=[name], duplicate=[])
    return (found["improve"]["parameters"] or found["improve"]["limits"])[0], texts_of(found)


def texts_of(results):
    found = findings_of(results)
    texts = [each.text for _, each in [*found.opening, *found.others]]
    assert all(len(text.split()) < 50 for text in texts)
    return " ".join(texts)


def test_a_list_and_a_conjunction_are_one_target(pumps):
    forms = (["downtime <= 40 h", "5000 >= cost"], "(downtime <= 40 h) and 5000 >= cost")
    listed, joined = (pumps.improve(x, parameters=["MTTR"])["improve"] for x in forms)
    assert listed | {"target": ""} == joined | {"target": ""}
    assert [(x["measure"], x["base"]["value"], x["met"]) for x in listed["conditions"]] == [
        ("downtime", close(downtime()), False),
        ("cost", close(cost()), True),
    ]


def test_a_list_of_one_is_a_single_target(pumps):
    one, plain = (pumps.improve(x, parameters=["MTTR"]) for x in (["cost < 1500"], "cost < 1500"))
    assert one["improve"] == plain["improve"] and "conditions" not in one["improve"]


def test_the_range_that_meets_both_is_found_however_narrow(pumps):
    generator = np.random.default_rng(0)
    for width in (0.5, 1e-2, 1e-5, -1e-5, -0.2):
        hours = round(generator.uniform(5, 70), 2)
        longest = repair_time_for(hours)
        shortest = longest * (1 - width)
        target = [f"downtime <= {hours}", f"cost <= {cost(MTTR=shortest)!r}"]
        row, _ = along(pumps, target[:: generator.choice([1, -1])], "MTTR")
        assert row["reachable"] == (width > 0) and "not_found" not in row
        if width > 0:
            assert row["needed"] == close(longest, 1e-8) and row["ended_by"] == target[1:]
            assert shortest <= row["until"] <= row["confirmed"] <= longest
            assert row["until"] == close(shortest, 1e-3)
        else:
            assert row["blocked_by"] == target[1:] and row["meets"] == target[0]


def test_the_findings_give_the_range_or_the_obstacle(pumps):
    _, text = along(pumps, "downtime <= 40 and cost <= 5000", "MTTR")
    assert "take MTTR from 10 h to between 2.5 h and 4.587 h" in text  # 1000 * 40 / 8720
    _, text = along(pumps, "downtime <= 40 and cost <= 3000", "MTTF")
    assert "downtime needs MTTF at 2180 h, where cost is 3180 and must be at most 3000" in text


def test_a_condition_that_no_value_meets_is_named(pumps):
    row, text = along(pumps, "downtime <= 40 and cost <= 900", "MTTR")
    assert row["blocked_by"] == ["cost <= 900"] and "meets" not in row
    assert row["results"][1]["value"] == close(1000, 1e-5) and "both conditions" in text


@pytest.mark.parametrize(("operator", "last"), [("<=", 4), ("<", 3)])
def test_an_integer_on_the_bound(pumps, operator, last):
    row, _ = along(pumps, f"downtime <= 1 and cost {operator} 8000", "n")
    assert (row["needed"], row["until"]) == (2, last)


def test_the_first_range_ends_at_a_gap_in_one_condition(pumps):
    row, _ = along(pumps, ["downtime <= 60", "abs(MTTF - 2000) >= 10"], "MTTF")
    assert (row["needed"], row["until"]) == (close(1450, 1e-8), 1990)


def test_each_limit_of_a_target_that_is_met_names_its_condition(pumps):
    row, _ = along(pumps, ["downtime <= 100", "cost <= 3000"], "MTTR")
    assert (row["low"], row["high"]) == (5, math.floor(100 * repair_time_for(100)) / 100)
    assert (row["low_by"], row["high_by"]) == (["cost <= 3000"], ["downtime <= 100"])


@pytest.mark.filterwarnings("ignore:.*could not be found")
@pytest.mark.parametrize("budget", [3200, 5000])
def test_a_crossing_that_cannot_be_solved_blames_no_condition(pumps, monkeypatch, budget):
    solve = Repaired._chances

    def failing(self, when):
        if np.any(abs(1 / ad.value(self._repair.rate) - repair_time_for(40)) < 0.1):
            raise NumericalError("the solver gave up")
        return solve(self, when)

    monkeypatch.setattr(Repaired, "_chances", failing)
    row, text = along(pumps, f"downtime <= 40 and cost <= {budget}", "MTTR")
    assert not row["reachable"] and "the solver gave up" in row["not_found"]
    assert "could not be completed" in text and "blocked_by" not in row


def test_options_and_twins_are_held_to_every_condition(pumps):
    costs = {"n": {"to": 2, "cost": 1}, "MTTR": {"to": 4, "cost": 2}, "pump[1]": 3}
    found = pumps.improve("cost <= 3600 and downtime <= 40", parameters=[], costs=costs)
    options = {x["name"]: x for x in found["improve"]["options"]}
    assert options["n"]["misses"] == ["cost <= 3600"] and not options["n"]["meets_target"]
    assert options["MTTR"]["gain"] == close(downtime() - downtime(MTTR=4))
    assert "cheapest option that meets the target is to set MTTR to 4" in texts_of(found)
    assert "meets the target if the twin leaves cost unchanged" in texts_of(found)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("downtime <= 2 or cost <= 3", 'cannot have "or"'),
        (["cost < 1", "n > 1 and (downtime <= 2 or cost <= 3)"], 'cannot have "or"'),
        ("downtime <= 2 and cost", "compares a measure with a number"),
        ("downtime <= 2 and availability >= 2 h", "its bound"),
        ([], "the target is empty"),
    ],
)
def test_what_is_refused(pumps, target, message):
    with pytest.raises(doe.InputError, match=message):
        pumps.improve(target)


LEVELS = {"MTTF": [500, 1000, 4000], "MTTR": [2, 10], "n": [1, 2]}
DESIGNS = [dict(zip(LEVELS, x, strict=True)) for x in itertools.product(*LEVELS.values())]


def study(write, target, **more):
    campaign = {"model": write(PUMPS), "responses": ["downtime", "cost"], "factors": LEVELS}
    return campaign | {"improve": {"target": target, "parameters": ["MTTR"]}} | more


def test_the_report_counts_the_runs_that_meet_all(write, tmp_path):
    sweep = {"parameter": "MTTR", "range": [1, 20], "points": 5}
    found = doe.run(study(write, "downtime <= 30 and cost <= 5000", sweep=[sweep]), tmp_path / "r")
    count = sum(downtime(**x) <= 30 and cost(**x) <= 5000 for x in DESIGNS)
    page = (tmp_path / "r/report.html").read_text("utf-8")
    assert f"{count} of the 12 runs keep downtime within 30 h a year and cost within 5000" in (
        texts_of(found)
    )
    assert "The conditions of the target" in page and "cost at most 5000" in page
    assert [(x["response"], x["bound"]) for x in found["sweeps"][0]["targets"]] == [
        ("downtime", 30),
        ("cost", 5000),
    ]


def test_if_no_run_meets_all_the_best_under_the_others_is_named(write):
    least = min(downtime(**x) for x in DESIGNS if cost(**x) <= 2500)
    text = texts_of(doe.run(study(write, ["downtime <= 1", "cost <= 2500"])))
    assert "None of the 12 runs" in text and f"under the other condition is {least:.4g}" in text


def test_runs_are_not_counted_on_some_of_the_conditions(write):
    with pytest.warns(UserWarning, match='cost is not among the "responses"'):
        found = doe.run(study(write, ["downtime <= 30", "cost <= 5000"], responses="downtime"))
    assert "run_target" not in found


def test_an_in_step_time_is_shown_in_the_unit_in_which_it_is_round():
    in_days = Variable("T", "T", "d", 1 / 24)
    assert [as_round(in_days, x) for x in (1000, 720, 1000 / 3)] == ["1000 h", "30 d", "20,000 min"]


def test_a_short_name_is_set_in_bold_as_a_word():
    finding = Finding("The best block beside b.mttr is b: that", "b", "", Priority.ANSWER)
    assert finding.parts() == ("The best block beside b.mttr is ", "b", ": that")
