"""A mecanum base that moves only by the contact of free rollers with the floor."""

from __future__ import annotations

import math

import numpy as np

from stl_ncbf.arrays import Array
from stl_ncbf.control.frames import Transform
from stl_ncbf.simulation.mujoco_plants.world import World

WHEEL_RADIUS = 0.05
HALF_WHEELBASE = 0.15
HALF_TRACK = 0.15
CORNERS = ((1, 1), (1, -1), (-1, 1), (-1, -1))
"""The signs of each wheel's x (forward) and y (left) in the chassis."""
ROLLERS = 12
ROLLER_RADIUS = 0.01
# Seen along the axle, a roller at 45 degrees then curves as the wheel's rim does.
ROLLER_HALF_LENGTH = math.sqrt(ROLLER_RADIUS * (2 * WHEEL_RADIUS - ROLLER_RADIUS))
SETTLING_TIME = 0.2


def _roller(angle: float, hand: int) -> str:
    """A roller at `angle` round the hub. On the floor, its axis is (1, -hand, 0)."""
    distance = WHEEL_RADIUS - ROLLER_RADIUS
    sine, cosine = math.sin(angle), math.cos(angle)
    return f"""
      <body pos="{distance * sine} 0 {-distance * cosine}" zaxis="{cosine} {-hand} {sine}">
        <joint axis="0 0 1" damping="1e-5" armature="1e-6"/>
        <geom type="ellipsoid" size="{ROLLER_RADIUS} {ROLLER_RADIUS} {ROLLER_HALF_LENGTH}"
              mass="0.01" contype="1"/>
      </body>"""


def _wheel(index: int, front: int, left: int) -> str:
    rollers = "".join(_roller(math.tau * k / ROLLERS, front * left) for k in range(ROLLERS))
    return f"""
      <body pos="{front * HALF_WHEELBASE} {left * HALF_TRACK} 0">
        <joint name="axle{index}" axis="0 1 0" armature="0.002"/>
        <geom type="cylinder" size="0.035 0.015" zaxis="0 1 0" mass="0.2"/>
        {rollers}
      </body>"""


def _description() -> str:
    wheels = "".join(_wheel(index, *corner) for index, corner in enumerate(CORNERS))
    motors = "".join(
        f'<velocity joint="axle{index}" kv="0.3" forcerange="-1 1"/>'
        for index in range(len(CORNERS))
    )
    return f"""
      <mujoco model="mecanum">
        <option timestep="0.001" integrator="implicitfast" cone="elliptic" impratio="10"/>
        <default><geom contype="0" conaffinity="0" friction="0.8"/></default>
        <worldbody>
          <geom name="floor" type="plane" size="0 0 1" conaffinity="1"/>
          <body name="chassis" pos="0 0 {WHEEL_RADIUS}">
            <freejoint/>
            <geom type="box" size="0.18 0.12 0.025" pos="0 0 0.01" mass="5"/>
            {wheels}
          </body>
        </worldbody>
        <actuator>{motors}</actuator>
      </mujoco>"""


class MujocoMecanum:
    """The state is the chassis's (x, y, yaw). The command is a body twist (vx, vy, wz).

    Each wheel has a speed loop with a torque limit, as a motor driver would give it.
    """

    def __init__(self, start: Array) -> None:
        self.world = World(_description())
        self.world.advance(np.zeros(len(CORNERS)), SETTLING_TIME)
        x, y, self._yaw = start
        self.world.data.qpos[:2] = x, y
        self.world.data.qpos[3:7] = math.cos(self._yaw / 2), 0, 0, math.sin(self._yaw / 2)

    @property
    def state(self) -> Array:
        return np.array([*self.world.data.qpos[:2], self._yaw])

    def step(self, command: Array, disturbance: Array, duration: float) -> None:
        """Hold `command`. `disturbance` is ignored: the physics brings its own."""
        forward, sideways, turn = command
        lever = HALF_WHEELBASE + HALF_TRACK
        speeds = [forward - left * (front * sideways + lever * turn) for front, left in CORNERS]
        self.world.advance(np.array(speeds) / WHEEL_RADIUS, duration)
        w, x, y, z = self.world.data.qpos[3:7]
        yaw = Transform(qx=x, qy=y, qz=z, qw=w).yaw
        self._yaw += math.remainder(yaw - self._yaw, math.tau)
