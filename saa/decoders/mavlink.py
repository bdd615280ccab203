"""MAVLink messages as fixes, from a live link or a telemetry log."""

import math
from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple

from saa.decoders import categories, sources
from saa.decoders.clock import SourceClock
from saa.decoders.file_log import BadRow
from saa.decoders.fixes import Fix, check_broadcast_fix, east_north_mps, text_of
from saa.decoders.mavlink_frames import Message, load_dialect
from saa.decoders.repeats import Repeats
from saa.decoders.traffic_rate import TrafficRate
from saa.messages import Category

VEHICLE_PREFIX = "mav-"
WANTED = (
    *("GLOBAL_POSITION_INT", "ADSB_VEHICLE", "SCALED_PRESSURE"),
    *("HEARTBEAT", "EXTENDED_SYS_STATE", "GPS_RAW_INT", "GPS2_RAW"),
    *("TERRAIN_REPORT", "WIND", "WIND_COV"),
)

_STATE_EXPIRY_S = 3.0
_RECEIVER_EXPIRY_S = 10.0
# ArduPilot goes through its list of traffic once a second, and does not age what it sends.
_ARDUPILOT_HOLDS_S = 0.5
# Weather and temperature put pressure altitude this far from the true one at most.
_MOST_PRESSURE_ERROR_M, _MOST_PRESSURE_ERROR_SHARE = 800.0, 0.15
_UNKNOWN_INT32, _UNKNOWN_UINT16, _UNKNOWN_INT16 = 2**31 - 1, 2**16 - 1, 2**15 - 1
_FULL_CIRCLE_CDEG = 36_000
_NEAR_NOWHERE_E7 = 5_000_000


class NoSatelliteFix(BadRow):
    """A vehicle's position is only its last guess, which an autopilot goes on sending."""

    def __init__(self, vehicle_id: str) -> None:
        super().__init__("no satellite fix")
        self.vehicle_id = vehicle_id


class MavlinkPosition(NamedTuple):
    """`system` is that of a vehicle on the link, and None for ADS-B traffic."""

    id: str
    system: int | None
    callsign: str
    fix: Fix
    noise: sources.Noise


@dataclass
class _System:
    """What a system's other messages say about its positions."""

    component: int = 255  # the lowest that gives positions, which is the autopilot if it does
    is_ground_station: bool = False
    is_ardupilot: bool = False
    category: Category | None = None
    clock: SourceClock = field(default_factory=SourceClock)
    last_boot_s: float = nan
    pressure_altitude_m: float = nan
    pressure_boot_s: float = nan
    on_ground: bool | None = None
    landed_state_t: float = nan
    # The altitude of the terrain below, and the wind as east and north.
    terrain_m: float = nan
    terrain_t: float = nan
    wind_mps: tuple[float, float] = (nan, nan)
    wind_t: float = nan
    # The time and the `fix_type` of each receiver's last message.
    receivers: dict[str, tuple[float, int]] = field(default_factory=dict)
    has_had_receiver: bool = False
    last_place: tuple[int, int] | None = None


def pressure_altitude_m(pressure_hpa: float) -> float:
    """The height of a pressure in the standard atmosphere, which is what a transponder sends."""
    if not 50 <= pressure_hpa <= 1150:
        return nan
    if pressure_hpa < 226.32:  # above 11 km the temperature is constant
        return 11_000 - 6341.62 * math.log(pressure_hpa / 226.32)
    return 44_330.77 * (1 - math.pow(pressure_hpa / 1013.25, 0.190263))


def is_plausible(pressure_m: float, altitude_m: float) -> bool:
    """Whether an aircraft at this geometric altitude could have that pressure altitude."""
    most_error_m = _MOST_PRESSURE_ERROR_M + _MOST_PRESSURE_ERROR_SHARE * abs(altitude_m)
    return abs(pressure_m - altitude_m) <= most_error_m


