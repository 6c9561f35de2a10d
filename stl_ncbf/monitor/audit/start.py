"""When the mission in a bag began."""

from __future__ import annotations

import numpy as np

from stl_ncbf.control.robot import Robot
from stl_ncbf.model.model import Model
from stl_ncbf.monitor.audit.mission import Mission
from stl_ncbf.monitor.audit.pairing import Pairing
from stl_ncbf.monitor.bag.reader import Bag
from stl_ncbf.monitor.bag.series import Series
from stl_ncbf.monitor.bag.signals import around

ARRIVAL_JITTER = 0.02
"""Seconds by which the controller and the recorder may differ on when an unstamped state came."""
_NEARBY = (0, -1, 1, -2, 2, -3, -4, -5, -6, -7, -8)


def mission_start(
    bag: Bag,
    model: Model,
    robot: Robot,
    mission: Mission,
    states: Series,
    commands: Series,
    jitter: float,
) -> int:
    """The stamp that the controller reports, or else the one that best explains its commands."""
    if not len(states):
        return mission.start or 0
    if mission.start is not None:
        nearest = int(states.stamps[np.argmin(np.abs(states.stamps - mission.start))])
        return nearest if abs(nearest - mission.start) <= jitter else mission.start
    if mission.reports:
        bag.warn("the controller reports no mission: it never started one while it was recorded")
    active = np.flatnonzero((commands.values != model.problem.idle_command).any(axis=1))
    if not len(active):
        bag.warn("nothing marks the mission's start, so it is put at the first state; see --start")
        return int(states.stamps[0])

    received = np.maximum.accumulate(states.received)
    first = int(np.searchsorted(received, commands.received[active[0]], side="right")) - 1
    rows = dict.fromkeys(np.clip([*(first + step for step in _NEARBY), 0], 0, len(states) - 1))
    candidates = [int(states.stamps[row]) for row in rows]
    horizon = model.problem.horizon
    sample = commands[active[0] :]
    sample = sample[sample.stamps <= candidates[0] + round(0.9e9 * horizon)][:2000]

    def misfit(zero: int) -> float:
        pairing = Pairing(model, robot, around(states, zero, horizon)[1], sample, zero, jitter)
        return round(float(np.minimum(pairing.by_time().error, 1).mean()), 3)

    misfits = [misfit(zero) for zero in candidates] if len(sample) else [1.0]
    if min(misfits) < 0.9:
        return candidates[misfits.index(min(misfits))]
    bag.warn(
        "the commands are not the model's for any start nearby, so the mission's start is put at "
        "the first command; if the recording began late, give it with --start"
    )
    return candidates[0]
