"""What a report says of a table of runs stays true to that table."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

import doe
from doe.report.paper import methods
from tests.helpers import command

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def noise(count, sd=0.01):
    return np.random.default_rng(3).normal(0, sd, count)


def told(results):
    return " ".join(finding["text"] for finding in results["findings"])


@pytest.mark.parametrize(
    ("heading", "levels", "words"),
    [
        ("load", ["80%", "100%"], "from 80% to 100%"),
        ("load", ["2 GB", "8 GB"], "from 2 GB to 8 GB"),
        ("load (MiB)", ["2 MiB", "8 MiB"], "from 2 MiB to 8 MiB"),
        ("load (h)", ["30 min", "2 h"], "from 30 min to 120 min"),
    ],
)
def test_the_unit_of_the_cells_is_kept(heading, levels, words):
    table = pd.DataFrame({heading: levels * 2, "delay": ["9 ms", "19 ms", "11 ms", "21 ms"]})
    text = told(doe.analyze(table, "delay"))
    assert f"going {words} raises delay by 10 ms. The effect of load on delay" in text


def mixture():
    blends = [x for x in itertools.product(range(4), repeat=3) if sum(x) == 3]
    table = pd.DataFrame(blends, columns=["a", "b", "c"])
    return table.assign(y=table.a + 2 * table.b + table.a * table.b + noise(10, 0.1))


def test_the_covariate_of_a_mixture_is_told_of():
    table = mixture().assign(damp=[3, 1, 4, 1, 5, 9, 2, 6, 5, None])
    results = doe.analyze(table, "y", mixture=["a", "b", "c"], covariates=["damp"])
    assert "1 of the 10 runs, which lack it or a covariate" in told(results)
    assert "adjusted linearly for damp" in methods.files(results)["methods.txt"]


def test_the_command_tests_linear_blending_without_the_products(tmp_path):
    table = mixture()
    blends = table[["a", "b", "c"]].to_numpy()
    table.to_csv(file := tmp_path / "blends.csv", index=False)
    done = command("analyze", file, "--response", "y", "--mixture", "a,b,c", "--json")
    linear = blends @ np.linalg.lstsq(blends, table.y)[0]
    found = json.loads(done.out)["anova"]["y"][0]["sum_sq"]
    assert found == pytest.approx(((linear - table.y.mean()) ** 2).sum())


@pytest.mark.parametrize(("top", "surrounded"), [(0.3, True), (0.7, False)])
def test_a_maximum_beyond_a_constraint_is_an_extrapolation(top, surrounded):
    grid = itertools.product([-1, 0, 1], [-1, 0, 1], ["p", "q"])
    table = pd.DataFrame([x for x in grid if x[0] + x[1] <= 1], columns=["u", "v", "resin"])
    table["y"] = 9 - (table.u - top) ** 2 - (table.v - top) ** 2 + 2 * (table.resin == "q")
    results = doe.analyze(table.assign(y=table.y + noise(16, 1e-4)), "y", continuous=["u", "v"])
    point = results["fit"]["y"]["stationary"]
    assert point["inside"]
    assert point.get("extrapolated", False) != surrounded
    assert "maximum of 10 at" in told(results)
    assert "on average over resin" in told(results)
    assert ("extrapolation" in told(results)) != surrounded


def test_the_runs_keep_the_labels_of_their_groups():
    lots = [7, 7, 3, 3, 12, 12]
    table = pd.DataFrame({"lot": lots, "y": np.array(lots) + noise(6)})
    results = doe.analyze(table, "y", random=["lot"])
    assert [run["random"]["lot"] for run in results["runs"]] == lots
    assert "The variance of y was studied in 6 runs." in methods.files(results)["methods.txt"]


def test_a_paper_is_told_of_the_transform_and_the_runs_left_out():
    damp = ["40%", "40%", "60%", "60%", "40%", "40%", "60%", "60%", ""]
    table = pd.DataFrame({"a": [0, 1] * 4 + [0], "damp": damp})
    table["y"] = [1, 7, 1, 7, 2, 8, 2, 8.01, 1]
    results = doe.analyze(table, "y", ["a"], covariates=["damp"], transform="log")
    text = methods.files(results)["methods.txt"]
    assert "y was analysed as log(y)" in text
    assert "the fit of y used 8 of the 9 runs" in text
    assert "a rise of 1 percentage point raises" in told(results)
    assert "which is within the noise" in told(results)
