"""The time for a decision, with all its bands, against one and against ten near intruders."""

import math
from functools import partial

from benchmarks.cases import machine, median_times_s
from saa.advice import Advisor
from saa.engine import Engine
from saa.messages import Report
from saa.settings import AvoidanceSettings, Settings

_SPEEDS_MPS = {"fixed-wing": 25.0, "multirotor": 10.0}


def _surrounded(settings: Settings, intruders: int, meet_s: float) -> Report:
    """They come from all round. The first is on a collision course, and the rest pass nearby."""
    engine, own_mps = Engine(settings), _SPEEDS_MPS[settings.avoidance.vehicle]
    for t in range(6):
        for number in range(intruders):
            track_rad, to_go_s = math.pi + math.tau * number / intruders, meet_s + 5 - t
            velocity_mps = [45 * math.sin(track_rad), 45 * math.cos(track_rad), 0]
            met_m = [60 * number * (-1) ** number, own_mps * (meet_s + 5), 300 + 8 * number]
            position_m = [m - to_go_s * mps for m, mps in zip(met_m, velocity_mps, strict=True)]
            state = {"t": t, "position_m": position_m, "velocity_mps": velocity_mps}
            engine.process({"type": "measurement", "id": str(number), **state})
        state = {"t": t, "position_m": [0, own_mps * t, 300], "velocity_mps": [0, own_mps, 0]}
        report = engine.process({"type": "ownship", **state})
    assert report
    return report


def _decide(report: Report, limits: AvoidanceSettings) -> None:
    Advisor(limits).advise(report)


def main() -> None:
    print(f"{machine()}; milliseconds for a first advice. A step is 50")
    print(f"{'vehicle':12}{'zone':6}{'meet in':>8}{'one':>7}{'ten':>7}  advice")
    for vehicle in _SPEEDS_MPS:
        for zone in ("nmac", "suas"):
            settings = Settings().updated(
                {"avoidance": {"vehicle": vehicle}, "zone": {"name": zone}}
            )
            for meet_s in (15.0, 28.0):
                reports = [_surrounded(settings, count, meet_s) for count in (1, 10)]
                works = [partial(_decide, report, settings.avoidance) for report in reports]
                one_ms, ten_ms = 1000 * median_times_s(works, 3)
                action = Advisor(settings.avoidance).advise(reports[1]).action
                print(f"{vehicle:12}{zone:6}{meet_s:6.0f} s{one_ms:7.1f}{ten_ms:7.1f}  {action}")


if __name__ == "__main__":
    main()
