"""The open-loop sender: it keeps to its schedule whatever comes back, so a stall counts in full."""

import contextlib
import gc
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import zmq

from saa.errors import UserError
from saa.transport.sockets import Socket
from sim.bench.peers import Peer
from sim.bench.schedule import Sending

_CONNECT_S = 10.0
# A sleep can overrun by about this much, so the last of a wait is spent awake.
_AWAKE_S = 0.0005
# The sender listens this long before its first message, and after its last.
_LEAD_S, _LAST_REPLY_S = 0.2, 0.05


class Arrival(NamedTuple):
    """A frame that came back, and when, on the schedule's clock."""

    t: float
    frame: bytes


class Exchange(NamedTuple):
    arrivals: list[Arrival]
    cpu_share: float | None


def exchange(peer: Peer, sendings: Sequence[Sending], greeting: bytes | None = None) -> Exchange:
    """Send on schedule, and keep the replies undecoded. A silent peer needs a `greeting`."""
    context = zmq.Context()
    try:
        push: Socket = context.socket(zmq.PUSH)
        sub: Socket = context.socket(zmq.SUB)
        push.sndhwm = sub.rcvhwm = 0
        push.connect(peer.input)
        sub.connect(peer.output)
        sub.subscribe(b"")
        _await_first_reply(push, sub, greeting)
        with collector_paused():  # A collection here would be charged to the peer.
            return _keep_schedule(peer, push, sub, sendings)
    finally:
        context.destroy(linger=0)


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


def _await_first_reply(push: Socket, sub: Socket, greeting: bytes | None) -> None:
    """A new subscriber misses the first messages."""
    until_s = time.perf_counter() + _CONNECT_S
    while not sub.poll(10):
        if time.perf_counter() > until_s:
            raise UserError(f"no reply over loopback within {_CONNECT_S:g} s")
        if greeting is not None:
            push.send(greeting)


def _keep_schedule(peer: Peer, push: Socket, sub: Socket, sendings: Sequence[Sending]) -> Exchange:
    zero_s = time.perf_counter() + _LEAD_S - sendings[0].t
    arrivals = [Arrival(sendings[0].t - _LEAD_S, sub.recv())]
    poller = zmq.Poller()
    poller.register(sub, zmq.POLLIN)

    def listen_until(t: float) -> None:
        while (left_s := zero_s + t - time.perf_counter()) > 0:
            if poller.poll(max(int(1000 * (left_s - _AWAKE_S)), 0)):
                frame = sub.recv()
                arrivals.append(Arrival(time.perf_counter() - zero_s, frame))

    listen_until(sendings[0].t)
    cpu_before_s, began_s = peer.cpu_s(), time.perf_counter()
    for sending in sendings:
        listen_until(sending.t)
        push.send(sending.frame)
    listen_until(time.perf_counter() - zero_s + _LAST_REPLY_S)
    cpu_after_s = peer.cpu_s()
    if cpu_before_s is None or cpu_after_s is None:
        return Exchange(arrivals, None)
    return Exchange(arrivals, (cpu_after_s - cpu_before_s) / (time.perf_counter() - began_s))
