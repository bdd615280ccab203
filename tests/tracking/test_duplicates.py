"""Echoes and doubled ids are reported once, and aircraft that only look so never vanish."""

import logging

import numpy as np
import pytest

from saa.engine import Engine
from saa.readers import ReaderOptions, read_recording
from tests.places import RECORDINGS
from tests.streams import oncoming, ownship, reports
from tests.tracking.flights import Picture, crossing_m, own_m, polar, seen


def beside(offset_m, rng=None, name="E", sigma_m=10):
    """An aircraft at an offset from the ownship that may depend on time, with or without noise."""

    def measurements(t):
        position_m = own_m(t) + np.array(offset_m(t) if callable(offset_m) else offset_m)
        position_m = rng.normal(position_m, sigma_m) if rng else position_m
        return [seen(t, position_m, name, sigma_m=[sigma_m] * 3)]

    return measurements


@pytest.mark.parametrize("name", ["E", None])
def test_an_echo_is_left_out_after_proof_and_not_before(model, rng, name):
    picture = Picture(model).fly(range(120), beside((0, 0, 0), rng, name))
    assert all(picture.steps[5:10])
    assert not any(picture.steps[40:])
    assert picture.traffic.merged == {name or "#1": None}


def test_the_report_and_the_log_say_what_is_left_out(caplog):
    caplog.set_level(logging.INFO)
    messages = [
        message
        for t in range(12)
        for message in (oncoming(t), oncoming(t, "B"), *beside((1, 1, 0))(t), ownship(t))
    ]
    first, *_, last = reports(Engine(), messages)
    assert (len(first.intruders), first.merged) == (3, None)
    assert ([i.id for i in last.intruders], last.merged) == (["A"], {"B": "A", "E": None})
    assert sorted(caplog.messages) == [
        "'B' is taken for 'A'",
        "'E' is taken for the ownship's echo",
    ]


@pytest.mark.parametrize(("offset_m", "reported"), [((0, -80, 30), set()), ((900, 0, 0), {"me"})])
def test_the_ownships_own_id_needs_no_proof_unless_it_is_elsewhere(model, offset_m, reported):
    picture = Picture(model, merge=False).send(ownship(0, id="me"))
    picture.send(*beside(offset_m, name="me")(0))
    assert set(picture.traffic.intruders) == reported


@pytest.mark.parametrize("offset_m", [(56, 0, 8), (0, -56, 8), (0, 0, 25), (20, 0, 0)], ids=str)
def test_a_formation_partner_stays_reported(model, rng, offset_m):
    assert all(Picture(model).fly(range(200), beside(offset_m, rng)).steps)


def test_a_partner_seen_by_a_coarse_sensor_stays_reported(model, rng):
    assert all(Picture(model).fly(range(200), beside((56, 0, 0), rng, sigma_m=75)).steps)


def test_an_aircraft_nine_metres_away_stays_reported(model):
    assert all(Picture(model).fly(range(60), beside((9, 0, 0))).steps)


@pytest.mark.parametrize("start_m", [70, 2000])
def test_an_aircraft_that_closes_in_is_never_an_echo(model, rng, start_m):
    closing = beside(lambda t: (start_m * max(1 - t / 30, 0), 0, 0), rng)
    assert all(Picture(model).fly(range(150), closing).steps)


@pytest.mark.parametrize("fields", [{"position_m": [0, 0]}, {"altitude_datum": "barometric"}])
def test_an_aircraft_that_may_be_right_above_is_no_echo(model, fields):
    picture = Picture(model)
    for t in range(30):
        echo = seen(t, own_m(t)[: len(fields.get("position_m", "enu"))], "E")
        echo["altitude_datum"] = fields.get("altitude_datum")
        picture.send(echo, ownship(t, altitude_datum="geometric"))
    assert all(picture.steps)


@pytest.mark.parametrize(("speed_mps", "noisy", "within_s"), [(2, False, 7), (10, True, 5)])
def test_an_echo_that_parts_is_back_while_still_deep_in_the_zone(
    model, rng, speed_mps, noisy, within_s
):
    parting = beside(lambda t: (speed_mps * max(t - 50, 0), 0, 0), rng if noisy else None)
    steps = Picture(model).fly(range(90), parting).steps
    assert not steps[50]
    assert all(steps[50 + within_s :])


def test_an_echo_does_not_swallow_what_the_radar_sees_beside_us(model):
    def measurements(t):
        return [*beside((0, 0, 0))(t), *[polar(t, (0, 30, 0))] * (t >= 20)]

    assert Picture(model).fly(range(40), measurements).steps[25:] == [{"#1"}] * 15


def test_merging_can_be_turned_off(model):
    assert all(Picture(model, merge=False).fly(range(30), beside((0, 0, 0))).steps)


def test_of_two_ids_the_finer_is_reported_until_it_falls_silent(model):
    def measurements(t):
        coarse = seen(t, crossing_m(t - 1), "coarse", sigma_m=[75, 75, 12])
        return [coarse, *[seen(t, crossing_m(t), "fine")] * (t < 30)]

    steps = Picture(model).fly(range(90), measurements).steps
    assert steps[:10] == [{"coarse", "fine"}] * 10
    assert steps[15:35] == [{"fine"}] * 20
    assert steps[35:] == [{"coarse"}] * 55


def test_three_ids_leave_exactly_one(model):
    picture = Picture(model).fly(range(20), lambda t: [oncoming(t, name) for name in "ABC"])
    assert (picture.steps[-1], picture.traffic.merged) == ({"A"}, {"B": "A", "C": "A"})


def replayed(model, names, own):
    if not RECORDINGS.is_dir():
        pytest.skip("the public recordings are not here")
    recording = read_recording([RECORDINGS / name for name in names], ReaderOptions(ownship=own))
    return Picture(model).send(*recording.messages())


@pytest.mark.parametrize("own", ["f00001", "~f00002"])
def test_a_real_rebroadcast_of_the_ownship_is_left_out(model, own):
    steps = replayed(model, ["light-aircraft/one_aircraft_two_ids.jsonl"], own).steps
    assert any(steps)
    assert not any(steps[2 * len(steps) // 3 :])


@pytest.mark.parametrize("own", ["3900fb", "39c424"])
def test_a_real_formation_stays_reported(model, own):
    steps = replayed(model, ["traffic/formation_b787_tbm900.json"], own).steps
    assert all(steps[5:])
