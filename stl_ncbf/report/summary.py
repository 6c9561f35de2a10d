"""The page's opening: the verdicts, the claim and its assumptions, in plain words."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from stl_ncbf.audit.result import BagCheck
from stl_ncbf.model.coverage import estimate_coverage
from stl_ncbf.model.model import Model
from stl_ncbf.problem import fields
from stl_ncbf.problem.document import read_document
from stl_ncbf.problem.problem import Box, Problem
from stl_ncbf.stl.clauses import Clause
from stl_ncbf.stl.formula import Always, Eventually, Until
from stl_ncbf.stl.monitor.verdict import Verdict

TONES = {
    "satisfied": "good",
    "held": "good",
    "violated": "bad",
    "broken": "bad",
    "inconclusive": "unsure",
    "unknown": "unsure",
}


class Card(NamedTuple):
    subject: str
    verdict: str
    tone: str
    lines: list[str]


def model_card(model: Model) -> Card:
    certificate = model.certificate
    if reason := model.distrust:
        cause = f"{reason[0].upper()}{reason[1:]}. " if model.mismatched else ""
        lines = [f"{cause}Nothing on this page is guaranteed."]
        return Card("Model", "Not certified", "bad", lines)
    share = estimate_coverage(model.problem, model.barrier).share
    amount = f"about {100 * share:.3g}%" if share else "a share too small to measure"
    lines = [f"The proof covers {amount} of the starts that the task allows."]
    if certificate.route == "tube":
        lines.append("Only a tube around the required starts was sought.")
    if model.problem.assumptions.max_command_age == 0:
        lines.append("No sampled control loop meets that assumption.")
        return Card("Model", "Certified for continuous control only", "unsure", lines)
    return Card("Model", "Certified", "good", lines)


def run_card(check: BagCheck) -> Card:
    opening = {
        Verdict.SATISFIED: "The recorded states meet the task",
        Verdict.VIOLATED: "The recorded states break the task",
        Verdict.INCONCLUSIVE: "The recording cannot decide",
    }[check.verdict]
    lines = [f"{opening}: robustness {check.judgement.amount}.", check.diagnosis]
    return Card("Recorded run", check.verdict.value.capitalize(), TONES[check.verdict.value], lines)


def assumptions(model: Model) -> list[tuple[str, str]]:
    """From the problem file, which the certificate's hashes cover."""
    problem, assumed = model.problem, model.problem.assumptions
    age = "The controller acts continuously, with no delay."
    if assumed.max_command_age:
        age = f"No command is used over {assumed.max_command_age:g} s after its state was measured."
    error, push = "The state is measured exactly.", "The robot follows its equations exactly."
    if any(assumed.state_error):
        error = f"Measurements are off by at most {_each(problem, assumed.state_error)}."
    if any(assumed.disturbance):
        push = (
            "Each state's rate differs from the equations by at most "
            f"{_each(problem, assumed.disturbance)}."
        )
    start = (
        f"The first measured state has B of at least {model.certificate.start_margin:.5g}, and "
        f"{_ranges(problem.states, problem.domain, problem.angles)}."
    )
    limits = _ranges(problem.inputs, problem.limits)
    inputs = f"The commands act as sent, within {limits}."
    if assumed.input_lag or assumed.input_rate:
        inputs = f"The commands are within {limits}. The inputs start idle, and follow them."
    lags = ", ".join(f"{lag:g} s for {name}" for name, lag in assumed.input_lag.items())
    rates = ", ".join(f"{rate:g} for {name}" for name, rate in assumed.input_rate.items())
    uncertain = _ranges(list(assumed.uncertain), problem.uncertainty)
    rows = {
        "Start": start,
        "Command age": age,
        "State error": error,
        "Disturbance": push,
        "Uncertain": assumed.uncertain and f"These may vary in any way: {uncertain}.",
        "Inputs": inputs,
        "Input lag": lags and f"The time constant is at most {lags}.",
        "Input rate": rates and f"The limit on change in a second is at least {rates}.",
        "Map": problem.map and "Nothing stands in the map's free cells.",
    }
    return [(title, str(words)) for title, words in rows.items() if words]


def parameters(problem: Problem) -> dict[str, str]:
    """The definitions and parameters that the spec rests on, as the problem file writes them."""
    blocks = fields.entries(read_document(problem.source, "<text>"), "a problem file")
    written = {
        name: value
        for block in ("definitions", "parameters")
        if block in blocks
        for name, (_, value) in fields.entries(blocks[block].value, block).items()
    }
    used, new = set(), fields.words(blocks["spec"].value) & written.keys()
    while new:
        used |= new
        new = {word for name in new for word in fields.words(written[name])} & written.keys() - used
    return {name: value.text.strip() for name, value in written.items() if name in used}


def in_words(clause: Clause) -> list[tuple[str, str]]:
    """Pairs of words and the condition that they introduce."""
    formula = clause.formula
    if not isinstance(formula, Always | Eventually | Until):
        return [("From the start", clause.text)]
    start, end = f"{formula.start:g}", f"{formula.end:g}"
    some = f"at {end} s" if start == end else f"at some time from {start} to {end} s"
    if isinstance(formula, Until):
        return [(some.capitalize(), formula.right.text), ("and until then", formula.left.text)]
    if isinstance(formula, Always):
        when = f"At {end} s" if start == end else f"At all times from {start} to {end} s"
        return [(when, formula.body.text)]
    if isinstance(stay := formula.body, Always):
        lead = f"{stay.start:g} s after" if stay.start else "Starting"
        moment = some.removeprefix("at ") if stay.start else some
        return [(f"{lead} {moment}, for {stay.end - stay.start:g} s", stay.body.text)]
    return [(some.capitalize(), formula.body.text)]


def _each(problem: Problem, bounds: Sequence[float]) -> str:
    return ", ".join(
        f"{bound:g} in {name}" for name, bound in zip(problem.states, bounds, strict=True)
    )


def _ranges(names: Sequence[str], box: Box, angles: Sequence[str] = ()) -> str:
    sides = zip(names, box.lower, box.upper, strict=True)
    at_most = "\N{NO-BREAK SPACE}≤\N{NO-BREAK SPACE}"
    return ", ".join(
        f"any {name}" if name in angles else at_most.join((f"{a:.4g}", name, f"{b:.4g}"))
        for name, a, b in sides
    )
