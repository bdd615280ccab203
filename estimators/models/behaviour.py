"""How a kind of aircraft tends to fly. This module imports nothing heavy, for settings' sake."""

import math
from dataclasses import dataclass, fields


@dataclass(frozen=True, kw_only=True)
class Behaviour:
    """The manoeuvring model's parameters. The defaults describe light aircraft.

    Times named `..._s` are means. A wander or a gust is a random walk, and its figure is the
    standard deviation that it reaches in 10 s.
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

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not 0 <= value < math.inf or (value == 0 and field.name.endswith("_s")):
                raise ValueError(f"{field.name} must be positive and finite, not {value}")
        if self.volatility > 2:
            raise ValueError(f"volatility must be at most 2, not {self.volatility}")
