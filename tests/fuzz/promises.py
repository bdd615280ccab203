"""What holds for any input. The property tests and the fuzzer both check it."""

import warnings

from pymavlink.dialects.v20 import ardupilotmega

from saa.errors import UserError
from saa.links.flarm_link import FlarmLink
from saa.links.flightgear_link import FlightGearLink
from saa.links.gdl90_link import Gdl90Link
from saa.links.link_log import LinkLog
from saa.links.mavlink_link import MavlinkLink
from saa.links.readsb_link import ReadsbLink
from saa.links.sbs_link import SbsLink
from saa.messages import Heartbeat, Ownship, pack, unpack_input
from saa.readers import ReaderOptions, read_aircraft, read_recording
from tests.links.sources import START_T

HOSTILE_TEXTS = (
    *("", "nan", "NaN", "inf", "-Infinity", "1e308", "-1e308", "1e999", "5e-324", "-0", "0", "-1"),
    *("1e11", "1e18", "1e-9", "90", "180", "9" * 400, "-" + "9" * 400, "9" * 5000, "1,234", "1_0"),
    *("null", "true", "[]", "{}", "[[1]]", '{"a":1}', '"', '"\\ud800"', "ground", "#", "//", "/*"),
    *("24:00:60", "0000-00-00 0:00", "9999-12-31T23:59:60-19:59", "٣", "²", "\0", "\x1b[2J", "\n"),
)
# These keep the order of arrival.
CAPTURES = ("SBS-1", "MAVLink telemetry log")
LINKS = {
    "mavlink": lambda: MavlinkLink(LinkLog(), own_system=1),
    "sbs": lambda: SbsLink(LinkLog(), "3C00AA"),
    "flightgear": lambda: FlightGearLink(LinkLog()),
}
RECEIVERS = {
    "gdl90": lambda: Gdl90Link(LinkLog(), gives_ownship=True),
    "flarm": lambda: FlarmLink(LinkLog(), gives_ownship=True),
    "readsb": lambda: ReadsbLink(LinkLog()),
}


def check_message(message):
    """The service takes it, so every number in it is finite and in range."""
    assert unpack_input(pack(message)) == message


def check_file(path):
    """It gives valid messages or a refusal. Return the number of fixes, or 0 if it is refused."""
    if b"type" in path.read_bytes():  # perhaps wire messages, which have a way of their own
        _unless_refused(_check_as_written, path)
    return _unless_refused(_check_by_aircraft, path)


def _unless_refused(check, path):
    """A refusal is one line, which names the file or a flag."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # numpy only warns of an overflow or a NaN
        try:
            return check(path)
        except UserError as error:
            complaint = str(error)
    assert complaint.isprintable()
    assert str(path) in complaint or "--" in complaint
    return 0


def _check_as_written(path):
    for message in read_recording([path], ReaderOptions()).messages():
        check_message(message)


def _check_by_aircraft(path):
    traffic = read_aircraft([path], ReaderOptions())
    assert all(line.isprintable() for line in traffic.notes + traffic.skipped.lines())
    is_wire = traffic.formats[str(path)].startswith("saa")
    for aircraft in traffic.aircraft.values():
        messages = list(aircraft.as_intruder())
        assert len({message.t for message in messages}) == len(aircraft)
        for message in messages:
            check_message(message)
            assert is_wire or min(message.sigma_m + (message.sigma_mps or ())) > 0
    if len(traffic.aircraft) > 1:
        recording = traffic.seen_from(next(iter(traffic.aircraft)))
        times = [message.t for message in recording.messages()]
        assert len(times) == recording.message_count
        if traffic.formats[str(path)] not in CAPTURES:
            assert times == sorted(times)
    return sum(map(len, traffic.aircraft.values()))


def check_link(link, pieces):
    """Feed it pairs of a wait in seconds and bytes. Return the messages, none stale or early."""
    now_t, messages = START_T, []
    for wait_s, data in pieces:
        now_t += wait_s
        for message in [*link.receive(data, now_t), *link.tick(now_t, source_is_up=True)]:
            check_message(message)
            if isinstance(message, Heartbeat):
                continue
            assert 0 <= now_t - message.t <= (1 if isinstance(message, Ownship) else 10)
            messages.append(message)
    return messages


def checksummed(kind, payload, system=1, component=1):
    """A MAVLink 2 frame around any payload, so that it gets past the checksum."""
    body = bytes([len(payload), 0, 0, 0, system, component]) + kind.to_bytes(3, "little") + payload
    checksum = ardupilotmega.x25crc(body + bytes([ardupilotmega.mavlink_map[kind].crc_extra])).crc
    return b"\xfd" + body + checksum.to_bytes(2, "little")
