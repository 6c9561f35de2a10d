"""What a certificate says in words, and whether all that it says fits its problem.

The claim names every number that the controller acts on. So a certificate that was edited in one
place contradicts itself, and that shows without a proof.
"""

from __future__ import annotations

from typing import Any

from stl_ncbf.errors import InputError
from stl_ncbf.model.certificate import Certificate
from stl_ncbf.problem.problem import Problem
from stl_ncbf.stl.clauses import clauses
from stl_ncbf.stl.implication import Obligation, implies
from stl_ncbf.stl.schedule import listing, obligations
from stl_ncbf.stl.unrolling import Unrolling

_TUBE = " The set is a tube around must_cover, not all the starts that could succeed."


def stated_assumptions(problem: Problem) -> dict[str, Any]:
    """The problem's assumptions as a certificate lists them, with every state named."""
    assumed = problem.assumptions
    added = {
        "uncertain": {name: list(ends) for name, ends in assumed.uncertain.items()},
        "input_lag": dict(assumed.input_lag),
        "input_rate": dict(assumed.input_rate),
    }
    return {
        "max_command_age": assumed.max_command_age,
        "state_error": dict(zip(problem.states, assumed.state_error, strict=True)),
        "disturbance": dict(zip(problem.states, assumed.disturbance, strict=True)),
        **{name: value for name, value in added.items() if value},
    }


def required(problem: Problem, certificate: Certificate) -> tuple[Obligation, ...]:
    """What must hold and when, by the certificate."""
    windows = {**problem.windows, **certificate.windows}
    return obligations(problem.spec, windows, certificate.obligations)


def format_needed(problem: Problem, route: str) -> int:
    """The oldest that holds all of the model, so that older releases may still run it.

    Format 2 adds tubes of splines, maps, angles and more assumptions. Format 3 adds the time, and
    clauses for which a window does not settle everything.
    """
    parts = clauses(problem.spec)
    unrolling = Unrolling(parts, {one.number: one.choice for one in parts if one.choice})
    if problem.has_time or unrolling.ranges or unrolling.forks:
        return 3
    added = len(stated_assumptions(problem)) > 3 or problem.map or problem.angles
    return 2 if added or route == "tube" else 1


def claim(problem: Problem, certificate: Certificate) -> str:
    """The theorem of docs/guarantee.md, for this problem. No number in it is rounded."""
    age = float(problem.assumptions.max_command_age)
    timing = (
        "the idle command acts from the start until the first command does, that each command is "
        f"used at most {age!r} s after its state was measured"
        if age
        else "the controller acts continuously"
    )
    windows = "".join(
        f" Clause {clause} is met in [{float(start)!r}, {float(end)!r}] s."
        for clause, (start, end) in sorted(certificate.windows.items())
    )
    return (
        "A mission under controller.onnx that starts from a measured state x inside the domain, "
        f"with barrier(x, 0) >= {float(certificate.start_margin)!r}, stays inside the domain for "
        f"{float(problem.horizon)!r} s, keeps its inputs within their limits and satisfies "
        f"`{problem.spec.text}`, provided that {timing}, and that the robot and its measurements "
        f"stay within the assumptions.{windows} The proof uses {certificate.history_rounds} "
        "history rounds." + _TUBE * (certificate.route == "tube")
    )


def contradiction(problem: Problem, certificate: Certificate) -> str:
    """Why a certificate that says `certified` cannot be this problem's, or nothing."""
    if certificate.assumptions != stated_assumptions(problem):
        return "the certificate states other assumptions than the problem file"
    if certificate.claim not in (claim(problem, certificate), *_older(problem, certificate)):
        return (
            "the certificate's claim is not what follows from the problem file and from its own "
            "start_margin, windows, history_rounds and route"
        )
    if certificate.prover.get("outcome", "proved") != "proved":
        return "the certificate says `certified`, but not that its proof closed"
    return _unmet(problem, certificate)


def _unmet(problem: Problem, certificate: Certificate) -> str:
    try:
        listed = required(problem, certificate)
    except InputError as error:
        return f"in the certificate, {error}"
    if certificate.obligations not in ((), listing(listed)):
        return "the certificate's obligations do not follow from the spec and its own windows"
    windows = {**problem.windows, **certificate.windows}
    for clause in clauses(problem.spec):
        if not implies(listed, clause.within(windows.get(clause.number))):
            return f"the certificate's obligations do not imply clause {clause.number}"
    return ""


def _older(problem: Problem, certificate: Certificate) -> tuple[str, ...]:
    """Wordings in stored folders of format 1. They are recognised, and never shown."""
    age = problem.assumptions.max_command_age
    timing = (
        f"each command is used at most {age:g} s after its state was measured"
        if age
        else "the controller acts continuously"
    )
    return (
        "Every mission that starts where the model admits it satisfies the spec.",
        "Every trajectory under controller.onnx that starts with barrier(x, 0) >= 0 "
        f"stays inside the domain for {problem.horizon:g} s and satisfies `{problem.spec.text}`, "
        f"provided that {timing}, and that the state error and the disturbance stay within the "
        "assumptions. The same holds, with the idle command until the first command arrives, from "
        "any measured start in the domain at which the barrier reaches "
        f"{certificate.start_margin:.3g}." + _TUBE * (certificate.route == "tube"),
    )
