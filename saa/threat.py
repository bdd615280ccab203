"""All that the engine keeps about one intruder besides its track: its run, ruling and alert."""

import math
import zlib
from typing import NamedTuple

import numpy as np

from estimators import Encounter, Estimate
from estimators.pooled import PooledRun
from saa.alerts import AlertLevel
from saa.geodesy import rotate_clockwise
from saa.geometry import closest_approach
from saa.messages import IntruderReport, Zone
from saa.methods import start_pooled_run
from saa.rules import UNKNOWN, Pair, RightOfWay
from saa.settings import Settings
from saa.track import Floats, Track, state_rotation

_NOTHING_KNOWN = Estimate(1.0, 0.0, 1.0, "partial", 0.0, 0, 0)
_REACH_SIGMAS = 4.0
# The ownship's acceleration is about to be commanded, so its present uncertainty does not count.
_NOT_ACCELERATION = np.outer([1.0, 1, 0] * 3, [1.0, 1, 0] * 3)


class OwnshipState(NamedTuple):
    """The ownship, predicted to the engine's time."""

    t: float
    track: Track
    x: Floats
    P: Floats
    north_rad: float


class _Basis(NamedTuple):
    """What an estimate was made from."""

    t: float
    measurement_t: float
    fixes: int
    time_to_go_s: float


