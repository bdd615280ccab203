"""Whatever is wrong with a user's cluster, the job ends with a line that says what."""

import socket
import threading
from functools import partial

import pytest

from saa.errors import UserError
from sim.jobs import Job, JobOptions
from tests.sim.jobs.clusters import Cluster, wait_for
from tests.sim.jobs.toy import attempts, gated, square

cluster_module = pytest.importorskip("sim.jobs.cluster", reason="Dask is not installed")


def run_on(address, function=square):
    with Job("toy", {}, JobOptions(scheduler=address)) as job:
        return job.map("runs", function, range(4), float)


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "NO_WORKERS_S", 120.0)
    with Cluster(tmp_path) as started:
        yield started


@pytest.mark.parametrize("listens", [False, True])
def test_an_address_with_no_scheduler(listens, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_S", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listens:
            silent.listen()
        with pytest.raises(UserError, match=r"cannot reach a Dask scheduler at .*: no answer"):
            run_on(f"127.0.0.1:{silent.getsockname()[1]}")


@pytest.mark.parametrize("address", ["", "127.0.0.1", "tcp://127.0.0.1:port"])
def test_a_malformed_address(address):
    with pytest.raises(UserError, match="like tcp://HOST:8786"):
        run_on(address)


def test_no_workers(cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "NO_WORKERS_S", 0.1)
    with pytest.raises(UserError, match="has no workers: start some with `dask worker tcp"):
        run_on(cluster.address)


@pytest.mark.parametrize(
    ("before", "cause"),
    [
        ("sys.modules['sim'] = None", "a worker lacks saa"),
        (
            "from sim.jobs.versions import code_versions; code_versions()['saa'] = '0.0.1'",
            r"a worker has other code \(saa is '0.0.1' there",
        ),
    ],
)
def test_a_worker_with_the_wrong_code(cluster, before, cause):
    cluster.add_worker(before)
    with pytest.raises(UserError, match=cause):
        run_on(cluster.address)


def test_losing_the_scheduler_keeps_the_finished_runs(cluster, tmp_path, journals):
    def kill_when_held_up():
        wait_for(lambda: len(attempts(tmp_path)) >= 3 and '"run"' in journals()[0].read_text())
        cluster.scheduler.kill()

    cluster.add_worker()
    killer = threading.Thread(target=kill_when_held_up, daemon=True)
    killer.start()
    with pytest.raises(UserError, match="lost the scheduler"):
        run_on(cluster.address, partial(gated, folder=tmp_path))
    killer.join()
    assert '"run":0' in journals()[0].read_text()
