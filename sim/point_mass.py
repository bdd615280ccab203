"""A point-mass aircraft that flies level at constant speed and turns at a limited rate."""

import math
from dataclasses import dataclass

_GRAVITY_MPS2 = 9.80665


@dataclass
class Aircraft:
    """Position is east and north; the track is clockwise from north."""

    east_m: float
    north_m: float
    track_rad: float
    speed_mps: float
    bank_limit_rad: float = math.radians(30)

    @property
    def position_m(self) -> tuple[float, float]:
        return self.east_m, self.north_m

    @property
    def velocity_mps(self) -> tuple[float, float]:
        return self.speed_mps * math.sin(self.track_rad), self.speed_mps * math.cos(self.track_rad)

    def fly(self, duration_s: float, turn_rad: float = 0.0) -> None:
        """Fly on, making as much of a turn as the bank limit allows."""
        rate_rad_per_s = _GRAVITY_MPS2 * math.tan(self.bank_limit_rad) / max(self.speed_mps, 1.0)
        most_rad = rate_rad_per_s * duration_s
        turn_rad = min(max(turn_rad, -most_rad), most_rad)
        mean_track_rad = self.track_rad + 0.5 * turn_rad
        self.east_m += self.speed_mps * duration_s * math.sin(mean_track_rad)
        self.north_m += self.speed_mps * duration_s * math.cos(mean_track_rad)
        self.track_rad += turn_rad
