import json

import numpy as np
import pytest
from scipy.optimize import brentq

import doe
from tests.helpers import UNIT, close, column, command, rbd, value, values

LABEL = "fixed-point approximation"

# Two units share a crew: each is repaired only for the share of the time that the other is up.
CREW = """kind = "rbd"
[parameters]
lam = 0.3
mu = 2
free = "b.availability"
[submodels]
a = { file = "unit.toml", set = { lam = "lam", mu = "mu * free" } }
b = { file = "unit.toml", set = { lam = "lam", mu = "mu * a.availability" } }
[blocks]
first = { model = "a" }
second = { model = "b" }
[system]
up = "parallel(first, second)"
"""


@pytest.fixture
def crew(write):
    write(UNIT, "unit.toml")
    return write(CREW + "[fixed_point]\nfree = 1\n", "crew.toml")


@pytest.fixture
def equations(load):
    def equations(guesses, **parameters):
        lines = "\n".join(f'{name} = "{text}"' for name, text in parameters.items())
        more = f"[parameters]\n{lines}\n[fixed_point]\n{guesses}"
        return load(rbd({"unit": "mttf = 1"}, "unit", more))

    return equations


def test_a_cycle_is_refused_unless_asked_for(write, load):
    write(UNIT, "unit.toml")
    with pytest.raises(doe.InputError, match="in a cycle") as refused:
        load(CREW)
    assert "[fixed_point]" in refused.value.hint


def test_a_shared_crew_matches_its_closed_form(crew):
    """A = mu·A / (lam + mu·A) gives 1 - A = lam/mu, with a slope of (lam/mu)² round the loop."""
    lam = np.array([1e-12, 1e-3, 0.3, 1.0, 1.9])
    table = doe.load(crew).evaluate(["unavailability", "1 - free", "2 * mu"], {"lam": lam})
    assert table["unavailability"].tolist() == close((lam / 2) ** 2, 1e-11)
    assert table["1 - free"].tolist() == close(lam / 2, 1e-11)
    assert table.attrs["methods"] == {
        "unavailability": [f"bdd+gth+{LABEL}"],
        "1 - free": [f"arithmetic+{LABEL}"],
        "2 * mu": ["arithmetic"],
    }


def test_a_solution_of_zero_is_reached(crew):
    assert value(doe.load(crew), "free", lam=3) == 0


def test_a_setting_opens_the_cycle(crew):
    table = doe.load(crew).evaluate("a.unavailability", {"free": 0.5})
    assert table["a.unavailability"].tolist() == close([0.3 / 1.3])
    assert table.attrs["methods"]["a.unavailability"] == ["gth"]
    assert table.attrs["fixed_points"] == []


@pytest.mark.parametrize("lam", [0.3, 1e-9])
def test_derivatives_go_round_the_loop(crew, lam):
    scaled = column(doe.load(crew).sensitivity("unavailability", {"lam": lam}), "scaled")
    assert [scaled["lam"], scaled["mu"]] == close([2, -2], 1e-10)


def test_a_parameter_in_the_loop_has_the_derivative_of_setting_it(crew):
    model = doe.load(crew)
    found = model.sensitivity("unavailability")
    for name in ("free", "a.mu", "b.mu", "b.lam"):
        at = column(found, "value")[name]
        low, high = values(model, "unavailability", **{name: [at - 1e-6, at + 1e-6]})
        assert column(found, "derivative")[name] == close((high - low) / 2e-6, 1e-6), name


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("c / x", lambda x, c: c / x),  # plain iteration goes round for ever
        ("c * exp(-9 * x)", lambda x, c: c * np.exp(-9 * x)),
        ("c / (1 + x^40)", lambda x, c: c / (1 + x**40)),  # nearly a step
        ("0.999 * x + c / 1000", lambda x, c: 0.999 * x + c / 1000),
    ],
)
def test_oscillating_and_slow_maps_converge(equations, formula, function):
    levels = [0.5, 2.0, 7.0, 30.0]
    expected = [brentq(lambda x, c=c: function(x, c) - x, 1e-9, 99, xtol=1e-16) for c in levels]
    assert values(equations("x = 0.1", c="1", x=formula), "x", c=levels) == close(expected, 1e-9)


