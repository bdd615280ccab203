"""The figures in the summary, on flights whose answers follow from their geometry."""

import re

import pytest

from saa.advice import Advisor
from saa.decoders.file_log import TAKE_CARE
from saa.replay.summary import summary_text
from saa.settings import Settings
from saa.text import instruction
from tests.replay.flights import QUICK, on_earth, replayed, save
from tests.streams import head_on, oncoming, ownship

# The two meet at 25 s, closing at 100 m/s.
ENTRY_S = 25 - 1.524


@pytest.fixture
def summarise(tmp_path):
    def run(messages, **keywords):
        history, reports, recording = replayed(save(tmp_path / "a.jsonl", messages), **keywords)
        return history, reports, summary_text(history, recording, recording.notes)

    return run


def under_take_care(text):
    return " ".join(text.partition("TAKE CARE\n")[2].partition("\n\n")[0].split())


def test_the_closest_approach_and_the_entry_fall_between_steps(summarise):
    history, _, text = summarise(head_on(range(0, 41, 10), east_m=91.44, up_m=-20))
    (intruder,) = history.intruders
    assert intruder.entries_s == pytest.approx([25 - 1.2192])
    assert "91 m horizontal, 20 m vertical at 25.0 s\n" in text
    assert "head-on, both give way" in text


def test_warning_times_and_the_peak_agree_with_the_reports(summarise):
    history, reports, text = summarise(head_on(range(-20, 35)))
    entries = {report.t: report.intruders[0] for report in reports}
    first_t = min(t for t, entry in entries.items() if entry.alert != "none")
    warning_t = min(t for t, entry in entries.items() if entry.alert == "warning")
    assert -20 < first_t < warning_t
    assert f"first alert   {entries[first_t].alert} at {first_t:.1f} s" in text
    assert f"warning {ENTRY_S - warning_t:.0f} s before entry" in text
    assert history.intruders[0].peak.pc == max(entry.pc for entry in entries.values())
    assert "TAKE CARE" not in text


def test_an_earlier_encounter_does_not_lengthen_the_warning_time(summarise):
    first = head_on(range(35), east_m=120)
    second = head_on(range(100, 135), north_m=12_500)
    history, _, text = summarise([*first, *map(ownship, range(35, 100)), *second])
    assert history.intruders[0].first_alert.start_s == 0
    assert history.intruders[0].warning_times_s(30)["advisory"] == pytest.approx(ENTRY_S)
    assert "2 entries in all" in text


def test_an_entry_that_no_report_saw_coming_is_not_calm(summarise):
    tables = QUICK | {"zone": {"horizon_s": 1}}
    _, _, text = summarise(head_on([0, 1, 49, 50]), tables=tables)
    assert "A: no alert, entered the zone" in text
    assert "NONE: no alert was on at entry" in text
    assert "interpolated across 48 s" in " ".join(text.split())
    assert "1 long gap with no ownship position" in text


def test_positions_are_not_joined_across_a_long_gap(summarise):
    placed = {"north_m": 5000}
    flight = [*head_on([0, 1], **placed), *map(ownship, range(2, 99)), *head_on([99], **placed)]
    history, _, _ = summarise(flight)
    assert history.intruders[0].closest.horizontal_m == pytest.approx(4900)


def test_altitudes_of_two_datums_are_not_compared(summarise):
    flight = [
        message | {"altitude_datum": "geometric" if "id" in message else "barometric"}
        for message in head_on(range(20, 30), up_m=91)
    ]
    _, _, text = summarise(flight)
    assert "0 m horizontal, height unknown" in text
    assert "1 entered the zone" in text
    assert "the vertical distance to A is unknown" in under_take_care(text)
    assert "ownship then  500 m barometric;" in text
    assert "intruder then 591 m geometric;" in text


def test_a_fix_with_no_altitude_is_not_an_entry(summarise):
    flight = head_on(range(20, 30), up_m=600)
    flight[10]["position_m"].pop()
    history, _, _ = summarise(flight)
    assert history.intruders[0].closest.up_m == pytest.approx(600)
    assert not history.intruders[0].entries_s


def test_runs_before_and_after_a_restart_are_not_mixed(summarise):
    # The second run's ownship is where the first run's intruder was at the same stamps.
    first = head_on(range(30), east_m=1000)
    second = [m for t in range(30) for m in (oncoming(t, east_m=3000), shifted(ownship(t)))]
    history, _, text = summarise(first + second)
    assert history.intruders[0].closest.horizontal_m == pytest.approx(1000)
    assert "restart" in text


def shifted(message):
    return message | {"position_m": [1000, *message["position_m"][1:]]}


def test_refusals_and_untrusted_reports_are_shown(summarise):
    flight = head_on(range(10), east_m=3000)
    flight[10:10] = [oncoming(3.25), ownship(9999), oncoming(5, position_m=[1])]
    _, reports, text = summarise([*flight, *(oncoming(t) for t in range(20, 23))])
    assert reports[-1].rejected == 3
    care = " ".join(text.partition("TAKE CARE")[2].split())
    assert "1 report had the status stale_ownship, first at 4.0 s" in care
    assert care.count("1 message refused") == 3
    assert "3 measurements after the ownship's last position" in care
    assert "(line 13)" in " ".join(text.partition("Skipped")[2].split())


