"""In hindsight, faults are removed and flying is not."""

import math
import random

import numpy as np
import pytest

from saa.messages import Measurement
from saa.replay.hindsight import FlownPath, common_datum
from tests.readers.flights import turning


def flown(points, **keys):
    """Each point is a time, a position and perhaps a velocity."""
    path = FlownPath()
    for t, *numbers in points:
        position_m, velocity_mps = tuple(numbers[:3]), tuple(numbers[3:]) or None
        path.add(t, Measurement(t=t, position_m=position_m, velocity_mps=velocity_mps, **keys))
    return path


def straight(count=60, speed_mps=100):
    return [[t, 0, speed_mps * t, 1000 + 2 * t] for t in range(count)]


SPIKES = [[0], [0, 1, 2], [1], [30], [30, 32, 33], list(range(20, 30)), [59]]


@pytest.mark.parametrize("size_m", [200, 8000])
@pytest.mark.parametrize("places", SPIKES, ids=str)
def test_spikes_go_and_all_else_stays(places, size_m):
    high, aside = straight(), straight()
    for place in places:
        high[place][3] += size_m
        aside[place][1] += 5 * size_m
    assert np.flatnonzero(np.isnan(flown(high).rows(None)[:, 4])).tolist() == places
    assert flown(aside).rows(None)[:, 0].tolist() == [t for t in range(60) if t not in places]


def test_thick_altitude_spikes_go():
    points, generator = [[*point, 0, 100, 2] for point in straight(200)], random.Random(1)
    for point in generator.sample(points, 60):
        point[3] += generator.uniform(45, 200)
    t, *_, altitude_m = flown(points).rows(None).T
    assert np.sum(~np.isnan(altitude_m)) > 130
    assert np.nanmax(abs(altitude_m - 1000 - 2 * t)) < 1


def test_a_wrong_vertical_rate_costs_no_altitude():
    points = [[t, 0, 50 * t, 1000 - 4 * t, 0, 50, 4] for t in range(60)]
    assert flown(points).rows(None)[:, 4].tolist() == [point[3] for point in points]


def test_a_jump_that_lasts_is_believed():
    points = [
        [t, east + 9000 * (t >= 30), north, up + 3000 * (t >= 30)]
        for t, east, north, up in straight()
    ]
    assert flown(points).rows(None)[:, [0, 1, 2, 4]].tolist() == points


@pytest.mark.parametrize("step_s", [0.1, 1, 4, 10])
@pytest.mark.parametrize(
    ("speed_mps", "rate_radps", "with_climb"),
    [(25, 0.3, False), (80, 0.1, False), (250, 0.2, True)],
)
def test_a_sudden_hard_turn_and_dive_lose_no_position(speed_mps, rate_radps, with_climb, step_s):
    points = []
    for t in (index * step_s for index in range(-100, 60)):
        east_m, north_m, *_ = turning(t, speed_mps, rate_radps) if t > 0 else (0, speed_mps * t)
        up_m = 3000 + 0.3 * speed_mps / rate_radps * math.cos(rate_radps * max(t, 0))
        climb_mps = -0.3 * speed_mps * math.sin(rate_radps * max(t, 0))
        points.append([t, east_m, north_m, up_m, *[0, 0, climb_mps] * with_climb])
    assert flown(points).rows(None)[:, [0, 1, 2, 4]].tolist() == [point[:4] for point in points]


@pytest.mark.parametrize("with_velocity", [True, False])
def test_a_frozen_position_goes_but_a_hover_stays(with_velocity):
    points = [point + [0, 100, 2] * with_velocity for point in straight(20)]
    for point in points[6:10]:
        point[2] = points[5][2]
    assert flown(points).rows(None)[:, 0].tolist() == [*range(6), *range(10, 20)]
    hover = [
        [t, 7, 5 * max(t - 10, 0), 50, *[0, 5 * (t > 10), 0] * with_velocity] for t in range(20)
    ]
    assert len(flown(hover).rows(None)) == 20


def test_flight_over_the_pole_is_no_spike():
    path = FlownPath()
    for t in range(-20, 20):
        path.add(t, Measurement(t=t, geodetic=(90 - abs(t) * 200 / 111_694, 180 * (t > 0))))
    assert len(path.rows(None)) == 40


def test_a_ground_flag_is_believed_unless_the_aircraft_flies():
    assert not flown(straight(speed_mps=5), on_ground=True).has_flown
    assert len(flown(straight(speed_mps=50), on_ground=True).rows(None)) == 60


def test_altitudes_are_compared_on_a_datum_that_both_have():
    both = flown(straight(), altitude_datum="barometric", geometric_above_barometric_m=90)
    geometric = flown(straight(20), altitude_datum="geometric")
    assert common_datum([both, both]) == "barometric"
    assert common_datum([both, geometric]) == "geometric"
    assert both.rows("geometric")[0, 4] == 1090
    assert np.isnan(geometric.rows("barometric")[:, 4]).all()
