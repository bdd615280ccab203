"""An intruder as the page draws it: in metres east and north of the ownship."""

import math
from typing import NamedTuple

from msgspec import Struct

from saa.messages import Alert, ConflictType, GiveWay, IntruderReport, PcStatus, Report
from saa.text import printable, probability

# A sensor that reports once a second has then missed two fixes in a row.
COASTING_S = 3.0
# A two-dimensional normal has 95% of its mass within this many standard deviations.
_SIGMAS_95 = math.sqrt(-2 * math.log(0.05))
_PATH_PIECES = 12
_EAST, _NORTH = 0, 3


class Ellipse(NamedTuple):
    """Half axes, and the long one's bearing from north."""

    major_m: float
    minor_m: float
    bearing_deg: float


class Place(Struct, frozen=True):
    """Where the intruder is expected `after_s` from now, if the ownship flies straight."""

    after_s: float
    east_m: float
    north_m: float
    ellipse: Ellipse | None


class Target(Struct, frozen=True, kw_only=True):
    """None stands for unknown. `path` starts at the present, and is empty with no bearing."""

    id: str
    label: str
    alert: Alert
    pc_text: str
    pc_status: PcStatus
    conflict_type: ConflictType
    give_way: GiveWay
    range_m: float
    t_cpa_s: float | None
    miss_m: float | None
    up_m: float | None
    climb_mps: float | None
    track_deg: float | None
    coasting_s: float | None
    doubt: str | None
    on_ground: bool
    within_reach: bool
    path: list[Place]


def target(intruder: IntruderReport, report: Report, hover_speed_mps: float) -> Target:
    position_m = intruder.relative_position_m or ()
    # Until both velocities are known, the tracker's figures for them are only its prior.
    moves = intruder.conflict_type != "unknown"
    relative_mps = (intruder.relative_velocity_mps or ()) if moves else ()
    own_mps = report.ownship_velocity_mps or ()
    ground_mps = tuple(map(sum, zip(relative_mps, own_mps, strict=False)))
    times_s = [0.0]
    if len(relative_mps) >= 2 and report.zone:
        times_s += [report.zone.horizon_s * (i + 1) / _PATH_PIECES for i in range(_PATH_PIECES)]
    return Target(
        id=intruder.id,
        label=printable(intruder.id),
        alert=intruder.alert,
        pc_text=probability(intruder),
        pc_status=intruder.pc_status,
        conflict_type=intruder.conflict_type,
        give_way=intruder.give_way,
        range_m=intruder.range_m,
        t_cpa_s=intruder.t_cpa_s if moves else None,
        miss_m=intruder.miss_m if moves else None,
        up_m=position_m[2] if len(position_m) == 3 else None,
        climb_mps=ground_mps[2] if len(ground_mps) == 3 else None,
        track_deg=track_deg(ground_mps, hover_speed_mps),
        coasting_s=coasting_s(intruder, report),
        doubt=intruder.doubt and printable(intruder.doubt),
        on_ground=intruder.on_ground,
        within_reach=intruder.covariance is not None,
        path=[_place(intruder, after_s) for after_s in times_s] if len(position_m) >= 2 else [],
    )


def coasting_s(intruder: IntruderReport, report: Report) -> float | None:
    """The age of its last measurement, if that is old."""
    age_s = report.t - intruder.measurement_t
    return age_s if age_s > COASTING_S else None


def track_deg(velocity_mps: tuple[float, ...], hover_speed_mps: float) -> float | None:
    if len(velocity_mps) < 2 or math.hypot(*velocity_mps[:2]) <= hover_speed_mps:
        return None
    return math.degrees(math.atan2(velocity_mps[0], velocity_mps[1])) % 360


def _place(intruder: IntruderReport, after_s: float) -> Place:
    weights = (1.0, after_s, 0.5 * after_s**2)
    motion = (
        intruder.relative_position_m,
        intruder.relative_velocity_mps,
        intruder.acceleration_mps2,
    )
    east_m, north_m = (
        sum(weight * vector[axis] for weight, vector in zip(weights, motion, strict=True) if vector)
        for axis in (0, 1)
    )
    ellipse = _ellipse(intruder.covariance, weights) if intruder.covariance else None
    return Place(after_s, round(east_m, 1), round(north_m, 1), ellipse)


def _ellipse(covariance: tuple[tuple[float, ...], ...], weights: tuple[float, ...]) -> Ellipse:
    """The 95% region of a position that is these weights on position, velocity and acceleration."""
    east_m2, cross_m2, north_m2 = (
        sum(
            weights[i] * weights[j] * covariance[row + i][column + j]
            for i in range(3)
            for j in range(3)
        )
        for row, column in ((_EAST, _EAST), (_EAST, _NORTH), (_NORTH, _NORTH))
    )
    mean_m2 = (east_m2 + north_m2) / 2
    spread_m2 = math.hypot((north_m2 - east_m2) / 2, cross_m2)
    major_m, minor_m = (
        round(_SIGMAS_95 * math.sqrt(max(variance_m2, 0.0)), 1)
        for variance_m2 in (mean_m2 + spread_m2, mean_m2 - spread_m2)
    )
    bearing_deg = math.degrees(math.atan2(2 * cross_m2, north_m2 - east_m2)) / 2
    return Ellipse(major_m, minor_m, round(bearing_deg, 1))
