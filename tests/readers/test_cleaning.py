"""Faults are removed, and flying is not."""

import math
import random

import pytest

from saa.errors import UserError
from saa.readers import read_aircraft
from tests.readers.flights import as_csv, head_on, local_row, options, skips, turning


@pytest.fixture
def cleaned(save):
    def clean(rows, *flags):
        traffic = read_aircraft([save(as_csv(rows))], options(*flags))
        return list(next(iter(traffic.aircraft.values())).as_intruder()), traffic

    return clean


def straight(count=60, with_velocity=True):
    velocity_mps = (0, 100, 2) if with_velocity else ()
    return [local_row(t, 0, 100 * t, 1000 + 2 * t, *velocity_mps) for t in range(count)]


SPIKES = [[0], [0, 1, 2], [1], [30], [30, 32, 33], list(range(20, 30)), [59]]


@pytest.mark.parametrize("with_velocity", [True, False])
@pytest.mark.parametrize("size_m", [200, 8000])
@pytest.mark.parametrize("places", SPIKES, ids=str)
def test_spikes_go_and_all_else_stays(cleaned, places, size_m, with_velocity):
    rows = straight(with_velocity=with_velocity)
    for place in places:
        rows[place]["up_m"] += size_m
    messages, _ = cleaned(rows)
    assert len(messages) == 60
    assert [m.t for m in messages if len(m.position_m) == 2] == places

    rows = straight(with_velocity=with_velocity)
    for place in places:
        rows[place]["east_m"] += 5 * size_m
    messages, _ = cleaned(rows)
    assert [m.t for m in messages] == [t for t in range(60) if t not in places]


def test_thick_small_altitude_spikes_go(cleaned):
    rows, generator = straight(200), random.Random(1)
    for row in generator.sample(rows, 60):
        row["up_m"] += generator.uniform(45, 200)
    messages, _ = cleaned(rows)
    kept = [m for m in messages if len(m.position_m) == 3]
    assert len(kept) > 130
    assert all(m.position_m[2] == 1000 + 2 * m.t for m in kept)


def test_a_jump_that_lasts_is_believed(cleaned):
    rows = straight()
    for row in rows[30:]:
        row["up_m"] += 3000
        row["east_m"] += 9000
    messages, _ = cleaned(rows)
    assert [len(message.position_m) for message in messages] == [3] * 60


@pytest.mark.parametrize("with_velocity", [True, False])
@pytest.mark.parametrize("step_s", [0.1, 1, 4, 10])
@pytest.mark.parametrize(("speed_mps", "rate_radps"), [(25, 0.3), (80, 0.1), (250, 0.2)])
def test_a_sudden_hard_turn_and_dive_lose_no_position(
    cleaned, speed_mps, rate_radps, step_s, with_velocity
):
    rows = []
    for t in (index * step_s for index in range(-100, 60)):
        east_m, north_m, *velocity_mps = (
            turning(t, speed_mps, rate_radps) if t > 0 else (0, speed_mps * t, 0, speed_mps)
        )
        phase_rad, depth_m = rate_radps * max(t, 0), 0.3 * speed_mps / rate_radps
        velocity_mps.append(-0.3 * speed_mps * math.sin(phase_rad))
        up_m = 3000 + depth_m * math.cos(phase_rad)
        rows.append(local_row(t, east_m, north_m, up_m, *(velocity_mps * with_velocity)))
    messages, traffic = cleaned(rows)
    assert [len(message.position_m) for message in messages] == [3] * 160
    assert step_s > 4 or not traffic.skipped


@pytest.mark.parametrize("with_velocity", [True, False])
def test_frozen_position_goes_but_a_hover_stays(cleaned, with_velocity):
    rows = straight(20, with_velocity)
    for row in rows[6:10]:
        row["north_m"] = rows[5]["north_m"]
    messages, traffic = cleaned(rows)
    assert skips(traffic) == {"repeated position": [8, 9, 10, 11]}
    assert len(messages) == 16

    velocities = [(0, 5 * (t >= 10), 0) * with_velocity for t in range(20)]
    hover = [local_row(t, 7, 5 * max(t - 10, 0), 50, *velocities[t]) for t in range(20)]
    assert len(cleaned(hover)[0]) == 20


def test_track_frozen_in_a_turn_is_left_out_or_widened(cleaned):
    rows = [local_row(t, *turning(t, 80, 0.05)[:2], 1000, 0, 80, 0) for t in range(40)]
    messages, _ = cleaned(rows)
    assert len(messages) == 40
    assert all(message.velocity_mps is None for message in messages[8:])
    for message in messages[3:8]:
        true_east_mps = turning(message.t, 80, 0.05)[2]
        assert message.velocity_mps is None or true_east_mps < 6 * message.sigma_mps[0]


def test_speeds_in_the_wrong_unit_are_left_out_with_a_note(cleaned):
    messages, traffic = cleaned(straight(), "--unit=speed=kt")
    assert not any(message.velocity_mps for message in messages)
    assert any("1.9 times its reported speed" in note for note in traffic.notes)


def test_impossible_speed_points_at_the_units(cleaned):
    with pytest.raises(UserError, match=r"100000 m/s.*--unit"):
        cleaned(straight(), "--unit=time=ms")


def test_noise_is_measured_across_and_along_the_track(cleaned):
    generator = random.Random(2)
    gauss = generator.gauss
    rows = [
        local_row(2 * k, gauss(0, 30), 200 * (2 * k + gauss(0, 0.4)), gauss(900, 12))
        for k in range(1500)
    ]
    messages, _ = cleaned(rows)
    assert len(messages) == 1500
    sigmas_m = [
        sorted(m.sigma_m[axis] for m in messages if m.sigma_m[2:])[700] for axis in range(3)
    ]
    assert sigmas_m == pytest.approx([30, 80, 12], rel=0.15)
    assert cleaned(rows, "--sigma=70,20")[0][5].sigma_m == (70, 70, 20)


def test_zero_zero_means_no_position(cleaned):
    rows = head_on(60)[::2]
    for row in rows[10:50]:
        row["lat"] = row["lon"] = 0
    messages, _ = cleaned(rows)
    assert len(messages) == 20


def test_flight_over_the_pole_is_no_spike(cleaned):
    rows = [
        {"t": t, "lat": 90 - abs(t) * 200 / 111_694, "lon": 180 * (t > 0), "gs_mps": 200}
        | {"track": 180 * (t > 0)}
        for t in range(-20, 20)
    ]
    messages, traffic = cleaned(rows)
    assert len(messages) == 40
    assert not traffic.skipped
