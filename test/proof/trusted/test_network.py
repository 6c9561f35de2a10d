import numpy as np
import pytest
from support.exact import (
    assert_enclosed,
    exact_gradient,
    exact_output,
    mp,
    points_in,
    random_boxes,
)
from support.graphs import ACTIVATIONS, COUPLINGS, random_network

from stl_ncbf.expressions.interval import Interval, point
from stl_ncbf.problem.problem import Box
from stl_ncbf.proof import pointwise
from stl_ncbf.proof.trusted import network, rules
from stl_ncbf.proof.trusted.form import Form
from stl_ncbf.proof.trusted.graph import Activation, Clamp, Graph, Product
from stl_ncbf.proof.trusted.onnx_reader import read_graph

pytestmark = pytest.mark.usefixtures("quiet")


def check(form, boxes, rng, truth, repeats=1):
    """The form as it comes, and each of its rows after `tighten`."""
    rows = [rules.row(form, index) for index in range(len(form.center))]
    for row in rows:
        row.tighten()
    for _ in range(repeats):
        for column, where in enumerate(points_in(rng, boxes).T):
            values = truth(where)
            assert_enclosed(form, boxes, column, where, values)
            for row, value in zip(rows, values, strict=True):
                assert_enclosed(row, boxes, column, where, [value])


@pytest.mark.parametrize("reach", [1.0, 4.0, 100.0])
@pytest.mark.parametrize("name", network.ACTIVATIONS)
def test_one_activation_and_its_slope(name, reach):
    rng, graph = np.random.default_rng(1), Graph((Activation((0,), name),))
    boxes = random_boxes(rng, 1, 150, reach)
    values = network.forward(graph, rules.box(boxes, len(boxes.lower)))
    check(values[-1], boxes, rng, lambda where: exact_output(graph, where), 2)
    check(network.gradient(graph, values), boxes, rng, lambda where: exact_gradient(graph, where))


@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_random_barriers_and_their_gradients(activation, coupling):
    rng = np.random.default_rng([ACTIVATIONS.index(activation), COUPLINGS.index(coupling)])
    for widths, gain, bent in (((1,), 2, 3), ((2, 1, 2), 3, 2), ((3, 2), 2, 0), ((6, 5), 1.5, 3)):
        data = random_network(rng, activation, coupling, widths=widths, gain=gain)
        graph, boxes = read_graph(data, "barrier", 2, 1), random_boxes(rng, 3, 24, 1.5)
        values = network.forward(graph, rules.box(boxes, bent))
        check(values[-1], boxes, rng, lambda where, graph=graph: exact_output(graph, where))
        gradient = network.gradient(graph, values)
        check(gradient, boxes, rng, lambda where, graph=graph: exact_gradient(graph, where))


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_random_saturated_controllers(activation):
    rng = np.random.default_rng(ACTIVATIONS.index(activation))
    for gain in (0.7, 2.0, 30.0):
        data = random_network(rng, activation, "product", Box((-0.2, 0.0), (0.2, 1.0)), gain=gain)
        graph, boxes = read_graph(data, "command", 2, 2), random_boxes(rng, 3, 40)
        output = network.forward(graph, rules.box(boxes, len(boxes.lower)))[-1]
        check(output, boxes, rng, lambda where, graph=graph: exact_output(graph, where))


@pytest.mark.parametrize("limits", [(-1, 1), (0.3, 0.3), (-np.inf, 0.5), (0, np.inf)])
def test_clamps(limits):
    rng = np.random.default_rng(2)
    graph = Graph((Clamp((0,), *np.array(limits, float)[:, None]),))
    boxes = random_boxes(rng, 1, 200)
    output = network.forward(graph, rules.box(boxes, len(boxes.lower)))[-1]
    check(output, boxes, rng, lambda where: exact_output(graph, where), 2)


@pytest.mark.parametrize("side", [(5.0, 9.0), (5.0, 5.0), (1.0, 1.0), (1e6, 2e6)])
def test_a_fully_saturated_clamp_is_its_limit_and_not_nan(side):
    inputs = rules.box(Interval(*np.array(side)[:, None, None]))
    span = network.clamp(inputs, np.array([[-1.0]]), np.array([[1.0]])).range
    assert 1 - 1e-4 < span.lower <= 1 <= span.upper < 1 + 1e-4


def test_a_value_that_nothing_reads_does_not_end_the_gradient():
    graph = Graph((Product((0, 0)), Activation((0,), "exp"), Product((1, 0))))
    slope = network.gradient(graph, network.forward(graph, rules.box(point([[2.0]])))).range
    assert 11.99 < slope.lower <= 12 <= slope.upper < 12.01


