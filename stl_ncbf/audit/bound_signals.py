"""Names that are bound to what a bag holds, read once for any number of specs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from stl_ncbf.audit.bag_options import BagOptions
from stl_ncbf.audit.time_zero import Track
from stl_ncbf.bags.clocks import CommonClock
from stl_ncbf.bags.fields import ANGLES, Field
from stl_ncbf.bags.reader import Bag
from stl_ncbf.bags.series import Series
from stl_ncbf.bags.sources import SignalError, blaming, read_fields, split_source
from stl_ncbf.bags.tf import TF, Pose, TfLinks, is_pose
from stl_ncbf.errors import InputError
from stl_ncbf.expressions.grid import OccupancyGrid
from stl_ncbf.expressions.parser import Definitions
from stl_ncbf.expressions.text import TextError
from stl_ncbf.expressions.tokens import canonical, tokenize
from stl_ncbf.stl.comparison import TextIs
from stl_ncbf.stl.formula import Formula, reads, walk
from stl_ncbf.stl.recording_parser import RecordingParser


@dataclass(frozen=True)
class Binding:
    source: str
    """`TOPIC:FIELD`, or `tf:OUTER/INNER:COORDINATE`."""
    held: bool | None = None
    max_gap: float | None = None
    """None leaves either to the options, and then to the bag."""


class BoundSignals:
    """`parse` each spec, then `read` them all, and then take each one's `tracks`."""

    def __init__(self, bag: Bag, bindings: Mapping[str, Binding], options: BagOptions) -> None:
        if unbound := sorted({*options.hold, *options.interpolate} - set(bindings)):
            raise InputError(
                f"cannot hold or interpolate {', '.join(unbound)}: "
                f"the signals are {', '.join(bindings)}"
            )
        self.bag, self.options, self._bindings = bag, options, bindings
        self.sources: dict[str, tuple[str, str]] = {}
        """The topic and the path."""
        for name, binding in bindings.items():
            with blaming(name):
                self.sources[name] = split_source(bag, name, binding.source)
        self.fields: dict[str, Field] = {}
        self._poses: dict[str, Pose] = {}
        self._series: dict[str, Series] = {}

    def parse(self, text: str, grid: OccupancyGrid | None) -> Formula:
        """A spec may use the constants of the messages that it reads."""
        words = {token.word: token for token in tokenize(text, strings=True)}
        constants: dict[str, Any] = {}
        for name in self._bindings:
            if canonical(name) not in words or is_pose(*self.sources[name]):
                continue
            with blaming(name):
                field = self._field(name)
                own = self.bag.constants(field.topic, field.steps) if self._has(field) else {}
            for word, value in own.items():
                clash = constants.setdefault(word, value) != value and word not in self._bindings
                if clash and (token := words.get(word)):
                    reason = f"`{word}` is {value} for {name}, but {constants[word]} for another"
                    raise TextError(reason, "write the value", text, token.start, token.end)
        return RecordingParser(text, self._bindings, constants, Definitions(grid=grid)).spec()

    def _has(self, field: Field) -> bool:
        """Whether the type is known. A topic without messages need not be, to be read."""
        try:
            self.bag.constants(field.topic)
        except InputError:
            if self.bag.has_messages(field.topic):
                raise
            return False
        return True

    def _field(self, name: str, texts: Iterable[str] = ()) -> Field:
        topic, path = self.sources[name]
        return Field(self.bag.topic(topic), path, frozenset(texts))

    def read(self, specs: Iterable[Formula]) -> None:
        """Decodes, in one pass, what the specs use."""
        texts: dict[str, set[str]] = {}
        for spec in specs:
            texts = {name: set() for name in reads(spec)} | texts
            for part in walk(spec):
                if isinstance(part, TextIs):
                    for name in reads(part):
                        texts[name].add(part.literal)
        links = None
        for name in filter(texts.__contains__, self._bindings):
            with blaming(name):
                if not is_pose(*self.sources[name]):
                    self.fields[name] = self._field(name, texts[name])
                    self.sources[name] = self.fields[name].topic, self.fields[name].path
                else:
                    self.sources[name] = TF, self.sources[name][1]
                    self._poses[name] = Pose(self.sources[name][1])
                    links = links or TfLinks.of(self.bag)
        self._series = read_fields(self.bag, self.fields, links)
        for name, pose in self._poses.items():
            assert links is not None
            with blaming(name):
                pose.find(links)

    def names(self, spec: Formula) -> list[str]:
        """Those that the spec reads, in the order in which they were bound."""
        return list(filter(reads(spec).__contains__, self._bindings))

    def label(self, name: str) -> str:
        return f"{name} ({self.sources[name][0]})"

    def is_angle(self, name: str) -> bool:
        pose = self._poses.get(name)
        return pose.coordinate in ANGLES if pose else self.fields[name].is_angle

    def tracks(self, names: list[str]) -> tuple[CommonClock, dict[str, Track]]:
        """The signals on a clock that no other signal has a say in."""
        parts = {
            name: self._poses[name].clocked
            if name in self._poses
            else [self._as_chosen(name, self._series[name])]
            for name in names
        }
        every = [series for each in parts.values() for series in each]
        timeline = CommonClock(self.bag, every, self.options.time)
        placed, tracks = iter(timeline.series), {}
        for name, each in parts.items():
            own, chosen = [next(placed) for _ in each], self._bindings[name].max_gap
            chosen = chosen or self.options.max_gap
            if name in self._poses:
                series, gap = self._poses[name].joined(own, chosen)
                tracks[name] = Track(self._as_chosen(name, series), gap)
            else:
                tracks[name] = Track(own[0], own[0].gap_limit(chosen))
        return timeline, tracks

    def _as_chosen(self, name: str, series: Series) -> Series:
        held = self._bindings[name].held
        if name in (*self.options.hold, *self.options.interpolate):
            held = name in self.options.hold
        if held is False and name in self.fields and self.fields[name].texts is not None:
            raise SignalError(f"cannot interpolate {name}: it is text", name)
        return series if held is None else replace(series, held=held)
