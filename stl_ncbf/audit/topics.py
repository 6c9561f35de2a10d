"""Which topics of a bag hold a robot's states and commands, and in which messages."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from stl_ncbf.audit.bag_options import BagOptions
from stl_ncbf.audit.controller_log import Mission
from stl_ncbf.bags.reader import Bag
from stl_ncbf.control.robot import KINDS, Robot, robot_for
from stl_ncbf.errors import InputError
from stl_ncbf.problem.problem import Problem


def find_robot(
    bag: Bag, problem: Problem, mission: Mission, options: BagOptions
) -> tuple[Robot, str, str | None]:
    """How the problem's vectors travel in this bag, its state topic, and any command topic."""
    settings = _reported_robot(mission)
    kind = settings.pop("kind", None) or robot_for(problem).kind
    wanted = options.state_topic or mission.get("state_topic")
    own_types = KINDS[kind].state_types
    if wanted:
        topics = [bag.topic(wanted)]
    else:
        as_arrays = [topic for topic in bag.types if _is_called(topic, KINDS["array"].state_topic)]
        as_arrays = [topic for topic in as_arrays if bag.types[topic] in KINDS["array"].state_types]
        topics = bag.preferring_recorded(_fitting(bag, own_types) + as_arrays)
    if topics and not any(bag.types[topic] in own_types for topic in topics):
        kind, settings = "array", {}
    interface = KINDS[kind]
    state = _topic(bag, "state", wanted, interface.state_topic, interface.state_types)
    if state is None:
        raise InputError(
            f"found no state topic of type {' or '.join(interface.state_types)}. {bag.listing()}"
        )
    if not options.state_topic and (others := _stand_ins(bag, state, interface.state_types)):
        raise InputError(
            f"the controller's state topic {state} has no messages; if {' or '.join(others)} "
            "holds the same robot's state, choose it with --state-topic"
        )
    wanted = options.command_topic or mission.get("command_topic")
    command = None
    if options.command_topic or wanted is None or wanted in bag.types:
        command = _topic(
            bag, "command", wanted, interface.command_topic, interface.command_types, state
        )
    if command and not options.command_topic:
        command = _recorded_command(bag, mission, command, interface.command_types, state)
    settings |= {
        "state_type": bag.types[state],
        "command_type": bag.types.get(command or "", "auto"),
    }
    if not mission.reports:
        settings |= _as_recorded(bag, state, len(problem.inputs))
    for name in ("task_origin", "joint_names"):
        if given := getattr(options, name):
            settings[name] = given
    return robot_for(problem, kind, **settings), state, command


def _reported_robot(mission: Mission) -> dict[str, Any]:
    # A mission is still reported once `robot_pose` has placed the task for the next.
    reports = mission.reports[::-1] if mission.start is None else mission.reports
    text = next((report["robot"] for report in reports if "robot" in report), None)
    try:
        settings = json.loads(text or "{}")
        names = ("kind", "frame_id", "task_origin", "joint_names")
        if settings.get("kind", "array") in KINDS:
            return {name: settings[name] for name in names if name in settings}
    except (ValueError, AttributeError, TypeError):
        pass
    raise InputError(f"cannot read the robot in the bag's diagnostics: {text}")


def _as_recorded(bag: Bag, topic: str, inputs: int) -> dict[str, Any]:
    """The frame of the first state or, if it and the model have just one joint, its name."""
    first = next((message for _, _, message in bag.messages([topic]) if message is not None), None)
    if first is not None and hasattr(first, "pose"):
        return {"frame_id": first.header.frame_id}
    names = getattr(first, "name", ())
    return {"joint_names": names} if len(names) == inputs == 1 else {}


def _is_called(topic: str, name: str) -> bool:
    return topic.rpartition("/")[2] == name


def _fitting(bag: Bag, types: Sequence[str], taken: str = "") -> list[str]:
    return [
        topic
        for topic, kind in bag.types.items()
        if kind in types and topic != taken and not _is_called(topic, "barrier")
    ]


def _stand_ins(bag: Bag, topic: str, types: Sequence[str], taken: str = "") -> list[str]:
    """The topics of those types that have messages, if `topic` has none."""
    if bag.has_messages(topic):
        return []
    return [other for other in _fitting(bag, types, taken) if bag.has_messages(other)]


def _recorded_command(
    bag: Bag, mission: Mission, reported: str, types: Sequence[str], state: str
) -> str | None:
    """The reported topic or, if it is empty, the one other that can hold the commands."""
    if not (others := _stand_ins(bag, reported, types, state)):
        return reported
    empty = f"the controller's command topic {reported} has no messages"
    if len(others) > 1 or mission.is_filtered:  # The other may be what the filter was asked for.
        bag.warn(f"{empty}; to read {' or '.join(others)}, give --command-topic")
        return None
    bag.warn(f"{empty}, so {others[0]} is read")
    return others[0]


def _topic(
    bag: Bag, role: str, wanted: str | None, usual: str, types: Sequence[str], taken: str = ""
) -> str | None:
    """The wanted topic; or else the only one of a fitting type, or the only one named as usual.

    A topic without messages is considered only if no other has any.
    """
    if wanted:
        topic = bag.topic(wanted)
        if bag.types[topic] not in types:
            raise InputError(f"{topic}: got {bag.types[topic]}, expected {' or '.join(types)}")
        return topic
    fitting = bag.preferring_recorded(_fitting(bag, types, taken))
    fitting = [topic for topic in fitting if _is_called(topic, usual)] or fitting
    if len(fitting) > 1:
        raise InputError(
            f"the {role} could be on {' or '.join(fitting)}; choose with --{role}-topic"
        )
    return fitting[0] if fitting else None
