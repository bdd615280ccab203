"""The table's records, as numpy types whose fields compiled code reads by name.

A row is one aircraft. Python writes its `track` and its `answer`, and the passes write the rest.
"""

from typing import Any, TypeAlias, get_args

import numpy as np

from estimators.models import layout
from estimators.models.behaviour import NAMES
from saa.messages import ALERT_RANK, Category, ConflictType, GiveWay, PcStatus
from saa.settings import AlertSettings, RuleSettings
from saa.settings.cues import CUES
from saa.tracking.recent_flight import History

Record: TypeAlias = Any
Records: TypeAlias = Any

# Words are held as their places in these. A new row is all zeros.
STATUSES, ALERTS = get_args(PcStatus), tuple(ALERT_RANK)
CONFLICT_TYPES: tuple[ConflictType, ...] = (
    "unknown",
    "none",
    "head-on",
    "overtaking",
    "converging",
)
YIELDERS: tuple[GiveWay, ...] = (None, "own", "intruder", "both")
KINDS = get_args(Category)
CONVERGED, PARTIAL, FLOOR = map(STATUSES.index, ("converged", "partial", "floor"))


def _record(floats: str = "", integers: str = "", flags: str = "", **others: Any) -> np.dtype[Any]:
    """Its fields are in the order given. Each of the `others` is a record, or a shape of floats."""
    kinds = {"f8": floats, "i8": integers, "?": flags}
    fields: list[Any] = [(name, kind) for kind, names in kinds.items() for name in names.split()]
    for name, other in others.items():
        fields.append((name, other) if isinstance(other, np.dtype) else (name, "f8", other))
    return np.dtype(fields, align=True)


ROW = _record(
    track=_record(
        "t began_t level_mps up_mps latency_s",
        "datum habits",
        "is_new is_relative is_ellipsoidal is_obstacle altitude_known velocity_known "
        "is_straight has_stories has_doubt is_on_ground",
        bias_m=3,
        history=_record(" ".join(History._fields)),
        modes_x=(3, 9),
        modes_P=(3, 9, 9),
        weights=(2, 3),
        noises=(2, 3),
    ),
    # As of the look with that number. `head` is the first part of a block of the flight model,
    # and `planning` has the covariance and then the state, turned to true north.
    state=_record(
        "sigma_mps altitude_bias_m ground_m",
        "look",
        "is_sound has_height is_out_of_reach",
        x=9,
        P=(9, 9),
        head=layout.TABLES,
        planning=(10, 9),
    ),
    # The estimate, when it was made, and from which fix. It counts as finished until `lapses_t`.
    answer=_record("pc pc_low pc_high t measurement_t time_to_go_s lapses_t", "status"),
    ruling=_record("confirmed_t", "conflict_type give_way", "own_is_moving other_is_moving"),
    alert=_record("supported_t measurement_t", "level"),
)

# A row's part of the report. These lie apart, so that reading them all touches little memory.
ENTRY = _record(
    "pc pc_low pc_high range_m t_cpa_s miss_m measurement_t time_to_go_s east_m north_m up_m "
    "east_mps north_mps up_mps",
    "status conflict_type give_way alert axes",
    "is_planned_for",
)

# What all rows are judged by.
COMMON = _record(
    "radius_m half_height_m horizon_s tau_s look_ahead_s own_speed_mps floor_pc stands_s",
    flags="manoeuvres",
    header=layout.STATES,
    alerts=_record(" ".join(AlertSettings.__struct_fields__)),
    rules=_record(" ".join(RuleSettings.__struct_fields__)),
    # For the settings' intruder, their ownship, and each kind: the behaviour, then the cues' logs.
    habits=(2 + len(KINDS), 1 + len(CUES), len(NAMES)),
    now=_record(
        "t north_rad offset_m offset_sigma_m ground_m wind_east_mps wind_north_mps", "look"
    ),
    own=ROW,
    own_block=layout.BLOCK,
    own_reach_m=(),
)
