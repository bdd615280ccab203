"""Spikes, repeats and jumps reach the tracker as they are, and must not mislead the reports."""

import random
from pathlib import Path

import pytest

from saa.engine import Engine
from saa.links.link_log import LinkLog
from saa.links.mavlink_link import MavlinkLink
from saa.messages import ALERT_RANK
from saa.replay.summary import summary_text
from saa.settings import Settings
from tests.links.sources import START_T, traffic, vehicle
from tests.readers.flights import as_csv, local_row, turning
from tests.replay.flights import QUICK, replayed

SECONDS = 30


def head_on(above_m=0, with_velocity=True):
    """The intruder's rows. If level, it enters the zone at 33.5 s."""
    velocity_mps = (0, -50, 0) * with_velocity
    return [local_row(t, 0, 3500 - 50 * t, 1000 + above_m, *velocity_mps) for t in range(SECONDS)]


@pytest.fixture
def entries(tmp_path):
    """Replay an intruder's rows, and return what each report says of it."""

    def fly(rows):
        own = [local_row(t, 0, 50 * t, 1000, 0, 50, 0) for t in range(SECONDS)]
        for name, table in (("own", own), ("other", rows)):
            (tmp_path / f"{name}.csv").write_text(as_csv(table))
        _, reports, _ = replayed(tmp_path / "own.csv", tmp_path / "other.csv")
        return [report.intruders[0] for report in reports]

    return fly


def is_alarm(entry):
    return ALERT_RANK[entry.alert] >= ALERT_RANK["caution"]


@pytest.mark.parametrize(("column", "size_m"), [("east_m", 1000), ("up_m", 200), ("up_m", 8000)])
@pytest.mark.parametrize("places", [[0, 1, 2], [22, 24, 25]], ids=str)
def test_spikes_do_not_hide_a_collision(entries, places, column, size_m):
    rows = head_on()
    for place in places:
        rows[place][column] += size_m
    assert all(map(is_alarm, entries(rows)[20:]))


def test_thick_altitude_spikes_do_not_hide_a_collision(entries):
    rows, generator = head_on(), random.Random(1)
    for row in generator.sample(rows, 9):
        row["up_m"] += generator.uniform(45, 200)
    assert all(map(is_alarm, entries(rows)[23:]))


@pytest.mark.parametrize("with_velocity", [True, False])
def test_an_altitude_spike_raises_no_alarm(entries, with_velocity):
    rows = head_on(600, with_velocity)
    rows[22]["up_m"] = 1000
    assert not any(map(is_alarm, entries(rows)))


def test_a_jump_that_lasts_is_believed(entries):
    rows = head_on()
    for row in rows[:12]:
        row["east_m"] += 9000
    assert all(map(is_alarm, entries(rows)[23:]))


@pytest.mark.parametrize("with_velocity", [True, False])
def test_a_frozen_position_does_not_halt_the_track(entries, with_velocity):
    rows = head_on(with_velocity=with_velocity)
    for row in rows[21:26]:
        row["north_m"] = rows[20]["north_m"]
    found = entries(rows)
    assert all(map(is_alarm, found[20:]))
    assert found[25].range_m == pytest.approx(1000, abs=60)


def test_a_track_frozen_in_a_turn_gives_way_to_the_positions(entries):
    rows = [local_row(t, *turning(t, 80, 0.05)[:2], 2000, 0, 80, 0) for t in range(SECONDS)]
    east_mps, north_mps = turning(SECONDS - 1, 80, 0.05)[2:]
    found_mps = entries(rows)[-1].relative_velocity_mps[:2]
    assert found_mps == pytest.approx((east_mps, north_mps - 50), abs=20)


def test_positions_that_scatter_more_than_stated_keep_their_alarm(entries):
    rows, generator = head_on(), random.Random(2)
    for row in rows:
        row["east_m"] += generator.gauss(0, 60)
        row["north_m"] += generator.gauss(0, 60)
    found = entries(rows)
    assert all(map(is_alarm, found[23:]))
    assert max(t - entry.measurement_t for t, entry in enumerate(found)) <= 4


def live_reports(frames_by_second):
    link, engine = MavlinkLink(LinkLog()), Engine(Settings().updated(QUICK))
    return [
        report
        for s, frames in enumerate(frames_by_second)
        for message in link.receive(b"".join(frames), START_T + s)
        if (report := engine.process(message))
    ]


@pytest.mark.parametrize("fault", [{}, {"lon": 90_000_000}], ids=["true", "wild"])
def test_a_report_that_an_autopilot_repeats_does_not_move_the_track(fault):
    """ArduPilot repeats an aircraft's last report for 5 s."""
    repeated = traffic(4, datum=1, **fault)
    frames = [(traffic(s, datum=1) if s < 4 else repeated, vehicle(s)) for s in range(9)]
    [entry] = live_reports(frames)[-1].intruders
    assert (entry.alert, entry.range_m) == ("warning", pytest.approx(1000 - 90 * 8, abs=60))


def test_something_fixed_that_gives_no_speed_never_expires():
    reports = live_reports(
        [(traffic(0, flags=3), vehicle(s, velocity=(0, 0, 0), north_m=0)) for s in range(45)]
    )
    assert [report.intruders[0].range_m for report in reports] == pytest.approx([1000] * 45, abs=9)


def test_a_frozen_ownship_goes_stale():
    frames = [(traffic(s), vehicle(s, north_m=30 * min(s, 3))) for s in range(10)]
    statuses = [report.status for report in live_reports(frames)]
    assert (statuses[3], statuses[-1]) == ("ok", "stale_ownship")


def test_the_summary_says_why_an_aircraft_was_in_doubt():
    history, _, recording = replayed(Path(__file__).with_name("files") / "speed_zero.jsonl")
    assert "its velocity contradicts its positions, first at" in summary_text(
        history, recording, []
    )
