"""Poses through tf, in ROS 2 and ROS 1 bags."""

import math

import numpy as np
import pytest
from support.bags import STORE, WALL, message, ns, ros1_store, tf, warned, write_bag, write_ros1

from stl_ncbf import check_spec
from stl_ncbf.bags.info import bag_info
from stl_ncbf.errors import InputError

TIMES = np.arange(41) / 10


def tree(corrected=range(5), store=STORE):
    """The base drives along the map's y from (1, 2), with a laser 0.5 m ahead that turns."""
    links = [("/tf_static", -30, ("base_link", "r1/mast", 0.5, 0, 0))]
    links += [("/tf", t, ("odom", "base_link", t, 0, 0)) for t in TIMES]
    links += [("/tf", t, ("/map", "odom", 1, 2, math.pi / 2)) for t in corrected]
    links += [("/tf", t, ("r1/mast", "laser", 0, 0, 2 * t)) for t in range(5)]
    entries = [
        (on, ns(max(t, 0), WALL), tf(ns(t, WALL), link, store=store)) for on, t, link in links
    ]
    return sorted(entries, key=lambda entry: entry[1])


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp("tf") / "bag", tree())


@pytest.mark.parametrize(
    ("source", "value"),
    [
        ("tf:map/base_link:y", 4.25),
        ("tf:map/base_link:x", 1),
        ("/tf:map/r1/mast:y", 4.75),
        ("tf:r1/mast/map:x", -4.75),
        ("tf:map/laser:yaw", math.pi / 2 + 2 * 0.3),
        ("tf:map/laser:pitch", 0),
        ("tf:base_link/r1/mast:x", 0.5),
        ("tf:transforms[base_link].transform.translation.x", 2.25),
    ],
)
def test_a_pose_through_the_chain(bag, source, value):
    time = 0.3 if "yaw" in source else 2.25
    result = check_spec(bag, f"always[{time},{time}] (p >= 0) and always (p < 99)", {"p": source})
    assert result.judgement.clauses[0].robustness == pytest.approx(value)
    assert (result.judgement.clauses[1].verdict, result.warnings) == ("satisfied", ())


def test_an_angle_is_continuous(bag):
    result = check_spec(bag, "always (a <= 10)", {"a": "tf:base_link/laser:yaw"})
    assert result.robustness == pytest.approx(2)


@pytest.mark.parametrize("corrected", [TIMES[:20], np.delete(TIMES, range(10, 30))])
def test_a_silent_link_leaves_the_pose_unknown(check, corrected):
    signals = {"y": "tf:map/base_link:y"}
    result = check(tree(corrected), "always (y <= 10)", signals)
    assert result.verdict == "inconclusive"
    assert warned(result, "y (tf) lacks a transform between")
    assert check(tree(corrected), "always (y <= 10)", signals, max_gap=math.inf).robustness == 4


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("tf:map/base:x", "base_link, island, laser, map.*bag-info"),
        ("tf:map/island:x", "does not join map and island. Its trees begin at map, sea"),
        ("tf:map/map:x", "one frame twice"),
        ("tf:map/laser:x", "laser several parents"),
        ("tf:map:x", "as in tf:map/base_link:x"),
        ("tf:map/base_link:heading", "one of x, y, z, roll"),
    ],
)
def test_refusals(check, source, words):
    odd = tf(ns(4, WALL), ("sea", "island", 0, 0, 0), ("odom", "laser", 0, 0, 0))
    with pytest.raises(InputError, match=words):
        check([*tree(), ("/tf", ns(4, WALL), odd)], "p > 0", {"p": source})


def ros1_entries():
    store = ros1_store()
    # Stamped in another epoch than they were received, so that only the stamps give the answer.
    points = [message("geometry_msgs/msg/PointStamped", ns(2 * t, 100), store) for t in TIMES]
    for point, time in zip(points, TIMES, strict=True):
        point.point.x = time
    return tree(store=store) + [("/p", ns(t, WALL), p) for t, p in zip(TIMES, points, strict=True)]


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros1_bag(tmp_path, compression):
    file = write_ros1(tmp_path / "run.bag", ros1_entries(), compression)
    result = check_spec(file, "always (y <= 10)", {"y": "tf:map/r1/mast:y"})
    assert (result.robustness, result.warnings) == (pytest.approx(3.5), ())
    result = check_spec(tmp_path, "always[6,6] (x >= 0)", {"x": "/p:point.x"})
    assert (result.robustness, result.time_zero) == (3, ns(100))
    assert bag_info(file)["topics"]["/p"]["stamps"]["rate"] == 5


def test_a_ros1_bag_that_was_cut_short(tmp_path):
    file = write_ros1(tmp_path / "run.bag", ros1_entries())
    data = file.read_bytes()
    file.write_bytes(data[: data.rindex(b"base_link") - 2000])
    result = check_spec(file, "always[0,2] (x <= 5)", {"x": "/p:point.x"})
    assert result.robustness == 4
    assert warned(result, "truncated")
