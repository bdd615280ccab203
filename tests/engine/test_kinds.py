"""Each intruder is predicted as its own kind, and by its own last minutes."""

import math
from typing import get_args

import msgspec
import numpy as np
import pytest

from estimators import Behaviour
from estimators.models.behaviour import NAMES_IN_FIRST_RELEASE
from saa.advice import Advisor
from saa.engine import Engine
from saa.errors import UserError
from saa.messages import unpack_report
from saa.settings import Settings, as_toml, read_settings
from saa.settings.presets import Kind
from tests.streams import oncoming, ownship, reports

QUICK = Settings().updated({"estimator": {"samples": 4000, "max_levels": 3, "max_runs": 1}})


def hover(t, up_m=500, **fields):
    return ownship(t, position_m=[0, 0, up_m], velocity_mps=[0, 0, 0], **fields)


def measured(t, position_m, velocity_mps, **fields):
    return oncoming(t, position_m=list(position_m), velocity_mps=list(velocity_mps), **fields)


def inbound(speed_mps, to_go_s=20, east_m=0, up_m=500, seconds=30, **fields):
    """Southbound, and abeam of the origin so long after its last fix, at `t` = 0."""
    return [
        measured(t, (east_m, speed_mps * (to_go_s - t), up_m), (0, -speed_mps, 0), **fields)
        for t in range(-seconds, 1)
    ]


def last_report(measurements, settings=QUICK, own=None):
    return reports(Engine(settings), [*measurements, own or hover(0)])[-1]


def entry(*arguments, **keywords):
    return last_report(*arguments, **keywords).intruders[0]


@pytest.mark.parametrize(
    ("speed_mps", "kind"), [(8, "multirotor"), (45, "light"), (110, "airliner")]
)
def test_with_no_category_it_goes_by_the_speed(speed_mps, kind):
    assert entry(inbound(speed_mps)).category == kind
    assert entry(inbound(speed_mps, category="airship")).category == kind


def test_one_that_has_been_fast_and_now_hovers_is_a_helicopter():
    speeds_mps = np.interp(range(-150, 1), (-110, -70), (45, 0))
    north_m = 500 + np.cumsum(speeds_mps[::-1])[::-1] - speeds_mps / 2
    fixes = zip(range(-150, 1), north_m.tolist(), speeds_mps.tolist(), strict=True)
    assert (
        entry([measured(t, (0, m, 500), (0, -v, 0)) for t, m, v in fixes]).category == "helicopter"
    )


@pytest.mark.parametrize("kind", get_args(Kind))
def test_a_category_given_once_has_the_effect_that_traffic_has_on_all(kind):
    first, *rest = inbound(30, east_m=250)
    named = entry([first | {"category": kind}, *rest])
    for_all = entry(inbound(30, east_m=250), QUICK.updated({"model": {"traffic": kind}}))
    assert (named.category, for_all.category) == (kind, None)
    assert (named.behaviour, named.pc) == (for_all.behaviour, for_all.pc)


def test_an_ownship_with_a_category_is_predicted_as_traffic_is():
    def pc(own_kind, kind, settings=QUICK):
        own = ownship(0, velocity_mps=[0, 30, 0], sigma_m=[10, 10, 8], sigma_mps=[1, 1, 0.5])
        other = measured(0, (300, 900, 500), (0, -30, 0), category=kind)
        return entry([other], settings, own | {"category": own_kind}).pc

    assert pc("glider", "unknown") == pytest.approx(pc("unknown", "glider"), abs=0.02)
    drone = QUICK.updated({"avoidance": {"vehicle": "multirotor"}})
    assert pc("glider", "light", drone) == pc(None, "light", drone) != pc("glider", "light")


def test_traffic_overrides_a_category():
    gliders = QUICK.updated({"model": {"traffic": "glider"}})
    assert entry(inbound(30, category="airliner"), gliders) == entry(inbound(30), gliders)


def test_one_that_has_been_weaving_is_likelier_to_turn_in():
    """Both have flown straight for the last 25 s, and would pass 500 m aside."""
    times = np.arange(-145, 1)
    tracks_rad = np.where(times < -25, 0.6 * np.sin((times + 25) * 2 * math.pi / 40), 0.0)
    velocities_mps = 45 * np.column_stack([np.sin(tracks_rad), -np.cos(tracks_rad), 0 * times])
    places_m = np.cumsum(velocities_mps, axis=0) - velocities_mps / 2
    places_m += (500, 900, 500) - places_m[-1]
    weaving = list(map(measured, times.tolist(), places_m.tolist(), velocities_mps.tolist()))
    assert entry(weaving).pc > 1.5 * entry(inbound(45, east_m=500, seconds=145)).pc


def test_the_ownships_height_tells_how_near_the_ground_an_intruder_is():
    passing = inbound(45, east_m=500, up_m=2500)
    high, low = (entry(passing, own=hover(0, 2500, height_m=m)).pc for m in (2500, 100))
    assert low > 1.5 * high


