"""`saa score` on made-up flights whose outcomes are known, and on real gliders."""

import json
import math

import numpy as np
import pytest

from saa.messages import Measurement
from saa.settings import Settings
from sim.score.flights import on_one_map
from sim.score.moments import Selection, find_moments, tracked_states
from sim.score.skill import score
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
    state = on_one_map([NORTHBOUND, spiked])[1].snapshots([40], SETTINGS.intruder, "manoeuvring")[
        40
    ]
    assert state.x[::3] == pytest.approx(southbound_m(40), abs=1)


def test_the_figures_of_a_forecaster_that_is_right():
    """With Pc uniform and true, Brier skill is 1/3 and log loss 1/2."""
    rng = np.random.default_rng(1)
    pcs = rng.random(200_000)
    result = score(pcs, rng.random(len(pcs)) < pcs)
    assert (result.brier_skill, result.log_loss) == pytest.approx((1 / 3, 1 / 2), abs=0.008)
    assert (result.alerting[-1].missed, result.alerting[-1].needless) == pytest.approx(
        (0.25, 0.25), abs=0.006
    )
    assert all(b.observed_low <= b.mean_pc <= b.observed_high for b in result.reliability)
    assert sum(b.moments for b in result.reliability) == len(pcs)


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
    flags = ("--horizon", 20, "--every", 8, "--json")
    fit = ("score", bobbing(tmp_path, 1), *flags, "--fit", fitted)
    assert run_saa(*fit).returncode == 0
    other = ("score", bobbing(tmp_path, 2), *flags)
    before = json.loads(fork_saa(*other).stdout)
    after = json.loads(fork_saa(*other, "--config", fitted).stdout)
    assert after["log_loss"] < 0.9 * before["log_loss"]
    again = fork_saa(*fit)
    assert (again.returncode, "needs a new file" in again.stderr) == (2, True)


def test_with_no_near_pair_it_says_so(tmp_path):
    result = fork_saa("score", bobbing(tmp_path, 1), "--within", 10)
    assert result.returncode == 2
    assert "no two aircraft are within 10 m" in result.stderr


def test_on_gliders_that_the_preset_never_saw_it_beats_constant_acceleration(recordings):
    files = sorted((recordings / "gliders").glob("g?[02468].igc"))
    command = ("score", *files, "--horizon", 20, "--every", 20, "--max-levels", 3, "--json")
    steady = json.loads(fork_saa(*command, "--model", "constant-acceleration").stdout)
    glider = json.loads(fork_saa(*command, "--traffic", "glider").stdout)
    assert glider["brier_skill"] > steady["brier_skill"] + 0.1
    assert glider["entries_given_under_1_percent"] < 0.1 < steady["entries_given_under_1_percent"]