def test_harmless_intruders_do_not_bury_the_dangerous_one(summarise):
    flight = []
    for t in range(20, 28):
        flight += [oncoming(t, f"N{number:02}", east_m=3000 + number) for number in range(70)]
        flight += [oncoming(t, "Z"), ownship(t)]
    _, _, text = summarise(flight)
    assert text.index("Z: WARNING") < text.index("N00")
    assert len(set(re.findall(r"N\d\d", text))) == 70
    assert len(text.splitlines()) < 42
    assert max(map(len, text.splitlines())) <= 80


def test_ids_cannot_steer_the_terminal(summarise):
    names = ["\x1b[2J\nforged", "[red]b[/red]", "c" * 128]
    flight = [oncoming(0, name, east_m=3000 * i) for i, name in enumerate(names)]
    _, _, text = summarise([*flight, ownship(0)])
    assert r"\x1b[2J\nforged" in text
    assert "[red]b[/red]" in text
    assert all(line.isprintable() and len(line) <= 80 for line in text.splitlines())


def test_an_ownship_alone_says_so(summarise):
    assert "the ownship is alone" in summarise([ownship(0), ownship(1)])[2]


@pytest.mark.parametrize("velocity", [{}, {"velocity_mps": None}], ids=["reported", "flown"])
def test_each_aircraft_has_its_own_altitude_speed_and_place(summarise, velocity):
    flight = []
    for t in range(20, 31, 2):
        other = oncoming(t, east_m=111.6, up_m=20, geometric_above_barometric_m=-30)
        flight += [other | velocity, ownship(t, height_m=4 * t) | velocity]
    text = " ".join(summarise(on_earth(flight, altitude_datum="barometric"))[2].split())
    # They pass at 25 s, 1,250 m north of the start.
    own = "500 m barometric, 100 m above ground or take-off; 50 m/s; at 60.01122, 10.00000"
    assert f"ownship then {own}" in text
    assert "intruder then 520 m barometric, 490 m geometric; 50 m/s; at 60.01122, 10.00200" in text
    assert "TAKE CARE" not in text


def test_an_unknown_datum_stands_under_take_care(summarise):
    flight = head_on(range(20, 24), up_m=300)
    assert "unknown for the ownship, A:" in under_take_care(summarise(on_earth(flight))[2])
    flight = [one if "id" in one else one | {"altitude_datum": "geometric"} for one in flight]
    assert "datum is unknown for A:" in under_take_care(summarise(flight)[2])


def test_a_marked_note_stands_under_take_care(tmp_path):
    history, _, recording = replayed(save(tmp_path / "a.jsonl", head_on([0])))
    text = summary_text(history, recording, ["plain", f"a.csv: {TAKE_CARE} no field elevation"])
    assert under_take_care(text) == "- a.csv: no field elevation"
    assert text.count("elevation") == 1


@pytest.mark.parametrize("vehicle", ["fixed-wing", "multirotor"])
def test_the_advice_is_what_a_consumer_of_the_reports_gives(summarise, vehicle):
    tables = QUICK | {"avoidance": {"vehicle": vehicle}}
    _, reports, text = summarise(head_on(range(-20, 35)), tables=tables)
    advisor = Advisor(Settings().updated(tables).avoidance, with_bands=False)
    given = [advisor.advise(report) for report in reports]
    first = next(advice for advice in given if advice.track_deg is not None)
    resume = next(advice for advice in given if advice.action == "resume course")
    assert first.action == "turn right"  # The rule of the air, head-on.
    assert -20 < first.t < ENTRY_S < resume.t
    text = " ".join(text.split())
    lead = f"({ENTRY_S - first.t:.0f} s before entry: head-on, and both give way"
    assert f"would advise {first.t:.1f} s {instruction(first)} {lead}" in text
    assert f"{resume.t:.1f} s resume course" in text
    assert f"Advice is for a {vehicle} (see --vehicle), and is not flown" in text


def test_advice_from_before_a_window_is_marked(summarise):
    _, _, text = summarise(head_on(range(30)), span_t=(10, 30))
    assert "would advise  10.0 s turn right" in text
    assert f"({ENTRY_S - 10:.0f}+ s before entry" in text


def test_late_advice_and_none_are_not_passed_off_as_timely(summarise):
    tables = QUICK | {"zone": {"horizon_s": 1}}
    assert "would advise  no manoeuvre" in summarise(head_on([0, 1, 49, 50]), tables=tables)[2]
    assert "(2 s AFTER entry" in summarise(head_on([0, 1, 25, 26]), tables=tables)[2]


def test_a_manoeuvre_for_another_intruder_is_shown_as_that(summarise):
    flight = []
    for t in range(10, 24):
        flight += [oncoming(t), oncoming(t, "B", east_m=140, north_m=2700), ownship(t)]
    block = summarise(flight)[2].partition("\nB: ")[2]
    assert re.search(r"would advise  [\d.]+ s turn .*, for A", block)
