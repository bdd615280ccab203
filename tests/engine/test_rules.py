"""Conflict type, right of way and alert levels."""

import itertools
import math

import numpy as np
import pytest

from saa.engine import Engine
from saa.engine.alerts import WARNING, update_alert
from saa.engine.records import ALERTS, CONFLICT_TYPES, CONVERGED, ENTRY, PARTIAL, ROW, YIELDERS
from saa.engine.right_of_way import Pair, update_ruling
from saa.settings import AlertSettings, RuleSettings, Settings

MIRRORED = {"own": "intruder", "intruder": "own", "both": "both", None: None}


def velocity(track_deg, speed_mps):
    return speed_mps * math.sin(math.radians(track_deg)), speed_mps * math.cos(
        math.radians(track_deg)
    )


def pair(offset_m, own_mps, intruder_mps):
    inside = math.hypot(*offset_m) < 152.4
    return Pair(offset_m, own_mps, intruder_mps, 0.1, 0.1, inside, inside)


def colliding(track_deg, speed_mps):
    """The ownship flies north at 50 m/s, and they meet in 20 s."""
    east_mps, north_mps = velocity(track_deg, speed_mps)
    return pair((-20 * east_mps, 20 * (50 - north_mps)), (0, 50), (east_mps, north_mps))


def blank(record):
    return np.zeros(1, record).view(np.recarray)[0]


def judged(situation, t=0, held=None):
    held = blank(ROW["ruling"]) if held is None else held
    update_ruling(held, t, situation, RuleSettings())
    return CONFLICT_TYPES[held.conflict_type], YIELDERS[held.give_way]


@pytest.mark.parametrize(
    ("situation", "expected"),
    [
        (colliding(180, 50), ("head-on", "both")),
        (colliding(161, 50), ("head-on", "both")),
        (colliding(159, 50), ("converging", "intruder")),
        (colliding(201, 50), ("converging", "own")),
        (colliding(270, 50), ("converging", "own")),
        (colliding(90, 50), ("converging", "intruder")),
        (colliding(0, 30), ("overtaking", "own")),
        (colliding(20, 100), ("overtaking", "intruder")),
        (pair(velocity(180 - 69, 900), (0, 50), velocity(-40, 90)), ("overtaking", "intruder")),
        (pair(velocity(180 - 71, 900), (0, 50), velocity(-40, 90)), ("converging", "own")),
        (colliding(0, 0), ("converging", "own")),
        (pair((-500, 0), (0, 0), (50, 0)), ("converging", "own")),
        (pair((0, -500), (0, 50), (0, -50)), ("none", None)),
        (pair((500, 0), (0, 50), (0, 50)), ("none", None)),
        (pair((100, 0), (0, 50), (0, 50)), ("converging", "own")),
    ],
)
def test_the_table(situation, expected):
    assert judged(situation) == expected


def test_both_aircraft_reach_the_same_ruling():
    rng, types = np.random.default_rng(1), set()
    for _ in range(2000):
        offset_m = velocity(rng.uniform(0, 360), rng.uniform(50, 3000))
        own, other = (velocity(rng.uniform(0, 360), rng.uniform(5, 150)) for _ in range(2))
        kind, give_way = judged(pair(offset_m, own, other))
        assert judged(pair((-offset_m[0], -offset_m[1]), other, own)) == (kind, MIRRORED[give_way])
        types.add(kind)
    assert types == {"head-on", "overtaking", "converging", "none"}


def test_the_overtaker_keeps_its_duty_until_past_and_clear():
    held = blank(ROW["ruling"])
    stages = [
        ((0, 600), (0, 80), "overtaking"),
        ((-500, 200), (40, 70), "overtaking"),  # Turned aside: opening, but still behind.
        ((-400, 0), (-10, 80), "overtaking"),  # Abeam, with the other on its left.
        ((-100, -50), (0, 80), "overtaking"),  # Past, but not clear.
        ((-200, -300), (0, 80), "none"),
    ]
    for t, (offset_m, own_mps, expected) in enumerate(stages):
        assert judged(pair(offset_m, own_mps, (0, 50)), 5 * t, held)[0] == expected


@pytest.mark.parametrize(
    ("start_m", "intruder_mps"),
    [
        (colliding(160, 50).offset_m, velocity(160, 50)),
        (velocity(110, 1500), velocity(-40, 90)),
        ((600, 0), (0, 50)),
        ((0, 2000), (1, 0)),
    ],
    ids=["head-on edge", "overtaking edge", "parallel", "nearly hovering"],
)
def test_noise_at_a_boundary_does_not_make_the_type_flicker(start_m, intruder_mps):
    rng = np.random.default_rng(2)
    for _ in range(5):
        engine, rulings = Engine(Settings().updated({"estimator": {"max_runs": 1}})), []
        for t in np.arange(0, 15, 0.1).tolist():
            position_m = np.add(start_m, np.multiply(intruder_mps, t)) + rng.normal(0, 10, 2)
            seen = {"position_m": position_m.tolist()}
            seen["velocity_mps"] = (intruder_mps + rng.normal(0, 1, 2)).tolist()
            engine.process({"type": "measurement", "t": t, "id": "A"} | seen)
            own = {"type": "ownship", "t": t, "position_m": [0, 50 * t], "velocity_mps": [0, 50]}
            (intruder,) = engine.process(own).intruders
            rulings.append((intruder.conflict_type, intruder.give_way))
        assert sum(a != b for a, b in itertools.pairwise(rulings)) <= 2


def alerts(*steps, settings=None):
    """One step a second: pc, time to go and, optionally, the status."""
    held, entry, seen = blank(ROW["alert"]), blank(ENTRY), []
    for t, (pc, time_to_go_s, *status) in enumerate(steps):
        entry.pc_low, entry.pc_high, entry.status = (
            (0, 0.5, PARTIAL) if status else (pc, pc, CONVERGED)
        )
        entry.pc, entry.time_to_go_s, entry.t_cpa_s, entry.measurement_t = pc, time_to_go_s, 1, t
        seen.append(ALERTS[update_alert(held, t, entry, WARNING, settings or AlertSettings())])
    return seen


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ((0.0009, 5), "none"),
        ((0.001, 5), "advisory"),
        ((0.05, 30), "caution"),
        ((0.9, 31), "advisory"),
        ((0.19, 5), "caution"),
        ((0.2, 15), "warning"),
        ((0.9, 16), "caution"),
    ],
)
def test_a_level_needs_both_pc_and_time(step, expected):
    assert alerts(step) == [expected]


def test_thresholds_are_settings():
    assert alerts((0.1, 20), settings=AlertSettings(warning_pc=0.1, warning_time_s=20)) == [
        "warning"
    ]


def test_an_alert_does_not_chatter_and_falls_only_after_its_hold():
    assert alerts(*[(0.21, 15), (0.11, 16)] * 2, *[(0.11, 16)] * 5) == ["warning"] * 9
    assert alerts((0.9, 5), *[(1e-9, 5)] * 3) == ["warning"] * 3 + ["none"]


def test_an_unfinished_estimate_never_clears_an_alert():
    assert alerts((0.9, 5), *[(1e-9, 5, "partial")] * 9) == ["warning"] * 10
