"""Nested specs and the time `t`, for a network and for a tube. Each set is |x| <= 1 throughout."""

import numpy as np
import pytest
from support.formulas import system_from
from support.tubes import line_problem, line_tube, proof_of

from stl_ncbf.expressions.interval import point
from stl_ncbf.proof.outcome import Outcome
from stl_ncbf.proof.prover import prove
from stl_ncbf.proof.trusted.enclosure import velocity
from stl_ncbf.proof.workers import Workers
from stl_ncbf.stl.schedule import Listed


def network(spec, dynamics="u", listed=()):
    system = system_from(
        barrier="1 - x * x",
        controller="clip(-2 * x, -2, 2)",
        states={"x": [-10, 10]},
        inputs={"u": [-2, 2]},
        dynamics={"x": dynamics},
        spec=spec,
        must_cover=[[0]],
    )
    return prove(system, {}, listed=listed, workers=Workers(1))


def tube(spec, dynamics="u", listed=()):
    problem = line_problem(spec=spec, dynamics=dynamics)
    return proof_of(problem, line_tube(problem, widths=1.0), listed=listed)


both = pytest.mark.parametrize("proof", [network, tube])


@both
def test_a_patrol_is_proved_only_if_its_visits_are_close_enough(proof):
    def visiting(*times):
        listed = [Listed(1, "x <= 2", (time, time)) for time in times]
        return proof("always[0,3] eventually[0,1] (x <= 2)", listed=listed)

    assert visiting(1, 2, 3).outcome is Outcome.PROVED
    for times in ((1, 2.01, 3.01), (1.01, 2, 3), (1, 2, 2.99), ()):
        refused = visiting(*times)
        assert refused.outcome is Outcome.UNDECIDED and "do not imply the spec" in refused.reason


@both
def test_the_listed_branch_is_the_one_that_is_proved(proof):
    spec = "always[0,4] (x <= 0.5) or always[1,4] (x <= 2)"
    assert proof(spec, listed=[Listed(1, "x <= 2", (1, 4))]).outcome is Outcome.PROVED
    assert proof(spec, listed=[Listed(1, "x <= 0.5", (0, 4))]).outcome is Outcome.REFUTED


@both
@pytest.mark.parametrize("wall", ["{} + (t - 2.5)^2", "{} + 4 - t", "{} + t"])
def test_a_wall_that_moves(proof, wall):
    assert proof(f"always[0,4] (x <= {wall.format(1.02)})").outcome is Outcome.PROVED
    refused = proof(f"always[0,4] (x <= {wall.format(0.98)})")
    assert refused.outcome is Outcome.REFUTED and refused.witnesses[0].condition == "containment"


@both
@pytest.mark.parametrize("push", ["{} - (t - 2.5)^2 / 4", "{} * t / 4"])
def test_a_push_that_comes_and_goes(proof, push):
    spec = "always[0,4] (x <= 9)"
    assert proof(spec, f"u + {push.format(1.95)}").outcome is Outcome.PROVED
    refused = proof(spec, f"u + {push.format(2.05)}")
    assert refused.outcome is Outcome.REFUTED and refused.witnesses[0].condition == "flow"


def test_a_velocity_with_no_time_covers_the_whole_mission():
    problem, rest = line_problem(dynamics="u + t"), point(np.zeros((1, 1)))
    whole, then = velocity(problem, rest, rest), velocity(problem, point(np.c_[[0.0, 3.0]]), rest)
    assert whole.lower <= 0 and whole.upper >= 4 and 2.99 < then.lower <= 3 <= then.upper < 3.01
