"""Processes other than a plain `saa`, and waiting for what they do."""

import os
import sys
import time

from tests.processes import PATIENCE_S, Process

# Root may write anywhere and take any priority, until it has given up its capabilities.
UNPRIVILEGED = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []


def script(code, *arguments):
    return Process(*arguments, program=[sys.executable, "-u", "-c", code])


def eventually(attempt):
    """The first true result."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := attempt()):
        assert time.monotonic() < deadline_s
        time.sleep(0.01)
    return result


def assert_one_line(result, *causes):
    assert (result.returncode, result.stderr.count("\n")) == (2, 1), result.stderr
    for cause in causes:
        assert cause in result.stderr
