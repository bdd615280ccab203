"""`saa onboard`, `saa check` and `saa trial` as real processes, with the stand-in on sockets."""

import contextlib
import os
import select
import signal
import socket
import threading
import time

import psutil
import pytest

from saa.errors import UserError
from saa.onboard.config import read_onboard
from saa.readers import ReaderOptions, read_recording
from tests.onboard.rigs import LIMITS, PARAMETERS, pids_of, write_config
from tests.onboard.stand_in import StandIn
from tests.processes import Process, fork_saa
from tests.programs import assert_one_line, eventually


@contextlib.contextmanager
def on_sockets(parameters):
    """The stand-in in real time, and the links of its two ports."""
    autopilot, stop = StandIn("copter", parameters, unix_t=time.time()), threading.Event()
    ports = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(2)]
    for port in ports:
        port.bind(("127.0.0.1", 0))

    def run():
        start_s, peers = time.monotonic(), {}
        while not stop.is_set():
            for port in select.select(ports, [], [], 0.02)[0]:
                data, peers[port] = port.recvfrom(65_536)
                autopilot.receive(ports.index(port), data)
            autopilot.step(time.monotonic() - start_s - autopilot.s)
            for port, theirs in zip(ports, autopilot.ports, strict=True):
                if (data := theirs.take()) and port in peers:
                    port.sendto(data, peers[port])

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield autopilot, *(f"udpout:127.0.0.1:{port.getsockname()[1]}" for port in ports)
    finally:
        stop.set()
        thread.join()
        for port in ports:
            port.close()


def config_of(folder, link, **options):
    links = [{"kind": "mavlink", "link": link}]
    return write_config(folder, links, {"fly": True} | options, avoidance=LIMITS["copter"])


def is_running(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def test_it_flies_restarts_what_dies_or_hangs_and_leaves_nothing_behind(tmp_path):
    with on_sockets(PARAMETERS) as (autopilot, station, link):
        config = config_of(tmp_path, link, record_folder="flights", display_port=0)
        with Process("onboard", "--config", config) as onboard:
            onboard.expect("ready: every part runs")
            with Process("trial", "head-on", "--link", station) as trial:
                trial.expect("shows: saa: AVOIDING 3C00AB")
            assert autopilot.mode == "guided"
            config.write_text("spoilt in flight")
            os.kill(pids_of(onboard, "service")[0], signal.SIGKILL)
            os.kill(pids_of(onboard, "link")[0], signal.SIGSTOP)
            onboard.expect("the service was ended by a signal")
            onboard.expect("the link mavlink hangs")
            onboard.expect("avoidance OFF: the bridge restarted")
            eventually(lambda: len(list(tmp_path.glob("flights/*.mcap"))) == 2)
            pids = pids_of(onboard, "")
            assert sum(map(is_running, pids)) == 4
            onboard.popen.send_signal(signal.SIGKILL)
            eventually(lambda: not any(map(is_running, pids)))
    first = min(tmp_path.glob("flights/*.mcap"))
    assert "3C00AB" in {
        getattr(one, "id", 0) for one in read_recording(first, ReaderOptions()).messages()
    }


def test_the_check_passes_a_sound_system_and_names_the_faults_of_another(tmp_path):
    faults = {"ADSB_LIST_RADIUS": 2000, "WPNAV_SPEED": 500, "AVD_ENABLE": 1}
    with on_sockets(PARAMETERS) as (autopilot, _, link):
        config = config_of(tmp_path, link)
        sound = fork_saa("check", "--config", config)
        autopilot.parameters |= faults
        with Process("onboard", "--config", config) as onboard:
            onboard.expect("ready: every part runs")
            faulty = fork_saa("check", "--config", config)
            assert onboard.stop() == 0
    # How quick this computer is just now is no matter for a test.
    timed = "latency", "report rate", "ownship rate"
    untimed = [line for line in sound.stdout.splitlines()[:-1] if not line[6:].startswith(timed)]
    assert [line for line in untimed if line.startswith("FAIL")] == []
    for subject in ("link mavlink", "datum", "clock", "limits", "flying", *timed):
        assert f"  {subject} " in sound.stdout
    assert "checking what runs" in faulty.stderr
    failures = [line for line in faulty.stdout.splitlines() if line.startswith("FAIL")]
    assert (faulty.returncode, [name for name in faults if name not in str(failures)]) == (1, [])


def test_a_part_that_refuses_its_first_start_stops_all(tmp_path):
    result = fork_saa("onboard", "--config", config_of(tmp_path, "pigeon"))
    assert result.returncode == 2
    assert "--link 'pigeon' should be" in result.stderr
    assert "the link mavlink could not start" in result.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("links", "options", "cause"),
    [
        ([{"kind": "gdl90"}], {}, "one link must give the ownship, and 0 do"),
        ([{"kind": "mavlink"}, {"kind": "flarm", "ownship": True}], {}, "and 2 do"),
        ([{"kind": "mavlink"}, {"kind": "sbs"}, {"kind": "sbs"}], {}, "the same name"),
        ([{"kind": "flarm", "ownship": True}], {"fly": True}, "fly needs a mavlink link"),
        ([{"kind": "sbs", "ownship": True}], {}, "an address or a callsign"),
        ([{"kind": "mavlink", "baud": 9600}], {}, "unknown field `baud`"),
        ([{"kind": "mavlink"}], {"fly": "yes"}, "onboard.fly"),
        ([{"kind": "mavlink"}], {"input": "tcp://127.0.0.1:*"}, "three fixed addresses"),
    ],
)
def test_a_bad_file_gets_one_line(tmp_path, links, options, cause):
    assert_one_line(fork_saa("check", "--config", write_config(tmp_path, links, options)), cause)


def test_files_are_found_from_the_settings_and_every_link_is_expected(tmp_path):
    links = [{"kind": "mavlink", "signing_key": "key"}, {"kind": "readsb", "name": "roof"}]
    onboard, settings = read_onboard(write_config(tmp_path, links))
    assert onboard.autopilot.signing_key == str(tmp_path / "key")
    assert settings.sensors.expected == ("mavlink", "roof")


def test_a_trial_never_arms_what_is_no_simulator(stand_in):
    rig = stand_in("copter")
    del rig.autopilot.parameters["SIM_SPEEDUP"]
    rig.start()
    with pytest.raises(UserError, match="only for ArduPilot's simulator"):
        rig.run_for(60)
    assert (rig.autopilot.is_armed, rig.autopilot.mission) == (False, [])
