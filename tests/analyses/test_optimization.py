"""[optimize], against enumeration, dynamic programming and closed forms."""

import itertools
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize

import doe
from doe.stats.dominance import non_dominated
from tests.helpers import CAMPAIGNS, FIELD, MODELS, close

COPIES = """kind = "rbd"
parameters = { n = 2, k = 1, life = 1e6 }
blocks.unit = { mttf = "life", mttr = 1, copies = "n" }
system.up = "k_of_n(k, unit)"
"""


def search(function, factors, **keys):
    return doe.run({"model": function, "responses": "y", "factors": factors, "optimize": keys})


def best(function, factors, **keys):
    return search(function, factors, **keys)["optimum"]["best"]["factors"]


def told(results):
    return " ".join(each["text"] for each in results["findings"])


def whole(low, high):
    return {"levels": [low, high], "integer": True}


@given(
    st.integers(1, 3).flatmap(lambda n: st.lists(st.tuples(*[st.integers(0, 4)] * n), min_size=1))
)
def test_the_front_is_what_nothing_dominates(points):
    beaten = {a for a in points for b in points if a != b and all(np.less_equal(b, a))}
    found = [points[row] for row in non_dominated(np.array(points, dtype=float))]
    assert sorted(found) == sorted(set(points) - beaten)


def test_the_shipped_redundancy_and_its_front_against_the_closed_form():
    copies = np.array(list(itertools.product(range(1, 7), repeat=6)))
    repair, life = np.array([[24, 12, 8, 10, 30, 48], [4000, 2500, 300, 200, 900, 1500]])
    downtime = -8760 * np.expm1(np.log1p(-((repair / (repair + life)) ** copies)).sum(axis=1))
    cost = copies @ [1200, 1900, 700, 1100, 3400, 450]
    results = doe.run(CAMPAIGNS / "best-redundancy.toml")
    optimum, row = results["optimum"], np.argmin(np.where(cost <= 25000, downtime, np.inf))
    assert list(optimum["best"]["factors"].values()) == copies[row].tolist()
    assert optimum["best"]["responses"] == close({"downtime": downtime[row], "cost": cost[row]})
    assert optimum["proven"] and results["design"]["runs"] == 1
    assert f"is not feasible, cost is {cost[downtime < downtime[row]].min():,}" in told(results)

    factors = {name: [1, 6] for name in optimum["best"]["factors"]}
    found = doe.load(MODELS / "web-service.toml").optimize(factors, minimize=["downtime", "cost"])
    order = np.lexsort((downtime, cost))
    record = np.minimum.accumulate(downtime[order])
    front = order[np.append(True, record[1:] < record[:-1])]
    assert found.optimum["front"][list(factors)].to_numpy().tolist() == copies[front].tolist()


def test_the_shipped_timer_against_the_renewal_reward_formula():
    def unavailability(timer):
        survives = math.exp(-((timer / 168) ** 2.5))
        up = 240 + integrate.quad(lambda t: math.exp(-((t / 168) ** 2.5)), 0, timer)[0]
        down = survives * 1.5 / 60 + (1 - 0.95 * survives) * math.exp(0.5 + 0.8**2 / 2)
        return down / (up + down)

    timer = optimize.minimize_scalar(unavailability, bounds=(2, 240), options={"xatol": 1e-8}).x
    found = doe.run(CAMPAIGNS / "best-rejuvenation-timer.toml")["optimum"]["best"]
    assert found["factors"]["timer"] == close(timer, 1e-5)
    assert found["responses"]["downtime"] == close(8760 * unavailability(timer), 1e-9)


