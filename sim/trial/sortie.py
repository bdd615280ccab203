"""One trial: the mission, the aircraft that is sent at it, and what came of that."""

import cmath
import math
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

from saa.decoders.mavlink import pressure_altitude_m
from saa.decoders.mavlink_frames import Message
from saa.decoders.space import displaced
from saa.decoders.units import FOOT_M
from saa.errors import UserError
from saa.links.autopilot.firmware import Firmware
from saa.messages import Zone, look_ahead_s
from sim.fly.separation import Pass, Separations
from sim.fly.true_state import State
from sim.trial.station import Item, Station

# The intruder's track, clockwise from the mission's.
ENCOUNTERS = {"head-on": 180.0, "crossing": 270.0, "overtaking": 0.0}

_ADDRESS, _INTRUDER_MPS, _REPORT_S, _ALTITUDE_STEP_M = 0x3C00AB, 50.0, 1.0, 25 * FOOT_M
# It appears this long before advice could see it enter the zone, when overtaking.
_UNSEEN_S, _LEAST_CLOSING_MPS = 3.0, 30.0
_STEADY_S, _SILENCE_S, _PATIENCE_S = 4.0, 10.0, 400.0
# The mission's speed, which is not the usual one, and the length of the leg to its height.
_MISSIONS = {"multirotor": (8.0, 20.0), "fixed-wing": (20.0, 1000.0)}
_RATES_HZ = {
    "GLOBAL_POSITION_INT": 10,
    **dict.fromkeys(("SCALED_PRESSURE", "MISSION_CURRENT", "VFR_HUD", "HOME_POSITION"), 2),
}
_SIMULATORS_ONLY = "SIM_SPEEDUP"


class Plan(NamedTuple):
    encounter: str
    height_m: float
    hovers: bool = False


