"""The page in headless Chromium, against a real service and a real display."""

import math
import re
import signal
import time

import pytest

from tests.display.sky import Aircraft, DisplayProcess, Sky
from tests.processes import ANY_PORT, PATIENCE_S, Process, ServiceProcess
from tests.replay.test_page import browser  # noqa: F401

# The ownship flies east in these. The first is a little to its left, so right is the way out.
HEAD_ON = Aircraft("HEAD-ON", 1500, 80, 10, (-50, 0, 0))
ABOVE_LEFT = Aircraft("ABOVE", 0, 1200, 400, (50, 20, 4), sigma_m=(200, 10, 8))
FAR_BEHIND = Aircraft("FAR", -30_000, 0, None, (-100, 0, 0))


class Page:
    """Everything is awaited, since on a busy machine the page may rightly blank for a moment."""

    def __init__(self, chromium, sky):
        self.browser, self.sky = chromium, sky

    def until(self, expression, condition=bool):
        deadline_s = time.monotonic() + PATIENCE_S
        while not condition(value := self.browser.value(expression)):
            assert time.monotonic() < deadline_s, f"{expression} stays {value!r}"
            time.sleep(0.03)
        return value

    def reads(self, selector, pattern):
        text = f"[...document.querySelectorAll({selector!r})].map(e => e.textContent).join('|')"
        return re.search(pattern, self.until(text, lambda words: re.search(pattern, words)))

    def has(self, selector):
        self.until(f"!!document.querySelector({selector!r})")

    def show(self, *aircraft):
        settled_t = self.sky.show(*aircraft, track_deg=90)
        self.reads("#count", rf"t {math.floor(settled_t)}\.[89] s")

    def box(self, selector):
        """The centre from the scope's, and the size, as shares of the scope's radius."""
        return self.until(
            f"""(() => {{
              const [box, ring] = [{selector!r}, ".ticks"].map(
                (one) => document.querySelector(one)?.getBoundingClientRect());
              return box && ring && [
                box.left + box.right - ring.left - ring.right,
                ring.top + ring.bottom - box.top - box.bottom,
                2 * box.width, 2 * box.height].map((px) => px / ring.width);
            }})()"""
        )

    def place(self, name):
        return self.box(f".target[data-id='{name}'] .halo")[:2]

    def is_calm(self):
        self.until("!!document.querySelector('body:has(.live):has(#advice.calm):has(.band.none)')")

    def is_blank(self, title):
        self.reads("#notices .failure b, #action, .flag", rf"^{title}\|NO ADVICE\|NO DATA$")
        self.has("body:has(.cross):not(:has(.target, .band, #own, #intruders li, .live))")


@pytest.fixture(scope="module")
def sky():
    with ServiceProcess("--clock", "stream") as service:
        sky = Sky(service)
        yield sky
        sky.close()


@pytest.fixture(scope="module")
def display(sky):
    with DisplayProcess(sky.service.output_address) as display:
        yield display


@pytest.fixture
def page(browser, sky, display):  # noqa: F811
    """Afterwards checks that the script raised nothing, and that only the display was called."""
    browser.open(display)
    yield Page(browser, sky)
    assert [fault for fault in browser.faults() if "net::ERR" not in str(fault)] == []
    assert all(url.startswith(("http://127.0.0.1:", "data:")) for url in browser.requested_urls())


def test_a_conflict_shows_its_risk_its_bands_and_the_advice(page):
    page.show(ABOVE_LEFT, HEAD_ON, FAR_BEHIND)
    page.reads("#intruders .id", r"^HEAD-ON\|")
    page.reads("li.warning", r"warningPc 0\.\d\d1\.4 km · \+10 m · .*head-on · both give way")
    page.reads("li[data-id=ABOVE]", r"\+40\d m ↑")
    page.reads("li[data-id=FAR]", r"Pc <\S+ floor30 km · height \?")
    page.reads("#action", "^TURN RIGHT$")
    turn_rad = math.radians(int(page.reads("#goals", r"Track(\d{3})°")[1]) - 90)
    assert turn_rad > 0
    bug_x, bug_y, *_ = page.box(".goal-bug")
    assert math.atan2(bug_x, bug_y) == pytest.approx(turn_rad, abs=0.02)

    def band_at(angle_rad):
        return page.until(
            f"""(() => {{
              const radius_px = document.querySelector(".ticks")?.getBBox().width / 2 + 3;
              const at = new DOMPoint(
                {math.sin(angle_rad)} * radius_px, {-math.cos(angle_rad)} * radius_px);
              const bands = [...document.querySelectorAll("path.band")];
              return bands.find((band) => band.isPointInStroke(at))?.classList[1];
            }})()"""
        )

    assert band_at(0) == "warning"
    assert band_at(turn_rad) in ("none", "advisory")
    page.reads("#ownship", r"Above floor\+90 m")
    page.reads("#climb-bands li", r"^−2\.5\|.*\|0\.0\|.*\+2\.5$")
    page.reads("#climb-bands .present", r"^0\.0$")
    page.reads("#speed-bands .present", "^50$")


