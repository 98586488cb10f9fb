import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from rfvlc_opt.support.graphs import component_labels


@given(st.integers(1, 30), st.floats(0, 0.2), st.integers(0, 1000))
def test_components_are_those_of_scipy(nodes, density, seed):
    joined = np.random.default_rng(seed).random((nodes, nodes)) < density
    expected = connected_components(joined, directed=False)[1]
    assert component_labels(joined).tolist() == expected.tolist()
