"""Krylov steps and the reduction of stopped chains, against closed forms and dense squaring."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

import doe
from doe.numerics import autodiff as ad
from doe.numerics.errors import NumericalError
from doe.numerics.graph import Graph
from doe.numerics.uniformization import Transient
from doe.solvers.ctmc import krylov, methods, parametric
from doe.solvers.ctmc.stiff import trajectory
from doe.solvers.ctmc.stiff.trajectory import Trajectory
from tests.helpers import ROOT, close, spn

YEAR = 8760.0
TIERS = ROOT / "tests/data/field/reach/tiers-small.toml"


def unit(fails, mends):
    return np.array([[0, fails], [mends, 0]])


def together(*parts):
    """The graph and the rates of independent parts."""
    whole = reduce(lambda a, b: sparse.kronsum(b, a), map(sparse.csr_matrix, parts)).tocoo()
    whole.eliminate_zeros()
    return Graph(whole.shape[0], whole.row, whole.col), whole.data


def of_unit(fails, mends, t):
    total = fails + mends
    return np.array([mends + fails * np.exp(-total * t), -fails * np.expm1(-total * t)]) / total


def solved(graph, rates, times):
    path = Trajectory(graph, rates, start := np.eye(1, graph.nodes)[0])
    path.extend(max(times), 1e10)
    return path.at(rates, start, np.array(times), cumulative=False)


def assert_right(found, errors, expected):
    """Every state is right to a share of itself, and within its estimated error."""
    assert (np.abs(found - expected) <= errors + 1e-100).all()
    assert (errors <= 1e-7 * found).all()


@pytest.fixture
def stepping(monkeypatch):
    """Take Krylov steps however small the chain, and never fall back."""
    monkeypatch.setattr(krylov.Krylov, "check", lambda *_: None)
    monkeypatch.setattr(methods.Squaring, "solve", None)


def test_tiny_and_slowly_mixing_states_keep_their_digits():
    units = [(1e-4, 120), (1e-9, 3600), (1e-12, 1), (1e-3, 0.1), (1e-9, 1e-7), (2e-3, 0)]
    times = [0, 1e-5, 0.3, 24, YEAR, 3 * YEAR]
    expected = [reduce(np.kron, [of_unit(*each, t) for each in units]) for t in times]
    assert expected[-1].min() < 1e-50
    assert_right(*solved(*together(*(unit(*each) for each in units)), times), expected)


def test_an_oscillation_is_not_taken_for_a_steady_state():
    """A weekly clock of 40 stages, which still swings by 1e-5 after half a year."""
    stages, rate, times = 40, 40 / 168, [1000.0, 2000.0, 4000.0]
    ring, counts = rate * np.roll(np.eye(stages), 1, axis=1), np.arange(60 * stages)
    phases = [np.bincount(counts % stages, stats.poisson.pmf(counts, rate * t)) for t in times]
    expected = [np.kron(x, of_unit(1e-3, 3600, t)) for x, t in zip(phases, times, strict=True)]
    assert np.ptp(phases[-1]) * stages > 1e-5
    assert_right(*solved(*together(ring, unit(1e-3, 3600)), times), expected)


def test_a_queue_that_turns_a_trillion_times_keeps_the_digits_of_its_values():
    room, times = 300, [24.0, YEAR]
    queue = 1e8 * (0.9 * np.eye(room, k=1) + np.eye(room, k=-1))
    lengths = 0.9 ** np.arange(room) * 0.1 / (1 - 0.9**room)
    expected = [np.kron(lengths, of_unit(1e-4, 1e-5, t)) for t in times]
    graph, rates = together(queue, unit(1e-4, 1e-5))
    path = Trajectory(graph, rates, start := np.eye(1, graph.nodes)[0])
    path.extend(YEAR, 1e10)
    assert_right(*path.at(rates, start, np.array(times), False), expected)
    with pytest.raises(NumericalError, match="derivatives would lose too many digits"):
        path.at(ad.Traced(rates), start, np.array(times), False)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans())
def test_random_chains_and_their_derivatives_agree_with_squaring(seed, cumulative):
    random, nodes = np.random.default_rng(seed), 12
    source = np.append(np.arange(nodes - 1), random.integers(nodes, size=20))
    graph = Graph(nodes, source, np.append(np.arange(1, nodes), random.integers(nodes, size=20)))
    rates, times = 10 ** random.uniform(-5, 3, len(source)), 10 ** random.uniform(-1, 4, 2)
    start, rewards = random.dirichlet(np.ones(nodes)), random.random((2, nodes))
    path, inputs = Trajectory(graph, rates, start), [ad.Traced(x) for x in (rates, start, times)]
    path.extend(times.max(), 1e10)
    found, errors = path.at(*inputs, cumulative)
    dense = Transient(graph, *(x[:, None] for x in inputs), cumulative).by_squaring()[0]
    dense = dense[:, :, 0].transpose(1, 0)
    assert_right(found.value, errors, dense.value)
    size = (dense.value * rewards).sum()
    slopes = (ad.gradients(x, inputs, rewards) for x in (found, dense))
    for x, ours, theirs in zip(inputs, *slopes, strict=True):
        assert np.abs((ours - theirs) * x.value).max() < 1e-8 * size


def test_a_rate_of_0_leaves_the_other_derivatives_at_a_few_times():
    graph, rates = Graph(3, [0, 0], [1, 2]), ad.Traced([1e-3, 0.0])
    path = Trajectory(graph, rates.value, start := np.eye(1, 3)[0])
    path.extend(YEAR, 1e10)
    found = path.at(rates, start, np.array([YEAR]), cumulative=False)[0]
    slopes = ad.gradients(found[0, 0], [rates])[0]
    assert slopes[0] == close(-YEAR * np.exp(-1e-3 * YEAR), 1e-9) and np.isnan(slopes[1])
    with pytest.raises(NumericalError, match="at 999 times would take too long"):
        path.at(rates, start, np.linspace(1, YEAR, 999), cumulative=False)


def test_steps_that_were_dropped_are_made_again_alike(monkeypatch):
    chain, times = together(unit(1e-3, 120), unit(1e-3, 0.1)), [3.0, 50.0, YEAR]
    kept = solved(*chain, times)[0]
    monkeypatch.setattr(trajectory, "_KEPT_NUMBERS", 0)
    assert solved(*chain, times)[0].ravel().tolist() == close(kept.ravel(), 1e-13)


def test_too_much_work_is_refused():
    path = Trajectory(*together(unit(1e-3, 120), unit(1e-3, 0.1)), np.eye(1, 4)[0])
    with pytest.raises(NumericalError, match="changes too much to be followed"):
        path.extend(YEAR, 1e6)


def pair(more="fails = 1e-3"):
    moves = {
        "crash": 'from = "up", to = "crashed", rate = 0.01, servers = "infinite"',
        "boot": 'from = "crashed", to = "up", rate = 120',
        "fail": 'from = "up", to = "broken", rate = "fails", servers = "infinite"',
        "mend": 'from = "broken", to = "up", rate = 0.1',
    }
    return spn({"up": 2, "crashed": 0, "broken": 0}, moves, "#up > 0", f"[parameters]\n{more}")


@pytest.mark.parametrize("rate", ["fails = 1e-3", 'fails = "piecewise(1e-3, 100 h: 5e-3)"'])
def test_every_measure_agrees_with_squaring(load, request, rate):
    measures = ["unavailability(t)", "1 - interval_availability(t)", "failures(t)", "hazard(t)"]
    measures += ["accumulated{#broken}(t)", "throughput(boot)(t)", "life(0.1)"]
    times = {"t": [50, 101, YEAR]}
    expected = load(pair(rate)).evaluate(measures, times)
    request.getfixturevalue("stepping")
    found = load(pair(rate)).evaluate(measures, times)
    assert all("krylov" in found.attrs["methods"][each][0] for each in measures)
    assert found.to_numpy().ravel().tolist() == close(expected.to_numpy().ravel(), 1e-8)


def test_a_life_has_the_derivatives_of_squaring(load, request):
    expected = load(pair()).sensitivity("life(0.1)")["derivative"].tolist()
    request.getfixturevalue("stepping")
    assert load(pair()).sensitivity("life(0.1)")["derivative"].tolist() == close(expected, 1e-7)


@pytest.mark.parametrize("solver", ["elimination", "iteration"])
def test_states_beyond_a_goal_are_dropped(load, monkeypatch, solver):
    """Arrivals are counted up to 400, so the time to the fifth has a gamma law."""
    monkeypatch.setattr(parametric.SparsityPattern, "solver", lambda *_: solver)
    moves = {"on": 'to = "x", inhibitors = { x = 400 }, rate = "r"'}
    model = load(spn({"x": 0}, moves, "#x != 5", "[parameters]\nr = 2"))
    law, found = stats.gamma(5, scale=0.5), model.evaluate(["reliability(40)", "life(0.3)"])
    assert found.iloc[0].tolist() == close([law.sf(40), law.ppf(0.3)], 1e-10)
    slope = model.sensitivity("unreliability(1)")["derivative"].tolist()
    assert slope == close([law.pdf(1) / 2], 1e-10)


def test_a_cloud_with_restarts_in_seconds_is_solved_for_a_year():
    found = doe.load(TIERS).evaluate(
        ["unreliability(1 y)", "unavailability(1 y)", "unavailability"]
    )
    by_storm, (unreliability, in_a_year, long_run) = 0.004837424274, found.iloc[0]
    assert [unreliability, in_a_year] == close([by_storm, long_run], 1e-8)
    assert found.attrs["methods"]["unavailability(1 y)"] == ["krylov"]


def test_the_derivative_by_an_initial_weight_is_right_or_undefined(load, request):
    moves = {
        "warm": 'from = "new", to = "up", immediate = true',
        "cold": 'from = "new", to = "off", immediate = true, weight = "w"',
        "starts": 'from = "off", to = "up", rate = 2e-4',
        "fails": 'from = "up", to = "down", rate = 1e-3',
        "mended": 'from = "down", to = "up", rate = 50',
    }
    text = spn({"new": 1, "up": 0, "off": 0, "down": 0}, moves, more="[parameters]\nw = 0.5\n")

    def slope(weight):
        return load(text).sensitivity("P{#down > 0}(1 y)", {"w": weight})["derivative"].iloc[0]

    expected = [slope(0.5), slope(0)]
    request.getfixturevalue("stepping")
    assert slope(0.5) == close(expected[0], 1e-7)
    assert np.isnan(found := slope(0)) or found == close(expected[1], 1e-7)
