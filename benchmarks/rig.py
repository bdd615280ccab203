"""A real service in real time, with an ownship and a wingman who is always inside its zone.

The wingman makes the truth simple: a report that says `ok` and does not warn of him is wrong.
"""

import contextlib
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import zmq

from saa.messages import Heartbeat, Measurement, Ownship, Status, pack
from saa.settings import Settings
from saa.transport.sockets import Socket
from sim.bench.peers import Peer, service_peer

WINGMAN = "wingman"
TICK_S = 0.05
_SPEED_MPS, _ALTITUDE_M = 50.0, 500.0


class _Entry(msgspec.Struct):
    id: str
    alert: str
    measurement_t: float


class _Outline(msgspec.Struct):
    """The rest stays undecoded, or large reports would hold the sender up."""

    status: Status
    intruders: list[msgspec.Raw]


class Seen(NamedTuple):
    """A report as it arrived. `wingman_t` is None unless it warns of him."""

    at_s: float
    status: Status
    wingman_t: float | None
    tracks: int


class Rig:
    """Positions follow `now_s`, and stamps are that plus `clock_offset_s`."""

    def __init__(self, peer: Peer, context: "zmq.Context[Socket]") -> None:
        self.peer = peer
        self.clock_offset_s = 0.0
        # The good producer, and another for floods and noise.
        self.push, self.other = context.socket(zmq.PUSH), context.socket(zmq.PUSH)
        self._sub = context.socket(zmq.SUB)
        self.push.sndhwm = self.other.sndhwm = self._sub.rcvhwm = 0
        for socket in (self.push, self.other):
            socket.connect(peer.input)
        self._sub.subscribe(b"")
        self._sub.connect(peer.output)
        self._sub.recv()
        self._zero_s = time.monotonic()

    @property
    def now_s(self) -> float:
        return time.monotonic() - self._zero_s

    def ownship(self, at_s: float) -> Ownship:
        return Ownship(
            t=at_s + self.clock_offset_s,
            position_m=(0.0, _SPEED_MPS * at_s, _ALTITUDE_M),
            velocity_mps=(0.0, _SPEED_MPS, 0.0),
        )

    def abreast(self, at_s: float, name: str, east_m: float, east_mps: float = 0.0) -> bytes:
        position_m = (east_m, _SPEED_MPS * at_s, _ALTITUDE_M)
        velocity_mps = (east_mps, _SPEED_MPS, 0.0)
        t = at_s + self.clock_offset_s
        return pack(Measurement(t=t, id=name, position_m=position_m, velocity_mps=velocity_mps))

    def send_sensor(self, at_s: float) -> None:
        self.push.send(self.abreast(at_s, WINGMAN, 60.0))
        self.push.send(pack(Heartbeat(t=at_s + self.clock_offset_s, sensor="radar")))

    def listen(self, until_s: float) -> Iterator[Seen]:
        while self._sub.poll(max(math.floor(1000 * (until_s - self.now_s)), 0)):
            report = msgspec.msgpack.decode(self._sub.recv(), type=_Outline)
            entries = (msgspec.msgpack.decode(raw, type=_Entry) for raw in report.intruders)
            wingman = next((e for e in entries if e.id == WINGMAN or e.alert != "warning"), None)
            warned_t = wingman.measurement_t if wingman and wingman.alert == "warning" else None
            yield Seen(self.now_s, report.status, warned_t, len(report.intruders))


@contextlib.contextmanager
def running_rig(settings: Settings) -> Iterator[Rig]:
    """The service has one core to itself, and a second consumer that never reads."""
    context: zmq.Context[Socket] = zmq.Context()
    try:
        with service_peer(settings) as peer:
            stalled = context.socket(zmq.SUB)
            stalled.rcvhwm = 1
            stalled.subscribe(b"")
            stalled.connect(peer.output)
            yield Rig(peer, context)
    finally:
        context.destroy(linger=0)
