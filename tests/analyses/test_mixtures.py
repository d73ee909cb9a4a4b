"""Scheffé's models, against closed forms and least squares without a constant."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import doe
from doe.analyses.findings import claims_of, findings_of
from doe.analyses.mixtures.claims import Change, NonlinearBlending, Saturated, Turn
from doe.stats.blend_region import BlendRegion

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PARTS = ["a", "b", "c"]
CENTROID = [[6, 0, 0], [0, 6, 0], [0, 0, 6], [3, 3, 0], [3, 0, 3], [0, 3, 3], [2, 2, 2]]
AXIAL = [[4, 1, 1], [1, 4, 1], [1, 1, 4]]


def table_of(blends, truth, noise=0.1, **columns):
    table = pd.DataFrame(np.array(blends) / 6, columns=PARTS).assign(**columns)
    return table.assign(y=truth(table) + np.random.default_rng(1).normal(0, noise, len(table)))


def analysed(table, mixture=PARTS, process=(), **options):
    return doe.analyze(table, "y", [*mixture, *process], mixture=mixture, **options)


def coefficients(results, key="coefficient"):
    return {row["term"]: row.get(key) for row in results["fit"]["y"]["coefficients"]}


def anova(results):
    return {row["term"]: row for row in results["anova"]["y"]}


def claims(results, kind):
    return [each for each in claims_of(results)["mixtures"] if isinstance(each, kind)]


def least_squares(table, terms):
    """Return the coefficients, their covariance and the residual sum of squares."""
    matrix = np.array([table[term.split("*")].prod(axis=1) for term in terms]).T
    inverse = np.linalg.pinv(matrix)
    left = ((table.y - matrix @ inverse @ table.y) ** 2).sum()
    return inverse @ table.y, inverse @ inverse.T * left / (len(table) - len(terms)), left


def test_the_published_pesticide_experiment_and_its_report(public, tmp_path):
    file = public / "experiments" / "daewr_pest.csv"
    results = analysed(file, ["x1", "x2", "x3"], out=tmp_path)
    published = {"x1": 48.89, "x2": 50.38, "x3": 65.38}
    published |= {"x1*x2": -0.66, "x1*x3": -16.11, "x2*x3": -16.92}
    assert coefficients(results) == pytest.approx(published, abs=0.006)
    assert not {"effects", "what_if"} & set(results)
    assert {each.components for each in claims(results, NonlinearBlending)} == {
        ("x1", "x3"),
        ("x2", "x3"),
    }
    page = (tmp_path / "report.html").read_text("utf-8")
    for words in (
        "mixture of 3 components",
        "Contours of the fitted y",
        "Trace plot",
        "Adjusted R²",
        "Residual p",
    ):
        assert words in page


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 5), st.sampled_from([1, 0.9, 250]))
def test_any_mixture_agrees_with_least_squares_without_a_constant(seed, count, total):
    random, names = np.random.default_rng(seed), list("abcde")[:count]
    blends = np.repeat(0.3 / count + 0.7 * random.dirichlet(np.ones(count), 20), 2, axis=0)
    table = pd.DataFrame(blends, columns=names).assign(z=[-1, 1] * 20, w=random.normal(9, 2, 40))
    table["y"] = 5 * table.a + 9 * table.a * table.b + table.z + random.normal(size=40)
    stated = table.assign(**{name: total * table[name] for name in names}, z=150 + 30 * table.z)
    results = analysed(stated, names, ["z"], covariates=["w"])

    pairs = ["*".join(pair) for pair in itertools.combinations(names, 2)]
    terms = [*names, *pairs, *(f"{name}*z" for name in names), "w"]
    expected, covariance, left = least_squares(table, terms)
    assert list(coefficients(results)) == terms
    assert list(coefficients(results).values()) == pytest.approx(expected, rel=1e-7)
    errors = list(coefficients(results, "se").values())
    assert errors == pytest.approx(np.diag(covariance) ** 0.5, rel=1e-7)
    assert [coefficients(results, "p")[name] for name in names] == [None] * count
    assert results["fit"]["y"]["r2"] == pytest.approx(1 - left / (39 * table.y.var()))
    table["one"], line = 1.0, anova(results)["Linear blending"]
    without, linear = (least_squares(table, [*x, "z", "w"])[2] for x in (["one"], names))
    assert (line["df"], line["sum_sq"]) == (count - 1, pytest.approx(without - linear))


def test_lack_of_fit_and_the_test_of_a_trace():
    table = table_of(2 * (CENTROID + AXIAL), lambda x: x.a + 8 * x.a * x.b)
    results = analysed(table, order=1)
    expected, covariance, left = least_squares(table, PARTS)
    pure = ((table.y - table.groupby(PARTS).y.transform("mean")) ** 2).sum()
    assert anova(results)["Lack of fit"]["F"] == pytest.approx((left - pure) / 7 / (pure / 10))
    opening = " ".join(each.text for _, each in findings_of(results).opening)
    assert "does not fit" in opening
    assert f"explain only {1 - left / (19 * table.y.var()):.1%}" in opening
    contrast, trace = np.array([1, -0.5, -0.5]), results["mixture"]["y"]["traces"][0]
    ratio = contrast @ expected / (contrast @ covariance @ contrast) ** 0.5
    assert trace["change"] == pytest.approx(contrast @ expected)
    assert trace["p"] == pytest.approx(2 * stats.t.sf(abs(ratio), 17))


def test_an_exact_special_cubic_has_no_tests(tmp_path):
    pd.DataFrame(np.array(CENTROID) / 6, columns=PARTS).to_csv(tmp_path / "x.csv", index=False)
    campaign = {
        "model": lambda a, b, c: 2 * a + b + c - 0.2 * a * b + 54 * a * b * c,
        "responses": "y",
        "design": {"file": str(tmp_path / "x.csv")},
        "analysis": {"mixture": PARTS, "order": 3},
    }
    results = doe.run(campaign)
    assert list(coefficients(results).values()) == pytest.approx(
        [2, 1, 1, -0.2, 0, 0, 54], abs=1e-9
    )
    assert "anova" not in results
    assert set(coefficients(results, "se").values()) == {None}
    assert claims(results, Saturated)
    (blending,) = claims(results, NonlinearBlending)
    assert (blending.components, blending.excess) == (tuple(PARTS), pytest.approx(2))
    # Along a's trace y = 1 + 0.9a + 0.1a² + 13.5a(1 − a)², whose slope is 0 at a = 0.371.
    turn = next(each for each in claims(results, Turn) if each.component == "a")
    assert (turn.amount, turn.is_highest) == (pytest.approx(0.371, abs=0.01), True)


def test_blocks_levels_a_transform_and_a_reduction():
    columns = {"oven": np.repeat(["p", "q", "r"], 20), "day": np.tile(np.repeat([1, 2], 10), 3)}

    def truth(x):
        return x.a + 2 * x.b + 3 * x.c + 4 * x.a * x.c + 3 * (x.oven == "q") + x.day

    table = table_of(6 * (CENTROID + AXIAL), truth, 0.01, **columns)
    options = {"blocks": "day", "transform": "log", "reduce": True, "alpha": 0.001}
    results = analysed(table.assign(y=np.exp(table.y)), process=["oven"], **options)
    expected = {"a": 3.5, "b": 4.5, "c": 5.5, "oven[p]": -1, "oven[q]": 2, "a*c": 4, "Blocks": 0.5}
    assert coefficients(results) == pytest.approx(expected, abs=0.05)
    oven = next(each for each in claims(results, Change) if each.factor == "oven")
    assert oven.levels[1] == "q"


def test_noise_gets_no_finding_but_the_warning():
    table = table_of(2 * CENTROID, lambda x: 5.0)
    results, left = analysed(table), least_squares(table, [*PARTS, "a*b", "a*c", "b*c"])[2]
    ratio = (13 * table.y.var() - left) / 5 / (left / 8)
    assert results["mixture"]["y"]["p"] == pytest.approx(stats.f.sf(ratio, 5, 8))
    ((_, finding),) = findings_of(results).opening
    assert "not significant as a whole" in finding.text


def test_too_few_blends_give_the_linear_model_and_a_note():
    results = analysed(table_of(2 * (CENTROID[:3] + CENTROID[6:]), lambda x: x.a))
    assert list(coefficients(results)) == PARTS
    assert "a*b, a*c" in results["effect_details"]["y"]["notes"][0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"order": 3}, "cannot estimate a\\*b\\*c"),
        ({"order": 4}, "at most 3"),
        ({"terms": ["a^2"]}, "component cannot be squared"),
        ({"select": "forward"}, "does not apply to a mixture"),
    ],
)
def test_what_does_not_apply_is_refused(options, cause):
    with pytest.raises(doe.InputError, match=cause):
        analysed(table_of(2 * CENTROID[:6], lambda x: x.a), **options)


def test_components_in_one_ratio_are_refused():
    table = table_of([[x, 3 - x / 2, 3 - x / 2] for x in range(7)], lambda x: x.a)
    with pytest.raises(doe.InputError, match="cannot tell the components' effects apart"):
        analysed(table)


@pytest.mark.parametrize("transform", ["none", "reciprocal"])
def test_synergy_is_that_of_the_response_itself(transform):
    table = table_of(2 * CENTROID, lambda x: 10 + 8 * x.a * x.b, 0.02)
    opening = findings_of(analysed(table, transform=transform)).opening
    assert "a and b are synergistic" in " ".join(each.text for _, each in opening)


def test_a_wrong_sum_is_refused_with_its_line(tmp_path):
    table = table_of(CENTROID + AXIAL, lambda x: x.a).round(3)
    table.loc[3, "a"] = 0.05
    table.to_csv(tmp_path / "runs.csv", index=False)
    with pytest.raises(doe.InputError, match=r"runs.csv:5.*sum to 0.55 in run 4.*usual sum is 1"):
        analysed(tmp_path / "runs.csv")


def test_contours_and_traces_stay_in_the_hull_of_the_runs():
    region, centre = BlendRegion(np.array(AXIAL) / 6), np.full(3, 1 / 3)
    assert region.cox_line(centre, 0, 2) * 6 == pytest.approx(np.array([[1, 2.5, 2.5], [4, 1, 1]]))
    corners = np.unique((6 * region.outline(centre, [0, 1, 2])).round(6), axis=0)
    assert corners.tolist() == sorted(AXIAL)
    # The blend below is within the range of each component, and outside their hull.
    band = BlendRegion(np.array([[6, 0, 0], [0, 3, 3], [1, 3, 2]]) / 6)
    assert not band.holds(np.array([3, 3, 0]) / 6)
