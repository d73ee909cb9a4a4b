"""The semi-Markov solver against closed forms and independent methods."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg, special

from doe.numerics import autodiff as ad
from doe.numerics import distributions
from doe.numerics.distributions import (
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    Lognormal,
    Uniform,
    Weibull,
)
from doe.numerics.errors import NumericalError
from doe.numerics.graph import Graph
from doe.solvers.smp.process import Epoch, Process
from doe.solvers.smp.renewal import adaptive
from doe.solvers.smp.renewal.solver import Renewal


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def row(x):
    return x if ad.is_traced(x) else np.atleast_1d(np.asarray(x, dtype=float))


def solver(*epochs, begins=(0.0,)):
    """Each epoch lists its clocks as (state, law, target or {target: chance})."""

    def branches(targets):
        return targets if isinstance(targets, dict) else {targets: 1.0}

    edges = [(s, t, c) for c, (s, _, ends) in enumerate(epochs[0]) for t in branches(ends)]
    source, target, clock = np.array(edges).T
    numbers = [
        Epoch(
            row(start),
            [law.map(row) for _, law, _ in clocks],
            ad.stack(row(p) for *_, ends in clocks for p in branches(ends).values()),
        )
        for start, clocks in zip(begins, epochs, strict=True)
    ]
    graph = Graph(int(max(source.max(), target.max())) + 1, source, target)
    return Renewal(Process(graph, 0, np.array([s for s, *_ in epochs[0]]), clock, numbers))


def column(times):
    return np.array(times, dtype=float)[:, None]


def check(answer, index, expected):
    """The result is right, its estimate covers its error, and the estimate is small."""
    result, estimate = (x[index, :, 0] for x in answer)
    expected = np.array(expected, dtype=float)
    assert result == pytest.approx(expected, rel=1e-7, abs=0)
    finite = np.isfinite(expected)
    assert (np.abs(result - expected) <= estimate)[finite].all()
    assert (estimate <= 1e-5 * expected)[finite].all()


def traced(*numbers):
    return [ad.Traced([float(x)]) for x in numbers]


def gradient(output, inputs):
    return [g.item() for g in ad.gradients(output, inputs)]


def fixed_repair(rate, delay):
    return solver([(0, Exponential(rate), 1), (1, Deterministic(delay), 0)])


def failures_with_fixed_repair(rate, delay, t):
    """The n-th failure comes after n lives and n - 1 repairs."""
    return sum(
        mp.gammainc(n, 0, rate * (t - (n - 1) * delay), regularized=True)
        for n in range(1, 80)
        if t > (n - 1) * delay
    )


def down_with_fixed_repair(rate, delay, t):
    return failures_with_fixed_repair(rate, delay, t) - failures_with_fixed_repair(
        rate, delay, t - delay
    )


@pytest.mark.parametrize("rate", [0.3, 1e-6, 5e-10])
def test_fixed_repair_matches_its_series(rate):
    times = [1e-7, 1, 2 - 1e-8, 2, 2 + 1e-8, 4, 4.5, 30] + [1e3, 1e7] * (rate < 0.1)
    model = fixed_repair(rate, 2)
    with mp.workdps(40):
        exact = [(mp.mpf(rate), 2, mp.mpf(t)) for t in times]
        check(model.occupancy(column(times)), 1, [down_with_fixed_repair(*x) for x in exact])
        counts = [failures_with_fixed_repair(*x) for x in exact]
    check(model.flows(column(times), cumulative=True), 0, counts)
    check(model.flows(column([0, 1.999, 2, 3])), 1, [0, 0, rate, rate * np.exp(-rate)])


LIVES = [
    Weibull(2.5, 100),
    Weibull(0.5, 100),
    Gamma(0.5, 100),
    Lognormal(4, 0.7),
    Uniform(20, 200),
    distributions.Triangular(0, 50, 300),
    distributions.Pareto(0.7, 20),
    distributions.TruncatedNormal(100, 30),
    distributions.Hyperexponential((1.0, 0.01), (0.9, 0.1)),
    distributions.Hypoexponential((0.02, 0.03)),
]


@pytest.mark.parametrize("life", LIVES, ids=lambda law: type(law).__name__)
def test_a_single_life_follows_its_law_into_both_tails(life):
    times = column([0, 1.6e-3, 19.99, 20, 20 + 1e-5, 50, 199.999, 200, 299.99, 377])
    times = times[(times[:, 0] != 1.6e-3) | (not isinstance(life, Lognormal))]
    model, law = solver([(0, life, 1)]), life.map(row)
    for state, tail in enumerate(law.tails(times)):
        check(model.occupancy(times), state, tail[:, 0])
    check(model.flows(times), 0, law.density(times)[:, 0])


@pytest.mark.parametrize("shape", [0.3, 0.5, 2.5])
def test_gamma_life_with_fixed_repair_matches_its_series(shape):
    times = np.array([1e-9, 1, 2, 2 + 1e-6, 3, 4, 4.001, 7])
    model = solver([(0, Gamma(shape, 3), 1), (1, Deterministic(2), 0)])
    n = np.arange(1, 7)[:, None]
    failed = special.gammainc(n * shape, np.maximum(times - 2 * (n - 1), 0) / 3).sum(0)
    repaired = special.gammainc(n * shape, np.maximum(times - 2 * n, 0) / 3).sum(0)
    check(model.occupancy(column(times)), 1, failed - repaired)
    check(model.flows(column(times), cumulative=True), 1, repaired)
    check(model.flows(column([2])), 1, [np.inf if shape < 1 else 0])


def test_a_limit_between_two_infinite_densities_is_not_claimed():
    model = solver([(0, Gamma(0.5, 1), 1), (1, Gamma(0.5, 1), 2)])
    assert model.flows(column([0]))[1][1, 0, 0] == np.inf
    check(model.flows(column([1e-6, 3])), 1, np.exp([-1e-6, -3]))


def test_two_uniform_stages_keep_their_digits_at_both_ends():
    model = solver([(0, Uniform(1, 2), 1), (1, Uniform(1, 2), 2)])
    check(model.occupancy(column([1.5, 2, 2 + 2**-20, 3])), 2, [0, 0, 2.0**-41, 0.5])
    check(model.occupancy(column([4 - 2**-20, 4, 9])), 1, [2.0**-41, 0, 0])


def test_a_deterministic_cycle_is_right_continuous():
    model = solver([(0, Deterministic(0.1), 1), (1, Deterministic(0.2), 0)])
    times = column([0, 0.1, 0.3 - 1e-9, 0.3, 3, 3.15])
    check(model.occupancy(times), 1, [0, 1, 1, 0, 0, 1])
    check(model.occupancy(times, cumulative=True), 1, [0, 0, 0.2 - 1e-9, 0.2, 2, 2.05])
    check(model.flows(times), 1, [0, 0, 0, np.inf, np.inf, 0])
    check(model.flows(times, cumulative=True), 1, [0, 0, 0, 1, 10, 10])


def test_tied_clocks_share_the_win():
    model = solver(
        [(0, Deterministic(0.1 + 0.2), 1), (0, Deterministic(0.3), 2), (0, Exponential(1), 3)]
    )
    for state in (1, 2):
        check(model.occupancy(column([0.29, 0.3, 5])), state, np.array([0, 0.5, 0.5]) / np.exp(0.3))


def test_a_delay_of_zero_passes_on_at_once():
    model = solver([(0, Deterministic(0), 1), (1, Exponential(2), {0: 0.75, 2: 0.25})])
    times = np.array([0, 1, 55])
    check(model.occupancy(column(times)), 0, [0, 0, 0])
    check(model.occupancy(column(times)), 1, np.exp(-times / 2))
    check(model.flows(column(times)), 0, [np.inf, *1.5 * np.exp(-times[1:] / 2)])


def test_a_self_loop_redraws_every_clock():
    model = solver([(0, Weibull(2, 3), 1), (0, Deterministic(1), 0)])
    times = np.array([0.5, 1, 3.25])
    check(model.occupancy(column(times)), 0, np.exp(-(times // 1 + (times % 1) ** 2) / 9))


def test_rates_and_chances_of_zero_leave_exact_zeros():
    model = solver([(0, Exponential(0), 1), (0, Weibull(2, 1), {0: 1.0, 2: 0.0})])
    for state, expected in enumerate([1, 0, 0]):
        check(model.occupancy(column([0.5, 1e4])), state, [expected] * 2)


def test_a_rare_exit_from_a_fast_cycle_survives_a_trillion_cycles():
    model = solver([(0, Gamma(2, 1e-3), 1), (1, Uniform(0, 2e-3), {0: 1 - 1e-11, 2: 1e-11})])
    times = np.array([1e8, 3e9])
    check(model.occupancy(column(times)), 0, 2 / 3 * np.exp(-times * 1e-11 / 3e-3))


def test_weibull_life_with_lognormal_repair_reaches_the_long_run():
    model = solver([(0, Weibull(2.5, 1000), 1), (1, Lognormal(1, 0.8), 0)])
    up, down = 1000 * special.gamma(1.4), np.exp(1.32)
    check(model.occupancy(column([1e5, 1e7])), 1, [down / (up + down)] * 2)
    check(model.flows(column([1e5, 1e7])), 0, [1 / (up + down)] * 2)


def rejuvenation(timer=36.0, longest=2 / 60):
    return solver(
        [
            (0, Exponential(1 / 240), 1),
            (1, Weibull(2.5, 168), 3),
            (1, Deterministic(timer), 2),
            (2, Uniform(1 / 60, longest), {0: 0.99, 3: 0.01}),
            (3, Lognormal(0.5, 0.8), 0),
        ]
    )


def rejuvenation_long_run(timer=36, longest=2 / 60):
    def unworn(age):
        return mp.exp(-((mp.mpf(age) / 168) ** 2.5))

    restart = unworn(timer) * (1 / 60 + longest) / 2
    stays = [240, mp.quad(unworn, [0, timer]), restart, (1 - 0.99 * unworn(timer)) * mp.exp(0.82)]
    return [stay / sum(stays) for stay in stays]


def test_rejuvenation_from_the_first_restart_to_the_long_run():
    model = rejuvenation()

    def restarting_since(age):
        return np.exp(-(0.02 - age) / 240) / 240 * min(1, 2 - 60 * age)

    first = integrate.quad(restarting_since, 0, 0.02, points=[1 / 60])[0]
    expected = [0, 0, first * np.exp(-((36 / 168) ** 2.5))]
    check(model.occupancy(column([1, 36, 36.02])), 2, expected)
    for state, share in enumerate(rejuvenation_long_run()):
        check(model.occupancy(column([1e5, 1e7])), state, [share] * 2)


@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(st.lists(st.floats(-1.5, 1.5), min_size=6, max_size=6), st.floats(0.01, 0.99))
def test_erlang_races_match_the_matrix_exponential(exponents, chance):
    """The exponential rates and the chance change at 2 and at 5, while Erlang clocks run on."""
    wear, repair, *shocks = 10.0 ** np.array(exponents)
    epochs, generators = [], []
    for shock, cure, p in zip(shocks, shocks[1:], (chance, 0.5, 1 - chance), strict=False):
        epochs.append(
            [
                (0, Erlang(2, 1 / wear), {1: p, 0: 1 - p}),
                (0, Exponential(shock), 1),
                (1, Erlang(2, 1 / repair), 0),
                (1, Exponential(cure), 0),
            ]
        )
        rates = np.array(
            [
                [0, wear, shock, 0],
                [wear * (1 - p), 0, shock + wear * p, 0],
                [cure, 0, 0, repair],
                [cure + repair, 0, 0, 0],
            ]
        )
        generators.append(rates - np.diag(rates.sum(1)))

    def down(t):
        spans = np.diff(np.minimum([0, 2, 5, np.inf], t))
        steps = [linalg.expm(q * span) for q, span in zip(generators, spans, strict=True)]
        return np.linalg.multi_dot(steps)[0, 2:].sum()

    times = [0.1, 2, 2.01, 4, 5.5, 60]
    check(solver(*epochs, begins=(0, 2, 5)).occupancy(column(times)), 1, [down(t) for t in times])


def changing_repair(change, old, new, rate):
    """Failure at rate 1; a repair keeps its delay, but an escape opens at the change."""
    epochs = [
        [(0, Exponential(1), 1), (1, Deterministic(delay), 2), (1, Exponential(escape), 3)]
        for delay, escape in ((old, 0), (new, rate))
    ]
    return solver(*epochs, begins=(0, change))


def repaired_after_change(change, old, new, rate, t):
    """For old < change < t - new and t < change + old."""
    early = 1 - mp.exp(old - change)
    across = mp.quad(lambda s: mp.exp(-s - rate * (s + old - change)), [change - old, t - old])
    return early + across + mp.exp(-rate * new) * (mp.exp(-change) - mp.exp(new - t))


def test_a_running_clock_keeps_its_time_across_epochs():
    numbers = 3, 2, 0.5, 0.7
    check(changing_repair(*numbers).occupancy(column([4])), 2, [repaired_after_change(*numbers, 4)])


def test_an_empty_epoch_has_no_effect():
    epochs = [[(0, Exponential(rate), 1)] for rate in (1, 50, 2)]
    check(solver(*epochs, begins=(0, 1, 1)).occupancy(column([2])), 0, [np.exp(-3)])


def test_points_and_growing_horizons():
    model = solver([(0, Weibull([1, 2], 3), 1)])
    for times in ([[1.0]], [[9.0, 2.0], [1e-15, 12.0]], [[1e12], [2.0]]):
        expected = -np.expm1(-((np.array(times) / 3) ** [1, 2]))
        wanted = expected > 1e-24
        result = model.occupancy(np.array(times))[0][1]
        assert result[wanted] == pytest.approx(expected[wanted], rel=1e-7, abs=0)


def test_a_cycle_of_no_time_is_refused():
    model = solver([(0, Deterministic([1, 0]), 1), (1, Deterministic(0), 0)])
    with pytest.raises(NumericalError, match="time cannot advance"):
        model.occupancy(column([1]))


def test_too_much_work_is_refused(monkeypatch):
    with pytest.raises(NumericalError, match="different times"):
        solver([(0, Deterministic(1), 0)]).occupancy(column([1e7]))
    monkeypatch.setattr(adaptive, "MAX_WORK", -1.0)
    with pytest.raises(NumericalError, match="work limit"):
        fixed_repair(1, 1).occupancy(column([1]))


def partials(function, numbers):
    with mp.workdps(30):
        orders = np.eye(len(numbers), dtype=int).tolist()
        return [float(mp.diff(function, numbers, order)) for order in orders]


@pytest.mark.parametrize("t", [1.0, 3.0, 6.5])
def test_derivatives_of_fixed_repair(t):
    rate, delay, time = inputs = traced(0.3, 2, t)
    model = fixed_repair(rate, delay)
    for output, formula in (
        (model.occupancy(time[None])[0][1], down_with_fixed_repair),
        (model.flows(time[None], cumulative=True)[0][0], failures_with_fixed_repair),
    ):
        expected = partials(formula, (0.3, 2, t))
        assert gradient(output, inputs) == pytest.approx(expected, rel=1e-6, abs=0)


def test_derivatives_of_rejuvenation_meet_the_long_run():
    inputs = traced(36, 2 / 60)
    restarting = rejuvenation(*inputs).occupancy(column([1e7]))[0][2]
    expected = partials(lambda *x: rejuvenation_long_run(*x)[2], (36, 2 / 60))
    assert gradient(restarting, inputs) == pytest.approx(expected, rel=1e-6, abs=0)


def test_derivatives_across_epochs():
    numbers = 3, 2, 0.5, 0.7
    inputs = traced(*numbers)
    repaired = changing_repair(*inputs).occupancy(column([4]))[0][2]
    expected = partials(lambda *x: repaired_after_change(*x, 4), numbers)
    assert gradient(repaired, inputs) == pytest.approx(expected, rel=1e-6, abs=0)


def test_derivatives_of_time_spent_follow_moving_atoms():
    first, second = inputs = traced(1, 2)
    model = solver([(0, Deterministic(first), 1), (1, Deterministic(second), 0)])
    spent = model.occupancy(column([7.5]), cumulative=True)[0][1]  # the time less three stays
    assert gradient(spent, inputs) == pytest.approx([-3, 0], rel=1e-6, abs=1e-9)


def test_derivative_at_a_rate_of_zero():
    (rate,) = traced(0)
    down = solver([(0, Exponential(rate), 1), (1, Exponential(5), 0)]).occupancy(column([0.7]))[0]
    assert gradient(down[1], [rate]) == pytest.approx([-np.expm1(-3.5) / 5], rel=1e-6, abs=0)


def test_a_derivative_that_does_not_exist_is_nan():
    rate, delay, time = inputs = traced(0.3, 2, 2)
    at_kink = gradient(fixed_repair(rate, delay).occupancy(time[None])[0][1], inputs)
    assert at_kink[0] == pytest.approx(2 * np.exp(-0.6), rel=1e-6, abs=0)
    assert np.isnan(at_kink[1:]).all()

    one, two = traced(1, 1)
    tie = solver([(0, Deterministic(one), 1), (0, Deterministic(two), 2)])
    assert np.isnan(gradient(tie.occupancy(column([3]))[0][1], [one, two])).all()
    jump = solver([(0, Deterministic(one), 1)]).occupancy(column([1]))[0][1]
    assert np.isnan(gradient(jump, [one])).all()
