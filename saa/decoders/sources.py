"""How good each kind of source is, at one sigma. A track that scatters more gets more."""

from typing import NamedTuple


class Noise(NamedTuple):
    """The least noise that a source is given."""

    source: str
    horizontal_m: float
    vertical_m: float
    timing_s: float  # error of the time stamp, which moves a fix along its track
    horizontal_mps: float
    vertical_mps: float
    is_logger: bool = False  # carried on board: its GNSS altitude is its best

    def __str__(self) -> str:
        timing = f" plus {self.timing_s:g} s along the track" if self.timing_s else ""
        return (
            f"{self.source}: {self.horizontal_m:g} m horizontal{timing}, {self.vertical_m:g} m "
            f"vertical, {self.horizontal_mps:g} and {self.vertical_mps:g} m/s"
        )


ADS_B = Noise("ADS-B", 10.0, 5.0, 0.15, 1.5, 0.7)
ADS_B_COARSE_TIME = Noise("ADS-B without the position's own time", 10.0, 5.0, 0.4, 1.5, 0.7)
# An autopilot holds a report for up to a second, and gives its age in whole seconds.
ADS_B_RELAYED = Noise("ADS-B over MAVLink", 10.0, 5.0, 0.6, 1.5, 0.7)
RADAR = Noise("multilateration or rebroadcast radar", 75.0, 12.0, 1.0, 8.0, 2.0)
FLARM = Noise("FLARM", 5.0, 5.0, 0.1, 1.5, 0.7, is_logger=True)
FLIGHT_RECORDER = Noise("IGC recorder", 4.0, 5.0, 0.1, 1.5, 0.7, is_logger=True)
SIMULATOR = Noise("simulator", 0.5, 0.3, 0.0, 0.03, 0.03)
UNKNOWN = Noise("unknown source", 10.0, 5.0, 0.1, 1.5, 0.7)

# A recorder's pressure sensor is often out of calibration by this much.
LOGGER_PRESSURE_ALTITUDE_SIGMA_M = 15.0

AUTOPILOT = Noise("autopilot", 3.0, 5.0, 0.05, 0.5, 0.5)
AUTOPILOT_WITH_PRESSURE = AUTOPILOT._replace(
    source="autopilot with a barometer", vertical_m=LOGGER_PRESSURE_ALTITUDE_SIGMA_M
)

_RADAR_KINDS = ("mlat", "tisb", "tis-b")


def is_radar(aircraft_id: str, position_source: object) -> bool:
    """Tell whether a position was worked out on the ground, not broadcast by the aircraft."""
    return aircraft_id.startswith("~") or (
        isinstance(position_source, str)
        and position_source.strip().lower().startswith(_RADAR_KINDS)
    )
