"""Slips that a user of the library makes are either taken as meant, or named at once."""

import math

import numpy as np
import pytest
import zmq

from estimators import Encounter, ImportanceRun, MonteCarloRun, SubsetRun
from saa.advice import Advisor
from saa.client import Producer
from saa.engine import Engine
from saa.errors import MessageError, UserError
from saa.messages import Measurement, Ownship, unpack_input
from saa.readers import ReaderOptions, read_aircraft, read_recording
from saa.replay import SAMPLE_PATH
from saa.settings import Settings, read_settings
from tests.processes import ANY_PORT, PATIENCE_S


def test_a_producer_checks_records_as_it_does_maps():
    with zmq.Context() as context, context.socket(zmq.PULL) as service:
        service.bind(ANY_PORT)
        with Producer(service.last_endpoint.decode(), timeout_s=PATIENCE_S) as producer:
            for bad in (
                Ownship(t=0, position_m=(math.nan, 0, 0)),
                Measurement(t=0, id=5, position_m=(0, 0)),
                {"type": "measurement", "t": 0, "id": b"A1", "position_m": [0, 0]},
                [1, 2],
            ):
                with pytest.raises(MessageError):
                    producer.send(bad)
            producer.send(Ownship(t=np.float64(1), position_m=np.arange(3)))
            assert service.poll(1000 * PATIENCE_S)
            assert unpack_input(service.recv()) == Ownship(t=1, position_m=(0, 1, 2))


@pytest.mark.parametrize("timeout_s", [-1, math.nan, math.inf])
def test_a_producer_needs_a_usable_timeout(timeout_s):
    with pytest.raises(ValueError, match="timeout_s"):
        Producer("inproc://unused", timeout_s=timeout_s)


def test_settings_take_numpy_values():
    tables = {"estimator": {"seed": np.int64(4)}, "intruder": {"sigma_m": np.ones(3)}}
    settings = Settings().updated(tables)
    assert (settings.estimator.seed, settings.intruder.sigma_m) == (4, (1, 1, 1))
    with pytest.raises(UserError, match="bad setting"):
        Settings().updated({"zone": {"radius_m": object()}})


def test_a_settings_file_with_endless_tables_is_refused(tmp_path):
    (tmp_path / "deep.toml").write_text("a." * 1500 + "a = 1")
    with pytest.raises(UserError, match="bad setting"):
        read_settings(tmp_path / "deep.toml")


def test_an_advisor_refuses_whole_settings_before_any_conflict():
    with pytest.raises(TypeError, match="avoidance"):
        Advisor(Settings())


def test_the_readers_take_one_path_as_text():
    assert len(read_aircraft(str(SAMPLE_PATH)).aircraft) == 4
    assert read_recording(SAMPLE_PATH, ReaderOptions(ownship="twin")).ownship_id == "TWIN"


def test_the_engine_checks_records_and_takes_numpy_values():
    refusals = []
    engine = Engine(on_refusal=refusals.append)
    assert engine.process(Ownship(t=math.nan, position_m=(0, 0))) is None
    assert engine.process({"type": "ownship", "t": 0, "position_m": object()}) is None
    engine.process(Measurement(t=np.float64(0), id="A", position_m=np.array([0, 100])))
    report = engine.process({"type": "ownship", "t": np.int64(0), "position_m": np.zeros(2)})
    assert [refusal.cause for refusal in refusals] == ["not_finite", "wrong_type"]
    assert [(entry.id, entry.range_m) for entry in report.intruders] == [("A", 100)]


@pytest.mark.parametrize("start", [SubsetRun, MonteCarloRun, ImportanceRun])
def test_an_estimator_names_a_wrong_argument_and_takes_a_whole_float(start):
    encounter = Encounter([2, 0, 0, 0, 0, 0], np.eye(6), radius_m=1, horizon_s=1)
    rng = np.random.default_rng(0)
    assert start(encounter, rng, samples=1e3).finish().samples >= 1000
    with pytest.raises(ValueError, match="samples"):
        start(encounter, rng, samples=100.5)
    with pytest.raises(ValueError, match="default_rng"):
        start(encounter, 1)
    with pytest.raises(ValueError, match="not a function"):
        start(lambda u: u[:, 0], rng)
