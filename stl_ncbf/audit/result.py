"""What `check-bag` finds."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from enum import Enum
from typing import TYPE_CHECKING, Any

from stl_ncbf.stl.monitor.judge import WORST_FIRST
from stl_ncbf.stl.monitor.verdict import Judgement, Verdict, json_number

if TYPE_CHECKING:
    from stl_ncbf.audit.recorded_run import RecordedRun


MUCH_SHARE = 0.1
MUCH_SECONDS = 10.0
"""If more than either is left unjudged, the text says so."""


class Status(str, Enum):
    HELD = "held"
    BROKEN = "broken"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Finding:
    """One thing that the guarantee needs or promises, as the recording shows it."""

    name: str
    status: Status
    summary: str
    time: float | None = None
    """When it first broke, in mission seconds. None if it did not, or never held at all."""
    figures: dict[str, Any] = field(default_factory=dict)
    is_assumption: bool = True
    """False for a consequence, such as the barrier's sign."""

    @property
    def label(self) -> str:
        return self.name.replace("_", " ")

    def describe(self) -> str:
        moment = "" if self.time is None else f" at {self.time:.3f} s"
        return f"{self.status.value}{moment}; {self.summary}"


@dataclass(frozen=True)
class SignalReading:
    """How one signal of a spec was read."""

    name: str
    topic: str
    field: str
    held: bool
    max_gap: float

    @property
    def reading(self) -> str:
        return "held" if self.held else "interpolated"

    def as_dict(self) -> dict[str, Any]:
        source = {"topic": self.topic, "field": self.field}
        return source | {"reading": self.reading, "max_gap": json_number(self.max_gap)}

    def describe(self) -> str:
        limit = f", up to {self.max_gap:.3g} s" if math.isfinite(self.max_gap) else ""
        return f"{self.name} ({self.topic}:{self.field}) is {self.reading} between messages{limit}."


@dataclass(frozen=True)
class Coverage:
    """How much of a recording a spec looks at. Times are seconds from time zero."""

    start: float
    end: float
    judged: tuple[tuple[float, float], ...]
    """In order, within the recording."""

    @property
    def unjudged(self) -> float:
        seen = sum(last - first for first, last in self.judged)
        return round(max(self.end - self.start - seen, 0.0), 9)

    def as_dict(self) -> dict[str, Any]:
        judged = [list(each) for each in self.judged]
        return {"start": self.start, "end": self.end, "judged": judged, "unjudged": self.unjudged}

    def describe(self) -> list[str]:
        """Nothing, unless much is left out."""
        length = self.end - self.start
        if self.unjudged <= min(MUCH_SHARE * length, MUCH_SECONDS):
            return []
        parts = " and ".join(f"{first:.6g} s to {last:.6g} s" for first, last in self.judged)
        return [
            f"{self.unjudged:.6g} s of the recording's {length:.6g} s "
            f"({self.unjudged / length:.0%}) are not judged: "
            f"the spec looks at {parts or 'none of it'}."
        ]


@dataclass(frozen=True)
class BagCheck:
    bag: str
    judgement: Judgement
    time_zero: int
    """Nanoseconds on the bag's clock."""
    warnings: tuple[str, ...]
    findings: tuple[Finding, ...] = ()
    """Empty unless a model was given. They explain the verdict and never change it."""
    run: RecordedRun | None = field(default=None, repr=False)
    signals: tuple[SignalReading, ...] = ()
    """Those that the spec reads. Empty if a model was given."""
    coverage: Coverage | None = None
    """None if a model was given."""

    @property
    def verdict(self) -> Verdict:
        return self.judgement.verdict

    @property
    def robustness(self) -> float | None:
        return self.judgement.robustness

    @property
    def assumptions(self) -> Status:
        """Whether every assumption that a recording can show held."""
        seen = {finding.status for finding in self.findings if finding.is_assumption}
        if Status.BROKEN in seen:
            return Status.BROKEN
        return Status.HELD if seen == {Status.HELD} else Status.UNKNOWN

    @property
    def first_broken(self) -> Finding | None:
        """The assumption that broke first during the run, or else one that never held."""
        broken = [f for f in self.findings if f.is_assumption and f.status is Status.BROKEN]
        return min(broken, key=lambda f: (f.time is None, round(f.time or 0, 6)), default=None)

    @property
    def diagnosis(self) -> str:
        """One sentence on whether the certificate's guarantee applied to this run."""
        if (first := self.first_broken) is not None:
            if first.time is None:
                return f"The guarantee does not apply to this run: {first.summary}."
            return f"First to break: {first.label}, at {first.time:.3f} s."
        if self.assumptions is Status.UNKNOWN:
            return "No assumption is seen to break, but the recording cannot show them all."
        failed = any(finding.status is Status.BROKEN for finding in self.findings)
        if failed or self.verdict is Verdict.VIOLATED:
            return (
                "No assumption is seen to break, yet the guarantee did not hold. Check the state "
                "error, which a recording cannot show, and prove the model again with verify."
            )
        return "Every assumption that a recording can show held."

    def as_dict(self) -> dict[str, Any]:
        result = self.judgement.as_dict() | {"bag": self.bag, "time_zero_ns": self.time_zero}
        if self.run is not None:
            first = self.first_broken
            result |= {
                "state_topic": self.run.state_topic,
                "command_topic": self.run.command_topic,
                "assumptions": self.assumptions.value,
                "first_broken": first and {"name": first.name, "time": first.time},
                "findings": {
                    finding.name: asdict(finding) | {"status": finding.status.value}
                    for finding in self.findings
                },
            }
        else:
            result["signals"] = {signal.name: signal.as_dict() for signal in self.signals}
            result["recording"] = self.coverage and self.coverage.as_dict()
        return result | {"warnings": list(self.warnings)}

    def describe(self) -> str:
        lines = [self.judgement.describe()]
        if self.findings:
            lines.append(self.diagnosis)
            lines += [f"  {finding.label}: {finding.describe()}" for finding in self.findings]
        lines += self.coverage.describe() if self.coverage else []
        lines += [signal.describe() for signal in self.signals]
        seconds, rest = divmod(abs(self.time_zero), 10**9)
        zero = f"{'-' * (self.time_zero < 0)}{seconds}.{rest:09d}".rstrip("0").rstrip(".")
        lines.append(f"Time zero is {zero} s on the bag's clock.")
        if self.run is not None:
            commands = f", commands from {self.run.command_topic}" if self.run.command_topic else ""
            lines[-1] += f" States are from {self.run.state_topic}{commands}."
        return "\n".join([*lines, *(f"warning: {warning}" for warning in self.warnings)])


@dataclass(frozen=True)
class RequirementsCheck:
    """What each requirement of a file comes to on one recording."""

    bag: str
    file: str
    requirements: dict[str, BagCheck]

    @property
    def verdict(self) -> Verdict:
        return min((check.verdict for check in self.requirements.values()), key=WORST_FIRST.index)

    @property
    def tally(self) -> str:
        verdicts = [check.verdict for check in self.requirements.values()]
        return ", ".join(
            f"{verdicts.count(each)} {each}" for each in WORST_FIRST if each in verdicts
        )

    def as_dict(self) -> dict[str, Any]:
        each = {name: check.as_dict() for name, check in self.requirements.items()}
        return {"verdict": self.verdict.value, "bag": self.bag, "requirements": each}

    def describe(self) -> str:
        lines = [f"{self.verdict}: {self.tally}"]
        for name, check in self.requirements.items():
            first, *rest = check.describe().split("\n")
            lines += ["", f"{name}: {first}", *(f"  {line}" for line in rest)]
        return "\n".join(lines)
