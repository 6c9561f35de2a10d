from stl_ncbf.proof.verify import verify
from stl_ncbf.resources import share
from stl_ncbf.training.trainer import train


def test_a_trained_model_is_certified_under_its_assumptions(tmp_path):
    trained = train(share() / "config/problems/scalar.yaml", tmp_path / "model")
    assert trained.certified
    result = verify(trained.folder, method="lipschitz")
    assert result.certified, result.reason
    test = result.statistics["test"]
    assert test["eta"] + test["lipschitz"] * test["epsilon"] < 0
