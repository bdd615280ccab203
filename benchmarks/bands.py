"""The time for one intruder's bands, over that of one Subset Simulation estimate for it."""

from functools import partial

import numpy as np

from benchmarks.cases import machine, median_times_s
from estimators import SubsetRun
from saa.advice import Advisor
from saa.engine import Engine
from saa.engine.prediction import Snapshot, predict, snapshot
from saa.messages import Report
from saa.settings import AvoidanceSettings, Settings
from saa.tracking.track import Fix, Track


def _head_on(settings: Settings, aside_m: float) -> tuple[Report, Snapshot, Snapshot]:
    own = Fix(0.0, (0.0, 0.0, 500.0), (0.0, 50.0, 0.0))
    other = Fix(0.0, (aside_m, 2000.0, 500.0), (0.0, -50.0, 0.0))
    engine = Engine(settings)
    for kind, fix in (("measurement", other), ("ownship", own)):
        state = {"position_m": fix.position_m, "velocity_mps": fix.velocity_mps}
        report = engine.process({"type": kind, "t": 0, "id": kind, **state})
    assert report
    ours = snapshot(Track.of_ownship([own], settings), 0.0)
    return report, ours, snapshot(Track.of_intruder(other, settings), 0.0)


def _estimate(own: Snapshot, other: Snapshot, settings: Settings, rng: np.random.Generator) -> None:
    SubsetRun(predict(own, other, settings, settings.zone.resolve()), rng).finish()


def _plan(report: Report, limits: AvoidanceSettings) -> None:
    Advisor(limits).advise(report)


def main() -> None:
    print(f"{machine()}; a first advice, with all its bands")
    print(f"{'model':24}{'Pc':>8}{'estimate ms':>13}{'bands ms':>10}{'ratio':>7}")
    for model in ("manoeuvring", "constant-acceleration"):
        settings = Settings().updated({"model": {"name": model}})
        limits, rng = settings.avoidance, np.random.default_rng(0)
        for aside_m in (0.0, 550.0, 1100.0):
            report, own, other = _head_on(settings, aside_m)
            works = partial(_estimate, own, other, settings, rng), partial(_plan, report, limits)
            estimate_ms, bands_ms = 1000 * median_times_s(works, 30)
            figures = f"{estimate_ms:13.2f}{bands_ms:10.2f}{bands_ms / estimate_ms:7.1f}"
            print(f"{model:24}{report.intruders[0].pc:8.1e}{figures}")


if __name__ == "__main__":
    main()
