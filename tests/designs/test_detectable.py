"""The smallest detectable effect, against scipy, statsmodels and a direct simulation."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.power import FTestAnovaPower

import doe
from doe.stats.lenth import lenth
from tests.helpers import MODELS

CUBE = {name: [0, 1] for name in "abc"}


def detectable(factors, **sections):
    return doe.design({"responses": "y", "factors": factors} | sections).attrs.get("detectable")


@pytest.mark.parametrize(
    ("analysis", "df"), [({}, 8), ({"order": 1}, 12), ({"terms": ["a", "b"], "alpha": 0.01}, 13)]
)
def test_a_factorial_has_the_power_of_its_t_test(analysis, df):
    found = detectable(CUBE, design={"replicates": 2, "noise_sd": 3}, analysis=analysis)
    line = stats.t.isf(analysis.get("alpha", 0.05) / 2, df)
    statistic = stats.nct(df, found["effect"] / np.sqrt(4 / 16))
    assert statistic.sf(line) + statistic.cdf(-line) == pytest.approx(0.8, abs=1e-6)
    assert found["in_units"] == {"y": 3 * found["effect"]}


def test_four_levels_have_the_power_of_their_f_test():
    found = detectable({"lot": list("pqrs")}, design={"replicates": 5})
    means = found["effect"] * np.array([-0.5, 0, 0, 0.5])
    assert FTestAnovaPower().power(means.std(), 20, 0.05, 4) == pytest.approx(0.8, abs=1e-6)


@pytest.mark.parametrize("factors", [3, 4])
def test_lenths_method_finds_the_effect_four_times_in_five(factors):
    found, runs = detectable({f"x{i}": [0, 1] for i in range(factors)}), 2**factors
    trials = np.random.default_rng(1).normal(size=(2500, runs - 1)) * np.sqrt(4 / runs)
    trials[:, 0] += found["effect"]
    hits = [abs(effects[0]) > lenth(effects, 0.05).margin for effects in trials]
    assert found["test"] == "lenth" and np.mean(hits) == pytest.approx(0.8, abs=0.025)


def test_without_a_test_there_is_no_size():
    found = detectable({"lot": list("pqrs")})
    assert found["effect"] is None and "no run is left" in found["reason"]


def test_only_noisy_runs_have_one():
    factors = {"vm.mttf": [1000, 2000], "vm.mttr": [1, 2]}
    model = {"model": MODELS / "private-cloud.toml", "responses": "availability"}
    assert detectable(factors, **model) is None
    assert detectable(factors, **model, method="simulation")["test"] == "simulation"
    assert detectable(factors, **model, analysis={"noisy": True, "order": 1})["df_error"] == 1


def test_a_component_is_compared_with_the_blend_of_the_others():
    """Both ends of a trace are runs, so the effect is a difference of means."""
    found = detectable(CUBE, design={"kind": "simplex-lattice", "replicates": 3})
    line, statistic = stats.t.isf(0.025, 12), stats.nct(12, found["effect"] / np.sqrt(2 / 3))
    assert statistic.sf(line) + statistic.cdf(-line) == pytest.approx(0.8, abs=1e-6)


def test_a_net_that_no_exact_method_solves_has_noise(write):
    model = write(
        """kind = "spn"
        parameters.life = 5
        places = { up = 2, down = 0 }
        transitions.fail = { from = "up", to = "down", delay = "weibull(shape=2, scale=life)" }
        transitions.fix = { from = "down", to = "up", delay = "uniform(low=1, high=2)" }
        system.up = "#up > 0" """
    )
    found = detectable({"life": [5, 9]}, model=model, responses="availability")
    assert found["test"] == "simulation"
