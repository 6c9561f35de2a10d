"""A tube's enclosures, deviation and rounding, against plain arithmetic and ONNX Runtime."""

from dataclasses import replace

import numpy as np
import onnx
import pytest
from support.tubes import at, curve, line_problem, line_tube, random_tube

from stl_ncbf.errors import InputError
from stl_ncbf.expressions.interval import Interval
from stl_ncbf.model.network import Network
from stl_ncbf.problem.loader import parse_problem
from stl_ncbf.proof.trusted.tube.chart import Chart
from stl_ncbf.proof.trusted.tube.deviation import SPARE, Deviation, slabs_of
from stl_ncbf.proof.trusted.tube.graphs import read_tube
from stl_ncbf.proof.trusted.tube.rounding import barrier_error, command_error
from stl_ncbf.proof.trusted.tube.theorem import TubeFlow

BASE_TEXT = """
name: base
states: {x: [-3, 3], y: [-3, 3], heading: angle}
inputs: {v: [-0.6, 0.6], turn: [-1, 0.7]}
dynamics:
  x: v * (drive * cos(heading) - slip * sin(heading))
  y: v * (drive * sin(heading) + slip * cos(heading)) - 0.3 * x
  heading: turn + slip * v
spec: always[0,2] (x <= 2.5)
assumptions:
  max_command_age: 0.1
  state_error: 0.01
  disturbance: {x: 0.2, heading: 0.1}
  uncertain: {drive: [0.7, 1.1], slip: [-0.2, 0.3]}
"""
BASE = parse_problem(BASE_TEXT)
NUDGE = 1e-7


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def motion(slabs, point, deviation, push):
    """At (y, s, shares, slab): x, y . dy/dt, dy/dt, and the unclamped command's rate."""
    tube, piece = slabs.tube, slabs.pieces[int(point[-1])]
    y, s, shares = point[:3], np.clip(point[3], 0, 1 - 1e-5), point[4:-1]
    time = tube.knots[piece] + s * (tube.knots[piece + 1] - tube.knots[piece])
    center, shape, ahead, gain = at(tube, time)
    state, limits = center + np.linalg.solve(shape, y), (BASE.limits.lower, BASE.limits.upper)
    raw = ahead + gain @ (state - center)
    acting = raw.clip(*limits) + deviation * shares[:2]
    if (acting != acting.clip(*limits)).any():
        return None
    uncertain = BASE.uncertainty.center + BASE.uncertainty.radius * shares[2:]
    rate = BASE.derivative(state, acting, uncertain) + push * BASE.assumptions.disturbance
    center, shape, ahead, gain = at(tube, time + NUDGE)
    error = state + NUDGE * rate - center
    velocity = (shape @ error - y) / NUDGE
    return state, y @ velocity, velocity, (ahead + gain @ error - raw) / NUDGE


@pytest.mark.parametrize("radius", [0.0, 0.03, 0.3])
def test_the_forms_enclose_the_state_and_its_growth(radius):
    random, count = np.random.default_rng(1), 400
    slabs = slabs_of(BASE, random_tube(BASE, random))
    deviation = random.uniform(0, 0.2, (2, len(slabs.pieces)))
    region = TubeFlow(slabs, deviation).region[:, random.integers(len(slabs.pieces), size=count)]
    middle = random.uniform(region.lower, region.upper)
    radii = radius * np.array([1, 1, 1, 0.5, 6, 6, 6, 6, 0])[:, None]
    boxes = Interval(middle - radii, middle + radii) & region
    chart = Chart(slabs, boxes)
    rise = TubeFlow.rise(chart, deviation)
    rise.tighten()
    slack = []
    for i in range(count):
        point = np.where(random.random(9) < 0.5, boxes.lower[:, i], boxes.upper[:, i])
        push = np.sign(point[:3] @ at(slabs.tube, slabs.edges[chart.slab[i]])[1])
        if found := motion(slabs, point, deviation[:, chart.slab[i]], push):
            for value, state in zip(found[0], chart.states.values(), strict=True):
                assert state.range.lower[0, i] - 1e-4 <= value <= state.range.upper[0, i] + 1e-4
            slack.append(-2 * found[1] - rise.range.lower[0, i])
    assert len(slack) > count / 2
    assert min(slack) > -2e-3
    assert radius or np.median(slack) < 2e-3


