"""The risk of each manoeuvre against brute force, and the choice among them."""

import itertools
import math

import numpy as np
import pytest

from saa.advice import Advisor
from saa.advice.outlook import SAMPLES, Outlook
from saa.advice.ownship import Course, own_state
from saa.engine import Engine
from saa.messages import look_ahead_s
from saa.settings import AvoidanceSettings, Settings
from sim.campaign.encounters import STEP_S, FlightPlan
from sim.campaign.flying import Flyer
from tests.advice.flights import HOVER, Aboard, fly, settings_with, southbound
from tests.streams import head_on, oncoming, ownship, reports

LIMITS = AvoidanceSettings()
MODELS = ["constant-acceleration", "manoeuvring"]


def engine(model):
    return Engine(Settings().updated({"model": {"name": model}, "estimator": {"max_runs": 1}}))


def flown_m(turn_deg, climb_mps, times_s):
    """The ownship of `tests.streams`, stepped through its delay, turn and pull-up."""
    since_s = np.maximum(times_s - LIMITS.reaction_delay_s, 0)
    tracks_rad = np.radians(np.clip(turn_deg, -4 * since_s, 4 * since_s))
    climbs_mps = np.clip(climb_mps, -1.5 * since_s, 1.5 * since_s)
    velocities_mps = np.stack(
        [50 * np.sin(tracks_rad), 50 * np.cos(tracks_rad), climbs_mps], axis=1
    )
    return (velocities_mps.cumsum(axis=0) - 0.5 * (velocities_mps + velocities_mps[0])) * times_s[1]


def test_bands_agree_with_brute_force():
    report = reports(engine("constant-acceleration"), head_on(range(3), east_m=100))[-1]
    (intruder,) = report.intruders
    turns_deg, climbs_mps = [-30, -10, 0, 15, 30, 120], [0, 2.5]
    outlook = Outlook(report, own_state(report, LIMITS, 1.0))
    risks = outlook.weigh([Course(turn_deg) for turn_deg in turns_deg], climbs_mps)
    pcs = risks.pc

    own_mps = np.array(report.ownship_velocity_mps)
    mean = [intruder.relative_position_m, own_mps + intruder.relative_velocity_mps]
    mean = np.array([*mean, intruder.acceleration_mps2]).T.ravel()
    states = np.random.default_rng(1).multivariate_normal(mean, intruder.covariance, 4000)
    times_s = np.arange(0, look_ahead_s(report.zone), 0.1)
    paths_m = states.reshape(-1, 3, 3) @ np.stack([times_s**0, times_s, times_s**2 / 2])
    for (row, column), pc in np.ndenumerate(pcs):
        east_m, north_m, up_m = (
            paths_m - flown_m(turns_deg[row], climbs_mps[column], times_s).T
        ).swapaxes(0, 1)
        # Being level at any time in a piece of 2 s counts, and a climb goes 5 m in that time.
        least, most = (
            (np.hypot(east_m, north_m) <= 152.4) & (abs(up_m) <= 30.48 + more_m)
            for more_m in (0, 5)
        )
        low, high = least.any(axis=1).mean(), most.any(axis=1).mean()
        error = 3.5 * math.sqrt(high * (1 / 4000 + 1 / SAMPLES)) + 1 / SAMPLES
        assert low - error <= pc <= high + error
        inside_s = risks.inside_s[row, column]
        assert 0.1 * least.sum(axis=1).mean() - 4 * error <= inside_s <= 7 * (high + error)
    assert pcs.max() > 0.3 > 0.01 > pcs.min()


def test_the_band_ahead_is_the_pc_of_an_ownship_that_plans_to_fly_straight():
    plan = {"plan": [{"t": 0}], "sigma_mps": [0.01] * 3}
    messages = [m for t in range(8) for m in (oncoming(t, east_m=170), ownship(t, **plan))]
    report = reports(Engine(), messages)[-1]
    bands = Advisor(AvoidanceSettings(climb_mps=0)).advise(report).bands
    assert len(bands) == 72
    assert bands[0] == pytest.approx(report.intruders[0].pc, abs=0.07)
    assert bands[2] > bands[0] > bands[-2]  # It is to the right.


def fly_among(model, *plans):
    """The advice given, and whether any of these intruders entered the zone."""
    own = Aboard(FlightPlan((0, 0, 500), 50, 0), settings_with(model=model))
    return own.advices, fly(own, *plans, duration_s=70) is not None


ONCOMING = FlightPlan((0, 4000, 500), 50, math.pi)


