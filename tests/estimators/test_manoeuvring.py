"""The manoeuvring model: its paths against closed forms, and its Pc against brute force."""

import dataclasses
import math
from typing import get_args

import numpy as np
import pytest
from scipy import stats

from estimators import Aircraft, Behaviour, Leg, ManoeuvringEncounter, MonteCarloRun, SubsetRun
from estimators.models import flight, layout
from estimators.models.manoeuvring import sample_paths_m
from saa.engine import Engine
from saa.engine.habits import habits_of
from saa.settings.cues import NO_CUES
from saa.settings.presets import Kind
from saa.tracking.recent_flight import History
from sim.snapshots import behaviour_after
from tests.streams import head_on, oncoming, ownship, reports

NEVER_S = 1e9
STEADY = Behaviour(
    **dict.fromkeys(["straight_s", "turn_s", "turn_settle_s", "acceleration_s"], NEVER_S),
    **dict.fromkeys(["level_s", "climb_s", "climb_settle_s", "circling_s"], NEVER_S),
    **dict.fromkeys(["turn_mps2", "turn_wander_mps2", "drift_mps", "volatility"], 0.0),
    **dict.fromkeys(["climb_mps", "climb_wander_mps", "gust_m"], 0.0),
)
CERTAIN = np.zeros((9, 9))
TRACKED = np.diag([4, 0.4, 0.2, 4, 0.4, 0.2, 3, 0.25, 0.08]) ** 2
NORTHBOUND = [0, 0, 0, 0, 50, 0, 0, 0, 0]
NMAC = {"radius_m": 152.4, "half_height_m": 30.48, "horizon_s": 30}
TIMES_S = np.linspace(0, 30, 16)


def paths_m(aircraft, samples=1):
    normals = np.random.default_rng(1).standard_normal((layout.NORMALS, samples))
    return sample_paths_m(aircraft, 30.0, normals)


def steady_but(**changes):
    return dataclasses.replace(STEADY, **changes)


def fitted(kind, speed_mps=50.0):
    history = History(speed_mps=speed_mps, speed_trend_mps=speed_mps, altitude_m=300.0)
    return behaviour_after(habits_of(kind, Behaviour(), NO_CUES), history)


def encounter(east_m, north_m, up_m=0, north_mps=-50, behaviour=None, **zone):
    behaviour = behaviour or Behaviour()
    intruder = Aircraft([east_m, 0, 0, north_m, north_mps, 0, up_m, 0, 0], TRACKED, behaviour)
    return ManoeuvringEncounter(Aircraft(NORTHBOUND, TRACKED, behaviour), intruder, **NMAC | zone)


def test_a_turn_is_an_arc():
    east_m, north_m, up_m = paths_m(Aircraft([0, 0, 10, 0, 50, 0, 0, 2, 0], CERTAIN, STEADY))[
        ..., 0
    ]
    assert east_m == pytest.approx(250 * (1 - np.cos(0.2 * TIMES_S)), abs=0.05)
    assert north_m == pytest.approx(250 * np.sin(0.2 * TIMES_S), abs=0.05)
    assert up_m == pytest.approx(2 * TIMES_S, abs=0.01)


def test_a_plan_is_flown_whatever_the_habits():
    habits = steady_but(straight_s=1.0, turn_mps2=5.0, level_s=1.0, climb_mps=5.0)
    plan = [Leg(-5, 0, 0), Leg(10, -math.pi / 20, 3), Leg(20, 0, 0)]
    end_m = paths_m(Aircraft([0, 0, 4, 0, 50, 1, 0, 9, 0], CERTAIN, habits, plan=plan), 5)[:, -1]
    radius_m = 1000 / math.pi
    assert pytest.approx(np.tile([-radius_m - 500, 500 + radius_m, 30], (5, 1)), abs=0.1) == end_m.T


def test_climbs_level_off_after_an_exponential_time():
    climbing = Aircraft([0, 0, 0, 0, 50, 0, 0, 1, 0], CERTAIN, steady_but(climb_s=40.0))
    climbed_s = paths_m(climbing, 100_000)[2, -1]
    for t in (1, 5, 15, 29):
        # The waiting time is an approximation, good to a few percent.
        assert np.mean(climbed_s < t) == pytest.approx(-math.expm1(-t / 40), rel=0.06)


