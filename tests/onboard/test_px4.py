"""PX4, as far as its documentation tells. The real program has never been run."""

import math
import struct
from types import SimpleNamespace

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mav

from tests.links.sources import traffic
from tests.onboard.stand_in import HOME_M, StandIn, degrees_e7, place_of

_MODES = {"manual": 1 << 16, "auto": 4 << 16 | 4 << 24, "guided": 6 << 16}


class Px4(StandIn):
    """Offboard is refused unless setpoints have flowed for a second."""

    _flowing_s = _setpoint_s = -math.inf

    def _fields(self, kind):
        if kind == "HEARTBEAT":
            return 1 + self.is_copter, 12, 129, _MODES[self.mode], 4
        return super()._fields(kind)

    def _on_param_request_read(self, port, request):
        if request.param_id == "GF_ACTION":  # A whole number goes as its bytes.
            port.send(
                "PARAM_VALUE", b"GF_ACTION", *struct.unpack("<f", bytes([2, 0, 0, 0])), 6, 1, 0
            )
        elif request.param_id == "GF_MAX_VER_DIST":
            port.send("PARAM_VALUE", b"GF_MAX_VER_DIST", 120, 9, 1, 0)

    def _on_command_long(self, port, command):
        if command.command == mav.MAV_CMD_DO_SET_MODE:
            mode = {(6, 0): "guided", (4, 4): "auto"}[command.param2, command.param3]
            is_flowing = self.s - self._setpoint_s < 0.5 and self.s - self._flowing_s >= 1
            self.results = {} if is_flowing or mode == "auto" else {"DO_SET_MODE": 1}
            command.param2 = self.modes[mode]
        super()._on_command_long(port, command)

    def _note_setpoint(self):
        self._flowing_s = self._flowing_s if self.s - self._setpoint_s < 0.5 else self.s
        self._setpoint_s = self.s

    def _on_set_position_target_local_ned(self, port, target):
        self._note_setpoint()
        super()._on_set_position_target_local_ned(port, target)

    def _on_set_position_target_global_int(self, _, target):
        self._note_setpoint()
        if self.mode == "guided":
            self._target = place_of(target.lat_int, target.lon_int), target.alt - HOME_M


@pytest.mark.parametrize("kind", ["copter", "plane"])
def test_it_avoids_in_offboard_mode_and_hands_back(stand_in, kind):
    rig = stand_in(kind)
    rig.autopilot = px4 = Px4(kind, {"ADSB_TYPE": 1, "ADSB_LIST_RADIUS": 0}, unix_t=rig.START_T)
    x, y = degrees_e7(9000 + 0j)
    px4.mission = 2 * [SimpleNamespace(command=16, param1=0, param2=0, x=x, y=y, z=100)]
    px4.is_armed, px4.height_m = True, 100.0
    px4._enter("auto")
    modes, least_m = ["auto"], math.inf
    for s in range(90):
        other_m = complex(3500 - 60 * s, 0)
        lat, lon = degrees_e7(other_m)
        rig.write(traffic(0, lat=lat, lon=lon, altitude_mm=300_000))
        least_m = min(least_m, abs(other_m - px4.place_m))
        rig.run_for(0.99)
        modes += [px4.mode] * (px4.mode != modes[-1])
    assert modes == ["auto", "guided", "auto"]
    assert least_m > 200
    assert rig.report.ownship.fence.ceiling_m == 115
