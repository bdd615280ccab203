"""The one flat map that all tracks share, and how each kind of position gets onto it."""

import bisect
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from saa.geodesy import LocalMap, rotate_clockwise
from saa.messages import AltitudeDatum, Measurement, Ownship, Sighting
from saa.settings import SensorSettings
from saa.tracking.polar import to_offset
from saa.tracking.sensor_errors import filled, polar_errors, split_errors
from saa.tracking.track import Fix, Floats, Track

# Within this distance of its anchor the map is true to a few parts in a million.
_MAP_REACH_M = 10_000.0
_EARTH_RADIUS_M = 6_371_000.0
# How much the ownship's acceleration may have changed since its nearest fix.
_OWN_SIGMA_MPS2 = 1.0
_MAX_POSES = 4096


class MapMove(NamedTuple):
    """A change of map near one point: `old_m` becomes `new_m`, and directions turn clockwise."""

    old_m: Floats
    new_m: Floats
    turn_rad: float

    def of_fix(self, fix: Fix) -> Fix:
        turn = self._turn()
        level_m = turn[:2, :2] @ (fix.position_m[:2] - self.old_m) + self.new_m
        velocity_mps, cov_m2 = fix.velocity_mps, fix.position_cov_m2
        if cov_m2 is not None:
            turn = turn[: len(cov_m2), : len(cov_m2)]
            cov_m2 = turn @ cov_m2 @ turn.T
        return fix._replace(
            position_m=(*level_m.tolist(), *fix.position_m[2:]),
            velocity_mps=velocity_mps and _turned(velocity_mps, self.turn_rad),
            position_cov_m2=cov_m2,
        )

    def of_motion(self, motion: Floats) -> Floats:
        """For three rows, east, north and up, of a position and its derivatives."""
        motion = self._turn() @ motion
        motion[:2, 0] += self.new_m - self._turn()[:2, :2] @ self.old_m
        return motion

    def _turn(self) -> Floats:
        cosine, sine = math.cos(self.turn_rad), math.sin(self.turn_rad)
        return np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])


class _Pose(NamedTuple):
    """The ownship's state as filtered at one of its fixes, and the variances of that."""

    t: float
    x: Floats
    variances: Floats


