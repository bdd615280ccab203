"""The floor, the ceiling, the ground and the fence."""

import json
import math

import numpy as np
import pytest
from msgspec.structs import replace
from pyproj import Geod

from saa.advice import Advisor
from saa.engine import Engine
from saa.errors import UserError
from saa.settings import Settings, read_settings
from sim.campaign.encounters import FlightPlan
from tests.advice.flights import HOVER, QUICK, Aboard, fly, settings_with, southbound
from tests.streams import head_on, oncoming, ownship, reports


@pytest.mark.parametrize(("rate_mps", "delay_s"), [(2.5, 2), (6, 4)])
def test_a_descent_ends_at_the_floor(rate_mps, delay_s):
    limits = {"descent_mps": rate_mps, "reaction_delay_s": delay_s, "climb_mps": 0, "floor_m": 50}
    own = Aboard(HOVER, settings_with("suas", **limits))
    fly(own, southbound(130, north_m=2400))
    assert 49 <= own.path_m[:, 2].min() <= 50 + 2 * rate_mps
    assert own.advices[-1].above_floor_m == pytest.approx(own.path_m[-1, 2] - 50, abs=1)


def test_a_climb_ends_at_the_ceiling():
    own = Aboard(HOVER, settings_with("suas", ceiling_m=150))
    fly(own, southbound(70, north_m=2400))
    assert 145 <= own.path_m[:, 2].max() <= 151


@pytest.mark.parametrize(("limits", "rates_mps"), [({}, {0, 2.5}), ({"ceiling_m": 500}, {0})])
def test_with_no_height_it_keeps_away_from_any_limit(limits, rates_mps):
    own = Aboard(HOVER, settings_with(**limits), fields=lambda _: {"height_m": None})
    fly(own, southbound(115), duration_s=40)
    assert own.manoeuvres
    assert {advice.climb_mps for advice in own.manoeuvres} <= rates_mps
    assert {advice.above_floor_m for advice in own.advices} == {None}


def test_a_climb_levels_off_once_it_has_done_its_work():
    own = Aboard(HOVER, settings_with(model="constant-acceleration"))
    assert fly(own, southbound(90, speed_mps=25, north_m=1200)) is None
    actions = [advice.action for advice in own.advices]
    assert actions.index("climb") < actions.index("level off") < 42  # The pass is at 48 s.


def descending():
    messages = [m | {"height_m": 500} for m in head_on(range(5), up_m=20, north_m=2000)]
    advisor = Advisor(settings_with(largest_turn_deg=0).avoidance)
    seen = reports(Engine(QUICK), messages)
    assert [advisor.advise(report) for report in seen][-1].climb_mps == -2.5
    return advisor, seen[-1]


def test_a_descent_is_ended_when_the_service_falls_silent():
    advisor, _ = descending()
    advices = [advisor.in_silence(1) for _ in range(21)][19:]
    assert [(one.action, one.climb_mps) for one in advices] == [("level off", 0), ("no data", 0)]


@pytest.mark.parametrize(
    "change",
    [
        {"status": "stale_ownship"},
        {"status": "no_ownship", "ownship_velocity_mps": None, "intruders": ()},
    ],
)
def test_a_descent_is_ended_when_the_height_is_lost(change):
    advisor, last = descending()
    assert advisor.advise(replace(last, seq=last.seq + 1, t=last.t + 1, **change)).climb_mps >= 0


@pytest.mark.parametrize(
    ("fields", "is_advised"),
    [
        ({"on_ground": True}, False),
        ({"height_m": 0.3}, False),
        ({"height_m": 0, "on_ground": False}, True),
    ],
)
def test_nothing_is_advised_on_the_ground(fields, is_advised):
    own = Aboard(HOVER, settings_with(vehicle="multirotor"), fields=lambda _: fields)
    fly(own, southbound(110, north_m=1000), duration_s=12)
    assert bool(own.manoeuvres) == is_advised
    assert own.advices[-1].action != "clear"


def flown_in_a_circle(centre_m, radius_m, plan=HOVER, vehicle="multirotor", model="manoeuvring"):
    fence = {"fence_centre_m": centre_m, "fence_radius_m": radius_m}
    own = Aboard(plan, settings_with("paper", model, vehicle=vehicle, **fence))
    entry_s = fly(own, southbound(north_m=2500), duration_s=56)
    return own, entry_s, np.hypot(*(own.path_m[:, :2] - centre_m).T).max()


def test_the_way_out_that_lies_inside_the_fence_is_taken():
    own, entry_s, farthest_m = flown_in_a_circle([-400, 0], 480)
    assert (entry_s, own.path_m[:, 0].min() < -152, farthest_m < 480) == (None, True, True)
    assert not any(advice.leaves_fence for advice in own.advices)


