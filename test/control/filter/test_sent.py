"""The bounds on a lagging input, against inputs that follow in every allowed way."""

import numpy as np
import pytest
from support.filtering import line_theorem

from stl_ncbf.control.filter.sent import acting_at

STEP, TICKS = 0.001, 40
"""A period has so many ticks, and an age has 100."""
LAG, RATE = {"input_lag": {"u": 0.15}}, {"input_rate": {"u": 8}}

pytestmark = pytest.mark.usefixtures("quiet")


@pytest.mark.parametrize("slow", [LAG, RATE, LAG | RATE], ids=str)
def test_the_bounds_hold_every_input_and_each_is_reached(slow):
    problem = line_theorem(**slow).problem
    commands = np.repeat([3.0, 0.5, -4, -1, 2, -2, 0], [1, 14, 20, 14, 1, 1, 20])
    found = acting_at(problem, STEP * TICKS * np.arange(len(commands)), commands[:, None])
    delays, speeds = np.meshgrid([0, 30, 100 - TICKS], [1, 1.5, 1e3])
    acting, path = 0.0 * speeds, []
    for tick in range(TICKS * len(commands)):
        path += [acting] * (tick % TICKS == 0)
        index = (tick - delays) // TICKS
        change = np.where(index < 0, 0, commands[index]) - acting
        change *= -np.expm1(-STEP * speeds / max(problem.lags[0], 1e-9))
        most = STEP * speeds * problem.slew_rates[0]
        acting = acting + np.clip(change, -most, most)
    path = np.reshape(path, (len(commands), -1))
    spare = np.array([path - found.lower, found.upper - path])
    assert spare.min() > -1e-9
    assert spare[0, 50:].min() < 1e-6 and spare[1, 36:49].min(axis=1).max() < 1e-6
    assert spare[0, 36:49].min(axis=1).max() < 0.1


def test_an_input_that_does_not_lag_needs_none():
    assert acting_at(line_theorem().problem, np.zeros(1), np.zeros((1, 1))) is None
