"""The screen passes over only aircraft whose risk no estimate could find."""

import math

import numpy as np
import pytest

from estimators import SubsetRun
from saa.engine import Engine
from saa.engine.prediction import predict, snapshot
from saa.engine.screen import Screen
from saa.settings import Settings
from saa.tracking.track import Fix, Track
from tests.streams import head_on, oncoming, ownship, reports

MODELS = ["constant-acceleration", "manoeuvring"]


def nearest_cleared_m(screen, track_at, own, t):
    near_m, far_m = 1.0, 1e7
    while far_m > 1.001 * near_m:
        range_m = math.sqrt(near_m * far_m)
        if screen.clears(track_at(range_m), own, t):
            far_m = range_m
        else:
            near_m = range_m
    return far_m


@pytest.mark.parametrize("zone", [{}, {"name": "do365"}, {"horizon_s": 90}])
@pytest.mark.parametrize("model", MODELS)
def test_sampling_finds_no_conflict_at_the_edge_of_what_is_cleared(model, zone):
    settings = Settings().updated({"model": {"name": model}, "zone": zone})
    zone, rng = settings.zone.resolve(), np.random.default_rng(0)
    screen = Screen(settings, zone)

    def pc(own, track, t):
        encounter = predict(snapshot(own, t), snapshot(track, t), settings, zone)
        return SubsetRun(encounter, rng, keep_distribution=True).finish().pc

    for age_s in (0.0, 0.9, 5.0, 40.0):
        speed_mps, own_mps, sigma_m, sigma_mps = rng.uniform(0, [250, 80, 300, 30]).tolist()
        own = Track.of_ownship([Fix(age_s, (0.0, 0.0), (0.0, own_mps))], settings)

        def track_at(range_m, flight=((0.0, -speed_mps), (sigma_m,) * 2, (sigma_mps,) * 2)):
            return Track.of_intruder(Fix(0.0, (0.0, range_m), *flight), settings)

        edge_m = nearest_cleared_m(screen, track_at, own, age_s)
        # A floor may stand for two seconds.
        assert max(pc(own, track_at(edge_m), age_s + later_s) for later_s in (0, 2)) <= 1e-12
        assert pc(own, track_at(0.15 * edge_m), age_s) > 1e-12


@pytest.mark.parametrize("model", MODELS)
def test_an_approach_is_reported_as_it_is_without_the_screen(monkeypatch, model):
    settings = Settings().updated({"model": {"name": model}})
    messages, verdicts, clears = head_on(range(0, 200, 4), north_m=20_000), [], Screen.clears

    def risks():
        entries = [report.intruders[0] for report in reports(Engine(settings), messages)]
        return [(e.pc, e.pc_high, e.pc_status, e.alert, e.conflict_type) for e in entries]

    monkeypatch.setattr(Screen, "clears", lambda *a: verdicts.append(clears(*a)) or verdicts[-1])
    screened = risks()
    monkeypatch.setattr(Screen, "clears", lambda *a: False)
    assert screened == risks()
    assert sum(verdicts) > 10
    assert screened[-1][3] == "warning"


@pytest.mark.parametrize("estimator", [{"method": "dmc"}, {"max_levels": 20}])
def test_it_claims_no_floor_that_the_method_would_not_give(estimator):
    settings = Settings().updated({"estimator": estimator})
    assert Screen(settings, settings.zone.resolve()).floor is None


def test_an_aircraft_out_of_reach_has_its_closest_point_as_time_to_go():
    messages = [oncoming(0, "A", north_m=50_000), oncoming(0, "B", east_m=5e4, north_m=1000)]
    (report,) = reports(Engine(), [*messages, ownship(0)])
    times_s = {entry.id: entry.time_to_go_s for entry in report.intruders}
    assert times_s == pytest.approx({"A": report.zone.horizon_s, "B": 10.0})
