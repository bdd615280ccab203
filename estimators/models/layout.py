"""Where each number lies in the `parameters` of a problem that is flown piece by piece.

They are a header, then a block for the intruder, then one for the ownship.
"""

import collections
from typing import Any

from estimators.models.behaviour import NAMES

MAX_PIECES = 40
NO_VERTICAL_LIMIT_M = 1e9
RADIUS, HALF_HEIGHT, TAU, PIECES, PIECE_S, STATES = range(6)
HORIZONTAL_SCALE, VERTICAL_SCALE, HEADER = 6, 9, 12

EAST, EAST_MPS, EAST_MPS2, NORTH, NORTH_MPS, NORTH_MPS2, UP, UP_MPS, UP_MPS2 = range(9)

# An aircraft's block: its state, scalars, its behaviour, and tables with a value for each piece.
MEAN, ROOT = 0, 9
(
    TURN_TREND,
    CLIMB_TREND,
    WIND_EAST,
    WIND_NORTH,
    FOLLOWS_PLAN,
    ALTITUDE_BIAS,
    NORMALS_USED,
    TURN_END_S,
    CLIMB_TARGET,
    HABITS,
) = range(90, 100)
TABLES = HABITS + len(NAMES)
# `block[AT.turn_s]` is the behaviour's `turn_s`.
AT: Any = collections.namedtuple("AT", NAMES)(*range(HABITS, TABLES))
(
    TURN_FADE,
    TURN_WANDER,
    TURN_RIPPLE,
    DRIFT,
    SPEED_WANDER,
    PUSH,
    CLIMB_FADE,
    PULL,
    CLIMB_WANDER,
    CLIMB_RIPPLE,
    GUST,
    GUST_RIPPLE,
    PLAN_RATE,
    PLAN_CLIMB,
    PLAN_EAST,
    PLAN_NORTH,
    TABLE_COUNT,
) = range(17)
BLOCK = TABLES + TABLE_COUNT * MAX_PIECES

# An aircraft's normal numbers, after the nine of its state.
(
    U_TURN_END,
    U_TURN_START,
    U_TURN_LENGTH,
    U_TURN_SIZE,
    U_CLIMB_END,
    U_CLIMB_START,
    U_CLIMB_SIZE,
    U_ALTITUDE_BIAS,
    U_VOLATILITY,
    U_TURN_WANDER,
    U_TURN_RIPPLE,
    U_DRIFT_EAST,
    U_DRIFT_NORTH,
    U_CLIMB_WANDER,
    U_CLIMB_RIPPLE,
    U_GUST,
    U_GUST_RIPPLE,
    # From here on they are drawn only as far as the behaviour has a use for them.
    U_SPEED_WANDER,
    U_SECOND_TURN_START,
    U_SECOND_TURN_SIZE,
    U_SECOND_CLIMB_START,
    U_SECOND_CLIMB_SIZE,
    U_MOVE_START,
    U_MOVE_EAST,
    U_MOVE_NORTH,
    NORMALS,
) = range(9, 35)

SLOWEST_MPS = 5.0
VOLATILITY_SIGMAS = 2.5
TAIL_STRETCH = 1.35
