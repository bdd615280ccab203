"""What holds for any input at all, and for any way of turning an encounter round."""

import math

import msgpack
import msgspec
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from estimators import Encounter, SubsetRun
from saa.advice import Advisor
from saa.engine import Engine
from saa.errors import MessageError
from saa.messages import ALERT_RANK, pack, to_input, unpack_input, unpack_report
from saa.settings import Settings
from tests.cases import CASES
from tests.fuzz.strategies import seeded
from tests.streams import oncoming, ownship, reports

ANY_VALUE = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=5), inner),
    max_leaves=6,
)
KEYS = ["type", "t", "id", "position_m", "geodetic", "polar", "velocity_mps", "sigma_m", "plan"]
SAMPLES = st.sampled_from([ownship(1), oncoming(1), {"type": "heartbeat", "t": 1, "sensor": "s"}])
ALTERED = st.builds(dict.__or__, SAMPLES, st.dictionaries(st.sampled_from(KEYS), ANY_VALUE))


def numbers_in(value):
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from numbers_in(item)
    elif isinstance(value, float):
        yield value


def is_finite(record):
    return all(map(math.isfinite, numbers_in(msgspec.to_builtins(record))))


def decoded(decode, source):
    try:
        return decode(source)
    except MessageError as error:
        return str(error) and None


@seeded(300)
@given(SAMPLES.map(msgpack.packb), st.integers(0, 100), st.integers(0, 9), st.binary(max_size=9))
def test_any_bytes_give_a_finite_message_or_a_refusal(frame, start, cut, noise):
    for source in (noise, frame[:start] + noise + frame[start + cut :]):
        message = decoded(unpack_input, source)
        assert message is None or (is_finite(message) and unpack_input(pack(message)) == message)


@seeded(200)
@given(ALTERED)
def test_a_map_is_judged_alike_on_the_wire_and_in_a_file(fields):
    message = decoded(unpack_input, msgpack.packb(fields))
    assert message == decoded(to_input, fields)
    assert message is None or is_finite(message)


def up_to(limit, usual):
    """Mostly ordinary values, and now and then anything that the protocol allows."""
    return st.floats(-usual, usual) | st.sampled_from([0.0, usual]) | st.floats(-limit, limit)


def vectors(*axes):
    return st.tuples(*axes) | st.tuples(*axes[:2])


@st.composite
def streams(draw):
    place = draw(st.sampled_from(["position_m", "geodetic"]))
    metres, sigmas = up_to(2e7, 500), up_to(1e5, 10).map(abs)
    places = {
        "position_m": vectors(metres, metres, up_to(2e7, 50)),
        "geodetic": vectors(up_to(90, 0.01), up_to(180, 0.01), up_to(2e3, 50)),
        "polar": vectors(up_to(1e6, 2000).map(abs), up_to(360, 180), up_to(90, 5)),
    }
    optional = {
        "velocity_mps": vectors(*[up_to(3e3, 60)] * 3),
        "sigma_m": vectors(*[sigmas] * 3),
        "sigma_mps": vectors(*[sigmas] * 3),
        "sigma_polar": vectors(sigmas, *[up_to(30, 1).map(abs)] * 2),
        "altitude_datum": st.sampled_from(["barometric", "geometric"]),
        "filtered": st.booleans(),
        "plan": st.lists(
            st.fixed_dictionaries(
                {"t": up_to(1e11, 30), "turn_rate_dps": up_to(360, 5), "climb_mps": up_to(3e3, 5)}
            ),
            max_size=2,
        ),
    }
    t, messages = draw(st.sampled_from([0.0, 1.7e9])), []
    for kind in draw(st.lists(st.sampled_from("oooAAAB#pP"), min_size=8, max_size=25)):
        t += draw(st.sampled_from([0.0, 1e-6, 0.1, 1.0, 1.0, 20.0]))
        where = "polar" if kind in "pP" else place
        message = draw(st.fixed_dictionaries({where: places[where]}, optional=optional))
        message["type"] = "ownship" if kind == "o" else "measurement"
        message["id"] = {"A": "A", "B": "B", "P": "A"}.get(kind)
        message["t"] = t + draw(st.sampled_from([0.0] * 8 + [-1.0, -30.0, 30.0, 1e9]))
        messages.append(message)
    return messages


