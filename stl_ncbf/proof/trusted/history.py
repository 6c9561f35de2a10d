"""Where the state can have been when the command now in force was computed.

Round 0 bounds the velocity by the input limits alone. Each further round uses the bound before it:
the command in force came from a state that near, so it lies in the controller's range there, which
bounds the velocity more tightly. Round k holds once the controller has been in charge for k ages.
An input that lags remembers older commands too, so each bound is kept for several ages.
"""

from __future__ import annotations

import numpy as np

from stl_ncbf.expressions.interval import Interval, point, stacked, within
from stl_ncbf.proof.trusted import network, rules
from stl_ncbf.proof.trusted.actuator import followed, horizons
from stl_ncbf.proof.trusted.enclosure import velocity
from stl_ncbf.proof.trusted.system import System, column
from stl_ncbf.proof.trusted.table import Table, cells, grid_shape

CHUNK = 1024
LONG_PROBES = 6
"""A long past spans many cells, and a few large blocks would reach far beyond it."""
SHORT = 4
"""In cells. Over a shorter past than this, the network itself bounds its commands best."""


class History:
    def __init__(self, system: System, rounds: int) -> None:
        problem, space = system.problem, system.space
        self._system, age = system, problem.assumptions.max_command_age
        self.ages = [age, *np.nextafter(age + horizons(problem)[1:], np.inf)]
        """Of the oldest measurement behind a command in force now, or within each horizon."""
        limits, lags = column(problem.limits), problem.lagging.any()
        if rounds or lags:
            fine = _shape(len(problem.states), 1)
            self._commands = Table(space, fine, _commands(system, cells(space, fine)))
            self._short = SHORT * space.radius / np.array(fine)[:, None]
        shape = _shape(len(problem.states), rounds)
        grid = cells(space, shape)
        rates = Table(space, shape, velocity(problem, grid, limits))
        anywhere = rates.hull(space)
        self.fastest = _travel(anywhere, age)
        """The shift over one age under any allowed input, anywhere."""
        shifts = [_travel(rates.hull(grid + _travel(anywhere, one)), one) for one in self.ages]
        for _ in range(rounds):
            pasts = [(grid + shift, one) for shift, one in zip(shifts, self.ages, strict=True)]
            held = [self._or_idle(self._commands.hull(past), grid, one) for past, one in pasts]
            inputs = followed(problem, held) if lags else held[0]
            rates = Table(space, shape, velocity(problem, grid, inputs))
            for k, (past, one) in enumerate(pasts):
                shifts[k] &= _travel(rates.hull(past), one)
        self._shifts = [Table(space, shape, shift) for shift in shifts]

    def shifts(self, boxes: Interval, horizon: int = 0) -> Interval:
        """Encloses (x(s) - x(t), s - t) for s in [t - ages[horizon], t], (x(t), t) in the boxes.

        The table says where the state has been, and the velocities there bound the shift again.
        With many states, the table's cells are far larger than a box.
        """
        problem, stored = self._system.problem, self._shifts[horizon].hull(boxes)
        past = (boxes + stored) & self._system.space
        direct = _travel(velocity(problem, past, column(problem.limits)), self.ages[horizon])
        return Interval(np.fmax(stored.lower, direct.lower), np.fmin(stored.upper, direct.upper))

    def offsets(self, boxes: Interval, horizon: int = 0) -> Interval:
        """Encloses (x(s) + e - x(t), s - t), where the command in force was computed. s >= 0."""
        offsets = self.shifts(boxes, horizon) + self._system.state_error
        offsets.lower[-1] = np.maximum(offsets.lower[-1], -boxes.upper[-1])
        return offsets

    def acting(self, boxes: Interval) -> Interval:
        """Encloses the input that acts at (x(t), t) in the boxes, in a problem where some lag."""
        system = self._system
        held = [column(system.problem.limits)]
        for horizon, age in enumerate(self.ages[1:], start=1):
            past = (boxes + self.shifts(boxes, horizon)) & system.space
            commands = self._commands.hull(past, LONG_PROBES)
            if (short := (past.radius < self._short).all(axis=0)).any():
                both = commands[:, short] & _commands(system, past[:, short])
                commands.lower[:, short], commands.upper[:, short] = both.lower, both.upper
            held.append(self._or_idle(commands, boxes, age))
        return followed(system.problem, held)

    def _or_idle(self, commands: Interval, boxes: Interval, age: float) -> Interval:
        """Where the past reaches back to before the mission, the command may have been idle."""
        either = commands | column(self._system.problem.idle_inputs)
        early = boxes.lower[-1] <= age
        return Interval(
            np.where(early, either.lower, commands.lower),
            np.where(early, either.upper, commands.upper),
        )


def _travel(rates: Interval, age: float) -> Interval:
    """x(s) - x(t) is (s - t) times a mean velocity. Time moves at the rate 1."""
    back = Interval(np.float64(-age), np.float64(0.0))
    return stacked(rates, point(np.ones_like(rates.lower[:1]))) * back


def _shape(states: int, rounds: int) -> tuple[int, ...]:
    """Cells along each axis. Without the controller, one cell serves for all times."""
    axes = states + 1 if rounds else states
    sizes = grid_shape(axes, max(0, min(17 if rounds else 10, 20 - axes)))
    return sizes if rounds else (*sizes, 1)


def _commands(system: System, grid: Interval) -> Interval:
    """The commands computed from any measurement of a state in each cell."""
    measured = grid + system.state_error
    parts = []
    for start in range(0, grid.lower.shape[1], CHUNK):
        output = network.forward(system.controller, rules.box(measured[:, start : start + CHUNK]))
        rows = [rules.row(output[-1], i) for i in range(len(system.problem.inputs))]
        for row in rows:
            row.tighten()
        parts.append(stacked(*(row.range for row in rows)))
    return (stacked(*parts, axis=1) + within(system.command_error)) & column(system.problem.limits)