def test_no_point_of_the_edge_at_which_the_tube_leaks_is_closed_or_cut_away():
    random, count = np.random.default_rng(3), 300
    slabs = slabs_of(BASE, random_tube(BASE, random))
    flow = TubeFlow(slabs, np.full((2, len(slabs.pieces)), 0.1))
    region = flow.region[:, random.integers(len(slabs.pieces), size=count)]
    points = random.uniform(region.lower, region.upper)
    points[:3] /= np.linalg.norm(points[:3], axis=0)
    motions = [motion(slabs, point, 0.1, np.zeros(3)) for point in points.T]
    leaks = np.array([bool(found) and found[1] > 1e-2 for found in motions])
    below, above = random.random((2, *points.shape)) * 10 ** random.uniform(-2.5, 0, count)
    found = flow.examine(Interval(points - below, points + above) & region)
    assert leaks.sum() > 30 and not found.closed[leaks].any() and found.closed.sum() > 30
    for left in (found.boxes, found.trim(found.boxes)):
        assert ((left.lower <= points) & (points <= left.upper))[:, leaks].all()


def test_sizes_bound_every_point_of_the_ball_and_not_by_far():
    random = np.random.default_rng(2)
    slabs = slabs_of(BASE, random_tube(BASE, random))
    chart, deviation = Deviation(slabs).chart, np.full((2, len(slabs.pieces)), 0.1)
    drift = chart.drift(chart.near_command(deviation))
    bounds = chart.sizes([*chart.velocity(drift), *chart.command_rate(drift)])
    region, seen = TubeFlow(slabs, deviation).region, np.zeros_like(bounds)
    for slab in np.repeat(np.arange(region.count), 250):
        point = np.where(random.random(9) < 0.5, region.lower[:, slab], region.upper[:, slab])
        point[:3] = (y := random.normal(size=3)) / np.linalg.norm(y)
        if found := motion(slabs, point, 0.1, random.choice([-1, 1], 3)):
            seen[:, slab] = np.maximum(seen[:, slab], np.abs(np.concatenate(found[2:])))
    assert (seen <= bounds).all()
    assert np.median(seen / bounds) > 0.5


def deviation_of(assumptions, **shape):
    problem = line_problem(assumptions)
    return Deviation(slabs_of(problem, line_tube(problem, **shape)))


@pytest.mark.parametrize(
    ("assumptions", "noise", "delay", "push"),
    [
        ("state_error: 0.01", 0.02, 0, 0),
        ("max_command_age: 0.1", 0, 0.1, 0),
        ("input_lag: {u: 0.1}", 0, 0.1, 0),
        ("max_command_age: 0.05, state_error: 0.01, disturbance: 0.1", 0.02, 0.05, 0.1),
        ("max_command_age: 0.05, state_error: 0.01, input_lag: {u: 0.1}", 0.02, 0.15, 0),
    ],
)
def test_the_deviation_settles_at_noise_plus_delay_times_speed(assumptions, noise, delay, push):
    """With a gain of 2 and a width of 0.1, the speed is 2 (0.2 + R + push)."""
    exact = (noise + 2 * delay * (0.2 + push)) / (1 - 2 * delay)
    assert exact < deviation_of(assumptions).bound()[0, -1] < exact * SPARE**2 + 1e-3


def test_float32_alone_moves_a_command():
    deviation = deviation_of("")
    assert deviation.delta[0] > 2 * 10 * 2**-24
    assert deviation.bound() == pytest.approx(SPARE * deviation.delta[0])


def test_a_changing_gain_or_width_counts_as_speed():
    chart = deviation_of("", gain=(0, 0, 0, 0, 9), widths=(0.1, 0.05, 0.05, 0.05, 0.05)).chart
    still = chart.drift(chart.idle())
    assert chart.sizes(chart.command_rate(still))[0, -1] == pytest.approx(9 * 0.05)
    assert chart.sizes(chart.velocity(still))[0, 0] >= 10 * 0.1


def test_the_idle_command_counts_as_speed():
    """While the centre leaves at 1, the command rises at 2, and the first may be 0.1 s old."""
    deviation = deviation_of("max_command_age: 0.1", speeds=1.0)
    assert deviation.bound()[0, 1] > 0.2


BRISK = {
    "knots": (0, 1, 2, 2.125, 2.1875, 2.25, 2.375, 2.5, 2.625, 2.75, 3, 4),
    "gain": 0.0,
}


@pytest.mark.parametrize(
    ("age", "lag", "rate"), [(0.1, 0, 0), (0, 0.1, 0), (0.1, 0.1, 0), (0, 0, 4)]
)
@pytest.mark.parametrize("first", [0, 1])
def test_the_deviation_covers_a_slow_input_after_a_brisk_change(age, lag, rate, first):
    text = f"max_command_age: {age}" + f", input_lag: {{u: {lag}}}" * bool(lag)
    shape = BRISK | {"speeds": (first, first, -1.9, *[1.9] * 9)}
    deviation = deviation_of(text + f", input_rate: {{u: {rate}}}" * bool(rate), **shape)
    bound, acting, step = deviation.bound()[0], 0.0, 0.0005
    for time in np.arange(age + step, 4, step):
        command, wanted = np.interp([time - age, time], shape["knots"], shape["speeds"])
        acting += step * np.clip((command - acting) / max(lag, step), -rate or -1e9, rate or 1e9)
        slab = np.searchsorted(deviation._edges, time) - 1
        assert abs(acting - wanted) <= bound[slab] + 1e-9, time
    assert rate or bound[-1] < 0.5


