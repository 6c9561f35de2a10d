import json
from dataclasses import replace

import numpy as np
import pytest

from stl_ncbf.errors import InputError
from stl_ncbf.model.certificate import Certificate

FULL = Certificate(
    True,
    "θ stays small",
    {"problem.yaml": "00"},
    {"max_command_age": 0.1},
    {3: (0.1 + 0.2, 1.0), 2: (2.0, 2.0)},
    0.25,
    2,
    0.9,
    "tube",
    {"boxes": 12},
    7,
    {"numpy": "1.26.4"},
)


def changed(**values):
    return json.dumps(json.loads(FULL.to_json()) | values)


def test_round_trip_is_exact():
    assert Certificate.from_json(FULL.to_json()) == FULL


def test_windows_explain_themselves():
    assert json.loads(FULL.to_json())["windows"][0] == {"clause": 2, "window": [2.0, 2.0]}


def test_statistics_become_strict_json():
    prover = {"boxes": np.int64(3), "margin": np.float32("nan"), "sizes": np.array([1, np.inf])}
    read = Certificate.from_json(replace(FULL, prover=prover).to_json())
    assert read.prover == {"boxes": 3, "margin": None, "sizes": [1, None]}


def test_unknown_keys_and_a_byte_order_mark_are_ignored():
    assert Certificate.from_json(changed(note="mine").encode("utf-8-sig")) == FULL


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("certified", "false"),
        ("format_version", "1"),
        ("format_version", 0),
        ("sha256", ["00"]),
        ("start_margin", float("nan")),
        ("start_margin", -0.1),
        ("start_margin", 10**400),
        ("history_rounds", 10**9),
        ("windows", {"2": [1, 2]}),
        ("windows", [{"clause": 2, "window": [1]}]),
        ("windows", [{"clause": 2, "window": [1, 2]}] * 2),
    ],
)
def test_a_bad_value_is_named(key, value):
    with pytest.raises(InputError, match=f"`{key}`: got .*, expected"):
        Certificate.from_json(changed(**{key: value}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not valid JSON"),
        pytest.param("[" * 100_000, "not valid JSON", id="nested"),
        ("[]", "expected a JSON object"),
        ('{"format_version": 1}', "`certified` is missing"),
    ],
)
def test_damaged_text_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Certificate.from_json(text)