@pytest.mark.parametrize("speed_mps", [5, 10, 18])
def test_a_drone_in_transit_is_not_expected_to_turn_back(speed_mps):
    """The multirotor's flights go round one small triangle, which the preset must not know."""
    assert entry(inbound(speed_mps, to_go_s=20 + 152 / speed_mps, seconds=60)).pc > 0.35


def test_separated_airliners_get_no_caution():
    own = ownship(0, position_m=[0, 0, 3000], velocity_mps=[0, 130, 0])
    for to_go_s in (5, 20, 50):
        assert entry(inbound(130, to_go_s, up_m=3305), own=own).pc < 0.005


def test_an_obstacle_stays_where_it_is_and_reaches_the_ground():
    def mast(east_m, top_m, **fields):
        fixes = [measured(t, (east_m, 1000, top_m), (0, 0, 0), **fields) for t in range(-9, 1)]
        return entry(fixes, own=ownship(0, plan=[{"t": 0}]))

    assert mast(0, 700, category="obstacle").pc > 0.99
    assert mast(0, 700, category="obstacle", on_ground=True).alert == "caution"
    assert mast(0, 300, category="obstacle").pc_status == "floor"
    assert mast(330, 500, category="obstacle").pc < 0.1 * mast(330, 500).pc


def test_an_obstacle_that_moves_is_none():
    moving = entry(inbound(12, category="obstacle"))
    assert (moving.category, moving.alert) == ("multirotor", "warning")


def test_a_consumer_weighs_each_intruder_by_the_behaviour_that_the_service_used():
    pcs, level = {}, QUICK.updated({"avoidance": {"climb_mps": 0, "descent_mps": 0}})
    for kind in ("light", "glider"):
        own = ownship(0, plan=[{"t": 0}])
        sent = last_report(inbound(30, to_go_s=40, category=kind), own=own)
        # A sender in another language may put a map's keys in any order.
        advice = Advisor(level.avoidance).advise(
            unpack_report(msgspec.msgpack.encode(sent, order="sorted"))
        )
        pcs[kind] = sent.intruders[0].pc
        assert advice.bands[0] == pytest.approx(pcs[kind], abs=0.08)
    assert pcs["light"] > pcs["glider"] + 0.25


def test_the_ownships_wind_carries_a_circling_glider():
    """It circles in 30 s, 500 m upwind of a hovering drone."""

    def circling(t):
        angle_rad, radius_m = t * 2 * math.pi / 30, 25 * 30 / (2 * math.pi)
        sine, cosine = math.sin(angle_rad), math.cos(angle_rad)
        position_m = (-500 + 12 * t + radius_m * sine, radius_m * cosine, 500)
        return measured(t, position_m, (12 + 25 * cosine, -25 * sine, 0), category="glider")

    fixes = [circling(t) for t in range(-75, -14)]
    still, blown = (entry(fixes, own=hover(-15, **wind)).pc for wind in ({}, {"wind_mps": [12, 0]}))
    assert blown > 2 * still


@pytest.mark.parametrize("model", [{}, {"traffic": "light"}], ids=["a fit", "a recording"])
def test_a_behaviour_from_the_first_release_stands_alone_and_for_all(tmp_path, model):
    table = {key: getattr(Behaviour(), key) for key in NAMES_IN_FIRST_RELEASE} | {"turn_mps2": 3.5}
    (tmp_path / "old.toml").write_text(as_toml({"model": model, "intruder_behaviour": table}))
    settings = read_settings(tmp_path / "old.toml", QUICK)
    assert entry(inbound(110, category="airliner"), settings).behaviour == Behaviour(turn_mps2=3.5)


def test_a_cue_multiplies_a_key_by_its_factor():
    settings = QUICK.updated({"intruder_cues": {"hovering": {"drift_mps": 9}}})
    # At 10 m/s that cue is a half.
    assert entry(inbound(10), settings).behaviour.drift_mps == pytest.approx(3 * 0.5)


def test_settings_with_cues_can_be_stored_and_hashed(tmp_path):
    settings = Settings().updated({"model": {"traffic": "helicopter", "ownship": "light"}})
    (tmp_path / "all.toml").write_text(as_toml(msgspec.to_builtins(settings)))
    assert {settings: 1}[read_settings(tmp_path / "all.toml")] == 1


@pytest.mark.parametrize(
    ("cues", "cause"),
    [
        ({"sulking": {}}, "sulking"),
        ({"low": {"turn_mps": 2}}, "turn_mps"),
        ({"low": {"turn_s": 0}}, "intruder_cues.low"),
    ],
)
def test_a_bad_cue_is_named(cues, cause):
    with pytest.raises(UserError, match=cause):
        Settings().updated({"intruder_cues": cues})