def test_a_fixed_wing_turns_to_the_side_where_its_fence_has_room():
    plan = FlightPlan((0, 0, 100), 20, 0)
    # Against an intruder that may turn, so slow an ownship has no safe side at all.
    steady = "constant-acceleration"
    own, entry_s, farthest_m = flown_in_a_circle([-1900, 800], 2150, plan, "fixed-wing", steady)
    assert (entry_s, own.path_m[:, 0].min() < -152, farthest_m < 2150) == (None, True, True)


def test_it_says_so_when_no_safe_way_lies_inside_the_fence():
    own, entry_s, farthest_m = flown_in_a_circle([0, 0], 60)
    assert (entry_s, own.manoeuvres[0].leaves_fence, farthest_m > 60) == (None, True, True)
    assert "no safe way out lies inside the fence" in own.manoeuvres[0].reason


def place_deg(east_m, north_m):
    """Longitude and latitude, near the antimeridian and far south."""
    azimuth_deg = math.degrees(math.atan2(east_m, north_m))
    return list(Geod(ellps="WGS84").fwd(179.999, -60, azimuth_deg, math.hypot(east_m, north_m))[:2])


def box(west_m, east_m, half_m):
    corners_m = [(west_m, -half_m), (east_m, -half_m), (east_m, half_m), (west_m, half_m)]
    return [place_deg(*corner) for corner in [*corners_m, corners_m[0]]]


def fence_file(folder, shape):
    (folder / "field.geojson").write_text(shape if isinstance(shape, str) else json.dumps(shape))
    config = folder / "settings.toml"
    config.write_text('[avoidance]\nvehicle = "multirotor"\nfence_file = "field.geojson"\n')
    return config


@pytest.mark.parametrize(
    ("rings", "side"),
    [
        ([box(-900, 50, 900)], -1),
        ([box(-50, 900, 900)], 1),
        ([box(-900, 900, 900), box(40, 80, 800)], -1),
    ],
)
def test_a_polygon_from_geojson_is_kept_with_its_holes(tmp_path, rings, side):
    feature = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": rings}}
    home = {"type": "Feature", "geometry": {"type": "Point", "coordinates": place_deg(0, 0)}}
    config = fence_file(tmp_path, {"type": "FeatureCollection", "features": [home, feature]})
    settings, messages = read_settings(config, QUICK), []
    for t in range(3):
        for message in (oncoming(t, north_m=1400), ownship(0, velocity_mps=[0, 0, 0]) | {"t": t}):
            east_m, north_m, _ = message.pop("position_m")
            messages.append(message | {"geodetic": place_deg(east_m, north_m)[::-1]})
    advice = Advisor(settings.avoidance).advise(reports(Engine(settings), messages)[-1])
    assert (np.sign(math.sin(math.radians(advice.track_deg))), advice.leaves_fence) == (side, False)


def test_a_fence_that_cannot_be_placed_is_not_taken_as_kept():
    settings = settings_with(fence_centre_geodetic=[50, 8], fence_radius_m=500)
    advice = Advisor(settings.avoidance).advise(reports(Engine(settings), head_on(range(3)))[-1])
    assert "the fence is not kept" in advice.reason


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ("<kml/>", "not GeoJSON"),
        ({"type": "Point", "coordinates": [8, 50]}, "has 0 polygons"),
        ({"type": "MultiPolygon", "coordinates": [[box(0, 9, 9)]] * 2}, "has 2 polygons"),
        ({"type": "Polygon", "coordinates": [[[8, 50], [8, 51], [8, 50]]]}, "three corners"),
        (
            {"type": "Polygon", "coordinates": [[[35, 139], [36, 139], [36, 140]]]},
            "and then a latitude",
        ),
        ({"type": "Polygon", "coordinates": [[8, 50]]}, "not GeoJSON"),
    ],
)
def test_a_bad_fence_file_is_refused(tmp_path, shape, words):
    with pytest.raises(UserError, match=f"field.geojson.*{words}"):
        read_settings(fence_file(tmp_path, shape))


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"ceiling_m": 20}, "above floor_m"),
        ({"fence_radius_m": 500}, "a round fence needs"),
        ({"fence_centre_m": [0, 0]}, "a round fence needs"),
        ({"fence_file": 3}, "must be a path"),
        ({"vehicle": "helicopter"}, "avoidance.vehicle"),
    ],
)
def test_limits_that_make_no_sense_are_refused(limits, words):
    with pytest.raises(UserError, match=words):
        Settings().updated({"avoidance": limits})
