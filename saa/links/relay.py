"""The loop of every bridge: from a channel, through a link, to the service."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterable

import zmq

from saa.links.channels import Channel
from saa.links.link import Link
from saa.links.link_log import LinkLog
from saa.messages import Heartbeat, Input, pack
from saa.transport.connection import Connection
from saa.transport.keys import ClientKeys
from saa.transport.throttle import Throttle

_log = logging.getLogger(__name__)
_WAIT_S = 0.05
_HEARTBEAT_S = 0.5
_UNACKNOWLEDGED_MS = 2000


def run_bridge(
    channel: Channel,
    link: Link,
    service_address: str,
    keys: ClientKeys | None,
    link_log: LinkLog,
    should_stop: Callable[[], bool],
    sensor: str | None = None,
) -> None:
    """Pass messages on until told to stop. Either end may come and go.

    With a `sensor` name, heartbeats go to the service for as long as the source is up.
    """
    heartbeats = Throttle()
    with contextlib.closing(_Service(service_address, keys, link_log)) as service:
        _log.info("ready: link %s, service %s", channel.address, service_address)
        breaks = channel.breaks
        while not should_stop():
            data = channel.read(_WAIT_S)
            now_t = time.time()
            if channel.breaks != breaks:
                breaks = channel.breaks
                link.restart()
            if data:
                service.send(link.receive(data, now_t))
            is_silent = abs(now_t - link.heard_t) > link.silence_s
            problem = channel.problem or ("nothing heard" if is_silent else None)
            link_log.presence("source", problem)
            service.send(link.tick(now_t, source_is_up=not problem))
            if sensor and not problem and heartbeats.is_due(sensor, _HEARTBEAT_S):
                service.send([Heartbeat(t=now_t, sensor=sensor)])
            link_log.presence("service", None if service.is_up() else "it takes no messages")
    counts = "".join(f"; {count} {reason}" for reason, count in link_log.left_out.most_common())
    _log.info("stopped: %d sent, %d left out%s", service.sent, link_log.left_out.total(), counts)


class _Service:
    """The service's input. A message goes at once or not at all, so none is stale on arrival."""

    def __init__(self, address: str, keys: ClientKeys | None, link_log: LinkLog) -> None:
        self.sent = 0
        self._link_log = link_log
        # Without the second, TCP would deliver all that it was given while the network was down.
        options: dict[int, int] = {zmq.IMMEDIATE: 1, zmq.TCP_MAXRT: _UNACKNOWLEDGED_MS}
        self._connection = Connection(zmq.PUSH, address, keys, options)

    def is_up(self) -> bool:
        self._connection.attend()
        return bool(self._connection.socket.poll(0, zmq.POLLOUT))

    def send(self, messages: Iterable[Input]) -> None:
        for message in messages:
            if self._connection.offer(pack(message)):
                self.sent += 1
            else:
                self._link_log.skip("with no service to take them")

    def close(self) -> None:
        self._connection.close(linger_ms=200)