def test_a_turn_in_a_wind_is_an_arc_in_the_air():
    state = [0, 8, 10, 0, 50 - 6, 0, 0, 0, 0]
    blown = Aircraft(state, CERTAIN, steady_but(wind_share=1.0), wind_mps=(8, -6))
    east_m, north_m, _ = paths_m(blown)[..., 0]
    assert east_m == pytest.approx(250 * (1 - np.cos(0.2 * TIMES_S)) + 8 * TIMES_S, abs=0.05)
    assert north_m == pytest.approx(250 * np.sin(0.2 * TIMES_S) - 6 * TIMES_S, abs=0.05)


def test_a_turn_that_costs_speed_is_a_spiral():
    """Speed falls as exp(−0.1 × angle), so the path ends on a logarithmic spiral."""
    slowing = Aircraft([0, 0, 2.5, 0, 50, 0, 0, 0, 0], CERTAIN, steady_but(turn_slowing=0.1))
    east_m, north_m, _ = paths_m(slowing)[..., 0]
    rate = 0.05 * (1j - 0.1)
    assert north_m + 1j * east_m == pytest.approx(50 * np.expm1(rate * TIMES_S) / rate, abs=1)


def test_a_hovering_aircraft_moves_off_in_any_direction():
    """It sets off at once, and takes 6 s to reach a velocity of 4 m/s on each axis."""
    hovering = Aircraft([0] * 9, CERTAIN, steady_but(move_s=1e-3, move_mps=4.0))
    east_m, north_m, _ = paths_m(hovering, 40_000)[:, -1]
    seconds = 2 * np.minimum(TIMES_S[1:] / 6, 1).sum()
    assert (east_m.std(), north_m.std()) == pytest.approx((4 * seconds,) * 2, rel=0.015)
    assert abs(np.corrcoef(east_m, north_m)[0, 1]) < 0.02


def test_a_climb_steepens_and_then_levels_off():
    habits = steady_but(level_s=1e-3, climb_keep=2.0, second_climb_s=40.0, relevel_share=1.0)
    heights_m = paths_m(Aircraft([0, 0, 0, 0, 50, 0, 0, 3, 0], CERTAIN, habits), 100_000)[2, -1]
    assert heights_m.mean() == pytest.approx(6 * 40 * -math.expm1(-30 / 40), rel=0.02)


@pytest.mark.parametrize("kind", get_args(Kind))
def test_a_path_is_continuous_in_its_normal_numbers(kind):
    """Along a line through their space, steps that are a tenth as long move it a tenth as far."""
    aircraft = Aircraft([0, 0, 1, 0, 30, 0, 0, 1, 0], TRACKED, fitted(kind, 30.0))
    for start, end in 2 * np.random.default_rng(6).standard_normal((10, 2, layout.NORMALS)):
        lines = (np.linspace(start, end, steps).T.copy() for steps in (2000, 20_000))
        coarse_m, fine_m = (abs(np.diff(sample_paths_m(aircraft, 30.0, u))).max() for u in lines)
        assert fine_m < 0.2 * coarse_m


def test_a_wander_has_the_spread_of_a_random_walk():
    heights_m = paths_m(Aircraft(NORTHBOUND, CERTAIN, steady_but(climb_wander_mps=1.0)), 100_000)[2]
    assert heights_m[-1].std() == pytest.approx(math.sqrt(30**3 / 3 / 10), rel=0.02)


def test_with_no_manoeuvres_pc_has_its_closed_form():
    cov = np.diag([100.0, 0, 0, 0, 0, 0, 20, 0, 0]) ** 2
    intruder = Aircraft([400, 0, 0, 2000, -50, 0, 60, 0, 0], cov, STEADY)
    problem = ManoeuvringEncounter(Aircraft(NORTHBOUND, CERTAIN, STEADY), intruder, **NMAC)
    truth = np.diff(stats.norm.cdf([-152.4, 152.4], 400, 100))[0]
    truth *= np.diff(stats.norm.cdf([-30.48, 30.48], 60, 20))[0]
    estimate = MonteCarloRun(problem, np.random.default_rng(2), samples=2_000_000).finish()
    assert abs(estimate.pc - truth) < 4 * math.sqrt(truth / 2e6)