class MavlinkDecoder:
    """Decodes one message at a time. `arrival_t` is Unix time, now or as logged."""

    def __init__(self, *, use_pressure: bool = True) -> None:
        self.traffic_rate = TrafficRate()
        self._dialect = load_dialect()
        self._use_pressure = use_pressure
        self._repeats = Repeats()
        self._systems: dict[int, _System] = {}

    def decode(self, message: Message, arrival_t: float) -> MavlinkPosition | None:
        """Return the message's position, or None if it has none. Raise BadRow if it is invalid."""
        system = self._systems.setdefault(message.get_srcSystem(), _System())
        if message.get_type() == "ADSB_VEHICLE":
            self.traffic_rate.note(message.ICAO_address, arrival_t)
            # It has no stamp, but it has queued with the same system's messages that do.
            position = self._traffic(message, arrival_t - system.clock.delay_s - message.tslc)
            # A receiver's own messages, which an autopilot only forwards, are not held.
            if not system.is_ardupilot or message.get_srcComponent() > system.component:
                return position
            fix = position.fix._replace(t=position.fix.t - _ARDUPILOT_HOLDS_S)
            return None if self._repeats.is_one(position.id, fix) else position._replace(fix=fix)
        if message.get_srcComponent() > system.component:
            return None  # a camera or a gimbal, with sensors and a clock of its own
        if message.get_type() == "GLOBAL_POSITION_INT":
            return self._vehicle(message, system, arrival_t)
        self._take_note(message, system, arrival_t)
        return None

    def _take_note(self, message: Message, system: _System, arrival_t: float) -> None:
        dialect = self._dialect
        match message.get_type():
            case "HEARTBEAT":
                stations = (dialect.MAV_TYPE_GCS, dialect.MAV_TYPE_ANTENNA_TRACKER)
                system.is_ground_station = message.type in stations
                if message.autopilot != dialect.MAV_AUTOPILOT_INVALID:  # not a camera's or the like
                    system.category = categories.from_mavlink_vehicle(message.type)
                    system.is_ardupilot = message.autopilot == dialect.MAV_AUTOPILOT_ARDUPILOTMEGA
            case "TERRAIN_REPORT" if message.spacing:  # With no spacing it has no terrain data.
                system.terrain_m, system.terrain_t = message.terrain_height, arrival_t
            case "WIND" if message.speed:  # A copter that estimates none says 0.
                system.wind_mps = east_north_mps(message.speed, message.direction + 180)
                system.wind_t = arrival_t
            case "WIND_COV":
                system.wind_mps, system.wind_t = (message.wind_y, message.wind_x), arrival_t
            case "SCALED_PRESSURE" if self._use_pressure:
                system.pressure_altitude_m = pressure_altitude_m(message.press_abs)
                system.pressure_boot_s = message.time_boot_ms / 1000
            case "EXTENDED_SYS_STATE":
                system.on_ground = message.landed_state == dialect.MAV_LANDED_STATE_ON_GROUND
                is_known = message.landed_state != dialect.MAV_LANDED_STATE_UNDEFINED
                system.landed_state_t = arrival_t if is_known else nan
            case "GPS_RAW_INT" | "GPS2_RAW" as receiver:
                system.receivers[receiver] = arrival_t, message.fix_type
                system.has_had_receiver |= message.fix_type != dialect.GPS_FIX_TYPE_NO_GPS

    def _has_lost_fix(self, message: Message, system: _System, arrival_t: float) -> bool:
        place = message.lat, message.lon
        has_moved, system.last_place = place != system.last_place, place
        fix_types = [
            fix_type
            for t, fix_type in system.receivers.values()
            if abs(arrival_t - t) <= _RECEIVER_EXPIRY_S
        ]
        if max(fix_types, default=0) > self._dialect.GPS_FIX_TYPE_NO_FIX:
            return False
        if system.is_ardupilot and max(map(abs, place)) < _NEAR_NOWHERE_E7:
            return True  # Until its first fix, ArduPlane reckons its way about from 0, 0.
        if not fix_types:
            return False
        # A lost receiver reads like none at all, as in a vehicle that navigates by other means.
        return system.has_had_receiver or not has_moved

    def _vehicle(
        self, message: Message, system: _System, arrival_t: float
    ) -> MavlinkPosition | None:
        system.component = message.get_srcComponent()
        if system.is_ground_station:
            return None
        boot_s = message.time_boot_ms / 1000
        if boot_s and boot_s == system.last_boot_s:
            return None  # the same message, by a second route
        system.last_boot_s = boot_s
        t = system.clock.stamp(boot_s, arrival_t) if boot_s else arrival_t
        number = message.get_srcSystem()
        name = f"{VEHICLE_PREFIX}{number}"
        if self._has_lost_fix(message, system, arrival_t):
            raise NoSatelliteFix(name)
        altitude_m, up_mps = message.alt / 1000, -message.vz / 100
        pressure_m = nan
        if _is_recent(system.pressure_boot_s, boot_s):
            pressure_m = system.pressure_altitude_m + up_mps * (boot_s - system.pressure_boot_s)
        has_pressure = is_plausible(pressure_m, altitude_m)
        on_ground = system.on_ground if _is_recent(system.landed_state_t, arrival_t) else None
        # A simple sender leaves the field at 0.
        height_m = message.relative_alt / 1000 if message.relative_alt or on_ground else nan
        if _is_recent(system.terrain_t, arrival_t):
            height_m = altitude_m - system.terrain_m
        wind_mps = system.wind_mps if _is_recent(system.wind_t, arrival_t) else (nan, nan)
        fix = Fix(
            t,
            *_place_deg(message),
            baro_altitude_m=pressure_m if has_pressure else nan,
            geo_altitude_m=altitude_m,
            east_mps=message.vy / 100,
            north_mps=message.vx / 100,
            up_mps=up_mps,
            height_m=height_m,
            wind_east_mps=wind_mps[0],
            wind_north_mps=wind_mps[1],
            on_ground=on_ground,
            category=system.category,
        )
        check_broadcast_fix(name, fix)
        return MavlinkPosition(name, number, "", fix, sources.AUTOPILOT)

    def _traffic(self, message: Message, t: float) -> MavlinkPosition:
        dialect = self._dialect

        def value(name: str, flag: int, unknown: int) -> float:
            number: int = getattr(message, name)
            return number if message.flags & flag and number != unknown else nan

        if not message.flags & dialect.ADSB_FLAGS_VALID_COORDS:
            raise BadRow("traffic with no valid position")
        altitude_m = value("altitude", dialect.ADSB_FLAGS_VALID_ALTITUDE, _UNKNOWN_INT32) / 1000
        speed_mps = value("hor_velocity", dialect.ADSB_FLAGS_VALID_VELOCITY, _UNKNOWN_UINT16) / 100
        track_cdeg = value("heading", dialect.ADSB_FLAGS_VALID_HEADING, _UNKNOWN_UINT16)
        # Older PX4 fills in the climb and never sets its flag, so only a zero needs the flag.
        climb_flag = dialect.ADSB_FLAGS_VERTICAL_VELOCITY_VALID
        if message.ver_velocity:
            climb_flag |= dialect.ADSB_FLAGS_VALID_VELOCITY
        climb = value("ver_velocity", climb_flag, _UNKNOWN_INT16)
        track_deg = track_cdeg / 100 if track_cdeg <= _FULL_CIRCLE_CDEG else nan
        east_mps, north_mps = east_north_mps(speed_mps, track_deg)
        # The name says QNH, but a transponder knows only the standard pressure.
        is_barometric = message.altitude_type == dialect.ADSB_ALTITUDE_TYPE_PRESSURE_QNH
        is_geometric = message.altitude_type == dialect.ADSB_ALTITUDE_TYPE_GEOMETRIC
        is_surface_vehicle = message.emitter_type in (
            dialect.ADSB_EMITTER_TYPE_EMERGENCY_SURFACE,
            dialect.ADSB_EMITTER_TYPE_SERVICE_SURFACE,
        )
        fix = Fix(
            t,
            *_place_deg(message),
            baro_altitude_m=altitude_m if is_barometric else nan,
            geo_altitude_m=altitude_m if is_geometric else nan,
            east_mps=east_mps,
            north_mps=north_mps,
            up_mps=climb / 100,
            on_ground=is_surface_vehicle or None,
            category=categories.from_mavlink_emitter(message.emitter_type),
        )
        has_callsign = message.flags & dialect.ADSB_FLAGS_VALID_CALLSIGN
        callsign = text_of(message.callsign) if has_callsign else ""
        name = f"{message.ICAO_address:06X}"
        check_broadcast_fix(name, fix)
        return MavlinkPosition(name, None, callsign, fix, sources.ADS_B_RELAYED)


def _place_deg(message: Message) -> tuple[float, float]:
    if _UNKNOWN_INT32 in (message.lat, message.lon):
        raise BadRow("no position")
    return message.lat / 1e7, message.lon / 1e7


def _is_recent(then_s: float, now_s: float) -> bool:
    return abs(now_s - then_s) <= _STATE_EXPIRY_S
