"""What a row becomes: its errors are stated, and nothing is judged."""

import math

import pytest

from saa.errors import UserError
from saa.readers import read_aircraft
from tests.readers.flights import as_csv, head_on, local_row, options, skips


@pytest.fixture
def first_aircraft(save):
    def read(rows, *flags):
        traffic = read_aircraft([save(as_csv(rows))], options(*flags))
        return list(next(iter(traffic.aircraft.values())).as_intruder()), traffic

    return read


def straight(count=60):
    return [local_row(t, 0, 100 * t, 1000 + 2 * t, 0, 100, 2) for t in range(count)]


def test_faults_pass_as_they_are_and_no_message_depends_on_a_later_row(first_aircraft):
    rows = straight()
    rows[10]["east_m"], rows[20]["up_m"], rows[40]["vn_mps"] = 9000, 5000, 0
    rows[31]["north_m"] = rows[30]["north_m"]
    messages, traffic = first_aircraft(rows)
    assert [(m.t, *m.position_m, *m.velocity_mps) for m in messages] == [
        tuple(row.values()) for row in rows
    ]
    assert not traffic.skipped
    for count in (1, 11, 21, 32):
        assert first_aircraft(rows[:count])[0] == messages[:count]


def test_the_first_row_with_each_stamp_stands(first_aircraft):
    rows = straight(3)
    messages, traffic = first_aircraft([*rows, rows[0], rows[1] | {"east_m": 7}])
    assert messages == first_aircraft(rows)[0]
    assert skips(traffic) == {"repeated position": [5], "another position has the same time": [6]}


@pytest.mark.parametrize(
    ("nac_p", "nac_v", "radius_m", "sigma_mps"),
    [(10, 1, 10, 10 / 2.448), (7, 2, 185.2, 3 / 2.448), (0, 0, 92.6, 1.5), ("", 9, 92.6, 1.5)],
)
def test_accuracy_categories_give_the_errors(first_aircraft, nac_p, nac_v, radius_m, sigma_mps):
    [message], _ = first_aircraft([head_on()[0] | {"NACp": nac_p, "nac_v": nac_v}])
    bias_m = radius_m / 2.448
    assert (message.source, message.bias_m) == ("adsb", pytest.approx((bias_m, bias_m)))
    # It flies north at 50 m/s, and its stamp is good to 0.15 s.
    expected_m = math.hypot(10, bias_m), math.hypot(10, bias_m, 7.5), 5
    assert message.sigma_m == pytest.approx(expected_m)
    assert message.sigma_mps == pytest.approx((sigma_mps, sigma_mps, 0.7))


def test_the_users_sigma_is_the_whole_error(first_aircraft):
    [message], _ = first_aircraft(head_on()[:1], "--sigma=8,20")
    assert message.sigma_m == (8, 8, 20)
    assert 0 < message.bias_m[0] < 8


def test_truth_and_unknown_tables_name_no_source(save, first_aircraft):
    text = "name sx sy sz vx vy vz time\nown 0 0 1000 0 100 0 0\n"
    [truth] = read_aircraft([save(text, "truth.xyz")]).aircraft["own"].as_intruder()
    [unknown], _ = first_aircraft(straight(1))
    for message in (truth, unknown):
        assert (message.source, message.bias_m, message.altitude_datum) == (None, None, None)


def test_speeds_in_the_wrong_unit_get_a_note(first_aircraft):
    _, traffic = first_aircraft(straight(), "--unit=speed=kt")
    assert any("1.9 times its reported speed" in note for note in traffic.notes)


def test_impossible_speed_points_at_the_units(first_aircraft):
    with pytest.raises(UserError, match=r"100000 m/s.*--unit"):
        first_aircraft(straight(), "--unit=time=ms")


def test_zero_zero_means_no_position(first_aircraft):
    rows = head_on(60)[::2]
    for row in rows[10:50]:
        row["lat"] = row["lon"] = 0
    assert len(first_aircraft(rows)[0]) == 20
