"""Who has the command topic outside a mission, at exact times."""

from types import SimpleNamespace

import pytest

from stl_ncbf.control.controller_options import Options
from stl_ncbf.control.mission import Mission, Phase
from stl_ncbf.control.standby import Standby
from stl_ncbf.control.timing import Fault, Instant
from stl_ncbf.model.model import load_model


def at(seconds):
    return Instant(round((100 + seconds) * 1e9), seconds)


@pytest.fixture
def made(model_folder):
    def make(**options):
        mission = Mission(load_model(model_folder), Options(**options))
        return mission, Standby(mission)

    return make


def drive(mission):
    mission.phase, mission.run = Phase.RUNNING, SimpleNamespace(complete=True)


@pytest.mark.parametrize(
    "options", [{}, {"lockstep": True, "silent_after": 1, "pass_through": True}]
)
def test_by_default_and_in_lockstep_every_state_is_answered(made, options):
    mission, standby = made(**options)
    assert standby.sends(at(0)) and not standby.passes(at(1))
    mission.arm()
    mission.stop("asked")
    assert standby.sends(at(2)) and standby.sends(at(1e6))


def test_the_silence_begins_only_after_the_stop_has_been_sent(made):
    mission, standby = made(silent_after=0.5)
    assert not standby.sends(at(0)) and standby.output(0) == "silent"
    mission.arm()
    assert standby.sends(at(1)) and standby.sends(at(60))
    drive(mission)
    assert standby.sends(at(61))
    # The states have ceased, and the fault comes long after the last command.
    mission.on_fault(Fault("state timed out"))
    assert [standby.sends(at(time)) for time in (70, 70.5, 70.6, 99)] == [True, True, False, False]
    standby.stop()
    assert [standby.sends(at(time)) for time in (100, 100.5, 100.6)] == [True, True, False]


def test_a_hold_is_no_stop(made):
    mission, standby = made(silent_after=0.5, pass_through=True, after_horizon="hold")
    drive(mission)
    mission.phase = Phase.FINISHED
    assert standby.sends(at(0)) and standby.sends(at(9)) and not standby.passes(at(9))


@pytest.mark.parametrize(("silent_after", "later"), [(0, True), (0.2, False)])
def test_a_passed_command_stands_until_it_is_stale(made, silent_after, later):
    _, standby = made(pass_through=True, silent_after=silent_after, nominal_timeout=0.5)
    assert standby.passes(at(1)) and standby.output(1) == "passing"
    assert not standby.sends(at(1.5)) and not standby.lapses(at(1.5))
    assert standby.lapses(at(1.51)) and standby.lapses(at(0.9))
    assert standby.sends(at(1.51)) and not standby.lapses(at(1.52))
    assert standby.sends(at(1.7)) and standby.sends(at(1.8)) == later


def test_a_mission_takes_the_robot_as_soon_as_it_waits(made):
    mission, standby = made(pass_through=True)
    assert standby.passes(at(1))
    mission.arm()
    assert standby.lapses(at(1)) and not standby.passes(at(1))
    assert standby.sends(at(1)) and not standby.lapses(at(1))
    drive(mission)
    assert not standby.passes(at(2))
    mission.phase = Phase.FINISHED
    assert standby.passes(at(3))


def test_each_fault_holds_the_robot_until_it_is_acknowledged(made):
    mission, standby = made(pass_through=True)
    for _ in range(2):
        drive(mission)
        mission.on_fault(Fault("negative barrier"))
        assert standby.is_held and not standby.passes(at(1))
        standby.stop()
        assert standby.is_held
        standby.acknowledge()
        assert standby.passes(at(2))


@pytest.mark.parametrize(("stall_timeout", "lapses"), [(2, True), (0, False)])
def test_a_passed_command_does_not_outlast_a_stalled_clock(made, stall_timeout, lapses):
    _, standby = made(pass_through=True, stall_timeout=stall_timeout)
    assert standby.passes(Instant(0, 5.0)) and not standby.lapses(Instant(0, 7.0))
    assert standby.lapses(Instant(0, 7.1)) == lapses


def test_a_stop_that_nobody_hears_is_repeated(made):
    mission, listeners = made(silent_after=0.5)[0], []
    standby = Standby(mission, lambda: not listeners)
    standby.stop()
    assert standby.sends(at(0)) and standby.sends(at(60))
    listeners.append("the base")
    assert [standby.sends(at(time)) for time in (61, 61.5, 61.6)] == [True, True, False]
