"""The judge of a flight, against distances from pyproj."""

import pyproj
import pytest

from saa.decoders.space import displaced
from saa.messages import Zone
from sim.fly.separation import Separations
from sim.fly.true_state import State

GEOD = pyproj.Geod(ellps="WGS84")
OWN = State("OWN", 52.0, 179.9999, 500.0, (0, 0, 0))


def judged(start_m, end_m, half_height_m=30.0, tau_s=0.0):
    separations = Separations(Zone(150.0, half_height_m, 30.0, tau_s))
    for t, (east_m, north_m, up_m) in enumerate((start_m, end_m)):
        longitude, latitude, _ = GEOD.fwd(OWN.longitude_deg, OWN.latitude_deg, 0, north_m)
        longitude, latitude, _ = GEOD.fwd(longitude, latitude, 90, east_m)
        separations.add(t, OWN, [State("A", latitude, longitude, 500 + up_m, (0, 0, 0))])
    return separations.passes[0]


def test_a_pass_between_two_samples_is_found():
    found = judged((100, 600, 10), (100, -200, 30))
    assert (found.min_separation_m, found.t, found.above_m) == pytest.approx((100, 0.75, 25), 1e-3)
    assert found.entered_zone


@pytest.mark.parametrize(
    ("start_m", "end_m", "entered"),
    [
        ((151, 500, 0), (151, -500, 0), False),
        ((0, 500, 31), (0, -500, 31), False),
        ((0, 0, 100), (0, 1000, 0), False),  # First near, then level, but never both.
        ((0, 0, 40), (0, 200, 20), True),  # Not at the closest point, but later.
        ((0, 0, 100), (0, 0, -100), True),  # Straight down through it.
        ((0, 10, 0), (0, 10, 0), True),
    ],
)
def test_entry_needs_both_conditions_at_once(start_m, end_m, entered):
    assert judged(start_m, end_m).entered_zone is entered


@pytest.mark.parametrize(("end_north_m", "entered"), [(3520, False), (3490, True)])
def test_a_modified_tau_is_entered_long_before_the_radius(end_north_m, entered):
    range_squared = 100**2 + end_north_m**2
    assert ((range_squared - 150**2) / (end_north_m * 100) <= 35) is entered
    path = (100, end_north_m + 100, 0), (100, end_north_m, 0)
    assert judged(*path, tau_s=35).entered_zone is entered
    assert not judged(*reversed(path), tau_s=35).entered_zone


def test_a_zone_may_have_no_vertical_limit():
    assert judged((0, 500, 400), (0, -500, 300), half_height_m=None).entered_zone


@pytest.mark.parametrize("latitude_deg", [0, -35, 78])
def test_noise_in_metres_lands_where_it_should(latitude_deg):
    latitude, longitude = displaced(latitude_deg, 179.9999, 30, -40)
    bearing_deg, _, distance_m = GEOD.inv(179.9999, latitude_deg, longitude, latitude)
    assert (bearing_deg, distance_m) == pytest.approx((143.13, 50), abs=0.01)
