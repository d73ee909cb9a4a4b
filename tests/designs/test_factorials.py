import csv
import itertools
import math
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from doe.designs import fractional
from doe.designs.design import Design, Factor
from doe.designs.full import full_factorial
from doe.designs.pydoe_factorials import factorials
from doe.language.errors import InputError, Location
from doe.language.source import Scalar

HERE = Location("test")


def factors(count, levels=2):
    counts = levels if isinstance(levels, list) else [levels] * count
    return [Factor(f"x{i}", list(range(n)), HERE) for i, n in enumerate(counts)]


def counted_words(design):
    """The defining relation by brute force."""
    signs, count = 2 * design.runs - 1, len(design.factors)
    return [
        sum(
            abs(signs[:, term].prod(axis=1).sum()) == len(signs)
            for term in itertools.combinations(range(count), n)
        )
        for n in range(3, count + 1)
    ]


def test_full_factorial_is_in_standard_order():
    expected = [row[::-1] for row in itertools.product(range(4), range(2), range(3))]
    assert list(map(tuple, full_factorial(factors(3, [3, 2, 4]), HERE).runs)) == expected


def test_factorials_need_only_one_module_of_pydoe():
    assert factorials().__name__ == "factorial"


if sys.version_info < (3, 12):  # pyDOE2 does not import on later versions

    @pytest.mark.filterwarnings("ignore::DeprecationWarning")
    def test_factorials_equal_pydoe2s():
        import pyDOE2

        assert (
            full_factorial(factors(3, [3, 2, 4]), HERE).runs == pyDOE2.fullfact([3, 2, 4])
        ).all()
        ours = fractional.by_generators(factors(6), [Scalar.typed("E=ABC F=-BCD", "test")])
        assert (2 * ours.runs - 1 == pyDOE2.fracfact("a b c d abc -bcd")).all()


def test_every_catalogued_fraction_has_the_published_pattern(public):
    with (public / "experiments/minimum_aberration.csv").open() as file:
        for row in csv.DictReader(file):
            summary = fractional.by_runs(
                factors(int(row["factors"])), int(row["runs"]), HERE
            ).summary()
            assert summary["resolution"] == int(row["resolution"])
            assert summary["word_length_pattern"] == list(
                map(int, row["word_length_pattern_from_3"].split())
            )


@given(st.integers(3, 11), st.integers(3, 7))
def test_a_resolution_is_reached_and_the_pattern_is_true(count, resolution):
    design = fractional.by_resolution(factors(count), resolution, HERE)
    words = counted_words(design)
    assert design.summary()["word_length_pattern"] == words
    assert not any(words[: resolution - 3])


@pytest.mark.parametrize(
    ("count", "resolution", "runs"),
    [
        (7, 3, 8),
        (8, 4, 16),
        (9, 4, 32),
        (11, 5, 128),
        (17, 5, 256),
        (63, 3, 64),
        (64, 4, 128),
        (100, 4, 256),
    ],
)
def test_smallest_known_sizes(count, resolution, runs):
    design = fractional.by_resolution(factors(count), resolution, HERE)
    assert (len(design.runs), design.fraction.resolution) == (runs, resolution)
    assert bool(design.notes) == (count > 16)


@pytest.mark.parametrize(
    "written", [["D=AB", "E = -AC"], ["AB -AC"], ["a b c ab -ac"], ["x4 = -x0 * x2", "x3=x0*x1"]]
)
def test_generators_in_each_spelling(written):
    design = fractional.by_generators(factors(5), [Scalar.typed(text, "test") for text in written])
    summary = design.summary()
    assert summary["generators"] == ["x3 = x0*x1", "x4 = -x0*x2"]
    assert ["x0", "x1*x3", "-x2*x4"] in summary["aliases"]


def test_a_shuffled_fraction_is_recognised_and_a_broken_one_is_not():
    design = fractional.by_runs(factors(7), 16, HERE)
    runs = np.random.default_rng(0).permutation(np.tile(design.runs, (2, 1)))[:, ::-1]
    assert Design("table", design.factors, runs).summary()["word_length_pattern"] == counted_words(
        design
    )
    assert Design("table", design.factors, runs[1:]).fraction is None


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: fractional.by_runs(factors(8), 8, HERE), r"16 runs \(resolution IV\)"),
        (lambda: fractional.by_runs(factors(8), 24, HERE), "16 runs .* and 32 runs"),
        (lambda: fractional.by_runs(factors(3), 16, HERE), "the full factorial"),
        (lambda: fractional.by_resolution(factors(8), 5, HERE, 32), r"64 runs \(resolution V\)"),
        (
            lambda: fractional.by_generators(factors(5), [Scalar.typed("D=AB E=AB", "test")]),
            "same column",
        ),
        (
            lambda: fractional.by_generators(factors(5), [Scalar.typed("D=AB E=AD", "test")]),
            "itself generated",
        ),
        (lambda: full_factorial(factors(40), HERE), f"{math.prod([2] * 40):,} runs"),
    ],
)
def test_impossible_designs_name_the_nearest(make, words):
    with pytest.raises(InputError, match=words):
        make()
