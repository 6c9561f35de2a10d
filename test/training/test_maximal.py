import numpy as np
import pytest
import torch

from stl_ncbf.problem.loader import parse_problem
from stl_ncbf.training.maximal.grid import Erosion, Grid, graded_axis
from stl_ncbf.training.maximal.guide import guide
from stl_ncbf.training.maximal.labels import Labels, Surface
from stl_ncbf.training.maximal.outlook import awkward_plant, little_to_gain, starts_are_apart
from stl_ncbf.training.maximal.plan import make_plan
from stl_ncbf.training.maximal.route import MaximalRoute
from stl_ncbf.training.maximal.set_loss import SetLoss
from stl_ncbf.training.maximal.value_function import Value
from stl_ncbf.training.networks import Networks
from stl_ncbf.training.scaled import Scaled
from stl_ncbf.training.session import Session

LINE = "states: {x: [-1, 10]}\ninputs: {u: [-1, 1]}\ndynamics: {x: u}\nmust_cover: [[0]]\nspec: "


def planned(text):
    return make_plan(Scaled(parse_problem(text)), Session(), np.random.default_rng(0))


def test_interpolation_and_erosion_are_exact_on_a_plane():
    grid = Grid((graded_axis(21, [np.linspace(0.2, 0.25, 99)]), np.linspace(-1, 1, 11)))
    assert np.diff(grid.axes[0]).min() < 0.4 * np.diff(grid.axes[0]).max()
    plane = grid.nodes @ [2.0, -1.0]
    points = np.random.default_rng(0).uniform(-0.7, 0.7, (50, 2))
    np.testing.assert_allclose(grid.at(plane, points), points @ [2, -1], atol=1e-6)
    np.testing.assert_allclose(grid.crossings(plane) @ [2, -1], 0, atol=1e-9)
    eroded = Erosion(grid, np.array([0.01, 0.05]))(plane)
    np.testing.assert_allclose(grid.at(eroded, points), points @ [2, -1] - 0.07, atol=1e-6)


def test_labels_are_the_signed_distance_to_the_edge():
    grid = Grid((np.linspace(-1, 1, 101),) * 2)
    surface = Surface(Value(grid, 9 * (0.25 - (grid.nodes**2).sum(1))), np.random.default_rng(0))
    labels = surface.labels(2000)
    exact = (0.5 - labels.points.norm(dim=1)).clamp(-0.5, 0.5)
    np.testing.assert_allclose(labels.distance, exact, rtol=0.16, atol=0.002)


def test_overlapping_windows_are_put_in_the_one_feasible_order():
    visits = ["x >= 8.5", "abs(x - 2) <= 0.3", "abs(x - 5) <= 0.3"]
    windows = planned(
        LINE + " and ".join(f"eventually[0,11] ({v})" for v in visits)
    ).schedule.windows
    near, middle, far = (windows[clause][0] for clause in (2, 3, 1))
    assert near >= 1.7 and middle - near >= 2.4 and far - middle >= 3.2 and far <= 11


def test_until_and_reach_and_stay_get_feasible_windows():
    spec = "((x <= 4) until[0,6] (x >= 3)) and eventually[0,12] always[0,2] (x >= 8)"
    windows = planned(LINE + spec).schedule.windows
    assert windows[1][0] >= 3 and windows[2][0] - windows[1][0] >= 4


def test_the_grid_finds_the_known_viable_set_of_an_unstable_system():
    # Full input balances the drift at x = 1, and from 1 + 1/e^3 it reaches x = 2 in 3 s.
    plan = planned(
        "states: {x: [-3, 3]}\ninputs: {u: [-1, 1]}\ndynamics: {x: x + u}\n"
        "spec: always[0,3] (abs(x) <= 2)"
    )
    x = np.linspace(0, 3, 3001)
    edge = x[plan.solve().at_start(x[:, None] / 3) >= 0].max()
    assert 0.97 * (1 + np.exp(-3)) < edge < 1 + np.exp(-3)


def test_a_start_straight_behind_an_obstacle_is_led_round_one_side():
    plan = planned(
        "states: {x: [-3, 3], y: [-3, 3]}\ninputs: {u: [-1, 1], v: [-1, 1]}\n"
        "dynamics: {x: u, y: v}\nmust_cover: [[2, 0]]\n"
        "spec: always[0,8] (norm(x, y) > 0.7) and always[7,8] (norm(x + 2, y) <= 0.5)"
    )
    points = guide(plan, np.random.default_rng(0))[0].numpy()
    passing = 3 * points[np.abs(points[:, 0]) < 0.03, 1]
    assert np.abs(passing).min() > 0.7 and len(set(np.sign(passing))) == 1


