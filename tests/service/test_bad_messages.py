"""Each bad message is refused, counted by its cause and logged, and harms nothing."""

import logging
import math
from collections import Counter

import msgpack
import msgspec
import numpy as np
import pytest

from saa.engine import Engine
from saa.errors import MessageError, UserError
from saa.messages import pack, unpack_input
from saa.service.refusal_log import RefusalLog
from saa.settings import Settings, read_settings
from tests.streams import head_on, oncoming, ownship, reports

NESTED = b"\x91" * 5000 + b"\x00"
# With the cause that each is counted under, and words from its log line.
MALFORMED = [
    (b"\xc1", "not_msgpack", "not msgpack"),
    (b"", "not_msgpack", "not msgpack"),
    (b'{"type": "ownship"}', "not_msgpack", "not msgpack"),
    (msgpack.packb(oncoming(1))[:-3], "not_msgpack", "truncated"),
    (msgpack.packb(oncoming(1)) + b"\x00", "not_msgpack", "trailing"),
    (b"\xdc\xff\xff" * 2000, "not_msgpack", "not msgpack"),
    (NESTED, "too_deep", "nested"),
    (msgpack.packb(oncoming(1, note=0))[:-1] + NESTED, "too_deep", "nested"),
    (b"\x93\x01\x02\x03", "not_a_map", "expected a map"),
    (b"x" * 70_000, "too_large", "over the limit"),
    ({"t": 1}, "missing_field", "missing required field `type`"),
    ({"type": "measurement", "t": 1, "id": "A"}, "missing_field", "exactly one of"),
    (oncoming(1) | {"type": "\x1b[2J"}, "unknown_type", r"\$\.type"),
    (oncoming(1) | {"t": "1"}, "wrong_type", r"\$\.t"),
    (oncoming(1) | {"id": 7}, "wrong_type", r"\$\.id"),
    (oncoming(1) | {7: 7}, "wrong_type", "Expected `str`"),
    (oncoming(1, "A" * 10_000), "out_of_range", r"length <= 128 - at `\$\.id"),
    (oncoming(1, version=2), "wrong_version", r"\$\.version"),
    (oncoming(1, position_m=[1]), "out_of_range", r"\$\.position_m"),
    (oncoming(1, position_m=[1e12, 0]), "out_of_range", r"\$\.position_m\[0\]"),
    (oncoming(1, position_m=[math.nan, 0, 0]), "not_finite", r"nan is .*\$\.position_m\[0\]"),
    (oncoming(1, sigma_m=[1, -1, 1]), "out_of_range", r"\$\.sigma_m\[1\]"),
    (oncoming(1, velocity_mps=[0, 1e4]), "out_of_range", r"\$\.velocity_mps\[1\]"),
    (oncoming(1, position_m=None, geodetic=[91, 0]), "out_of_range", "latitude 91"),
    (ownship(1, velocity_mps=[0, math.inf]), "not_finite", r"inf is .*\$\.velocity_mps\[1\]"),
    (ownship(1, plan=[{"t": -math.inf}]), "not_finite", r"\$\.plan\[0\]\.t"),
]


def framed(junk):
    return junk if isinstance(junk, bytes) else msgpack.packb(junk)


@pytest.mark.parametrize(("junk", "cause", "words"), MALFORMED, ids=range(len(MALFORMED)))
def test_the_refusal_names_its_cause(junk, cause, words):
    with pytest.raises(MessageError, match=words) as refusal:
        unpack_input(framed(junk))
    assert refusal.value.cause == cause
    assert len(str(refusal.value)) <= 300