class Frame:
    """Local input is on the map already. For geodetic input the map follows the ownship."""

    def __init__(self, settings: SensorSettings) -> None:
        # Where true north at the ownship points on the map, clockwise.
        self.north_rad = 0.0
        # An intruder that gives both altitudes is put on this one.
        self.own_datum: AltitudeDatum | None = None
        self._settings = settings
        self._map: LocalMap | None = None
        self._old_map: LocalMap | None = None
        self._own_geodetic: tuple[float, ...] | None = None
        self._poses: deque[_Pose] = deque(maxlen=_MAX_POSES)

    def fix(self, message: Sighting) -> Fix:
        """A message that has `position_m` or `geodetic`, on the map."""
        position_m, velocity_mps = message.position_m, message.velocity_mps
        if message.geodetic:
            self._map = self._map or LocalMap(*message.geodetic[:2])
            east_m, north_m, north_rad = self._map.project(*message.geodetic[:2])
            position_m = (east_m, north_m, *message.geodetic[2:])
            velocity_mps = velocity_mps and _turned(velocity_mps, north_rad)
        assert position_m is not None
        datum, offset_m = message.altitude_datum, message.geometric_above_barometric_m
        wanted = datum if isinstance(message, Ownship) else self.own_datum
        if offset_m is not None and datum and wanted and wanted != datum and len(position_m) == 3:
            up_m = position_m[2] + (offset_m if wanted == "geometric" else -offset_m)
            position_m, datum = (*position_m[:2], up_m), wanted
        sigma_m, sigma_mps, slow = split_errors(message, position_m, datum)
        flags = (message.filtered, slow, bool(message.on_ground), datum == wanted, message.category)
        return Fix(message.t, position_m, velocity_mps, sigma_m, sigma_mps, datum, None, *flags)

    def polar_fix(self, message: Measurement, ownship: Track) -> Fix:
        """A polar message, on the map.

        The error of the ownship's position cancels when the two tracks are subtracted, so it is
        no part of the covariance that is filtered. It does show against other sensors and earlier
        returns, so it is part of `sigma_m`, which only the gates then read.
        """
        assert message.polar is not None
        range_m, azimuth_deg, elevation_deg = (*message.polar, 0.0)[:3]
        sigma_m, *sigmas_deg = filled(message.sigma_polar, self._settings.sigma_polar)
        has_elevation = len(message.polar) == 3
        offset_m, cov_m2 = to_offset(
            (range_m, math.radians(azimuth_deg) + self.north_rad, math.radians(elevation_deg)),
            (sigma_m, math.radians(sigmas_deg[0]), math.radians(sigmas_deg[1]) * has_elevation),
        )
        own_m, own_m2, drift_m2 = self.ownship_at(message.t)
        if self._own_geodetic:
            # The Earth falls away below the sensor's level, and the map lies at sea level.
            level_m = math.hypot(*offset_m[:2])
            up_m = max(_EARTH_RADIUS_M + own_m[2] + offset_m[2], 1.0)
            offset_m[:2] *= _EARTH_RADIUS_M / math.hypot(level_m, up_m)
            offset_m[2] += math.hypot(level_m, up_m) - up_m
        cov_m2 += np.diag(drift_m2 + np.square((*(message.sigma_m or ()), 0.0, 0.0, 0.0)[:3]))
        size = 3 if has_elevation and ownship.altitude_known else 2
        return Fix(
            message.t,
            tuple((own_m + offset_m)[:size].tolist()),
            message.velocity_mps and _turned(message.velocity_mps, self.north_rad),
            tuple(np.sqrt(cov_m2.diagonal() + own_m2)[:size].tolist()),
            message.sigma_mps,
            ownship.altitude_datum,
            cov_m2[:size, :size],
            slow=polar_errors(message, tuple(np.sqrt(cov_m2.diagonal()).tolist())),
            on_ground=bool(message.on_ground),
            category=message.category,
        )

    def ownship_at(self, t: float) -> tuple[Floats, Floats, Floats]:
        """Its position, the variances at its nearest fix, and those added in the time between."""
        poses = self._poses
        after = min(bisect.bisect(poses, t, key=lambda pose: pose.t), len(poses) - 1)
        pose = min(poses[after], poses[max(after - 1, 0)], key=lambda pose: abs(pose.t - t))
        dt = t - pose.t
        drift_m2 = pose.variances[1::3] * dt**2 + (0.5 * _OWN_SIGMA_MPS2 * dt**2) ** 2
        return pose.x.reshape(3, 3) @ (1, dt, 0.5 * dt**2), pose.variances[::3], drift_m2

    def forget_ownship(self) -> None:
        self._poses.clear()

    def follow(self, message: Ownship, track: Track) -> bool:
        """Note the ownship's newest state. True if the map has moved: see `move_near`."""
        poses = self._poses
        if poses and poses[-1].t == track.t:
            poses.pop()
        poses.append(_Pose(track.t, track.x.copy(), track.P.diagonal().copy()))
        while len(poses) > 1 and poses[1].t <= track.t - self._settings.late_s:
            poses.popleft()

        self.own_datum = track.altitude_datum
        self._own_geodetic = geodetic = message.geodetic
        if geodetic is None or self._map is None:
            self.north_rad = 0.0
            return False
        east_m, north_m, self.north_rad = self._map.project(*geodetic[:2])
        if math.hypot(east_m, north_m) <= _MAP_REACH_M:
            return False
        self._old_map, self._map, self.north_rad = self._map, LocalMap(*geodetic[:2]), 0.0
        move = self.move_near(None)
        for pose in poses:
            pose.x[:] = move.of_motion(pose.x.reshape(3, 3)).ravel()
        return True

    def move_near(self, geodetic: tuple[float, ...] | None) -> MapMove:
        """The last change of map, as it is at this place, or else at the ownship."""
        geodetic = geodetic or self._own_geodetic
        assert geodetic is not None
        assert self._old_map is not None
        assert self._map is not None
        *old_m, old_north_rad = self._old_map.project(*geodetic[:2])
        *new_m, new_north_rad = self._map.project(*geodetic[:2])
        return MapMove(np.array(old_m), np.array(new_m), new_north_rad - old_north_rad)


def _turned(vector: tuple[float, ...], turn_rad: float) -> tuple[float, ...]:
    return (*rotate_clockwise(vector[0], vector[1], turn_rad), *vector[2:])
