"""The shortcuts for small graphs and for many points, against scipy and numpy."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csgraph, csr_matrix

from doe.numerics import batch
from doe.numerics.graph import Graph

NODE = st.integers(0, 4)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(NODE, NODE), min_size=1, max_size=16), st.sets(NODE))
def test_a_small_graph_is_searched_as_scipy_does(edges, start):
    source, target = np.array(edges).T
    paths = np.isfinite(csgraph.shortest_path(csr_matrix((source + 1.0, (source, target)), (5, 5))))
    graph, mask = Graph(5, source, target), np.isin(range(5), list(start))
    assert (graph.reachable(mask) == paths[mask].any(axis=0)).all()
    labels = graph.components()
    assert ((labels[:, None] == labels) == (paths & paths.T)).all()


def test_one_repeat_among_many_points_is_found():
    keys = np.random.default_rng(0).random((3, 20_000))
    assert (batch.distinct(keys)[1] == np.arange(20_000)).all()
    keys[:, -1] = keys[:, 7]
    first, which = batch.distinct(keys)
    assert len(first) == 19_999 and which[-1] == which[7]
