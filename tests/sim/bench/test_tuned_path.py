"""The shortcuts on the service's path change no result, and leave memory bounded."""

import gc
import weakref

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise, kinematic_kf
from filterpy.kalman import predict

from saa.engine import Engine
from saa.service.serving import Service
from saa.settings import Settings, TrackSettings
from saa.tracking.filters import constant_acceleration
from saa.tracking.track import Fix, Track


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
def test_the_compiled_update_gives_the_same_track_as_filterpy(monkeypatch, correlation):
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
            yield np.append(track.x, track.P)

    quick = np.array(list(follow()))
    monkeypatch.setattr(constant_acceleration, "_fuse_if_ordinary", lambda *_: False)
    assert quick == pytest.approx(np.array(list(follow())), rel=1e-7, abs=1e-9)


def test_the_compiled_prediction_is_that_of_filterpy():
    settings, interval_s = TrackSettings(), 3.7
    track = Track(Fix(0.0, (1.0, 2.0, 3.0), (40.0, -20.0, 2.0)), settings)
    track.update(Fix(1.0, (45.0, -15.0, 4.0), (41.0, -21.0, 2.5)))
    densities = [settings.horizontal_jerk_m2ps5] * 2 + [settings.vertical_jerk_m2ps5]
    Q = np.kron(np.diag(densities), Q_continuous_white_noise(3, interval_s))
    x, P = predict(track.x, track.P, kinematic_kf(3, 2, interval_s).F, Q)
    assert np.append(*track.predicted(1.0 + interval_s)) == pytest.approx(np.append(x, P))