MODELS = st.sampled_from(["constant-acceleration", "manoeuvring"])


@seeded(80)
@given(streams(), MODELS, st.sampled_from(["nmac", "paper", "do365"]))
def test_any_stream_gives_finite_ordered_reports(messages, model, zone):
    tables = {"model": {"name": model}, "zone": {"name": zone}, "estimator": {"samples": 100}}
    advisor = Advisor()
    seen = reports(Engine(Settings().updated(tables)), messages)
    assert [report.seq for report in seen] == list(range(1, len(seen) + 1))
    assert len(seen) == sum(message["type"] == "ownship" for message in messages)
    for report in seen:
        assert is_finite(report)
        assert unpack_report(pack(report)) == report
        assert report.rejected == sum(report.health.refused.values())
        dangers = [(ALERT_RANK[intruder.alert], intruder.pc) for intruder in report.intruders]
        assert dangers == sorted(dangers, reverse=True)
        for intruder in report.intruders:
            assert 0 <= intruder.pc_low <= intruder.pc <= intruder.pc_high <= 1
            assert min(intruder.range_m, intruder.t_cpa_s, intruder.miss_m) >= 0
            assert intruder.fault is None
        assert is_finite(advisor.advise(report))


def turned(angle_rad, mirror):
    cosine, sine = math.cos(angle_rad), math.sin(angle_rad)
    return np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]]) @ np.diag(mirror)


TURNS = st.builds(turned, st.floats(0, math.tau), st.sampled_from([(1, 1, 1), (-1, 1, 1)]))
RUNS = 24


def agree(first, second):
    """Within 4.5 standard errors, on the logarithms of independent runs."""
    first, second = np.log(first), np.log(second)
    error = math.sqrt((first.var(ddof=1) + second.var(ddof=1)) / len(first))
    return abs(first.mean() - second.mean()) <= 4.5 * error + 1e-9


@seeded(60)
@given(st.sampled_from(list(CASES.values())), TURNS, st.sampled_from([1, -1]), st.integers(0, 999))
def test_turning_or_mirroring_an_encounter_keeps_its_pc(case, turn, up, seed):
    size, rng = len(case["mean"]), np.random.default_rng(seed)
    move = np.kron(turn @ np.diag([1, 1, up]), np.eye(3))[:size, :size]
    zone = {key: case[key] for key in ("radius_m", "half_height_m", "horizon_s")}
    problems = (
        Encounter(case["mean"], case["cov"], **zone),
        Encounter(move @ case["mean"], move @ case["cov"] @ move.T, **zone),
    )
    assert agree(*([SubsetRun(p, rng).finish().pc for _ in range(RUNS)] for p in problems))


@seeded(12)
@given(
    MODELS,
    st.floats(200, 900),
    TURNS,
    st.tuples(st.floats(-1e7, 1e7), st.floats(-1e7, 1e7), st.floats(-400, 1e4)),
    st.floats(-1e9, 2e9),
)
def test_turning_shifting_or_mirroring_a_stream_keeps_its_pc(model, east_m, turn, shift_m, shift_s):
    def last_pcs(turn, shift_m, shift_s, seed):
        tables = {"model": {"name": model}, "estimator": {"max_runs": 1, "seed": seed}}
        tables["estimator"]["warm_start"] = False  # The runs must be independent.
        engine = Engine(Settings().updated(tables))
        for t in range(4):
            # It curves towards the ownship's track, so that a mirror changes its sense of turn.
            curving = oncoming(t, east_m=east_m - 0.25 * t**2, up_m=40)
            own = ownship(t, height_m=500)  # The ground shifts with them.
            for message in (curving | {"velocity_mps": [-0.5 * t, -50, 0]}, own):
                message["position_m"] = (turn @ message["position_m"] + shift_m).tolist()
                message["velocity_mps"] = (turn @ message["velocity_mps"]).tolist()
                engine.process(last := message | {"t": t + shift_s})
        return [report.intruders[0].pc for report in reports(engine, [last] * RUNS)]

    assert agree(last_pcs(np.eye(3), (0, 0, 0), 0, 1), last_pcs(turn, shift_m, shift_s, 2))
