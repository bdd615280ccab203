"""Slips that a user of the library makes are either taken as meant, or named at once."""

import math

import numpy as np
import pytest
import zmq

from saa.advice import Advisor
from saa.client import Producer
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
