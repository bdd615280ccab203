"""Two ways to fly the same case: the stand-in in simulated time, and ArduPilot's own simulator."""

import contextlib
import math
import os
import re
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from saa.advice import Advisor
from saa.client import Consumer
from saa.engine import Engine
from saa.engine.health import Load
from saa.links.autopilot.companion import Companion, Flying
from saa.links.autopilot.signing import Signing
from saa.links.autopilot.speaker import Speaker
from saa.links.channels import open_channel
from saa.links.link_log import LinkLog
from saa.links.mavlink_link import MavlinkLink
from saa.links.relay import Relay
from saa.messages import pack, unpack_input
from saa.onboard.config import read_onboard
from saa.settings import Settings, as_toml
from sim.trial.sortie import Plan, Trial
from sim.trial.station import Station
from tests.onboard.stand_in import HOME_DEG, HOME_M, MODES, StandIn
from tests.processes import SAA, Process

SITL_VARIABLE = "SAA_SITL"
# What docs/first-flight.md has the user set.
PARAMETERS = {"ADSB_TYPE": 1, "ADSB_LIST_RADIUS": 0}
LIMITS = {
    "copter": {
        **{"vehicle": "multirotor", "speed_mps": 10.0, "descent_mps": 1.5},
        "vertical_acceleration_mps2": 1.0,
    },
    "plane": {"vehicle": "fixed-wing"},
}
_FAILSAFE = {"copter": 2, "plane": 1}  # BATT_FS_LOW_ACT, for a return home


class Rig:
    """`modes` is each mode that the ground station has seen, and `items` each mission item."""

    def __init__(self, kind, write, clock_s, tables):
        self.kind, self.station, self.modes, self.items = kind, Station(write, clock_s), [], []
        self.write, self.report = write, None
        self.tables = {"avoidance": LIMITS[kind]} | dict(tables)
        self.settings = Settings().updated(self.tables)
        self.trial, self._script, self._channels = None, iter(()), None
        self._channels_s = 0.0

    def start(self, encounter="head-on", height_m=100.0, *, hovers=False):
        plan = Plan(encounter, height_m, hovers)
        self.trial = Trial(self.station, plan, self.settings.zone.resolve())
        self._script = self.trial.fly()

    def run_until(self, is_done, patience_s=600):
        end_s = self.now_s + patience_s
        while not is_done():
            assert self.now_s < end_s, (self.modes, self.items, self.station.texts)
            self._step()

    def run_script(self, script):
        for _ in script:
            self._step()

    def run_for(self, span_s):
        end_s = self.now_s + span_s
        self.run_until(lambda: self.now_s >= end_s)

    def run_into_manoeuvre(self):
        self.run_until(lambda: self.modes[-2:] == ["auto", "guided"])
        self.run_for(4)
        assert self.modes[-1] == "guided"
        self.modes[:] = ["guided"]

    def hold_channels(self, **pulses_us):
        """As the pilot's radio."""
        self._channels = [pulses_us.get(f"c{number}", 0) for number in range(1, 9)]

    def set_parameter(self, name, value):
        speaker = self.station.speaker
        speaker.send("PARAM_SET", *speaker.target, name.encode(), value, 9)

    def boot(self):
        """Until the service has an ownship."""
        self.run_until(lambda: self.report and self.report.ownship, 120)

    def has_shown(self, text):
        return any(text in shown for shown in self.station.texts)

    @property
    def now_s(self):
        return self.station.clock_s()

    @property
    def position(self):
        return self.station.telemetry.latest("GLOBAL_POSITION_INT")

    def _step(self):
        station, telemetry = self.station, self.station.telemetry
        if self._channels and self.now_s - self._channels_s >= 0.2:
            self._channels_s = self.now_s
            station.speaker.send("RC_CHANNELS_OVERRIDE", *station.speaker.target, *self._channels)
        station.receive(self._advance())
        next(self._script, None)
        names = {number: name for name, number in MODES[self.kind].items()}
        for seen, now in ((self.modes, telemetry.mode), (self.items, telemetry.item)):
            value = names.get(now, now) if seen is self.modes else now
            if now >= 0 and [value] != seen[-1:]:
                seen.append(value)


