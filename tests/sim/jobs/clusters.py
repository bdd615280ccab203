"""A real Dask scheduler and workers, as separate processes on loopback."""

import contextlib
import json
import os
import subprocess
import sys
import time

from tests.places import ROOT
from tests.processes import PATIENCE_S

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_for(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.01)
    return value


class Cluster(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self._folder = folder

    def __enter__(self):
        super().__enter__()
        contact = self._folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", str(contact))

        def address():
            with contextlib.suppress(OSError, ValueError):
                return json.loads(contact.read_text())["address"]

        self.address = wait_for(address)
        return self

    def add_worker(self, before=""):
        """With no nanny, so that the process is the worker, and stays dead if it is killed."""
        return self._start("worker", self.address, "--nthreads", "1", "--no-nanny", before=before)

    def _start(self, kind, *flags, before=""):
        code = f"import sys\n{before}\nfrom distributed.cli.dask_{kind} import main\nmain()"
        process = subprocess.Popen(
            [sys.executable, "-c", code, *flags, *_LOOPBACK],
            cwd=ROOT,
            env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self._folder)},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self.callback(process.wait)
        self.callback(process.kill)
        return process
