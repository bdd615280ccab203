"""The first compiled pass: each track is predicted, set against the ownship's, and screened.

An aircraft stays within a disc around its place, unless a normal number is beyond 8.5 standard
deviations. If the two discs and the zone leave a gap, Pc is under 1e-15, and needs no estimate.

A record's array is sliced before a kernel gets it, or numba would compile that kernel once more.
"""

import math

from estimators.jit import Floats, kernel
from estimators.models import layout as at
from estimators.models.block_setup import complete_block
from estimators.models.covariance import factorise
from estimators.models.flown_clearance import time_to_go_s
from estimators.models.layout import AT
from estimators.models.spread import SURE_SIGMAS, fastest_mps, join_blocks
from saa.engine.habits import fill_behaviour
from saa.engine.records import FLOOR, Record, Records
from saa.tracking.datums import onto_own_datum
from saa.tracking.filters import constant_acceleration, multiple_models
from saa.tracking.reach import horizontal_limits, reach_m
from saa.tracking.sensor_errors import add_slow_errors


@kernel
def look_at_ownship(commons: Records, follows_plan: bool) -> None:
    """Predict it, and fill the block that all its encounters share."""
    common = commons[0]
    own = common.own
    _predict(own, common)
    common.own_reach_m = _reach_m(own.state, common, 0.0)
    own.state.head[at.FOLLOWS_PLAN] = follows_plan
    if common.manoeuvres:
        own.state.is_sound = _fill_block(own.state, common, common.own_block[:])


@kernel
def look(rows: Records, first: int, end: int, commons: Records) -> None:
    """Bring these rows up to now. Those that are out of reach get the floor for an answer."""
    common = commons[0]
    now, own = common.now, common.own
    for index in range(first, end):
        row = rows[index]
        track, state, answer = row.track, row.state, row.answer
        if state.look == now.look and not track.is_new:
            continue
        if track.is_new:  # An answer from an older fix stands only for a moment.
            answer.lapses_t = min(answer.lapses_t, now.t + common.stands_s)
        _predict(row, common)
        _add_slow_errors(row, common)
        # An obstacle reaches down to the ground.
        is_beside = track.is_obstacle and state.x[6] > own.state.x[6]
        state.has_height = track.altitude_known and own.track.altitude_known and not is_beside
        gap_m = math.hypot(state.x[0] - own.state.x[0], state.x[3] - own.state.x[3])
        gap_m -= common.radius_m + common.own_reach_m
        gap_m -= _reach_m(state, common, math.hypot(now.wind_east_mps, now.wind_north_mps))
        # Not `isfinite`, which the compiler's reordering of sums can make always true.
        state.look, state.is_sound = now.look, abs(gap_m + state.x[6] + state.x[7]) < math.inf
        # With no altitude, an aircraft on the ground would seem to be at every height.
        is_harmless = track.is_on_ground and not track.altitude_known
        is_far = gap_m > 0 and not (track.has_stories or track.has_doubt)
        state.is_out_of_reach = common.floor_pc > 0 and state.is_sound and (is_harmless or is_far)
        if state.is_out_of_reach:
            answer.pc, answer.pc_low, answer.pc_high = common.floor_pc, 0.0, common.floor_pc
            answer.t, answer.measurement_t, answer.time_to_go_s = now.t, track.t, math.nan
            answer.status, answer.lapses_t = FLOOR, now.t + common.stands_s


@kernel
def _predict(row: Record, common: Record) -> None:
    track, state, now = row.track, row.state, common.now
    x, P, head, coasted_s = state.x[:], state.P[:], state.head[:], now.t - track.t
    modes = track.modes_x[:], track.modes_P[:], track.weights[:], track.noises[:]
    filter_s = 0.0 if track.is_obstacle or track.is_straight else coasted_s
    if common.manoeuvres:
        multiple_models.predict(*modes, filter_s, x, P)
    else:
        constant_acceleration.predict(*modes, filter_s, x, P)
    if track.is_obstacle or track.is_straight:
        # The one has only a position, and the other has made no manoeuvre since its last fix.
        for order in range(1 if track.is_obstacle else 2, 3):
            for dropped in range(order, 9, 3):
                x[dropped] = 0.0
                for other in range(9):
                    P[dropped, other] = P[other, dropped] = 0.0
        constant_acceleration.move_on(x, P, coasted_s, 0.0, 0.0)
    state.sigma_mps = math.sqrt(max(P[1, 1], P[4, 4], 0.0))
    if track.is_new or state.ground_m != now.ground_m:
        track.is_new, state.ground_m = False, now.ground_m
        fill_behaviour(common.habits[track.habits], track.history, now.ground_m, head[at.HABITS :])
    head[at.TURN_TREND] = track.history.turn_trend_mps2
    head[at.CLIMB_TREND] = track.history.climb_trend_mps


