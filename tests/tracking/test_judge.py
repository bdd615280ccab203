"""Ground flags, new tracks and silence, and the statistics behind the judge."""

import numpy as np
import pytest
from scipy import stats

from saa.engine import Engine
from saa.settings import Settings
from saa.tracking import consistency
from saa.tracking.recent_fixes import RecentFixes
from saa.tracking.track import Fix
from tests.streams import oncoming, ownship, reports

ALARMS = ("caution", "warning")


def table(rng, count, error_mps=0.0, noise_m=10.0):
    """A turn at 50 m/s and 3°/s, with a stated noise of 10 m and 1 m/s."""
    t = np.arange(count, dtype=float)
    turn = np.exp(0.052j * t)
    place_m, velocity_mps = 50 * turn / 0.052j, 50 * turn + error_mps
    fixes = np.zeros((count, consistency.COLUMNS))
    fixes[:, :3] = np.column_stack([t, place_m.real, place_m.imag])
    fixes[:, 4:6] = np.column_stack([velocity_mps.real, velocity_mps.imag])
    fixes[:, 1:7] += rng.normal(0, [noise_m] * 3 + [1] * 3, (count, 6))
    fixes[:, 7:] = [10] * 3 + [1] * 3
    return fixes


def level_test(fixes):
    return consistency.contradiction(fixes, False, 1.0, 0.0, 0.0, 0.0)


def test_sound_fixes_give_no_more_than_a_chi_square(rng):
    evidence = np.array([level_test(table(rng, 5))[0] for _ in range(4000)])
    assert 0.7 * 2 < evidence.mean() < 2 + 3 * 2 / np.sqrt(len(evidence))
    assert np.mean(evidence > stats.chi2.isf(0.01, 2)) < 0.01 + 3 * np.sqrt(0.01 / len(evidence))


def test_a_wrong_velocity_is_measured(rng):
    found = np.array([level_test(table(rng, 33, error_mps=15)) for _ in range(100)])
    assert found[:, 0].min() > 22
    assert np.median(found[:, 1]) == pytest.approx(15, rel=0.2)


@pytest.mark.parametrize("rows", [slice(20, 21), slice(20, None), slice(32, None)])
def test_a_spike_or_a_jump_is_no_wrong_velocity(rng, rows):
    fixes = table(rng, 33)
    fixes[rows, 1] += 5000
    assert level_test(fixes)[0] < 22


@pytest.mark.parametrize("noise_m", [3, 10, 60])
def test_the_noise_is_measured_through_a_turn(rng, noise_m):
    ratios = [consistency.scatter(table(rng, 33, noise_m=noise_m), 0) for _ in range(300)]
    assert np.mean(ratios) == pytest.approx(noise_m / 10, rel=0.08)


def ahead(t, speed_mps=0.0, climb_mps=0.0, **fields):
    """An aircraft on the ownship's path, which that reaches at 20 s."""
    position_m = [speed_mps * (t - 20), 1000, 500 + climb_mps * (t - 20)]
    return oncoming(t, position_m=position_m, velocity_mps=[speed_mps, 0, climb_mps]) | fields


def last_entry(other, own=ownship, seconds=16):
    return reports(Engine(), [m for t in range(seconds) for m in (other(t), own(t))])[-1].intruders[
        0
    ]


@pytest.mark.parametrize(
    ("motion", "is_believed"),
    [({}, True), ({"speed_mps": 8}, True), ({"speed_mps": 30}, False), ({"climb_mps": 3}, False)],
)
def test_a_ground_flag_is_believed_unless_the_aircraft_flies(motion, is_believed):
    entry = last_entry(lambda t: ahead(t, on_ground=True, **motion))
    assert (entry.on_ground, entry.alert) == (is_believed, "advisory" if is_believed else "warning")
    assert entry.pc > 0.9


def test_positions_contradict_a_flag_that_the_speed_agrees_with():
    entry = last_entry(lambda t: ahead(t, speed_mps=40, on_ground=True, velocity_mps=[0, 0, 0]))
    assert (entry.on_ground, entry.alert) == (False, "warning")


def test_an_aircraft_on_the_ground_with_no_altitude_is_not_at_every_height():
    entry = last_entry(lambda t: ahead(t, on_ground=True, position_m=[0, 1000]))
    assert (entry.on_ground, entry.alert, entry.pc_status) == (True, "none", "floor")


