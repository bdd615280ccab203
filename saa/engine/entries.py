"""The parts of a report's entries that need no memory of the past."""

import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from estimators import Leg
from saa.engine.prediction import Snapshot
from saa.geodesy import rotate_clockwise
from saa.messages import IntruderReport, Ownship, OwnshipReport, PlanLeg, Zone, look_ahead_s
from saa.tracking.datums import Offset
from saa.tracking.reach import horizontal_limits, reach_m
from saa.tracking.track import state_rotation

_REACH_SIGMAS = 4.0
# The ownship's acceleration is about to be commanded, so its present uncertainty does not count.
_NOT_ACCELERATION = np.outer([1.0, 1, 0] * 3, [1.0, 1, 0] * 3)


class OwnshipState(NamedTuple):
    """The ownship, predicted to the engine's time."""

    t: float
    state: Snapshot
    velocity_known: bool
    north_rad: float
    plan: tuple[Leg, ...]
    datum_offset: Offset
    is_on_ground: bool


def with_surroundings(own: Snapshot, message: Ownship, north_rad: float) -> Snapshot:
    """The ground and the wind, as far as the ownship's newest message gives them."""
    if message.wind_mps:
        own = own._replace(wind_mps=rotate_clockwise(*message.wind_mps, north_rad))
    if message.height_m is None or not own.altitude_known:
        return own
    # In steps, so that noise does not give every intruder a new behaviour with each message.
    return own._replace(ground_m=round(own.history.altitude_m - message.height_m, -1))


def as_legs(plan: tuple[PlanLeg, ...], t: float, north_rad: float) -> tuple[Leg, ...]:
    """From `t` on, and on the tracker's map."""
    return tuple(
        Leg(
            leg.t - t,
            math.radians(leg.turn_rate_dps),
            leg.climb_mps,
            *rotate_clockwise(*leg.acceleration_mps2, north_rad),
        )
        for leg in plan
    )


def ownship_entry(own: OwnshipState, message: Ownship, plan: tuple[PlanLeg, ...]) -> OwnshipReport:
    east_mps2, north_mps2, _ = own.state.x[2::3].tolist()
    return OwnshipReport(
        t=message.t,
        position_m=message.position_m,
        geodetic=message.geodetic,
        height_m=message.height_m,
        wind_mps=message.wind_mps,
        on_ground=own.is_on_ground or (None if message.on_ground is None else False),
        plan=plan,
        acceleration_mps2=rotate_clockwise(east_mps2, north_mps2, -own.north_rad),
    )


def failed_entry(
    name: str, last: IntruderReport | None, measurement_t: float, fault: str | None
) -> IntruderReport:
    """Nothing is known of its risk, so it keeps its last place and an alert."""
    return IntruderReport(
        id=name,
        pc=1.0,
        pc_low=0.0,
        pc_high=1.0,
        pc_status="partial",
        conflict_type="unknown",
        give_way=None,
        alert=last.alert if last and last.alert != "none" else "advisory",
        range_m=last.range_m if last else 0.0,
        t_cpa_s=last.t_cpa_s if last else 0.0,
        miss_m=last.miss_m if last else 0.0,
        measurement_t=measurement_t,
        fault=fault,
    )


def is_within_reach(
    zone: Zone, range_m: float, x: list[float], variances: list[float], own_mps: float
) -> bool:
    """Whether any course at that speed could bring a conflict as far ahead as advice looks."""
    error_m, speed_mps, push_mps2 = horizontal_limits(x, variances, _REACH_SIGMAS)
    closed_m = reach_m(speed_mps + own_mps, push_mps2, zone.horizon_s + zone.tau_s)
    closed_m += (speed_mps + own_mps) * (look_ahead_s(zone) - zone.horizon_s)
    return range_m <= zone.radius_m + error_m + closed_m


def carried_on(entry: IntruderReport, by_s: float) -> IntruderReport:
    """The entry after a moment's straight flight, at a tenth of the cost of a new one."""
    position_m, velocity_mps = entry.relative_position_m, entry.relative_velocity_mps
    if not (position_m and velocity_mps):
        return entry
    east_m, north_m = position_m[0] + by_s * velocity_mps[0], position_m[1] + by_s * velocity_mps[1]
    up_m = (position_m[2] + by_s * velocity_mps[2],) if len(position_m) == 3 else ()
    range_m, t_cpa_s = math.hypot(east_m, north_m), entry.t_cpa_s - by_s
    return replace(
        entry,
        range_m=range_m,
        t_cpa_s=t_cpa_s if t_cpa_s > 0 else 0.0,
        miss_m=entry.miss_m if t_cpa_s > 0 else range_m,
        relative_position_m=(east_m, north_m, *up_m),
    )


def planning_state(
    state: Snapshot, own: OwnshipState, size: int
) -> tuple[tuple[float, ...], tuple[tuple[float, ...], ...]]:
    """The intruder's acceleration, and the covariance, turned to true north at the ownship."""
    x, P = state.x, state.gaussian_cov() + own.state.P * _NOT_ACCELERATION
    if own.north_rad:
        rotation = state_rotation(-own.north_rad)
        x, P = rotation @ x, rotation @ P @ rotation.T
    return tuple(x[2:size:3].tolist()), tuple(map(tuple, P[:size, :size].tolist()))
