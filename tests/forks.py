"""`saa` commands forked from a process that has already loaded the engine.

Each is a real process, with its own streams, sockets, signals and exit status, but it is spared
two seconds of imports. A test of starting, of exiting or of what is imported needs a fresh one.
"""

import logging
import multiprocessing
import os
import subprocess
import sys
from multiprocessing.connection import Connection

_FORK = multiprocessing.get_context("forkserver")
_FORK.set_forkserver_preload([__name__, "tests.preloaded"])


class Fork:
    """As much of `subprocess.Popen` as the tests use. The streams are file descriptors."""

    def __init__(self, arguments, stdout, stderr):
        self.args = list(map(str, arguments))
        # Only as a connection does a descriptor reach the child.
        with Connection(os.dup(stdout)) as out, Connection(os.dup(stderr)) as err:
            self._process = _FORK.Process(target=_run, args=(self.args, dict(os.environ), out, err))
            self._process.start()
        self.pid = self._process.pid

    def send_signal(self, number):
        if self._process.is_alive():
            os.kill(self.pid, number)

    def wait(self, timeout):
        self._process.join(timeout)
        if self._process.exitcode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self._process.exitcode


def _run(arguments, environment, *streams):
    from saa.cli import main

    os.environ.clear()
    os.environ.update(environment)
    for number, stream in enumerate(streams, start=1):
        os.dup2(stream.fileno(), number)
        stream.close()
    sys.stdout = os.fdopen(1, "w", closefd=False)
    sys.stderr = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)
    try:
        sys.exit(main(arguments))
    finally:
        logging.shutdown()  # A fork skips the exit handlers.
