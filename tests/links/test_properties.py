"""A flight comes through every link, and any other bytes give valid, timely messages or none."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymavlink.dialects.v20 import ardupilotmega

from saa.decoders.clock import SourceClock
from saa.decoders.mavlink import WANTED
from saa.messages import Measurement, Ownship
from tests.fuzz.promises import LINKS, check_link, checksummed
from tests.fuzz.strategies import assert_flown, encounters, seeded, with_damage, with_hostile_values
from tests.links.sources import START_T, flightgear
from tests.readers import writers
from tests.readers.flights import FOOT_M

WAITS_S = st.sampled_from([0, 0.05, 1, 5, 100])


def flightgear_line(own, other, s):
    properties = {"/ai/models/aircraft[0]/callsign": other.id}
    for node, state in (("/position", own), ("/ai/models/aircraft[0]/position", other)):
        properties[f"{node}/latitude-deg"] = state.latitude_deg
        properties[f"{node}/longitude-deg"] = state.longitude_deg
        properties[f"{node}/altitude-ft"] = state.altitude_m / FOOT_M
    east_mps, north_mps, up_mps = own.velocity_mps
    for axis, speed_mps in (("east", east_mps), ("north", north_mps), ("down", -up_mps)):
        properties[f"/velocities/speed-{axis}-fps"] = speed_mps / FOOT_M
    return flightgear(s, properties)


def sent(kind, flights):
    """What the source sends in each second."""
    write = {
        "mavlink": lambda own, other, s: b"".join(writers.mavlink_frames(own, other, 100 + s)),
        "sbs": lambda own, other, s: writers.sbs([own], [other])[0].encode(),
        "flightgear": flightgear_line,
    }[kind]
    return [write(own, other, s) for s, (own, other) in enumerate(zip(*flights, strict=True))]


SAMPLES = {kind: sent(kind, writers.sample_flights(12)) for kind in LINKS}


@pytest.mark.parametrize("kind", LINKS)
@seeded(15)
@given(encounters(), st.sampled_from([1, 7, 64, 100_000]))
def test_a_flight_comes_through_in_pieces_of_any_size(kind, flights, size):
    pieces = [
        (0 if start else 1, data[start : start + size])
        for data in sent(kind, flights)
        for start in range(0, len(data), size)
    ]
    messages = check_link(LINKS[kind](), pieces)
    for role, states in zip((Ownship, Measurement), flights, strict=True):
        heard = [message for message in messages if isinstance(message, role)]
        expected = [state._replace(t=START_T + 1 + s) for s, state in enumerate(states)]
        if (kind, role) == ("flightgear", Measurement):  # its velocity takes two positions
            assert heard.pop(0).velocity_mps is None
            del expected[0]
        assert_flown(heard, expected, 3)


def assert_recovers(kind, pieces):
    """Whatever came before, a few seconds of good data bring both aircraft back."""
    good = [(1, data) for data in SAMPLES[kind][3:]]
    *_, first, second = check_link(LINKS[kind](), [*pieces, (0, b"\n"), *good])
    heard = {type(message): message for message in (first, second)}
    end_t = START_T + sum(wait_s for wait_s, _ in pieces) + len(good)
    for role, states in zip((Ownship, Measurement), writers.sample_flights(12), strict=True):
        assert heard[role].geodetic[:2] == pytest.approx(states[-1][2:4], abs=1e-6)
        assert end_t - heard[role].t <= 1


@pytest.mark.parametrize("kind", LINKS)
@seeded(60)
@given(st.data())
def test_a_link_outlives_damage(kind, data):
    def spoilt(sample):
        return with_damage(sample) | with_hostile_values(sample) | st.binary(max_size=300)

    assert_recovers(kind, [data.draw(st.tuples(WAITS_S, spoilt(one))) for one in SAMPLES[kind][:3]])


@seeded(100)
@given(
    st.lists(
        st.tuples(
            WAITS_S,
            st.sampled_from([getattr(ardupilotmega, f"MAVLINK_MSG_ID_{name}") for name in WANTED]),
            st.binary(min_size=24, max_size=60)
            | st.sampled_from([b"", b"\xff" * 60, b"\xff\xff\xff\x7f" * 15]),
            st.integers(1, 2),
        ),
        max_size=8,
    )
)
def test_mavlink_takes_any_payload_with_a_good_checksum(frames):
    check_link(LINKS["mavlink"](), [(wait_s, checksummed(*rest)) for wait_s, *rest in frames])


@seeded(100)
@given(st.lists(st.tuples(st.floats(-1e11, 1e11) | st.floats(0, 60), WAITS_S), max_size=10))
def test_a_clock_never_stamps_ahead_and_catches_up_after_any_stamps(history):
    clock, now_t = SourceClock(), START_T
    for source_t, wait_s in [*history, *((30.0 + s, 1) for s in range(5))]:
        now_t += wait_s
        assert (stamp_t := clock.stamp(source_t, now_t)) <= now_t
    assert now_t - stamp_t <= 1
