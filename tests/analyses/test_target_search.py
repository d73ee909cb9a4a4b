"""A value that meets a target is given only once the model has confirmed it."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import doe
from doe.formalisms.boolean.blocks import Repaired
from doe.numerics import autodiff as ad
from doe.numerics.errors import NumericalError
from tests.formalisms.test_periodic import block, mean_up, two_blocks
from tests.helpers import FIELD, close, rbd, value

PAIR = rbd({"a": block(1e-5, 2000), "b": block(1e-5, 1000)}, "parallel(a, b)")
ONE = rbd({"a": "mttf = 1000, mttr = 10"}, "a")


def needs(model, target, *names, settings=None):
    found = model.improve(target, settings, parameters=list(names), duplicate=[])["improve"]
    return found["parameters"] if len(names) > 1 else found["parameters"][0]


def test_either_test_interval_can_meet_a_target():
    model = doe.load(FIELD / "proof-tests/two-blocks.toml")
    rows = needs(model, "unavailability <= 0.015", "valve.test_interval", "sensor.test_interval")
    for row, name in zip(rows, ("valve", "sensor"), strict=True):
        root = brentq(lambda x, name=name: two_blocks(**{name: x}) - 0.015, 100, 8000)
        assert row["needed"] == close(root, 1e-8) and row["confirmed"] == math.floor(root)
        assert value(model, "unavailability", **{row["name"]: row["needed"]}) <= 0.015


def test_an_interval_beside_a_partial_stroke_test():
    stuck = mean_up(1.5e-6, 1 / 8, 2160)
    root = brentq(lambda x: 1 - stuck * mean_up(1e-6, 1 / 8, x) - 0.004, 1000, 8000)
    row = needs(doe.load(FIELD / "proof-tests/stroke.toml"), "unavailability <= 0.004", "T1")
    assert row["needed"] == close(root, 1e-7)


def test_an_in_step_value_beside_the_advice_is_warned_of(load):
    with pytest.warns(UserWarning, match="Do not round a.test_interval to 1000"):
        row = needs(load(PAIR), "unavailability <= 2.7e-5", "a.test_interval")
    assert row["confirmed"] == 1087 and [each["value"] for each in row["in_step"]] == [1000]
    assert "in_step" not in needs(load(PAIR), "unavailability <= 2.2e-5", "a.test_interval")


def test_leaving_step_can_be_all_that_is_needed(load):
    settings = {"a.test_interval": 1000}
    row = needs(load(PAIR), "unavailability <= 2.7e-5", "a.test_interval", settings=settings)
    assert row["needed"] == row["confirmed"] == 999.9 and row["in_step"][0]["value"] == 1000


def test_the_report_prints_the_value_that_was_solved(write, tmp_path):
    improve = {"target": "unavailability <= 2.7e-5", "parameters": ["a.test_interval"]}
    campaign = {"model": write(PAIR), "responses": "unavailability", "improve": improve}
    doe.run(campaign, tmp_path / "report")
    page = (tmp_path / "report/report.html").read_text("utf-8")
    assert "from 2000 h to 1087 h" in page and "Do not round a.test_interval to 1000" in page


@pytest.mark.parametrize(("low", "high"), [(1.5, 9.0), (2.99, 3.02), (0, 9.0)])
def test_points_that_fail_give_no_value(write, tmp_path, monkeypatch, low, high):
    """The target needs a repair time of 3.009."""
    solve = Repaired._chances

    def failing(self, when):
        mttr = 1 / ad.value(self._repair.rate)
        if np.any((low < mttr) & (mttr < high)):
            raise NumericalError("the solver gave up")
        return solve(self, when)

    monkeypatch.setattr(Repaired, "_chances", failing)
    improve = {"target": "unavailability <= 0.003", "parameters": ["a.mttr"], "duplicate": []}
    campaign = {"model": write(ONE), "responses": "unavailability", "improve": improve}
    row = doe.run(campaign, tmp_path / "report")["improve"]["parameters"][0]
    assert row["needed"] is None and "the solver gave up" in row["not_found"]
    page = (tmp_path / "report/report.html").read_text("utf-8")
    assert "could not be found" in page and "is not enough" not in page


def test_a_target_that_is_met_only_past_a_jump(load):
    model = load(ONE)
    row = needs(model, "if(a.mttr < 4, 1, 2) <= 1.5", "a.mttr")
    assert 3.9999999 < row["needed"] < 4 and row["confirmed"] == 3.999


def kept(model, target, name):
    return model.improve(target, parameters=[name], duplicate=[])["improve"]["limits"][0]


def test_a_target_that_is_met_says_how_far_a_parameter_may_go(load):
    # The unavailability is mttr / (mttf + mttr), so it is 0.02 at 20.408 and at 490.
    longest, shortest = (kept(load(ONE), "unavailability <= 0.02", x) for x in ("a.mttr", "a.mttf"))
    assert longest["high"] == 20.4 and "low" not in longest
    assert shortest["low"] in (490, 490.1) and "high" not in shortest


def test_a_limit_on_each_side_is_found(load):
    row = kept(load(ONE), "(a.mttr - 11)^2 <= 10", "a.mttr")
    assert (row["low"], row["high"]) == (7.838, 14.16)  # 11 ± 3.16228


def test_a_value_on_the_bound_meets_only_a_target_that_includes_it(load):
    assert kept(load(ONE), "floor(a.mttr / 4) <= 2", "a.mttr")["high"] == 11.99
    assert needs(load(ONE), "floor(a.mttr / 4) < 2", "a.mttr")["confirmed"] == 7.999


def test_an_in_step_value_inside_a_limit_is_warned_of(load):
    model = load(PAIR.replace("2000", "700"))
    with pytest.warns(UserWarning, match="Do not round a.test_interval to 1000"):
        row = kept(model, "unavailability <= 2.7e-5", "a.test_interval")
    assert row["high"] == 1087 and [each["value"] for each in row["in_step"]] == [1000]
    assert value(model, "unavailability", **{"a.test_interval": 1000}) > 2.7e-5


def test_an_index_is_searched_within_its_list(load):
    more = "parameters = { contract = 1, response = [48, 24, 8] }"
    model = load(rbd({"a": 'mttf = 1000, mttr = "response[contract]"'}, "a", more))
    assert needs(model, "unavailability <= 0.01", "contract")["needed"] == 3


def test_a_grade_is_reached_where_its_range_begins(load):
    # The unavailability mttr / (1000 + mttr) is 1e-3 at 1.001001.
    found = load(ONE).improve("ceil(-log10(unavailability)) - 1 >= 3", duplicate=[])["improve"]
    assert {row["name"]: row["confirmed"] for row in found["parameters"]}["a.mttr"] == 1.001