@pytest.mark.parametrize("model", MODELS)
def test_one_right_turn_is_held_and_then_ended(model):
    advices, entered = fly_among(model, ONCOMING)
    actions = list(dict.fromkeys(advice.action for advice in advices))
    assert actions[actions.index("turn right") :][:3] == [
        "turn right",
        "hold course",
        "resume course",
    ]
    (track_deg,) = {advice.track_deg for advice in advices} - {None, 0}
    # An intruder that may turn in needs a wider berth.
    assert 5 <= track_deg <= (75 if model == "manoeuvring" else 50)
    assert {advice.climb_mps for advice in advices} == {None}
    assert (advices[-1].action, entered) == ("clear", False)


def test_a_slow_overtake_is_one_manoeuvre():
    advices, entered = fly_among("manoeuvring", FlightPlan((0, 700, 500), 35, 0))
    actions = [action for action, _ in itertools.groupby(advice.action for advice in advices)]
    assert (actions.count("turn right") <= 2, actions.count("resume course")) == (True, 1)
    assert not entered


@pytest.mark.parametrize("model", MODELS)
def test_a_turn_away_from_one_does_not_run_into_a_second(model):
    """The second is put just where the turn that avoids the first alone would meet it."""
    alone, _ = fly_among(model, ONCOMING)
    turn = next(advice for advice in alone if advice.track_deg is not None)
    own = Flyer(FlightPlan((0, 0, 500), 50, 0), LIMITS)
    own.hear(turn.t, turn)
    for step in range(round(36 / STEP_S)):
        own.step(step * STEP_S)
    east_m, north_m, _ = own.position_m
    assert east_m > 250  # So it is no threat to an ownship that flies straight on.
    advices, entered = fly_among(
        model, ONCOMING, FlightPlan((east_m, north_m + 1800, 500), 50, math.pi)
    )
    first = next(advice for advice in advices if advice.track_deg is not None)
    assert (first.track_deg, first.climb_mps) != (turn.track_deg, turn.climb_mps)
    assert not entered


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("range_m", [300, 600, 1000, 1500])
def test_late_and_head_on_it_still_turns_right(model, range_m):
    report = reports(engine(model), head_on([0, 0.25, 0.5], north_m=range_m))[-1]
    advice = Advisor().advise(report)
    assert advice.action == "turn right"


def test_a_hovering_ownship_goes_up_or_down():
    messages = []
    for t in range(5):
        messages += [
            oncoming(t, north_m=1500, up_m=10),
            ownship(0, velocity_mps=[0, 0, 0], height_m=200) | {"t": t},
        ]
    assert Advisor().advise(reports(Engine(), messages)[-1]).action == "descend"


def test_the_bands_of_vertical_speed_and_ground_speed_show_the_ways_out():
    own = Aboard(FlightPlan((0, 0, 100), 8, 0), settings_with(vehicle="multirotor"), bands=True)
    crossing = FlightPlan((-1750, 280, 120), 50, math.pi / 2)
    own.flyer.hear = lambda *_: None
    fly(own, crossing, duration_s=3)
    climbs, speeds = (dict(one) for one in (own.advices[2].climb_bands, own.advices[2].speed_bands))
    assert (min(climbs), max(climbs), min(speeds), max(speeds)) == (-2.5, 2.5, 0, 15)
    assert climbs[0.5] > 3 * climbs[-2.5]
    assert speeds[7.5] > 1.5 * max(speeds[0], speeds[15])


def test_no_descent_is_among_the_bands_at_the_floor():
    own = Aboard(HOVER._replace(start_m=(0, 0, 31)), settings_with(), bands=True)
    fly(own, southbound(), duration_s=1)
    assert min(dict(own.advices[0].climb_bands)) == 0


def test_once_separation_is_lost_the_quickest_way_out_is_advised_and_marked():
    beside = FlightPlan((-300, 0, 130), 0, 0)
    own = Aboard(HOVER, settings_with("suas", vehicle="multirotor"), bands=True)
    fly(own, beside, duration_s=40)
    first = own.advices[4]
    assert (min(first.bands), first.climb_mps) == (1, -2.5)
    assert 90 in first.recovery.tracks_deg
    assert (270 in first.recovery.tracks_deg, first.recovery.climbs_mps[0]) == (False, -2.5)
    (offsets_m,) = own.offsets_m
    is_inside = (np.hypot(*offsets_m[:, :2].T) <= 609.6) & (abs(offsets_m[:, 2]) <= 76.2)
    assert STEP_S * is_inside.sum() - first.t == pytest.approx(first.recovery.inside_s, abs=6)
    assert own.advices[-1].recovery is None
