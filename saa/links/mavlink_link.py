"""A MAVLink link: one vehicle is the ownship, and the others and all ADS-B are intruders."""

import math
from collections.abc import Iterable, Iterator

from saa.decoders.file_log import BadRow, listed
from saa.decoders.fixes import Position
from saa.decoders.mavlink import WANTED, MavlinkDecoder, MavlinkPosition
from saa.decoders.mavlink_frames import FrameStream, Unpacker
from saa.decoders.traffic_rate import TOO_SLOW
from saa.links.autopilot import companion
from saa.links.link import Condition, Link
from saa.links.link_log import LinkLog
from saa.links.outlet import Outlet
from saa.messages import Input, Ownship

_ALTITUDE_NOTES = {
    True: "barometric, from SCALED_PRESSURE",
    False: "geometric, while most ADS-B is barometric; heights are compared with a wide margin",
}


class MavlinkLink(Link):
    """With no `own_system`, the ownship is the link's vehicle for as long as there is only one."""

    def __init__(
        self,
        link_log: LinkLog,
        own_system: int | None = None,
        ignored: Iterable[str] = (),
        *,
        use_pressure: bool = True,
        talker: companion.Companion | None = None,
    ) -> None:
        super().__init__(link_log, Outlet(link_log, ignored))
        self._chosen_system = own_system
        self._vehicles: set[int] = set()
        self._has_pressure: bool | None = None
        self._talker = talker
        self._decoder = MavlinkDecoder(use_pressure=use_pressure)
        self._frames = FrameStream(
            Unpacker((*WANTED, *companion.WANTED)), lambda: link_log.fault("damaged MAVLink data")
        )

    def receive(self, data: bytes, now_t: float) -> Iterator[Input]:
        for message in self._frames.messages(data):
            if self._talker and not self._talker.accepts(message):
                self._link_log.fault(
                    "not signed with the key", f"from system {message.get_srcSystem()}"
                )
                continue
            self.heard_t = now_t
            if self._talker:
                # One that has not been asked sends only heartbeats.
                if message.get_type() == "HEARTBEAT" and companion.is_autopilot(message):
                    self._vehicles.add(message.get_srcSystem())
                self._talker.note(message, self._own_system(), now_t)
            try:
                position = self._decoder.decode(message, now_t)
            except BadRow as reason:
                self._link_log.fault(str(reason), f"from system {message.get_srcSystem()}")
                position = None
            if heartbeat := self._decoder.traffic_rate.heartbeat(now_t):
                yield heartbeat
            if position:
                yield from self._messages(position, now_t)

    def restart(self) -> None:
        self._frames.restart()

    def tick(self, now_t: float, *, source_is_up: bool) -> list[Input]:
        if self._has_pressure is not None:
            self._link_log.state("ownship's altitude", _ALTITUDE_NOTES[self._has_pressure])
        if (rate := self._decoder.traffic_rate).has_been_slow:
            self._link_log.state("relay", TOO_SLOW if rate.is_slow(now_t) else "in time again")
        if self._talker:
            self._talker.tick(self._own_system(), now_t)
        return super().tick(now_t, source_is_up=source_is_up)

    def condition(self, now_t: float) -> Condition | None:
        return self._talker.condition() if self._talker else None

    def _own_system(self) -> int | None:
        if self._chosen_system is None and len(self._vehicles) == 1:
            return min(self._vehicles)
        return self._chosen_system

    def _messages(self, position: MavlinkPosition, now_t: float) -> list[Input]:
        name, system, callsign, fix, noise = position
        plain = Position(name, callsign, fix, noise)
        if system is not None:
            self._vehicles.add(system)
            if system == self._own_system():
                self._has_pressure = not math.isnan(fix.baro_altitude_m)
                return list(map(self._completed, self._outlet.pass_on(plain, now_t, is_own=True)))
            if self._own_system() is None:
                # A guess would give calm reports about the wrong aircraft.
                self._link_log.fault("several vehicles; choose with --ownship", self._heard())
                return []
        return self._outlet.pass_on(plain, now_t)

    def _completed(self, message: Input) -> Input:
        assert isinstance(message, Ownship)
        return self._talker.completed(message) if self._talker else message

    def _why_no_ownship(self) -> str:
        is_known = self._own_system() in self._vehicles
        if not self._vehicles or (is_known and self._has_pressure is None):
            return "no valid GLOBAL_POSITION_INT"
        if is_known:
            return super()._why_no_ownship()
        return f"--ownship must name one of {self._heard()}"

    def _heard(self) -> str:
        return f"systems {listed(map(str, sorted(self._vehicles)))}"
