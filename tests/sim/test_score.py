"""`saa score` on made-up flights whose outcomes are known, and on real gliders."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from saa.messages import Measurement
from saa.settings import Settings, read_settings
from sim.score import virtual
from sim.score.flights import on_one_map, on_own_maps
from sim.score.forecasts import model_pcs
from sim.score.moments import Selection, find_moments, tracked_states
from sim.score.objective import Objective
from sim.score.scenes import with_virtual_ownships
from sim.score.skill import Resampler, score
from tests.processes import fork_saa, run_saa

SETTINGS = Settings().updated({"zone": {"horizon_s": 20}})
ZONE = SETTINGS.zone.resolve()


def flight(place_m, times=range(100)):
    return [Measurement(t=t, id="A", position_m=place_m(t)) for t in times]


NORTHBOUND = flight(lambda t: (0, 20 * t, 500))


def southbound_m(t):
    return 0, 2400 - 20 * t, 500


def test_moments_are_near_outside_and_judged_by_what_followed():
    """They are 1,500 m apart at 22.5 s, and in the zone from 56.2 s to 63.8 s."""
    moments, left_out = find_moments(
        on_one_map([NORTHBOUND, flight(southbound_m)]), ZONE, Selection()
    )
    assert [moment.t for moment in moments] == [25, 30, 35, 40, 45, 50, 55, 65, 70, 75]
    assert [moment.t for moment in moments if moment.entered] == [40, 45, 50, 55]
    assert sum(left_out.values()) == 4  # From 80 s on, the flights end within the horizon.


def test_a_gap_is_not_interpolated_across():
    broken = flight(southbound_m, [*range(50), *range(70, 100)])
    moments, _ = find_moments(on_one_map([NORTHBOUND, broken]), ZONE, Selection())
    assert [moment.t for moment in moments] == [25]


def test_only_the_past_is_used():
    swerving = flight(lambda t: (50 * max(t - 40, 0), 2400 - 20 * t, 500))
    states = []
    for other in (flight(southbound_m), swerving):
        flights = on_one_map([NORTHBOUND, other])
        moments, _ = find_moments(flights, ZONE, Selection())
        tracked = tracked_states(flights, moments, SETTINGS)
        states.append({moment.t: pair[1].x for moment, pair in zip(moments, tracked, strict=True)})
    assert np.array_equal(states[0][40], states[1][40])
    assert not np.allclose(states[0][45], states[1][45], atol=10)


def test_fixes_are_judged_as_in_flight():
    spiked = flight(lambda t: (3000 * (t == 40), 2400 - 20 * t, 500))
    state = on_one_map([NORTHBOUND, spiked])[1].snapshots([40], SETTINGS)[40]
    assert state.x[::3] == pytest.approx(southbound_m(40), abs=1)


def test_the_figures_of_a_forecaster_that_is_right():
    """With Pc uniform and true, Brier skill is 1/3 and log loss 1/2."""
    rng = np.random.default_rng(1)
    pcs = rng.random(200_000)
    result = score(pcs, rng.random(len(pcs)) < pcs, Resampler(np.arange(len(pcs))[None] % 50))
    assert (result.brier_skill, result.log_loss) == pytest.approx((1 / 3, 1 / 2), abs=0.008)
    assert (result.alerting[-1].missed, result.alerting[-1].needless) == pytest.approx(
        (0.25, 0.25), abs=0.006
    )
    assert all(b.observed_low <= b.mean_pc <= b.observed_high for b in result.reliability)
    assert sum(b.moments for b in result.reliability) == len(pcs)


def test_ranges_come_from_aircraft_and_not_from_moments():
    """Each aircraft repeats one outcome 200 times, so 40 of them tell no more than 40 moments."""
    aircraft = np.repeat(np.arange(40), 200)
    (only,) = score(np.full(8000, 0.25), aircraft < 10, Resampler(aircraft[None])).reliability
    width = 2 * 1.96 * math.sqrt(0.25 * 0.75 / 40)
    assert only.observed_high - only.observed_low == pytest.approx(width, rel=0.15)


def placed(place_m):
    flights = on_own_maps([flight(place_m)])
    sightings, _ = virtual.find_sightings(flights, ZONE, Selection())
    return (
        flights,
        sightings,
        virtual.place(flights, sightings, ZONE, (8, 4), np.random.default_rng(0)),
    )


def test_a_virtual_ownship_is_placed_from_the_past_and_judged_by_the_future():
    _, sightings, straight = placed(southbound_m)
    *_, swerving = placed(lambda t: (15 * max(t - 40, 0), 2400 - 20 * t, 500))
    times = np.array([sighting.t for sighting in sightings])
    assert np.array_equal(straight.courses[times <= 40], swerving.courses[times <= 40])
    assert not np.array_equal(straight.entered[times == 40], swerving.entered[times == 40])

    # Against straight flight, the closest point has a closed form.
    offsets_m = -straight.courses[..., :2]
    closing_mps = (0, -20) - straight.courses[..., 2:]
    closest_s = (-(offsets_m * closing_mps).sum(-1) / (closing_mps**2).sum(-1)).clip(0, 20)
    miss_m = np.linalg.norm(offsets_m + closest_s[..., None] * closing_mps, axis=-1)
    expected = (miss_m < 152.4)[..., None] & (abs(straight.heights_m) < 30.48)
    assert np.mean(straight.entered != expected) < 0.01 < expected.mean()


def test_the_fits_quick_pc_is_the_engines():
    settings = SETTINGS.updated({"model": {"traffic": "glider"}, "estimator": {"max_levels": 1}})
    flights = on_own_maps([flight(southbound_m, range(60))])
    scenes = with_virtual_ownships(flights, settings, Selection(), 30)
    engines = model_pcs(scenes.states(), scenes.settings)

    sightings, _ = virtual.find_sightings(flights, ZONE, Selection())
    placements = virtual.place(flights, sightings, ZONE, (30, 1), np.random.default_rng([0, 1]))
    intruders = virtual.tracked(flights, sightings, settings)
    with ThreadPoolExecutor(1) as thread:
        objective = Objective(intruders, placements, ZONE, np.random.default_rng(1), thread)
        habits = np.tile(list(vars(settings.intruder_behaviour).values()), (len(intruders), 1))
        quick = objective.pcs(habits)[placements.starts_outside[..., 0]]
    errors = (quick - engines) / np.sqrt((engines + 0.005) * (1 / 224 + 1 / 1000))
    assert engines.max() > 0.3
    assert np.mean(errors**2) < 1.2


def bobbing(folder, seed):
    """Two aircraft in company, whose heights wander far more than a light aircraft's."""
    rng, rows = np.random.default_rng(seed), ["time [s],id,east [m],north [m],up [m]"]
    for number in range(2):
        up_m = 0.0
        for t in range(0, 2400, 4):
            up_m = 0.95 * up_m + 7 * math.sqrt(4) * rng.standard_normal()
            rows.append(f"{t},N{number},{60 * number},{30 * t},{500 + up_m:.1f}")
    path = folder / f"bobbing{seed}.csv"
    path.write_text("\n".join(rows))
    return path


