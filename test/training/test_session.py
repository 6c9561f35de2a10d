import io
import sys

from stl_ncbf.training.session import Session


def test_clean_samples_are_not_shown_against_the_prover(capsys):
    session = Session(show=True)
    session.switch("maximal")
    session.begin("polishing")
    session.report(violations=0, coverage=0.5)
    session.begin("proving")
    session.report(proof="refuted")
    for violations in (0, 2):
        session.begin("repairing")
        session.report(violations=violations)
    session.end()
    assert [
        line.split(maxsplit=3)[3].split(maxsplit=1) for line in capsys.readouterr().err.splitlines()
    ] == [
        ["polishing", "sampled violations 0, coverage 50.0%"],
        ["proving", "refuted, coverage 50.0%"],
        ["repairing", "refuted, coverage 50.0%"],
        ["repairing", "refuted, sampled violations 2, coverage 50.0%"],
    ]


def test_a_terminal_has_a_line_for_each_route_and_no_log(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    display = Session(show=True).display
    display.status("maximal", "polishing", 0.5, "coverage 50.0%")
    display.status("tube", "proving", None, "flow\x1b[2J")
    display.log("tube", "unseen", "")
    display.close()
    first, second = screen.getvalue().split("\n")[0], screen.getvalue().split("\n", 1)[1]
    assert "[#####     ] coverage" in first and "proving" in second
    assert "unseen" not in second and "\x1b[2J" not in second