class Threat:
    """One intruder's estimate in progress, and its entry in the report."""

    def __init__(self, name: str, track: Track, settings: Settings, zone: Zone) -> None:
        self.name = name
        self.track = track
        self._settings = settings
        self._zone = zone
        # Its own stream, so that its estimates do not depend on what other traffic there is.
        self._rng = np.random.default_rng([settings.estimator.seed, zlib.crc32(name.encode())])
        self._right_of_way = RightOfWay(settings.rules)
        self._alert = AlertLevel(settings.alerts)
        self._fixes = 0
        self._run: PooledRun | None = None
        self._basis = _Basis(track.t, track.t, 0, 0.0)
        self._earlier = (_NOTHING_KNOWN, self._basis)
        self._prediction: tuple[float, Floats, Floats] | None = None

    @property
    def answered(self) -> bool:
        return self._run is not None and self._run.answered

    @property
    def done(self) -> bool:
        return self._run is not None and self._run.done

    def restart(self, *, measured: bool) -> None:
        """Abandon the run, but keep what it found until the next has something to say."""
        if self._run is not None:
            self._earlier = (self._run.estimate(), self._basis)
        self._run = self._prediction = None
        self._fixes += measured

    def advance(self, own: OwnshipState) -> None:
        """Do one piece of the run, starting it from the present tracks if need be."""
        if self._run is None:
            x, P = self._predicted(own.t)
            encounter = Encounter(
                x - own.x,
                P + own.P,
                radius_m=self._zone.radius_m,
                half_height_m=self._zone.half_height_m if self._has_height(own) else None,
                horizon_s=self._zone.horizon_s,
            )
            self._basis = _Basis(own.t, self.track.t, self._fixes, encounter.time_to_go_s())
            self._run = start_pooled_run(encounter, self._rng, self._settings.estimator)
        self._run.advance()

    def describe(self, own: OwnshipState) -> IntruderReport:
        """The entry for a report at the ownship state's time."""
        x, P = self._predicted(own.t)
        east_m, east_mps, _, north_m, north_mps, _, up_m, up_mps, _ = (x - own.x).tolist()
        range_m = math.hypot(east_m, north_m)
        t_cpa_s, miss_m = closest_approach((east_m, north_m), (east_mps, north_mps))
        has_height, half_height_m = self._has_height(own), self._zone.half_height_m
        within_radius = range_m <= self._zone.radius_m
        inside = within_radius and not (has_height and half_height_m and abs(up_m) > half_height_m)

        ruling = UNKNOWN
        if self.track.velocity_known and own.track.velocity_known:
            velocities = ((own.x[1], own.x[4]), (x[1], x[4]))
            sigmas = (_velocity_sigma_mps(own.P), _velocity_sigma_mps(P))
            pair = Pair((east_m, north_m), *velocities, *sigmas, within_radius, inside)
            ruling = self._right_of_way.update(own.t, pair)

        estimate, basis = self._best_estimate(own.t)
        time_to_go_s = max(basis.time_to_go_s - max(own.t - basis.t, 0.0), 0.0)
        alert = self._alert.update(
            own.t,
            estimate,
            time_to_go_s,
            measurement_t=basis.measurement_t,
            closing=t_cpa_s > 0,
            # Without a velocity, only being in the zone already is evidence of a conflict.
            ceiling="advisory" if ruling == UNKNOWN and not inside else "warning",
        )
        position_m = rotate_clockwise(east_m, north_m, -own.north_rad)
        velocity_mps = rotate_clockwise(east_mps, north_mps, -own.north_rad)
        acceleration_mps2 = covariance = None
        if self._is_within_reach(range_m, x, P, own):
            acceleration_mps2, covariance = _planning_state(x, P, own, 9 if has_height else 6)
        return IntruderReport(
            id=self.name,
            pc=estimate.pc,
            pc_low=estimate.pc_low,
            pc_high=estimate.pc_high,
            pc_status=estimate.status,
            conflict_type=ruling.conflict_type,
            give_way=ruling.give_way,
            alert=alert,
            range_m=range_m,
            t_cpa_s=t_cpa_s,
            miss_m=miss_m,
            measurement_t=basis.measurement_t,
            time_to_go_s=time_to_go_s,
            relative_position_m=(*position_m, up_m) if has_height else position_m,
            relative_velocity_mps=(*velocity_mps, up_mps) if has_height else velocity_mps,
            acceleration_mps2=acceleration_mps2,
            covariance=covariance,
        )

    def _is_within_reach(self, range_m: float, x: Floats, P: Floats, own: OwnshipState) -> bool:
        """Whether any turn of the ownship could bring a conflict within the horizon."""
        horizon_s = self._zone.horizon_s
        speed_mps = math.hypot(x[1], x[4]) + math.hypot(own.x[1], own.x[4])
        sigma_m, sigma_mps, sigma_mps2 = (
            math.sqrt(abs(P[index, index] + P[index + 3, index + 3])) for index in range(3)
        )
        acceleration_mps2 = math.hypot(x[2], x[5]) + _REACH_SIGMAS * sigma_mps2
        mean_speed_mps = speed_mps + _REACH_SIGMAS * sigma_mps + 0.5 * acceleration_mps2 * horizon_s
        return range_m <= self._zone.radius_m + _REACH_SIGMAS * sigma_m + mean_speed_mps * horizon_s

    def _best_estimate(self, t: float) -> tuple[Estimate, _Basis]:
        earlier, basis = self._earlier
        # Between steps, the last step's answer stands while this step's is being worked out.
        current = basis.fixes == self._fixes and t - basis.t < 1.5 / self._settings.timing.step_hz
        if current and earlier.status != "partial" and not self.answered:
            return earlier, basis
        if self._run is not None:
            return self._run.estimate(), self._basis
        return earlier._replace(status="partial"), basis

    def _predicted(self, t: float) -> tuple[Floats, Floats]:
        if self._prediction is None or self._prediction[0] != t:
            self._prediction = (t, *self.track.predicted(t))
        return self._prediction[1:]

    def forget_prediction(self) -> None:
        """The ownship's update may have moved the map under every track."""
        self._prediction = None

    def _has_height(self, own: OwnshipState) -> bool:
        """Whether the two altitudes can be compared."""
        datums = {self.track.altitude_datum, own.track.altitude_datum} - {None}
        return self.track.altitude_known and own.track.altitude_known and len(datums) < 2


def _planning_state(
    x: Floats, P: Floats, own: OwnshipState, size: int
) -> tuple[tuple[float, ...], tuple[tuple[float, ...], ...]]:
    """The intruder's acceleration, and the covariance, turned to true north at the ownship."""
    P = P + own.P * _NOT_ACCELERATION
    if own.north_rad:
        rotation = state_rotation(-own.north_rad)
        x, P = rotation @ x, rotation @ P @ rotation.T
    return tuple(x[2:size:3].tolist()), tuple(map(tuple, P[:size, :size].tolist()))


def _velocity_sigma_mps(P: Floats) -> float:
    return math.sqrt(max(P[1, 1], P[4, 4], 0.0))
