"""A study gives the same answer when a worker, or the command itself, is killed on the way."""

import contextlib
import json
import signal
import subprocess

import pytest

from saa.cli import main
from tests.processes import PATIENCE_S, SAA
from tests.sim.jobs.clusters import Cluster, wait_for

distributed = pytest.importorskip("distributed")

STUDY = ["risk", "crossing-flow", "--set", "flow_per_hour=300", "--particles", "500", "--json"]


@contextlib.contextmanager
def started(*flags):
    pipe = subprocess.PIPE
    with subprocess.Popen([*SAA, *STUDY, *flags], stdout=pipe, stderr=pipe, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_cluster_loses_its_command_and_then_a_worker(tmp_path, journals, capsys, caplog):
    def here():
        assert main([*STUDY, "--workers", "1"]) == 0
        return json.loads(capsys.readouterr().out)

    def finished():
        return sum(path.read_bytes().count(b"\n") - 1 for path in journals())

    caplog.set_level("INFO")
    undisturbed = here()
    assert len(set(undisturbed["runs"])) > 1
    with (
        Cluster(tmp_path) as cluster,
        distributed.Client(cluster.address, set_as_default=False) as client,
    ):
        victim = cluster.add_worker()
        (address,) = wait_for(client.nthreads)
        cluster.add_worker()
        wait_for(lambda: len(client.nthreads()) == 2)
        # Stopped, it is given a run but cannot finish it, so no job ends before its kill.
        victim.send_signal(signal.SIGSTOP)

        with started("--scheduler", cluster.address) as study:
            wait_for(lambda: finished() >= 1)
        assert study.returncode == -signal.SIGKILL
        kept = finished()
        assert here() == undisturbed
        assert f"resuming, with {kept} finished runs" in caplog.text
        assert journals() == []

        wait_for(lambda: not client.processing()[address])
        with started("--scheduler", cluster.address) as study:
            wait_for(lambda: client.processing()[address])
            victim.kill()
            output, errors = study.communicate(timeout=2 * PATIENCE_S)
        assert address not in client.nthreads()
    assert json.loads(output) == undisturbed
    assert all(line.startswith("saa risk: ") for line in errors.splitlines())
