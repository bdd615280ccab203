"""The service: the engine between a PULL socket and a PUB socket."""

import gc
import logging
import math
import os
import secrets
import time
from collections.abc import Callable
from typing import Protocol

import zmq

from saa.engine import Engine
from saa.errors import MessageError
from saa.messages import MAX_MESSAGE_BYTES, Input, Report, pack, unpack_input
from saa.service.inbox import ArrivalBound
from saa.service.refusal_log import RefusalLog
from saa.service.wall_clock import WallClock
from saa.settings import Settings
from saa.transport import sockets

_log = logging.getLogger(__name__)

# Reading stops after this long, so that a flood cannot keep reports from going out. It is the
# longest slice, since only a message that has been read can be passed over for a newer one.
_READ_SLICE_S = 0.03
# Input that has not run dry for this long is getting old.
_BACKLOG_S = 0.25
_STOP_CHECK_MS = 100
# Frames up to this size are read, so that they can be refused and counted. ZeroMQ itself drops
# the sender of a larger one.
_LARGEST_FRAME_BYTES = 256 * MAX_MESSAGE_BYTES
# Reports kept for a slow consumer. On the stream clock input may come far faster than real time.
_QUEUED_REPORTS = {"wall": 100, "stream": 20_000}
# Garbage is collected once this many more objects are alive: the first when there is time to
# spare, the second between any two steps.
_IDLE_GARBAGE_OBJECTS, _MOST_GARBAGE_OBJECTS = 1000, 20_000
_SPARE_S = 0.005
_COLLECTIONS_A_GENERATION = 10


class Observer(Protocol):
    """Sees all that goes through the service, in order. It must return at once."""

    def on_input(self, frame: bytes, message: Input | None) -> None:
        """`message` is None if the frame was malformed."""

    def on_report(self, frame: bytes, report: Report) -> None: ...


class Service:
    """Binds on construction, so that a port in use is known before the wait for the compiler."""

    def __init__(
        self,
        input_address: str,
        output_address: str,
        clock: str,
        bind: Callable[[sockets.Socket, str], str] = sockets.bind,
    ) -> None:
        self._clock = clock
        self._context = zmq.Context()
        self._input: sockets.Socket = self._context.socket(zmq.PULL)
        self._input.maxmsgsize = _LARGEST_FRAME_BYTES
        self._output: sockets.Socket = self._context.socket(zmq.PUB)
        self._output.sndhwm = _QUEUED_REPORTS[clock]
        self._poller = zmq.Poller()
        self._poller.register(self._input, zmq.POLLIN)
        self._observer: Observer | None = None
        self._refusals = RefusalLog()
        self._arrivals = ArrivalBound(time.monotonic())
        try:
            self._addresses = (bind(self._input, input_address), bind(self._output, output_address))
        except Exception:
            self.close()
            raise

    def run(
        self, settings: Settings, should_stop: Callable[[], bool], observer: Observer | None = None
    ) -> None:
        """Compile, say that the service is ready, and serve until told to stop."""
        self._observer = observer
        engine = Engine(settings, self._refusals.add)
        # The imports' objects live for ever. Scanning them would stall a step for tens of ms.
        gc.collect()
        gc.freeze()
        _log.info("ready: input %s, output %s, %s clock", *self._addresses, self._clock)
        if self._clock == "stream":
            self._follow_stream(engine, should_stop)
        else:
            gc.disable()
            try:
                self._follow_wall(engine, should_stop)
            finally:
                gc.enable()
        self._refusals.flush()
        _log.info("stopped; %d messages were refused", engine.rejected)

    def close(self) -> None:
        self._context.destroy(linger=200)

    def _follow_stream(self, engine: Engine, should_stop: Callable[[], bool]) -> None:
        while not should_stop():
            self._refusals.flush_if_due()
            if self._poller.poll(_STOP_CHECK_MS) and (message := self._read(engine)):
                self._publish(engine.process_checked(message))

    def _follow_wall(self, engine: Engine, should_stop: Callable[[], bool]) -> None:
        wall = WallClock(engine, time.monotonic, run_id=secrets.token_hex(8), far=True)
        while not should_stop():
            self._refusals.flush_if_due()
            if wall.is_between_steps:
                _collect_garbage(is_idle=wall.idle_s() > _SPARE_S)
            if self._has_input(min(math.ceil(1000 * wall.idle_s()), _STOP_CHECK_MS)):
                self._read_waiting(engine, wall)
            self._publish(report := wall.tick())
            if report or engine.all_answered:
                _let_sockets_run()

    def _has_input(self, wait_ms: int) -> bool:
        began_s = time.monotonic()
        has_input = bool(self._poller.poll(wait_ms))
        self._arrivals.note_look(began_s, was_empty=not has_input)
        return has_input

    def _read_waiting(self, engine: Engine, wall: WallClock) -> None:
        until_s = time.monotonic() + _READ_SLICE_S
        while True:
            if message := self._read(engine):
                wall.receive(message, self._arrivals.at_s)
            if not self._has_input(0):
                return
            if (now_s := time.monotonic()) >= until_s:
                if now_s - self._arrivals.at_s > _BACKLOG_S:
                    wall.note_backlog()
                return

    def _read(self, engine: Engine) -> Input | None:
        part = self._input.recv(copy=False)
        frame, message = part.bytes, None
        if part.more:
            frame += b"".join(rest := self._input.recv_multipart())
            reason = f"a message is one frame, not {1 + len(rest)}"
            engine.refuse(MessageError(reason, "extra_frames"))
        else:
            try:
                message = unpack_input(frame)
            except MessageError as error:
                engine.refuse(error)
        if self._observer:
            self._observer.on_input(frame, message)
        return message

    def _publish(self, report: Report | None) -> None:
        if report is None:
            return
        frame = pack(report)
        self._output.send(frame)
        if self._observer:
            self._observer.on_report(frame, report)


def _let_sockets_run() -> None:
    """If ZeroMQ's thread shares this core, it could wait milliseconds behind spare-time work."""
    if hasattr(os, "sched_yield"):
        os.sched_yield()


def _collect_garbage(*, is_idle: bool) -> None:
    """What the automatic collector would do, but at a moment of our choosing."""
    new_objects, *collections = gc.get_count()
    if new_objects > (_IDLE_GARBAGE_OBJECTS if is_idle else _MOST_GARBAGE_OBJECTS):
        young_is_due, old_is_due = (count >= _COLLECTIONS_A_GENERATION for count in collections)
        gc.collect(2 if old_is_due else 1 if young_is_due else 0)