def test_with_separation_lost_the_best_ways_out_are_marked(page):
    page.show(Aircraft("BESIDE", 20, 60, 10, (45, 0, 0)))
    page.reads("#goals", r"In zone\d+ s")
    page.reads("#legend", "best way out")
    assert page.box(".recovery")[0] > 0  # It is to the left.
    page.show(Aircraft("ABOVE-BEHIND", -80, 0, 20, (56, 0, 0)))
    page.reads("#climb-bands .recovers", r"^−2\.5[^+]*$")


def test_traffic_is_drawn_in_its_place_in_either_orientation_and_at_any_range(page):
    page.show(ABOVE_LEFT, HEAD_ON, FAR_BEHIND)
    page.reads("nav button", r"TRACK UP\|AUTO 2 km")
    assert page.place("HEAD-ON") == pytest.approx([-80 / 2000, 1425 / 2000], abs=0.02)
    assert page.place("ABOVE") == pytest.approx([-1215 / 2000, 0], abs=0.02)
    assert page.box(".zone")[2] == pytest.approx(2 * 152.4 / 2000, rel=0.05)
    # Its position is far less certain from east to west, which is now up the screen.
    *_, width, height = page.box(".prediction.none .spread.now")
    assert height > 3 * width
    page.has(".prediction.warning .spread:nth-of-type(7)")

    page.browser.drag("#orientation")
    page.reads("#orientation", "NORTH UP")
    assert page.place("HEAD-ON") == pytest.approx([1425 / 2000, 80 / 2000], abs=0.02)
    *_, width, height = page.box(".prediction.none .spread.now")
    assert width > 3 * height

    page.browser.press("+")
    page.reads("#auto", "FIXED 1 km")
    page.reads(".target.warning.off-scale .distance", r"1\.4 km away")
    assert page.place("HEAD-ON") == pytest.approx([0.9, 0.05], abs=0.05)
    assert page.place("FAR") == pytest.approx([-0.9, 0], abs=0.05)
    page.browser.press("a")
    page.reads("#auto", "AUTO 2 km")


@pytest.mark.parametrize(("width", "height"), [(1024, 700), (768, 1024)])
def test_it_fits_a_tablet(page, display, width, height):
    page.browser.open(display, width, height)
    page.show(HEAD_ON, *(Aircraft(f"{i}" * 60, 900 * i, 9000) for i in range(10)))
    for selector in ("#action", "#goals", "li.warning", "nav", ".ticks"):
        box = page.until(f"document.querySelector({selector!r})?.getBoundingClientRect().toJSON()")
        assert 0 <= box["left"] < box["right"] <= width
        assert 0 <= box["top"] < box["bottom"] <= height
    assert box["width"] > 450


def test_an_id_stays_text(page):
    name = '"><img src=x onerror=alert(1)></script>'
    page.show(HEAD_ON._replace(name=name + "\u202e"))
    page.reads("#intruders .id", f"^{re.escape(name)}" + r"\\u202e$")
    page.reads("#reason", re.escape(name))
    page.reads(".tag .name", '^"><img src=…$')
    assert page.browser.texts("img") == []


def test_an_unfinished_estimate_is_marked_and_is_not_clear(page, serve):
    # No machine finishes this many samples in a step, so the deadline always comes first.
    service = serve("--method", "dmc", "--samples", 10**10)
    with DisplayProcess(service.output_address) as display:
        page.browser.open(display)
        page.reads("#notices b, #action, .flag", r"^NO OWNSHIP\|NO ADVICE\|UNRELIABLE$")
        sky = Sky(service)
        try:
            sky.show(Aircraft("A", 400, 3000, 0, (0, -50, 0)))
            page.reads(".pc.partial, .tag .risk", r"^Pc \S+ partial\|Pc \S+ partial$")
            page.has("body:has(.pc.partial) #advice:not(.calm)")
        finally:
            sky.close()