@pytest.mark.parametrize(("on_ground", "alert"), [(True, "advisory"), (False, "warning")])
def test_an_ownship_on_the_ground_gets_no_alarm(on_ground, alert):
    def own(t):
        return ownship(t, position_m=[0, 1500, 500], velocity_mps=[0, 0, 0], on_ground=on_ground)

    assert last_entry(oncoming, own).alert == alert


def test_two_aircraft_that_creep_together_get_their_alarm():
    def hovering(t):
        return ownship(t, position_m=[0, 1000, 500], velocity_mps=[0, 0, 0])

    entry = last_entry(lambda t: ahead(t - 80, speed_mps=2) | {"t": t}, hovering)
    assert (round(entry.range_m), entry.alert) == (170, "warning")


def test_a_new_track_on_a_collision_course_warns_at_once():
    assert last_entry(lambda t: oncoming(t, north_m=1200), seconds=1).alert == "warning"


@pytest.mark.parametrize(("east_m", "alarms"), [(0, True), (420, False)])
def test_an_aircraft_that_falls_silent_is_taken_to_fly_on(east_m, alarms):
    heard = [m for t in range(10) for m in (oncoming(t, east_m=east_m, north_m=9000), ownship(t))]
    seen = reports(Engine(), heard + [ownship(t) for t in range(10, 88, 2)])
    assert [report.intruders[0].alert in ALARMS for report in seen[-5:]] == [alarms] * 5


def test_an_old_altitude_among_new_ones_does_not_take_their_place():
    def climbing(t):
        up_m = 600 + 8 * (t - 4 * (t == 10))
        return oncoming(t, up_m=up_m, velocity_mps=[0, -50, 8], sigma_m=[10, 10, 2]) | {"t": t}

    def hurried(t):
        """The fix after the old one follows it at once."""
        return [climbing(t), *[climbing(t + 0.3)] * (t == 10), ownship(t + 0.5)]

    seen = reports(Engine(), [message for t in range(20) for message in hurried(t)])
    assert {len(report.intruders[0].relative_position_m) for report in seen} == {3}


def test_stamps_that_wander_do_not_contradict_a_velocity(rng):
    def late(t):
        delay_s = 0.5 + 0.5 * np.sin(t / 2)
        position_m = rng.normal([0, 4000 - 150 * (t - delay_s), 500], 3).tolist()
        fields = {"velocity_mps": [0, -150, 0], "sigma_m": [10, 10, 5], "source": "adsb"}
        return oncoming(t, position_m=position_m, **fields)

    seen = reports(Engine(), [m for t in range(20) for m in (late(t), ownship(t))])
    assert {report.intruders[0].doubt for report in seen} == {None}


@pytest.mark.parametrize("interval_s", [1, 8])
@pytest.mark.parametrize(("before_m", "after_m", "axes"), [(50, 0, 2), (0, 500, 3), (500, 1640, 2)])
def test_a_leap_in_altitude_is_believed_only_from_zero(interval_s, before_m, after_m, axes):
    messages = [
        message
        for step in range(10)
        for t in [step * interval_s]
        for message in (oncoming(t, up_m=(before_m if step < 5 else after_m) - 500), ownship(t))
    ]
    assert len(reports(Engine(), messages)[-1].intruders[0].relative_position_m) == axes


@pytest.mark.parametrize(("interval_s", "speed_mps"), [(1, 85), (4, 300)])
def test_a_speed_far_too_high_is_not_taken_for_a_pause(interval_s, speed_mps):
    def slow(t):
        return oncoming(t, position_m=[0, 3000 - 25 * t, 500], velocity_mps=[0, -speed_mps, 0])

    messages = [m for t in range(0, 33, interval_s) for m in (slow(t), ownship(t))]
    entry = reports(Engine(), messages)[-1].intruders[0]
    assert (entry.alert, entry.doubt) == ("warning", "its velocity contradicts its positions")


def test_honest_noise_seldom_starts_a_dispute():
    """One fix in a thousand is far enough off to pass for a jump."""
    rng, settings, disputed = np.random.default_rng(0), Settings(), 0
    for _ in range(200):
        recent = RecentFixes(settings.intruder)
        for t in map(float, range(30)):
            position_m = rng.normal((50 * t, 0, 500), settings.intruder.sigma_m).tolist()
            velocity_mps = rng.normal((50, 0, 0), settings.intruder.sigma_mps).tolist()
            recent.add(Fix(t, tuple(position_m), tuple(velocity_mps)))
            disputed += any(recent.disputes)
    assert disputed <= 6
