"""The risk of each manoeuvre against brute force, and the choice among them."""

import itertools
import math

import numpy as np
import pytest

from saa.advice import Advisor
from saa.advice.bands import SAMPLES, Manoeuvres, remaining_pc
from saa.engine import Engine
from saa.messages import Ownship
from saa.settings import AvoidanceSettings, Settings
from sim.campaign.encounters import STEP_S, FlightPlan
from sim.campaign.flying import Flyer, first_entry_s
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
    pcs = remaining_pc(report, Manoeuvres(np.radians(turns_deg), np.array(climbs_mps), 2.0), LIMITS)

    own_mps = np.array(report.ownship_velocity_mps)
    mean = [intruder.relative_position_m, own_mps + intruder.relative_velocity_mps]
    mean = np.array([*mean, intruder.acceleration_mps2]).T.ravel()
    states = np.random.default_rng(1).multivariate_normal(mean, intruder.covariance, 4000)
    times_s = np.linspace(0, 30, 601)
    paths_m = states.reshape(-1, 3, 3) @ np.stack([times_s**0, times_s, times_s**2 / 2])
    for (row, column), pc in np.ndenumerate(pcs):
        east_m, north_m, up_m = (
            paths_m - flown_m(turns_deg[row], climbs_mps[column], times_s).T
        ).swapaxes(0, 1)
        truth = ((np.hypot(east_m, north_m) <= 152.4) & (abs(up_m) <= 30.48)).any(axis=1).mean()
        assert abs(pc - truth) <= 3.5 * math.sqrt(truth * (1 / 4000 + 1 / SAMPLES)) + 1 / SAMPLES
    assert pcs.max() > 0.3 > 0.01 > pcs.min()


def test_the_band_ahead_is_the_pc_of_an_ownship_that_plans_to_fly_straight():
    plan = {"plan": [{"t": 0}], "sigma_mps": [0.01] * 3}
    messages = [m for t in range(8) for m in (oncoming(t, east_m=170), ownship(t, **plan))]
    report = reports(Engine(), messages)[-1]
    bands = Advisor().advise(report).bands
    assert len(bands) == 72
    assert bands[0] == pytest.approx(report.intruders[0].pc, abs=0.07)
    assert bands[2] > bands[0] > bands[-2]  # It is to the right.


def fly_among(model, *plans):
    """The advice given, and whether any of these intruders entered the zone."""
    own = Flyer(FlightPlan((0, 0, 500), 50, 0), LIMITS)
    others = [Flyer(plan, LIMITS) for plan in plans]
    onboard, advisor, advices, offsets_m = engine(model), Advisor(), [], []
    for step in range(round(70 / STEP_S)):
        t = step * STEP_S
        offsets_m.append([np.subtract(other.position_m, own.position_m) for other in others])
        if step % 4 == 0:
            for number, other in enumerate(others):
                state = {"position_m": other.position_m, "velocity_mps": other.velocity_mps}
                onboard.process(oncoming(t, f"N{number}", **state))
            fix = Ownship(t=t, position_m=tuple(own.position_m), velocity_mps=own.velocity_mps)
            advices.append(advisor.advise(onboard.process(fix)))
            own.hear(t, advices[-1])
        for flyer in (own, *others):
            flyer.step(t)
    zone = Settings().zone.resolve()
    entries = [first_entry_s(path_m, zone) for path_m in np.swapaxes(offsets_m, 0, 1)]
    return advices, any(entry is not None for entry in entries)


ONCOMING = FlightPlan((0, 4000, 500), 50, math.pi)


@pytest.mark.parametrize("model", MODELS)
def test_one_small_right_turn_is_held_and_then_ended(model):
    advices, entered = fly_among(model, ONCOMING)
    actions = list(dict.fromkeys(advice.action for advice in advices))
    assert actions[actions.index("turn right") :][:3] == [
        "turn right",
        "hold course",
        "resume course",
    ]
    (track_deg,) = {advice.track_deg for advice in advices} - {None, 0}
    assert 5 <= track_deg <= 50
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
            ownship(0, velocity_mps=[0, 0, 0]) | {"t": t},
        ]
    assert Advisor().advise(reports(Engine(), messages)[-1]).action == "descend"
