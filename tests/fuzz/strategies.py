"""Hypothesis strategies for flights and for damage, and the check of a round trip."""

import re

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from tests.fuzz.promises import HOSTILE_TEXTS
from tests.readers.flights import START_T
from tests.readers.writers import WGS84, State

_VALUE = re.compile(rb"[\w.:/+-]+")
_LAST_SECOND_OF_2023_T = 1_704_067_199


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
    )


@st.composite
def encounters(draw):
    """Two straight flights, anywhere but near 0, 0 or a pole, and over New Year at times."""

    def motion():
        return {
            "altitude_m": draw(st.floats(500, 12_000)),
            "speed_mps": draw(st.floats(20, 300)),
            "track_deg": draw(st.floats(0, 359)),
            "climb_mps": draw(st.floats(-15, 15)),
        }

    t = draw(st.sampled_from([START_T, _LAST_SECOND_OF_2023_T]))
    latitude_deg = draw(st.floats(1, 80)) * draw(st.sampled_from([1, -1]))
    longitude_deg = draw(st.floats(-180, 180) | st.sampled_from([179.999, -0.001]))
    own = State("3C00AA", t, latitude_deg, longitude_deg, **motion())
    other = own.moved(draw(st.floats(0, 360)), draw(st.floats(0, 5000)))
    address = draw(st.sampled_from(["3C00AB", "004711", "4068E1"]))
    seconds = draw(st.integers(2, 20))
    return own.flown(seconds), other._replace(id=address, **motion()).flown(seconds)


def assert_flown(messages, states, velocity_size):
    """The bounds are the rounding of the coarsest formats: IGC's positions, FLARM's motion."""
    assert [message.t for message in messages] == pytest.approx([s.t for s in states], abs=1e-3)
    for message, state in zip(messages, states, strict=True):
        latitude_deg, longitude_deg, altitude_m = message.geodetic
        *_, off_m = WGS84.inv(longitude_deg, latitude_deg, state.longitude_deg, state.latitude_deg)
        assert off_m < 1.5
        assert altitude_m == pytest.approx(state.altitude_m, abs=0.6)
        expected_mps = pytest.approx(state.velocity_mps[:velocity_size], abs=0.1)
        assert (message.velocity_mps or ()) == expected_mps


@st.composite
def with_hostile_values(draw, content):
    """Replace some numbers or names, each in one place or wherever it stands."""
    for _ in range(draw(st.integers(1, 4))):
        if values := list(_VALUE.finditer(content)):
            value = values[draw(st.integers(0, 9999)) % len(values)]
            hostile = draw(st.sampled_from(HOSTILE_TEXTS)).encode()
            if draw(st.booleans()) and len(value[0]) > 2:
                content = content.replace(value[0], hostile)
            else:
                content = content[: value.start()] + hostile + content[value.end() :]
    return content


@st.composite
def with_damage(draw, content):
    """Overwrite, insert, drop or repeat some stretches of bytes, and perhaps cut off the end."""
    for _ in range(draw(st.integers(1, 4))):
        start, source = draw(st.tuples(*2 * [st.integers(0, len(content))]))
        patch = draw(st.binary(max_size=8) | st.just(content[source : source + 200]))
        content = content[:start] + patch + content[start + draw(st.integers(0, 40)) :]
    return content[: draw(st.none() | st.integers(0, len(content)))]
