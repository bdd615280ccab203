"""SBS-1 lines from an ADS-B receiver such as dump1090."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from saa.decoders.clock import SourceClock
from saa.decoders.file_log import BadRow, FileLog
from saa.decoders.fixes import Fix, Position
from saa.decoders.sbs import SbsDecoder
from saa.decoders.sources import Noise
from saa.links.link import LineLink
from saa.links.link_log import LinkLog
from saa.links.outlet import Outlet
from saa.messages import Input

_SITE_NOISE = Noise("fixed position", "gnss", 1.0, 3.0, 3.0, 0.0, 0.1, 0.1)
_SITE_PERIOD_S = 0.5


class Site(NamedTuple):
    """An ownship that stays put."""

    latitude_deg: float
    longitude_deg: float
    pressure_altitude_m: float = math.nan


class SbsLink(LineLink):
    """The ownship is one of the aircraft heard, or a site, or with None, another bridge's."""

    # With no traffic, dump1090 sends only an empty line a minute.
    silence_s = 90.0

    def __init__(
        self, link_log: LinkLog, ownship: str | Site | None, ignored: Iterable[str] = ()
    ) -> None:
        super().__init__(link_log, Outlet(link_log, ignored))
        self._ownship = ownship.strip().upper() if isinstance(ownship, str) else ownship
        self._clock = SourceClock()
        # Only differences between the receiver's times matter, so any zone will do.
        self._decoder = SbsDecoder(FileLog("link"), utc_offset_h=0, date_order="dmy")

    def tick(self, now_t: float, *, source_is_up: bool) -> list[Input]:
        if isinstance(self._ownship, str):
            return super().tick(now_t, source_is_up=source_is_up)
        # A site that went on without its receiver would have the service report an empty sky.
        if self._ownship and source_is_up and abs(now_t - self._outlet.ownship_t) >= _SITE_PERIOD_S:
            latitude_deg, longitude_deg, altitude_m = self._ownship
            fix = Fix(now_t, latitude_deg, longitude_deg, baro_altitude_m=altitude_m)
            fix = fix._replace(east_mps=0.0, north_mps=0.0, up_mps=0.0)
            return self._outlet.pass_on(Position("site", "", fix, _SITE_NOISE), now_t, is_own=True)
        return []

    def _why_no_ownship(self) -> str:
        return f"no new position of {self._ownship}"

    def _decode(self, line: str, now_t: float) -> Iterator[Input]:
        try:
            position = self._decoder.decode(line, now_t)
        except BadRow as reason:
            self._link_log.fault(str(reason), line)
            return
        self.heard_t = now_t
        if position is None:
            return
        name, callsign, fix, _ = position
        fix = fix._replace(t=self._clock.stamp(fix.t, now_t))
        if self._ownship == callsign.upper():
            # A callsign is heard seldom and can change. From here on the address is the ownship.
            self._ownship = name
        yield from self._outlet.pass_on(
            position._replace(fix=fix), now_t, is_own=self._ownship == name
        )
