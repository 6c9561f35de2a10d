"""Bases that are driven by hand, as a recorder sees them. No code of the package moves them."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from support.bags import WALL, message, ns, odometry
from support.corrections import amcl_pose, transforms

from stl_ncbf.control.frames import Transform

STEP = 0.001
DIFFERENTIAL = """
states: {x: [-9, 9], y: [-9, 9], heading: angle}
inputs: {v: [-0.3, 0.3], turn: [-1.5, 1.5]}
dynamics:
  x: v * (drive * cos(heading) - slip * sin(heading))
  y: v * (drive * sin(heading) + slip * cos(heading))
  heading: steer * turn + pull * v
spec: always[0,60] (x <= 8)
assumptions:
  state_error: 0.03
  uncertain: {drive: [0.9, 1.1], steer: [0.8, 1.1], slip: [-0.03, 0.03], pull: [-0.1, 0.1]}
"""
HOLONOMIC = """
states: {x: [-9, 9], y: [-9, 9]}
inputs: {vx: [-0.3, 0.3], vy: [-0.3, 0.3]}
dynamics: {x: drive * vx - slip * vy, y: drive * vy + slip * vx}
spec: always[0,60] (x <= 8)
assumptions:
  state_error: 0.03
  uncertain: {drive: [0.9, 1.1], slip: [-0.1, 0.1]}
"""


@dataclass(frozen=True)
class Base:
    """Triples are for its own (forward, sideways, turn). Times are in seconds."""

    lags: tuple = (0.15, 0.15, 0.15)
    rates: tuple = (math.inf, math.inf, math.inf)
    gains: tuple = (1.0, 1.0, 1.0)
    period: float = 0.05
    jitter: float = 0.0
    """Each state is measured up to this much early or late."""
    latency: float = 0.01
    dead_time: float = 0.0
    noise: float = 0.0
    """A standard deviation, in metres and radians."""
    timeout: float = math.inf
    """After this silence, it stops at once."""
    yaw: float = 0.0
    push: Callable = lambda time: 0.0
    """Added to dx/dt."""
    grip: Callable = lambda time: 1.0
    """Multiplies its speed."""
    localizer: str = ""
    """`tf` or `pose`."""
    fix_error: float = 0.01
    odometry_scale: float = 1.0


def steps(seed, limits=(0.3, 0.0, 1.5), seconds=60.0):
    """(time, twist) for each key press, after two seconds at rest. A fifth of them are stops."""
    random, time, presses = np.random.default_rng(seed), 2.0, [(0.0, (0.0, 0.0, 0.0))]
    while time < seconds:
        twist = random.choice([-1, -0.5, -0.2, 0.2, 0.5, 1], 3) * limits * (random.random() > 0.2)
        presses.append((time, tuple(twist.tolist())))
        time += random.uniform(1.0, 2.5)
    return presses


def repeated(presses, seconds, period=0.05):
    """As a joystick sends them."""
    times = np.arange(0, seconds, period)
    rows = np.searchsorted([time for time, _ in presses], times, side="right") - 1
    return [(float(time), presses[row][1]) for time, row in zip(times, rows, strict=True)]


def command_entries(commands, stamped=False):
    for time, twist in commands:
        made = message(f"geometry_msgs/msg/Twist{'Stamped' * stamped}")
        inner = made.twist if stamped else made
        inner.linear.x, inner.linear.y, inner.angular.z = twist
        yield "/cmd_vel", ns(time, WALL), made


def record(base, commands, seconds, seed=0, stamped=False):
    """Entries for `write_bag`, and the most by which a correction moved (x, y, yaw)."""
    random = np.random.default_rng([seed, 1])
    stamps = np.arange(base.period, seconds - base.period, base.period)
    stamps += random.uniform(-base.jitter, base.jitter, len(stamps))
    path = _path(base, commands, seconds)
    poses = np.array([np.interp(stamps, STEP * np.arange(len(path)), each) for each in path.T]).T
    entries, correction, largest = list(command_entries(commands, stamped)), None, np.zeros(3)
    for row, (time, true) in enumerate(zip(stamps, poses, strict=True)):
        stamp, came = ns(time, WALL), ns(time + base.latency, WALL)
        counted = true * [base.odometry_scale, base.odometry_scale, 1]
        counted += random.normal(0, base.noise, 3)
        entries.append(("/odom", came, odometry(stamp, *counted)))
        if base.localizer and row % round(1 / base.period) == 0:
            on_map = true + [2, -1, 0] + random.uniform(-base.fix_error, base.fix_error, 3)
            fix, pose = Transform.planar(*on_map), Transform.planar(*counted)
            old, correction = (correction @ pose if correction else fix), fix @ pose.inverse
            turn = math.remainder(fix.yaw - old.yaw, math.tau)
            largest = np.maximum(largest, np.abs([fix.x - old.x, fix.y - old.y, turn]))
            if base.localizer == "tf":
                entries.append(("/tf", came - 1, transforms(stamp, ("map", "odom", correction))))
            else:
                entries.append(("/amcl_pose", came - 1, amcl_pose(stamp, fix)))
    return entries, largest


def _path(base, commands, seconds):
    times = STEP * (np.arange(round(seconds / STEP)) + 0.5)
    sent = np.array([time for time, _ in commands]) + base.dead_time
    rows = np.searchsorted(sent, times) - 1
    stopped = (rows < 0) | (times - sent[rows] > base.timeout)
    shares = [-math.expm1(-STEP / lag) if lag else 1.0 for lag in base.lags]
    most = [rate * STEP for rate in base.rates]
    place, yaw, acting, path = 0j, base.yaw, [0.0] * 3, [(0.0, 0.0, base.yaw)]
    for time, row, stop in zip(times.tolist(), rows.tolist(), stopped.tolist(), strict=True):
        moves = []
        for i in range(3):
            change = max(-most[i], min(most[i], shares[i] * (commands[row][1][i] - acting[i])))
            moves.append(0.0 if stop else base.gains[i] * (acting[i] + change / 2) * STEP)
            acting[i] = 0.0 if stop else acting[i] + change
        along = complex(moves[0], moves[1]) * cmath.exp(1j * (yaw + moves[2] / 2))
        place += base.grip(time) * along + base.push(time) * STEP
        yaw += moves[2]
        path.append((place.real, place.imag, yaw))
    return np.array(path)
