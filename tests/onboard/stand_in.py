"""A stand-in for ArduCopter and ArduPlane 4.6.2, which does what their simulators were seen to do.

It keeps their traps: nothing streams until asked, a request for GUIDED overrides the pilot and
the failsafes, a change of mode loses the mission's speed, and nothing stops a descent.
"""

import cmath
import math

from pymavlink.dialects.v20 import ardupilotmega as mav

HOME_DEG, HOME_M = (50.0, 8.0), 200.0
_METRES_A_DEGREE = 111_229.0, 71_696.0
_COMMON = {
    **{"SIM_SPEEDUP": 1, "ADSB_TYPE": 0, "ADSB_LIST_ALT": 0, "ADSB_LIST_MAX": 25},
    **{"ADSB_RF_SELECT": 1, "AVD_ENABLE": 0, "MIS_RESTART": 0, "BATT_LOW_VOLT": 10.5},
    **{"FENCE_ENABLE": 0, "FENCE_RADIUS": 300, "FENCE_MARGIN": 2, "FENCE_ALT_MAX": 100},
    **{"FENCE_ALT_MIN": -10, "FENCE_TOTAL": 0},
}
_PARAMETERS = {
    "copter": {
        **{"ADSB_LIST_RADIUS": 2000, "FENCE_TYPE": 7, "GUID_TIMEOUT": 3, "WPNAV_SPEED": 1000},
        **{"WPNAV_ACCEL": 250, "WPNAV_SPEED_UP": 250, "WPNAV_SPEED_DN": 150, "WPNAV_ACCEL_Z": 100},
    },
    "plane": {
        **{"ADSB_LIST_RADIUS": 10_000, "FENCE_TYPE": 4, "AIRSPEED_CRUISE": 22},
        **{"TECS_CLMB_MAX": 5, "TECS_SINK_MAX": 5, "ROLL_LIMIT_DEG": 65},
    },
}
MODES = {
    "copter": {"manual": 0, "auto": 3, "guided": 4, "loiter": 5, "rtl": 6},
    "plane": {"manual": 0, "auto": 10, "guided": 15, "loiter": 12, "rtl": 11},
}
_BATTERY_V, _LOITER_M = 12.6, 80.0


class Port:
    def __init__(self):
        self.codec, self.sent = mav.MAVLink(None, 1, 1), b""
        self.codec.robust_parsing = True
        self.intervals_s, self.due_s, self.round, self.round_s = {"HEARTBEAT": 1.0}, {}, [], 0.0

    def send(self, kind, *fields):
        self.sent += getattr(self.codec, f"{kind.lower()}_encode")(*fields).pack(self.codec)

    def take(self):
        data, self.sent = self.sent, b""
        return data


