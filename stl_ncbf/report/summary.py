"""The page's opening: the verdicts, the claim and its assumptions, in plain words."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from stl_ncbf.audit.result import BagCheck
from stl_ncbf.bags.dates import date_of
from stl_ncbf.model.admitted import tube_starts
from stl_ncbf.model.coverage import estimate_coverage
from stl_ncbf.model.model import Model
from stl_ncbf.problem import fields
from stl_ncbf.problem.document import read_document
from stl_ncbf.problem.problem import Box, Problem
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
    if reason := model.distrust:
        cause = f"{reason[0].upper()}{reason[1:]}. " if model.mismatched else ""
        lines = [f"{cause}Nothing on this page is guaranteed."]
        return Card("Model", "Not certified", "bad", lines)
    lines = _starts(model)
    if model.problem.assumptions.max_command_age == 0:
        lines.insert(0, "No sampled control loop meets that assumption.")
        return Card("Model", "Certified for continuous control only", "unsure", lines)
    return Card("Model", "Certified", "good", lines)


def _starts(model: Model) -> list[str]:
    if starts := tube_starts(model):
        return [f"The proof covers a tube around one path. In it, {starts}."]
    share = estimate_coverage(model.problem, model.barrier).share
    amount = f"about {100 * share:.3g}%" if share else "a share too small to measure"
    lines = [f"The proof covers {amount} of the starts that the task allows."]
    if model.certificate.route == "tube":
        lines.append("Only a tube around the required starts was sought.")
    return lines


def recording_date(check: BagCheck) -> str:
    """By the recorder's clock, which may be a wall clock even if the stamps are simulated."""
    if not check.run or check.run.received is None:
        return ""
    if (date := date_of(check.run.received)) is None:
        return "The recording has no date: its clock is simulated, or was never set."
    return f"Recorded on {date:%Y-%m-%d} at {date:%H:%M:%S} UTC, by the recorder's clock."


def run_card(check: BagCheck) -> Card:
    opening = {
        Verdict.SATISFIED: "The recorded states meet the task",
        Verdict.VIOLATED: "The recorded states break the task",
        Verdict.INCONCLUSIVE: "The recording cannot decide",
    }[check.verdict]
    lines = [f"{opening}: robustness {check.judgement.amount}.", check.diagnosis]
    lines += filter(None, [recording_date(check)])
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