class StandInRig(Rig):
    """The product's own parts, with no sockets between them. A killed one is back in 3 s."""

    _STEP_S, START_T = 0.1, 1_700_000_000.0

    def __init__(
        self, kind, folder, *, fly=True, parameters=PARAMETERS, switch=None, key=None, tables=()
    ):
        self.autopilot = StandIn(kind, parameters, unix_t=self.START_T)
        self._steps, self._dead_until_s, self._parts = 0, {}, {}
        self._flying = Flying(self._take_advice, switch, folder / "mark") if fly else None
        self._key, self._report, self._advice, self._reported_s = key, None, None, 0.0
        self.is_cut = False
        super().__init__(kind, lambda data: self.autopilot.receive(0, data), self._clock_s, tables)

    def kill(self, part, dead_s=3.0):
        for name in ("service", "consumer", "link") if part == "onboard" else (part,):
            del self._parts[name]
            self._dead_until_s[name] = self.now_s + (math.inf if part == "onboard" else dead_s)

    def close(self):
        pass

    def _clock_s(self):
        return self._steps * self._STEP_S

    def _take_report(self):
        report, self._report = self._report, None
        return report

    def _take_advice(self):
        advice, self._advice = self._advice, None
        return advice

    def _write(self, data):
        if not self.is_cut:
            self.autopilot.receive(1, data)

    def _start(self, name):
        if name == "service":
            self._load = Load(run_id=str(self._steps))
            return Engine(self.settings.updated({"sensors": {"expected": ["mavlink"]}}))
        if name == "consumer":
            return Advisor(self.settings.avoidance, with_bands=False)
        log, limits = LinkLog(self._clock_s), self.settings.avoidance
        speaker = Speaker(self._write, self._key and Signing(self._key), self._clock_s)
        talker = Companion(speaker, self._take_report, log, limits, self._flying)
        return Relay(MavlinkLink(log, talker=talker), log, "mavlink", "mavlink")

    def _advance(self):
        self._steps += 1
        self.autopilot.step(self._STEP_S)
        for name in ("service", "consumer", "link"):
            if name not in self._parts and self.now_s >= self._dead_until_s.get(name, 0):
                self._parts[name] = self._start(name)
        engine, advisor, relay = map(self._parts.get, ("service", "consumer", "link"))
        now_t, data = self.START_T + self.now_s, self.autopilot.ports[1].take()
        for message in relay.messages(b"" if self.is_cut else data, now_t) if relay else ():
            if engine:
                engine.ingest(unpack_input(pack(message)))
        if engine and self._steps % 4 == 0:
            self.report = self._report = engine.step(now_t, self._load)
            self._advice, self._reported_s = advisor and advisor.advise(self.report), self.now_s
        elif advisor and self.now_s - self._reported_s >= 1.0:
            self._advice = advisor.in_silence(1.0)
        return self.autopilot.ports[0].take()


class SitlRig(Rig):
    """`saa onboard` beside the real program, in real time."""

    def __init__(
        self, kind, folder, *, fly=True, parameters=PARAMETERS, switch=None, key=None, tables=()
    ):
        if not (programs := os.environ.get(SITL_VARIABLE)):
            pytest.skip(f"{SITL_VARIABLE} does not name the folder of ArduPilot's simulators")
        self._stack = contextlib.ExitStack()
        ports = free_port(), free_port()
        self._channel = open_channel(f"tcp:127.0.0.1:{ports[0]}", "tcp")
        self._stack.callback(self._channel.close)
        super().__init__(kind, self._channel.write, time.monotonic, tables)
        failsafe = {"BATT_MONITOR": 4, "BATT_LOW_TIMER": 1, "BATT_FS_LOW_ACT": _FAILSAFE[kind]}
        lines = (f"{name} {value}\n" for name, value in (failsafe | parameters).items())
        (folder / "own.parm").write_text("".join(lines))
        programs = Path(programs).absolute()
        command = [
            *(programs / f"ardu{kind}", "--model", "+" if kind == "copter" else "plane"),
            *("--speedup", 1, "--home", f"{HOME_DEG[0]},{HOME_DEG[1]},{HOME_M},0"),
            *("--defaults", f"{programs / kind}.parm,own.parm", "--rc-in-port", free_port()),
            *("--serial0", f"tcp:{ports[0]}", "--serial1", f"tcp:{ports[1]}"),
            *(word for number in (2, 5, 6, 7, 8) for word in (f"--serial{number}", "none:")),
        ]
        log = self._stack.enter_context((folder / "sitl.log").open("w"))
        sitl = subprocess.Popen(map(str, command), cwd=folder, stdout=log, stderr=log)
        self._stack.callback(sitl.wait)
        self._stack.callback(sitl.kill)
        link = {"kind": "mavlink", "link": f"tcp:127.0.0.1:{ports[1]}"}
        if key:
            (folder / link.setdefault("signing_key", "key")).write_text(key.hex())
        options = {"fly": fly, "fly_switch": switch, "record_folder": "."}
        self.config = write_config(folder, [link], options, **self.tables)
        self._reports = Consumer(read_onboard(self.config)[0].output)
        self._stack.callback(self._reports.close)
        # A simulator never makes up for lost time, and the start of other rigs would starve it.
        self.onboard = Process("onboard", "--config", self.config, program=["nice", "-19", *SAA])
        self._stack.callback(lambda: print(*self.onboard.output, sep=""))
        self._stack.callback(self.onboard.stop)

    def kill(self, part):
        pid = self.onboard.popen.pid if part == "onboard" else pids_of(self.onboard, part)[-1]
        os.kill(pid, signal.SIGKILL)

    def close(self):
        self._stack.close()

    def _advance(self):
        self.report = self._reports.latest(0) or self.report
        return self._channel.read(0.02)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def write_config(folder, links, options=(), **tables):
    addresses = {name: f"tcp://127.0.0.1:{free_port()}" for name in ("input", "output", "advice")}
    text = as_toml({"onboard": addresses | dict(options), **tables})
    for link in links:
        text += "[" + as_toml({"onboard.links": link}).split("\n", 2)[2].replace("]\n", "]]\n", 1)
    (folder / "onboard.toml").write_text(text)
    return folder / "onboard.toml"


def pids_of(onboard, part):
    """Of each start of a part."""
    return [
        int(pid) for pid in re.findall(rf"the {part}.* is process (\d+)", "".join(onboard.output))
    ]
