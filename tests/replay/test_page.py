"""The HTML page, in a real browser."""

import os

import msgspec
import numpy as np
import pytest

from saa.decoders.file_log import TAKE_CARE
from saa.engine import Engine
from saa.messages import to_input
from saa.replay import SAMPLE_OWNSHIP, SAMPLE_PATH, traces
from saa.replay.page import page_html
from saa.replay.traces import Column, Traces
from tests.replay.browser import Browser, find_chromium
from tests.replay.flights import on_earth, replayed, save
from tests.streams import head_on, oncoming, ownship, reports


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    executable = find_chromium()
    if executable is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("Chromium is not installed")
    browser = Browser(executable, tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a flight's page, and afterwards checks that it ran with no fault and no network."""
    page = tmp_path / "page.html"

    def open_page(flight, notes=(), **keywords):
        path = save(tmp_path / "<i>.jsonl", flight) if isinstance(flight, list) else flight
        collected = Traces()
        history, made, recording = replayed(path, traces=collected, **keywords)
        page.write_bytes(page_html(history, collected, recording, [*recording.notes, *notes]))
        browser.open(page)
        return made

    yield open_page
    assert not browser.faults()
    assert browser.requested_urls() == [page.as_uri()]


def slide(browser, at_s):
    browser.value(f"slider.value = {at_s}; slider.dispatchEvent(new Event('input'))")


def count(browser, selector):
    return len(browser.texts(selector))


def test_the_slider_shows_what_was_reported(browser, show):
    made = show(head_on(range(30), east_m=100, up_m=20))
    entry = made[10].intruders[0]
    slide(browser, 10.2)
    assert browser.texts("#clock, #alert") == ["10.0 s", entry.alert]
    distance, height, pc = browser.texts(".readout")
    assert (distance, height) == ("1.5 km", "20 m above")
    shown = [float(word.strip("()")) for word in pc.replace(" to", "").split()]
    assert shown == pytest.approx([entry.pc, entry.pc_low, entry.pc_high], abs=0.006)
    assert "head-on, both give way" in browser.texts(".on-band")

    own, other, zone = (
        browser.value(f"document.querySelector('{selector}').getBoundingClientRect().toJSON()")
        for selector in (".aircraft.own", ".chosen .aircraft", "#plan .zone")
    )
    metres_a_pixel = 2 * 152.4 / zone["width"]
    assert (other["x"] - own["x"]) * metres_a_pixel == pytest.approx(100, abs=20)
    assert (own["y"] - other["y"]) * metres_a_pixel == pytest.approx(1500, rel=0.05)


def test_the_controls_choose_zoom_step_and_play(browser, show):
    show(SAMPLE_PATH, ownship=SAMPLE_OWNSHIP)
    assert browser.texts("#intruders bdi") == ["TRAINER", "TOURER", "TWIN"]
    assert count(browser, ".interval:not(.key)")
    assert count(browser, ".floor:not(.key)")
    assert not count(browser, ".trouble:not(.key), .partial:not(.key), #caveats li")
    browser.drag("#intruders button:nth-child(2)")
    assert browser.texts("#title") == ["TOURER"]
    assert browser.texts("#facts dd")[0] == "head-on, both give way"

    browser.drag("#show-all")
    assert browser.value("[slider.min, slider.max]") == ["0", "150"]
    slide(browser, 149)
    assert set(browser.texts(".readout")) == {"not tracked"}
    browser.value("slider.focus()")
    browser.press("ArrowLeft")
    assert browser.texts("#clock") == ["10:32:28.0 UTC"]
    browser.drag("#charts", 0.3, 0.5)
    assert browser.value("slider.max - slider.min") == pytest.approx(33, abs=2)

    browser.value("showSpan(10, 12, 10)")
    browser.drag("#play")
    browser.value(
        "new Promise(done => setInterval(() => byId('play').textContent == 'Play' && done(), 20))"
    )
    assert browser.texts("#clock") == ["10:30:12.0 UTC"]


def test_the_page_gives_the_miss_each_aircraft_and_the_advice(browser, show):
    flight = head_on(range(-20, 35), east_m=111.6, up_m=-20)
    show(on_earth(flight, altitude_datum="barometric"))
    assert browser.texts(".miss") == ["112 m / 20 m"]
    slide(browser, 30)
    own, other, advice = browser.texts("#now dd")
    assert own == "500 m barometric; 50 m/s; at 60.00449, 10.00000"
    assert other == "480 m barometric; 50 m/s; at 60.01795, 10.00200"
    assert advice.startswith("turn ")
    assert "(A: head-on, and both give way" in advice
    slide(browser, 0)
    assert browser.texts("#advice") == ["clear (no conflict predicted)"]
    assert "would advise" in browser.texts("#facts dt")
    assert "is not flown" in browser.texts("#subheading")[0]


def test_doubts_about_altitude_are_never_folded_away(browser, show):
    show(on_earth(head_on(range(3))), notes=[f"{TAKE_CARE} no field elevation"])
    seen = browser.value("document.body.innerText")
    assert "no field elevation" in seen
    assert "the altitude datum is unknown for the ownship, A" in seen


def test_ids_stay_text(browser, show):
    names = ["</script><script>window.ran = 1</script>", "<img src=x onerror='ran = 1'>", "<!--$a"]
    flight = [oncoming(20, name, east_m=200 * i) for i, name in enumerate(names)]
    show([*flight, ownship(20, id="</title><b>own</b>"), {"type": "report", "intruders": []}])
    assert sorted(browser.texts("#intruders bdi")) == sorted(names)
    assert "</title><b>own</b>" in browser.texts("h1")[0]
    assert "<i>.jsonl" in browser.texts("#notes li")[0]
    assert (count(browser, "img, b, i"), count(browser, "script")) == (0, 2)
    assert browser.value("window.ran") is None


def test_doubtful_stretches_are_marked(browser, show):
    show([*head_on(range(5)), ownship(9999), *head_on([5, 6, 26, 27])])
    assert count(browser, ".trouble:not(.key)")
    assert count(browser, ".silence:not(.key)")
    assert "stale_ownship" in browser.texts("#caveats li")[0]
    slide(browser, 4)
    assert browser.texts("#status") == ["status stale_ownship"]
    slide(browser, 5)
    assert browser.texts("#status") == [""]

    # Replay works every estimate to its end, so only a changed row can be partial.
    browser.value("state.chosen.columns.pc_status.fill(replay.words.pc_status.indexOf('partial'))")
    browser.drag("#show-all")
    assert count(browser, ".partial:not(.key)")
    assert browser.texts(".readout")[2].endswith("partial")


@pytest.mark.parametrize(
    ("flight", "readout"),
    [
        ([ownship(0)], "not tracked"),
        ([oncoming(0, position_m=[0, 900]), ownship(0)], "unknown"),
        (head_on(range(10)) + head_on(range(10)), "0 m above"),
    ],
)
def test_odd_flights_draw(browser, show, flight, readout):
    show(flight)
    browser.drag("#show-all")
    assert browser.texts(".readout")[1] == readout


def test_a_long_recording_is_thinned_and_keeps_its_peaks(monkeypatch):
    monkeypatch.setattr(traces, "_ROW_BUDGET", 2000)
    monkeypatch.setattr(traces, "_MOST_ROWS", 1500)
    (calm,) = reports(Engine(), head_on([0], east_m=9000))
    quiet = calm.intruders[0]
    odd = {
        3001: {"pc": 0.9},
        7003: {"pc": 0.01},
        11_007: {"alert": "caution"},
        15_001: {"relative_position_m": (1.0, 2.0, 3.0)},
    }
    collected = Traces()
    for t in range(20_000):
        entries = (
            msgspec.structs.replace(quiet, **odd.get(t, {})),
            msgspec.structs.replace(quiet, id="B"),
        )
        report = msgspec.structs.replace(calm, t=t, intruders=entries)
        collected.add(t, to_input(ownship(t)), report, after_gap=False)
    rows = collected.finish()
    assert sum(map(len, rows.values())) <= 2000
    assert len(collected.own_path()) <= 1500
    kept_s = rows["A"][:, Column.at_s]
    assert {0, 19_999, *odd, *range(14_950, 15_050)} <= set(kept_s)
    assert np.diff(kept_s).max() < 300