def test_several_cuts_and_a_loop_behind_a_loop(equations):
    model = equations(
        "x = 1\ny = 1\nz = 1", c="4", x="c - 3 * y", y="2 * x - 1", z="(z + x / z) / 2"
    )
    levels = np.array([4.0, 11.0, 25.0])
    assert values(model, "z", c=levels) == close(np.sqrt((levels + 3) / 7))
    assert column(model.sensitivity("z", {"c": 25}), "derivative")["c"] == close(1 / 28)


def test_random_contractions_of_many_unknowns(equations):
    random = np.random.default_rng(1)
    for size in (2, 4, 9):
        matrix = random.normal(size=(size, size))
        matrix *= 0.95 / np.abs(np.linalg.eigvals(matrix)).max()
        solution = random.uniform(1, 2, size)
        formulas = {
            f"x{i}": " + ".join([*(f"({a}) * x{j}" for j, a in enumerate(row)), f"({constant})"])
            for i, (row, constant) in enumerate(
                zip(matrix, solution - matrix @ solution, strict=True)
            )
        }
        model = equations("\n".join(f"{name} = 1" for name in formulas), **formulas)
        assert model.evaluate(list(formulas)).iloc[0].tolist() == close(solution, 1e-10)


@pytest.mark.parametrize(
    ("formula", "why"),
    [
        ("if(x > 0.5, 0.1, 0.9)", "still change"),
        ("x + 1", "still change|about as well"),
        ("x", "about as well"),
        ("2 * x - 1", "unstable"),
        ("log(x - 1)", "infinite or undefined"),
    ],
)
def test_what_has_no_sound_solution_is_refused(equations, formula, why):
    with pytest.raises(doe.SolveError, match=f"did not converge.*({why})"):
        value(equations("x = 1", x=formula), "x")


def test_one_point_that_fails_spares_the_others(equations):
    model = equations("x = 0", c="0", x="x^2 + c")
    table = model.evaluate("x", {"c": [0.09, 1.0, 0.16]}, errors="nan")
    assert table["x"][[0, 2]].tolist() == close([0.1, 0.2])
    assert list(table.attrs["failures"]) == [1]


@pytest.mark.parametrize(
    ("guesses", "formula", "cause"),
    [
        ("xx = 1", "x / 2", 'unknown parameter "xx"'),
        ('x = "x"', "x / 2", "first guess cannot depend"),
        ("x = 1", "piecewise(x, 1: 2)", "changes with time"),
    ],
)
def test_bad_tables_are_refused(equations, guesses, formula, cause):
    with pytest.raises(doe.InputError, match=cause):
        equations(guesses, x=formula)


def test_simulation_is_refused_and_a_ranking_says_what_it_holds(crew):
    model = doe.load(crew)
    with pytest.raises(doe.SolveError, match="cannot be simulated"):
        model.evaluate("unavailability", method="simulation")
    ranking = model.rank()
    assert ranking["birnbaum"].tolist() == close([0.15, 0.15], 1e-11)
    assert "fixed-point approximation" in ranking.attrs["notes"][0]


def test_eval_and_the_results_show_the_convergence(crew):
    finished = command("eval", crew, "unavailability", "--json")
    (loop,) = json.loads(finished.out)["fixed_points"]
    assert loop["parameters"] == close({"free": 0.85})
    assert loop["changes"][0] == close(1) and loop["changes"][-1] < 1e-12
    assert f"free = 0.85 in {loop['iterations']} iterations" in finished.err

    campaign = {"model": str(crew), "responses": ["unavailability"], "factors": {"lam": [0.1, 1]}}
    results = doe.run(campaign)
    assert results["fixed_points"][0]["parameters"] == close({"free": 0.5})
    assert all(LABEL in run["methods"]["unavailability"] for run in results["runs"])
    assert "approximations" in results["findings"][0]["text"]
