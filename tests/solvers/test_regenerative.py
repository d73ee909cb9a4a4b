"""Large nets with a general delay, and such nets at a time t, against independent methods."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import doe
from doe.solvers.mrgp import matrix_free, regenerative, transient
from doe.solvers.smp import nearly_periodic
from tests.helpers import close, column, queue, spn, standby, value

MATRIX_FREE = ["matrix-free regenerative"]


def solved(model, measures, method):
    table = model.evaluate(measures)
    for name in measures:
        assert method in table.attrs["methods"][name][0]
    return table.iloc[0].tolist()


def slopes(model, measure):
    return column(model.sensitivity(measure), "derivative")


@pytest.fixture
def without_matrices(monkeypatch):
    def switch():
        monkeypatch.setattr(regenerative, "_ALWAYS_DENSE", 0)
        monkeypatch.setattr(regenerative, "_DENSE_WORK", math.inf)
        monkeypatch.setattr(matrix_free, "_SMALL", 0)

    return switch


def test_a_long_queue_has_the_mean_of_pollaczek_and_khinchine(load):
    model, rho = load(queue("deterministic(x)", 400, 0.5)), 0.5
    found = solved(model, ["E{#waiting}"], MATRIX_FREE[0])
    assert found == close([rho + rho**2 / (2 * (1 - rho))], 1e-9)
    slope = 1 + rho / (1 - rho) + rho**2 / (2 * (1 - rho) ** 2)
    assert slopes(model, "E{#waiting}") == close({"lam": slope, "x": slope * rho}, 1e-7)


@pytest.mark.parametrize(
    "law", ["deterministic(x)", "weibull(shape=0.7, scale=x)", "pareto(shape=12, scale=x)"]
)
def test_matrix_free_agrees_with_the_embedded_chain(load, without_matrices, law):
    text, measures = queue(law, 8, 0.02), ["unavailability", "mttf", "throughput(served)"]
    dense = solved(load(text), measures, "regenerative+gth")
    expected = slopes(load(text), "mttf")
    without_matrices()
    assert solved(load(text), measures, MATRIX_FREE[0]) == close(dense, 1e-8)
    assert slopes(load(text), "mttf") == close(expected, 1e-6)


def test_matrix_free_finds_which_ending_is_reached(load, without_matrices):
    moves = {
        "done": 'from = "job", to = "good", delay = "deterministic(2)"',
        "hit": 'to = "hits", rate = 0.5, guard = "#job > 0 and #hits < 2"',
        "lost": "from = { job = 1, hits = 2 }, immediate = true",
    }
    without_matrices()
    model = load(spn({"job": 1, "hits": 0, "good": 0}, moves, "#job + #good > 0"))
    found = solved(model, ["availability", "mttf"], MATRIX_FREE[0])
    assert found == close([2 / math.e, math.inf], 1e-9)


def unreliability_of_a_standby(rate, repair, time):
    """Within two repair times. A gap between failures must be shorter than the repair."""
    safe = sum((rate * (time - max(k - 1, 0) * repair)) ** k / math.factorial(k) for k in range(3))
    return 1 - math.exp(-rate * time) * safe


@given(st.floats(0.1, 3), st.floats(1, 2))
@settings(max_examples=5)
def test_a_fixed_repair_at_a_time(load, rate, time):
    model = load(standby("deterministic(x)", rate))
    found = solved(model, [f"unreliability({time!r})"], "method of steps")
    assert found == close([unreliability_of_a_standby(rate, 1, time)], 1e-10)


def test_a_tiny_probability_at_a_time_keeps_its_digits(load):
    # To first order, a second failure falls within the repair of the first.
    model = load(standby("deterministic(x)", 1e-15))
    assert value(model, "unavailability(7.5)") == close(1e-30 / 2, 1e-9)


def test_steps_and_the_transform_agree_with_two_fixed_delays(load, monkeypatch):
    moves = {
        "ages": 'from = "new", to = "old", rate = "lam"',
        "due": 'from = "clock", to = "shop", delay = "deterministic(3)"',
        "done": 'from = "shop", to = "clock", delay = "deterministic(0.5)"',
        "mended": 'from = "old", to = "new", rate = "2 * #shop"',
        "early": 'from = ["clock", "old"], to = ["shop", "old"], rate = 0.7',
    }
    places = {"new": 1, "old": 0, "clock": 1, "shop": 0}
    text = spn(places, moves, "#new > 0 and #shop == 0", "[parameters]\nlam = 0.4")
    measures = ["availability(7.3)", "interval_availability(7.3)", "throughput(done)(7.3)"]
    by_steps = solved(load(text), measures, "method of steps")
    expected = slopes(load(text), measures[0])
    monkeypatch.setattr(transient, "_QUICK", 0)
    assert solved(load(text), measures, "laplace") == close(by_steps, 1e-7)
    assert slopes(load(text), measures[0]) == close(expected, 1e-6)


def test_a_periodic_inspection_jumps_at_its_times(load):
    moves = {
        "fails": 'from = "up", rate = 0.1',
        "due": 'from = "clock", to = "test", delay = "deterministic(T)"',
        "renews": 'from = { test = 1, up = "#up" }, to = ["clock", "up"], immediate = true',
    }
    model = load(spn({"up": 1, "clock": 1, "test": 0}, moves, "#up > 0", "[parameters]\nT = 4"))
    found = solved(model, ["availability(40)", "availability(43)"], "method of steps")
    assert found == close([1, math.exp(-0.3)], 1e-10)
    assert slopes(model, "availability(43)")["T"] == close(math.exp(-0.3), 1e-9)


def test_a_general_delay_at_a_time_agrees_with_its_stages(load):
    measures = ["unavailability(3)", "interval_availability(40)", "throughput(served)(3)"]
    staged = load(queue("erlang(stages=3, mean=x)", 4))
    general = load(queue("gamma(shape=3.0000000001, scale=x / 3)", 4))
    assert solved(general, measures, "laplace") == close(solved(staged, measures, "phase"), 1e-8)
    assert slopes(general, measures[0]) == close(slopes(staged, measures[0]), 1e-7)


def test_a_uniform_repair_at_a_time(load):
    """Before a repair can end twice, the system survives by at most two failures."""

    def two_failures(gap):
        return (2 - gap) * np.clip(gap - 1, 0, 1)

    safe = 1 + 2 + integrate.quad(two_failures, 1, 2)[0]
    found = solved(load(standby("uniform(low=1, high=2)", 1)), ["reliability(2)"], "laplace")
    assert found == close([safe * math.exp(-2)], 1e-7)


DAILY = """
kind = "smp"
parameters.T = 24
states = { running = "up", restarting = "down" }
[transitions]
due = { from = "running", to = "restarting", delay = "deterministic(T)" }
back = { from = "restarting", to = "running", mean = 0.5 }
"""


def test_a_daily_restart_after_a_year(load):
    def down(period, time=8770):
        done = np.arange(1, 400)  # the timer has run out so often, after a restart less
        return stats.poisson.pmf(done - 1, np.maximum(time - done * period, 0) / 0.5)[
            done * period <= time
        ].sum()

    model = load(DAILY)
    assert solved(model, ["unavailability(8770)"], "laplace") == close([down(24)], 1e-8)
    slope = (down(24 + 1e-6) - down(24 - 1e-6)) / 2e-6
    assert slopes(model, "unavailability(8770)")["T"] == close(slope, 1e-5)


def test_racing_delays_agree_with_the_renewal_equations(load, monkeypatch):
    life = "weibull(shape=2, scale=60)"
    text = DAILY + f'wears = {{ from = "running", to = "restarting", delay = "{life}" }}'
    measures = ["unavailability(51)", "failure_frequency(51)"]
    by_panels = solved(load(text), measures, "renewal")
    monkeypatch.setattr(nearly_periodic, "_MANY_PERIODS", 2)
    assert solved(load(text), measures, "laplace") == close(by_panels, 1e-7)


def test_a_value_far_below_its_past_is_not_taken_from_the_transform(load):
    with pytest.raises(doe.SolveError, match="too small for the Laplace transform"):
        load(standby("weibull(shape=2, scale=1)", 1)).evaluate("reliability(300)", method="exact")
