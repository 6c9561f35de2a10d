"""The filter inside a mission, with messages but without ROS."""

import sys

import numpy as np
import pytest
from support.bags import message, ns
from support.models import small_model

from stl_ncbf.control.controller_options import Options
from stl_ncbf.control.filter.live import LiveFilter
from stl_ncbf.control.messages import write_command
from stl_ncbf.control.mission import Mission
from stl_ncbf.control.timing import Instant
from stl_ncbf.errors import InputError
from stl_ncbf.model.model import load_model

CERTIFIED, WANTED = pytest.approx([-0.5, 0]), pytest.approx([0.1, 0.2])


class Loop:
    """The robot stands at (0.25, 0). Times are seconds after 100."""

    def __init__(self, folder, **options):
        model, options = load_model(folder), Options(**{"filter_time_limit": 60.0} | options)
        self.filter = LiveFilter(model, options)
        self.mission = Mission(model, options, self.filter)
        self.mission.arm()
        if not options.lockstep:
            self.lead_up_to(0)

    def lead_up_to(self, now):
        """The states from which the mission learns their rate, while the idle command acts."""
        for before in (0.15, 0.1, 0.05):
            instant = Instant(ns(now - before, 100), now - before)
            assert not self.mission.on_state(instant.ros, np.array([0.25, 0]), instant).any()
            self.mission.on_sent(instant)

    def offer(self, now, command=(0.1, 0.2), stamp=0):
        source = self.filter.source
        sent = write_command(source, message(source.command_type), stamp, np.array(command))
        self.filter.offer(sent, ns(now, 100))
        return sent

    def step(self, now, yaw=0.0, state=(0.25, 0)):
        instant = Instant(ns(now, 100), now)
        self.filter.observe(instant.ros, yaw)
        command = self.mission.on_state(instant.ros, np.array(state), instant)
        self.mission.on_sent(instant)
        return self.filter.values()["filter_action"], command.tolist()


def test_the_controller_drives_while_there_is_no_fresh_command(model_folder):
    loop = Loop(model_folder, nominal_timeout=0.15)
    assert loop.filter.values() == {"filter": "true", "nominal_commands": "0"}
    assert loop.step(0) == ("stale", CERTIFIED)
    loop.offer(0.05)
    assert loop.step(0.1) == loop.step(0.2, state=(0.25, 0.02)) == ("passed", WANTED)
    assert loop.filter.values()["filter_change"] == "vx +0, vy +0" and not loop.filter.complaint
    assert loop.step(0.3, state=(0.26, 0.04)) == ("stale", pytest.approx([-0.52, -0.08]))
    assert "no fresh nominal command" in loop.filter.summary()
    values = loop.filter.values()
    assert values["filter_steps"] == "passed 2, limited 0, blended 0, stale 2, invalid 0, late 0"
    assert (values["filter_interventions"], values["filter_stepped_in_at"]) == ("2", "0.3")
    assert loop.mission.guarantee.status == "holds"


@pytest.mark.parametrize(("stamp", "action"), [(99.0, "stale"), (99.9, "passed"), (0, "passed")])
def test_a_stamped_command_is_as_old_as_its_stamp(model_folder, stamp, action):
    loop = Loop(model_folder, nominal_type="TwistStamped")
    loop.offer(0, stamp=ns(stamp))
    assert loop.step(0)[0] == action


def test_a_stamp_from_the_future_does_not_keep_a_command_fresh(model_folder):
    loop = Loop(model_folder, command_type="TwistStamped", nominal_timeout=0.05)
    loop.offer(0, stamp=ns(500))
    assert [loop.step(now)[0] for now in (0, 0.1)] == ["passed", "stale"]


def test_a_command_from_before_the_clock_jumped_back_is_stale(model_folder):
    loop = Loop(model_folder)
    loop.offer(0.05)
    assert [loop.step(now)[0] for now in (0, 0.1)] == ["stale", "stale"]


def test_a_body_frame_command_turns_with_the_robot(model_folder):
    loop = Loop(model_folder)
    sent = loop.offer(0)
    assert loop.step(0, yaw=np.pi / 2)[1] == pytest.approx([-0.2, 0.1])
    assert not loop.filter.drops_turn
    sent.angular.z = 0.5
    assert loop.filter.drops_turn


def test_after_an_invalid_command_the_driver_is_eased_back_in(model_folder):
    loop = Loop(model_folder, robot="array")
    loop.offer(0).data = [0.1]
    assert loop.step(0) == ("invalid", CERTIFIED)
    loop.offer(0.1)
    assert loop.step(0.1)[0] == "blended"
    assert 0.5 < float(loop.filter.values()["filter_share"]) < 1


def test_a_check_that_runs_out_of_time_falls_back_except_in_lockstep(model_folder):
    for lockstep, expected in ((False, ("late", CERTIFIED)), (True, ("passed", WANTED))):
        loop = Loop(model_folder, filter_time_limit=1e-9, lockstep=lockstep)
        loop.offer(0)
        assert loop.step(0) == expected


def test_a_new_mission_starts_afresh(model_folder):
    loop = Loop(model_folder)
    loop.offer(0, (np.nan, 0))
    assert loop.step(0)[0] == loop.step(0.1)[0] == "invalid"
    loop.mission.stop("asked")
    loop.mission.arm()
    loop.offer(5)
    loop.lead_up_to(5.1)
    assert loop.step(5.1) == ("passed", WANTED)
    assert loop.filter.values()["filter_interventions"] == "0"


def test_what_the_filter_cannot_work_with_is_refused(model_folder, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="Set assumptions.max_command_age"):
        Loop(small_model(tmp_path, problem={"assumptions": None}))
    with pytest.raises(
        InputError, match="nominal_type: got 'Float64', expected one of auto, Twist"
    ):
        Loop(model_folder, nominal_type="Float64")
    monkeypatch.setitem(sys.modules, "onnx", None)
    with pytest.raises(InputError, match="this needs onnx"):
        Loop(model_folder)
