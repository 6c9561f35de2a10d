import json

import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from support.bags import STORE, WALL, message, ns, odometry, text, tf, write_bag

from stl_ncbf import check_spec
from stl_ncbf.cli.main import main


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    times = np.delete(np.arange(21) / 10, [5, 6])
    entries = [("/odom", ns(t, WALL), odometry(ns(t / 2, 100))) for t in times]
    entries += [("/state", ns(t, WALL), text(s)) for t, s in enumerate(["idle", "\x1b[2J", "idle"])]
    for time, names in enumerate([[f"j{n}" for n in range(70)], ["late"]]):
        joints = message("sensor_msgs/msg/JointState", name=names, position=np.zeros(len(names)))
        entries.append(("/joints", ns(time, WALL), joints))
    goals = [message("action_msgs/msg/GoalStatus")] * 2
    entries += [
        ("/status", ns(1, WALL), message("action_msgs/msg/GoalStatusArray", status_list=goals)),
        ("/tf", ns(1, WALL), tf(5, ("odom", "base_link", 0, 0, 0))),
        ("/tf_static", ns(1, WALL), tf(5, ("base_link", "laser", 0, 0, 0))),
    ]
    empty = [("/quiet", "std_msgs/msg/Bool")]
    return str(write_bag(tmp_path_factory.mktemp("info") / "bag", entries, empty=empty))


def test_the_json(bag, capsys):
    assert main(["bag-info", bag, "--json"]) == 0
    info = json.loads(capsys.readouterr().out)
    assert (info["date"], info["duration"], info["count"]) == ("2023-11-14T22:13:20+00:00", 2, 27)
    odom = info["topics"]["/odom"]
    assert (odom["count"], odom["rate"], odom["worst_gap"]) == (19, 9, 0.3)
    assert (odom["stamps"]["rate"], odom["stamps"]["worst_gap"]) == (18, 0.15)
    assert info["topics"]["/state"]["fields"][0]["values"] == {"idle": 2, "\x1b[2J": 1}
    assert info["topics"]["/status"]["constants"]["status_list"]["STATUS_SUCCEEDED"] == 4
    assert [(f["child"], f["static"]) for f in info["frames"]] == [
        ("base_link", False),
        ("laser", True),
    ]

    signals, parts = {}, []
    for topic, about in info["topics"].items():
        for field in (each for each in about["fields"] if each["type"] != "list"):
            name = f"s{len(signals)}"
            signals[name] = f"{topic}:{field['path'].replace('[0..', '[')}"
            parts.append(f'{name} == "a"' if field["type"] == "string" else f"{name} > 0")
    assert len(check_spec(bag, " or ".join(parts), signals).signals) == len(signals) > 100


def test_the_text(bag, capsys):
    assert main(["bag-info", bag]) == 0
    out = capsys.readouterr().out
    for words in [
        "27 messages in 2.000 s, recorded on 2023-11-14 at 22:13:20 UTC",
        "9 Hz, worst gap 0.3 s",
        "pose.pose.orientation.yaw",
        "pose.covariance[0..35]",
        "position[j69]",
        "position[late]",
        "velocity: always empty",
        "status_list[0..1].status: integer",
        "STATUS_SUCCEEDED = 4",
        'data: string "idle", "\\u001b[2J"',
        "/quiet (std_msgs/msg/Bool)\n  no messages",
        "base_link/laser on /tf_static: static",
    ]:
        assert words in out
    assert ".STATUS_" not in out


def test_a_type_that_cannot_be_decoded_stops_nothing(tmp_path, capsys):
    with Writer(tmp_path / "bag", version=8) as writer:
        own = writer.add_connection(
            "/own", "acme/msg/Own", msgdef="acme/Part part", rihs01="RIHS01_"
        )
        known = writer.add_connection("/state", "std_msgs/msg/String", typestore=STORE)
        for time in (1, 2):
            writer.write(own, ns(time), b"\0\1\0\0")
            writer.write(known, ns(time), STORE.serialize_cdr(text("on"), known.msgtype))
    assert main(["bag-info", str(tmp_path / "bag")]) == 0
    out = capsys.readouterr().out
    assert "2 messages received from 0.000 s to 1.000 s, 1 Hz, worst gap 1 s\n  cannot be" in out
    assert 'string "on"' in out and "with no date" in out
