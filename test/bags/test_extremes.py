"""`min` and `max` over a list."""

from math import inf, nan

import numpy as np
import pytest
from support.bags import message

from stl_ncbf.bags.fields import Field
from stl_ncbf.errors import InputError


def scan(*ranges):
    values = np.array(ranges, "f")
    return message("sensor_msgs/msg/LaserScan", 7, ranges=values, range_min=0.25, range_max=8.0)


@pytest.mark.parametrize(
    ("path", "ranges", "bounds"),
    [
        ("min(ranges)", (3, 0.125, nan, inf, 2, 9), (2, 2)),
        ("max(ranges)", (3, 0.125, nan, 2, 9), (3, 3)),
        ("min( ranges[1:3] )", (1, 3, 4, 2), (3, 3)),
        ("max(ranges[-2:])", (5, 3, 4, 2), (4, 4)),
        ("min(ranges[:1])", (5, 3), (5, 5)),
        ("min(ranges)", (inf, inf, nan), (8, inf)),
        ("max(ranges)", (inf, 3), (8, inf)),
        ("min(ranges)", (-inf, 3), (0, 0.25)),
        ("min(ranges)", (nan, 0, 9), (nan, nan)),
        ("min(ranges)", (), (nan, nan)),
    ],
)
def test_a_scans_valid_entries(path, ranges, bounds):
    assert Field("/scan", path).read(scan(*ranges)) == pytest.approx((7, *bounds), nan_ok=True)


def test_other_lists():
    array = message("std_msgs/msg/Float32MultiArray", data=np.array([2, nan, -1], "f"))
    assert [Field("/a", f"{pick}(data)").read(array)[1] for pick in ("min", "max")] == [-1, 2]
    parts = [message("diagnostic_msgs/msg/DiagnosticStatus", level=level) for level in (2, 0, 1)]
    report = message("diagnostic_msgs/msg/DiagnosticArray", status=parts)
    for path, level in (("max(status.level)", 2), ("max(status[1:].level)", 1)):
        field = Field("/diagnostics", path)
        assert (field.read(report)[1], field.is_discrete) == (level, True)


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("min(ranges[-1:1])", "does not wrap round"),
        ("min(range_min)", "take a list"),
        ("ranges", r"write min\(ranges\)"),
        ("ranges[0:2]", r"write min\(ranges\[0:2\]\)"),
        ("mean(ranges)", "no numeric field"),
    ],
)
def test_refusals(path, words):
    field = Field("/scan", path)
    with pytest.raises(InputError, match=f"(?s){words}.*bag-info"):
        field.read(scan(1, 2, 3))
        field.require_found()
