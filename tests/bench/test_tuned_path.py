"""The shortcuts on the service's path change no result, and leave memory bounded."""

import gc
import weakref

import numpy as np
import pytest

from saa.engine import Engine
from saa.filters import constant_acceleration
from saa.service import Service
from saa.settings import Settings, TrackSettings
from saa.track import Fix, Track


class Cycle:
    def __init__(self):
        self.itself = self


def test_garbage_is_collected_between_steps_and_never_in_one(monkeypatch):
    in_step, collections_in_step, garbage = False, [], []
    begin_step, report = Engine.begin_step, Engine.report

    def littering_step(*arguments, **options):
        nonlocal in_step
        in_step = True
        cycles = [Cycle() for _ in range(25_000)]
        garbage.append(weakref.ref(cycles[0]))
        begin_step(*arguments, **options)

    def closing_report(*arguments, **options):
        nonlocal in_step
        in_step = False
        return report(*arguments, **options)

    monkeypatch.setattr(Engine, "begin_step", littering_step)
    monkeypatch.setattr(Engine, "report", closing_report)
    service = Service("tcp://127.0.0.1:*", "tcp://127.0.0.1:*", "wall")
    gc.callbacks.append(lambda *_: collections_in_step.append(in_step))
    try:
        service.run(Settings(), lambda: len(garbage) == 3)
    finally:
        gc.callbacks.pop()
        gc.unfreeze()
        service.close()
    assert not any(collections_in_step)
    assert garbage[0]() is None
    assert gc.isenabled()


@pytest.mark.parametrize("correlation", [0.0, 0.999])
def test_the_quick_gate_gives_the_same_track_as_the_full_one(monkeypatch, correlation):
    rng = np.random.default_rng(0)
    cov_m2 = 100 * np.array([[1, correlation, 0], [correlation, 1, 0], [0, 0, 1]])
    # The noise is larger than stated, so that fixes fall on both sides of the gate.
    fixes = [
        Fix(0.1 * tick, tuple(rng.normal(0, 18, 3)), position_cov_m2=cov_m2) for tick in range(200)
    ]

    def follow():
        track = Track(fixes[0], TrackSettings())
        for fix in fixes[1:]:
            track.update(fix)
            yield track.x.tolist()

    quick = list(follow())
    monkeypatch.setattr(constant_acceleration, "_is_within_noise", lambda *_: False)
    assert quick == list(follow())
