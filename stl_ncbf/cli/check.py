"""`stl-ncbf check`: validates a problem file and says back what it means."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from stl_ncbf.cli.output import add_json_flag, emit

if TYPE_CHECKING:
    from stl_ncbf.problem.problem import Box, Problem

_MAP = (
    "{columns} by {rows} cells of {resolution:g} m, from ({origin[0]:g}, {origin[1]:g}) "
    "at a yaw of {origin[2]:g}; {free_area:,.1f} m² are free"
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM", help="the problem's YAML file")
    add_json_flag(parser)
    parser.epilog = (
        "example:\n  stl-ncbf check config/problems/mecanum.yaml\n\n"
        "The exit status is 0 for a valid file, with or without warnings, and 2 for any other."
    )


def run(args: argparse.Namespace) -> int:
    from stl_ncbf.problem.advice import advise
    from stl_ncbf.problem.loader import load_problem
    from stl_ncbf.problem.timeline import draw

    problem = load_problem(args.problem)
    warnings = advise(problem)
    count = f", with {len(warnings)} warning{'s' * (len(warnings) > 1)}" if warnings else ""
    blocks = (
        _summary(problem),
        draw(problem),
        "\n".join(f"warning: {warning}" for warning in warnings),
        f"The problem is valid{count}.",
    )
    emit(args, _result(problem) | {"warnings": warnings}, "\n\n".join(filter(None, blocks)))
    return 0


def _summary(problem: Problem) -> str:
    def ranges(names: tuple[str, ...], box: Box) -> str:
        sides = zip(names, box.lower, box.upper, strict=True)
        return ", ".join(
            f"{name} an angle" if name in problem.angles else f"{name} in [{lower:g}, {upper:g}]"
            for name, lower, upper in sides
        )

    def each(values: Mapping[str, float], unit: str) -> str:
        return ", ".join(f"{name} {value:g}{unit}" for name, value in values.items())

    def sizes(values: tuple[float, ...]) -> str:
        pairs = zip(problem.states, values, strict=True)
        return ", ".join(f"{name} {value:g}" for name, value in pairs if value) or "none"

    assumed = problem.assumptions
    age = f"{assumed.max_command_age:g} s"
    rows = {
        "problem": problem.name,
        "map": _MAP.format(**facts) if (facts := _map(problem)) else "",
        "states": ranges(problem.states, problem.domain),
        "inputs": ranges(problem.inputs, problem.limits),
        "must cover": "; ".join(map(str, problem.must_cover)) or "no particular start",
        "command age": age if assumed.max_command_age else f"{age}: continuous control only",
        "state error": sizes(assumed.state_error),
        "disturbance": sizes(assumed.disturbance),
        "uncertain": ranges(tuple(assumed.uncertain), problem.uncertainty),
        "input lag": each(assumed.input_lag, " s"),
        "input rate": each(assumed.input_rate, " a second"),
    }
    return "\n".join(f"{label:<13}{value}" for label, value in rows.items() if value)


def _map(problem: Problem) -> dict[str, Any] | None:
    if not problem.map:
        return None
    grid = problem.map.grid
    return {
        "columns": grid.free.shape[1],
        "rows": grid.free.shape[0],
        "resolution": grid.resolution,
        "origin": grid.origin,
        "free_area": grid.free.sum() * grid.resolution**2,
        "free_grey": problem.map.free_grey,
    }


def _result(problem: Problem) -> dict[str, Any]:
    from stl_ncbf.problem.bisection import region_of
    from stl_ncbf.problem.timeline import spans
    from stl_ncbf.stl.clauses import clauses

    timeline = spans(problem, optional=True)
    return {
        "valid": True,
        "name": problem.name,
        "states": region_of(problem.states, problem.domain),
        "inputs": region_of(problem.inputs, problem.limits),
        "angles": problem.angles,
        "map": _map(problem),
        "horizon": problem.horizon,
        "clauses": [
            {"number": c.number, "text": c.text, "pinned": problem.windows.get(c.number)}
            for c in clauses(problem.spec)
        ],
        "timeline": [vars(span) | {"condition": span.condition.text} for span in timeline],
        "must_cover": problem.must_cover,
        "assumptions": problem.assumptions,
    }
