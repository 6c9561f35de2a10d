"""What every launch file starts: the controller and, on request, a recorder and RViz."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from stl_ncbf.control.controller_options import Options
from stl_ncbf.control.localization import SOURCES
from stl_ncbf.control.robot import robot_for
from stl_ncbf.errors import InputError
from stl_ncbf.launching.arguments import BOOLEANS, Values, flag, start_state
from stl_ncbf.launching.processes import PACKAGE, NodeProcess, Process, Program
from stl_ncbf.model.model import load_model
from stl_ncbf.resources import share
from stl_ncbf.ros.parameter_file import ParameterFile
from stl_ncbf.simulation.simulator_options import MESSAGE_OPTIONS

_REPORTS = ("controller/barrier", "controller/filter", "/diagnostics", "/clock")


class Setup:
    """The model, parameter file and robot that a launch's arguments name.

    `simulators` are the executables that share the parameter file with the controller.
    """

    def __init__(self, values: Values, *simulators: str) -> None:
        self.values = values
        self.model = load_model(os.path.expanduser(values["model"]))
        default = share() / "config" / robot_for(self.model.problem).interface.parameter_file
        path = Path(os.path.expanduser(values["params_file"] or default)).resolve()
        self._file = ParameterFile(path)
        nodes = {self.resolve(name): name for name in ("controller", *simulators)}
        for node, executable in nodes.items():
            self._file.check(node, executable, [other for other in nodes if other != node])
        self.messages: dict[str, Any] = {}
        self.speak(self.configured("controller"))
        self.recording = values["record"].lower() not in ("", "false")

    def speak(self, parameters: dict[str, Any]) -> None:
        """Takes the message types and frames among these parameters, over any from before."""
        self.messages |= {name: parameters[name] for name in MESSAGE_OPTIONS if name in parameters}
        self.robot = Options(**self.messages).robot_for(self.model.problem)

    def configured(self, node: str) -> dict[str, Any]:
        """What the parameter file sets for one of the launch's nodes."""
        return self._file.parameters(self.resolve(node))

    def node(self, executable: str, parameters: dict[str, Any], **more: Any) -> NodeProcess:
        """One of our nodes, with the model and the parameter file."""
        model = {"model": str(self.model.folder.resolve())}
        return NodeProcess(PACKAGE, executable, model | parameters, self._file.path, **more)

    def processes(
        self, parameters: dict[str, Any], remappings: dict[str, str], *, simulated: bool
    ) -> list[Process]:
        """The controller, with these further parameters, and those that watch it."""
        values = self.values
        given = {name: flag(values, name) for name in ("use_sim_time", "filter") if values[name]}
        if values["start"] and not (simulated and start_state(values)):
            given["start_mission"] = flag(values, "start")
        sim_time = (self.configured("controller") | given).get("use_sim_time", False)
        if simulated and not sim_time and not parameters["lockstep"]:
            raise InputError("use_sim_time: must be true, since states come in simulated time")
        started: list[Process] = [
            self.node("controller", given | parameters, remappings=remappings)
        ]
        if self.recording:
            # A full disk must not take the controller away from a real robot.
            started.append(Program("ros2bag", self._record(remappings, sim_time), simulated))
        if flag(values, "rviz"):
            config = ("-d", str(share() / "config" / f"{PACKAGE}.rviz"))
            frame = ("-f", self.robot.frame_id) * (self.robot.frame_id != "odom")
            clock = {"use_sim_time": sim_time}
            words = (*config, *frame)
            started.append(NodeProcess("rviz2", "rviz2", clock, arguments=words, required=False))
        return started

    def _record(self, remappings: dict[str, str], sim_time: bool) -> tuple[str, ...]:
        interface = self.robot.interface
        names = (interface.state_topic, interface.command_topic, interface.nominal_topic, *_REPORTS)
        corrections = (one.topic for one in SOURCES[self.messages.get("localization", "none")])
        topics = [self.resolve(remappings.get(name, name)) for name in (*names, *corrections)]
        # Humble and Jazzy list topics in different ways, but both take a pattern.
        words = ["ros2", "bag", "record", "--regex", f"^({'|'.join(map(re.escape, topics))})$"]
        if sim_time:
            words.append("--use-sim-time")
        if self.values["record"].lower() not in BOOLEANS:
            folder = os.path.abspath(os.path.expanduser(self.values["record"]))
            if os.path.lexists(folder):
                raise InputError(f"record: {folder} exists already. Name a new folder.")
            words += ["--output", folder]
        return tuple(words)

    def resolve(self, name: str) -> str:
        """The full name of a node or a topic."""
        namespace = self.values["namespace"].strip("/")
        return name if name.startswith("/") else "/" + f"{namespace}/{name}".lstrip("/")


def plan_controller(values: Values) -> list[Process]:
    """The controller alone, for a robot that is already running."""
    setup = Setup(values)
    remappings = {
        getattr(setup.robot.interface, name): values[name]
        for name in ("state_topic", "command_topic", "nominal_topic")
        if values[name]
    }
    return setup.processes({}, remappings, simulated=False)
