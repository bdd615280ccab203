"""Public recordings, which are not part of the repository, from the file to the verdict."""

import csv
import math

import msgspec
import numpy as np
import pytest

from saa.errors import UserError
from saa.readers import ReaderOptions, read_aircraft
from saa.replay.hindsight import FlownPath
from saa.replay.summary import summary_text
from tests.replay.flights import QUICK, replayed

FORMATION = ("traffic/formation_b787_tbm900.json", "3900fb", "39c424")
EN_ROUTE = ("traffic/enroute_opposite_1000ft.json", "440089", "440132")
FIREFIGHTING = ("traffic/firefighting_converging.json", "a53602", "a53d70")
CROSSING = ("opensky/uk_crossing_pair.csv", "40621b", "407836")
CLOSE_PASS = ("light-aircraft/close_pass.jsonl", "f00001", "f00002")
TWO_IDS = ("light-aircraft/one_aircraft_two_ids.jsonl", "f00001", "~f00002")
GLIDERS = ("gliders/g09.igc gliders/g11.igc", "g09", "g11")
GEOMETRY_ONLY = {"estimator": {"method": "dmc", "samples": 1}}
MIRRORED = {"own": "intruder", "intruder": "own", "both": "both", None: None}


@pytest.fixture
def fly(recordings):
    def run(files, ownship=None, _intruder=None, **keywords):
        return replayed(*(recordings / name for name in files.split()), ownship=ownship, **keywords)

    return run


def test_every_recording_replays_or_says_that_it_holds_one_aircraft(recordings):
    paths = [path for path in sorted(recordings.glob("*/*.*")) if path.parent.name != "faults"]
    # Of the autopilots' own logs, only telemetry is a format that is read.
    paths = [path for path in paths if path.parent.name != "drone-logs" or path.suffix == ".tlog"]
    assert len(paths) > 50
    for path in paths:
        aircraft = read_aircraft([path], ReaderOptions()).aircraft
        if len(aircraft) == 1:
            with pytest.raises(UserError, match="one aircraft only"):
                replayed(path)
            continue
        own = max(aircraft.values(), key=len)
        span_t = (own.start_t, own.start_t + 20)
        history, _, recording = replayed(path, ownship=own.id, span_t=span_t, tables=GEOMETRY_ONLY)
        assert own.id in summary_text(history, recording, recording.notes)


@pytest.mark.parametrize(
    ("encounter", "horizontal_m", "vertical_m", "t", "conflict_type", "alerts"),
    [
        (FORMATION, 56, 8, 1512141348, None, "warning"),
        (EN_ROUTE, 56, 297, 1533131266, "head-on", "none advisory"),
        (FIREFIGHTING, 356, 6, None, None, None),
        (CROSSING, 592, 618, 1626098832, "converging", "none advisory caution"),
        (CLOSE_PASS, 278, 107, 1748812402, "head-on", None),
        (TWO_IDS, 1, 0, None, None, "advisory"),
        (GLIDERS, 9, 7, 1500306576, None, "warning"),
    ],
)
def test_known_encounters(fly, encounter, horizontal_m, vertical_m, t, conflict_type, alerts):
    history, _, _ = fly(*encounter, span_t=(t - 60, t + 60) if encounter is GLIDERS else ())
    (intruder,) = history.intruders
    closest = intruder.closest
    assert closest.horizontal_m == pytest.approx(horizontal_m, abs=1.5)
    assert abs(closest.up_m) == pytest.approx(vertical_m, abs=1.5)
    assert t is None or history.timeline.stamp(closest.at_s) == pytest.approx(t, abs=1)
    assert conflict_type in (None, intruder.ruling(30)[0])
    assert alerts is None or intruder.highest_alert in alerts.split()
    # Two barometric altimeters may differ by more than the zone's half height.
    assert alerts != "warning" or intruder.peak.pc > (0.9 if encounter is GLIDERS else 0.6)


def test_a_noisy_landing_keeps_its_descent_and_no_jump_in_hindsight(recordings):
    path = FlownPath()
    traffic = read_aircraft([recordings / "traffic/noisy_landing.json.gz"])
    for message in traffic.aircraft["3c664e"].as_intruder():
        path.add(message.t, message)
    altitudes_m = path.rows("barometric")[:, 4]
    altitudes_m = altitudes_m[~np.isnan(altitudes_m)]
    assert len(altitudes_m) > 500
    assert altitudes_m[0] - altitudes_m[-1] > 3700
    assert np.diff(altitudes_m).max() < 70, "its spikes are of up to 7,900 m"


def test_level_separation_counts_for_nothing_in_the_paper_zone(fly):
    history, _, _ = fly(*EN_ROUTE, tables=QUICK | {"zone": {"name": "paper"}})
    assert history.intruders[0].peak.pc > 0.5
    assert history.intruders[0].entries_s


def test_the_crossing_pair_comes_first_among_all_traffic(fly):
    history, _, _ = fly("opensky/uk_all_traffic_5min.csv", "40621b")
    assert len(history.intruders) > 50
    assert history.intruders[0].name == "407836"


@pytest.mark.parametrize("name", ["flarm/pflaf01.nmea", "flarm/pflaf02.nmea"])
def test_a_flarm_collision_course_gives_a_warning_in_time(fly, name):
    assert fly(name)[0].intruders[0].warning_times_s(30)["warning"] > 10


@pytest.mark.parametrize(
    ("name", "entry_t"),
    [
        ("daidalus/C0_0_120.daa", 118.4),
        ("edge-cases/antimeridian.daa", 43.0),
        ("edge-cases/descends_through_level.xyz", 28.5),
    ],
)
def test_the_entry_is_foreseen(fly, name, entry_t):
    _, reports, _ = fly(name)
    report = [report for report in reports if report.t < entry_t - 2][-1]
    (entry,) = report.intruders
    assert report.t + entry.time_to_go_s == pytest.approx(entry_t, abs=0.3)
    assert entry.alert == "warning"


