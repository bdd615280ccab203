"""`aircraft.json` from readsb or dump1090, a whole snapshot at a time."""

import json
import math
from collections.abc import Iterable, Iterator

from saa.decoders.aircraft_json import SnapshotDecoder, is_snapshot
from saa.decoders.clock import SourceClock
from saa.decoders.encoder import OLDEST_INTRUDER_S
from saa.decoders.file_log import FileLog
from saa.decoders.fixes import Position
from saa.links.link import Condition, Link
from saa.links.link_log import LinkLog
from saa.links.outlet import Outlet
from saa.messages import Input


class ReadsbLink(Link):
    """The file outlives its writer, so the source is up only while the file's time moves on."""

    def __init__(self, link_log: LinkLog, ignored: Iterable[str] = ()) -> None:
        super().__init__(link_log, Outlet(link_log, ignored), gives_ownship=False)
        self._decoder, self._clock = SnapshotDecoder(FileLog("link")), SourceClock()
        self._written_t = math.nan

    def receive(self, data: bytes, now_t: float) -> Iterator[Input]:
        try:
            snapshot = json.loads(data)
        except (ValueError, RecursionError):
            snapshot = None
        if not is_snapshot(snapshot):
            self._link_log.fault("not an aircraft.json", data[:100].decode(errors="replace"))
            return
        before_t, self._written_t = self._written_t, snapshot["now"]
        if not abs(self._written_t - before_t) > 0:
            return
        self.heard_t = now_t
        offset_s = self._clock.stamp(self._written_t, now_t) - self._written_t
        for name, callsign, fix, noise in self._decoder.decode(snapshot, self._link_log.skip):
            # It lists an aircraft for a minute after its last position.
            if self._written_t - fix.t <= OLDEST_INTRUDER_S:
                position = Position(name.upper(), callsign, fix._replace(t=fix.t + offset_s), noise)
                yield from self._outlet.pass_on(position, now_t)

    def condition(self, now_t: float) -> Condition:
        return Condition()

    def restart(self) -> None:
        self._written_t = math.nan
