"""Advice that the vehicle can fly, and that is true whatever its own plan does."""

import cmath
import math

import numpy as np
import pytest

from saa.advice import Advisor
from saa.engine import Engine
from saa.settings import Settings
from sim.campaign.encounters import FlightPlan
from tests.advice.flights import HOVER, QUICK, Aboard, Changing, fly, settings_with, southbound
from tests.faults.test_calm_and_needless import messages_of
from tests.streams import reports

MULTIROTOR = settings_with(vehicle="multirotor")


def replayed(name, settings=QUICK):
    advisor = Advisor(settings.avoidance, with_bands=False)
    return [(one, advisor.advise(one)) for one in reports(Engine(settings), messages_of(name))]


def track_deg(velocity_mps):
    return math.degrees(math.atan2(*velocity_mps[:2]))


def test_a_drone_that_levels_off_as_the_alarm_begins_is_not_left_to_its_plan():
    advised = [advice for _, advice in replayed("level_off_hold_course") if advice.remaining_pc]
    assert len(advised) > 20
    for advice in advised:
        assert abs(math.remainder(advice.track_deg, 360)) >= 10 or advice.climb_mps
    for settings in (QUICK, MULTIROTOR):
        own = Aboard(Changing((0, -900, 0), (0, 15, 4), (0, 15, 0), 28.7), settings)
        assert fly(own, southbound(120, north_m=3000), duration_s=70) is None


def test_a_low_hover_is_never_sent_into_the_ground():
    suas = settings_with("suas")
    climbs_mps = {advice.climb_mps for _, advice in replayed("descend_into_ground", suas)}
    assert min(climbs_mps - {None}) >= 0
    own = Aboard(HOVER._replace(start_m=(0, 0, 30)), settings_with("suas", vehicle="multirotor"))
    assert fly(own, southbound(75, north_m=3000), duration_s=75) is None
    assert own.path_m[:, 2].min() == 30


def test_a_hover_that_cannot_compare_heights_moves_aside():
    first = next(one for _, one in replayed("hover_no_height", MULTIROTOR) if one.speed_mps)
    assert first.action == "move"
    assert 45 <= first.track_deg <= 135
    own = Aboard(HOVER, MULTIROTOR, fields=lambda _: {"altitude_datum": "geometric"})
    assert fly(own, southbound(), altitude_datum="barometric", duration_s=70) is None
    assert {"move", "stop"} <= {advice.action for advice in own.advices}
    assert (own.advices[-1].speed_mps, own.flyer.velocity_mps) == (None, (0, 0, 0))


def test_with_no_vehicle_set_a_hover_gets_no_speed_and_no_turn_on_the_spot():
    seen, advices = zip(*replayed("hover_no_height"), strict=True)
    assert {(advice.track_deg, advice.speed_mps) for advice in advices} == {(None, None)}
    assert advices[50].remaining_pc >= 0.7 * seen[50].intruders[0].pc > 0.1
    assert "set the vehicle to multirotor" in advices[50].reason


@pytest.mark.parametrize("settings", [QUICK, MULTIROTOR])
def test_the_word_fits_the_present_track_when_advice_is_not_followed(settings):
    words = []
    for report, advice in replayed("turn_reversed", settings):
        if advice.track_deg is not None and advice.speed_mps != 0:
            turn_deg = math.remainder(
                advice.track_deg - track_deg(report.ownship_velocity_mps), 360
            )
            if advice.action != "resume course" and abs(turn_deg) > 8:
                words.append(advice.action == ("turn right" if turn_deg > 0 else "turn left"))
            if "converging" in advice.reason:
                assert report.intruders[0].conflict_type == "converging"
    assert len(words) > 20
    assert all(words)


def test_advice_that_is_not_followed_is_weighed_with_the_whole_delay():
    slow = settings_with(reaction_delay_s=10)
    report, advice = replayed("turn_reversed", slow)[48]
    assert advice.remaining_pc >= 0.8 * Advisor(slow.avoidance).advise(report).remaining_pc > 0.1


@pytest.mark.parametrize(
    ("settings", "wind_mps"), [(QUICK, 12j), (QUICK, -12 + 0j), (QUICK, 8 - 8j), (MULTIROTOR, 0j)]
)
def test_the_plan_of_an_advice_is_the_path_that_is_flown(settings, wind_mps):
    """The flyer is written apart from the advisor, and steps through the wind triangle."""
    wind = {"wind_mps": [wind_mps.imag, wind_mps.real]}
    own = Aboard(FlightPlan((0, 0, 100), 15, 0), settings, wind_mps=wind_mps, fields=lambda _: wind)
    assert fly(own, southbound(north_m=2500), altitude_datum=None) is None
    first = own.manoeuvres[0]
    held = [one for one in own.manoeuvres if one.track_deg == first.track_deg]
    end_t = int(min(held[-1].t, first.t + 25))
    assert end_t > first.t + 8
    east_mps, north_mps, _ = own.velocities_mps[int(first.t)]
    turning_mps, gained_mps, place_m = complex(north_mps, east_mps), 0j, 0j
    for t in np.arange(first.t, end_t, 0.01):
        leg = [leg for leg in first.plan if leg.t <= t][-1]
        turning_mps *= cmath.rect(1, math.radians(leg.turn_rate_dps) * 0.01)
        gained_mps += complex(*leg.acceleration_mps2[::-1]) * 0.01
        place_m += (turning_mps + gained_mps) * 0.01
    east_m, north_m, _ = own.path_m[4 * end_t] - own.path_m[4 * int(first.t)]
    assert abs(place_m - complex(north_m, east_m)) < 12 < abs(east_m)