def test_the_edge_cases(fly):
    def last_pc(name):
        _, reports, _ = fly(f"edge-cases/{name}.xyz")
        for entry in (entry for report in reports for entry in report.intruders):
            numbers = [v for v in msgspec.structs.astuple(entry) if isinstance(v, float)]
            assert all(map(math.isfinite, numbers))
        return reports[-1].intruders[0].pc

    assert last_pc("same_velocity_inside") > 0.99
    assert last_pc("same_velocity_outside") < 0.3
    assert last_pc("descends_through_level") > 0.9
    assert last_pc("descends_slowly") < 1e-3


def test_late_rows_give_the_reports_of_sorted_rows(recordings, tmp_path):
    path = recordings / "edge-cases/late_rows.xyz"
    header, units, *rows = path.read_text().splitlines()
    tidy = sorted(dict.fromkeys(rows), key=lambda row: float(row.split(",")[-1]))
    assert tidy != rows
    (tmp_path / "tidy.xyz").write_text("\n".join([header, units, *tidy]))
    assert replayed(path)[1] == replayed(tmp_path / "tidy.xyz")[1]


@pytest.mark.parametrize(
    "encounter",
    [
        FORMATION,
        EN_ROUTE,
        ("daidalus/C0_0_120.daa", "Ownship", "Intruder"),
        ("edge-cases/antimeridian.daa", "own", "other"),
        ("edge-cases/descends_through_level.xyz", "own", "other"),
    ],
)
def test_swapping_the_aircraft_mirrors_the_reports(fly, encounter):
    files, *names = encounter
    tables = {"estimator": {"max_runs": 1}}
    ours, theirs = (
        {
            report.t: entry
            for report in fly(files, name, tables=tables)[1]
            for entry in report.intruders
            # Both views then rest on the same positions.
            if entry.measurement_t == report.t
        }
        for name in names
    )
    pairs = [(ours[t], theirs[t]) for t in ours.keys() & theirs.keys()]
    assert len(pairs) >= 3
    assert all(a.conflict_type == b.conflict_type for a, b in pairs)
    assert all(a.give_way == MIRRORED[b.give_way] for a, b in pairs)
    # Two honest 95% intervals of one number miss each other less than once in a hundred.
    apart = sum(a.pc_low > b.pc_high or b.pc_low > a.pc_high for a, b in pairs)
    assert apart <= 1 + 0.03 * len(pairs)


@pytest.mark.parametrize("encounter", [CROSSING, CLOSE_PASS])
def test_swapping_aircraft_that_share_few_stamps_mirrors_the_summary(fly, encounter):
    files, *names = encounter
    sharp = {"estimator": {"precision": 0.05}}  # A peak picks out the largest error.
    ours, theirs = (fly(files, name, tables=sharp)[0].intruders[0] for name in names)
    conflict_type, give_way = ours.ruling(30)
    assert theirs.ruling(30) == (conflict_type, MIRRORED[give_way])
    assert theirs.closest.horizontal_m == pytest.approx(ours.closest.horizontal_m)
    assert theirs.closest.up_m == pytest.approx(-ours.closest.up_m)
    # They report at different moments, and each then has the other's cues from an older fix.
    assert abs(theirs.peak.pc - ours.peak.pc) <= 0.75 * max(theirs.peak.pc, ours.peak.pc, 1e-3)


def straight_stamps(recording, names):
    """The stamps at which none of these aircraft has changed its velocity for ten seconds."""
    steady = []
    for name in names:
        fixes = [message for message in recording.messages() if message.id == name]
        t = np.array([fix.t for fix in fixes])
        level_mps = np.array([fix.velocity_mps[:2] for fix in fixes])
        steady.append(
            {
                now
                for now in t.tolist()
                if np.ptp(level_mps[(t >= now - 10) & (t <= now)], axis=0).max() < 0.3
            }
        )
    return set.intersection(*steady)


@pytest.mark.parametrize(
    "name",
    [
        *("daidalus/C0_0_120.daa", "daidalus/C1_0_120.daa", "daidalus/H0_0_120.xyz"),
        *("daidalus/H1.daa", "daidalus/H1_SUM.daa", "daidalus/MultiAircraft.daa"),
        *("mitll/1.txt", "mitll/2.txt"),
    ],
)
def test_geometry_agrees_with_daidalus(fly, recordings, name):
    stem = name.removeprefix("daidalus/").removesuffix(".txt").replace("/", "_")
    with (recordings / f"daidalus/expected/{stem}.cylinder.csv").open() as file:
        expected = list(csv.DictReader(file))
    _, reports, recording = fly(name, tables=GEOMETRY_ONLY)
    entries = {(report.t, entry.id): entry for report in reports for entry in report.intruders}
    straight = {
        intruder: straight_stamps(recording, (recording.ownship_id, intruder))
        for intruder in {row["intruder"] for row in expected}
    }
    compared = 0
    for row in expected:
        t, range_m = float(row["time_s"]), float(row["hsep_m"])
        entry = entries[t, row["intruder"]]
        assert entry.range_m == pytest.approx(range_m, rel=0.01, abs=5), t
        if t in straight[row["intruder"]]:
            compared += 1
            assert entry.miss_m == pytest.approx(float(row["dcpa_m"]), abs=max(range_m / 100, 5)), t
            assert entry.t_cpa_s == pytest.approx(float(row["tcpa_s"]), abs=1), t
    assert compared >= 10
