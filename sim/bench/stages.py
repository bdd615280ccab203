"""Time by stage, from an engine in this process, so that the service itself carries no timers."""

import bisect
import itertools
import time

import numpy as np

from saa.engine import Engine
from saa.engine.threat import Need
from saa.messages import pack, unpack_input
from saa.settings import Settings
from sim.bench.open_loop import collector_paused
from sim.bench.results import Stages
from sim.bench.schedule import Schedule

_STEPS = 20


def time_stages(schedule: Schedule, settings: Settings) -> Stages:
    """Each step is worked to its end, so this also holds for a load that swamps the service."""
    engine, rows_s, sent = Engine(settings), [], 0
    for tick_s in schedule.ticks_s[: _STEPS + 2]:
        due = bisect.bisect_left(schedule.sendings, tick_s, key=lambda sending: sending.t)
        frames, sent = [sending.frame for sending in schedule.sendings[sent:due]], due
        with collector_paused():  # As it is within the service's steps.
            rows_s.append(_time_step(engine, frames, tick_s))
    # The first row is all of the settling.
    return Stages(*(1000 * np.median(rows_s[1:], axis=0)).tolist())


def _time_step(engine: Engine, frames: list[bytes], t: float) -> list[float]:
    marks_s = [time.thread_time()]
    messages = [unpack_input(frame) for frame in frames]
    marks_s.append(time.thread_time())
    for message in messages:
        engine.ingest(message)
    marks_s.append(time.thread_time())
    engine.begin_step(t, fresh_s=1 / engine.settings.timing.step_hz / 2)
    while engine.work(Need.ANSWER, far=True):
        pass
    marks_s.append(time.thread_time())
    report = engine.report()
    marks_s.append(time.thread_time())
    pack(report)
    marks_s.append(time.thread_time())
    return [after_s - before_s for before_s, after_s in itertools.pairwise(marks_s)]
