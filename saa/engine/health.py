"""Health: whether a report can be trusted, and the figures that show why."""

import math
from collections import Counter
from typing import NamedTuple

from saa.errors import Cause
from saa.messages import Health, Heartbeat, Status
from saa.settings import Settings
from saa.tracking.tracker import Tracker


class Load(NamedTuple):
    """What only the keeper of a real clock knows."""

    is_overloaded: bool = False
    is_ownship_old: bool = False
    superseded: int = 0
    missed_steps: int = 0
    run_id: str | None = None


class HealthMonitor:
    """The engine's counts, and its verdict on the traffic picture at any moment."""

    def __init__(self, settings: Settings, traffic: Tracker) -> None:
        self._failures = 0
        self.sensors = SensorMonitor(settings)
        self._timing = settings.timing
        self._tracker = traffic
        self._refused: Counter[str] = Counter()

    def note_refusal(self, t: float, cause: Cause) -> None:
        self._refused[cause] += 1
        self.sensors.note_refusal(t, cause)

    def note_failure(self) -> None:
        self._failures += 1

    def assess(self, t: float, load: Load) -> tuple[Status, Health]:
        own, newest_t = self._tracker.ownship, self._tracker.newest_t
        health = Health(
            refused=dict(self._refused),
            superseded=load.superseded,
            evicted=self._tracker.manager.evicted,
            failures=self._failures,
            ownship_age_s=t - own.t if own else None,
            measurement_age_s=None if newest_t is None else t - newest_t,
            sensor_ages_s=self.sensors.ages_s(t) if own else {},
            sensor_notes=self.sensors.notes(t),
            missed_steps=load.missed_steps,
        )
        if own is None:
            return "no_ownship", health
        return self._status(t, (t if newest_t is None else max(t, newest_t)) - own.t, load), health

    def _status(self, t: float, ownship_lag_s: float, load: Load) -> Status:
        traffic, stale_s = self._tracker, self._timing.stale_ownship_s
        is_lagging = ownship_lag_s > min(stale_s, self._timing.track_expiry_s)
        if is_lagging or traffic.is_in_doubt(t):
            return "stale_ownship"
        if load.is_overloaded or t - traffic.manager.last_full_t <= stale_s:
            return "overloaded"
        if load.is_ownship_old:  # In a flood no message's age is known, and that has been said.
            return "stale_ownship"
        return "stale_sensor" if self.sensors.misses_a_sensor(t) else "ok"


MAX_SENSORS = 32
# These say that the sensor works, and that other messages of its have been used.
_HARMLESS: tuple[Cause, ...] = ("late", "outlier", "no_room")
# Refusals this many limits apart still count as one run of them, as from a slowly turning radar.
_LONGEST_GAP = 3


class _RefusalRun:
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


class SensorMonitor:
    """A sensor is missed once its heartbeats stop or say so, or its data keeps being refused."""

    def __init__(self, settings: Settings) -> None:
        self._limit_s = settings.timing.stale_sensor_s
        self._heard_t: dict[str, float | None] = dict.fromkeys(settings.sensors.expected)
        self._all_refused, self._some_unplaced = (
            _RefusalRun(self._limit_s),
            _RefusalRun(self._limit_s),
        )
        self._last_unplaced: str | None = None
        self._said: dict[str, Heartbeat] = {}
        self._traffic_t, self._expiry_s = -math.inf, settings.timing.track_expiry_s

    def note_heartbeat(self, message: Heartbeat) -> bool:
        """False if there is no room for another sensor."""
        if message.sensor not in self._heard_t and len(self._heard_t) >= MAX_SENSORS:
            return False
        before_t = self._heard_t.get(message.sensor)
        self._heard_t[message.sensor] = message.t if before_t is None else max(before_t, message.t)
        if message.state == "off" and message.sensor in self._on:
            self._traffic_t = -math.inf  # What has come so far may have been its own.
        self._said[message.sensor] = message
        return True

    def note_refusal(self, t: float, cause: Cause) -> None:
        if cause not in _HARMLESS:
            self._all_refused.extend(t)

    def note_unplaced(self, t: float, name: str | None) -> None:
        """An aircraft was measured on another clock or frame, and no other sensor has it."""
        self._some_unplaced.extend(t)
        self._last_unplaced = name

    def note_traffic(self, t: float, name: str) -> None:
        """A measurement has been used."""
        self._traffic_t = t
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

    def notes(self, t: float) -> dict[str, tuple[str, ...]]:
        """A sensor that is off gives the reason first. That is no news if another stands in."""
        return {
            one.sensor: notes
            for one in self._said.values()
            if (notes := one.notes[one.state == "off" and self._has_source(t) :])
        }

    @property
    def _on(self) -> set[str]:
        return {one.sensor for one in self._said.values() if one.state != "off"}

    def _has_source(self, t: float) -> bool:
        return not self._said or bool(self._on) or abs(t - self._traffic_t) <= self._expiry_s

    def misses_a_sensor(self, t: float) -> bool:
        if self._all_refused.has_lasted(t) or self._some_unplaced.has_lasted(t):
            return True
        if not self._has_source(t) or any(one.state == "degraded" for one in self._said.values()):
            return True
        return any(age_s is None or age_s > self._limit_s for age_s in self.ages_s(t).values())
