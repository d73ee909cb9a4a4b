"""Each design's promised properties, through the run sheet that a user gets."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest

import doe
from tests.helpers import MODELS, close, command


@pytest.fixture
def sheet(write):
    def sheet(design, factors, top='responses = ["y"]'):
        if isinstance(factors, int):
            factors = {f"x{i}": "[-1, 1]" for i in range(factors)}
        lines = "\n".join(f"{name} = {levels}" for name, levels in factors.items())
        status, out, err = command(
            "design", write(f"{top}\n[factors]\n{lines}\n[design]\n{design}")
        )
        if status:
            raise doe.InputError(err)
        table = pd.read_csv(io.StringIO(out)).drop(columns="y", errors="ignore")
        table.attrs["advice"] = err
        return table

    return sheet


def products(matrix, squares=True):
    pairs = itertools.combinations_with_replacement if squares else itertools.combinations
    return np.column_stack(
        [matrix[:, i] * matrix[:, j] for i, j in pairs(range(matrix.shape[1]), 2)]
    )


def orthogonal(matrix):
    matrix = np.column_stack([np.ones(len(matrix)), matrix])
    gram = matrix.T @ matrix
    return np.allclose(gram, np.diag(np.diag(gram)))


@pytest.mark.parametrize(
    ("factors", "runs"), [(3, 4), (9, 12), (17, 20), (27, 28), (35, 36), (47, 48)]
)
def test_plackett_burman_and_its_fold_over(sheet, factors, runs):
    matrix = sheet('kind = "plackett-burman"', factors).to_numpy()
    assert matrix.shape == (runs, factors)
    assert orthogonal(matrix)
    folded = sheet('kind = "plackett-burman"\nfold = true', factors).to_numpy()
    assert not (folded.T @ products(folded)).any()


def test_folding_on_one_factor_frees_its_interactions(sheet):
    matrix = sheet('runs = 8\nfold = ["x3"]', 7).to_numpy()
    own = matrix[:, [3]] * np.delete(matrix, 3, axis=1)
    assert orthogonal(np.column_stack([matrix, own]))


@pytest.mark.parametrize("factors", [4, 5, 6, 9, 12, 21])
def test_definitive_screening(sheet, factors):
    matrix = sheet('kind = "definitive-screening"', factors).to_numpy()
    assert len(matrix) <= 2 * factors + 7
    assert orthogonal(matrix)
    assert not (matrix.T @ products(matrix)).any()
    assert (
        np.linalg.matrix_rank(np.column_stack([np.ones(len(matrix)), matrix, matrix**2]))
        == 2 * factors + 1
    )


def test_definitive_screening_with_a_categorical_factor(sheet):
    table = sheet('kind = "dsd"', {**{f"x{i}": "[-1, 1]" for i in range(5)}, "c": '["p", "q"]'})
    matrix = table.assign(c=2 * (table["c"] == "q") - 1).to_numpy()
    assert not (matrix.T @ products(matrix)).any()


@pytest.mark.parametrize(
    ("levels", "runs"),
    [([3] * 4, 9), ([2] + [3] * 7, 18), ([4, 4, 2, 2, 2], 16), ([2, 2, 3, 3, 3], 36), ([7, 2], 14)],
)
def test_orthogonal_arrays(sheet, levels, runs):
    table = sheet(
        'kind = "orthogonal-array"', {f"x{i}": list(range(n)) for i, n in enumerate(levels)}
    )
    assert len(table) == runs
    for (i, a), (j, b) in itertools.combinations(enumerate(table), 2):
        assert table.groupby([a, b]).size().tolist() == [runs // levels[i] // levels[j]] * (
            levels[i] * levels[j]
        )


@pytest.mark.parametrize("factors", [2, 3, 5, 7])
def test_central_composite(sheet, factors):
    rotatable = sheet('kind = "central-composite"', factors).to_numpy()
    assert (rotatable[:, 0] ** 4).sum() == close(
        3 * (rotatable[:, 0] ** 2 * rotatable[:, 1] ** 2).sum()
    )
    assert orthogonal(np.column_stack([rotatable, products(rotatable, squares=False)]))
    squares = sheet('kind = "ccd"\nalpha = "orthogonal"', factors).to_numpy() ** 2
    assert orthogonal(squares - squares.mean(axis=0))
    blocked = sheet('kind = "ccd"\nalpha = "orthogonal"\nblocks = 2', factors)
    assert np.ptp((blocked["x0"] ** 2).groupby(blocked["Blocks"]).mean()) < 1e-12
    assert sheet('kind = "ccd"\ninscribed = true', factors).abs().max(axis=None) == 1


@pytest.mark.parametrize("factors", [3, 4, 6, 7])
def test_box_behnken_fits_a_quadratic_without_corners(sheet, factors):
    matrix = sheet('kind = "box-behnken"', factors).to_numpy()
    model = np.column_stack([np.ones(len(matrix)), matrix, products(matrix)])
    assert np.linalg.matrix_rank(model) == model.shape[1]
    assert np.abs(matrix).sum(axis=1).max() < factors


@pytest.mark.parametrize("kind", ["latin-hypercube", "sobol"])
def test_space_filling_designs_are_stratified_and_seeded(sheet, kind):
    factors = {
        "x": "[0, 16]",
        "g": '{ levels = [1, 65536], scale = "log" }',
        "n": "{ levels = [0, 15], integer = true }",
        "c": '["a", "b"]',
    }
    table, again, other = (
        sheet(f'kind = "{kind}"\nruns = 16\nseed = {seed}', factors) for seed in (0, 0, 1)
    )
    for values in (table["x"], np.log2(table["g"]), table["n"]):
        assert sorted(np.floor(values)) == list(range(16))
    assert (table["c"] == "a").sum() == 8
    assert table.equals(again)
    assert not table.equals(other)


def test_one_factor_at_a_time(sheet):
    assert sheet('kind = "one-at-a-time"', {"a": [1, 2, 3], "b": [5, 4]}).to_numpy().tolist() == [
        [1, 5],
        [2, 5],
        [3, 5],
        [1, 4],
    ]


def test_centre_points_on_each_scale(sheet):
    factors = {"x": [1, 3], "g": '{ levels = [1, 100], scale = "log" }', "c": '["a", "b"]'}
    assert sheet("centre_points = 1", factors).tail(2).to_numpy().tolist() == [
        [2, 10, "a"],
        [2, 10, "b"],
    ]


@pytest.mark.parametrize(
    ("factors", "blocks", "clear"), [(3, 2, True), (5, 4, True), (6, 8, True), (4, 4, False)]
)
def test_blocks_spare_the_low_order_terms(sheet, factors, blocks, clear):
    table = sheet(f"blocks = {blocks}\nseed = 4", factors)
    assert table["Blocks"].is_monotonic_increasing
    assert sorted(table["StdOrder"]) == table["RunOrder"].tolist() != table["StdOrder"].tolist()
    matrix, member = (
        table.filter(like="x").to_numpy(),
        pd.get_dummies(table["Blocks"]).to_numpy(dtype=int),
    )
    assert not (member.T @ matrix).any()
    assert (not (member.T @ products(matrix, squares=False)).any()) == clear
    assert "Confounded with blocks" in table.attrs["advice"]


def test_a_filled_in_sheet_gives_the_effects_free_of_the_blocks(sheet):
    table = sheet("blocks = 2\nreplicates = 3\nseed = 1", 3)
    results = doe.analyze(
        table.assign(y=50 * table["Blocks"] + 2 * table["x1"] + np.arange(len(table)) % 2 * 1e-6),
        "y",
    )
    assert (results["effects"]["y"][0]["term"], results["effects"]["y"][0]["effect"]) == (
        "x1",
        close(4, 1e-6),
    )
    assert results["effect_details"]["y"]["inestimable"] == ["x0*x1*x2"]


def test_an_axial_point_never_leaves_the_domain_silently(sheet):
    top = f'model = "{(MODELS / "rejuvenation.toml").as_posix()}"\nresponses = ["mttf"]'
    with pytest.raises(doe.InputError, match=r"axial point coverage = 1\.01[\s\S]*face"):
        sheet('kind = "ccd"', {"coverage": [0.9, 0.999], "timer": [24, 48]}, top)
    with pytest.raises(doe.InputError, match="axial point timer = -"):
        sheet('kind = "ccd"', {"wear_shape": [2, 3], "timer": [1, 48]}, top)
    assert (
        sheet(
            'kind = "ccd"',
            {"wear_shape": [2, 3], "timer": '{ levels = [1, 48], scale = "log" }'},
            top,
        )["timer"].min()
        > 0
    )
    assert (
        "axial point has a = -"
        in sheet('kind = "ccd"', {"a": [1, 48], "b": [2, 3]}).attrs["advice"]
    )


@pytest.mark.parametrize(
    ("design", "factors", "words"),
    [
        ('kind = "plackett-burman"\nruns = 14', 9, "12 and 16"),
        ('kind = "plackett-burman"\nruns = 8', 9, "12 and 16"),
        ('kind = "orthogonal-array"\nruns = 10', 6, "8 and 12"),
        ('kind = "box-behnken"', 2, "at least 3"),
        ("blocks = 3", 4, "2 and 4"),
        ("runs = 8\nfold = true", 4, "only repeats"),
        ('kind = "sobol"', 3, '"runs"'),
        ("centre_points = 1", {"n": "{ levels = [1, 2], integer = true }"}, "no whole number"),
    ],
)
def test_impossible_requests(sheet, design, factors, words):
    with pytest.raises(doe.InputError, match=words):
        sheet(design, factors)
