"""How an aircraft tends to fly. This module imports nothing heavy, for settings' sake."""

import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass, fields

# Any other parameter need only be finite.
LARGEST = {
    **dict.fromkeys(("volatility", "size_volatility", "wait_volatility"), 2.0),
    **dict.fromkeys(("turn_slowing", "stop_share", "wind_share", "relevel_share"), 1.0),
}


@dataclass(frozen=True, kw_only=True)
class Behaviour:
    """The manoeuvring model's parameters. The defaults describe a drone with a fixed wing.

    Times named `..._s` are means. A wander or a gust is a random walk, and its figure is the
    standard deviation that it reaches in 10 s. docs/settings.md explains each.
    """

    straight_s: float = 150.0
    turn_s: float = 20.0
    turn_mps2: float = 2.0
    turn_settle_s: float = 60.0
    turn_wander_mps2: float = 0.1
    drift_mps: float = 0.5
    acceleration_s: float = 5.0
    level_s: float = 200.0
    climb_s: float = 150.0
    climb_mps: float = 2.5
    climb_settle_s: float = 30.0
    climb_memory: float = 1.0
    climb_wander_mps: float = 0.3
    gust_m: float = 1.5
    circling_mps2: float = 2.0
    circling_s: float = 30.0
    circling_turn_calm: float = 1.0
    circling_climb_calm: float = 1.0
    circling_climb_mps: float = 0.0
    volatility: float = 0.4
    # The defaults of the rest have no effect, so that settings from release 0.1 mean the same.
    veer_mps2: float = 0.0
    turn_doubt: float = 1.0
    least_turn_mps2: float = 0.0
    second_turn_s: float = 20.0
    second_turn_share: float = 0.0
    turn_slowing: float = 0.0
    speed_wander_mps: float = 0.0
    move_s: float = 60.0
    move_mps: float = 0.0
    stop_share: float = 0.0
    wind_share: float = 0.0
    most_gain_mps: float = 1e4
    pull_s: float = 1.5
    climb_keep: float = 0.0
    climb_odds: float = 1.0
    second_climb_s: float = 20.0
    second_climb_mps: float = 0.0
    relevel_share: float = 0.0
    size_volatility: float = 0.0
    wait_volatility: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 <= value < math.inf or (value == 0 and name.endswith(("_s", "_odds"))):
                raise ValueError(f"{name} must be positive and finite, not {value}")
        for name, largest in LARGEST.items():
            if getattr(self, name) > largest:
                raise ValueError(f"{name} must be at most {largest:g}, not {getattr(self, name)}")


NAMES = tuple(field.name for field in fields(Behaviour))
# Not `vars`, whose order is that of the message for a behaviour that was decoded.
values_of = operator.attrgetter(*NAMES)
NAMES_IN_FIRST_RELEASE = frozenset(NAMES[: NAMES.index("volatility") + 1])


def unchecked(values: Iterable[float]) -> Behaviour:
    """From values in the order of `NAMES` that are known to be valid, in a tenth of the time."""
    behaviour = object.__new__(Behaviour)
    vars(behaviour).update(zip(NAMES, values, strict=True))
    return behaviour