@pytest.mark.parametrize(
    "problem",
    [
        encounter(1000, 2000),
        encounter(0, 2000, up_m=200),
        encounter(650, 2000, up_m=130),
        encounter(1400, 0, north_mps=50),
        # Flying straight away from a hovering ownship, it must turn right round, either way.
        ManoeuvringEncounter(
            Aircraft([0] * 9, CERTAIN, STEADY),
            Aircraft([0, 0, 0, 300, 25, 0, 0, 0, 0], TRACKED),
            **NMAC,
        ),
        ManoeuvringEncounter(
            Aircraft(NORTHBOUND, TRACKED),
            Aircraft([1100, 0, 0, 2000, -50, 0, 150, 0, 0], TRACKED, fitted("light")),
            **NMAC,
        ),
    ],
    ids=["aside", "above", "aside and above", "abeam", "either way", "fitted"],
)
def test_subset_simulation_agrees_with_monte_carlo(problem):
    rng = np.random.default_rng(3)
    counted = MonteCarloRun(problem, rng, samples=5_000_000).finish()
    pcs = np.array([SubsetRun(problem, rng).finish().pc for _ in range(150)])
    assert 5e-6 < counted.pc < 2e-3
    error = math.hypot(pcs.std() / math.sqrt(len(pcs)), counted.pc * counted.relative_error)
    assert abs(pcs.mean() - counted.pc) < 3.5 * error
    assert np.mean(abs(np.log(pcs / counted.pc)) < math.log(3)) > 0.85


def test_the_response_and_the_miss_distance_are_those_of_the_paths():
    problem = encounter(150, 2000, up_m=30)
    points = np.random.default_rng(4).standard_normal((problem.dimension, 500), np.float32)
    knots_m = flight.sample_paths(problem._parameters, points)
    shares = np.linspace(0, 1, 400)[:, None, None, None]
    east_m, north_m, up_m = np.moveaxis(knots_m[:, :-1] + shares * np.diff(knots_m, axis=1), 1, 0)
    miss_m = np.where(abs(up_m) <= 30.48, np.hypot(east_m, north_m), np.inf).min(axis=(0, 1))
    assert problem._outcomes(points) == pytest.approx(miss_m, abs=1)
    clear_cut = abs(miss_m - 152.4) > 1
    hits = problem._response().evaluate(points) <= 0
    assert np.array_equal(hits[clear_cut], miss_m[clear_cut] < 152.4)
    assert 50 < hits.sum() < 450


@pytest.mark.parametrize("traffic", get_args(Kind))
def test_only_what_is_out_of_reach_is_screened(traffic):
    """Just inside where the screen begins, sampling itself must find nothing."""
    behaviour, rng = fitted(traffic), np.random.default_rng(5)
    for place in (lambda far_m: (0, far_m, 0), lambda far_m: (0, 1500, far_m)):
        problems = [encounter(*place(m), behaviour=behaviour) for m in np.geomspace(100, 1e5, 200)]
        assert problems[-1].upper_bound() < 1e-12
        farthest = [problem for problem in problems if problem.upper_bound() == 1][-1]
        assert SubsetRun(farthest, rng).finish().pc < 1e-11


def test_the_engine_uses_the_ownships_plan():
    def pc(**fields):
        messages = [*head_on(range(5)), oncoming(5), ownship(5, **fields)]
        return reports(Engine(), messages)[-1].intruders[0].pc

    unknown, straight = pc(), pc(plan=[{"t": 5}])
    assert straight > unknown > 0.5
    assert pc(plan=[{"t": 16}, {"t": 6, "turn_rate_dps": 5}]) < 0.02
    assert pc(plan=[{"t": 6, "climb_mps": 6}]) < 0.02


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="turn_s"):
        Behaviour(turn_s=0)
    with pytest.raises(ValueError, match="wind_mps"):
        paths_m(Aircraft(NORTHBOUND, CERTAIN, wind_mps=(math.nan, 0)))
    with pytest.raises(ValueError, match="9 states"):
        paths_m(Aircraft([0] * 6, np.eye(6)))
    with pytest.raises(ValueError, match="in order"):
        paths_m(Aircraft(NORTHBOUND, CERTAIN, plan=[Leg(5, 0, 0), Leg(1, 0, 0)]))
