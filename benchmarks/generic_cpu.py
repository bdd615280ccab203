"""What it costs to have the kernels compiled for a generic CPU, with no wide vectors.

Two processes fly the same pass in turns. The generic one first compiles, into a folder of its own.
"""

import contextlib
import tempfile

import numpy as np

from benchmarks.cases import machine
from benchmarks.pass_messages import STEPS
from benchmarks.passes import ROOT, worker

_TURNS = 5


def main() -> None:
    with contextlib.ExitStack() as stack:
        cache = stack.enter_context(tempfile.TemporaryDirectory())
        generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": cache}
        workers = stack.enter_context(worker(ROOT)), stack.enter_context(worker(ROOT, **generic))
        print(f"{machine()}; mean milliseconds a step, with one near intruder")
        print(f"{'':12}{'this CPU':>9}{'generic':>9}{'ratio':>7}")
        for label, estimator in (("default", {}), ("cold", {"warm_start": False})):
            request = "fly", "head-on, aside", list(range(STEPS)), estimator
            times_s = [[one(*request)[:, -1].mean() for one in workers] for _ in range(_TURNS)]
            own_ms, generic_ms = 1000 * np.median(times_s, axis=0)
            print(f"{label:12}{own_ms:9.2f}{generic_ms:9.2f}{generic_ms / own_ms:7.1f}")


if __name__ == "__main__":
    main()
