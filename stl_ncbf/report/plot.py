"""Plotly's figure format, in the page's style. All text goes through `text`."""

from __future__ import annotations

import html
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from contourpy import contour_generator
from numpy.typing import ArrayLike

from stl_ncbf.arrays import Array
from stl_ncbf.report.subject import Trajectory

Json: TypeAlias = dict[str, Any]

SET_COLOUR = "#0f9d76"
LIMIT_COLOUR = "#c62828"
FORBIDDEN_COLOUR = "#64748b"
CLAUSE_COLOURS = ("#64748b", "#6d4fc2", "#a8741a", "#0e7f96", "#b03a6b", "#5b7f1e")
BUCKETS = 500
_LEGEND = {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "tracegroupgap": 0}
_AXIS = {"gridcolor": "#edf0f4", "linecolor": "#cbd2dc", "showline": True, "zeroline": False}


@dataclass(frozen=True)
class View:
    """A Plotly figure. Each frame, one for a time, holds new points for its first traces, and
    perhaps the `ranges` of both axes."""

    data: list[Json]
    layout: Json
    label: str = ""
    frames: list[Json] = field(default_factory=list)


@dataclass(frozen=True)
class Figure:
    """One view, or several to choose from."""

    name: str
    title: str
    caption: str
    views: list[View]
    wide: bool = False


def shared(frames: list[Json]) -> list[Json]:
    """The frames, with the number of an earlier one in place of points that it holds too."""
    first: dict[tuple[int, int], int] = {}
    result = []
    for number, frame in enumerate(frames):
        holders = (first.setdefault((i, id(one)), number) for i, one in enumerate(frame["traces"]))
        traces = [
            one if k == number else k for one, k in zip(frame["traces"], holders, strict=True)
        ]
        result.append(frame | {"traces": traces})
    return result


def text(words: str) -> str:
    """Plotly reads a few HTML tags in labels, and `%{...}` in some."""
    return html.escape(" ".join(words.split()), quote=False).replace("%", "&#37;")


def clause_colour(number: int) -> str:
    return CLAUSE_COLOURS[(number - 1) % len(CLAUSE_COLOURS)]


def tint(colour: str, opacity: float) -> str:
    return "rgba({}, {}, {}, {})".format(*bytes.fromhex(colour[1:]), opacity)


def numbers(values: ArrayLike) -> list[float | None]:
    """Rounded to about a hundred-thousandth of their spread. None breaks a line."""
    array = np.asarray(values, float)
    finite = np.abs(array) < 1e30
    spread = float(np.subtract(*np.percentile(array[finite], [90, 10]))) if finite.any() else 0.0
    digits = int(np.clip(5 - np.floor(np.log10(spread)), 0, 15)) if spread else 12
    rounded = np.round(np.where(finite, array, 0.0), digits).tolist()
    return [value if ok else None for value, ok in zip(rounded, finite, strict=True)]


def points(x: ArrayLike, y: ArrayLike) -> Json:
    return {"x": numbers(x), "y": numbers(y)}


def thinned(x: Array, y: Array) -> Json:
    keep = kept(x, y)
    return points(x[keep], y[keep])


def kept(x: Array, y: Array) -> Array:
    """Fewer points with the same look: each stretch keeps its ends, its extremes and a break."""
    if len(x) <= 4 * BUCKETS:
        return np.arange(len(x))
    size = -(-len(x) // BUCKETS)
    rows = np.minimum(np.arange(BUCKETS * size), len(x) - 1).reshape(BUCKETS, size)
    missing = np.isnan(x[rows] + y[rows])
    picks = [np.where(missing, np.inf, part[rows]).argmin(axis=1) for part in (x, -x, y, -y)]
    columns = (0, size - 1, missing.argmax(axis=1), *picks)
    return np.unique([rows[np.arange(BUCKETS), column] for column in columns])


def curve(data: Json, name: str, colour: str, row: int = 0, **line: Any) -> Json:
    """A line. Those with one name share a legend entry."""
    return data | {
        "type": "scatter",
        "mode": "lines",
        "name": text(name),
        "legendgroup": text(name),
        "line": {"color": colour, "width": 1.4} | line,
        "yaxis": f"y{row + 1}" if row else "y",
    }


def run_curve(run: Trajectory, x: Array, y: Array, row: int = 0, **line: Any) -> Json:
    return curve(
        thinned(x, y), run.label, run.colour, row, width=2.2 if run.recorded else 1.4, **line
    )


def area(data: Json, name: str, colour: str, opacity: float, row: int = 0, **line: Any) -> Json:
    fill = {"fill": "toself", "fillcolor": tint(colour, opacity), "hoverinfo": "skip"}
    return curve(data, name, colour, row, simplify=False, **line) | fill


def boxes(corners: Sequence[tuple[float, float, float, float]]) -> Json:
    """Rectangles (left, right, bottom, top), as the points of an `area`."""
    x = [value for a, b, _, _ in corners for value in (a, b, b, a, a, np.nan)]
    y = [value for _, _, c, d in corners for value in (c, c, d, d, c, np.nan)]
    return points(x, y)


def outline(x: Array, y: Array, values: Array) -> Json:
    """Where `values` [len(x), len(y)] is positive, as the points of an `area`. NaN is outside."""
    heights = np.clip(np.nan_to_num(values.T, nan=-1.0), -1e30, 1e30)
    rings = [np.empty((0, 2))]
    filled: Any = contour_generator(x, y, heights, fill_type="OuterOffset").filled(0.0, np.inf)
    for vertices, offsets in zip(*filled, strict=True):
        for ring in np.split(vertices, offsets[1:-1]):
            rings += [_without_straights(ring), np.full((1, 2), np.nan)]
    return points(*np.vstack(rings).T)


def _without_straights(ring: Array) -> Array:
    # An edge along a grid line repeats its corners, and a step of zero has no direction.
    moves = (np.abs(np.diff(ring, axis=0)) > 1e-9 * np.ptp(ring, axis=0)).any(axis=1)
    if len(ring := ring[np.append(True, moves)]) < 3:
        return ring
    steps = np.diff(ring, axis=0)
    one, other = steps[:-1, 0] * steps[1:, 1], steps[:-1, 1] * steps[1:, 0]
    return ring[np.concatenate([[True], np.abs(one - other) > 1e-6 * np.abs(one), [True]])]


def axis(title: str, span: Sequence[float] | None = None, **options: Any) -> Json:
    limits = {} if span is None else {"range": [float(end) for end in span]}
    return _AXIS | {"title": {"text": text(title), "standoff": 6}} | limits | options


def view(data: list[Json], x: Json, rows: list[Json], height: int, **more: Any) -> View:
    """Rows of axes, from the top, over one x axis."""
    named: set[str] = set()
    for trace in data:
        trace.setdefault("showlegend", trace["name"] not in named)
        if trace["showlegend"]:
            named.add(trace["name"])
    layout: Json = {
        "height": height,
        "margin": {"l": 62, "r": 14, "t": 58 if height > 300 else 30, "b": 44},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#374151"},
        "legend": _LEGEND,
        "hoverlabel": {"namelength": -1},
        "showlegend": True,
        "xaxis": x | {"anchor": f"y{len(rows)}" if len(rows) > 1 else "y"},
    }
    for row, each in enumerate(rows):
        top, gap = 1 - row / len(rows), 18 / height if row else 0.0
        layout[f"yaxis{row + 1}" if row else "yaxis"] = each | {
            "domain": [max(top - 1 / len(rows), 0.0), top - gap]
        }
    return View(data, layout, **more)
