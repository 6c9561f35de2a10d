import pytest
from support.bags import mission_entries, write_bag
from support.problems import with_spec

from stl_ncbf import load_model, parse_problem
from stl_ncbf.audit.model_check import check_model
from stl_ncbf.report.clause_words import phrases
from stl_ncbf.report.summary import recording_date


def flat(parts):
    return " ".join(f"{words}: {text or f'[{flat(inner)}]'}" for words, text, inner in parts)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("F[1,4] G[0,2] x > 0", "starting at some time from 1 to 4 s, for 2 s: x > 0"),
        (
            "G[0,6] F[0,2] x > 0",
            "at all times from 0 to 6 s: [at some time in the next 2 s: x > 0]",
        ),
        (
            "F[3,3] (x > 0 and G[1,2] y > 0)",
            "at 3 s: [at that time: x > 0 and at all times from 1 to 2 s later: y > 0]",
        ),
        (
            "G[0,1] x > 0 or (y > 0) U[0,2] F[1,1] x < 0",
            "at least one of these: [at all times from 0 to 1 s: x > 0 or all of these: "
            "[at some time from 0 to 2 s: [1 s later: x < 0] and until then: y > 0]]",
        ),
        (
            "not ((y > 0) U[0,2] x < 0)",
            "it is not so that: [at some time from 0 to 2 s: x < 0 and until then: y > 0]",
        ),
    ],
)
def test_any_nesting_is_put_in_words(spec, words):
    assert flat(phrases(parse_problem(with_spec(spec)).spec)) == words


@pytest.mark.parametrize(
    ("seconds", "words"), [(1_700_000_000, "on 2023-11-14 at 22:13:2"), (50, "has no date")]
)
def test_the_recordings_date(model_folder, tmp_path, seconds, words):
    model = load_model(model_folder)
    entries = mission_entries(model, [0.6, -0.5], until=0.2, base=seconds)
    assert words in recording_date(check_model(write_bag(tmp_path / "bag", entries), model))
