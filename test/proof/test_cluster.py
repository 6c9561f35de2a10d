"""Against a real Dask cluster on the loopback interface."""

import json
import socket
import time
from contextlib import contextmanager

import pytest
from support.models import small_model
from support.tiles import Deadly, Tiles

from stl_ncbf.cli.main import main
from stl_ncbf.errors import InputError
from stl_ncbf.proof.search import Limits

distributed = pytest.importorskip("distributed")
cluster = pytest.importorskip("stl_ncbf.proof.cluster")


@contextmanager
def local_cluster(workers, **options):
    # The scheduler's web routes would otherwise listen on every interface.
    web = {"dashboard": False, "dashboard_address": "127.0.0.1:0", "allowed_failures": 1}
    with distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs=web,
        **options,
    ) as local:
        yield local


@pytest.fixture(scope="module")
def address():
    with local_cluster(2) as local:
        yield local.scheduler_address


@pytest.fixture(autouse=True)
def all_work_is_sent(monkeypatch):
    monkeypatch.setattr(cluster.Cluster, "warm_up", 0)


def test_verify_on_a_cluster(address, model_folder, tmp_path, capsys):
    assert main(["verify", str(model_folder), "--scheduler", address, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["outcome"] == "proved" and result["statistics"]["workers"] == 2
    faulty = small_model(tmp_path / "faulty", gain=-1.0)
    assert main(["verify", str(faulty), "--scheduler", address, "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["witness"]["condition"] == "flow"


def test_workers_with_other_code_are_refused(address, monkeypatch):
    with cluster.connect(address) as workers:
        monkeypatch.setattr(cluster, "source_digest", lambda: "another")
        proved, progress = Tiles().searched(workers, Limits())
    assert not proved and "another version" in progress.interrupted


def test_a_lost_workers_boxes_go_to_another(address, tmp_path):
    with cluster.connect(address) as workers:
        proved, progress = Deadly(once=tmp_path / "killed").searched(
            workers, Limits(time.monotonic() + 200)
        )
    assert (tmp_path / "killed").exists()
    assert proved and progress.examined == 2**14 - 1


def test_work_that_no_worker_survives_is_not_a_proof(address):
    with cluster.connect(address) as workers:
        proved, progress = Deadly().searched(workers, Limits(time.monotonic() + 200))
    assert not proved and "KilledWorker" in progress.interrupted


@pytest.mark.parametrize("loss", ["workers", "scheduler"])
def test_losing_the_whole_cluster_is_not_a_proof(loss, monkeypatch):
    monkeypatch.setattr(cluster, "DESERTED", 0.0)
    monkeypatch.setattr(cluster, "WAIT", 5.0 if loss == "scheduler" else cluster.WAIT)
    with (
        local_cluster(1, processes=False) as local,
        cluster.connect(local.scheduler_address) as workers,
    ):

        def lose(progress):
            if local.workers:
                local.scale(0) if loss == "workers" else local.close()

        proved, progress = Tiles(2.0**-40).searched(workers, Limits(time.monotonic() + 200), lose)
    assert not proved and "a worker did not report back (" in progress.interrupted


def test_a_scheduler_without_workers(monkeypatch):
    monkeypatch.setattr(cluster, "WAIT", 1.5)
    with (
        local_cluster(0) as local,
        pytest.raises(InputError, match="has no workers|cannot reach"),
        cluster.connect(local.scheduler_address),
    ):
        pass


def test_an_unreachable_scheduler_is_bad_input(model_folder, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "WAIT", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        port = reserved.getsockname()[1]
        for address in (f"tcp://127.0.0.1:{port}", f"nonsense://127.0.0.1:{port}", ""):
            assert main(["verify", str(model_folder), "--scheduler", address, "--json"]) == 2
            assert "scheduler" in json.loads(capsys.readouterr().out)["error"]
