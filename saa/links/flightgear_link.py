"""FlightGear's generic protocol, as laid out in saa.xml: the ownship, AI and multiplayer."""

from collections import deque
from collections.abc import Iterable, Iterator
from importlib import resources
from typing import NamedTuple

from saa.decoders.clock import SourceClock
from saa.decoders.fixes import Fix, Position, check_broadcast_fix
from saa.decoders.sources import SIMULATOR
from saa.decoders.units import FOOT_M
from saa.geodesy import LocalMap
from saa.links.link import LineLink
from saa.links.link_log import LinkLog
from saa.links.outlet import Outlet
from saa.messages import Input

_MARK = "saa1 "
_HEADER_CELLS, _SLOT_CELLS = 13, 6
_MAX_CALLSIGN_CHARACTERS = 32
# Positions are exact, but of a moment that is known only to a frame.
_OWNSHIP_NOISE = SIMULATOR._replace(
    horizontal_m=1.0, vertical_m=1.0, timing_s=0.05, horizontal_mps=0.3, vertical_mps=0.3
)
_TRAFFIC_NOISE = _OWNSHIP_NOISE._replace(horizontal_mps=3.0, vertical_mps=1.0)
_BASELINE_S, _LONGEST_BASELINE_S = 1.0, 3.0
_MAX_TRAIL_FIXES = 500


class _Header(NamedTuple):
    elapsed_s: float
    speed_up: float
    is_started: float
    is_paused: float
    is_replaying: float
    latitude_deg: float
    longitude_deg: float
    altitude_ft: float
    east_fps: float
    north_fps: float
    down_fps: float
    has_more_aircraft: float
    has_more_players: float


def protocol_file() -> str:
    """The text that FlightGear needs as $FG_ROOT/Protocol/saa.xml."""
    return resources.files("saa.links").joinpath("saa.xml").read_text(encoding="utf-8")


class FlightGearLink(LineLink):
    """Sends nothing unless the simulator runs in real time, so the service says `stale_ownship`."""

    def __init__(self, link_log: LinkLog, ignored: Iterable[str] = ()) -> None:
        super().__init__(link_log, Outlet(link_log, ignored))
        self._clock = SourceClock()
        self._elapsed_s: float | None = None
        self._halt: str | None = None
        self._trails: dict[str, deque[Fix]] = {}

    def _why_no_ownship(self) -> str:
        return self._halt or super()._why_no_ownship()

    def _decode(self, line: str, now_t: float) -> Iterator[Input]:
        cells = line.removeprefix(_MARK).split("\t")
        slot_cells = len(cells) - _HEADER_CELLS
        if not line.startswith(_MARK) or slot_cells < 0 or slot_cells % _SLOT_CELLS:
            self._link_log.fault("not a line of saa.xml; see --print-protocol", line)
            return
        try:
            header = _Header(*map(float, cells[:_HEADER_CELLS]))
            own = _fix(header.elapsed_s, *cells[5:8])
            check_broadcast_fix("ownship", own)
        except ValueError:
            self._link_log.fault("unreadable ownship", line)
            return
        self.heard_t = now_t
        self._halt = _why_halted(header)
        if self._halt:
            self._clock = SourceClock()  # its offset from real time is changing
        if header.elapsed_s == self._elapsed_s:
            return
        self._elapsed_s = header.elapsed_s
        traffic = list(self._traffic(cells[_HEADER_CELLS:], header.elapsed_s))
        if self._halt:
            return
        if header.has_more_aircraft or header.has_more_players:
            self._link_log.fault("traffic beyond the slots of saa.xml")
        t = self._clock.stamp(header.elapsed_s, now_t)
        for name, callsign, fix in traffic:
            position = Position(name, callsign, fix._replace(t=t), _TRAFFIC_NOISE)
            yield from self._outlet.pass_on(position, now_t)
        own = own._replace(
            t=t,
            east_mps=header.east_fps * FOOT_M,
            north_mps=header.north_fps * FOOT_M,
            up_mps=-header.down_fps * FOOT_M,
        )
        yield from self._outlet.pass_on(
            Position("ownship", "", own, _OWNSHIP_NOISE), now_t, is_own=True
        )

    def _traffic(self, cells: list[str], elapsed_s: float) -> Iterator[tuple[str, str, Fix]]:
        """Yield the id, callsign and fix of each aircraft, on the simulator's clock."""
        trails, self._trails = self._trails, {}
        for start in range(0, len(cells), _SLOT_CELLS):
            is_valid, number, callsign, *position = slot = cells[start : start + _SLOT_CELLS]
            if is_valid == "0":
                continue
            callsign = callsign.strip()[:_MAX_CALLSIGN_CHARACTERS]
            try:
                # A slot passes to another aircraft, and callsigns can be blank or alike.
                name, fix = f"{callsign}#{int(number)}", _fix(elapsed_s, *position)
                check_broadcast_fix(name, fix)
            except ValueError:
                self._link_log.fault("unreadable traffic", " ".join(slot))
                continue
            trail = self._trails[name] = trails.get(name, deque(maxlen=_MAX_TRAIL_FIXES))
            trail.append(fix)
            yield name, callsign, _with_velocity(trail)


def _with_velocity(trail: deque[Fix]) -> Fix:
    """Return the newest fix, with its mean velocity over the last second of simulated time.

    Traffic has only an airspeed and a heading. The tracker could find the velocity itself, but it
    works in real time, and after a pause would take the aircraft to have stopped or turned back.
    """
    now = trail[-1]
    while not 0 <= now.t - trail[0].t <= _LONGEST_BASELINE_S or (
        len(trail) > 1 and now.t - trail[1].t >= _BASELINE_S
    ):
        trail.popleft()
    then = trail[0]
    if (span_s := now.t - then.t) < _BASELINE_S / 2:
        return now
    here = LocalMap(now.latitude_deg, now.longitude_deg)
    east_m, north_m, _ = here.project(then.latitude_deg, then.longitude_deg)
    up_mps = (now.geo_altitude_m - then.geo_altitude_m) / span_s
    return now._replace(east_mps=-east_m / span_s, north_mps=-north_m / span_s, up_mps=up_mps)


def _fix(t: float, latitude_deg: str, longitude_deg: str, altitude_ft: str) -> Fix:
    altitude_m = float(altitude_ft) * FOOT_M
    return Fix(t, float(latitude_deg), float(longitude_deg), geo_altitude_m=altitude_m)


def _why_halted(header: _Header) -> str | None:
    if not header.is_started:
        return "FlightGear is starting"
    if header.is_replaying:
        return "FlightGear is replaying"
    if header.is_paused:
        return "FlightGear is paused"
    return None if header.speed_up == 1 else "FlightGear's speed-up is not 1"
