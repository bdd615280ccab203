"""Whether a service on one core holds 20 steps a second with 20 intruders nearby."""

import math
import os
import time

import numpy as np

from benchmarks.cases import machine
from saa.client import Consumer, Producer
from saa.messages import Report
from saa.settings import Settings
from sim.processes import running_service

_INTRUDERS = 20
_STEP_S = 0.05
_SETTLING_S, _DURATION_S = 3.0, 18.0


def _fly(producer: Producer, consumer: Consumer, measurement_hz: int) -> list[Report]:
    """Intruders start 0.5 to 3 km away, on any track. Their measurements are spread in time."""
    rng = np.random.default_rng(0)
    bearings, tracks = rng.uniform(0, math.tau, (2, _INTRUDERS))
    ranges_m, heights_m = rng.uniform(500, 3000, _INTRUDERS), rng.uniform(350, 650, _INTRUDERS)
    starts_m = np.column_stack(
        [ranges_m * np.sin(bearings), ranges_m * np.cos(bearings), heights_m]
    )
    velocities_mps = 50 * np.column_stack([np.sin(tracks), np.cos(tracks), 0 * tracks])
    reports, started_s = [], time.monotonic()
    every = round(1 / (measurement_hz * _STEP_S))
    for step in range(round(_DURATION_S / _STEP_S)):
        t = step * _STEP_S
        time.sleep(max(started_s + t - time.monotonic(), 0))
        producer.ownship(t, position_m=[0, 50 * t, 500], velocity_mps=[0, 50, 0])
        for number in range(step % every, _INTRUDERS, every):
            position_m = rng.normal(starts_m[number] + t * velocities_mps[number], [10, 10, 8])
            velocity_mps = rng.normal(velocities_mps[number], [1, 1, 0.5])
            producer.measurement(t, f"N{number}", position_m=position_m, velocity_mps=velocity_mps)
        while report := consumer.receive(0):
            reports.append(report)
    return [report for report in reports if report.t >= _SETTLING_S]


def main() -> None:
    cores = sorted(os.sched_getaffinity(0))
    print(f"{machine()}; the service is pinned to one core")
    print(f"{'model':24}{'fixes Hz':>9}{'steps with all answered':>25}{'overloaded':>12}")
    for model in ("manoeuvring", "constant-acceleration"):
        for measurement_hz in (1, 20):
            os.sched_setaffinity(0, cores[:1])  # The service inherits this.
            with running_service(Settings().updated({"model": {"name": model}})) as addresses:
                os.sched_setaffinity(0, cores[1:] or cores)
                with Producer(addresses.input) as producer, Consumer(addresses.output) as consumer:
                    reports = _fly(producer, consumer, measurement_hz)
            steps = [int(report.t / _STEP_S + 0.02) for report in reports]
            answered = {
                step
                for step, report in zip(steps, reports, strict=True)
                if all(intruder.pc_status != "partial" for intruder in report.intruders)
            }
            share = len(answered) / (max(steps) - min(steps) + 1)
            overloaded = np.mean([report.status == "overloaded" for report in reports])
            print(f"{model:24}{measurement_hz:9}{share:25.1%}{overloaded:12.1%}")


if __name__ == "__main__":
    main()
