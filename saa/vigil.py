"""Whether the traffic sensors can be believed when they report nothing."""

import math

from saa.errors import Cause
from saa.messages import Heartbeat
from saa.settings import Settings

MAX_SENSORS = 32
# These say that the sensor works, and that other messages of its have been used.
_HARMLESS: tuple[Cause, ...] = ("late", "outlier", "no_room")
# Refusals this many limits apart still count as one run of them, as from a slowly turning radar.
_LONGEST_GAP = 3


class _Spell:
    """A run of refusals."""

    def __init__(self, limit_s: float) -> None:
        self._limit_s = limit_s
        self._first_t = self._last_t = math.nan

    def extend(self, t: float) -> None:
        if not 0 <= t - self._last_t <= _LONGEST_GAP * self._limit_s:
            self._first_t = t
        self._last_t = t

    def end(self) -> None:
        self._last_t = math.nan

    def has_lasted(self, t: float) -> bool:
        is_long = self._last_t - self._first_t >= self._limit_s
        return is_long and 0 <= t - self._last_t <= self._limit_s


class Vigil:
    """A sensor is missed once its heartbeats stop, or when what it sends keeps being refused."""

    def __init__(self, settings: Settings) -> None:
        self._limit_s = settings.timing.stale_sensor_s
        self._heard_t: dict[str, float | None] = dict.fromkeys(settings.sensors.expected)
        self._all_refused, self._some_unplaced = _Spell(self._limit_s), _Spell(self._limit_s)
        self._last_unplaced: str | None = None

    def note_heartbeat(self, message: Heartbeat) -> bool:
        """False if there is no room for another sensor."""
        if message.sensor not in self._heard_t and len(self._heard_t) >= MAX_SENSORS:
            return False
        before_t = self._heard_t.get(message.sensor)
        self._heard_t[message.sensor] = message.t if before_t is None else max(before_t, message.t)
        return True

    def note_refusal(self, t: float, cause: Cause) -> None:
        if cause not in _HARMLESS:
            self._all_refused.extend(t)

    def note_unplaced(self, t: float, name: str | None) -> None:
        """An aircraft was measured on another clock or frame, and no other sensor has it."""
        self._some_unplaced.extend(t)
        self._last_unplaced = name

    def note_traffic(self, name: str) -> None:
        """A measurement has been used."""
        self._all_refused.end()
        if name == self._last_unplaced:
            self._some_unplaced.end()

    def ages_s(self, t: float) -> dict[str, float | None]:
        """The time since each sensor's heartbeat, or None if it has sent none."""
        ages_s: dict[str, float | None] = {}
        for sensor, heard_t in self._heard_t.items():
            if heard_t is not None and heard_t > t:
                # A wild stamp, or one from before the clock restarted, must not vouch for ever.
                heard_t = self._heard_t[sensor] = t
            ages_s[sensor] = None if heard_t is None else t - heard_t
        return ages_s

    def misses_a_sensor(self, t: float) -> bool:
        if self._all_refused.has_lasted(t) or self._some_unplaced.has_lasted(t):
            return True
        return any(age_s is None or age_s > self._limit_s for age_s in self.ages_s(t).values())
