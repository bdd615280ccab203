"""What MAVLink says an aircraft is, live and in a log, against pymavlink's names for the codes."""

import pytest
from pymavlink.dialects.v20 import common

from saa.links.mavlink_link import MavlinkLink
from saa.messages import Measurement
from saa.readers import ReaderOptions, read_recording
from tests.links.sources import START_T, frame, traffic, vehicle

EMITTERS = {
    "light": ["LIGHT", "ULTRA_LIGHT"],
    "glider": ["GLIDER"],
    "airliner": ["LARGE", "HIGH_VORTEX_LARGE", "HEAVY"],
    "helicopter": ["ROTOCRAFT"],
    "obstacle": ["POINT_OBSTACLE"],
}
VEHICLES = {
    "helicopter": ["HELICOPTER", "COAXIAL"],
    "multirotor": [
        *("TRICOPTER", "QUADROTOR", "HEXAROTOR", "OCTOROTOR", "DECAROTOR", "DODECAROTOR"),
        "GENERIC_MULTIROTOR",
    ],
}


def by_number(prefix, table):
    return {getattr(common, prefix + name): key for key, names in table.items() for name in names}


def heartbeat(kind, autopilot=common.MAV_AUTOPILOT_PX4, **sender):
    return frame("heartbeat", kind, autopilot, 0, 0, 0, **sender)


@pytest.fixture(params=["live", "tlog"])
def categories(request, link_log, tmp_path):
    """Those of the intruders, from a list of frames for each second."""

    def of(seconds):
        timed = [
            (START_T + s, data)
            for s, frames in enumerate(seconds)
            for data in (heartbeat(common.MAV_TYPE_QUADROTOR), vehicle(s), *frames)
        ]
        if request.param == "live":
            link = MavlinkLink(link_log, own_system=1)
            messages = [message for t, data in timed for message in link.receive(data, t)]
        else:
            path = tmp_path / "flight.tlog"
            path.write_bytes(b"".join(round(1e6 * t).to_bytes(8) + data for t, data in timed))
            messages = read_recording([path], ReaderOptions(ownship="mav-1")).messages()
        return [message.category for message in messages if isinstance(message, Measurement)]

    return of


def test_every_emitter_type(categories):
    expected = by_number("ADSB_EMITTER_TYPE_", EMITTERS)
    expected |= dict.fromkeys((20, 21), "obstacle")  # as GDL 90 goes on
    found = categories([traffic(n, emitter=n)] for n in range(256))
    assert found == list(map(expected.get, range(256)))


def test_every_vehicle_type(categories):
    expected = by_number("MAV_TYPE_", VEHICLES)
    stations = common.MAV_TYPE_GCS, common.MAV_TYPE_ANTENNA_TRACKER
    kinds = [kind for kind in range(256) if kind not in stations]
    found = categories(
        [heartbeat(kind, system=2), vehicle(s, system=2)] for s, kind in enumerate(kinds)
    )
    assert found == list(map(expected.get, kinds))


def test_only_the_autopilot_says_what_a_vehicle_is(categories):
    camera = heartbeat(
        common.MAV_TYPE_CAMERA, common.MAV_AUTOPILOT_INVALID, system=2, component=100
    )
    autopilot = heartbeat(common.MAV_TYPE_HEXAROTOR, system=2)
    frames = [autopilot, camera, vehicle(0, system=2), vehicle(0, system=3)]
    assert categories([frames]) == ["multirotor", None]
