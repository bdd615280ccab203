"""What a track remembers of the last minutes of a flight, and the kind of aircraft that shows."""

import math
from typing import NamedTuple, get_args

from saa.messages import Category

_CATEGORIES: dict[str | None, Category] = {name: name for name in get_args(Category)}

_LONG_MEMORY_S = 120.0
# A new track is taken to be middling in its restlessness, as if that had been seen for this long.
USUAL_SWERVE_MPS2, USUAL_BOB_MPS, USUAL_MISFIT, _PRIOR_S = 0.6, 0.7, 0.6, 10.0
# One wild fix must not make a track count as noisy for minutes.
_WORST_MISFIT = 3.0
# Few wings fly slower than the first, and few multirotors faster than the second.
_STALL_MPS, _MULTIROTOR_MPS = 16.0, 22.0
# An airliner has flown at the first speed, and has not landed while it is above the second.
_JET_MPS, _LANDED_MPS = 70.0, 58.0
# An obstacle that has surely moved at this speed is none.
_MOVING_MPS, _SURE_SIGMAS = 1.5, 3.0


class History(NamedTuple):
    """A trend is a fading mean over `trend_s`. A turn is an acceleration to the right."""

    # At the newest fix.
    speed_mps: float = 0.0
    turn_mps2: float = 0.0
    altitude_m: float = 0.0
    climb_mps: float = 0.0

    speed_trend_mps: float = 0.0
    turn_trend_mps2: float = 0.0
    climb_trend_mps: float = 0.0
    trend_weight: float = 0.0

    # Fading means over minutes: of the level acceleration's size, of how far the vertical speed is
    # from its trend, of the vertical speed, and of the fixes' χ² a value.
    swerve_mps2: float = USUAL_SWERVE_MPS2
    bob_mps: float = USUAL_BOB_MPS
    rise_mps: float = 0.0
    misfit: float = USUAL_MISFIT
    long_weight: float = _PRIOR_S / _LONG_MEMORY_S

    # The highest speed that it has surely held.
    top_mps: float = 0.0

    def after(
        self,
        state: tuple[float, ...],
        sigma_mps: float,
        misfit: float,
        interval_s: float,
        trend_s: float,
    ) -> "History":
        """With the state at one more fix, whose speed is known to `sigma_mps`."""
        _, east_mps, east_mps2, _, north_mps, north_mps2, altitude_m, climb_mps, _ = state
        speed_mps = math.hypot(east_mps, north_mps)
        turn_mps2 = (north_mps * east_mps2 - east_mps * north_mps2) / max(speed_mps, 1.0)
        weight, share = _fade(self.trend_weight, interval_s / trend_s)
        long_weight, long_share = _fade(self.long_weight, interval_s / _LONG_MEMORY_S)
        speed_trend_mps = self.speed_trend_mps + share * (speed_mps - self.speed_trend_mps)
        climb_trend_mps = self.climb_trend_mps + share * (climb_mps - self.climb_trend_mps)
        swerve_mps2, bob_mps = math.hypot(east_mps2, north_mps2), abs(climb_mps - climb_trend_mps)
        return History(
            speed_mps,
            turn_mps2,
            altitude_m,
            climb_mps,
            speed_trend_mps,
            self.turn_trend_mps2 + share * (turn_mps2 - self.turn_trend_mps2),
            climb_trend_mps,
            weight,
            self.swerve_mps2 + long_share * (swerve_mps2 - self.swerve_mps2),
            self.bob_mps + long_share * (bob_mps - self.bob_mps),
            self.rise_mps + long_share * (climb_mps - self.rise_mps),
            self.misfit + long_share * (min(misfit, _WORST_MISFIT) - self.misfit),
            long_weight,
            max(self.top_mps, min(speed_mps, speed_trend_mps) - _SURE_SIGMAS * sigma_mps),
        )

    def kind(self, given: str | None, sigma_mps: float) -> Category:
        """Its category, unless that is an obstacle which moves. Or else by its speeds."""
        category = _CATEGORIES.get(given)
        is_moving = max(self.top_mps, self.speed_mps - _SURE_SIGMAS * sigma_mps) > _MOVING_MPS
        if category and not (category == "obstacle" and is_moving):
            return category
        slower_mps, faster_mps = sorted((self.speed_mps, self.speed_trend_mps))
        if slower_mps + sigma_mps < _STALL_MPS:
            return "multirotor" if self.top_mps < _MULTIROTOR_MPS else "helicopter"
        return "airliner" if self.top_mps > _JET_MPS and faster_mps > _LANDED_MPS else "light"


def _fade(weight: float, memories: float) -> tuple[float, float]:
    """The new weight, and the newest value's share. A young mean then does not lean towards 0."""
    fresh = -math.expm1(-memories)
    weight += fresh * (1 - weight)
    return weight, fresh / weight if weight else 1.0
