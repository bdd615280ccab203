"""The simulated sensors have the errors that the manual states, and say only what is known."""

import math

import numpy as np
import pytest
from scipy import stats

from saa.messages import Ownship, checked_input
from sim.adsb_sensor import AdsbSensor
from sim.campaign.equipment import Equipment, State
from sim.radar import SmallRadar

HERE, STILL = (0.0, 0.0, 100.0), (0.0, 0.0, 0.0)


def assert_drawn_from(values, cdf):
    assert stats.kstest(values, cdf).pvalue > 0.001


def assert_share(count, total, expected):
    assert stats.binomtest(count, total, expected).pvalue > 0.001


def first_arrival(sensor, velocity_mps=STILL):
    for t in (step / 10 for step in range(1000)):
        if message := sensor.receive(t, HERE, velocity_mps, 0.0):
            return t, message
    raise AssertionError("nothing arrived")


def test_adsb_errors_over_many_aircraft():
    rng = np.random.default_rng(1)
    arrivals = [first_arrival(AdsbSensor("a", rng, 0.01), (0, 0, 2)) for _ in range(2000)]
    east_m, north_m, up_m = np.transpose([one.position_m for _, one in arrivals])
    east_mps, north_mps, up_mps = np.transpose([one.velocity_mps for _, one in arrivals])
    assert_drawn_from([*east_m, *north_m], stats.norm(0, 37.8).cdf)
    assert_drawn_from([*east_mps, *north_mps], stats.norm(0, 1.22).cdf)
    assert_drawn_from(up_mps, stats.laplace(2, 0.62).cdf)
    good, poor = stats.laplace(0, 35).cdf, stats.laplace(0, 60).cdf
    assert_drawn_from((up_m - 100) / 0.3048, lambda feet: 0.391 * good(feet) + 0.609 * poor(feet))
    # It broadcasts on the second, so the rest of a stamp is latency that the stamp hides.
    assert_drawn_from([one.t % 1 for _, one in arrivals], stats.uniform(0, 0.6).cdf)
    assert all(t >= one.t for t, one in arrivals)
    assert 1.9 < max(t - math.floor(one.t) for t, one in arrivals) <= 2.0 + 1e-9


@pytest.mark.parametrize(("range_m", "reception"), [(18_000, 0.632), (19_000, 0.348)])
def test_adsb_errors_of_one_aircraft_change_slowly(range_m, reception):
    sensor = AdsbSensor("a", np.random.default_rng(2))
    heard = [one for t in range(4000) if (one := sensor.receive(t, HERE, STILL, range_m))]
    assert_share(len(heard), 4000, reception)
    assert len({one.position_m[2] for one in heard}) == 1
    next_second = np.diff([one.t for one in heard]) < 1.5
    steps = np.diff([(one.position_m[0] / 37.8, one.velocity_mps[1] / 1.22) for one in heard], 1, 0)
    assert_drawn_from(steps[next_second].ravel(), stats.norm(0, math.sqrt(2 / 300)).cdf)


@pytest.mark.parametrize(
    ("aside_deg", "up_deg", "range_m", "is_seen"),
    [(59, 39, 1990, True), (-59, -39, 50, True), (61, 0, 500, False), (-61, 0, 500, False)]
    + [(0, up_deg, range_m, False) for up_deg, range_m in [(41, 500), (-41, 500), (0, 2010)]],
)
def test_the_small_radar_sees_only_ahead_and_near(aside_deg, up_deg, range_m, is_seen):
    azimuth_rad, up_rad = math.radians(330 + aside_deg), math.radians(up_deg)
    offset = math.sin(azimuth_rad), math.cos(azimuth_rad), math.tan(up_rad)
    offset_m, radar = range_m * math.cos(up_rad) * np.array(offset), small_radar(3)
    assert any(radar.scan(0, offset_m, math.radians(330)) for _ in range(10)) == is_seen


def small_radar(seed):
    return SmallRadar(np.random.default_rng(seed))


def test_the_small_radar_has_noise_misses_and_a_bias_that_stays():
    radars = map(small_radar, range(200))
    scans = [[radar.scan(0, (1000, 0, 0), 1.0) for _ in range(40)] for radar in radars]
    errors = [np.array([one.polar for one in some if one]) - (1000, 90, 0) for some in scans]
    assert_share(sum(map(len, errors)), 8000, 0.9)
    changes = np.vstack([some[0:24:2] - some[1:24:2] for some in errors])
    assert_drawn_from((changes / (3, 1, 1.5)).ravel(), stats.norm(0, math.sqrt(2)).cdf)
    azimuths_deg = [some[:24, 1].mean() for some in errors]
    assert_drawn_from(azimuths_deg, stats.norm(0, math.sqrt(0.5**2 + 1 / 24)).cdf)


def sensed(name, seed, steps):
    equipment = Equipment(name, np.random.default_rng(seed))
    own, other = State(HERE, STILL), State((0, 900, 133), STILL)
    messages = [one for step in range(steps) for one in equipment.sense(step / 10, own, 0, other)]
    traffic = [one for one in messages if not isinstance(one, Ownship)]
    return [one for one in messages if isinstance(one, Ownship)], traffic


@pytest.mark.parametrize(("name", "step_m"), [("adsb", 7.62), ("adsb-100ft", 30.48)])
def test_adsb_messages_say_what_a_receiver_knows(name, step_m):
    (own, *_), (seen, *_) = sensed(name, 4, 100)
    assert (own.source, own.altitude_datum, own.bias_m) == ("gnss", "barometric", None)
    assert (seen.source, seen.altitude_datum, seen.bias_m) == ("adsb", "barometric", None)
    assert seen.sigma_m == pytest.approx((37.8, 37.8, 0.2887 * step_m), rel=0.001)
    assert seen.sigma_mps == pytest.approx((1.22, 1.22, 0.877), rel=0.001)
    assert math.remainder(seen.position_m[2], step_m) == pytest.approx(0, abs=1e-9)


def test_radar_returns_are_polar_and_nameless_ten_a_second():
    own, seen = sensed("radar", 5, 300)
    assert (len(own), own[0].source, own[0].altitude_datum) == (30, "gnss", None)
    assert_share(len(seen), 300, 0.9)
    assert {(one.source, one.id, one.sigma_polar) for one in seen} == {("radar", None, (3, 1, 1.5))}
    assert all(checked_input(one).polar for one in seen)


@pytest.mark.parametrize(("name", "scale_m"), [("adsb", 10.668), ("radar", 0), ("white-noise", 0)])
def test_the_ownships_altimeter_is_biased_beside_adsb_alone(name, scale_m):
    errors_m = [sensed(name, seed, 1)[0][0].position_m[2] - 100 for seed in range(800)]
    rng = np.random.default_rng(6)
    assert_drawn_from(errors_m, rng.laplace(0, scale_m, 20_000) + rng.normal(0, 3, 20_000))