@pytest.mark.parametrize("headwind_mps", [14.9, 15, 18])
def test_a_fixed_wing_held_still_by_a_gale_gets_tracks_that_it_can_fly(headwind_mps):
    fields = {"wind_mps": [0, -headwind_mps]}
    own = Aboard(
        FlightPlan((0, 0, 100), 15, 0),
        settings_with("paper"),
        wind_mps=-headwind_mps + 0j,
        fields=lambda _: fields,
    )
    entry_s = fly(own, southbound(north_m=1800), duration_s=42)
    assert (entry_s, own.reports[-1].rejected) == (None, 0)


@pytest.mark.parametrize("plan", [HOVER, FlightPlan((0, 0, 100), 12, 0)])
def test_the_service_knows_the_manoeuvre_that_is_sent_back(plan):
    told, untold = (
        Aboard(plan, MULTIROTOR, fields=fields)
        for fields in (lambda _: {}, lambda _: {"plan": None})
    )
    for own in (told, untold):
        fly(own, southbound(north_m=1600), duration_s=8)
    after = int(told.manoeuvres[0].t) + 1
    assert told.reports[after].intruders[0].pc < 0.02
    assert untold.reports[after].intruders[0].pc > 0.05


@pytest.mark.parametrize("knows_height", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_two_that_cannot_turn_do_not_both_climb(seed, knows_height):
    settings, rng = settings_with(largest_turn_deg=0), np.random.default_rng(seed)
    fields = (lambda _: {}) if knows_height else (lambda _: {"height_m": None})
    track_rad = 2.0 * seed
    far_m = (2600 * math.sin(track_rad), 2600 * math.cos(track_rad), 300)
    plans = FlightPlan((0, 0, 300), 30, track_rad), FlightPlan(far_m, 30, track_rad + math.pi)
    one, other = (Aboard(plan, settings, fields=fields, rng=rng) for plan in plans)
    assert fly(one, other, duration_s=48) is None
    pairs = zip(one.advices, other.advices, strict=True)
    assert sum((a.climb_mps or 0) * (b.climb_mps or 0) > 0 for a, b in pairs) <= 8


def own_plan_trial(seed):
    """Whether it entered, and the Pc that its first advice gave. Half are seen too late."""
    rng, change = np.random.default_rng(seed), ("climb", "level off", "turn", "stop")[seed % 4]
    is_multirotor = change == "stop" or seed % 8 < 4
    speed_mps, pass_s = (12 if is_multirotor else 28), (36 if seed % 16 < 8 else 13)
    before = (0, speed_mps, 3 if change == "level off" else 0)
    after = {
        "climb": (0, speed_mps, rng.choice([-1, 2.5])),
        "level off": (0, speed_mps, 0),
        "turn": (rng.uniform(-1.5, 1.5), speed_mps, 0),
        "stop": (0, 0, 0),
    }[change]
    plan = Changing((0, 0, 100), before, after, rng.uniform(0.1, 0.7) * pass_s)
    own = Aboard(plan, MULTIROTOR if is_multirotor else QUICK, rng=rng)
    unaided = Aboard(plan, MULTIROTOR if is_multirotor else QUICK).flyer
    for step in range(4 * pass_s):
        unaided.step(step / 4)
    # It is aimed at where the ownship's own plan leads.
    aim = FlightPlan((0, 0, 0), rng.uniform(30, 60), rng.uniform(0, math.tau))
    start_m = unaided.position_m + rng.uniform(-1, 1, 3) * [100, 100, 20]
    start_m -= pass_s * aim.velocity_at_mps(0)
    entry_s = fly(own, aim._replace(start_m=tuple(start_m)), duration_s=pass_s + 8)
    said = [one.remaining_pc for one in own.manoeuvres if one.t <= (entry_s or pass_s)]
    return (entry_s is not None, said[0]) if said else None


def test_entries_under_advice_are_no_more_frequent_than_it_said():
    trials = [trial for seed in range(32) if (trial := own_plan_trial(seed))]
    entries, expected = np.sum(trials, axis=0)
    assert len(trials) >= 28
    assert entries <= expected + 3 * math.sqrt(expected + len(trials) / 1024)


def test_the_ownship_is_predicted_as_its_own_kind():
    plain, gliders = Settings(), Settings().updated({"model": {"traffic": "glider"}})
    assert gliders.intruder_behaviour != plain.intruder_behaviour
    assert (gliders.ownship, gliders.ownship_behaviour) == (plain.ownship, plain.ownship_behaviour)
    drone = gliders.updated({"avoidance": {"vehicle": "multirotor"}})
    assert drone.ownship_behaviour.drift_mps > plain.ownship_behaviour.drift_mps
    assert drone.intruder_behaviour == gliders.intruder_behaviour
    glider = drone.updated({"model": {"ownship": "glider"}})
    assert glider.ownship_behaviour == gliders.intruder_behaviour


def test_a_vehicle_sets_only_the_limits_that_nothing_else_has():
    own = Settings().updated({"avoidance": {"acceleration_mps2": 4}})
    limits = own.updated({"avoidance": {"vehicle": "multirotor"}}).avoidance
    assert (limits.reaction_delay_s, limits.acceleration_mps2, limits.speed_mps) == (1, 4, 15)
    assert MULTIROTOR.updated({"avoidance": {"vehicle": "fixed-wing"}}) == QUICK
