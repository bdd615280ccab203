"""The second compiled pass: all the numbers of a report's entries, with rulings and alerts."""

import math

from estimators.jit import kernel, shared
from saa.engine.alerts import ADVISORY, WARNING, update_alert
from saa.engine.records import PARTIAL, Record, Records
from saa.engine.right_of_way import NOBODY, UNKNOWN, Pair, update_ruling
from saa.geodesy import rotate_clockwise
from saa.geometry import closest_approach
from saa.messages import BIAS_AS_GAUSSIAN
from saa.tracking.reach import horizontal_limits, reach_m

for _function in (closest_approach, rotate_clockwise):
    shared(_function)

_REACH_SIGMAS = 4.0
# A track is new for this long, and two aircraft with less speed between them keep their places.
_NEW_TRACK_S, _KEEPING_PLACE_MPS = 4.0, 5.0


@kernel
def describe(rows: Records, entries: Records, may_be_echoes: Records, commons: Records) -> None:
    """Fill the entries of rows that have been looked at. One that is not sound keeps its place."""
    common = commons[0]
    for index in range(len(may_be_echoes)):
        row, t = rows[index], common.now.t
        entry, answer, may_alarm = entries[index], row.answer, False
        entry.conflict_type, entry.give_way, entry.is_planned_for = UNKNOWN, NOBODY, False
        if row.state.is_sound:
            may_alarm = _place(row, entry, common)
        entry.pc, entry.pc_low, entry.pc_high = answer.pc, answer.pc_low, answer.pc_high
        entry.status = answer.status if t < answer.lapses_t else PARTIAL
        entry.measurement_t = answer.measurement_t
        entry.time_to_go_s = max(answer.time_to_go_s - max(t - answer.t, 0.0), 0.0)
        if math.isnan(answer.time_to_go_s):  # Out of reach, it has no likeliest conflict.
            entry.time_to_go_s = min(entry.t_cpa_s, common.horizon_s)
        # Any aircraft that moves away may turn back, so there it takes more than that chance.
        may_alarm &= entry.t_cpa_s > 0 or entry.pc >= common.alerts.warning_pc
        may_alarm &= not (
            row.track.is_on_ground or common.own.track.is_on_ground or may_be_echoes[index]
        )
        ceiling = WARNING if may_alarm else ADVISORY
        entry.alert = update_alert(row.alert, t, entry, ceiling, common.alerts)
        if row.track.has_doubt:
            entry.status, entry.pc_high, entry.alert = PARTIAL, 1.0, max(entry.alert, ADVISORY)


@kernel
def _place(row: Record, entry: Record, common: Record) -> bool:
    """Fill in the geometry and the ruling. Say whether they give cause for an alarm."""
    state, own, turn_rad = row.state, common.own, -common.now.north_rad
    x, own_x = state.x, own.state.x
    offset_m, relative_mps = (x[0] - own_x[0], x[3] - own_x[3]), (x[1] - own_x[1], x[4] - own_x[4])
    entry.range_m = math.hypot(*offset_m)
    entry.t_cpa_s, entry.miss_m = closest_approach(offset_m, relative_mps)
    entry.east_m, entry.north_m = rotate_clockwise(*offset_m, turn_rad)
    entry.east_mps, entry.north_mps = rotate_clockwise(*relative_mps, turn_rad)
    entry.up_m, entry.up_mps, entry.axes = x[6] - own_x[6], x[7] - own_x[7], 2 + state.has_height
    if not state.is_out_of_reach and entry.range_m <= _reach_of_advice_m(state, common):
        entry.is_planned_for = True
        _plan_for(row.state, common)

    within_radius = entry.range_m <= common.radius_m
    inside = within_radius and not (state.has_height and abs(entry.up_m) > common.half_height_m)
    if not (row.track.velocity_known and own.track.velocity_known):
        return bool(inside)  # Without a velocity, only that is evidence of a conflict.
    velocities = (own_x[1], own_x[4]), (x[1], x[4])
    pair = Pair(offset_m, *velocities, own.state.sigma_mps, state.sigma_mps, within_radius, inside)
    update_ruling(row.ruling, common.now.t, pair, common.rules)
    entry.conflict_type, entry.give_way = row.ruling.conflict_type, row.ruling.give_way

    # The Pc of a new track, or of one that keeps its place, may be noise taken for motion. So
    # there an alarm also needs a straight path into the zone.
    keeps_place = math.hypot(*relative_mps) < _KEEPING_PLACE_MPS
    if not keeps_place and row.track.t - row.track.began_t >= _NEW_TRACK_S:
        return True
    ahead_s = min(entry.t_cpa_s, common.horizon_s + common.tau_s)
    apart_m = offset_m[0] + ahead_s * relative_mps[0], offset_m[1] + ahead_s * relative_mps[1]
    error_m = 0.0 if keeps_place else math.sqrt(max(state.P[0, 0], state.P[3, 3]))
    return bool(math.hypot(*apart_m) <= common.radius_m + 2 * error_m)


@shared
def _reach_of_advice_m(state: Record, common: Record) -> float:
    """The range from which some course could bring a conflict as far ahead as advice looks."""
    P, own_x = state.P, common.own.state.x
    variances = P[0, 0], P[1, 1], P[2, 2], P[3, 3], P[4, 4], P[5, 5]
    error_m, speed_mps, push_mps2 = horizontal_limits(state.x, variances, _REACH_SIGMAS)
    speed_mps += max(math.hypot(own_x[1], own_x[4]), common.own_speed_mps)
    closed_m = reach_m(speed_mps, push_mps2, common.horizon_s + common.tau_s)
    closed_m += speed_mps * (common.look_ahead_s - common.horizon_s)
    return float(common.radius_m + error_m + closed_m)


@shared
def _plan_for(state: Record, common: Record) -> None:
    """What advice needs: the intruder's state and the covariance, turned to true north."""
    planning, turn_rad = state.planning, -common.now.north_rad
    for a in range(9):
        planning[9, a] = state.x[a]
        for b in range(9):
            # The ownship's acceleration is about to be commanded, so its error does not count.
            counts = a % 3 < 2 and b % 3 < 2
            planning[a, b] = state.P[a, b] + counts * common.own.state.P[a, b]
    planning[6, 6] += (BIAS_AS_GAUSSIAN * state.altitude_bias_m) ** 2
    for east in range(3 if turn_rad else 0):
        for a in range(10):
            turned = rotate_clockwise(planning[a, east], planning[a, east + 3], turn_rad)
            planning[a, east], planning[a, east + 3] = turned
        for b in range(9):
            turned = rotate_clockwise(planning[east, b], planning[east + 3, b], turn_rad)
            planning[east, b], planning[east + 3, b] = turned