def test_repeated_squares():
    rng, graph = (
        np.random.default_rng(3),
        Graph((Product((0, 0)), Product((1, 1)), Product((2, 0)))),
    )
    boxes = random_boxes(rng, 1, 100)
    values = network.forward(graph, rules.box(boxes, len(boxes.lower)))
    check(values[-1], boxes, rng, lambda where: exact_output(graph, where), 2)
    check(network.gradient(graph, values), boxes, rng, lambda where: exact_gradient(graph, where))


@pytest.mark.parametrize("name", [*network.ACTIVATIONS, "slope"])
def test_a_series_and_its_remainder(name):
    order, own = (1, "tanh") if name == "slope" else (0, name)
    graph, wide = Graph((Activation((0,), own),)), network.WIDE[own]
    centers = np.append(np.linspace(-3, 3, 31), (-12, -6, 6, 12)) * wide / 2
    *found, fifth = network._slope_series(centers) if order else network._series(name, centers)

    def derivatives(where, count):
        return list(mp.diffs(lambda x: exact_output(graph, [x])[0], where, order + count))[order:]

    for k, center in enumerate(centers):
        true = derivatives(mp.mpf(center), 4)
        assert [one[k] for one in found] == pytest.approx(true, abs=1e-12)
        for d in (-wide, -0.01, 0.01, wide):
            series = sum(one * mp.mpf(d) ** n / mp.factorial(n) for n, one in enumerate(true))
            rest = derivatives(mp.mpf(center) + d, 0)[0] - series
            assert abs(rest) <= (fifth + 0 * centers)[k] * abs(d) ** 5 / 120


@pytest.mark.parametrize("name", network.ACTIVATIONS)
def test_an_activation_and_its_slope_all_across_small_and_wide_boxes(name):
    """Each term of the expansion matters for some of these."""
    radii = network.WIDE[name] * np.array([0.003, 0.03, 0.1, 0.3, 1.0, 1.01, 3.0])
    centers, radii = (one.reshape(1, -1) for one in np.meshgrid(np.linspace(-4, 4, 161), radii))
    centers = np.append(centers[:, 1:], [[np.arctanh(3**-0.5)]], axis=1)[:, ::-1]
    centers[0, -161:-80] = centers[0, 0] + np.linspace(-0.01, 0.01, 81)  # Here tanh has no d^3.
    x = rules.box(Interval(centers - radii, centers + radii), 1)
    y, xi = network.activate(name, x), np.linspace(-1, 1, 41)[:, None]
    value = network.ACTIVATIONS[name](centers + radii * xi)
    slope = network.derivatives(name, centers + radii * xi, value)[0]
    for form, true in ((y, value), (network._slope(name, x, y), slope)):
        known = form.center + form.slopes[0] * xi + form.bends[0] * (xi**2 / 2 - 0.25)
        assert (np.abs(true - known) <= form.error).all()
        assert (form.size >= np.abs(form.center) + form.radius).all()


def test_forms_that_are_tightened_together_come_out_as_each_alone():
    rng = np.random.default_rng(7)
    graph, boxes = read_graph(random_network(rng, "tanh"), "barrier", 2, 1), random_boxes(rng, 3, 9)

    def forms():
        values = network.forward(graph, rules.box(boxes, 3))
        first = rules.row(network.gradient(graph, values), 0)
        return [first, values[-1], rules.product(first, values[-1]), first]

    together, alone = forms(), forms()
    Form.tighten(*together)
    for one, other in zip(together, alone, strict=True):
        other.tighten()
        assert one.error == pytest.approx(other.error, rel=1e-6)


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_plain_values_and_gradients_at_points(activation):
    rng = np.random.default_rng(6)
    graph = read_graph(random_network(rng, activation, "exponential"), "barrier", 2, 1)
    where = rng.uniform(-1, 1, 3)
    value, gradient = pointwise.value_and_gradient(graph, where[:, None])
    assert value[0] == pytest.approx(exact_output(graph, where)[0])
    assert gradient[:, 0] == pytest.approx(exact_gradient(graph, where))


def test_forms_that_bend_in_different_symbols_do_not_mix():
    boxes = Interval(np.zeros((3, 1)), np.ones((3, 1)))
    with pytest.raises(ValueError):
        rules.product(rules.box(boxes, 2), rules.box(boxes, 3))


def test_rounding_is_covered_where_large_terms_cancel():
    total = rules.linear([(np.array([[1e16, 1.0, -1e16]]), rules.box(point(np.ones((3, 1)))))])
    total.tighten()
    assert total.range.lower <= 1 <= total.range.upper


def test_the_error_falls_with_the_cube_of_the_box():
    graph = read_graph(random_network(np.random.default_rng(4), "tanh"), "barrier", 2, 1)
    radii = np.array([3e-2, 3e-3]) * np.ones((3, 1))
    output = network.forward(graph, rules.box(Interval(0.3 - radii, 0.3 + radii), 3))[-1]
    output.tighten()
    assert output.error[0, 1] < output.error[0, 0] / 500