def test_100000_bad_messages_leave_the_good_reports_as_they_were(serve):
    service = serve("--clock", "stream", "--seed", 7, "--zone", "suas")
    messages = head_on(range(20), east_m=1200)
    # These are well formed, and name the good intruder.
    strays = [(oncoming(0) | {"t": 1e9}, "out_of_step"), (oncoming(0) | {"t": -1e3}, "out_of_step")]
    kinds = [(framed(junk), cause) for junk, cause, *_ in MALFORMED + strays]
    shares = np.array([1 if len(frame) < 1000 else 0.02 for frame, _ in kinds])
    picks = np.random.default_rng(0).choice(len(kinds), 100_000, p=shares / shares.sum())
    service.send(*messages[:2])
    for message, batch in zip(messages[2:], np.array_split(picks, len(messages) - 2), strict=True):
        service.send(*(kinds[pick][0] for pick in batch))
        service.push.send_multipart([msgpack.packb(oncoming(1)), b"more"])
        service.send(message)
    received = [service.receive() for _ in range(20)]

    settings = Settings().updated({"estimator": {"seed": 7}, "zone": {"name": "suas"}})
    for report, clean in zip(received, reports(Engine(settings), messages), strict=True):
        uncounted = report | {"rejected": 0, "health": report["health"] | {"refused": {}}}
        assert uncounted == msgpack.unpackb(pack(clean))
    counts = Counter(kinds[pick][1] for pick in picks) + Counter(extra_frames=len(messages) - 2)
    assert received[-1]["health"]["refused"] == counts
    assert received[-1]["rejected"] == counts.total()
    assert not service.sub.poll(200)

    assert service.stop() == 0
    log = "".join(service.output)
    assert "\x1b" not in log
    assert "x1b[2J" in log
    assert all(f" more as {cause}\n" in log for cause in counts)
    assert len(service.output) < 2000


def test_a_flood_of_one_cause_is_summed_up_and_hides_no_other(caplog):
    now_s = 0.0
    log = RefusalLog(lambda: now_s)
    with caplog.at_level(logging.WARNING):
        for number in range(2000):
            now_s = number / 100
            log.flush_if_due()
            log.add(MessageError("noise", "not_msgpack"))
            if number == 500:
                log.add(MessageError("the one that matters", "wrong_frame"))
        log.flush()
    assert Counter(caplog.messages) == {
        "refused: noise": 20,
        "refused: the one that matters": 1,
        "refused 990 more as not_msgpack": 2,
    }


@pytest.mark.parametrize(
    "fault",
    [{"position_m": None, "geodetic": [50, 0, 500]}, {"t": 1e9}, {"position_m": "500 m north"}],
    ids=str,
)
def test_a_sensor_whose_every_message_is_refused_is_no_empty_sky(fault):
    engine = Engine()
    broken = reports(engine, [m for t in range(10) for m in (oncoming(t) | fault, ownship(t))])
    assert [report.status for report in broken[7:]] == ["stale_sensor"] * 3
    assert reports(engine, head_on([10]))[0].status == "ok"


@pytest.mark.parametrize("fault", [{"position_m": None, "geodetic": [50, 0, 500]}, {"t": 1e9}])
@pytest.mark.parametrize(("name", "status"), [("B", "stale_sensor"), ("A", "ok")])
def test_a_working_sensor_vouches_only_for_the_aircraft_that_it_sees(fault, name, status):
    messages = [m for t in range(10) for m in (oncoming(t, name) | fault, *head_on([t]))]
    assert [report.status for report in reports(Engine(), messages)[7:]] == [status] * 3


def test_a_stray_message_now_and_then_leaves_an_empty_sky_ok():
    engine, statuses = Engine(), set()
    for t in range(100):
        if t % 20 == 0:
            engine.process({"type": "noise"})
        statuses.add(engine.process(ownship(t)).status)
    assert (statuses, engine.rejected) == ({"ok"}, 5)


def test_reports_are_plain_data():
    (report,) = reports(Engine(), [{"t": math.nan}, *head_on([0])])
    health = msgspec.json.decode(msgspec.json.encode(report))["health"]
    assert (health["refused"], health["ownship_age_s"]) == ({"missing_field": 1}, 0)


@pytest.mark.parametrize("text", ["a=" + "[" * 3000, "a=" + "9" * 5000], ids=["deep", "long"])
def test_settings_that_defeat_the_toml_reader_are_refused(tmp_path, text):
    path = tmp_path / "settings.toml"
    path.write_text(text)
    with pytest.raises(UserError, match=r"settings\.toml: "):
        read_settings(path)
