"""Local workers, with Dask and without, through the command line and real signals."""

import contextlib
import os
import signal
import subprocess
import sys

import psutil
import pytest

from saa.errors import UserError
from sim.jobs import Job, JobOptions, job
from tests.places import ROOT
from tests.processes import PATIENCE_S
from tests.sim.jobs.clusters import wait_for
from tests.sim.jobs.toy import RUNS, attempts, dies, fails_at_two

ANSWER = f"{[run / 7 for run in range(RUNS)]}\n"


@pytest.fixture(params=["dask", "plain"])
def pool(request, monkeypatch):
    if request.param == "dask":
        pytest.importorskip("distributed")
    else:
        monkeypatch.setenv("WITHOUT_DASK", "1")
        monkeypatch.setattr(job, "has_dask", lambda: False)
    return request.param


@contextlib.contextmanager
def toy(folder, *flags):
    (folder / "tmp").mkdir(exist_ok=True)
    with subprocess.Popen(
        [sys.executable, "-m", "tests.sim.jobs.toy", folder, *flags],
        cwd=ROOT,
        env=os.environ | {"TMPDIR": str(folder / "tmp")},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until_held_up(folder, journals):
    """Until two runs are in the journal and both workers are inside a run. Gives the workers."""
    wait_for(lambda: journals() and journals()[0].read_text().count("\n") == 3)
    wait_for(lambda: len({pid for run, pid in attempts(folder) if run >= 2}) == 2)
    return [psutil.Process(pid) for run, pid in attempts(folder) if run >= 2]


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def said(errors):
    return [line for line in errors.splitlines() if " done in " not in line]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_the_same_command_resumes_and_no_worker_is_left(pool, how, tmp_path, journals):
    with toy(tmp_path, "--workers", "2") as first:
        workers = wait_until_held_up(tmp_path, journals)
        if how == signal.SIGINT:
            os.killpg(first.pid, how)  # As a terminal does.
            assert first.wait(PATIENCE_S) == 130
            assert all(map(is_gone, workers))
            (line,) = said(first.stderr.read())
            assert line == "saa toy: interrupted; the same command resumes, with 2 finished runs"
        else:
            first.kill()
            wait_for(lambda: all(map(is_gone, workers)))
    (tmp_path / "go").touch()
    with toy(tmp_path, "--workers", "1") as second:
        assert second.communicate(timeout=PATIENCE_S)[0] == ANSWER
    assert [run for run, pid in attempts(tmp_path) if pid == second.pid] == [2, 3, 4, 5]
    assert journals() == list((tmp_path / "tmp").iterdir()) == []


def test_local_dask_is_on_loopback_quiet_and_outlives_a_worker(tmp_path, journals):
    pytest.importorskip("distributed")
    with toy(tmp_path, "--workers", "2") as process:
        workers = wait_until_held_up(tmp_path, journals)
        everyone = [psutil.Process(process.pid), *workers]
        sockets = [socket for each in everyone for socket in each.net_connections()]
        assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
        workers[0].kill()
        wait_for(lambda: is_gone(workers[0]))
        (tmp_path / "go").touch()
        output, errors = process.communicate(timeout=PATIENCE_S)
    assert output == ANSWER
    assert all("a worker process died" in line for line in said(errors))


@pytest.mark.parametrize(
    ("function", "cause"),
    [(fails_at_two, "run 2 failed: ZeroDivisionError"), (dies, "a worker process died")],
)
def test_a_bad_run_is_one_line(pool, function, cause):
    with pytest.raises(UserError, match=cause), Job("toy", {}, JobOptions(2)) as started:
        started.map("runs", function, range(4), float)


def test_a_scheduler_without_dask_names_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setenv("WITHOUT_DASK", "1")
    with toy(tmp_path, "--scheduler", "tcp://127.0.0.1:0") as process:
        (line,) = process.communicate(timeout=PATIENCE_S)[1].splitlines()
    assert process.returncode == 2
    assert 'pip install ".[dask]"' in line
