"""Random effects, against textbooks' tables, dense formulas and statsmodels."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import doe
from doe.analyses.best_runs.ranking import Candidates
from doe.stats.mixed import likelihood, reml

pytestmark = pytest.mark.filterwarnings("ignore::doe.DoeWarning")
TABLES = Path(__file__).parents[1] / "data" / "field" / "tables"


def analysed(table, factors, random, response="y", **options):
    results = doe.analyze(table, response, factors=factors, random=random, **options)
    tables = results.anova[response], results.variance_components.get(response)
    return results, *(x if x is None else x.set_index("term") for x in tables)


def said(results):
    notes = [note for each in results["effect_details"].values() for note in each["notes"]]
    return " ".join([*notes, *(each["text"] for each in results["findings"])])


def grid(**levels):
    return pd.DataFrame(itertools.product(*map(range, levels.values())), columns=list(levels))


def groups(table, term):
    return table.groupby(term.split("*")).ngroup().to_numpy()


def with_noise(table, seed, sds):
    rng, y = np.random.default_rng(seed), 0
    for term, sd in sds.items():
        y = y + sd * rng.standard_normal(len(table))[groups(table, term)]
    return table.assign(y=y + rng.standard_normal(len(table)))


def mean_square(table, term):
    """Of a term of a full factorial, by centring its table of means along each axis."""
    names = term.split("*")
    means = table.groupby(names)["y"].mean().to_numpy().reshape(table[names].nunique())
    for axis in range(means.ndim):
        means = means - means.mean(axis, keepdims=True)
    df = np.prod(np.array(means.shape) - 1)
    return (means**2).mean() * len(table) / df, df


class Dense:
    """REML from the full covariance matrix, with analytic derivatives."""

    def __init__(self, table, columns, random):
        self.x, self.y = np.column_stack([np.ones(len(table)), *columns]), table["y"].to_numpy()
        labels = [groups(table, term) for term in random]
        self.parts = np.array([*(x[:, None] == x for x in labels), np.eye(len(table))], float)
        bounds = [(0, None)] * len(random) + [(1e-3, None)]
        tight = {"ftol": 1e-15, "gtol": 1e-9}
        found = optimize.minimize(
            self.at, np.ones(len(bounds)), jac=True, bounds=bounds, options=tight
        )
        self.variances = found.x
        self.at(found.x)

    def at(self, variances):
        inverse = np.linalg.inv(np.tensordot(variances, self.parts, 1))
        self.covariance = np.linalg.inv(self.x.T @ inverse @ self.x)
        self.weights = self.covariance @ self.x.T @ inverse
        self.p = p = inverse - inverse @ self.x @ self.weights
        logs = np.linalg.slogdet(inverse)[1] + np.linalg.slogdet(self.covariance)[1]
        gradient = [(p * v).sum() - self.y @ p @ v @ p @ self.y for v in self.parts]
        return self.y @ p @ self.y - logs, np.array(gradient)

    def t_test(self, contrast):
        parts, p, w = self.parts[self.variances > 0], self.p, contrast @ self.weights
        r, pv = p @ self.y, p @ parts
        hessian = [
            [2 * r @ v @ b @ r - (a * b.T).sum() for b in pv]
            for v, a in zip(parts, pv, strict=True)
        ]
        gradient, variance = parts @ w @ w, contrast @ self.covariance @ contrast
        df = variance**2 / (gradient @ np.linalg.solve(hessian, gradient))
        return w @ self.y, variance**0.5, df


def test_vendors_are_tested_against_their_lots():
    results, anova, parts = analysed(TABLES / "nested-lots.csv", ["vendor"], ["lot"])
    assert list(anova.loc["vendor", ["F", "df", "df_error"]]) == pytest.approx([2.33, 2, 6], 1e-3)
    assert all("df_error" in row for row in results["anova"]["y"])
    lots, within = anova.loc[["lot", "Residual"], "mean_sq"]
    assert list(parts["variance"]) == pytest.approx([(lots - within) / 2, within])
    exact = 9 * within / stats.chi2.ppf([0.975, 0.025], 9)
    assert list(parts.loc["Residual", ["low", "high"]]) == pytest.approx(exact)
    assert "No effect on y stands out" in said(results)


@pytest.mark.parametrize(
    ("file", "response", "factors", "random", "f", "df"),
    [
        ("splitPdes", "y", ["short", "trayT", "bakeT"], ["short*batch"], 41.07, 2),
        ("rcb", "cdistance", ["teehgt"], ["id", "id*teehgt"], 5.85, 16),
    ],
)
def test_published_tables(public, file, response, factors, random, f, df):
    anova = analysed(public / "experiments" / f"daewr_{file}.csv", factors, random, response)[1]
    assert list(anova.loc[factors[0], ["F", "df_error"]]) == pytest.approx([f, df], abs=0.005)


def test_no_factor_gives_the_nested_table_and_a_report(tmp_path):
    table = pd.read_csv(TABLES / "run-within-day.csv")[["Day", "Run", "y"]]
    results, anova, parts = analysed(table, None, ["Day", "Day*Run"])
    assert anova.loc["Day*Run", "F"] == pytest.approx(119, abs=0.5)
    means = table.groupby(["Day", "Run"])["y"].mean().unstack()
    assert anova.loc["Day", "F"] == pytest.approx(stats.f_oneway(*means.to_numpy()).statistic)
    assert parts.loc["Day", "estimate"] < 0 == parts.loc["Day", "variance"]
    assert "variance of Day is negative" in said(results)
    results.write(tmp_path, paper=True)
    assert "Variance components of y" in (tmp_path / "report.html").read_text("utf-8")
    stored = json.loads((tmp_path / "results.json").read_text("utf-8"))
    assert stored["variance_components"] == results["variance_components"]


def test_without_an_exact_test_the_error_is_synthesised():
    random = ["b", "c", "a*b", "a*c", "b*c", "a*b*c"]
    table = with_noise(grid(a=3, b=4, c=3, rep=2), 1, dict.fromkeys(random, 1.0))
    anova = analysed(table, ["a"], random)[1]
    for term, errors in (("a", "a*b a*c a*b*c"), ("b", "a*b b*c a*b*c")):
        squares, df = np.array([mean_square(table, x) for x in errors.split()]).T
        error = squares @ [1, 1, -1]
        expected = [mean_square(table, term)[0] / error, error**2 / (squares**2 / df).sum()]
        assert list(anova.loc[term, ["F", "df_error"]]) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(9))
def test_any_unbalanced_table_agrees_with_dense_formulas(seed):
    random = [["a*p"], ["p", "a*p"], ["p", "q", "p*q"]][seed % 3]
    table = with_noise(grid(a=2, b=3, p=5, q=3), seed, dict.fromkeys(random, seed % 4))
    table = table.sample(60, random_state=seed)
    results, anova, parts = analysed(table, ["a", "b"], random, order=1)
    columns = [2 * table["a"] - 1, *((table["b"] == x) * 1.0 - (table["b"] == 2) for x in (0, 1))]
    dense = Dense(table, columns, random)
    assert results["effect_details"]["y"]["random"]["converged"]
    variances = parts.loc[[*random, "Residual"], "variance"]
    assert list(variances) == pytest.approx(dense.variances, rel=1e-3, abs=1e-5)
    expected = np.array([dense.t_test(row) for row in np.eye(4)])
    found = results.coefficients["y"][["coefficient", "se", "df_error"]].to_numpy()
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-5)
    effect = results.effects["y"].set_index("term").loc["a"]
    size, se, df = expected[1]
    assert effect["high"] == pytest.approx(2 * (size + stats.t.ppf(0.975, df) * se), abs=1e-3)
    own = expected[2:, 0]
    wald = own @ np.linalg.solve(dense.covariance[2:, 2:], own) / 2
    assert anova.loc["b", "F"] == pytest.approx(wald, rel=1e-3)
    assert anova.loc["b", "df_error"] == pytest.approx(expected[2:, 2].mean(), rel=0.05)
    marks = np.column_stack([dense.x, *dense.parts[:-1]])
    assert anova.loc["Residual", "df"] == 60 - np.linalg.matrix_rank(marks)


def test_nested_groups_agree_with_statsmodels(monkeypatch):
    from statsmodels.regression.mixed_linear_model import MixedLM

    monkeypatch.setattr(likelihood, "_DENSE", 0)  # so that the sparse solver is used
    table = with_noise(grid(lot=12, wafer=3, a=2, rep=2), 3, {"lot": 2, "lot*wafer": 1.5})
    table = table.sample(110, random_state=0)
    results, _, parts = analysed(table, ["a"], ["lot*wafer", "lot"])
    nested = {"wafer": "0 + C(wafer)"}
    model = MixedLM.from_formula("y ~ a", table, groups="lot", re_formula="1", vc_formula=nested)
    fit = model.fit(gtol=1e-7)
    expected = [fit.cov_re.iloc[0, 0], fit.vcomp[0], fit.scale]
    assert list(parts["variance"]) == pytest.approx(expected, rel=1e-3)
    assert results["effects"]["y"][0]["effect"] == pytest.approx(fit.params["a"], rel=1e-3)


def test_reml_gives_the_exact_tests_of_balanced_data(monkeypatch):
    table = with_noise(grid(a=3, p=3, b=3), 2, {"a*p": 3})
    exact = analysed(table, ["a", "b"], ["a*p"])[1]
    monkeypatch.setattr("doe.stats.mixed.model.strata_of", lambda problem: None)
    found = analysed(table, ["a", "b"], ["a*p"])[1]
    columns = ["df", "F", "df_error"]
    assert found[columns][:3].to_numpy() == pytest.approx(exact[columns][:3].to_numpy(), rel=1e-4)
    assert list(found["df"]) == [2, 2, 4, 6, 12, 26]


def unreplicated_split_plot():
    table = with_noise(grid(A=2, B=2, C=2, D=2, E=2), 5, {"A*B": 20})
    return table.assign(y=table["y"] + 6 * table["C"], plot=groups(table, "A*B"))


def test_whole_plots_without_error_are_not_tested_against_the_subplots():
    results = analysed(unreplicated_split_plot(), list("ABCDE"), ["plot"])[0]
    rows = {row["term"]: row for row in results["effects"]["y"]}
    assert {term for term, row in rows.items() if "significant" not in row} == {"A", "B", "A*B"}
    sizes = np.abs([row["effect"] for row in rows.values() if "significant" in row])
    pse = 1.5 * np.median(sizes[sizes < 2.5 * 1.5 * np.median(sizes)])
    assert [results["lenth"]["y"][x] for x in ("pse", "df")] == pytest.approx([pse, 28 / 3])
    assert "could not be tested" in said(results)
    assert "Among the significant terms, C matters most" in said(results)


def test_reduce_keeps_what_it_cannot_test_and_drops_what_only_groups_cause():
    anova = analysed(unreplicated_split_plot(), list("ABCDE"), ["plot"], reduce=True)[1]
    assert {"A", "B", "A*B", "C"} <= set(anova.index) and len(anova) < 20
    assert np.isnan(anova.loc["A", "p"])
    table = with_noise(grid(a=2, p=4, b=2, rep=3), 0, {"a*p": 10})
    table["y"] += 5 * table["b"]
    plots = table.groupby(["a", "p"])["y"].mean().unstack().to_numpy()
    assert stats.f_oneway(*plots).pvalue > 0.05
    assert "a" not in analysed(table, ["a", "b"], ["a*p"], reduce=True, order=1)[1].index


def test_a_bar_passes_the_line_exactly_if_its_term_is_significant():
    table = with_noise(grid(a=2, p=2, b=2, rep=5), 0, {})
    table["y"] += 25 * table["a"] + 10 * table["p"] + table["b"]
    results = analysed(table, ["a", "b"], ["a*p"])[0]
    line, rows = results["effect_details"]["y"]["line"], results["effects"]["y"]
    assert line < rows[0]["effect"] / rows[0]["se"] and not rows[0]["significant"]
    assert all((row["standardized"] > line) == (row["p"] < 0.05) for row in rows)


def test_groupings_that_add_nothing_are_left_out_with_a_note():
    table = with_noise(grid(a=2, p=4), 0, {})
    results, anova, parts = analysed(table, ["a"], ["a*p"])
    assert parts is None and anova.loc["a", "df_error"] == 6
    assert "each of its groups is one run" in said(results)
    results, _, parts = analysed(table.assign(q=9 - table["p"]), ["a"], ["p", "q"])
    assert list(parts.index) == ["p", "Residual"] and "same groups as p" in said(results)


def test_a_search_that_is_cut_short_is_reported(monkeypatch):
    monkeypatch.setattr(reml, "_MOST_ITERATIONS", 1)
    table = with_noise(grid(a=2, p=5, q=4), 0, {"p": 30, "q": 3}).sample(25, random_state=0)
    assert "REML did not converge" in analysed(table, ["a"], ["p", "q"])[0]["findings"][0]["text"]


def test_too_many_crossed_groups_are_refused(monkeypatch):
    monkeypatch.setattr(likelihood, "MOST_CROSSED", 3)
    with pytest.raises(doe.InputError, match="too large to fit"):
        analysed(with_noise(grid(a=2, p=5, q=4), 0, {})[1:], ["a"], ["p", "q"])


def test_pseudo_replicates_give_the_best_run_no_margin():
    campaign = {
        "data": with_noise(grid(a=3, p=2, rep=4), 0, {"a*p": 5}),
        "responses": "y",
        "labels": {"y": {"goal": "max"}},
        "factors": {"a": [0, 1, 2]},
        "analysis": {"random": ["a*p"]},
    }
    results = doe.run(campaign)
    assert np.isnan(Candidates(results).ranking("y", "max").margins).all()
    assert "does not allow for the random effects" in said(results)


def test_a_covariate_and_an_empty_cell_are_fitted_with_the_groups():
    table = with_noise(grid(a=2, b=3, p=4, rep=2), 4, {"a*p": 2})
    table = table[(table["a"] == 0) | (table["b"] > 0)]
    table = table.assign(x=50 + 9 * np.random.default_rng(0).random(len(table)))
    results, anova, _ = analysed(table, ["a", "b"], ["a*p"], covariates=["x"])
    cells = pd.get_dummies(groups(table, "a*b"), drop_first=True).to_numpy().T
    slope, se, df = Dense(table, [table["x"], *cells], ["a*p"]).t_test(np.eye(6)[1])
    row = results.coefficients["y"].set_index("term").loc["x"]
    assert list(row[["coefficient", "se", "df_error"]]) == pytest.approx([slope, se, df], rel=1e-3)
    assert anova.loc["a*b", "df"] == 1
    effect = results.effects["y"].set_index("term").loc["a"]
    assert (effect["effect"] / effect["se"]) ** 2 == pytest.approx(anova.loc["a", "F"])


def test_forward_selection_is_refused():
    with pytest.raises(doe.InputError, match="needs independent runs"):
        analysed(unreplicated_split_plot(), list("ABCDE"), ["plot"], select="forward")
