"""Times this computer on a made-up conflict. Nothing is sent, so no aircraft can act on it."""

import cmath
import time
from typing import Any

import numpy as np

from saa.advice import Advisor
from saa.engine.core import Engine
from saa.messages import Measurement, Ownship
from saa.onboard.verdicts import Verdict
from saa.settings import Settings

_INTRUDERS, _OWN_MPS, _INTRUDER_MPS = 5, 10.0, 50.0
# They all meet the ownship at the last time, and are timed from the second.
_STEP_S, _TIMED_S, _MEETING_S = 0.5, 10.0, 35.0
# Positions are relayed half a second late as it is. Advice allows `reaction_delay_s` for the rest.
_LONGEST_S = 0.25


def judge_latency(settings: Settings) -> Verdict:
    """From new measurements of all the intruders to the advice, as the wall clock would work."""
    engine, advisor, times_s = Engine(settings), Advisor(settings.avoidance), []
    for t in np.arange(0.0, _MEETING_S - _TIMED_S, _STEP_S).tolist():
        start_s = time.perf_counter()
        engine.ingest(Ownship(t=t, **_flight(t, _OWN_MPS * 1j)))
        for number in range(_INTRUDERS):
            velocity_mps = cmath.rect(_INTRUDER_MPS, 2 * cmath.pi * number / _INTRUDERS)
            engine.ingest(Measurement(t=t, id=str(number), **_flight(t, velocity_mps)))
        engine.begin_step(t)
        while not engine.all_answered and engine.work():
            pass
        advisor.advise(engine.report())
        if t >= _TIMED_S:
            times_s.append(time.perf_counter() - start_s)
    median_s, slow_s = np.percentile(times_s, [50, 90])
    text = (
        f"{1000 * median_s:.0f} ms from {_INTRUDERS} intruders' measurements to advice; "
        f"9 in 10 within {1000 * slow_s:.0f} ms, of {1000 * _LONGEST_S:.0f} allowed"
    )
    return Verdict("ok" if slow_s <= _LONGEST_S else "FAIL", "latency", text)


def _flight(t: float, velocity_mps: complex) -> dict[str, Any]:
    place_m = velocity_mps * (t - _MEETING_S)
    return {
        "position_m": (place_m.real, place_m.imag, 100.0),
        "velocity_mps": (velocity_mps.real, velocity_mps.imag, 0.0),
    }
