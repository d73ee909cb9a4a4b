"""Optimal and simplex designs, against known optima, brute force and closed forms."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import doe
from doe.designs import exchange
from tests.helpers import command

pytestmark = pytest.mark.filterwarnings("ignore::doe.DoeWarning")
FULL_EFFORT = exchange._EFFORT
SQUARE = {"a": [-1, 1], "b": [-1, 1]}
SHARES = {name: [0, 1] for name in "abc"}


@pytest.fixture(autouse=True, scope="module")
def short_search():
    """Small problems need a small part of the usual effort."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exchange, "_EFFORT", 6e4)
        yield


def design(factors, top=None, **keys):
    campaign = {"responses": "y", "factors": factors, "design": {"kind": "optimal"} | keys}
    return doe.design(campaign | (top or {}))


def points(sheet, names):
    return sorted(map(tuple, sheet[list(names)].to_numpy().tolist()))


def quadratic(runs):
    x = np.column_stack([np.ones(len(runs)), runs])
    pairs = itertools.combinations_with_replacement(range(x.shape[1]), 2)
    return np.column_stack([x[:, i] * x[:, j] for i, j in pairs])


def efficiency(matrix):
    return 100 * np.linalg.det(matrix.T @ matrix / len(matrix)) ** (1 / matrix.shape[1])


def test_a_quadratic_in_five_factors_reaches_48_percent(monkeypatch):
    monkeypatch.setattr(exchange, "_EFFORT", FULL_EFFORT)
    sheet = design({x: [-1, 1] for x in "abcde"}, runs=26, terms="quadratic")
    found = efficiency(quadratic(sheet[list("abcde")].to_numpy()))
    assert found >= 48
    assert sheet.attrs["optimal"]["d_efficiency"] == pytest.approx(found, rel=1e-10)


def test_a_hadamard_matrix_is_found():
    sheet = design({x: [-1, 1] for x in "abcdefg"}, runs=8)
    runs = sheet[list("abcdefg")].to_numpy()
    assert (runs.T @ runs == 8 * np.eye(7)).all()
    assert sheet.attrs["optimal"]["average_variance"] == pytest.approx((1 + 7 / 3) / 8)


@pytest.mark.parametrize(
    ("criterion", "runs", "counts"), [("D", 9, [3, 3, 3]), ("I", 8, [2, 4, 2])]
)
def test_a_parabola_gets_the_textbook_weights_on_a_log_scale(criterion, runs, counts):
    factors = {"x": {"levels": [1, 100], "scale": "log"}}
    sheet = design(factors, runs=runs, terms="quadratic", criterion=criterion)
    assert sheet["x"].value_counts().to_dict() == dict(zip([1, 10, 100], counts, strict=True))


@pytest.mark.parametrize("criterion", ["D", "I"])
def test_a_constrained_grid_agrees_with_brute_force(criterion):
    grid = np.array([x for x in itertools.product(range(4), range(3)) if sum(x) <= 4])
    rows = quadratic(grid / [1.5, 1] - 1)
    chosen = rows[list(itertools.combinations_with_replacement(range(len(grid)), 7))]
    information = chosen.transpose(0, 2, 1) @ chosen
    information = information[np.linalg.det(information) > 1e-9]
    variances = np.einsum("ij,njk,ik->n", rows, np.linalg.inv(information), rows) / len(rows)
    factors = {"a": {"levels": [0, 3], "integer": True}, "b": [0, 1, 2]}
    keys = {"runs": 7, "terms": "quadratic", "criterion": criterion, "subject_to": "a + b < 5"}
    found = design(factors, **keys).attrs["optimal"]
    if criterion == "D":
        best = 100 * np.linalg.det(information).max() ** (1 / 6) / 7
        assert found["d_efficiency"] == pytest.approx(best)
    else:
        assert found["average_variance"] == pytest.approx(variances.min())


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.lists(st.floats(-0.09, 0.09), min_size=6, max_size=6))
def test_a_plane_over_any_triangle_is_run_at_its_vertices(shifts):
    corners = np.array([[-0.8, -0.7], [0.8, -0.3], [0.1, 0.8]]) + np.reshape(shifts, (3, 2))
    edges = zip(corners, np.roll(corners, -1, axis=0) - corners, strict=True)
    conditions = [f"({u}) * (b - ({y})) >= ({v}) * (a - ({x}))" for (x, y), (u, v) in edges]
    sheet = design(SQUARE, runs=3, subject_to=conditions)
    assert np.array(points(sheet, "ab")) == pytest.approx(corners[[0, 2, 1]], abs=1e-4)


def test_a_mixture_gets_the_simplex_lattice():
    """The {3, 2} lattice is D-optimal, and its average variance integrates to 19/30."""
    sheet = design(SHARES, runs=6, terms="quadratic", subject_to="a + b + c == 100%")
    assert points(sheet, "abc") == points(design(SHARES, kind="simplex-lattice"), "abc")
    assert sheet.attrs["optimal"]["average_variance"] == pytest.approx(19 / 30, rel=1e-3)
    assert sheet.attrs["optimal"]["terms"] == ["a", "b", "c", "a*b", "a*c", "b*c"]


def test_a_curved_equality_gets_a_regular_polygon():
    sheet = design(SQUARE, runs=4, subject_to="a^2 + b^2 == 1")
    assert (sheet["a"] ** 2 + sheet["b"] ** 2).tolist() == pytest.approx([1] * 4)
    assert sheet.attrs["optimal"]["d_efficiency"] == pytest.approx(100 / 4 ** (1 / 3), rel=1e-3)


