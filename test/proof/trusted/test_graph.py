"""A graph whose first linear maps are multiplied out is the same function."""

import numpy as np
import pytest
from support.exact import exact_output
from support.graphs import COUPLINGS, random_network

from stl_ncbf.proof.trusted.graph import Graph, Linear
from stl_ncbf.proof.trusted.onnx_reader import read_graph


def chain(*maps):
    steps = enumerate(maps)
    return Graph(tuple(Linear((i,), (np.array(w, float),), np.zeros(len(w))) for i, w in steps))


@pytest.mark.parametrize("coupling", COUPLINGS)
def test_it_has_the_same_values(coupling):
    rng = np.random.default_rng(0)
    graph = read_graph(random_network(rng, "tanh", coupling), "barrier", 2, 1)
    assert graph.merged is not graph
    for where in rng.uniform(-2, 2, (5, 3)):
        assert abs(exact_output(graph.merged, where)[0] - exact_output(graph, where)[0]) < 1e-13


def test_terms_that_cancel_leave_their_true_sum():
    (only,) = chain([[1e16], [1.0], [-1e16]], [[1.0, 1.0, 1.0]]).merged.operations
    assert only.weights[0] == 1


@pytest.mark.parametrize("weight", [1e-38, 1e38, np.nan, np.inf])
def test_a_product_that_no_float_holds_is_left_alone(weight):
    graph = chain(*[[[weight]]] * 10)
    assert graph.merged is graph
