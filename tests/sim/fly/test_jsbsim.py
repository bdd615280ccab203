"""Closed loop in JSBSim, and the autopilot that the advice counts on."""

import pytest

from tests.sim.fly.flights import SEEDS, check_limits_are_flown, check_plans_are_flown, flown

pytest.importorskip("jsbsim", reason='needs pip install ".[jsbsim]"')
from sim.fly import in_jsbsim


@pytest.mark.parametrize("name", ["head-on", "overtaking", "converging"])
def test_the_advice_turns_a_collision_into_a_miss(service, name):
    # With no avoidance nothing is measured, so the seed has no part in the flight.
    straight, _ = flown(in_jsbsim, name)
    assert straight.entered_zone
    assert straight.min_separation_m < 20
    separations_m = set()
    for seed in SEEDS:
        outcome, changes = flown(in_jsbsim, name, service, seed)
        assert not outcome.entered_zone, f"seed {seed}"
        assert "resume course" in [advice.action for advice in changes], f"seed {seed}"
        separations_m.add(outcome.min_separation_m)
    assert len(separations_m) > 1, "the seed must change the flight"


@pytest.mark.parametrize("speed_mps", [35, 58])
def test_the_limits_are_what_the_aircraft_does(tmp_path, speed_mps):
    check_limits_are_flown(in_jsbsim, tmp_path, speed_mps)


def test_planned_turns_and_climbs_are_flown(tmp_path):
    check_plans_are_flown(in_jsbsim, tmp_path)
