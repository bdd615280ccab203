"""Subset Simulation against a large direct count, for each fitted kind, down to a Pc of 1e-5."""

from collections.abc import Callable

import numpy as np

from estimators import Aircraft, ManoeuvringEncounter, MonteCarloRun, SubsetRun
from saa.engine.habits import habits_of
from saa.messages import Category
from saa.settings import DEFAULT_BEHAVIOUR
from saa.settings.cues import NO_CUES
from saa.tracking.recent_flight import History
from sim.snapshots import behaviour_after

_SPEEDS_MPS: dict[Category, float] = {
    "light": 50.0,
    "airliner": 110.0,
    "helicopter": 20.0,
    "multirotor": 8.0,
}
# Where it would pass a hovering ownship in 20 s, for each metre of the distance that is sought.
_WAYS = {"aside": (1.0, 0.0, 0.0), "above": (0.0, 0.0, 0.2), "behind and below": (0.3, 1.0, -0.1)}
_TRACKED = np.diag([4, 0.4, 0.2, 4, 0.4, 0.2, 3, 0.25, 0.08]) ** 2
_WANTED_PCS, _COUNTED, _RUNS = (1e-3, 1e-5), 200, 200


def _encounter(kind: Category, offset_m: np.ndarray) -> ManoeuvringEncounter:
    speed_mps, (east_m, ahead_m, up_m) = _SPEEDS_MPS[kind], offset_m
    history = History(speed_mps=speed_mps, speed_trend_mps=speed_mps, altitude_m=300.0)
    behaviour = behaviour_after(habits_of(kind, DEFAULT_BEHAVIOUR, NO_CUES), history)
    mean = [east_m, 0, 0, 20 * speed_mps - ahead_m, -speed_mps, 0, up_m, 0, 0]
    own, intruder = Aircraft([0] * 9, _TRACKED), Aircraft(mean, _TRACKED, behaviour)
    return ManoeuvringEncounter(own, intruder, radius_m=152.4, half_height_m=30.48, horizon_s=30)


def _distance_m(pc_at: Callable[[float], float], wanted_pc: float) -> float:
    near_m, far_m = 0.0, 8000.0
    for _ in range(12):
        middle_m = 0.5 * (near_m + far_m)
        near_m, far_m = (middle_m, far_m) if pc_at(middle_m) > wanted_pc else (near_m, middle_m)
    return near_m


def main() -> None:
    rng = np.random.default_rng(0)
    print(f"{'':30}{'counted':>9}{'mean/counted':>14}{'its error':>11}{'within 3x':>11}{'held':>6}")
    for kind in _SPEEDS_MPS:
        for way, direction in _WAYS.items():

            def at(m: float, kind: Category = kind, to: object = direction) -> ManoeuvringEncounter:
                return _encounter(kind, m * np.array(to))

            def rough_pc(
                distance_m: float, at: Callable[[float], ManoeuvringEncounter] = at
            ) -> float:
                return SubsetRun(at(distance_m), rng, samples=5000).finish().pc

            for wanted_pc in _WANTED_PCS:
                problem = at(_distance_m(rough_pc, wanted_pc))
                samples = round(_COUNTED / wanted_pc) * (10 if wanted_pc > 1e-4 else 1)
                count = MonteCarloRun(problem, rng, samples=samples).finish()
                runs = [SubsetRun(problem, rng).finish() for _ in range(_RUNS)]
                ratios = np.array([run.pc for run in runs]) / count.pc
                error = np.hypot(ratios.std() / np.sqrt(_RUNS), count.relative_error)
                near = np.mean(abs(np.log(ratios)) < np.log(3))
                held = np.mean([run.pc_low <= count.pc <= run.pc_high for run in runs])
                label = f"{kind}, {way}"
                print(
                    f"{label:30}{count.pc:9.1e}{ratios.mean():14.2f}{error:11.2f}{near:11.0%}{held:6.0%}"
                )


if __name__ == "__main__":
    main()