def test_a_silent_service_blanks_the_page_until_it_is_back(page):
    page.show(FAR_BEHIND)
    page.is_calm()
    page.sky.is_paused = True
    page.is_blank("SERVICE SILENT")
    page.sky.is_paused = False
    page.is_calm()


def test_a_stale_ownship_hatches_the_scope_and_voids_the_all_clear(page):
    page.show(FAR_BEHIND)
    page.sky.outrun_ownship(4.0)
    page.reads("#notices .failure b, #action, .flag", r"^OWNSHIP STALE\|NO ADVICE\|UNRELIABLE$")
    page.has("#scope:has(.doubt):has(.band.unknown):not(:has(.band.none))")
    page.sky.outrun_ownship(0.0)
    page.sky.lose(for_s=5.0)
    page.is_calm()


def test_a_coasting_track_is_struck_out_and_qualifies_the_all_clear(page):
    page.show(Aircraft("LOST", -1000, 0, 600, (-50, 0, 0)))
    page.is_calm()
    page.sky.lose("LOST", for_s=6.0)
    page.reads("#notices .caveat, #action", r"^COASTING .* of LOST\|CLEAR\?$")
    page.reads(".target.coasting:has(.strike) .old, li .old", r"COAST 6 s\|.* 6 s ago")
    page.sky.lose()
    page.is_calm()


def test_the_list_says_who_is_in_doubt_and_who_is_on_the_ground(page):
    liar = Aircraft("LIAR", 2000, 900, 0, (-90, 0, 0), claims=[("velocity_mps", (0, 0, 0))])
    page.show(liar, Aircraft("PARKED", 800, -500, -300, claims=[("on_ground", True)]))
    for _ in range(6):  # It takes a few seconds of positions to show.
        before = page.reads("#count", r"t \d+")[0]
        page.sky.lose(for_s=1.0)
        page.reads("#count", rf"(?!{before})t \d+")
    page.reads("li[data-id='LIAR'] .old", "^IN DOUBT: its velocity contradicts its positions$")
    page.reads("li[data-id='PARKED'] .ruling", "^on the ground")


def test_a_frozen_or_dead_display_blanks_the_page_until_it_is_back(page):
    source = page.sky.service.output_address
    with DisplayProcess(source) as first:
        page.browser.open(first)
        page.show(FAR_BEHIND)
        page.is_calm()
        first.popen.send_signal(signal.SIGSTOP)
        page.is_blank("DISPLAY LOST")
        first.popen.send_signal(signal.SIGCONT)
        page.is_calm()
    page.is_blank("DISPLAY LOST")
    with DisplayProcess(source, port=first.port):
        page.is_calm()


def test_a_page_that_stops_drawing_covers_itself(page):
    opacity = "getComputedStyle(document.getElementById('cover')).opacity"
    page.until(opacity, "0".__eq__)
    page.browser.value("window.working = draw; draw = () => {}")
    page.until(opacity, "1".__eq__)
    page.browser.value("draw = working")
    page.until(opacity, "0".__eq__)


def test_published_advice_is_shown_and_its_silence_and_refusals_are_noticed(page, tmp_path):
    source, config = page.sky.service.output_address, tmp_path / "no-turns.toml"
    config.write_text("[avoidance]\nlargest_turn_deg = 0\nclimb_mps = 9\ndescent_mps = 0\n")
    with Process("avoid", "--from", source, "--publish", ANY_PORT, "--config", config) as avoid:
        address = avoid.expect(r"publishing on (\S+)")[1]
        with DisplayProcess(source, "--advice", address) as display:
            page.browser.open(display)
            page.has(".live")
            page.show(HEAD_ON)
            # The display's own advisor, which lacks these limits, would turn.
            page.reads("#action, #goals", r"^CLIMB\|.*Vertical\+9\.0 m/s")

            avoid.popen.send_signal(signal.SIGSTOP)
            page.reads("#notices .failure b, #action", r"^ADVICE SILENT\|NO ADVICE$")
            page.has("#scope:has(.target.warning):has(.band.unknown):not(:has(.goal-bug))")
            avoid.popen.send_signal(signal.SIGCONT)
            page.show()
            page.is_calm()

            page.sky.send(b"not a message")
            page.reads("#notices .caveat, #action", r"^INPUT REFUSED 1 .*\|MONITOR$")
