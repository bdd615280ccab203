"""What the autopilots' own logs have in common: a vehicle on satellite time, and its traffic."""

import math
import statistics

from saa.decoders import sources
from saa.decoders.file_log import TAKE_CARE, BadRow
from saa.decoders.fixes import Fix, LostFix, check_broadcast_fix
from saa.decoders.mavlink import VEHICLE_PREFIX, is_plausible, pressure_altitude_m
from saa.decoders.repeats import Repeats
from saa.messages import Category
from saa.readers.collector import Arrival, Collector, Origin
from saa.readers.source import Source

_OLDEST_S = 3.0
# The clocks of two boots in one file differ by more than this.
_SAME_BOOT_S = 2.0


class OnboardLog:
    """Give it the records in their order. Times are since boot, but for a fix of the vehicle's."""

    def __init__(self, source: Source) -> None:
        self.system = 1
        self.on_ground: bool | None = None
        self.category: Category | None = None
        self._log = source.log
        self._pressure = self._height = -math.inf, math.nan
        self._own: list[tuple[int, Fix]] = []
        self._lost_s: list[float] = []
        self._traffic: list[tuple[int, str, str, Fix]] = []
        self._offsets_s: list[float] = []

    def note_pressure(self, boot_s: float, pressure_pa: float) -> None:
        self._pressure = boot_s, pressure_altitude_m(pressure_pa / 100)

    def note_height(self, boot_s: float, height_m: float) -> None:
        self._height = boot_s, height_m

    def add_fix(self, number: int, boot_s: float, fix: Fix | None) -> None:
        """None if the receiver has no fix."""
        if fix is None:
            self._log.skip("no satellite fix", number)
            self._lost_s.append(boot_s)
            return
        pressure_m, height_m = (
            up_m if abs(boot_s - then_s) <= _OLDEST_S else math.nan
            for then_s, up_m in (self._pressure, self._height)
        )
        pressure_m = pressure_m if is_plausible(pressure_m, fix.geo_altitude_m) else math.nan
        fix = fix._replace(baro_altitude_m=pressure_m, height_m=height_m, on_ground=self.on_ground)
        self._own.append((number, fix))
        if math.isfinite(fix.t - boot_s):
            self._offsets_s.append(fix.t - boot_s)

    def add_traffic(self, number: int, address: int, callsign: str, fix: Fix) -> None:
        self._traffic.append((number, f"{address:06X}", callsign, fix))

    def hand_over(self, collector: Collector, how_to_log_traffic: str) -> None:
        log, name = self._log, f"{VEHICLE_PREFIX}{self.system}"
        if not self._offsets_s:
            raise log.error("has no satellite fix, to give time and place")
        offset_s = statistics.median(self._offsets_s)
        strays = sum(abs(one - offset_s) > _SAME_BOOT_S for one in self._offsets_s)
        if self._traffic and strays > len(self._offsets_s) / 20:
            log.note(f"{TAKE_CARE} its clock jumps, so some traffic may have the wrong time")
        own = [
            (number, name, "", fix._replace(category=self.category)) for number, fix in self._own
        ]
        traffic = [(*one[:3], one[3]._replace(t=one[3].t + offset_s)) for one in self._traffic]
        repeats = Repeats()
        for rows, noise in ((own, sources.AUTOPILOT), (traffic, sources.ADS_B_RELAYED)):
            for number, aircraft_id, callsign, fix in rows:
                try:
                    check_broadcast_fix(aircraft_id, fix)
                except BadRow as reason:
                    log.skip(str(reason), number)
                    continue
                if rows is traffic and repeats.is_one(aircraft_id, fix):
                    continue
                collector.add(Origin(log, noise), number, aircraft_id, fix, label=callsign)
        vehicle = collector.track(log, name)
        first_t = min(fix.t for _, fix in self._own)
        lost_t = (boot_s + offset_s for boot_s in self._lost_s)
        vehicle.lost_fixes += [(Arrival(t), LostFix(t)) for t in sorted(lost_t) if t > first_t]
        collector.named_ownships.append(vehicle)
        if not traffic:
            log.note(f"it holds no traffic; {how_to_log_traffic}")
