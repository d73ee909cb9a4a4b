"""Our ways through numba's compiler give what the same functions give in plain Python."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit

from doe.numerics.compiled import inlined, routine
from doe.numerics.pipelines import ScalarCompiler
from doe.numerics.references import by_reference


class Inner(NamedTuple):
    counts: np.ndarray
    step: int


class Outer(NamedTuple):
    cube: np.ndarray
    inner: Inner
    strided: np.ndarray


@inlined
def scaled(value, factor):
    return value * factor


@routine
def triangular(count):
    return 0 if count <= 0 else count + triangular(count - 1)


@routine
def changed(outer, i, j, k):
    cube, counts = outer.cube, outer.inner.counts
    cube[i, j, k] = scaled(cube[k, i, j], 2) + outer.strided[j]
    counts[i] += scaled(outer.inner.step, 3)
    counts[np.uint32(1)] = cube[i, j, k]
    return cube[i][j, -1] + counts[k] + triangular(outer.inner.step)


@njit(pipeline_class=ScalarCompiler, _nrt=False)
def entry(outer, i, j, k):
    return changed(by_reference(outer), i, j, k)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(*[st.integers(-3, 2)] * 3, st.integers(0, 9))
def test_elements_are_those_that_numpy_reads_and_writes(i, j, k, step):
    cube, counts = np.arange(60.0).reshape(3, 4, 5), np.arange(3, dtype=np.int32)
    strided = np.arange(8.0)[::2]
    ours = Outer(cube.copy(), Inner(counts.copy(), step), strided)
    cube[i, j, k] = 2 * cube[k, i, j] + strided[j]
    counts[i] += 3 * step
    counts[1] = cube[i, j, k]
    assert entry(ours, i, j, k) == cube[i, j, -1] + counts[k] + step * (step + 1) // 2
    assert (ours.cube == cube).all() and (ours.inner.counts == counts).all()
    assert len(scaled.overloads) == 2  # for floats and for ints, and not for each constant


def test_python_cannot_call_a_routine():
    with pytest.raises(TypeError, match="only kernels"):
        triangular(3)