class Trial:
    """`fly` runs it. `stage` says in words how far it has come."""

    def __init__(self, station: Station, plan: Plan, zone: Zone) -> None:
        self.station, self.stage = station, "waiting for the autopilot"
        self.lowest_m, self.is_finished = math.inf, False
        # When the intruder would hit.
        self.meeting_s = math.inf
        self._plan, self._separations, self._track_deg = plan, Separations(zone), 0.0
        self._last_position: tuple[float, Message] = -math.inf, None
        entry_s = zone.radius_m / _LEAST_CLOSING_MPS + zone.tau_s
        # From when it appears to when it would hit. The mission then goes on for as long again.
        self._lead_s = entry_s + look_ahead_s(zone) + _UNSEEN_S

    @property
    def closest(self) -> Pass:
        return self._separations.passes[0]

    def fly(self) -> Iterator[None]:
        station, telemetry = self.station, self.station.telemetry
        firmware = yield from self._connect()
        self.stage = f"waiting for {firmware.name} to be ready"
        for name, rate_hz in _RATES_HZ.items():
            number = getattr(station.speaker.dialect, f"MAVLINK_MSG_ID_{name}")
            yield from station.command("SET_MESSAGE_INTERVAL", number, 1e6 / rate_hz, patience_s=60)
        yield from station.until(
            lambda: all(map(telemetry.latest, _RATES_HZ)), 120.0, "no fix came"
        )
        items = self._mission(firmware)
        yield from station.upload(items)
        yield from station.command("DO_SET_MODE", 1, firmware.guided_mode, patience_s=120.0)
        yield from station.command("COMPONENT_ARM_DISARM", 1, patience_s=120.0)
        yield from station.command("MISSION_START")
        self.stage = f"climbing to {self._plan.height_m:g} m"
        yield from station.until(self._steadiness(len(items) - 1), _PATIENCE_S, "no steady flight")
        self.stage = f"traffic, {self._plan.encounter}, would hit in {self._lead_s:.0f} s"
        yield from self._meet(len(items) - 1)

    def _connect(self) -> Generator[None, None, Firmware]:
        station, telemetry = self.station, self.station.telemetry
        yield from station.until(lambda: telemetry.firmware, 30.0, "no autopilot was heard")
        # It arms and takes off, so it must never be let loose on an aircraft.
        yield from station.until(
            lambda: _SIMULATORS_ONLY in telemetry.parameters,
            30.0,
            f"this is only for ArduPilot's simulator, and no {_SIMULATORS_ONLY} was read",
            lambda: station.speaker.send(
                "PARAM_REQUEST_READ", *station.speaker.target, _SIMULATORS_ONLY.encode(), -1
            ),
        )
        firmware = telemetry.firmware
        assert firmware is not None
        if telemetry.is_armed:
            raise UserError("the aircraft is armed: start the simulator anew")
        if telemetry.parameters[_SIMULATORS_ONLY] not in (1, -1):
            raise UserError(f"the simulator must run in real time: set {_SIMULATORS_ONLY} to 1")
        if self._plan.hovers and firmware.vehicle != "multirotor":
            raise UserError(f"{firmware.name} cannot hover")
        return firmware

    def _mission(self, firmware: Firmware) -> list[Item]:
        """Straight ahead. ArduPilot keeps the first item for its home."""
        own, height_m = self._position(), self._plan.height_m
        speed_mps, climb_m = _MISSIONS[firmware.vehicle]
        self._track_deg = own.hdg / 100

        def ahead(distance_m: float) -> tuple[float, float]:
            return _moved(own, cmath.rect(distance_m, math.radians(self._track_deg)))

        is_multirotor = firmware.vehicle == "multirotor"
        end_m = climb_m + speed_mps * 2 * self._lead_s
        return [
            Item("NAV_WAYPOINT", (), ahead(0)),
            Item("NAV_TAKEOFF", (15,), height_m=height_m if is_multirotor else min(height_m, 30)),
            Item("DO_CHANGE_SPEED", (is_multirotor, speed_mps, -1)),
            Item("NAV_WAYPOINT", (), ahead(climb_m), height_m),
            Item("NAV_LOITER_TIME", (round(1.5 * self._lead_s),), ahead(climb_m), height_m)
            if self._plan.hovers
            else Item("NAV_WAYPOINT", (), ahead(end_m), height_m),
        ]

    def _steadiness(self, item: int) -> Callable[[], bool]:
        since: tuple[float, complex] = math.inf, 0j

        def is_steady() -> bool:
            nonlocal since
            own, now_s = self._position(), self.station.clock_s()
            is_there = self.station.telemetry.item == item and abs(own.vz) < 50
            if not is_there or abs(_velocity_mps(own) - since[1]) > 0.3 or since[0] > now_s:
                since = now_s, _velocity_mps(own)
            return now_s - since[0] >= _STEADY_S

        return is_steady

    def _meet(self, last_item: int) -> Iterator[None]:
        station, telemetry = self.station, self.station.telemetry
        start, start_s = self._position(), station.clock_s()
        self.meeting_s, reported_s, seen = start_s + self._lead_s, -math.inf, None
        pressure = telemetry.latest("SCALED_PRESSURE", math.inf)
        if pressure is None:
            raise UserError("the autopilot sends no SCALED_PRESSURE")
        track_deg = (self._track_deg + ENCOUNTERS[self._plan.encounter]) % 360
        velocity_mps = cmath.rect(_INTRUDER_MPS, math.radians(track_deg))
        while not self.is_finished and (now_s := station.clock_s()) - start_s < _PATIENCE_S:
            offset_m = _velocity_mps(start) * self._lead_s + velocity_mps * (now_s - self.meeting_s)
            place_deg = _moved(start, offset_m)
            if now_s - reported_s >= _REPORT_S:
                reported_s = now_s
                self._report(place_deg, pressure_altitude_m(pressure.press_abs), track_deg)
            if (own := self._position()) is not seen:
                seen, self.lowest_m = own, min(self.lowest_m, own.relative_alt / 1000)
                own_state = _state("ownship", (own.lat / 1e7, own.lon / 1e7), own.alt / 1000)
                intruder = _state(f"{_ADDRESS:06X}", place_deg, start.alt / 1000)
                self._separations.add(now_s - start_s, own_state, [intruder])
            reached = telemetry.latest("MISSION_ITEM_REACHED", math.inf)
            self.is_finished = reached is not None and reached.seq == last_item
            yield

    def _report(self, place_deg: tuple[float, float], altitude_m: float, track_deg: float) -> None:
        """As a receiver would, to the autopilot."""
        dialect = self.station.speaker.dialect
        place = (round(1e7 * one) for one in place_deg)
        altitude_mm = round(1000 * _ALTITUDE_STEP_M * round(altitude_m / _ALTITUDE_STEP_M))
        motion = round(100 * track_deg) % 36_000, round(100 * _INTRUDER_MPS), 0
        flags = dialect.ADSB_FLAGS_VERTICAL_VELOCITY_VALID
        for name in ("COORDS", "ALTITUDE", "HEADING", "VELOCITY", "CALLSIGN"):
            flags |= getattr(dialect, f"ADSB_FLAGS_VALID_{name}")
        self.station.speaker.send(
            "ADSB_VEHICLE",
            *(_ADDRESS, *place, dialect.ADSB_ALTITUDE_TYPE_PRESSURE_QNH),
            *(altitude_mm, *motion, b"TRIAL", dialect.ADSB_EMITTER_TYPE_LIGHT, 0, flags, 7000),
        )

    def _position(self) -> Message:
        """The telemetry forgets it whenever a slow simulator's heartbeat is late."""
        if own := self.station.telemetry.latest("GLOBAL_POSITION_INT"):
            self._last_position = self.station.clock_s(), own
        if self.station.clock_s() - self._last_position[0] > _SILENCE_S:
            raise UserError("the autopilot's positions have stopped")
        return self._last_position[1]


def _velocity_mps(own: Message) -> complex:
    """North + i·east."""
    return complex(own.vx, own.vy) / 100


def _moved(own: Message, offset_m: complex) -> tuple[float, float]:
    return displaced(own.lat / 1e7, own.lon / 1e7, offset_m.imag, offset_m.real)


def _state(name: str, place_deg: tuple[float, float], altitude_m: float) -> State:
    return State(name, *place_deg, altitude_m, (0.0, 0.0, 0.0))