class StandIn:
    """Port 0 is the ground station's, and port 1 the companion's. Places are north + i·east.

    `results` forces a command's result, `ignored` accepts it to no effect, and `heard` is all that
    the companion has sent.
    """

    def __init__(self, kind, parameters=(), *, unix_t):
        self.is_copter, self.modes = kind == "copter", MODES[kind]
        self.parameters = _COMMON | _PARAMETERS[kind] | dict(parameters)
        self.results, self.ignored, self.heard, self.fence = {}, set(), [], []
        self.unix_t = unix_t
        self.reboot()

    def reboot(self):
        self.ports, self.s = [Port(), Port()], 0.0
        self.ports[1].sent = b"\n\nInit ArduPilot V4.6.2\n\nFree RAM: 524288\n"
        self.mode, self.is_armed, self.has_failsafe, self.is_breached = (
            "manual",
            False,
            False,
            False,
        )
        self.place_m, self.height_m, self.velocity_mps, self.climb_mps = 0j, 0.0, 0j, 0.0
        self.mission, self.item, self.traffic, self._upload = [], 0, {}, 0
        self._channels = None
        self._enter("manual")

    def receive(self, number, data):
        port = self.ports[number]
        for message in port.codec.parse_buffer(data) or []:
            self.heard += [message] * number
            handle = getattr(self, f"_on_{message.get_type().lower()}", None)
            if getattr(message, "target_component", 1) not in (0, 1) or not handle:
                self.ports[1 - number].sent += message.get_msgbuf()
            else:
                handle(port, message)

    def step(self, step_s):
        self.s += step_s
        self.unix_t += step_s
        if self.parameters["BATT_LOW_VOLT"] > _BATTERY_V and not self.has_failsafe:
            self.has_failsafe = True
            self._enter("rtl")
        if self.is_armed and self.mode != "manual":
            self._fly(step_s)
        for port in self.ports:
            for kind, interval_s in port.intervals_s.items():
                due_s = max(port.due_s.get(kind, 0.0), self.s - step_s)
                while due_s < self.s - 1e-6:
                    due_s += interval_s
                    self._stream(port, kind)
                port.due_s[kind] = due_s

    def _enter(self, mode):
        self.mode, self._speed_mps, self._velocity, self._arrived_s = mode, None, None, None
        self._target = self.place_m, self.height_m
        if mode == "auto" and (self.parameters["MIS_RESTART"] or not self.item):
            self.item = 1
        for port in self.ports:
            self._stream(port, "HEARTBEAT")

    def _on_command_long(self, port, command):
        result, name = 0, mav.enums["MAV_CMD"][command.command].name.removeprefix("MAV_CMD_")
        if name in self.results or name in self.ignored:
            result = self.results.get(name, 0)
        elif name == "SET_MESSAGE_INTERVAL":
            port.intervals_s[mav.mavlink_map[int(command.param1)].msgname] = command.param2 / 1e6
        elif name == "DO_SET_MODE":
            mode = {number: mode for mode, number in self.modes.items()}[command.param2]
            if mode != self.mode:
                self._enter(mode)
        elif name == "COMPONENT_ARM_DISARM":
            self.is_armed = bool(command.param1)
        elif name == "PREFLIGHT_REBOOT_SHUTDOWN":
            self.reboot()
        elif name == "MISSION_START":
            self._enter("auto")
        elif name == "DO_CHANGE_SPEED":
            self._speed_mps = command.param2
        elif name == "DO_SET_MISSION_CURRENT":
            self.item = int(command.param1)
        elif name == "DO_REPOSITION" and self.mode == "guided":
            self._target = place_of(command.x, command.y), command.z - HOME_M
        else:
            result = 2
        if result is not None:
            sender = command.get_srcSystem(), command.get_srcComponent()
            port.send("COMMAND_ACK", command.command, result, 0, 0, *sender)

    _on_command_int = _on_command_long

    def _on_set_position_target_local_ned(self, _, target):
        if self.is_copter and self.mode == "guided" and "velocity" not in self.ignored:
            self._velocity = complex(target.vx, target.vy), -target.vz, self.s

    def _on_rc_channels_override(self, _, channels):
        before, self._channels = self._channels, channels
        name = "chan5_raw" if self.is_copter else "chan8_raw"
        if getattr(channels, name) not in (0, getattr(before, name, 0)):
            self._enter("loiter")

    def _on_param_request_read(self, port, request):
        if request.param_id in self.parameters:
            port.send(
                "PARAM_VALUE", request.param_id.encode(), self.parameters[request.param_id], 9, 1, 0
            )

    def _on_param_set(self, _, request):
        self.parameters[request.param_id] = request.param_value

    def _on_adsb_vehicle(self, port, vehicle):
        radius_m = self.parameters["ADSB_LIST_RADIUS"] or math.inf
        has_room = len(self.traffic) < self.parameters["ADSB_LIST_MAX"]
        if not self.parameters["ADSB_TYPE"]:
            self.ports[port is self.ports[0]].sent += vehicle.get_msgbuf()
        elif abs(place_of(vehicle.lat, vehicle.lon) - self.place_m) > radius_m:
            self.traffic.pop(vehicle.ICAO_address, None)
        elif has_room or vehicle.ICAO_address in self.traffic:
            self.traffic[vehicle.ICAO_address] = vehicle

    def _on_mission_count(self, port, count):
        self._upload = self.fence if count.mission_type else self.mission, count.count
        self._upload[0].clear()
        self._ask_for_item(port, count)

    def _on_mission_item_int(self, port, item):
        self._upload[0].append(item)
        self._ask_for_item(port, item)

    def _ask_for_item(self, port, last):
        items, count = self._upload
        kind, number = ("MISSION_REQUEST", len(items)) if len(items) < count else ("MISSION_ACK", 0)
        port.send(kind, last.get_srcSystem(), last.get_srcComponent(), number, last.mission_type)
        self.parameters["FENCE_TOTAL"] = len(self.fence)

    def _on_setup_signing(self, _, setup):
        signing = self.ports[1].codec.signing
        signing.timestamp = setup.initial_timestamp
        signing.secret_key, signing.sign_outgoing = bytes(setup.secret_key), True

    def _on_mission_request_list(self, port, request):
        count = len(self.fence if request.mission_type else self.mission)
        sender = request.get_srcSystem(), request.get_srcComponent()
        port.send("MISSION_COUNT", *sender, count, request.mission_type)

    def _on_mission_request_int(self, port, request):
        item = (self.fence if request.mission_type else self.mission)[request.seq]
        head = request.get_srcSystem(), request.get_srcComponent(), request.seq, 3, item.command
        numbers = item.param1, item.param2, 0, 0, item.x, item.y, item.z
        port.send("MISSION_ITEM_INT", *head, 0, 1, *numbers, request.mission_type)

    def _fly(self, step_s):
        if self.mode == "auto":
            self._follow_mission()
        place_m, height_m = (0j, self.height_m) if self.mode == "rtl" else self._target
        gap_m, climb_mps = place_m - self.place_m, (height_m - self.height_m) / 5
        if self.is_copter:
            speed_mps = min(self._speed_mps or 10.0, math.sqrt(2 * abs(gap_m)), abs(gap_m))
            wanted_mps = cmath.rect(speed_mps, cmath.phase(gap_m)) * (self.mode in ("auto", "rtl"))
            climb_mps = clamp(climb_mps, 1.5) * (self.mode == "auto")
            if self._velocity and self.s - self._velocity[2] <= self.parameters["GUID_TIMEOUT"]:
                wanted_mps, climb_mps, _ = self._velocity
            change_mps = wanted_mps - self.velocity_mps
            self.velocity_mps += change_mps * min(
                2 * step_s, 2.5 * step_s / (abs(change_mps) + 1e-9)
            )
        else:
            # It steers for the circle around its point, unless that is a waypoint.
            aside_rad = math.asin(min(_LOITER_M / (abs(gap_m) + 1e-9), 1)) * (self.mode != "auto")
            aside_rad *= abs(gap_m) < 2 * _LOITER_M
            speed_mps, track_rad = cmath.polar(self.velocity_mps)
            error_rad = cmath.phase(cmath.rect(1, cmath.phase(gap_m) - aside_rad - track_rad))
            speed_mps += clamp((self._speed_mps or 22.0) - speed_mps, 3.0) * step_s
            self.velocity_mps = cmath.rect(
                speed_mps, track_rad + clamp(error_rad / 2, 0.35) * step_s
            )
        self.climb_mps += clamp(2 * (clamp(climb_mps, 5.0) - self.climb_mps), 1.0) * step_s
        self.place_m += self.velocity_mps * step_s
        self.height_m = max(self.height_m + self.climb_mps * step_s, 0.0)

    def _follow_mission(self):
        if self.item >= len(self.mission):
            return
        item = self.mission[self.item]
        is_done = True
        if item.command == mav.MAV_CMD_DO_CHANGE_SPEED:
            self._speed_mps = item.param2
        elif item.command == mav.MAV_CMD_NAV_TAKEOFF:
            # The climb is left out, to save time.
            self.height_m = max(self.height_m, self.mission[-1].z)
        else:
            self._target = place_of(item.x, item.y), item.z
            if abs(self._target[0] - self.place_m) < (2 if self.is_copter else 50):
                self._arrived_s = self._arrived_s or self.s
            is_done = self._arrived_s and self.s - self._arrived_s >= item.param1
        if is_done:
            for port in self.ports:
                port.send("MISSION_ITEM_REACHED", self.item)
            self.item, self._arrived_s = self.item + 1, None

    def _stream(self, port, kind):
        if kind == "ADSB_VEHICLE":
            # One aircraft an interval, and a round at most once a second.
            if not port.round and self.s - port.round_s >= 1:
                port.round, port.round_s = list(self.traffic), self.s
            if port.round and (vehicle := self.traffic.get(port.round.pop(0))):
                fields = vehicle.to_dict() | {"callsign": vehicle.callsign.encode()}
                port.send(kind, *(fields[name] for name in vehicle.fieldnames))
        elif (fields := self._fields(kind)) is not None:
            port.send(kind, *fields)

    def _fields(self, kind):
        boot_ms, altitude_m = round(1000 * self.s), HOME_M + self.height_m
        match kind:
            case "HEARTBEAT":
                state = 5 if self.has_failsafe else 4 if self.is_armed else 3
                return 1 + self.is_copter, 3, 1 + 128 * self.is_armed, self.modes[self.mode], state
            case "GLOBAL_POSITION_INT":
                speeds = self.velocity_mps.real, self.velocity_mps.imag, -self.climb_mps
                heights = round(1000 * altitude_m), round(1000 * self.height_m)
                return (
                    boot_ms,
                    *degrees_e7(self.place_m),
                    *heights,
                    *(round(100 * v) for v in speeds),
                    0,
                )
            case "SCALED_PRESSURE":
                return boot_ms, 1013.25 * (1 - altitude_m / 44_330.77) ** 5.25588, 0, 1500
            case "EXTENDED_SYS_STATE":
                return 0, 2 if self.height_m else 1
            case "GPS_RAW_INT":
                return 0, 6, 0, 0, 0, 0, 0, 0, 0, 10
            case "HOME_POSITION":
                return *degrees_e7(0j), round(1000 * HOME_M), 0, 0, 0, [0] * 4, 0, 0, 0
            case "SYSTEM_TIME":
                return round(1e6 * self.unix_t), boot_ms
            case "TERRAIN_REPORT":  # With no terrain data, its height is that above the sea.
                return 0, 0, 0, 0, altitude_m, 0, 0
            case "WIND":
                return (0, 0, 0) if self.is_copter else (270, 0.5, 0)
            case "FENCE_STATUS" if self.parameters["FENCE_ENABLE"]:
                return self.is_breached, 0, 0, 0
            case "MISSION_CURRENT":
                total = max(len(self.mission) - 1, 0)
                return (
                    min(self.item, total),
                    total,
                    5 if self.item > total else 3 if self.item else 2,
                )
            case "VFR_HUD":
                return abs(self.velocity_mps), abs(self.velocity_mps), 0, 50, altitude_m, 0
            case "RC_CHANNELS":
                pulses_us = (
                    getattr(self._channels, f"chan{n}_raw", 0) or 1000 for n in range(1, 19)
                )
                return boot_ms, 16, *pulses_us, 255


def clamp(value, most):
    return max(-most, min(value, most))


def degrees_e7(place_m):
    parts = zip(HOME_DEG, (place_m.real, place_m.imag), _METRES_A_DEGREE, strict=True)
    return [round(1e7 * (home + offset / scale)) for home, offset, scale in parts]


def place_of(*place_e7):
    parts = zip(HOME_DEG, place_e7, _METRES_A_DEGREE, strict=True)
    return complex(*((one / 1e7 - home) * scale for home, one, scale in parts))
