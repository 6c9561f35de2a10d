"""A base's surroundings as SDF models: the map's walls, and the task's regions as paint."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.expressions.grid import OccupancyGrid
from stl_ncbf.expressions.text import printable
from stl_ncbf.model.model import Model
from stl_ncbf.problem.bisection import hull
from stl_ncbf.problem.clearances import clearances
from stl_ncbf.problem.floor import rectangles
from stl_ncbf.problem.problem import Box, Problem
from stl_ncbf.stl.formula import And, Formula, Not, conjuncts, margin, reads
from stl_ncbf.stl.schedule import visits_by_region

NOTES = "urn:stl_ncbf"
"""The XML namespace of the elements that hold words from the user's file, which Gazebo ignores."""
WALL_HEIGHT = 0.5
_PAINT, _CELLS = 0.002, 64
"""The paint's thickness, and how many cells span a region."""
_WALL, _GOAL, _FORBIDDEN = "0.35 0.38 0.45 1", "0.2 0.7 0.3 1", "0.8 0.2 0.2 1"


def numbers(*values: Any) -> str:
    return " ".join(f"{value + 0.0:.12g}" for value in values)


def note(parent: Element, tag: str, text: str) -> None:
    """Never a name or a comment: Gazebo makes topics of names, and runs Ruby code in comments."""
    SubElement(parent, f"{{{NOTES}}}{tag}").text = printable(" ".join(text.split()))


def walls(grid: OccupancyGrid) -> Element:
    """Just what `clearance` keeps away from: each cell that is not free, and the map's edge."""
    model = _static("walls")
    SubElement(model, "pose").text = numbers(*grid.origin[:2], 0, 0, 0, grid.origin[2])
    link = SubElement(model, "link", name="walls")
    blocked = np.pad(~grid.free, 1, constant_values=True)
    for index, sides in enumerate((rectangles(blocked.T) - 1) * grid.resolution):
        _box(link, "collision", f"wall_{index}", sides, WALL_HEIGHT)
        _colour(_box(link, "visual", f"wall_{index}_look", sides, WALL_HEIGHT), _WALL)
    return model


def paint(model: Model, axes: Sequence[int]) -> Element:
    """One link for each region. The spec is about the base's centre, so nothing hits them."""
    element, problem = _static("task"), model.problem
    for index, (clause, region, is_goal) in enumerate(_regions(model, axes)):
        shown = region if is_goal else Not(region)
        if len(pieces := _pieces(problem, shown, axes, hull(shown, problem, axes))):
            link = SubElement(element, "link", name=f"clause_{clause}_region_{index}")
            note(link, "condition", region.text)
            for number, sides in enumerate(pieces):
                # Overlapping paint of one thickness would flicker.
                box = _box(link, "visual", f"paint_{number}", sides, _PAINT * (1 + is_goal))
                _colour(box, _GOAL if is_goal else _FORBIDDEN)
    return element


def _regions(model: Model, axes: Sequence[int]) -> Iterator[tuple[int, Formula, bool]]:
    """A condition is a goal if it is due later and rules out most of the floor.

    Its parts that read the map, the time or another state are left out.
    """
    problem = model.problem
    names, floor = {problem.states[axis] for axis in axes}, problem.domain.along(axes)
    for due, *_ in visits_by_region(model.obligations):
        parts = [
            part
            for part in conjuncts(due.condition)
            if reads(part) and reads(part) <= names and not clearances(part)
        ]
        whole = And(tuple(parts), text=" and ".join(part.text for part in parts))
        if parts and due.start > 0 and _holds(problem, whole, axes, floor).mean() < 0.5:
            yield due.clause, whole, True
        else:
            yield from ((due.clause, part, False) for part in parts)


def _holds(problem: Problem, condition: Formula, axes: Sequence[int], box: Box) -> Array:
    """[x, y] at the centres of the box's cells."""
    centres = box.center + box.radius * ((2 * np.arange(_CELLS)[:, None] + 1) / _CELLS - 1)
    places = np.meshgrid(*centres.T, indexing="ij")
    values = {problem.states[axis]: place for axis, place in zip(axes, places, strict=True)}
    with np.errstate(all="ignore"):
        return np.broadcast_to(margin(condition, values) >= 0, (_CELLS, _CELLS))


def _pieces(problem: Problem, condition: Formula, axes: Sequence[int], box: Box) -> Array:
    cells = rectangles(_holds(problem, condition, axes, box))
    return np.c_[[*box.lower]] + cells * 2 * box.radius[:, None] / _CELLS


def _static(name: str) -> Element:
    model = Element("model", name=name)
    SubElement(model, "static").text = "true"
    return model


def _box(link: Element, tag: str, name: str, sides: Array, height: float) -> Element:
    """`sides` [2, 2] are the ranges of x and y. It stands on the floor."""
    part = SubElement(link, tag, name=name)
    SubElement(part, "pose").text = numbers(*sides.mean(axis=1), height / 2, 0, 0, 0)
    box = SubElement(SubElement(part, "geometry"), "box")
    SubElement(box, "size").text = numbers(*np.diff(sides)[:, 0], height)
    return part


def _colour(visual: Element, colour: str) -> None:
    material = SubElement(visual, "material")
    for light in ("ambient", "diffuse"):
        SubElement(material, light).text = colour