def test_categorical_factors_and_blocks_are_balanced():
    sheet = design({"m": ["x", "y", "z"], "a": [0, 1]}, runs=12, blocks=2, terms="interactions")
    assert len(sheet.drop_duplicates()) == 12
    assert sheet.attrs["optimal"]["d_efficiency"] == pytest.approx(100)


def test_conditions_know_units_levels_and_parameters_and_the_run_fits_the_terms(write):
    model = write(
        """kind = "rbd"
        parameters = { life = 1000, repair = 2, crews = 1, effort = "repair * crews" }
        blocks.unit = { mttf = "life", mttr = "repair / crews" }
        system.up = "unit" """
    )
    crews = {"levels": {"one": 1, "a pair": 2}}
    campaign = {"model": model, "responses": "downtime", "what_if": False}
    campaign["factors"] = {"life": ["10 d", "50 d"], "repair": [1, 9], "crews": crews}
    campaign["design"] = {"kind": "optimal", "runs": 9, "terms": ["linear", "life^2"]}
    campaign["design"]["subject_to"] = ["effort <= 600 min", "crews == 'a pair' or life >= 20 d"]
    results = doe.run(campaign)
    runs = results.runs.groupby("crews")
    assert runs["repair"].max().to_dict() == {"one": 9, "a pair": 5}
    assert runs["life"].min()["one"] >= 480 and runs["life"].min()["a pair"] == 240
    assert set(results.effects["downtime"]["term"]) == {"life", "repair", "crews", "life*life"}


def test_made_runs_stay_first_and_a_half_fraction_is_completed(tmp_path):
    made = tmp_path / "made.csv"
    made.write_text("a,b,c,y\n1,1,hi,4.5\n0,0,hi,\n1,0,lo,2\n0,1,lo,3\n")
    factors = {"a": [0, 1], "b": [0, 1], "c": ["lo", "hi"]}
    keys = {"runs": 8, "terms": "interactions", "augment": made, "seed": 1}
    sheet = design(factors, **keys)
    pd.testing.assert_frame_equal(sheet[[*"abcy"]][:4], pd.read_csv(made))
    assert len(set(points(sheet, "abc"))) == 8 and sheet["y"][4:].isna().all()
    with pytest.raises(doe.InputError, match="counts the 4 runs already made"):
        design(factors, **keys | {"runs": 4})


def test_the_filled_sheet_is_fitted_with_the_terms_of_its_design():
    factors = {"a": [0, 1, 2], "b": [0, 1, 2]}
    keys = {"kind": "optimal", "runs": 9, "terms": ["linear", "a^2"]}
    sheet = design(factors, **keys)
    sheet["y"] = 5 + 3 * (sheet["a"] - 1) ** 2 + 2 * (sheet["b"] - 1)
    results = doe.run({"data": sheet, "responses": "y", "factors": factors, "design": keys})
    fitted = results.coefficients["y"].set_index("term")["coefficient"].to_dict()
    assert fitted == pytest.approx({"Constant": 5, "a": 0, "b": 2, "a*a": 3})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"runs": 5, "terms": ["quadratic"]}, "5 runs are too few: the terms have 9 coefficients"),
        ({"subject_to": ["a > 0", "b < 1", "a + b <= -1"]}, '"a > 0" and "a \\+ b <= -1" together'),
        ({"subject_to": "a + b"}, "expected a condition"),
        ({"subject_to": "m == z"}, "unknown level"),
        ({"subject_to": "m != x"}, "rule out a level"),
        ({"subject_to": "m < 1"}, "are not numbers"),
        ({"subject_to": "a < 3 h"}, "no unit of time"),
        ({"terms": ["a", "b"]}, "no term has m"),
        ({"terms": "m^2"}, "can be squared"),
        ({"kind": "simplex-lattice"}, "from 0 upwards"),
        ({"kind": "fractional", "resolution": "IIII"}, "Roman numeral"),
    ],
)
def test_a_refusal_names_the_cause(keys, message):
    with pytest.raises(doe.InputError, match=message):
        design(SQUARE | {"m": ["x", "y"]}, **keys)


def test_simplex_designs_keep_to_lower_bounds_and_refuse_upper_ones():
    factors = {"a": [10, 100], "b": [20, 100], "c": [10, 100]}
    sheet = design(factors, kind="simplex-centroid", axial=True)
    shares = [(6, 0, 0), (3, 3, 0), (2, 2, 2), (4, 1, 1)]
    blends = {x for each in shares for x in itertools.permutations(each)}
    assert points(sheet, "abc") == sorted(
        (10 + 10 * a, 20 + 10 * b, 10 + 10 * c) for a, b, c in blends
    )
    with pytest.raises(doe.InputError, match='"a" goes up to 70'):
        design(factors | {"a": [10, 60]}, kind="simplex-lattice")


def test_the_command_takes_a_roman_resolution(write):
    factors = "\n".join(f"{name} = [0, 1]" for name in "abcdefg")
    file = write(f'responses = ["y"]\n[factors]\n{factors}\n[design]\nresolution = "iv"')
    status, _, err = command("design", file)
    assert status == 0 and "resolution IV, 16 runs" in err and "by Lenth's method" in err
