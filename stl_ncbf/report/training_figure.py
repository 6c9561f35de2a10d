"""How training refined the set, from the model folder's optional `training.json`."""

from __future__ import annotations

import base64
import json
import operator
from dataclasses import replace

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.model.folder import TRAINING
from stl_ncbf.report import plot
from stl_ncbf.report.plot import Figure, Json
from stl_ncbf.report.set_figures import HEIGHT, barred_area, plane_view
from stl_ncbf.report.subject import Subject
from stl_ncbf.report.time_figures import RULED_OUT, ruled_out, state_axis, time_axis

_COLOURS = ("#6d4fc2", "#d98200", "#b5539a", "#0072b2")


def training_figure(subject: Subject) -> Figure:
    """Without views, and with the reason as its caption, if there is nothing to draw."""
    title = "The set's refinement during training"
    if not (file := subject.model.folder / TRAINING).is_file():
        return Figure("training", title, f"The model folder has no {TRAINING}.", [])
    if subject.tube and subject.problem.map:
        return Figure(
            "training", title, f"The grid in {TRAINING} is too coarse for a tube on a map.", []
        )
    try:
        view, note = _view(subject, json.loads(file.read_bytes()))
    except (OSError, ValueError, KeyError, TypeError, IndexError, AttributeError):
        return Figure("training", title, f"{TRAINING} is damaged, or is not this problem's.", [])
    caption = (
        "The task allows all that is not grey. Outlines are the set after each stage, on a "
        f"grid{note}. The certificate does not cover this record."
    )
    return Figure("training", title, caption, [view])


def _view(subject: Subject, record: Json) -> tuple[plot.View, str]:
    states = subject.problem.states
    times = np.array(record["times"], float)
    axes = [np.array(line, float) for line in record["axes"]]
    if len(axes) != min(len(states), 2) or not record["stages"] or not len(times):
        raise ValueError("not this problem's")
    grids = [_unpack(stage["inside"], len(times), axes) for stage in record["stages"]]
    data = []
    for index, stage in enumerate(record["stages"]):
        last = index == len(grids) - 1
        colour = plot.SET_COLOUR if last else _COLOURS[index % len(_COLOURS)]
        opacity, width = (0.25, 2) if last else (0.07, 1.3)
        data.append(plot.area({}, stage["label"], colour, opacity, width=width))
    if len(axes) == 1:
        shapes = (plot.outline(times, axes[0], grid) for grid in grids)
        data = [ruled_out(subject, 0), *map(operator.or_, data, shapes)]
        return plot.view(data, time_axis(subject), [state_axis(subject, 0)], HEIGHT), ""
    fixed, frames = np.array(record["fixed"], float), []
    for index, time in enumerate(times):
        barred = barred_area(subject, subject.active(time), (0, 1), fixed, 161, time)
        shapes = (plot.outline(axes[0], axes[1], grid[index]) for grid in grids)
        frames.append({"label": f"t = {time:.4g} s", "traces": [barred, *shapes]})
    data.insert(0, plot.area({}, RULED_OUT, plot.FORBIDDEN_COLOUR, 0.25, width=1))
    others = ", ".join(f"{states[i]} = {fixed[i]:.3g}" for i in range(2, len(states)))
    view = replace(plane_view(subject, (0, 1), data), frames=plot.shared(frames))
    return view, others and f" with {others}"


def _unpack(texts: list[str], count: int, axes: list[Array]) -> Array:
    """[count, *grid], positive inside the set."""
    shape = tuple(map(len, axes))
    rows = [np.unpackbits(np.frombuffer(base64.b64decode(text), np.uint8)) for text in texts]
    return np.array([row[: np.prod(shape)] for row in rows]).reshape(count, *shape) - 0.5
