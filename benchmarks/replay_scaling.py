"""How the time and memory of `saa replay` grow with a recording's length.

Run as `python -m benchmarks.replay_scaling`. Each case is the whole command, with its page.
"""

import argparse
import math
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.cases import machine

_AIRCRAFT = 60
# Crowded, so that the flight has real conflicts to estimate and not only distant traffic.
_AREA_RADIUS_M = 15_000.0
_ALTITUDES_M = (600.0, 1800.0)
_TURN_RATE_RADPS = math.radians(3)
_METRES_A_DEGREE = 111_200.0
_CENTRE_DEG = (48.0, 11.0)
_START_T = 1_750_000_000


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def write_traffic(path: Path, duration_s: int) -> None:
    """Aircraft that fly straight and turn back at the area's edge, each with a fix a second."""
    rng = np.random.default_rng(1)
    position_m = rng.uniform(-0.7, 0.7, (_AIRCRAFT, 2)) * _AREA_RADIUS_M
    altitude_m = rng.uniform(*_ALTITUDES_M, _AIRCRAFT)
    speed_mps = rng.uniform(30, 80, _AIRCRAFT)
    track_rad = rng.uniform(0, math.tau, _AIRCRAFT)
    with path.open("w") as file:
        file.write("time,id,latitude,longitude,altitude_m,speed_mps,track_deg,vertical_rate_mps\n")
        for second in range(duration_s):
            east_m, north_m = (position_m + rng.normal(0, 5, position_m.shape)).T
            latitude_deg = _CENTRE_DEG[0] + north_m / _METRES_A_DEGREE
            east_scale_m = _METRES_A_DEGREE * np.cos(np.radians(latitude_deg))
            longitude_deg = _CENTRE_DEG[1] + east_m / east_scale_m
            height_m = altitude_m + rng.normal(0, 3, _AIRCRAFT)
            for i in range(_AIRCRAFT):
                file.write(
                    f"{_START_T + second},N{i},{latitude_deg[i]:.5f},{longitude_deg[i]:.5f},"
                    f"{height_m[i]:.0f},{speed_mps[i]:.1f},{np.degrees(track_rad[i]) % 360:.1f},0\n"
                )
            direction = np.column_stack([np.sin(track_rad), np.cos(track_rad)])
            outside = np.linalg.norm(position_m, axis=1) > _AREA_RADIUS_M
            not_inbound = (position_m * direction).sum(axis=1) > -0.8 * _AREA_RADIUS_M
            position_m += speed_mps[:, None] * direction
            track_rad += _TURN_RATE_RADPS * (outside & not_inbound)


def measure(*arguments: str) -> Cost:
    command = [sys.executable, "-m", "saa", "replay", *arguments]
    silence = (os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)
    start_s = time.perf_counter()
    process_id = os.posix_spawn(sys.executable, command, os.environ, file_actions=[silence])
    _, status, usage = os.wait4(process_id, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - start_s, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60, help="the longest case (default 60)")
    longest_s = 60 * parser.parse_args().minutes
    measure("--sample")  # Compiles the kernels if need be.
    print(f"{machine()}\n")
    print("| Flight s | Rows | Wall s | CPU s | Peak MB | Page MB |\n|---|---|---|---|---|---|")
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        table, page = Path(folder, "traffic.csv"), Path(folder, "page.html")
        for duration_s in (2, longest_s // 10, longest_s):
            write_traffic(table, duration_s)
            cost = measure(str(table), "--ownship", "N0", "--html", str(page))
            costs.append(cost)
            print(
                f"| {duration_s} | {duration_s * _AIRCRAFT:,} | {cost.wall_s:.1f} | "
                f"{cost.cpu_s:.1f} | {cost.peak_mb:.0f} | {page.stat().st_size / 1e6:.1f} |",
                flush=True,
            )
    start_up, tenth, whole = (cost.cpu_s for cost in costs)
    print(
        f"\nTen times the rows take {whole / tenth:.1f} times the CPU time, or "
        f"{(whole - start_up) / (tenth - start_up):.1f} times without the start-up."
    )


if __name__ == "__main__":
    main()
