"""NMEA sentences from a FLARM unit's data port."""

import math
from collections.abc import Iterable, Iterator

from saa.decoders import sources
from saa.decoders.clock import SourceClock
from saa.decoders.file_log import FileLog
from saa.decoders.fixes import Position
from saa.decoders.nmea import NO_BEARING, NO_FIX, SENTENCE, Epoch, NmeaDecoder
from saa.links.link import Condition, LineLink
from saa.links.link_log import LinkLog
from saa.links.outlet import Outlet
from saa.messages import Input

_EXPIRY_S = 3.0
# A target with no bearing can be in no report. Within these, a calm one would mislead.
_NEAR_M, _LEVEL_M = 2000.0, 300.0


class FlarmLink(LineLink):
    """With `gives_ownship`, the unit's own position is the ownship."""

    def __init__(
        self, link_log: LinkLog, ignored: Iterable[str] = (), *, gives_ownship: bool = False
    ) -> None:
        super().__init__(link_log, Outlet(link_log, ignored), gives_ownship=gives_ownship)
        self._decoder, self._clock = NmeaDecoder(FileLog("link")), SourceClock()
        # The last epoch, its stamp, and whether the ownship has been sent for it.
        self._epoch: Epoch | None = None
        self._epoch_t, self._is_sent = -math.inf, False
        self._unplaced_t = self._status_t = -math.inf

    def condition(self, now_t: float) -> Condition:
        problems = {
            "the unit has no satellite fix, or sends no RMC or GGA, so it places no traffic": (
                self._decoder.current is None or abs(now_t - self._epoch_t) > _EXPIRY_S
            ),
            "the unit sends no PFLAU: switch its traffic output on": abs(now_t - self._status_t)
            > _EXPIRY_S,
            "an aircraft with no bearing is near, and is in no report": abs(
                now_t - self._unplaced_t
            )
            <= _EXPIRY_S,
        }
        notes = tuple(text for text, applies in problems.items() if applies)
        return Condition("degraded" if notes else "ok", notes)

    def _decode(self, line: str, now_t: float) -> Iterator[Input]:
        decoder = self._decoder
        reasons = decoder.decode(0, line)
        for reason in reasons:
            is_usual = reason in (NO_BEARING, NO_FIX)
            self._link_log.skip(reason) if is_usual else self._link_log.fault(reason, line)
        if not (sentence := SENTENCE.search(line)) or set(reasons) - {NO_BEARING, NO_FIX}:
            return
        self.heard_t, kind = now_t, sentence[1][:5]
        self._status_t = now_t if kind.startswith("PFLA") else self._status_t
        for epoch in decoder.epochs:
            if epoch is not self._epoch:
                self._epoch, self._is_sent = epoch, False
                self._epoch_t = self._clock.stamp(epoch.clock_s, now_t)
            if epoch is decoder.epochs[-1] or epoch.targets:
                yield from self._messages(epoch, kind == "PFLAU", now_t)
        del decoder.epochs[:-1]

    def _messages(self, epoch: Epoch, is_whole: bool, now_t: float) -> Iterator[Input]:
        """The unit's own position is spread over several sentences, and its traffic follows."""
        if self._gives_ownship and not self._is_sent and (is_whole or epoch.targets):
            self._is_sent = True
            own = Position("ownship", "", epoch.own_fix(self._epoch_t), sources.FLARM_UNIT)
            yield from self._outlet.pass_on(own, now_t, is_own=True)
        for target in epoch.targets:
            fix = epoch.fix_of(target, self._epoch_t)
            yield from self._outlet.pass_on(
                Position(target.id, target.callsign, fix, sources.FLARM), now_t
            )
        for one in epoch.ranges:
            is_near = one.has_alarm or (one.range_m <= _NEAR_M and not abs(one.up_m) > _LEVEL_M)
            if is_near and not self._outlet.ignores(one.id):
                self._unplaced_t = now_t
        epoch.targets, epoch.ranges, epoch.lost_s = [], [], []