@kernel
def _add_slow_errors(row: Record, common: Record) -> None:
    """Put the intruder on the ownship's datum, and let it bear the slow errors of both."""
    theirs, state, ours, now = row.track, row.state, common.own.track, common.now
    own_x, bias_m = common.own.state.x, theirs.bias_m[2]
    slow = theirs.bias_m, theirs.level_mps, theirs.up_mps, theirs.latency_s
    add_slow_errors(state.P, state.x, *slow, now.t - theirs.t)
    if not theirs.is_relative:
        slow = ours.bias_m, ours.level_mps, ours.up_mps, ours.latency_s
        add_slow_errors(state.P, own_x, *slow, now.t - ours.t)
        bias_m = math.hypot(bias_m, ours.bias_m[2])
    needs_geoid = theirs.is_ellipsoidal != (ours.is_ellipsoidal and not theirs.is_relative)
    shift_m, sigma_m = onto_own_datum(
        ours.datum, theirs.datum, needs_geoid, now.offset_m, now.offset_sigma_m, own_x[6]
    )
    state.x[6] += shift_m
    state.altitude_bias_m = math.hypot(bias_m, sigma_m)


@kernel
def _reach_m(state: Record, common: Record, wind_mps: float) -> float:
    """The radius of its disc."""
    P, head, horizon_s = state.P, state.head[:], common.horizon_s
    variances = P[0, 0], P[1, 1], P[2, 2], P[3, 3], P[4, 4], P[5, 5]
    error_m, speed_mps, push_mps2 = horizontal_limits(state.x, variances, SURE_SIGMAS)
    if common.manoeuvres:
        push_mps2 = push_mps2 * max(head[AT.turn_doubt], 1.0) + head[AT.veer_mps2]
        wind_mps *= head[AT.wind_share]
        speed_mps, push_mps2 = fastest_mps(head, speed_mps, push_mps2, wind_mps, horizon_s), 0.0
    ahead_m = common.tau_s * (speed_mps + push_mps2 * horizon_s)
    return float(error_m + reach_m(speed_mps, push_mps2, horizon_s) + ahead_m)


@kernel
def _fill_block(state: Record, common: Record, block: Floats) -> bool:
    """False if its covariance is none."""
    for index in range(at.BLOCK):
        block[index] = state.head[index] if index < at.TABLES else 0.0
    for index in range(9):
        block[at.MEAN + index] = state.x[index]
    block[at.ALTITUDE_BIAS] = state.altitude_bias_m / math.sqrt(2)
    is_sound = factorise(state.P[:], block[at.ROOT : at.ROOT + 81].reshape(9, 9))
    complete_block(block, int(common.header[at.PIECES]), common.horizon_s)
    return is_sound


@kernel
def fill_encounter(
    rows: Records, index: int, commons: Records, parameters: Floats
) -> tuple[int, float, float]:
    """The flight model's parameters for a row. Give their dimension or 0, bound and time to go."""
    state, common = rows[index].state, commons[0]
    for place in range(at.HEADER):
        parameters[place] = common.header[place] if place < at.STATES else 0.0
    if not state.has_height:
        parameters[at.HALF_HEIGHT] = at.NO_VERTICAL_LIMIT_M
    state.head[at.WIND_EAST] = common.now.wind_east_mps
    state.head[at.WIND_NORTH] = common.now.wind_north_mps
    if not (_fill_block(state, common, parameters[at.HEADER :]) and common.own.state.is_sound):
        return 0, 1.0, 0.0
    for place in range(at.BLOCK):
        parameters[at.HEADER + at.BLOCK + place] = common.own_block[place]
    dimension, bound = join_blocks(parameters)
    return dimension, bound, time_to_go_s(parameters)