def test_each_input_starts_from_its_own_distance_to_idle():
    problem = parse_problem(BASE_TEXT + "  input_lag: {v: 0.01, turn: 0.01}")
    tube = random_tube(problem, np.random.default_rng(5), (0, 0.03125, 1, 2))
    steady = {"command": curve([[0.1, 0.6]] * 4), "gain": curve(np.zeros((4, 6)))}
    bound = Deviation(slabs_of(problem, replace(tube, **steady))).bound()
    assert bound[:, :2] / [[0.1], [0.6]] == pytest.approx(SPARE, abs=0.01)


def test_old_noise_counts_while_its_command_may_act():
    gains = {"knots": (0, 1, 1.0625, 1.125, 4), "gain": (4, 4, 0, 0, 0)}
    for slow in ("max_command_age: 0.1", "input_lag: {u: 0.04}"):
        deviation = deviation_of(f"state_error: 10, {slow}", widths=1e-3, **gains)
        assert deviation.following(0 * deviation.noise)[0, -1] > 40


@pytest.mark.parametrize("far", [0, 3000])
def test_onnx_runtime_stays_within_delta_and_beta(far):
    random = np.random.default_rng(3)
    problem = parse_problem(BASE_TEXT.replace("x: [-3, 3]", f"x: [-3, {far + 3}]"))
    tube = random_tube(problem, random, (0, 700.5, 700.625, 900))
    tube.center.points[:] = np.float32(tube.center.points + np.array([far, 0, 40]))
    graphs = tube.graphs(problem)
    barrier, controller = (
        Network(graphs[0], "", 3, "barrier", 1),
        Network(graphs[1], "", 3, "command", 2),
    )
    delta, beta = command_error(problem, tube, np.full(3, 0.3)), barrier_error(problem, tube)
    worst = np.zeros(3)
    for time in [0.0, 900.0, *random.uniform(700.4, 700.7, 40)]:
        center, shape, ahead, gain = at(tube, time)
        errors = random.uniform(-0.15, 0.15, (200, 3))
        states = problem.wrapped(center + errors)
        exact = (ahead + errors @ gain.T).clip(tube.limits.lower, tube.limits.upper)
        worst[:2] = np.maximum(worst[:2], np.abs(controller(states, time) - exact).max(axis=0))
        if time == 0:
            exact = 1 - np.square(errors @ shape.T).sum(axis=1)
            worst[2] = np.abs(barrier(states, time)[:, 0] - exact)[exact > 0].max()
    assert (worst <= [*delta, beta]).all()
    assert (worst > np.array([*delta, beta]) / 1000).all()


def test_a_tube_is_read_back_from_its_graphs():
    tube = random_tube(BASE, np.random.default_rng(4))
    assert read_tube(BASE, *tube.graphs(BASE)).graphs(BASE) == tube.graphs(BASE)


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize("edit", ["operator", "constant", "centre", "opset"])
def test_graphs_that_differ_in_anything_are_refused(which, edit):
    graphs = list(random_tube(BASE, np.random.default_rng(4)).graphs(BASE))
    model = onnx.load_model_from_string(graphs[which])
    if edit == "operator":
        next(node for node in model.graph.node if node.op_type == "Round").op_type = "Floor"
    elif edit == "opset":
        model.opset_import[0].version -= 1
    else:
        name = "inner_" if edit == "constant" else "center_"
        tensor = next(one for one in model.graph.initializer if one.name.startswith(name))
        moved = onnx.numpy_helper.to_array(tensor) + np.float32(0.01)
        tensor.CopyFrom(onnx.numpy_helper.from_array(moved, tensor.name))
    graphs[which] = model.SerializeToString()
    with pytest.raises(InputError, match="not a tube's"):
        read_tube(BASE, *graphs)


def test_a_tube_for_an_angle_is_refused_for_a_plain_state():
    plain = parse_problem(BASE_TEXT.replace("heading: angle", "heading: [-3, 3]"))
    with pytest.raises(InputError, match="not a tube's"):
        read_tube(plain, *random_tube(BASE, np.random.default_rng(4)).graphs(BASE))
