"""Which addresses need keys, and the key files. Nothing here binds or connects."""

import argparse
import stat
import subprocess
import sys

import pytest
from zmq.auth import load_certificate

from saa.client import Consumer
from saa.commands import access_flags
from saa.errors import UserError
from saa.transport.access import Access, check_keyless_listener, is_local
from saa.transport.keys import read_public_keys, read_secret_key, write_key_pairs
from tests.processes import run_saa
from tests.programs import assert_one_line

LOCAL = [
    *("tcp://127.0.0.1:5601", "tcp://127.9.9.9:*", "tcp://localhost:1", "tcp://[::1]:5601"),
    *("ipc:///run/saa/input", "ipc://@saa", "inproc://input"),
]
NOT_LOCAL = [
    *("tcp://*:5601", "tcp://0.0.0.0:5601", "tcp://0:5601", "tcp://[::]:5601", "tcp://:5601"),
    *("tcp://eth0:5601", "tcp://lo:5601", "tcp://192.0.2.1:5601", "tcp://127.0.0.1.test:5601"),
    *("tcp://localhost.test:1", "tcp://127.0.0.1:1;0.0.0.0:2", "ws://127.0.0.1:1", "udp://*:1"),
]
# Even a guard that is broken must not get to bind.
SAA_THAT_CANNOT_BIND = """
import socket, sys, zmq, saa.cli
zmq.Socket.bind = socket.socket.bind = lambda *_: sys.exit("it tried to bind")
sys.exit(saa.cli.main())
"""


@pytest.mark.parametrize("address", LOCAL)
def test_loopback_needs_nothing(address):
    assert is_local(address)
    Access().check(address)


@pytest.mark.parametrize("address", NOT_LOCAL)
def test_any_other_address_needs_keys_or_the_waiver(address):
    with pytest.raises(UserError, match=r"--key and --allow.*--insecure"):
        Access().check(address)
    Access(insecure=True).check(address)
    Access(secret_key=b"0" * 40).check(address)


@pytest.mark.parametrize("host", ["0.0.0.0", "", "::", "192.0.2.1", "drone.test"])
def test_a_listener_without_keys_needs_the_waiver(host):
    with pytest.raises(UserError, match="--insecure"):
        check_keyless_listener(host, host, insecure=False)
    check_keyless_listener(host, host, insecure=True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("serve --output tcp://*:5602", "--key and --allow"),
        ("avoid --publish tcp://eth0:5603", "--key and --allow"),
        ("serve --metrics 0.0.0.0:5604", "--insecure"),
        ("bridge flightgear --link udpin:0.0.0.0:5610", "--insecure"),
        ("serve --input tcp://*:5601 --key a.key_secret", "--key needs --allow"),
        ("watch --server-key a.key", "--server-key needs --key"),
    ],
)
def test_the_refusal_comes_before_anything_is_bound(arguments, cause):
    command = [sys.executable, "-c", SAA_THAT_CANNOT_BIND, *arguments.split()]
    assert_one_line(subprocess.run(command, capture_output=True, text=True), cause)


def test_the_waiver_does_not_switch_keys_off_and_an_empty_list_is_no_waiver(tmp_path, caplog):
    parser = argparse.ArgumentParser()
    access_flags.add_flags(parser, "allow", insecure=True)
    assert access_flags.access_to(parser.parse_args(["--insecure"])) == Access(insecure=True)
    _, secret = write_key_pairs([tmp_path / "service"])
    (tmp_path / "empty").mkdir()
    args = parser.parse_args(["--insecure", f"--key={secret}", f"--allow={tmp_path / 'empty'}"])
    assert access_flags.access_to(args) == Access(read_secret_key(secret), frozenset())
    assert "no client can connect" in caplog.text


def test_keygen_writes_private_files_that_zeromq_reads_and_replaces_none(tmp_path):
    result = run_saa("keygen", tmp_path / "radar.1")
    public, secret = tmp_path / "radar.1.key", tmp_path / "radar.1.key_secret"
    assert result.stdout.splitlines() == [str(public), str(secret)]
    assert stat.S_IMODE(secret.stat().st_mode) == 0o600
    assert load_certificate(public) == (load_certificate(secret)[0], None)
    assert read_secret_key(secret) == load_certificate(secret)[1]

    public.unlink()
    before = secret.read_bytes()
    assert_one_line(run_saa("keygen", tmp_path / "new", tmp_path / "radar.1"), "exists")
    assert (list(tmp_path.iterdir()), secret.read_bytes()) == ([secret], before)


def test_a_bad_key_file_is_named(tmp_path, caplog):
    public, secret, other, _ = write_key_pairs([tmp_path / "a", tmp_path / "b"])
    assert len(read_public_keys([tmp_path])) == 2
    assert read_public_keys([other]) == {load_certificate(other)[0]}
    bad = tmp_path / "bad"
    for content, cause in [
        ("", "not a key file"),
        ("public-key", "not a key file"),
        ('public-key = "short"', "not a key file"),
        (f'public-key = "{"#" * 40}"', "not a key file"),
        (public.read_text(), "holds no secret key"),
        (other.read_text() + secret.read_text().splitlines()[-1], "do not belong together"),
    ]:
        bad.write_text(content)
        with pytest.raises(UserError, match=cause):
            read_secret_key(bad)
    with pytest.raises(UserError, match=r"cannot read .*missing: No such file"):
        read_public_keys([tmp_path / "missing"])
    with pytest.raises(UserError, match="both"):
        Consumer("inproc://none", key=secret)
    assert not caplog.text
    secret.chmod(0o644)
    read_secret_key(secret)
    assert "anyone can read" in caplog.text
