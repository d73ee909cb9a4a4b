"""Each column of a table is given its role from the data, whatever it is called."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import doe
from tests.helpers import FIELD, close, command

TABLES = FIELD / "tables"


def roles(results):
    return {column["name"]: column["role"] for column in results["columns"]}


def line(results, term):
    (lines,) = results["anova"].values()
    return next(row for row in lines if row["term"] == term)


def findings(results):
    return " ".join(each["text"] for each in results["findings"])


def factorial(replicates=2, seed=0, **levels):
    rows = list(itertools.product(*levels.values())) * replicates
    table = pd.DataFrame(rows, columns=list(levels))
    return table, np.random.default_rng(seed).normal(0, 0.1, len(table))


@pytest.mark.parametrize(
    ("file", "response", "ignored"),
    [
        ("counter-trial.csv", "Yield", ["Trial"]),
        ("factor-named-order.csv", "Yield", []),
        ("factor-named-replica.csv", "Yield", []),
        ("jmp-pattern-2rep.csv", "Yield", ["Pattern"]),
        ("minitab-es.csv", "Rendimiento", ["OrdenEst", "OrdenCorrida", "PtCentral"]),
        ("minitab-zh.csv", "产率", ["标准序", "运行序", "中心点", "区组"]),
        (
            "minitab-fits.csv",
            "Yield",
            ["StdOrder", "RunOrder", "CenterPt", "Blocks", "FITS1", "RESI1"],
        ),
        ("r-frf2.csv", "Yield", ["name", "run.no.in.std.order", "run.no", "run.no.std.rp"]),
        ("response-first.csv", "Yield", ["Cost"]),
        ("second-response-few-values.csv", "Yield", ["Failures"]),
        ("wide-replicates.csv", "Mean", ["Y1", "Y2"]),
        ("date-column.csv", "Yield", []),
    ],
)
def test_the_same_experiment_with_other_columns_beside_it(file, response, ignored):
    results = doe.analyze(TABLES / "awkward" / file, response)
    effects = [row["effect"] for row in results["effects"][response][:4]]
    assert effects == pytest.approx([271.2, 108.9, 51.8, 44.3], abs=0.051)
    assert [name for name, role in roles(results).items() if role == "ignored"] == ignored
    assert list(roles(results).values()).count("factor") == 3


def test_replicates_that_differ_are_blocks_and_a_finding_says_so():
    results = doe.analyze(TABLES / "blocks-called-rep.csv", "Yield")
    assert roles(results) == {"Rep": "block", "Treatment": "factor", "Yield": "response"}
    assert line(results, "Treatment")["F"] == pytest.approx(41.5, abs=0.05)
    assert "Rep is taken as a block" in findings(results)


def test_named_factors_are_the_only_ones_but_a_block_that_is_left_out_is_pointed_at():
    results = doe.analyze(TABLES / "blocks-called-rep.csv", "Yield", ["Treatment"])
    assert line(results, "Treatment")["p"] == pytest.approx(0.97, abs=0.005)
    assert roles(results)["Rep"] == "ignored"
    assert 'blocks = "Rep"' in findings(results)


@pytest.mark.parametrize("name", ["lot", "Charge", "x7"])
def test_lots_within_vendors_are_random_under_any_name(name):
    table = pd.read_csv(TABLES / "nested-lots.csv").rename(columns={"lot": name})
    results = doe.analyze(table, "y")
    assert roles(results)[name] == "random"
    assert line(results, "vendor")["F"] == pytest.approx(2.33, abs=0.005)
    assert f'random = ["{name}"]' in findings(doe.analyze(table, "y", ["vendor"]))


def test_runs_that_are_numbered_anew_each_day():
    results = doe.analyze(TABLES / "run-within-day.csv", "y")
    assert list(roles(results).values()) == ["factor", "random", "ignored", "response"]
    assert line(results, "Day*Run")["F"] == pytest.approx(119, abs=0.5)
    results = doe.analyze(TABLES / "run-within-day.csv", "y", random=["Day", "Day*Run"])
    assert line(results, "Day*Run")["F"] == pytest.approx(119, abs=0.5)


@pytest.mark.parametrize(
    ("file", "response", "column", "role", "term", "f"),
    [
        ("daewr_taste.csv", "score", "panelist", "block", "recipe", 3.98),
        ("daewr_rcb.csv", "cdistance", "id", "block", "teehgt", 11.02),
    ],
)
def test_published_blocks(public, file, response, column, role, term, f):
    results = doe.analyze(public / "experiments" / file, response)
    assert roles(results)[column] == role
    assert line(results, term)["F"] == pytest.approx(f, abs=0.005)


def test_incomplete_blocks_need_no_name(public):
    table = pd.read_csv(public / "experiments/daewr_taste.csv").rename(columns={"panelist": "q"})
    assert line(doe.analyze(table, "score"), "recipe")["p"] == pytest.approx(0.0465, abs=5e-5)


def test_numbers_within_a_random_effect_are_a_factor_only_if_they_have_an_effect(public):
    table = pd.read_csv(TABLES / "run-within-day.csv").set_axis(["p", "q", "Rep", "y"], axis=1)
    results = doe.analyze(table, "y", random=["p", "p*q"])
    assert line(results, "p*q")["F"] == pytest.approx(119, abs=0.5)
    file = public / "experiments/daewr_rcb.csv"
    results = doe.analyze(file, "cdistance", random=["id", "id*teehgt"])
    assert line(results, "teehgt")["F"] == pytest.approx(5.85, abs=0.005)


def test_published_split_plots(public):
    file = public / "experiments/daewr_splitPdes.csv"
    assert 'random = ["short*batch"]' in findings(doe.analyze(file, "y"))
    results = doe.analyze(file, "y", random=["short*batch"])
    assert (roles(results)["short"], roles(results)["batch"]) == ("factor", "random")
    assert line(results, "short")["F"] == pytest.approx(41.07, abs=0.005)
    table = pd.read_csv(public / "experiments/5fac2htc.csv").rename(columns={"WP": "q"})
    assert roles(doe.analyze(table, "Result"))["q"] == "random"


def test_a_factor_that_is_rarely_reset_in_a_random_order():
    table, noise = factorial(4, oven=[150, 200], coat=list("pqrs"))
    table["y"] = noise + table["oven"] / 50
    assert "split_plot" not in doe.analyze(table, "y")  # standard order says nothing
    shuffled = table.sample(frac=1, random_state=1)
    assert "split_plot" not in doe.analyze(shuffled, "y")
    by_plot = shuffled.iloc[np.argsort(shuffled.index // 4, kind="stable")]
    assert "rarely changes oven" in findings(doe.analyze(by_plot, "y"))


def numbered_units(unit_effects, treatment_effect):
    """Twelve units, each of which has two of five treatments."""
    units = np.repeat(np.arange(1, 13), 2)
    treatments = np.array(list("ABACBCADBDCDAEBECEDEABCD"))
    noise = np.random.default_rng(3).normal(0, 0.1, 24)
    y = unit_effects[units - 1] + treatment_effect * (treatments == "B") + noise
    return pd.DataFrame({"q": units, "mix": treatments, "y": y})


def test_labels_or_a_quantity_is_asked_where_the_conclusion_depends_on_it(tmp_path):
    table = numbered_units(np.random.default_rng(0).normal(0, 5, 12), 1)
    table.to_csv(tmp_path / "runs.csv", index=False)
    done = command("analyze", tmp_path / "runs.csv", "--response", "y", "--json")
    assert done.status == 2
    assert "--blocks q" in done.err and "--continuous q" in done.err
    assert line(doe.analyze(table, "y", blocks="q"), "mix")["p"] < 0.01
    assert line(doe.analyze(table, "y", continuous=["q"], order=1), "mix")["p"] > 0.05


def test_whole_numbers_with_a_smooth_trend_are_a_quantity():
    results = doe.analyze(numbered_units(np.arange(12.0), 1), "y")
    assert results["effects"]["y"][0]["effect"] == pytest.approx(11, abs=0.3)


def test_a_lone_column_of_whole_numbers_is_the_factor():
    x, y = np.arange(1, 11), np.random.default_rng(0).normal(size=10) + np.arange(10)
    results = doe.analyze(pd.DataFrame({"servers": x, "y": y}), "y", order=1)
    assert line(results, "servers")["p"] == close(stats.linregress(x, y).pvalue, 1e-9)
    with pytest.raises(doe.InputError, match=r"Run \(it counts the runs"):
        doe.analyze(pd.DataFrame({"Run": x, "y": y}), "y")


def test_a_measurement_that_explains_the_response_is_offered_as_a_covariate():
    table, noise = factorial(3, a=[0, 1], b=["p", "q"])
    table["humidity"] = np.random.default_rng(5).normal(50, 5, len(table)).round(1)
    table["y"] = table["a"] + 0.3 * table["humidity"] + noise
    results = doe.analyze(table, "y")
    assert roles(results)["humidity"] == "ignored"
    assert 'covariates = ["humidity"]' in findings(results)
    adjusted = doe.analyze(table, "y", covariates=["humidity"])
    assert adjusted.runs["humidity"].tolist() == table["humidity"].tolist()


def test_a_second_response_among_sampled_factors():
    table = pd.DataFrame(np.random.default_rng(0).random((60, 3)), columns=list("abc"))
    table["cost"], table["y"] = table["a"] + 2 * table["b"] ** 2, table["a"] - table["c"] ** 3
    assert list(roles(doe.analyze(table, "y")).values())[:4] == [*["factor"] * 3, "ignored"]


def test_measured_shares_of_a_total_are_no_mixture():
    table, noise = factorial(3, a=[0, 1], b=["p", "q"])
    table["up"] = (90 + 5 * table["a"] + noise).round(2)
    table["down"], table["y"] = 100 - table["up"], table["a"] + noise[::-1]
    assert list(roles(doe.analyze(table, "y")).values())[:4] == [*["factor"] * 2, *["ignored"] * 2]


def test_a_swept_count_is_the_factor_and_its_false_minimum_is_no_finding():
    servers = np.arange(1, 13)
    table = pd.DataFrame({"servers": servers, "y": 100 / servers, "cost": 3.5 * servers + 1})
    results = doe.analyze(table, "y")
    assert list(roles(results).values()) == ["factor", "response", "ignored"]
    assert results["fit"]["y"]["stationary"]["misfit"]
    assert "minimum" not in findings(results)


def test_a_latin_square_keeps_a_side_that_is_named_like_a_counter():
    table, noise = factorial(1, Row=range(1, 6), Col=range(1, 6))
    table["Trt"] = np.array(list("ABCDE"))[(table["Row"] + table["Col"]) % 5]
    table["y"] = 5 * table["Row"] + (table["Trt"] == "B") + noise
    results = doe.analyze(table, "y")
    assert list(roles(results).values()) == [*["factor"] * 3, "response"]
    assert line(results, "Residual")["df"] == 12


def test_the_type_of_point_of_a_composite_design_under_any_name():
    factors = {name: [-1, 1] for name in "abc"}
    table = doe.design({"responses": "y", "factors": factors, "design": {"kind": "ccd"}})
    table.insert(0, "q", (table[list("abc")] != 0).sum(axis=1).map({0: 0, 1: -1, 3: 1}))
    table["y"] = 3 * table["a"] - 4 * table["c"] ** 2
    assert list(roles(doe.analyze(table, "y")).values())[:4] == ["ignored", *["factor"] * 3]


def test_batches_that_are_numbered_anew_for_each_vendor():
    table = pd.read_csv(TABLES / "nested-lots.csv")
    results = doe.analyze(table.assign(lot=table["lot"].str[1].astype(int)), "y")
    assert line(results, "vendor")["F"] == pytest.approx(2.33, abs=0.005)


@pytest.mark.parametrize(("name", "levels"), [("Blocks", [2, 4, 8]), ("Replication", [1, 2, 3])])
def test_a_factor_that_is_named_like_a_block(name, levels):
    table, noise = factorial(1, **{name: levels}, disk=[0, 1], net=[0, 1])
    table["y"] = table[name] * (1 + 3 * table["disk"]) + noise
    assert roles(doe.analyze(table, "y"))[name] == "factor"


def test_every_column_of_a_supersaturated_design_is_a_factor():
    results = doe.analyze(TABLES / "more-factors-than-runs.csv", "y", select="forward")
    assert list(roles(results).values()).count("factor") == 18


def test_the_command_prints_every_role():
    done = command("analyze", TABLES / "awkward/counter-trial.csv", "--response", "Yield", "--json")
    assert "Trial: ignored, since it counts the runs" in done.err
    assert done.err.count("column   ") == 5


def test_a_column_has_one_role():
    with pytest.raises(doe.InputError, match="both a covariate and a response"):
        doe.analyze(TABLES / "nested-lots.csv", "y", covariates=["y"])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**32 - 1), st.integers(2, 5), st.integers(1, 3), st.booleans())
def test_decorations_under_random_names_change_no_effect(
    tmp_path_factory, seed, count, replicates, is_fraction
):
    random = np.random.default_rng(seed)
    signs = np.array(list(itertools.product([-1, 1], repeat=count)) * replicates)
    if is_fraction and count > 2:
        signs = np.column_stack([signs, signs.prod(axis=1)])
    runs, names = len(signs), ["".join(random.choice(list("bcfgkqvwxz"), 5)) for _ in range(14)]
    y = (100 + signs @ random.normal(0, 5, signs.shape[1]) + random.normal(size=runs)).round(2)
    factors = {
        names.pop(): random.integers(1, 90) + random.integers(1, 9) * (x + 1) for x in signs.T
    }
    cells = np.unique(signs, axis=0, return_inverse=True)[1].ravel()
    extra = [
        np.arange(1, runs + 1),
        random.permutation(runs) + random.choice([0, 1, 101]),
        ["".join(row) for row in np.where(signs > 0, "p", "m")],
        random.permutation(cells.max() + 1)[cells] + 1,
        [f"S{a + 1}{b + 1}" for a, b in signs[:, :2]],
        np.full(runs, 7),
    ]
    added = {names.pop(): column for column in extra if random.random() < 0.7}
    table = pd.DataFrame(factors | added | {"y": y}).iloc[random.permutation(runs)]
    table = table[random.permutation(table.columns)]
    summary = [table.sum(numeric_only=True), table.mean(numeric_only=True)][: random.integers(3)]
    file = tmp_path_factory.mktemp("decorated") / "runs.csv"
    pd.concat([table, *(row.to_frame().T for row in summary)]).to_csv(file, index=False)

    results = doe.analyze(file, "y")
    assert {name for name, role in roles(results).items() if role == "factor"} == set(factors)
    found = {row["term"]: row["effect"] for row in results["effects"]["y"]}
    for name, x in zip(factors, signs.T, strict=True):
        assert found[name] == pytest.approx(y[x > 0].mean() - y[x < 0].mean(), abs=1e-9)
