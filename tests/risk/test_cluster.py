"""A study gives the same answer when a worker, or the command itself, is killed on the way."""

import json
import signal
import subprocess

import pytest

from tests.jobs.clusters import Cluster, wait_for
from tests.processes import PATIENCE_S, SAA, run_saa

distributed = pytest.importorskip("distributed")

RUNS = 6
STUDY = ["risk", "crossing-flow", "--method", "ips", "--particles", "8000", "--runs", str(RUNS)]


@pytest.fixture(autouse=True)
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    return tmp_path / "state"


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    journal = tmp_path_factory.mktemp("undisturbed") / "journal"
    answer = json.loads(run_saa(*STUDY, "--json", "--workers", 1, "--journal", journal).stdout)
    assert len(set(answer["runs"])) > 1
    return answer


@pytest.fixture
def start():
    processes = []

    def started(*flags):
        command, pipe = [*SAA, *STUDY, "--json", *flags], subprocess.PIPE
        processes.append(subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True))
        return processes[-1]

    yield started
    for process in processes:
        with process:
            process.kill()


def test_a_cluster_that_loses_a_worker(undisturbed, start, tmp_path):
    with Cluster(tmp_path) as cluster:
        victim = cluster.add_worker()
        with distributed.Client(cluster.address, set_as_default=False) as client:
            (address,) = wait_for(client.nthreads)
            cluster.add_worker()
            wait_for(lambda: len(client.nthreads()) == 2)
            # Stopped, it is given a run but cannot finish it before it is killed.
            victim.send_signal(signal.SIGSTOP)
            study = start("--scheduler", cluster.address)
            wait_for(lambda: client.processing()[address])
            victim.kill()
            output, errors = study.communicate(timeout=2 * PATIENCE_S)
            assert address not in client.nthreads()
    assert json.loads(output) == undisturbed
    assert all(line.startswith("saa risk: ") for line in errors.splitlines())


def test_the_same_command_resumes_after_a_kill(undisturbed, start, state):
    def finished():
        return sum(path.read_bytes().count(b"\n") - 1 for path in state.rglob("*.jsonl"))

    first = start("--workers", "1")
    wait_for(lambda: finished() >= 1)
    first.kill()
    assert first.wait(PATIENCE_S) == -signal.SIGKILL
    kept = finished()
    output, errors = start("--workers", "1").communicate(timeout=PATIENCE_S)
    assert f"resuming, with {kept} finished runs" in errors
    assert json.loads(output) == undisturbed
    assert not list(state.rglob("*.jsonl"))
