"""CURVE on loopback: who gets in, and what the others are told."""

import contextlib
import json
import re
import socket
import urllib.request

import pytest
import zmq

from saa.client import Consumer, Producer
from saa.links.channels import open_channel
from saa.transport.access import Access
from saa.transport.authentication import Authenticator
from saa.transport.keys import read_public_keys, read_secret_key, write_key_pairs
from tests.display.sky import DisplayProcess
from tests.links.sources import UdpBridge, sending, vehicle
from tests.processes import ANY_PORT, PATIENCE_S, Process, fork_saa
from tests.programs import assert_one_line, eventually
from tests.replay.flights import save
from tests.streams import head_on, ownship


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    write_key_pairs(folder / name for name in ("service", "friend", "stranger"))
    return folder


@pytest.fixture(scope="module")
def service(folder):
    keys = "--key", folder / "service.key_secret", "--allow", folder / "friend.key"
    with Process("serve", "--input", ANY_PORT, "--output", ANY_PORT, *keys) as service:
        service.input, service.reports = service.expect(r"input (\S+), output (\S+),").groups()
        yield service


def keywords(folder, client, server="service"):
    if client is None:
        return {}
    return {"key": folder / f"{client}.key_secret", "server_key": folder / f"{server}.key"}


def flags(folder, client):
    return "--key", folder / f"{client}.key_secret", "--server-key", folder / "service.key"


@contextlib.contextmanager
def guarded_input(folder, *allowed, address=ANY_PORT):
    public_keys = read_public_keys(folder / f"{name}.key" for name in allowed)
    gate = Authenticator(Access(read_secret_key(folder / "service.key_secret"), public_keys))
    with zmq.Context() as context, context.socket(zmq.PULL) as pull:
        yield pull, gate.bind(pull, address)


def refusal_of(producer):
    with pytest.raises(TimeoutError) as caught:
        producer.send(ownship(0))
    return "turns us away" in str(caught.value) and str(caught.value)


def test_an_allowed_client_gets_in(service, folder):
    keys = keywords(folder, "friend")
    with Producer(service.input, **keys) as producer, Consumer(service.reports, **keys) as consumer:
        producer.send(ownship(0))
        producer.measurement(0, "K", position_m=[0, 900])
        eventually(lambda: (report := consumer.receive()) and "id='K'" in str(report))


@pytest.mark.parametrize(
    ("client", "server", "told", "logged"),
    [
        ("stranger", "service", "not on its --allow list", "is not allowed"),
        ("friend", "stranger", "server key is wrong", "the wrong server key"),
        (None, None, "needs keys", "it has no keys"),
    ],
)
def test_any_other_is_kept_out_and_told_why(service, folder, caplog, client, server, told, logged):
    keys = keywords(folder, client, server)
    with Producer(service.input, timeout_s=0.1, **keys) as producer:
        assert told in eventually(lambda: refusal_of(producer))
    with Consumer(service.reports, **keys) as consumer:
        while told not in caplog.text:
            assert consumer.receive(0.1) is None
        assert consumer.receive(0.2) is None
    eventually(lambda: re.search(f"turned away a client .*{logged}", "".join(service.output)))


def test_an_empty_list_admits_nobody_and_a_refused_client_gets_in_once_allowed(folder, tmp_path):
    address = f"ipc://{tmp_path}/in"
    with Producer(address, timeout_s=0.1, **keywords(folder, "friend")) as producer:
        with guarded_input(folder, address=address) as (pull, _):
            assert "--allow" in eventually(lambda: refusal_of(producer))
            assert not pull.poll(0)

        def is_taken():
            with contextlib.suppress(TimeoutError):
                producer.send(ownship(0))
            return pull.poll(10)

        with guarded_input(folder, "friend", address=address) as (pull, _):
            eventually(is_taken)


def test_refusals_are_logged_at_a_bounded_rate(folder, caplog, monkeypatch):
    monkeypatch.setattr("saa.transport.authentication._LOG_INTERVAL_S", 1e6)
    with guarded_input(folder, "friend") as (_, address):
        for _ in range(10):
            with Producer(address, timeout_s=0.01, **keywords(folder, "stranger")) as producer:
                eventually(lambda: refusal_of(producer))
    assert [record.cause for record in caplog.records].count("key_not_allowed") == 3


def test_a_client_with_keys_sends_nothing_to_a_service_without(folder):
    with zmq.Context() as context, context.socket(zmq.PULL) as pull:
        pull.bind(ANY_PORT)
        address = pull.last_endpoint.decode()
        with Producer(address, timeout_s=0.1, **keywords(folder, "friend")) as producer:
            assert "uses no keys" in eventually(lambda: refusal_of(producer))
        assert not pull.poll(0)


def test_replay_takes_keys(folder, tmp_path):
    flight = save(tmp_path / "flight.jsonl", head_on(range(2)))
    with guarded_input(folder, "friend") as (pull, address):
        refused = fork_saa("replay", flight, "--to", address, *flags(folder, "stranger"))
        assert_one_line(refused, "not on its --allow list")
        assert not pull.poll(0)
        assert fork_saa("replay", flight, "--to", address, *flags(folder, "friend")).returncode == 0
        assert pull.poll(1000 * PATIENCE_S)


def test_the_bridge_and_every_consumer_take_keys(service, folder):
    keys, source = flags(folder, "friend"), ("--from", service.reports)
    publishing = "--publish", ANY_PORT, "--allow", folder / "friend.key"
    with contextlib.ExitStack() as stack:
        avoid = stack.enter_context(Process("avoid", *source, *keys, *publishing))
        watch = stack.enter_context(Process("watch", *source, *keys))
        bridge = stack.enter_context(UdpBridge("mavlink", "--to", service.input, *source, *keys))
        advice = avoid.expect(r"publishing on (\S+)")[1]
        advice_flags = "--advice", advice, "--advice-key", folder / "friend.key"
        display = stack.enter_context(DisplayProcess(service.reports, *keys, *advice_flags))

        def has_advice():
            with urllib.request.urlopen(f"{display.url}picture", timeout=PATIENCE_S) as answer:
                return json.load(answer)["advice"]

        with sending(lambda s: bridge.socket.send(vehicle(s))):
            bridge.expect("reports: found")
            watch.expect(r"t=1\d{9}\.\d+ +ok")
            eventually(has_advice)
        with Consumer(advice) as keyless:
            assert not keyless.wait_until_connected(0.3)


def test_a_udp_link_that_connects_hears_only_its_own_host():
    with contextlib.ExitStack() as stack:
        autopilot, other = (
            stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2)
        )
        autopilot.bind(("127.0.0.1", 0))
        other.bind(("127.0.0.2", 0))
        channel = open_channel(f"udpout:127.0.0.1:{autopilot.getsockname()[1]}", "udpin")
        stack.callback(channel.close)
        channel.write(b"here")
        place = autopilot.recvfrom(10)[1]

        def heard():
            other.sendto(b"other", place)
            autopilot.sendto(b"autopilot", place)
            return channel.read(0.05)

        assert eventually(heard) == b"autopilot"
