import base64
import io

import numpy as np
import pytest
from PIL import Image
from support.maps import tube_model

from stl_ncbf.expressions.grid import OccupancyGrid
from stl_ncbf.model.model import load_model
from stl_ncbf.problem.problem import Box
from stl_ncbf.report import geometry, plot
from stl_ncbf.report.map_picture import map_picture
from stl_ncbf.report.subject import Subject
from stl_ncbf.report.time_figures import ruled_out


@pytest.fixture(scope="module")
def subject(model_folder):
    return Subject(load_model(model_folder), None)


def test_the_flow_is_that_of_the_equations(subject):
    # B = (1.2 - t / 4)^2 - |x|^2, x' = -2 x + w and |w| <= 0.01.
    flow = geometry.flow(subject.model, np.array([[0.3, -0.2]]), np.array([1.0]))
    assert flow == pytest.approx(-0.95 / 2 + 4 * 0.13 - 0.01, abs=1e-3)
    least = geometry.least_flow_on_edge(subject, np.array([3.0]))
    assert least == pytest.approx(-0.45 / 2 + 4 * 0.45**2 - 0.02 * 0.45 * np.sqrt(2), abs=2e-3)


def test_windows_are_drawn_where_they_are(subject):
    area = ruled_out(subject, 0)
    corners = np.array([area["x"], area["y"]], float).T
    for corner in ((0, 1.5), (2.5, -1.5), (2.5, 0.7), (3, -0.7)):
        assert np.nanmin(np.abs(corners - corner).max(axis=1)) < 0.01


@pytest.mark.parametrize("count", [161, 200, 241])
def test_a_hole_keeps_its_area_even_if_its_edge_is_on_the_grid(count):
    line = np.linspace(-0.25, 0.25, count)
    shape = plot.outline(line, line, np.maximum(np.abs(line)[:, None], np.abs(line)) - 0.2)
    x, y = np.array([shape["x"], shape["y"]], float)
    area = np.nansum(x[:-1] * y[1:] - x[1:] * y[:-1]) / 2
    assert area == pytest.approx(0.5**2 - 0.4**2, rel=1e-3)


def test_thinning_keeps_a_spike_and_a_gap():
    values = np.zeros(100_000)
    values[31_415], values[31_416] = 5, np.nan
    thinned = plot.thinned(np.arange(100_000.0), values)["y"]
    assert len(thinned) < 3000 and 5 in thinned and None in thinned


def test_small_changes_far_from_zero_survive_rounding():
    values = 1e6 + np.linspace(0, 1e-3, 11)
    assert plot.numbers(values) == pytest.approx(values, abs=1e-7)


def test_an_angle_is_drawn_without_a_jump(tmp_path):
    subject = Subject(load_model(tube_model(tmp_path)), None)
    assert subject.runs[0].states[[0, -1], 2] == pytest.approx([3, 4], abs=0.01)
    assert all(np.abs(np.diff(run.states[:, 2])).max() < 0.1 for run in subject.runs)
    assert subject.extent.upper[2] > 4


@pytest.mark.parametrize(("cells", "yaw"), [(20, 0.0), (20, 0.5), (3000, 0.5)])
def test_the_maps_picture_shows_one_cell_where_it_is(cells, yaw):
    free = np.ones((cells, cells), bool)
    free[cells * 3 // 5, cells * 2 // 5] = False
    grid = OccupancyGrid(free, 10 / cells, (1.0, 2.0, yaw))
    middle = np.array(grid.from_cells(cells / 2, cells / 2))
    picture = map_picture(grid, Box(tuple(middle - [3.5, 2.5]), tuple(middle + [3.5, 2.5])))
    dark = np.asarray(Image.open(io.BytesIO(base64.b64decode(picture["source"].split(",")[1]))))
    down, right = (np.argwhere(dark).mean(axis=0) + 0.5) / dark.shape
    place = picture["x"] + right * picture["sizex"], picture["y"] - down * picture["sizey"]
    assert place == pytest.approx(grid.from_cells(cells * 0.4 + 0.5, cells * 0.6 + 0.5), abs=0.01)
