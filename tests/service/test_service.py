"""Real `saa serve` processes, driven over real sockets."""

import signal

import numpy as np
import pytest

from saa.client import Consumer, Producer
from saa.errors import MessageError
from tests.processes import ANY_PORT, PATIENCE_S, SAA, Process, fork_saa
from tests.streams import oncoming, ownship


def test_the_wall_clock_reports_from_no_traffic_to_a_warning(serve):
    service = serve()
    idle = service.receive()
    assert (idle["type"], idle["version"], idle["status"]) == ("report", 1, "no_ownship")
    assert (idle["intruders"], idle["rejected"]) == ([], 0)
    service.send(ownship(15, note="unknown keys are ignored"), oncoming(15))
    report = service.receive_until(
        lambda r: r["intruders"] and r["intruders"][0]["pc_status"] == "converged"
    )
    (intruder,) = report["intruders"]
    assert intruder["pc_low"] <= intruder["pc"] <= intruder["pc_high"]
    assert (intruder["id"], intruder["measurement_t"], intruder["alert"]) == ("A", 15, "warning")
    assert (intruder["conflict_type"], intruder["give_way"]) == ("head-on", "both")
    assert intruder["range_m"] == pytest.approx(2500 - 100 * report["t"])
    service.receive_until(lambda r: r["status"] == "stale_ownship")


@pytest.mark.parametrize(("number", "clock"), [(signal.SIGINT, "wall"), (signal.SIGTERM, "stream")])
def test_a_signal_stops_it_cleanly(serve, number, clock):
    service = serve("--clock", clock, program=SAA)
    assert service.stop(number) == 0
    assert service.output[1:] == ["saa serve: stopped; 0 messages were refused\n"]


@pytest.mark.parametrize("transport", ["tcp", "ipc"])
def test_an_address_in_use_is_named(serve, transport, tmp_path):
    first = serve("--input", ANY_PORT if transport == "tcp" else f"ipc://{tmp_path}/in")
    second = fork_saa("serve", "--input", first.input, "--output", ANY_PORT)
    assert second.returncode == 2
    assert second.stderr == f"saa serve: cannot bind {first.input}: Address already in use\n"


def test_the_python_client(serve):
    service = serve("--clock", "stream")
    with Producer(service.input) as producer, Consumer(service.output_address) as consumer:
        assert consumer.wait_until_connected(PATIENCE_S)
        with pytest.raises(MessageError, match="position_m"):
            producer.ownship(0, position_m=[np.nan, 0])
        with pytest.raises(TypeError, match="velocity"):
            producer.ownship(0, position_m=[0, 0], velocity=[0, 50])
        producer.measurement(np.float32(0), "A", position_m=np.array([300, 400]))
        producer.ownship(0, position_m=np.zeros(2))
        assert consumer.latest(PATIENCE_S).intruders[0].range_m == 500
        assert consumer.receive(0.1) is None
    service.stop()
    with Producer(service.input, timeout_s=0.1) as producer, pytest.raises(TimeoutError):
        producer.ownship(1, position_m=[0, 0])


def test_avoid_and_watch_follow_the_service_and_notice_its_silence(serve):
    service = serve()
    source = ("--from", service.output_address)
    with (
        Process("avoid", *source, program=SAA) as avoid,
        Process("watch", *source, program=SAA) as watch,
    ):
        avoid.expect("NO DATA .*no_ownship")
        watch.expect("no_ownship")
        service.send(ownship(10), oncoming(10, "[red]\x07A"))
        avoid.expect(r"TURN RIGHT, track 0\d\d.*  \[red\]\\x07A: head-on, and both give way")
        watch.expect(r"\[red\]\\x07A +warning +head-on +both")
        service.stop()
        avoid.expect("NO DATA  the service is silent")
        watch.expect("NO DATA: .* is silent")
        assert (avoid.stop(signal.SIGINT), watch.stop(signal.SIGINT)) == (0, 0)


def replayed(serve, path, own_id, clock):
    service = serve("--clock", clock)
    assert fork_saa("replay", path, "--ownship", own_id, "--to", service.input).returncode == 0
    service.send(b"the end")
    service.expect("refused")
    received = []
    while service.sub.poll(500) and not (report := service.receive())["rejected"]:
        received += [(report["t"], intruder) for intruder in report["intruders"]]
    return received


@pytest.mark.parametrize("clock", ["stream", "wall"])
def test_the_formation_flight_is_a_conflict(serve, recordings, clock):
    seen = replayed(serve, recordings / "traffic/formation_b787_tbm900.json", "3900fb", clock)
    _, closest = min(seen, key=lambda entry: abs(entry[0] - 1512141348))
    assert closest["pc"] > 0.5, "two altimeters at 10,000 ft allow about 0.7"
    assert closest["alert"] == "warning"


def test_airliners_1000_ft_apart_are_head_on_with_no_caution(serve, recordings):
    seen = replayed(serve, recordings / "traffic/enroute_opposite_1000ft.json", "440089", "stream")
    assert {i["conflict_type"] for t, i in seen if 1533131200 < t < 1533131266} == {"head-on"}
    assert {intruder["alert"] for _, intruder in seen} <= {"none", "advisory"}
