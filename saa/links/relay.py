"""The loop of every bridge: from a channel, through a link, to the service."""

import contextlib
import logging
import math
import time
from collections.abc import Callable, Iterable

import zmq

from saa.links.channels import Channel
from saa.links.link import Condition, Link
from saa.links.link_log import LinkLog
from saa.messages import MAX_NOTE_CHARACTERS, MAX_NOTES, Heartbeat, Input, Ownship, pack
from saa.transport.connection import Connection
from saa.transport.keys import ClientKeys

_log = logging.getLogger(__name__)
_WAIT_S = 0.05
_HEARTBEAT_S = 0.5
_UNACKNOWLEDGED_MS = 2000


class Relay:
    """From bytes to messages, with the heartbeats. It has no socket, and is given the time.

    With a `sensor` name, heartbeats go for as long as the source is up. A link that knows the
    condition of its traffic sends them in any case, under `usual_name`.
    """

    def __init__(self, link: Link, link_log: LinkLog, sensor: str | None, usual_name: str) -> None:
        self.link, self._link_log = link, link_log
        self._sensor, self._usual_name = sensor, usual_name
        self._said: tuple[float, Condition | None] = -math.inf, None

    def messages(self, data: bytes, now_t: float, problem: str | None = None) -> list[Input]:
        """`problem` is the channel's."""
        link = self.link
        messages = list(link.receive(data, now_t)) if data else []
        problem = problem or (
            "nothing heard" if abs(now_t - link.heard_t) > link.silence_s else None
        )
        self._link_log.presence("source", problem)
        messages += link.tick(now_t, source_is_up=not problem)
        condition = link.condition(now_t) or (Condition() if self._sensor else None)
        if problem or condition is None:
            return messages
        self._link_log.notes(condition.notes)
        # A service that has just started must not take an ownship before it hears the bad news.
        is_urgent = condition.state != "ok" and any(isinstance(one, Ownship) for one in messages)
        if is_urgent or condition != self._said[1] or abs(now_t - self._said[0]) >= _HEARTBEAT_S:
            self._said, name = (now_t, condition), self._sensor or self._usual_name
            notes = tuple(note[:MAX_NOTE_CHARACTERS] for note in condition.notes[:MAX_NOTES])
            messages.insert(0, Heartbeat(t=now_t, sensor=name, state=condition.state, notes=notes))
        return messages


def run_bridge(
    channel: Channel,
    relay: Relay,
    service_address: str,
    keys: ClientKeys | None,
    link_log: LinkLog,
    should_stop: Callable[[], bool],
) -> None:
    """Pass messages on until told to stop. Either end may come and go."""
    with contextlib.closing(_Service(service_address, keys, link_log)) as service:
        _log.info("ready: link %s, service %s", channel.address, service_address)
        breaks = channel.breaks
        while not should_stop():
            data = channel.read(_WAIT_S)
            if channel.breaks != breaks:
                breaks = channel.breaks
                relay.link.restart()
            service.send(relay.messages(data, time.time(), channel.problem))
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
