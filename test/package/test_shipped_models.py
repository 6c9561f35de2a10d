"""The models in models/ are what their problem files ask for, and their proofs still close."""

import pytest

from stl_ncbf.model.folder import shipped_models
from stl_ncbf.model.model import load_model
from stl_ncbf.problem.loader import load_problem
from stl_ncbf.proof.verify import verify
from stl_ncbf.resources import share

COVERAGE = {
    "nonaffine": 0.48,
    "mecanum": 0.90,
    "pendulum": 0.80,
    "pendulum_either": 0.75,
    "spacecraft": 0.70,
}


@pytest.mark.parametrize("name", sorted({*COVERAGE, *shipped_models()}))
def test_a_shipped_model_matches_its_problem_file(name):
    model = load_model(name)
    assert model.problem == load_problem(share() / "config" / "problems" / f"{name}.yaml")
    assert model.certificate.certified and not model.mismatched
    assert model.certificate.coverage >= COVERAGE.get(name, 0)
    assert all(model.admits(box.center) for box in model.problem.must_cover)


@pytest.mark.parametrize("name", ["nonaffine", "mecanum", "pendulum", "pendulum_either"])
def test_its_proof_closes(name):
    result = verify(name)
    assert result.certified, result.reason