@pytest.mark.parametrize(
    ("limit", "kept"), [(10.0, [False, True, True]), (1.5, [False, False, True])]
)
def test_refinement_drops_samples_where_the_barrier_is_negative_or_steep(limit, kept):
    networks = Networks(
        parse_problem(LINE + "always[0,1] (x <= 5)\ntraining: {width: 2, depth: 1}")
    )
    first, last = networks.barrier.layers
    first.weight.data, first.bias.data = torch.tensor([[2.0, 0], [0, 0]]), torch.zeros(2)
    last.weight.data = torch.tensor([[1.0, 0]])
    points = torch.tensor([[-0.9, 0], [0.1, 0], [0.9, 0]])
    target = SetLoss(Labels(points, torch.full((3,), 0.1), points, points, torch.ones(3)), 0.01)
    target.refine(networks, limit)
    assert target.inside.tolist() == kept
    assert target.loss(torch.tensor([0]), torch.tensor([-1.0])) == 0


def test_the_distance_to_a_square_has_no_wall_on_its_diagonal():
    problem = parse_problem(
        "states: {x: [-1, 1], y: [-1, 1]}\ninputs: {u: [-1, 1]}\ndynamics: {x: u, y: u}\n"
        "spec: always[0,1] (norm_inf(x, y) <= 0.25)"
    )
    points = np.array([[-0.5, -0.5], [-0.5, 0.5], [-0.5, -0.49], [-0.125, -0.125]])
    found = Scaled(problem).distance(problem.spec.body, points)
    np.testing.assert_allclose(found, [-0.25, -0.25, -0.25, 0.125], atol=1e-6)


def test_the_inside_of_a_required_box_counts_as_well_as_its_corners():
    starts = planned(LINE.replace("[[0]]", "[[[0, 2]]]") + "always[0,1] (x <= 5)").required_starts
    x = np.sort(4.5 + 5.5 * starts[:, 0])
    assert (x[0], x[-1]) == pytest.approx((0, 2)) and np.diff(x).max() < 0.05


@pytest.mark.parametrize(
    ("dynamics", "reason"),
    [
        ("{x: u, y: v, z: 1}", "`z` runs like a clock"),
        ("{x: u * cos(z), y: u * sin(z), z: v}", "cannot move sideways"),
        ("{x: y, y: u, z: v}", ""),
    ],
)
def test_awkward_plants_are_known_before_any_training(dynamics, reason):
    text = "states: {x: [-1, 1], y: [-1, 1], z: [-1, 1]}\ninputs: {u: [-1, 1], v: [-1, 1]}\n"
    found = awkward_plant(
        Scaled(parse_problem(f"{text}dynamics: {dynamics}\nspec: always[0,1] (x <= 0.5)"))
    )
    assert reason in found and bool(found) == bool(reason)


@pytest.mark.parametrize(("side", "ample"), [(0.5, False), (1.5, True)])
def test_a_large_required_box_leaves_little_to_gain(side, ample):
    problem = parse_problem(
        "states: {x: [-9, 9], y: [-9, 9]}\ninputs: {u: [-1, 1]}\ndynamics: {x: u, y: u}\n"
        f"spec: always[0,1] (norm_inf(x, y) <= 2)\nmust_cover: [[[-{side}, {side}], [-1.5, 1.5]]]"
    )
    assert bool(little_to_gain(Scaled(problem))) == ample


@pytest.mark.parametrize(("starts", "apart"), [("[0], [0.5]", False), ("[0], [3]", True)])
def test_starts_in_different_places_ask_for_patience(starts, apart):
    problem = parse_problem(LINE.replace("[0]", starts) + "always[0,1] (x <= 5)")
    assert starts_are_apart(Scaled(problem)) == apart


def test_a_checkpoint_keeps_the_width_that_many_stops_gave_it():
    problem = parse_problem(LINE + "always[0,1] (x <= 5)")
    first, second = (MaximalRoute(problem, Session(), np.random.default_rng(0)) for _ in range(2))
    first.networks = Networks(problem, 48)
    second.load(first.weights())
    assert second.export() == first.export()