def test_a_fit_on_one_flight_predicts_another(tmp_path):
    fitted = tmp_path / "fitted.toml"
    flags = ("--horizon", 20, "--every", 20, "--max-levels", 2, "--json")
    fit = ("score", bobbing(tmp_path, 1), *flags, "--fit", fitted, "--keep", "drift_mps")
    assert json.loads(run_saa(*fit, "--virtual", "--hold-out", "N1").stdout)["aircraft"] == 1
    assert read_settings(fitted).intruder_behaviour.drift_mps == 0.5
    other = ("score", bobbing(tmp_path, 2), *flags, "--virtual", "--placements", 5)
    before = json.loads(fork_saa(*other).stdout)
    after = json.loads(fork_saa(*other, "--config", fitted).stdout)
    assert before["entries"] == after["entries"]
    assert after["log_loss"] < 0.95 * before["log_loss"]
    again = fork_saa(*fit)
    assert (again.returncode, "needs a new file" in again.stderr) == (2, True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--within", 10), "no two aircraft are within 10 m"),
        (("--virtual", "--max-gap", 1), "no aircraft has 10 s of fixes"),
        (("--hold-out", "X*"), "no id is like"),
        (("--keep", "turn"), "'turn' is no key"),
        (("--hold-out", "*", "--fit", "NEW"), "a fit needs 100 moments"),
    ],
)
def test_with_nothing_to_score_or_fit_it_says_why(tmp_path, flags, cause):
    flags = [tmp_path / "new.toml" if flag == "NEW" else flag for flag in flags]
    result = fork_saa("score", bobbing(tmp_path, 1), *flags)
    assert (result.returncode, cause in result.stderr) == (2, True), result.stderr


def test_an_aircraft_alone_is_scored_with_virtual_ownships(tmp_path):
    command = ("score", bobbing(tmp_path, 1), "--hold-out", "N0", "--every", 60, "--json")
    result = json.loads(fork_saa(*command).stdout)
    assert (result["ownships"], result["brier_skill_low"]) == ("virtual", None)
    assert 0 < result["entries"] < result["moments"]


def test_on_gliders_that_the_preset_never_saw_it_beats_constant_acceleration(recordings):
    files = sorted((recordings / "gliders").glob("g?[02468].igc"))
    command = ("score", *files, "--horizon", 20, "--every", 20, "--max-levels", 3, "--json")
    steady = json.loads(fork_saa(*command, "--model", "constant-acceleration").stdout)
    glider = json.loads(fork_saa(*command).stdout)
    assert glider["brier_skill"] > steady["brier_skill"] + 0.1
    assert glider["entries_given_under_1_percent"] < 0.1 < steady["entries_given_under_1_percent"]
