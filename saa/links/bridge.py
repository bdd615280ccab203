"""The loop of every bridge: from a channel, through a link, to the service."""

import logging
import time
from collections.abc import Callable, Iterable

import zmq

from saa import sockets
from saa.links.channels import Channel
from saa.links.journal import Journal
from saa.links.link import Link
from saa.messages import Input, pack

_log = logging.getLogger(__name__)
_WAIT_S = 0.05
_UNACKNOWLEDGED_MS = 2000


def run_bridge(
    channel: Channel,
    link: Link,
    service_address: str,
    journal: Journal,
    should_stop: Callable[[], bool],
) -> None:
    """Pass messages on until told to stop. Either end may come and go."""
    context = zmq.Context()
    try:
        service = _Service(context.socket(zmq.PUSH), service_address, journal)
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
            journal.presence("source", problem)
            service.send(link.tick(now_t, source_is_up=not problem))
            journal.presence("service", None if service.is_up() else "it takes no messages")
    finally:
        context.destroy(linger=200)
    counts = "".join(f"; {count} {reason}" for reason, count in journal.left_out.most_common())
    _log.info("stopped: %d sent, %d left out%s", service.sent, journal.left_out.total(), counts)


class _Service:
    """The service's input. A message goes at once or not at all, so none is stale on arrival."""

    def __init__(self, socket: sockets.Socket, address: str, journal: Journal) -> None:
        self.sent = 0
        self._socket = socket
        self._journal = journal
        socket.immediate = True
        # Or TCP would deliver all that it was given while the network was down.
        socket.setsockopt(zmq.TCP_MAXRT, _UNACKNOWLEDGED_MS)
        sockets.connect(socket, address)

    def is_up(self) -> bool:
        return bool(self._socket.poll(0, zmq.POLLOUT))

    def send(self, messages: Iterable[Input]) -> None:
        for message in messages:
            try:
                self._socket.send(pack(message), zmq.NOBLOCK)
                self.sent += 1
            except zmq.Again:
                self._journal.skip("with no service to take them")
