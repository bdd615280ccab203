"""What is worked out once for a manoeuvring aircraft, from its state and its behaviour."""

import math

from estimators.jit import Floats, inlined, kernel
from estimators.models import layout as at
from estimators.models.layout import AT

WANDER_S = 10.0
# A tracked turn of about this much is already a sign of a veer.
_FAINT_MPS2 = 0.03


@kernel
def complete_block(b: Floats, pieces: int, horizon_s: float) -> None:
    """Fill in the rest of a block. This changes its behaviour, so do it once."""
    b[at.WIND_EAST] *= b[AT.wind_share]
    b[at.WIND_NORTH] *= b[AT.wind_share]
    if b[AT.move_mps] or b[AT.stop_share]:
        b[at.NORMALS_USED] = at.NORMALS
    elif b[AT.second_turn_share] or b[AT.second_climb_mps] or b[AT.relevel_share]:
        b[at.NORMALS_USED] = at.U_MOVE_START
    else:
        b[at.NORMALS_USED] = at.U_SPEED_WANDER + (b[AT.speed_wander_mps] > 0)
    per_speed = 1 / max(math.hypot(b[at.EAST_MPS], b[at.NORTH_MPS]), at.SLOWEST_MPS)
    right = per_speed * b[at.NORTH_MPS], -per_speed * b[at.EAST_MPS]
    turn_mps2 = right[0] * b[at.EAST_MPS2] + right[1] * b[at.NORTH_MPS2]
    _allow_for_circling(b, turn_mps2)
    _allow_for_veer(b, turn_mps2, right)
    for piece in range(pieces):
        _fill_table(b, b[at.TABLES + at.TABLE_COUNT * piece :], piece, pieces, horizon_s)


@inlined
def _allow_for_circling(b: Floats, turn_mps2: float) -> None:
    if math.isnan(b[at.TURN_TREND]):
        b[at.TURN_TREND] = turn_mps2
    # From 0 to 1: how far it has been turning one way, and still is.
    circling = min(max(b[at.TURN_TREND] * turn_mps2, 0.0) / (b[AT.circling_mps2] ** 2 + 1e-9), 1.0)
    b[at.CLIMB_TARGET] = b[AT.climb_memory] * b[at.CLIMB_TREND]
    b[at.CLIMB_TARGET] += circling * b[AT.circling_climb_mps]
    b[at.TURN_END_S] = b[AT.turn_s] + circling * b[AT.circling_s]
    b[AT.straight_s] += circling * b[AT.circling_s]
    b[AT.turn_wander_mps2] *= 1 + circling * (b[AT.circling_turn_calm] - 1)
    for vertical in (AT.climb_mps, AT.climb_wander_mps, AT.gust_m):
        b[vertical] *= 1 + circling * (b[AT.circling_climb_calm] - 1)


@inlined
def _allow_for_veer(b: Floats, turn_mps2: float, right: tuple[float, float]) -> None:
    """The tracker takes a gentle turn for straight flight, and shows only a trace of it."""
    veer_mps2 = b[AT.veer_mps2] * turn_mps2 / math.hypot(turn_mps2, _FAINT_MPS2)
    for row, share in ((at.EAST_MPS2, right[0]), (at.NORTH_MPS2, right[1])):
        b[row] += share * veer_mps2
        for column in range(9):
            b[at.ROOT + 9 * row + column] *= b[AT.turn_doubt]


@inlined
def _walk(term: int, share: float, horizon_s: float) -> float:
    """A term of the Karhunen–Loève series of a random walk. Two hold 90% of its variance."""
    frequency = (term + 0.5) * math.pi
    return math.sqrt(2 * horizon_s / WANDER_S) * math.sin(frequency * share) / frequency


@inlined
def _fill_table(b: Floats, table: Floats, piece: int, pieces: int, horizon_s: float) -> None:
    start, middle, end = piece / pieces, (piece + 0.5) / pieces, (piece + 1) / pieces
    t_s, push_s, pull_s = horizon_s * middle, b[AT.acceleration_s], b[AT.pull_s]
    table[at.TURN_FADE] = math.exp(-t_s / b[AT.turn_settle_s])
    table[at.CLIMB_FADE] = math.exp(-t_s / b[AT.climb_settle_s])
    table[at.PUSH] = 0.0 if b[at.FOLLOWS_PLAN] else -push_s * math.expm1(-t_s / push_s)
    table[at.PULL] = -pull_s * math.expm1(-t_s / pull_s)
    for term in range(2):
        walk = _walk(term, middle, horizon_s)
        if term == 0:
            table[at.DRIFT] = b[AT.drift_mps] * walk
            table[at.SPEED_WANDER] = b[AT.speed_wander_mps] * walk
        table[at.TURN_WANDER + term] = b[AT.turn_wander_mps2] * walk
        table[at.CLIMB_WANDER + term] = b[AT.climb_wander_mps] * walk
        rise = _walk(term, end, horizon_s) - _walk(term, start, horizon_s)
        table[at.GUST + term] = b[AT.gust_m] * rise
