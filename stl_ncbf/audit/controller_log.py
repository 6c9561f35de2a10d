"""Finds a mission in a bag, by the controller's diagnostics."""

from __future__ import annotations

from dataclasses import dataclass, field

from stl_ncbf.bags.reader import Bag
from stl_ncbf.control.status import reports
from stl_ncbf.errors import InputError
from stl_ncbf.model.folder import CONTROLLER, digests
from stl_ncbf.model.model import Model

DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"


@dataclass
class Mission:
    """What a controller said about one mission. All is empty in a bag without its diagnostics."""

    start: int | None = None
    """The stamp of mission time 0, in nanoseconds; None if no mission began."""
    announced: int | None = None
    """The receive time of the first report."""
    reports: list[dict[str, str]] = field(default_factory=list)

    @property
    def is_lockstep(self) -> bool:
        return self.get("lockstep") == "true"

    @property
    def is_filtered(self) -> bool:
        return self.get("filter") == "true"

    def get(self, key: str) -> str | None:
        """The latest reported value."""
        return next((report[key] for report in reversed(self.reports) if key in report), None)

    def number(self, key: str) -> float | None:
        try:
            return float(self.get(key) or "")
        except ValueError:
            return None


def find_mission(bag: Bag, model: Model, number: int | None) -> Mission:
    """Mission `number` (from 1) in the bag. By default, the first that this model ran."""
    found: dict[tuple[str, str], Mission] = {}
    topics = [topic for topic, kind in bag.types.items() if kind == DIAGNOSTICS]
    for _, received, message in bag.messages(topics):
        for report in reports(message) if message is not None else ():
            stamp = report.get("start_stamp_ns", "")
            start = int(stamp) if stamp.isdecimal() and int(stamp) < 2**63 else None
            key = report.get("state_topic", ""), stamp
            found.setdefault(key, Mission(start, received)).reports.append(report)
    missions = [mission for mission in found.values() if mission.start is not None]
    if number is not None:
        if not 1 <= number <= len(missions):
            raise InputError(f"mission: got {number}, but the bag reports {len(missions)}")
        return missions[number - 1]
    digest = digests(model.files)[CONTROLLER]
    choices = missions or list(found.values()) or [Mission()]
    chosen = next((each for each in choices if each.get("controller_sha256") == digest), choices[0])
    if len(missions) > 1:
        bag.warn(
            f"the bag holds {len(missions)} missions, and only number {missions.index(chosen) + 1} "
            "is judged; choose another with --mission"
        )
    return chosen
