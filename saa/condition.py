"""Whether a report can be trusted, and the figures that show why."""

from collections import Counter
from typing import NamedTuple

from saa.errors import Cause
from saa.messages import Health, Status
from saa.settings import Settings
from saa.traffic import Traffic
from saa.vigil import Vigil


class Load(NamedTuple):
    """What only the keeper of a real clock knows."""

    is_overloaded: bool = False
    is_ownship_old: bool = False
    superseded: int = 0
    missed_steps: int = 0
    run_id: str | None = None


class Condition:
    """The engine's counts, and its verdict on the traffic picture at any moment."""

    def __init__(self, settings: Settings, traffic: Traffic) -> None:
        self._failures = 0
        self.vigil = Vigil(settings)
        self._timing = settings.timing
        self._traffic = traffic
        self._refused: Counter[str] = Counter()

    def note_refusal(self, t: float, cause: Cause) -> None:
        self._refused[cause] += 1
        self.vigil.note_refusal(t, cause)

    def note_failure(self) -> None:
        self._failures += 1

    def assess(self, t: float, load: Load) -> tuple[Status, Health]:
        own, newest_t = self._traffic.ownship, self._traffic.newest_t
        health = Health(
            refused=dict(self._refused),
            superseded=load.superseded,
            evicted=self._traffic.roster.evicted,
            failures=self._failures,
            ownship_age_s=t - own.t if own else None,
            measurement_age_s=None if newest_t is None else t - newest_t,
            sensor_ages_s=self.vigil.ages_s(t) if own else {},
            missed_steps=load.missed_steps,
        )
        if own is None:
            return "no_ownship", health
        return self._status(t, (t if newest_t is None else max(t, newest_t)) - own.t, load), health

    def _status(self, t: float, ownship_lag_s: float, load: Load) -> Status:
        traffic, stale_s = self._traffic, self._timing.stale_ownship_s
        is_lagging = ownship_lag_s > min(stale_s, self._timing.track_expiry_s)
        if is_lagging or traffic.is_in_doubt(t):
            return "stale_ownship"
        if load.is_overloaded or t - traffic.roster.last_full_t <= stale_s:
            return "overloaded"
        if load.is_ownship_old:  # In a flood no message's age is known, and that has been said.
            return "stale_ownship"
        return "stale_sensor" if self.vigil.misses_a_sensor(t) else "ok"