def test_the_shipped_interval_is_printed_on_the_safe_side(tmp_path):
    def pfd(interval):
        def down(t):
            one = -math.expm1(-0.95 * 2.5e-6 * t)
            return 1 - math.exp(-(1.5e-7 + 0.05 * 2.5e-6) * t) * (1 - one**2)

        return integrate.quad(down, 0, interval)[0] / interval

    longest = optimize.brentq(lambda interval: pfd(interval) - 1e-3, 730, 26280)
    results = doe.run(CAMPAIGNS / "longest-test-interval.toml", out=tmp_path, paper=True)
    months = math.floor(longest / 730 * 1e5) / 1e5
    assert results["findings"][0]["text"].startswith(f"Choose proof-test interval = {months} mo.")
    assert results["optimum"]["best"]["factors"]["interval"] == close(730 * months)
    assert "does not prove" in (tmp_path / "paper" / "methods.txt").read_text("utf-8")
    stored = json.loads((tmp_path / "results.json").read_text("utf-8"))["optimum"]
    assert stored["constraints"][0]["binds"] and not stored["proven"] and stored["front"] == []


def test_what_the_field_study_should_buy():
    factors = {
        f"{x}.{y}": z for x in ("fe", "app", "db") for y, z in (("S", [0, 2]), ("mode", [1, 3]))
    }
    model = doe.load(FIELD / "budget" / "cloud.toml")
    found = model.optimize(factors, minimize="downtime", subject_to="cost <= budget")["optimum"]
    assert found["best"]["responses"] == close({"downtime": 1.45, "cost": 24000}, 3e-3)
    assert found["proven"] and found["current"]["responses"]["cost"] == 18000


def test_a_large_allocation_against_dynamic_programming():
    works, price = np.linspace(0.6, 0.9, 10), np.array([3, 5, 2, 7, 4, 11, 6, 3, 9, 5])
    by_cost = {0: 1.0}
    for chance, each in zip(works, price.tolist(), strict=True):
        before, by_cost = by_cost, {}
        for (spent, value), n in itertools.product(before.items(), range(1, 9)):
            cost = spent + each * n
            by_cost[cost] = max(by_cost.get(cost, 0), value * (1 - (1 - chance) ** n))

    def system(**copies):
        n = np.array(list(copies.values()))
        return {"y": np.prod(1 - (1 - works) ** n), "cost": price @ n}

    factors = {f"n{i}": whole(1, 8) for i in range(10)}
    found = search(system, factors, maximize="y", subject_to="cost <= 170")["optimum"]
    assert found["best"]["responses"]["y"] == close(max(y for x, y in by_cost.items() if x <= 170))
    assert not found["proven"]
    stopped = search(system, factors, maximize="y", evaluations=40)
    assert stopped["evaluations"]["computed"] == 40
    assert "stopped by its budget, after 40 designs" in stopped["notes"][0]


def rastrigin(a, b):
    return sum((x - 0.3) ** 2 - 10 * math.cos(2 * math.pi * (x - 0.3)) for x in (a, b))


@pytest.mark.parametrize(
    ("function", "keys", "expected"),
    [
        (rastrigin, {"minimize": "y"}, [0.3, 0.3]),
        (lambda a, b: 1e-30 * (1 + (a - 2) ** 2 + (b - a) ** 2), {"minimize": "y"}, [2, 2]),
        (lambda a, b: a * b, {"maximize": "y", "subject_to": "a + 3*b == 4"}, [2, 2 / 3]),
        (lambda a, b: a + b, {"maximize": "y", "subject_to": "a^2 + b^2 < 1"}, [0.5**0.5] * 2),
    ],
)
def test_two_real_factors(function, keys, expected):
    found = best(function, {"a": [0, 5], "b": [0, 5]}, **keys)
    assert list(found.values()) == close(expected, 1e-5)


def test_a_saw_tooth_has_its_optimum_at_a_jump():
    """Visits are paid whole, so only intervals that divide the horizon can be best."""

    def cost(interval):
        return math.ceil(100 / interval) + 0.5 * interval

    expected = min((100 / visits for visits in range(2, 100)), key=lambda x: cost(x + 1e-12))
    found = best(cost, {"interval": [1, 60]}, minimize="y")["interval"]
    assert expected <= found == close(expected, 1e-5)


