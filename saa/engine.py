"""The engine: messages in, reports out, time as an argument, and no input or output of its own."""

import math
from collections import deque
from collections.abc import Callable

from estimators import Leg
from saa.errors import MessageError
from saa.geodesy import rotate_clockwise
from saa.messages import (
    ALERT_RANK,
    Input,
    IntruderReport,
    Ownship,
    PlanLeg,
    Report,
    Status,
    to_input,
)
from saa.methods import prepare_engine
from saa.prediction import snapshot
from saa.settings import Settings
from saa.threat import OwnshipState, Threat
from saa.traffic import Traffic

_LONGEST_STRIDE_S = 1.0


class Engine:
    """Tracks traffic, and estimates each intruder's risk in small pieces of work.

    `process` is all that a program on the stream's own clock needs. Against a real clock, call
    `ingest`, `begin_step`, `work` and `report` as time allows: `saa.wall_clock` does that.
    """

    def __init__(
        self, settings: Settings | None = None, on_refusal: Callable[[str], None] | None = None
    ) -> None:
        self.settings = settings or Settings()
        prepare_engine(self.settings)
        self.t = 0.0
        self.rejected = 0
        self._on_refusal = on_refusal
        self._zone = self.settings.zone.resolve()
        self._traffic = Traffic(self.settings, self.refuse, self._restart)
        self._threats: dict[str, Threat] = {}
        self._own: OwnshipState | None = None
        self._plan: list[PlanLeg] = []
        self._seq = 0
        # Turns go round in each queue. Nothing is tightened while an intruder has no answer.
        self._unanswered: deque[Threat] = deque()
        self._tightening: deque[Threat] = deque()
        self._queued: set[Threat] = set()
        self._unserved: set[Threat] = set()
        self._measured: set[Threat] = set()
        self._has_news = False

    def process(self, message: Input | dict[str, object]) -> Report | None:
        """Take one message. An ownship message is a step, worked to its end, and gives a report."""
        if isinstance(message, dict):
            try:
                message = to_input(message)
            except MessageError as error:
                self.refuse(str(error))
                return None
        self.ingest(message)
        if not isinstance(message, Ownship):
            return None
        assert self.ownship_t is not None
        self.begin_step(self.ownship_t)
        # With no deadline to end it, tightening goes only to what is large enough for an alert.
        while self.work(tighten_above_pc=self.settings.alerts.advisory_pc):
            pass
        return self.report()

    def ingest(self, message: Input) -> None:
        """Update a track. A measurement restarts that intruder's run, and no other's."""
        if isinstance(message, Ownship):
            self._traffic.add_ownship(message)
            self._own = None
            if message.t == self.ownship_t:
                self._plan = sorted(message.plan or (), key=lambda leg: leg.t)
            for threat in self._threats.values():
                threat.forget_prediction()
        else:
            self._traffic.add_measurement(message)

    def close_scan(self) -> None:
        """Use the waiting polar and unnamed measurements now, not at the next stamp or ownship."""
        self._traffic.close_scan()

    def refuse(self, cause: str) -> None:
        """Count a message that was not used."""
        self.rejected += 1
        if self._on_refusal:
            self._on_refusal(cause)

    @property
    def ownship_t(self) -> float | None:
        """The stamp of the ownship's newest message."""
        return self._traffic.ownship.t if self._traffic.ownship else None

    @property
    def newest_measurement_t(self) -> float | None:
        return max((track.t for track in self._traffic.intruders.values()), default=None)

    @property
    def has_news(self) -> bool:
        """Whether a new measurement has got its estimate since the last report."""
        return self._has_news

    @property
    def awaits_news(self) -> bool:
        """Whether a new measurement is still without its estimate."""
        return bool(self._measured)

    @property
    def all_served(self) -> bool:
        """Whether every intruder has had some work since the step began."""
        return not self._unserved

    def move_to(self, t: float) -> None:
        """Set the time. After a leap, as when a paused simulator resumes, no estimate holds."""
        if not 0 <= t - self.t <= _LONGEST_STRIDE_S + 1 / self.settings.timing.step_hz:
            for threat in self._threats.values():
                threat.forget_estimates()
                self._enqueue(threat)
        self.t = t

    def begin_step(self, t: float, fresh_s: float = 0.0) -> None:
        """Estimate every intruder anew at `t`. A run that has no answer yet goes on instead.

        So does one that a measurement started less than `fresh_s` ago.
        """
        self.move_to(t)
        self._traffic.expire(t)
        self._drop_lost_threats()
        for threat in self._threats.values():
            if threat.answered and not threat.is_fresh(t, fresh_s):
                threat.restart(measured=False)
                self._enqueue(threat)
        self._tightening = deque(threat for threat in self._tightening if threat.answered)
        self._unserved = set(self._queued) if self._traffic.ownship else set()

    def work(self, tighten_above_pc: float = 0.0) -> bool:
        """Give the next intruder in turn one piece of work. False if there is none to do."""
        own = self._ownship_state()
        while own and (queue := self._unanswered or self._tightening):
            threat = queue.popleft()
            if queue is self._unanswered:
                self._queued.discard(threat)
            elif not threat.answered or threat.done:
                continue  # It was restarted while it waited, and has had its turns elsewhere.
            if self._traffic.intruders.get(threat.name) is not threat.track:
                continue
            threat.advance(own)
            self._unserved.discard(threat)
            if not threat.answered:
                self._enqueue(threat)
                return True
            if threat in self._measured:
                self._measured.remove(threat)
                self._has_news = True
            if threat.needs_tightening(tighten_above_pc) and threat not in self._tightening:
                self._tightening.append(threat)
            return True
        return False

    def report(self, *, overloaded: bool = False) -> Report:
        """A snapshot at `self.t`, with the best estimates that there are."""
        self._drop_lost_threats()
        own = self._ownship_state()
        entries, velocity_mps = [], None
        if own:
            entries = [threat.describe(own) for threat in self._threats.values()]
        if own and own.velocity_known:
            east_mps, north_mps, up_mps = own.state.x[1::3].tolist()
            level_mps = rotate_clockwise(east_mps, north_mps, -own.north_rad)
            velocity_mps = (*level_mps, up_mps) if own.state.altitude_known else level_mps
        manoeuvring = self.settings.model.name == "manoeuvring"
        self._seq += 1
        self._has_news = False
        return Report(
            seq=self._seq,
            t=self.t,
            status=self._status(overloaded),
            rejected=self.rejected,
            intruders=tuple(sorted(entries, key=_danger)),
            zone=self._zone,
            merged=dict(self._traffic.merged) or None,
            behaviour=self.settings.intruder_behaviour if manoeuvring else None,
            ownship_velocity_mps=velocity_mps,
        )

    def _status(self, overloaded: bool) -> Status:
        if self.ownship_t is None:
            return "no_ownship"
        stale_s = self.settings.timing.stale_ownship_s
        newest_t = self.newest_measurement_t
        age_s = (self.t if newest_t is None else max(self.t, newest_t)) - self.ownship_t
        if age_s > stale_s or self._traffic.ownship_in_doubt:
            return "stale_ownship"
        if overloaded or self.t - self._traffic.last_full_t <= stale_s:
            return "overloaded"
        return "ok"

    def _restart(self, name: str) -> None:
        track = self._traffic.intruders[name]
        threat = self._threats.get(name)
        if threat is None or threat.track is not track:
            self._drop(name)
            threat = self._threats[name] = Threat(name, track, self.settings, self._zone)
        threat.restart(measured=True)
        self._measured.add(threat)
        self._enqueue(threat)

    def _enqueue(self, threat: Threat) -> None:
        # A restart keeps its place, so frequent measurements gain and lose no turns.
        if threat not in self._queued:
            self._queued.add(threat)
            self._unanswered.append(threat)

    def _drop_lost_threats(self) -> None:
        for name in self._threats.keys() - self._traffic.intruders.keys():
            self._drop(name)

    def _drop(self, name: str) -> None:
        if threat := self._threats.pop(name, None):
            self._measured.discard(threat)
            self._unserved.discard(threat)
            if threat in self._queued:
                self._queued.remove(threat)
                self._unanswered.remove(threat)

    def _ownship_state(self) -> OwnshipState | None:
        track = self._traffic.ownship
        if track and (self._own is None or self._own.t != self.t):
            plan = tuple(
                Leg(leg.t - self.t, math.radians(leg.turn_rate_dps), leg.climb_mps)
                for leg in self._plan
            )
            state, north_rad = snapshot(track, self.t), self._traffic.north_rad
            self._own = OwnshipState(self.t, state, track.velocity_known, north_rad, plan)
        return self._own


def _danger(entry: IntruderReport) -> tuple[int, float, float, str]:
    return -ALERT_RANK[entry.alert], -entry.pc, entry.range_m, entry.id
