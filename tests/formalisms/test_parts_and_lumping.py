"""Nets that are solved in independent parts, or with their symmetric components lumped."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import doe
from doe.formalisms.spn import net
from tests.helpers import close, column, command, spn, value


def units(count, needed, failure="lam", repair='rate = "mu"', more=""):
    mended = f'"mended[i]" = {{ from = "down[i]", to = "up[i]", {repair} }}' if repair else ""
    return f"""kind = "spn"
        parameters = {{ lam = 1e-3, mu = 0.5 }}
        indices = {{ i = "1..{count}" }}
        places = {{ "up[i]" = 1, "down[i]" = 0 }}
        system = {{ up = "sum(#up) >= {needed}" }}
        components = {{ "unit[i]" = "#up[i] > 0" }}
        [transitions]
        "fails[i]" = {{ from = "up[i]", to = "down[i]", rate = "{failure}" }}
        {mended}
        {more}"""


def test_57_of_60(load):
    model, q = load(units(60, 57)), 1e-3 / 0.501
    now, deciding = q * -math.expm1(-0.501 * 2), stats.binom.pmf(3, 59, q)
    down = stats.binom.sf(3, 60, q)
    area = integrate.quad(
        lambda t: stats.binom.sf(3, 60, q * -math.expm1(-0.501 * t)), 0, 5, epsabs=0
    )[0]
    expected = {
        "unavailability": down,
        "unavailability(2)": stats.binom.sf(3, 60, now),
        "failure_frequency": stats.binom.pmf(3, 60, q) * 57e-3,
        "1 - interval_availability(5)": area / 5,
        "E{mu * sum(#down)}": 30 * q,
        "E{sum(#down)^2}": 60 * q * (1 - q) + (60 * q) ** 2,
        "throughput(mended)": 30 * q,
    }
    table = model.evaluate(list(expected))
    assert table.iloc[0].to_dict() == close(expected, 1e-9)
    assert table.attrs["methods"]["unavailability"] == ["parts+gth"]
    slopes = column(model.sensitivity("unavailability", steps=False), "scaled")
    assert slopes["lam"] == close(60 * deciding * q * (1 - q) / down, 1e-9)
    assert model.rank()["birnbaum"].tolist() == close([deciding] * 60, 1e-9)


def birth_and_death_time(rising, falling):
    total = step = 0.0
    for up, down in zip(rising, falling, strict=True):
        step = (1 + down * step) / up
        total += step
    return total


def test_the_mttf_with_repair_is_lumped_or_said_not_to_split(load, write):
    table = load(units(60, 57)).evaluate("mttf")
    exact = birth_and_death_time([(60 - k) * 1e-3 for k in range(4)], [k / 2 for k in range(4)])
    assert table["mttf"][0] == close(exact) and table.attrs["methods"]["mttf"] == ["lumped+gth"]
    found = command("eval", write(units(60, 57, "lam * i")), "mttf")
    assert found.status == 1 and "parts separately" in found.err and "simulation" in found.err


def test_first_failures_split_in_series_and_without_repair(load):
    total = 1e-3 * 40 * 41 / 2
    series = load(units(40, 40, "lam * i"))
    assert value(series, "mttf") == close(1 / total, 1e-9)
    assert value(series, "unreliability(1e-9)") == close(-math.expm1(-total * 1e-9), 1e-9)
    assert value(series, "hazard(3)") == close(total, 1e-9)
    second = sum(1e-3 * i / total / (total - 1e-3 * i) for i in range(1, 41))
    model = load(units(40, 39, "lam * i", None))
    assert value(model, "mttf") == close(1 / total + second, 1e-9)
    assert column(model.sensitivity("mttf", steps=False), "scaled")["lam"] == close(-1, 1e-7)


def test_members_that_share_a_crew_are_lumped(load):
    model = load(units(40, 38, repair='rate = "mu / sum(#down)"'))
    weights = np.cumprod([1, *((40 - k) * 2e-3 for k in range(40))])
    table = model.evaluate(["unavailability", "throughput(fails)"])
    expected = [weights[3:].sum() / weights.sum(), 0.5 * weights[1:].sum() / weights.sum()]
    assert table.iloc[0].tolist() == close(expected)
    assert table.attrs["methods"]["unavailability"] == ["lumped+gth"]


def test_what_tells_members_apart_is_not_lumped(load):
    weights = np.cumprod([1, *((6 - k) * 2e-3 for k in range(6))])
    one_down = (np.arange(7) * weights).sum() / weights.sum() / 6
    model = load(units(6, 5, repair='rate = "mu / sum(#down)"'))
    for member in (1, 6):
        assert value(model, f"P{{#down[{member}] > 0}}") == close(one_down)
        assert value(model, f"throughput(fails[{member}])") == close(1e-3 * (1 - one_down))
    assert len(model.states()) == 64
    # The crew serves the first member ahead of the others, which are still alike.
    guard = 'rate = "mu", guard = "i == 1 or #up[1] > 0"'
    assert value(load(units(7, 7, repair=guard)), "P{#down[1] > 0}") == close(1e-3 / 0.501)


def test_each_members_own_parameter_keeps_its_derivative(load):
    text = units(6, 6, "r[i]", 'rate = "mu / sum(#down)"').replace("lam = 1e-3", '"r[i]" = 1e-3')
    slopes = column(load(text).sensitivity("mttf", steps=False), "scaled")
    assert [slopes[f"r[{i}]"] for i in range(1, 7)] == close([-1 / 6] * 6, 1e-10)


def alternating(up_time, down_time):
    moves = {}
    for name in "ab":
        moves[f"{name}_fails"] = f'from = "{name}", delay = "{up_time}"'
        moves[f"{name}_back"] = f'to = "{name}", inhibitors = "{name}", delay = "{down_time}"'
    return spn({"a": 1, "b": 1}, moves, "#a + #b > 0")


def test_general_delays_in_different_parts_are_exact_in_step_too(load):
    table = load(alternating("uniform(low=4, high=14)", "deterministic(1)")).evaluate(
        "unavailability"
    )
    assert table.iloc[0, 0] == close(0.01, 1e-9) and not table.attrs["intervals"]
    table = load(alternating("deterministic(9)", "deterministic(1)")).evaluate("unavailability")
    assert table.iloc[0, 0] == close(0.1, 1e-9) and not table.attrs["intervals"]


TERMS = [
    "#a + #b >= K + #c",
    "#a > 0 and (#b > 1 or #c > 0)",
    "if(#c, #a * #b, 2 - #a) > 1",
    "max(#a, #b, #c) / (1 + #a) >= 1 and not #b == #fixed",
    "min(#a, 2 * #c) + (#a > #b) + 0.5 * #b",
    "#a + #c > 0 or #b",
]


@given(st.sampled_from(TERMS), st.sampled_from(TERMS), st.sampled_from([0, 1.5]))
@settings(max_examples=12)
def test_parts_agree_with_the_whole_on_random_measures(load, up, other, repair):
    moves = {}
    for name, most, rate in (("a", 3, "x"), ("b", 2, "0.3 * #fixed"), ("c", 1, "0.2")):
        moves[f"{name}_fails"] = f'from = "{name}", rate = "{rate}", servers = "infinite"'
        moves[f"{name}_back"] = (
            f'to = "{name}", inhibitors = {{ {name} = {most} }}, rate = {repair}'
        )
    more = f'[parameters]\nx = 0.4\nK = 2\n[components]\none = "#a > 1"\nboth = "{other}"'
    text = spn({"a": 3, "b": 2, "c": 1, "fixed": 1}, moves, up, more)
    measures = [
        "unavailability",
        "failure_frequency",
        "unavailability(2)",
        "mttf",
        "reliability(2)",
    ]
    measures += ["failures(3)", f"E{{x * ({other})}}(1)", f"time_to{{{other}}}", "P{deadlock}"]

    def answers():
        model = load(text)
        found = model.evaluate(measures, {"x": [0.4, 2]})[measures].to_numpy().ravel().tolist()
        found += model.rank("unavailability(2)").sort_values("name")["birnbaum"].tolist()
        for measure in ("unavailability(2)", measures[6]):
            found.append(column(model.sensitivity(measure, steps=False), "derivative")["x"])
        return found

    expected = answers()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(net, "_SMALL", 0)
        assert answers() == pytest.approx(expected, rel=1e-8, abs=1e-14, nan_ok=True)


def test_check_names_the_parts(write):
    assert "60 independent parts" in command("check", write(units(60, 57))).out


def test_an_undefined_condition_is_still_located(load):
    with pytest.raises(doe.InputError, match="true or false"):
        value(
            load(units(10, 9, "lam * i").replace("sum(#up) >= 9", "0 / sum(#down)")), "availability"
        )
