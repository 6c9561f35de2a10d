"""`certificate.json`: what was proved, of which files."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from stl_ncbf.problem.fragment import Windows

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Certificate:
    certified: bool
    claim: str
    """The claim in words or, if not certified, why not."""
    sha256: dict[str, str] = field(default_factory=dict)
    """Hex digests of the other three files, by file name."""
    assumptions: dict[str, Any] = field(default_factory=dict)
    """As in the problem file, with every state named."""
    windows: Windows = field(default_factory=dict)
    start_margin: float = 0.0
    """A mission may start where the measured state is in the domain and B(x, 0) reaches this."""
    history_rounds: int = 0
    """The flow condition at time t rests on the controller having been in charge for this many
    command ages before t. At 0 it holds after any inputs within the limits."""
    coverage: float = 0.0
    """The certified share of the starts that meet the spec at t = 0: an estimate from samples."""
    route: str = "maximal"
    """`maximal`, or `tube` if only a neighbourhood of `must_cover` was sought."""
    prover: dict[str, Any] = field(default_factory=dict)
    seed: int = 0
    versions: dict[str, str] = field(default_factory=dict)
    format_version: int = FORMAT_VERSION
