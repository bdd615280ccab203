"""Streams on which a report was calm before a collision, or alarmed for nothing."""

import json
from pathlib import Path

import numpy as np
import pytest

from saa.advice import Advisor
from saa.engine import Engine
from tests.faults.encounters import FAULTS, draw_collision, is_calm, last_reports, spoilt
from tests.streams import reports

FILES = Path(__file__).with_name("files")
ALARMS = ("caution", "warning")


def messages_of(name):
    return [json.loads(line) for line in (FILES / f"{name}.jsonl").read_text().splitlines()]


def alerts(seen):
    return {entry.alert for report in seen for entry in report.intruders}


@pytest.mark.parametrize(
    ("name", "entry_t"),
    [
        ("vertical_rate_zero", 57),
        ("speed_zero", 57),
        ("track_north_flying_west", 57),
        ("velocity_frozen", 53),
        ("heading_for_track", 57),
        ("altitude_drops_to_zero", 57),
        ("heard_then_silent", 57),
    ],
)
def test_a_collision_has_its_alarm_from_ten_seconds_before(name, entry_t):
    seen = reports(Engine(), messages_of(name))
    last = [report for report in seen if entry_t - 10 <= report.t <= entry_t]
    assert [report.intruders[0].alert in ALARMS for report in last] == [True] * 11
    assert last[-1].intruders[0].range_m == pytest.approx(152, abs=60)
    assert seen[-1].rejected <= 2


def test_after_an_impossible_step_the_altitude_is_unknown():
    last = reports(Engine(), messages_of("altitude_drops_to_zero"))[-1]
    assert len(last.intruders[0].relative_position_m) == 2


def parallel_flight():
    """The file's ownship turned away on advice, so here it flies straight on."""
    return [
        message | {"position_m": [0, 20 * message["t"], 100], "velocity_mps": [0, 20, 0]}
        if message["type"] == "ownship"
        else message
        for message in messages_of("parallel_300m")
    ]


@pytest.mark.parametrize(
    "name",
    [
        "parked_200m",
        "parallel_300m",
        "flown again",
        "two_datums_one_id",
        "altitude_100ft_steps",
        "own_shadow",
    ],
)
def test_harmless_traffic_gets_an_advisory_at_most(name):
    seen = reports(Engine(), parallel_flight() if name == "flown again" else messages_of(name))
    advisor = Advisor(with_bands=False)
    assert {"none", "advisory"} >= alerts(seen) != set()
    assert {advisor.advise(report).action for report in seen} <= {"clear", "monitor"}


def test_a_rebroadcast_echo_is_merged_within_twenty_seconds():
    seen = reports(Engine(), messages_of("own_shadow"))
    assert all(report.merged == {"~T1": None} for report in seen if report.t >= 20)


@pytest.mark.parametrize("fault", FAULTS, ids=" ".join)
def test_any_one_wrong_field_leaves_an_alarm_or_a_doubt(fault):
    """It begins once the aircraft has been seen: a steady lie from the start can't be told."""
    rng = np.random.default_rng(list(FAULTS).index(fault))
    for fields in ({}, {"source": "adsb", "altitude_datum": "barometric"}):
        own, other = draw_collision(rng, **fields)
        own = [message | {"altitude_datum": fields.get("altitude_datum")} for message in own]
        seen = last_reports(own, spoilt(other, fault, from_s=int(rng.integers(5, 45))))
        assert [is_calm(report) for report in seen] == [False] * 10


@pytest.mark.parametrize("seed", [3, 4, 5])
@pytest.mark.parametrize(
    "part", ["level zero", "whole wrong sign", "level too small a unit", "in knots"]
)
def test_positions_win_over_a_velocity_that_was_never_right(part, seed):
    own, other = draw_collision(np.random.default_rng(seed))
    entries = [
        report.intruders[0]
        for report in last_reports(own, spoilt(other, ("velocity_mps", part), from_s=0))
    ]
    assert {(entry.alert, entry.doubt) for entry in entries} == {
        ("warning", "its velocity contradicts its positions")
    }


@pytest.mark.parametrize(
    "fault",
    [
        ("velocity_mps", "whole wrong sign"),
        ("velocity_mps", "level zero"),
        ("position_m", "up zero"),
        ("position_m", "whole stuck"),
        ("position_m", "east stuck"),
    ],
    ids=" ".join,
)
def test_the_ownships_fixes_are_judged_too(fault):
    rng = np.random.default_rng(4)
    own, other = draw_collision(rng)
    while abs(own[0]["velocity_mps"][0]) < 15:
        own, other = draw_collision(rng)
    assert not any(map(is_calm, last_reports(spoilt(own, fault, from_s=20), other)))


def test_sound_fixes_are_seldom_doubted():
    rng = np.random.default_rng(5)
    seen = [report for _ in range(20) for report in last_reports(*draw_collision(rng))]
    assert {(report.status, report.intruders[0].doubt) for report in seen} == {("ok", None)}
