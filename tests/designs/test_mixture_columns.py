"""Finding the columns that sum to a constant."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from doe.designs.mixtures import components_of, total_of

CENTROID = (
    np.array(
        [[6, 0, 0], [0, 6, 0], [0, 0, 6], [3, 3, 0], [3, 0, 3], [0, 3, 3], [2, 2, 2], [4, 1, 1]]
    )
    / 6
)


@pytest.mark.parametrize(("total", "digits"), [(1, 2), (1, 3), (100, 0), (0.9, 3), (250, 1)])
def test_rounded_components_are_found_with_their_total(total, digits):
    amounts = (CENTROID * total).round(digits)
    columns = {"run": np.arange(1.0, 9), **dict(zip("abc", amounts.T, strict=True))}
    assert components_of(columns | {"y": np.sqrt(np.arange(8.0))}) == ("a", "b", "c")
    assert total_of(amounts) == total


def test_codes_are_no_mixture():
    run, high = np.arange(1.0, 13), np.arange(12.0) % 2
    indicators = dict(zip("abc", np.eye(3)[np.arange(12) // 4].T, strict=True))
    codes = {"run": run, "left": 13 - run, "high": high, "low": 1 - high, **indicators}
    assert components_of(codes) == ()
    assert components_of({"volts": 1000 + high, "code": run % 3}) == ()


def test_a_sum_that_is_off_by_more_than_rounding_is_no_mixture():
    amounts = CENTROID.round(3)
    amounts[3, 0] = 0.48
    assert components_of(dict(zip("abc", amounts.T, strict=True))) == ()


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 7), st.sampled_from([1, 100, 250]))
def test_components_are_found_among_shuffled_columns(seed, count, total):
    random, runs = np.random.default_rng(seed), 24
    amounts = (total * random.dirichlet(np.ones(count), runs)).round(3)
    columns = {f"x{i}": x for i, x in enumerate(amounts.T)}
    columns |= {f"y{i}": random.random(runs) * 10.0 ** (2 * i - 5) for i in range(5)}
    columns |= {"run": np.arange(runs) + 1.0, "left": runs - np.arange(runs) + 0.0}
    columns |= {"heat": random.choice([20.0, 40.0], runs), "copy": 7 * amounts[:, 0]}
    shuffled = {name: columns[name] for name in random.permutation(list(columns))}
    assert sorted(components_of(shuffled)) == [f"x{i}" for i in range(count)]
