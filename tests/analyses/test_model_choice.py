"""Covariates, empty cells, nested factors, forward selection, and too few runs."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import circulant

import doe
from doe.stats.layout import Layout
from doe.stats.selection import forward
from tests.helpers import ROOT, close, column

TABLES = ROOT / "tests" / "data" / "field" / "tables"
TWELVE = np.vstack([circulant([1, 1, -1, 1, 1, 1, -1, -1, -1, 1, -1]), -np.ones(11)]).astype(int)


def factorial(replicates=1, **levels):
    return pd.DataFrame([*itertools.product(*levels.values())] * replicates, columns=list(levels))


def noise(table, seed=0):
    return np.random.default_rng(seed).normal(size=len(table))


def said(results):
    return " ".join(finding["text"] for finding in results["findings"])


def by_term(rows):
    return {row["term"]: row for row in rows}


def test_a_covariate_matches_statsmodels_and_a_run_without_it_is_left_out():
    table = factorial(4, a=[-1, 1], b=["p", "q", "r"])
    table["z"] = 500 + 30 * noise(table, 1)
    table["y"] = 2 * table["a"] + 0.1 * table["z"] + noise(table)
    table.loc[5, "z"] = np.nan
    results = doe.analyze(table, "y", ["a", "b"], covariates=["z"])
    kept = table.dropna()
    ols = smf.ols("y ~ z + a * C(b, Sum)", kept).fit()
    slope = by_term(results["fit"]["y"]["coefficients"])["z"]
    assert (slope["coefficient"], slope["se"]) == close((ols.params["z"], ols.bse["z"]), 1e-9)
    assert by_term(results["anova"]["y"])["z"]["p"] == close(ols.pvalues["z"], 1e-8)
    effect = by_term(results["effects"]["y"])["a"]
    assert (effect["effect"], effect["p"]) == close((2 * ols.params["a"], ols.pvalues["a"]), 1e-8)
    grid = factorial(a=[-1, 1], b=["p", "q", "r"]).assign(z=kept["z"].mean())
    means = results["means"]["y"]
    adjusted = ols.predict(grid).groupby(grid["b"]).mean() - means["baseline"]
    assert means["main"][1]["means"] == close(adjusted.tolist(), 1e-9)
    details = results["effect_details"]["y"]
    assert details["notes"][0] == "Runs without a value of z are left out of the effects: run 6."
    assert details["covariates"] == [{"name": "z", "mean": close(kept["z"].mean())}]


def test_a_saturated_factorial_makes_room_for_a_covariate(public):
    table = pd.read_csv(public / "experiments" / "doe_realDataExample1.csv")
    factors = ["Material", "InjPress", "InjTemp", "CoolTemp"]
    results = doe.analyze(table, "Strength", factors, covariates=["MeasTemp"])
    ols = smf.ols(f"Strength ~ MeasTemp + ({' + '.join(factors)})**2", table).fit()
    lines = by_term(results["anova"]["Strength"])
    assert lines["MeasTemp"]["p"] == close(ols.pvalues["MeasTemp"], 1e-8)
    assert lines["Residual"]["df"] == 4
    assert all(lines[name]["p"] < 0.05 for name in factors)


def test_the_assumptions_about_a_covariate_are_checked():
    table = factorial(10, a=[-1, 1])
    table["z"] = table["a"] + noise(table, 1)
    table["y"] = table["z"] * (1 + 2 * table["a"]) + noise(table)
    results = doe.analyze(table, "y", ["a"], covariates=["z"])
    (found,) = results["effect_details"]["y"]["covariates"]
    assert found["depends_on"]["p"] == close(smf.ols("z ~ a", table).fit().pvalues["a"], 1e-8)
    crossed = smf.ols("y ~ a * z", table).fit().pvalues["a:z"]
    assert found["slope_differs_with"]["p"] == close(crossed, 1e-7)
    assert "z itself depends on a" in said(results)
    assert "differs between the levels of a" in said(results)
    with pytest.raises(doe.InputError, match='"z" follows from the factors'):
        doe.analyze(table.assign(z=3 * table["a"]), "y", ["a"], covariates=["z"])


def test_the_estimable_part_of_an_interaction():
    results = doe.analyze(TABLES / "empty-cell.csv", "y", ["vendor", "site"])
    line = by_term(results["anova"]["y"])["vendor*site"]
    assert (line["df"], round(line["F"], 1)) == (3, 24.7)
    assert results["effect_details"]["y"]["inestimable"] == []
    assert results["fit"]["y"]["anova_type"] == 2
    assert results["means"]["y"]["pairs"][0]["means"][2][2] is None
    assert "only 3 of the 4 degrees of freedom" in said(results)


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_tests_with_empty_cells_compare_nested_models_under_any_names(seed):
    random = np.random.default_rng(seed)
    cells = factorial(a=range(2), b=range(3), c=range(3)).sample(15, random_state=seed)
    table = cells.loc[cells.index.repeat(random.integers(1, 4, 15))].reset_index(drop=True)
    table["y"] = noise(table, seed)
    for name in "abc":
        table[name] = random.permutation(["k", "l", "m"])[table[name]]
    results = doe.analyze(table, "y", random.permutation(list("abc")).tolist())
    terms = [set(x) for size in (1, 2, 3) for x in itertools.combinations("abc", size)]

    def left(model):
        groups = [table[sorted(term)].sum(axis=1) for term in model]
        matrix = np.hstack([pd.get_dummies(x).to_numpy(float) for x in groups])
        fitted = matrix @ np.linalg.lstsq(matrix, table["y"], rcond=1e-9)[0]
        return ((table["y"] - fitted) ** 2).sum(), np.linalg.matrix_rank(matrix)

    for row in results["anova"]["y"][:-2]:
        term = set(row["term"].split("*"))
        others = [x for x in terms if not x >= term]
        (before, fewer), (after, more) = left(others), left([*others, term])
        assert (row["df"], row["sum_sq"]) == (more - fewer, pytest.approx(before - after, 1e-7))


def test_fixed_lots_within_vendors():
    table = pd.read_csv(TABLES / "nested-lots.csv")
    results = doe.analyze(table, "y", ["lot", "vendor"])
    lots, vendors = (table.groupby(x)["y"].transform("mean") for x in ("lot", "vendor"))
    lines = by_term(results["anova"]["y"])
    assert (lines["lot"]["df"], lines["vendor"]["df"]) == (6, 2)
    assert lines["lot"]["sum_sq"] == close(((lots - vendors) ** 2).sum(), 1e-10)
    assert lines["vendor"]["sum_sq"] == close(((vendors - vendors.mean()) ** 2).sum(), 1e-10)
    means = results["means"]["y"]
    expected = table.groupby("lot")["y"].mean() - means["baseline"]
    assert means["main"][0]["means"] == close(expected.tolist(), 1e-10)


def test_cast_fatigue(public):
    file, factors = public / "experiments" / "cast_fatigue.csv", list("ABCDEFG")
    results = doe.analyze(file, "y", factors, select="forward")
    assert {x["term"]: round(x["p"], 4) for x in results["effects"]["y"]} == {
        "F": 0.0002,
        "F*G": 0.0002,
    }
    assert round(results["fit"]["y"]["r2"], 2) == 0.89
    assert "p-values are optimistic" in said(results)
    plain = doe.analyze(file, "y", factors)
    details = plain["effect_details"]["y"]
    assert (details["inestimable"], len(details["not_in_model"])) == ([], 21)
    assert "--select forward" in said(plain)


def test_more_factors_than_runs():
    file, factors = TABLES / "more-factors-than-runs.csv", [f"x{i}" for i in range(1, 19)]
    results = doe.analyze(file, "y", factors, select="forward")
    assert column(results.effects["y"], "effect", "term") == {"x18": pytest.approx(10, abs=0.3)}
    with pytest.raises(doe.InputError, match=r"(?s)too few runs.*--select forward"):
        doe.analyze(file, "y", factors)


def test_a_square_is_found_in_a_definitive_screening_design():
    conference = np.ones((6, 6), dtype=int) - np.eye(6, dtype=int)
    conference[1:, 1:] = circulant([0, 1, -1, -1, 1])
    table = pd.DataFrame([*conference, *-conference, [0] * 6], columns=list("abcdef"))
    table["y"] = table.eval("3 * a + 4 * a * a + 2 * c - 2 * a * c")
    results = doe.analyze(table, "y", list("abcdef"), select="forward", noisy=False)
    effects = column(results.effects["y"], "effect", "term")
    assert effects == close({"a": 6, "a*a": 8, "c": 4, "a*c": -4}, 1e-10)
    assert all("p" not in step for step in results["selection"]["y"]["steps"])


def test_a_search_prefers_a_main_effect_to_its_alias():
    table = factorial(a=[-1, 1], b=[-1, 1], c=[-1, 1]).eval("d = a * b")
    table["y"] = table.eval("9 * a + 5 * d") + 0.1 * noise(table)
    rows = doe.analyze(table, "y", list("abcd"), select="forward")["effects"]["y"]
    assert {row["term"]: row["aliases"] for row in rows} == {"a": ["b*d"], "d": ["a*b"]}


def test_a_rival_model_is_named():
    table = factorial(3, a=[-1, 1], c=[-1, 1])
    table["b"] = table["a"].where(table.index > 0, 1)  # they differ in one run
    table["y"] = 4 * table["a"] + np.repeat([0.0, 2.0, -2.0], 4)
    table.loc[0, "y"] = -0.5
    results = doe.analyze(table, "y", list("abc"), select="forward", order=1, alpha=0.01)
    (rival,) = results["selection"]["y"]["rivals"]
    assert {rival["term"], rival["instead"]} == {"a", "b"}
    assert rival["r2"] == close(table["y"].corr(table[rival["instead"]]) ** 2, 1e-9)
    assert "about as well" in said(results)


@pytest.mark.parametrize("draw", ["normal", "poisson"])
def test_pure_noise_rarely_selects_a_term(draw):
    layout = Layout([np.array([[-1.0], [1.0]])] * 11, (TWELVE + 1) // 2)
    candidates = [x for size in (1, 2) for x in itertools.combinations(range(11), size)]
    responses = getattr(np.random.default_rng(0), draw)(1.0, size=(80, 12)) * 1.0
    selected = sum(bool(forward(layout, [], candidates, y, 0.05).terms) for y in responses)
    assert selected <= stats.binom.ppf(0.95, 80, 0.05)


def test_a_search_that_selects_nothing_is_reported(tmp_path):
    table = pd.DataFrame(TWELVE[:, :7], columns=list("abcdefg"))
    table["y"] = np.eye(12)[0]  # six of the candidates would fit this one event exactly
    results = doe.analyze(table, "y", list("abcdefg"), select="forward", out=tmp_path)
    assert results["effects"]["y"] == []
    assert "selected no term" in said(results)
    assert "Forward selection for y" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_poor_polynomial_ranks_nothing():
    text = said(doe.analyze(TABLES / "ishigami-runs.csv", "y", list("abc")))
    assert "R² = 0.22" in text
    assert "fitted terms, a matters most" not in text
    assert "fitted surface" not in text
