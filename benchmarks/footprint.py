"""The service's time to be ready and its peak memory, beside a process that only imports."""

import resource
import subprocess
import sys
import time

import numpy as np

from benchmarks.cases import machine
from saa.client import Producer
from saa.settings import Settings
from sim.processes import running_service

_INTRUDERS = 20
_TRAFFIC_S = 5


def _children_peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def _send_traffic(address: str) -> None:
    with Producer(address) as producer:
        for t in np.arange(0, _TRAFFIC_S, 0.05):
            producer.ownship(t, position_m=[0, 50 * t, 500], velocity_mps=[0, 50, 0])
            for number in range(_INTRUDERS):
                position_m = [100 * number, 2500 - 50 * t, 500]
                producer.measurement(t, f"N{number}", position_m=position_m)
            time.sleep(0.05)


def main() -> None:
    started_s = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import numba, filterpy.kalman, zmq"], check=True)
    imports_s, imports_mb = time.perf_counter() - started_s, _children_peak_mb()

    started_s = time.perf_counter()
    with running_service(Settings()) as addresses:
        ready_s = time.perf_counter() - started_s
        _send_traffic(addresses.input)
    peak_mb = _children_peak_mb()
    print(f"{machine()}. If the kernels were not cached yet, run this again.")
    print(f"Ready in {ready_s:.1f} s, {ready_s / imports_s:.1f} times the libraries' import.")
    print(f"Peak {peak_mb:.0f} MB with {_INTRUDERS} intruders, {peak_mb / imports_mb:.1f} times.")


if __name__ == "__main__":
    main()