def test_mixed_factors_and_an_annotated_count():
    def function(n: int, mode, x):
        return (x - n) ** 2 + (n - 3.2) ** 2 + {"cold": 1, "hot": x / 10}[mode]

    found = best(function, {"n": [1, 6], "mode": ["cold", "hot"], "x": [0, 9]}, minimize="y")
    assert found == {"n": 3, "mode": "hot", "x": close(2.95, 1e-6)}


def test_a_continuous_front_lies_on_the_true_one():
    def function(a, b):
        return {"y": a, "z": (1 + b) * (1 - math.sqrt(a / (1 + b)))}

    front = search(function, {"a": [0, 1], "b": [0, 1]}, minimize=["y", "z"]).optimum["front"]
    assert len(front) > 20 and (front["a"].min(), front["a"].max()) == (0, 1)
    np.testing.assert_allclose(front["z"], 1 - np.sqrt(front["y"]), atol=1e-6)


def test_an_optimum_on_a_bound_is_said_to_be():
    results = search(lambda x: x, {"x": [0.5, 5]}, minimize="y")
    assert results.optimum["best"]["factors"] == {"x": 0.5}
    assert "x is at the low end of its range" in told(results)


def test_availabilities_that_a_float_rounds_to_1(load):
    model, factors = load(COPIES), {"n": [1, 6]}
    assert model.optimize(factors, maximize="availability").optimum["best"]["factors"] == {"n": 6}
    fewest = model.optimize(factors, minimize="n", subject_to="availability >= 1 - 1e-20")
    assert fewest.optimum["best"]["factors"] == {"n": 4}  # each copy gives a factor of 1e-6


@pytest.mark.parametrize(("operator", "most"), [("<=", 3), ("<", 2), ("==", 3)])
def test_round_off_does_not_decide_a_constraint(operator, most):
    keys = {"maximize": "n", "subject_to": f"y {operator} 0.3"}
    assert best(lambda n: 0.1 * n, {"n": whole(1, 5)}, **keys) == {"n": most}


def test_ties_are_listed_and_the_roomiest_is_chosen():
    factors = {"a": whole(0, 3), "b": whole(0, 3)}
    found = search(lambda a, b: a + b, factors, minimize="y", subject_to="2*a + 3*b >= 4")[
        "optimum"
    ]
    assert found["best"]["factors"] == {"a": 0, "b": 2} and found["tie_count"] == 2
    found = search(lambda a, b: a, factors, minimize="y", maximize="a")["optimum"]
    assert len(found["front"]) == 16 and sum("same_as" not in x for x in found["front"]) == 4


def test_if_nothing_is_feasible_the_nearest_is_named():
    results = search(
        lambda n: 10 / n, {"n": whole(1, 9)}, minimize="n", subject_to="n <= 4 and y <= 1"
    )
    optimum = results["optimum"]
    assert (
        optimum["best"] is None and optimum["proven"] and optimum["nearest"]["factors"] == {"n": 4}
    )
    assert "The nearest, with n = 4, misses y ≤ 1: its y is 2.5." in told(results)


def test_a_failed_design_voids_the_proof_unless_a_constraint_rules_it_out(load):
    model, factors = load(COPIES), {"n": [1, 3], "k": [2, 3]}
    results = model.optimize(factors, minimize="downtime")
    assert not results.optimum["proven"] and "3 of the 6 designs examined have no" in told(results)
    results = model.optimize(factors, minimize="downtime", subject_to="k <= n")
    assert results.optimum["proven"] and results["evaluations"]["failed"] == 0


def test_a_function_with_noise_is_not_proven():
    calls = itertools.count()
    results = search(lambda n: n + next(calls), {"n": [1, 2, 3]}, minimize="y")
    assert not results.optimum["proven"] and "values changed" in told(results)


