"""What differs between the autopilots that can fly advice."""

from typing import NamedTuple

from saa.decoders import categories
from saa.decoders.mavlink_frames import Message
from saa.settings.presets import Vehicle

ARDUPILOT, PX4 = 3, 12  # MAV_AUTOPILOT
_FIXED_WING_TYPES = (1, *range(19, 26))  # MAV_TYPE, with those that can also hover


class Firmware(NamedTuple):
    """A quantity is a parameter's name, and the factor that turns its value into SI."""

    name: str
    is_px4: bool
    vehicle: Vehicle
    # As HEARTBEAT's `custom_mode`.
    mission_mode: int
    guided_mode: int
    # The most that each key of `[avoidance]` may be.
    limits: dict[str, tuple[str, float]]
    cruise_mps: tuple[str, float]
    bank_deg: str = ""

    def mode_parameters(self, mode: int) -> tuple[int, ...]:
        """For DO_SET_MODE."""
        return (1, mode >> 16 & 0xFF, mode >> 24) if self.is_px4 else (1, mode)


_PX4_MISSION, _PX4_OFFBOARD = 4 << 16 | 4 << 24, 6 << 16
_KNOWN = (
    Firmware(
        *("ArduCopter", False, "multirotor", 3, 4),
        limits={
            "speed_mps": ("WPNAV_SPEED", 0.01),
            "acceleration_mps2": ("WPNAV_ACCEL", 0.01),
            "climb_mps": ("WPNAV_SPEED_UP", 0.01),
            "descent_mps": ("WPNAV_SPEED_DN", 0.01),
            "vertical_acceleration_mps2": ("WPNAV_ACCEL_Z", 0.01),
        },
        cruise_mps=("WPNAV_SPEED", 0.01),
    ),
    Firmware(
        *("ArduPlane", False, "fixed-wing", 10, 15),
        limits={"climb_mps": ("TECS_CLMB_MAX", 1), "descent_mps": ("TECS_SINK_MAX", 1)},
        cruise_mps=("AIRSPEED_CRUISE", 1),
        bank_deg="ROLL_LIMIT_DEG",
    ),
    Firmware(
        *("PX4 multicopter", True, "multirotor", _PX4_MISSION, _PX4_OFFBOARD),
        limits={
            "speed_mps": ("MPC_XY_VEL_MAX", 1),
            "acceleration_mps2": ("MPC_ACC_HOR", 1),
            "climb_mps": ("MPC_Z_VEL_MAX_UP", 1),
            "descent_mps": ("MPC_Z_VEL_MAX_DN", 1),
        },
        cruise_mps=("MPC_XY_CRUISE", 1),
    ),
    Firmware(
        *("PX4 fixed wing", True, "fixed-wing", _PX4_MISSION, _PX4_OFFBOARD),
        limits={"climb_mps": ("FW_T_CLMB_MAX", 1), "descent_mps": ("FW_T_SINK_MAX", 1)},
        cruise_mps=("FW_AIRSPD_TRIM", 1),
        bank_deg="FW_R_LIM",
    ),
)


def firmware_of(heartbeat: Message) -> Firmware | None:
    """None for another maker's, or for a rover, a boat and the like."""
    vehicle = "multirotor" if categories.from_mavlink_vehicle(heartbeat.type) else None
    vehicle = "fixed-wing" if heartbeat.type in _FIXED_WING_TYPES else vehicle
    for one in _KNOWN:
        if (PX4 if one.is_px4 else ARDUPILOT, one.vehicle) == (heartbeat.autopilot, vehicle):
            return one
    return None
