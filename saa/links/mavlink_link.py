"""A MAVLink link: one vehicle is the ownship, and the others and all ADS-B are intruders."""

import math
from collections.abc import Iterable, Iterator

from saa.decoders.file_log import BadRow, listed
from saa.decoders.mavlink import WANTED, MavlinkDecoder, MavlinkPosition
from saa.decoders.mavlink_frames import FrameStream, Unpacker
from saa.decoders.traffic_rate import TOO_SLOW
from saa.links.link import Link
from saa.links.link_log import LinkLog
from saa.links.mavlink_alerts import AlertSender
from saa.links.outlet import Outlet
from saa.messages import Input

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
        alerts: AlertSender | None = None,
    ) -> None:
        super().__init__(link_log, Outlet(link_log, ignored))
        self._chosen_system = own_system
        self._vehicles: set[int] = set()
        self._has_pressure: bool | None = None
        self._alerts = alerts
        self._decoder = MavlinkDecoder(use_pressure=use_pressure)
        self._frames = FrameStream(Unpacker(WANTED), lambda: link_log.fault("damaged MAVLink data"))

    def receive(self, data: bytes, now_t: float) -> Iterator[Input]:
        for message in self._frames.messages(data):
            self.heard_t = now_t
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
        if self._alerts:
            self._alerts.tick(self._own_system())
        return super().tick(now_t, source_is_up=source_is_up)

    def _own_system(self) -> int | None:
        if self._chosen_system is None and len(self._vehicles) == 1:
            return min(self._vehicles)
        return self._chosen_system

    def _messages(self, position: MavlinkPosition, now_t: float) -> list[Input]:
        name, system, callsign, fix, noise = position
        if system is not None:
            self._vehicles.add(system)
            if system == self._own_system():
                self._has_pressure = not math.isnan(fix.baro_altitude_m)
                return self._outlet.ownship(name, fix, noise, now_t)
            if self._own_system() is None:
                # A guess would give calm reports about the wrong aircraft.
                self._link_log.fault("several vehicles; choose with --ownship", self._heard())
                return []
        return self._outlet.intruder(name, fix, noise, now_t, callsign)

    def _why_no_ownship(self) -> str:
        if not self._vehicles:
            return "no valid GLOBAL_POSITION_INT"
        if self._own_system() in self._vehicles:
            return super()._why_no_ownship()
        return f"--ownship must name one of {self._heard()}"

    def _heard(self) -> str:
        return f"systems {listed(map(str, sorted(self._vehicles)))}"