def test_simulated_designs_get_fresh_numbers_and_close_ones_tie(load):
    model, options = load(COPIES), {"method": "simulation", "precision": 0.1}
    factors = {"life": [1, 3, 3.003]}
    found = model.optimize(factors, minimize="unavailability", **options)["optimum"]
    close_ones = [found["best"], *found["ties"]]
    assert {each["factors"]["life"] for each in close_ones} == {3, 3.003} and not found["proven"]
    in_search = model.evaluate("unavailability", found["best"]["factors"], **options)
    assert found["best"]["responses"]["unavailability"] != in_search["unavailability"][0]
    assert found["best"]["responses"]["unavailability"] == close(1 / 16, 0.2)


def test_a_search_resumes_and_needs_no_base_point(write, tmp_path, monkeypatch):
    monkeypatch.setattr("doe.api.running.write_report", lambda *given: [])
    model = write(COPIES.replace("n = 2", 'n = "?"'))
    keys = {"model": model, "responses": "downtime", "factors": {"n": [1, 3], "life": [10, 99]}}
    keys["optimize"] = {"minimize": "downtime + 9*n + life"}
    first, again = (doe.run(keys, out=tmp_path / "out") for _ in range(2))
    assert first["optimum"] == again["optimum"] and again["evaluations"]["computed"] == 0


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "there is no objective"),
        ({"minimize": "downtime", "maximize": "downtime"}, "an objective already"),
        ({"minimize": "downtme"}, "unknown measure"),
        ({"minimize": "n", "subject_to": "downtime"}, "compares a measure with a bound"),
        ({"minimize": "n", "subject_to": "mttf >= 2/h"}, "is a time, but its bound"),
        ({"minimize": "n", "seconds": 0}, "a positive number of seconds"),
    ],
)
def test_a_bad_question_is_refused(load, keys, cause):
    with pytest.raises(doe.InputError, match=cause):
        load(COPIES).optimize({"n": [1, 3]}, **keys)


def test_a_period_that_may_fall_in_step_gets_a_note(load):
    model = load("""kind = "rbd"
        blocks.a = { mttf = 1e5, test_interval = 1000 }
        blocks.b = { mttf = 1e5, test_interval = 1000 }
        system.up = "parallel(a, b)"
    """)
    found = model.optimize({"a.test_interval": [500, 900]}, minimize="downtime", evaluations=3)
    assert any("fall in step" in note for note in found["notes"])


def test_a_factor_that_changes_nothing_is_said_to_be_arbitrary():
    results = search(lambda x, z: (x - 1) ** 2 + 1, {"x": [0, 3], "z": [0, 1]}, minimize="y")
    assert "z makes no difference to y" in told(results) and "wider range" not in told(results)


def test_a_design_just_beyond_a_bound_does_not_look_like_it():
    def plant(n):
        return {"y": n, "loss": 30.003 / n}

    results = search(plant, {"n": whole(1, 6)}, minimize="y", subject_to="loss <= 10")
    assert "which is not feasible, loss is 10.001 and y is 3" in told(results)


def test_an_uncertain_factor_is_not_chosen_in_silence():
    with pytest.warns(doe.DoeWarning, match="takes x for a choice and not for uncertain"):
        search(lambda x: x, {"x": "normal(mean=0, sd=1)"}, minimize="y")


def test_a_share_is_no_bound_for_hours_a_year(load):
    with pytest.raises(doe.InputError, match="bound the unavailability"):
        load(COPIES).optimize({"n": [1, 3]}, minimize="n", subject_to="downtime <= 5%")


def test_the_curve_of_a_binding_constraint_on_real_factors_is_the_true_one():
    def spread(a, b):
        return {"loss": 1 / a + 4 / b, "cost": a + b}

    optimum = doe.run(
        {
            "model": spread,
            "responses": ["loss", "cost"],
            "factors": {"a": [0.1, 20], "b": [0.1, 20]},
            "optimize": {"minimize": "loss", "subject_to": "cost <= 6"},
        }
    )["optimum"]
    curve = [each["responses"] for each in optimum["curve"]["designs"]]
    assert len(curve) > 8
    # By Lagrange's multipliers, b = 2a, so that the least loss is 9 / cost.
    assert [x["loss"] for x in curve] == pytest.approx([9 / x["cost"] for x in curve], rel=1e-4)
