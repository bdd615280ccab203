"""The engine: messages in, reports out, time as an argument, and no input or output of its own."""

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor

from saa.engine.entries import OwnshipState, as_legs, ownship_entry, with_surroundings
from saa.engine.estimation import prepare_engine
from saa.engine.health import MAX_SENSORS, HealthMonitor, Load
from saa.engine.prediction import common_behaviour, snapshot
from saa.engine.scheduling import PIECES_A_TURN, Scheduler, share
from saa.engine.screen import Screen
from saa.engine.threat import Threat
from saa.errors import MessageError
from saa.geodesy import rotate_clockwise
from saa.messages import (
    ALERT_RANK,
    Input,
    IntruderReport,
    Measurement,
    Ownship,
    PlanLeg,
    Report,
    checked_input,
)
from saa.settings import Settings
from saa.tracking.assessment import assess
from saa.tracking.tracker import Tracker

_LONGEST_STRIDE_S = 1.0
# Runs handed to two cores at a time. More would share out better, but delay the next look at input.
_SHARED_RUNS = 6
# An intruder is distant if it needs this much longer than the horizon to reach the zone.
_DISTANT_MARGIN_S = 30.0
_NO_LOAD = Load()


class Engine:
    """Tracks traffic, and estimates each intruder's risk in small pieces of work.

    `process` is all that a program on the stream's own clock needs. Against a real clock, call
    `ingest`, `begin_step`, `work` and `report` as time allows: `saa.service.wall_clock` does that.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        on_refusal: Callable[[MessageError], None] | None = None,
        *,
        helper: Executor | None = None,
    ) -> None:
        self.settings = settings or Settings()
        prepare_engine(self.settings)
        self.t = 0.0
        self.rejected = 0
        self._on_refusal = on_refusal
        # At constant acceleration a run is over before another thread has woken.
        self._helper = helper if self.settings.model.name == "manoeuvring" else None
        self._zone = self.settings.zone.resolve()
        self._tracker = Tracker(self.settings, self.refuse, self._restart, self._note_unplaced)
        self._screen = Screen(self.settings, self._zone)
        self._common_behaviour = common_behaviour(self.settings)
        self._health = HealthMonitor(self.settings, self._tracker)
        self._threats: dict[str, Threat] = {}
        self._own: OwnshipState | None = None
        self._plan: tuple[PlanLeg, ...] = ()
        self._seq = 0
        # Nothing is tightened while an intruder has no answer.
        self._scheduler = Scheduler()
        self._tightening: deque[Threat] = deque()
        self._measured: set[Threat] = set()
        self._has_news = self._may_rest = False

    def process(self, message: Input | dict[str, object]) -> Report | None:
        """Take one message. An ownship message is a step, worked to its end, and gives a report."""
        try:
            checked = checked_input(message)
        except MessageError as error:
            self.refuse(error)
            return None
        return self.process_checked(checked)

    def process_checked(self, message: Input) -> Report | None:
        """The same, for a message that a decoder or a reader has checked."""
        self.ingest(message)
        if not isinstance(message, Ownship):
            return None
        assert self.ownship_t is not None
        self.begin_step(self.ownship_t)
        # With no deadline to end it, tightening goes only to what is large enough for an alert.
        while self.work(tighten_above_pc=self.settings.alerts.advisory_pc, far=True):
            pass
        return self.report()

    def ingest(self, message: Input) -> None:
        """Update a track. A measurement restarts that intruder's run, and no other's."""
        if isinstance(message, Ownship):
            track = self._tracker.ownship
            self._tracker.add_ownship(message, expected_t=self.t)
            if self._tracker.ownship is not track:
                self._forget_estimates()
            self._own = None
            if message.t == self.ownship_t:
                self._plan = tuple(sorted(message.plan or (), key=lambda leg: leg.t))
            for threat in self._threats.values():
                threat.forget_prediction()
        elif isinstance(message, Measurement):
            self._tracker.add_measurement(message)
        elif not self._health.sensors.note_heartbeat(message):
            reason = f"heartbeat of {message.sensor!r}: already {MAX_SENSORS} sensors"
            self.refuse(MessageError(reason, "no_room"))

    def soonest_s(self, message: Measurement) -> float:
        """About how soon this aircraft could be in the zone, by its track if that is sooner."""
        by_fix_s, threat = self._tracker.soonest_s(message), self._threats.get(message.id or "")
        return min(by_fix_s, self._tracker.soonest_s(threat.track)) if threat else by_fix_s

    def close_scan(self) -> None:
        """Use the waiting polar and unnamed measurements now, not at the next stamp or ownship."""
        self._tracker.close_scan()

    def refuse(self, error: MessageError) -> None:
        """Count a message that was not used."""
        self.rejected += 1
        self._health.note_refusal(self.t, error.cause)
        if self._on_refusal:
            self._on_refusal(error)

    @property
    def ownship_t(self) -> float | None:
        """The stamp of the ownship's newest message."""
        return self._tracker.ownship.t if self._tracker.ownship else None

    @property
    def newest_measurement_t(self) -> float | None:
        return self._tracker.newest_t

    @property
    def has_news(self) -> bool:
        """Whether a new measurement has got its estimate since the last report."""
        return self._has_news

    @property
    def awaits_news(self) -> bool:
        """Whether a new measurement is still without its estimate."""
        return bool(self._measured)

    @property
    def all_answered(self) -> bool:
        """Whether any work that is left only tightens intervals."""
        return not self._scheduler

    @property
    def all_served(self) -> bool:
        """Whether every intruder that needed work has had some since the step began."""
        can_work = self._ownship_state() is not None
        return not can_work or all(threat.may_wait(self.t) for threat in self._scheduler.unserved)

    def move_to(self, t: float) -> None:
        """Set the time. After a leap, as when a paused simulator resumes, no estimate holds."""
        if not 0 <= t - self.t <= _LONGEST_STRIDE_S + 1 / self.settings.timing.step_hz:
            self._forget_estimates()
        self.t = t

    def begin_step(self, t: float, fresh_s: float = 0.0) -> None:
        """Estimate every intruder anew at `t`. A run that has no answer yet goes on instead.

        Given `fresh_s`, so does one that a measurement started less than that ago, and distant
        traffic is estimated only now and then.
        """
        self.move_to(t)
        self._may_rest = bool(fresh_s)
        self._tracker.expire(
            t, lambda name: name in self._threats and self._threats[name].is_pressing
        )
        self._drop_lost_threats()
        for threat in self._threats.values():
            if fresh_s and threat.may_rest(t):
                continue
            if not threat.answered:
                self._queue(threat)
            elif not threat.is_fresh(t, fresh_s):
                threat.restart(measured=False)
                self._queue(threat)
        self._tightening = deque(threat for threat in self._tightening if threat.answered)
        self._scheduler.begin_step()

    def work(self, tighten_above_pc: float = 0.0, *, far: bool = False) -> bool:
        """Do the next piece of work, a long one if `far`. False if there is none to do."""
        own = self._ownship_state()
        if own is None:
            return False
        threats = self._scheduler.next(_SHARED_RUNS if self._helper else 1, self._rank)
        if not threats:
            return self._tighten(own, tighten_above_pc, far)
        if any(map(self._is_lost, threats)):
            self._drop_lost_threats()
            return True
        if self._helper and len(threats) > 1:
            far = True
            # Setting up is Python. Two threads at that would keep putting each other to sleep.
            for threat in threats:
                threat.set_up(own)
            share(lambda threat: threat.advance(own, far=True), threats, self._helper)
        else:
            threats[0].advance(own, far=far)
        for threat in threats:
            self._scheduler.note_work(threat, PIECES_A_TURN if far else 1)
            if threat.answered:
                self._take_answer(threat, tighten_above_pc)
        return True

    def report(self, load: Load = _NO_LOAD) -> Report:
        """A snapshot at `self.t`, with the best estimates that there are."""
        self._drop_lost_threats()
        own = self._ownship_state()
        entries, velocity_mps, ownship = [], None, None
        if own and (message := self._tracker.own_message):
            ownship = ownship_entry(own, message, self._plan)
        if own:
            may_be_echo = self._tracker.manager.duplicates.may_be_echo
            entries = [
                threat.describe(own, may_be_echo=may_be_echo(name))
                for name, threat in self._threats.items()
            ]
        if own and own.velocity_known:
            east_mps, north_mps, up_mps = own.state.x[1::3].tolist()
            level_mps = rotate_clockwise(east_mps, north_mps, -own.north_rad)
            velocity_mps = (*level_mps, up_mps) if own.state.altitude_known else level_mps
        self._seq += 1
        self._has_news = False
        status, health = self._health.assess(self.t, load)
        return Report(
            seq=self._seq,
            t=self.t,
            status=status,
            rejected=self.rejected,
            intruders=tuple(sorted(entries, key=_danger)),
            zone=self._zone,
            merged=dict(self._tracker.merged) or None,
            behaviour=self._common_behaviour,
            ownship_velocity_mps=velocity_mps,
            ownship=ownship,
            health=health,
            run_id=load.run_id,
        )

    def _forget_estimates(self) -> None:
        for threat in self._threats.values():
            threat.forget_estimates()
            self._scheduler.add(threat)

    def _queue(self, threat: Threat) -> None:
        """Answer at once if it is out of reach, or else give it a place in line."""
        own, floor, message = self._tracker.ownship, self._screen.floor, self._tracker.own_message
        wind_mps = math.hypot(*message.wind_mps) if message and message.wind_mps else 0.0
        others, doubt, is_on_ground = threat.assessment
        # With no altitude, an aircraft on the ground would seem to be at every height.
        is_harmless = is_on_ground and not threat.track.altitude_known
        if not is_harmless and (threat.had_risk or others or doubt):
            threat.is_distant = False  # It is near, and looking would only delay its answer.
        elif (
            own
            and floor
            and (is_harmless or self._screen.clears(threat.track, own, self.t, wind_mps))
        ):
            threat.is_distant = self._may_rest
            threat.settle(self.t, floor)
            self._take_answer(threat, 0.0)
            return
        else:
            threat.is_distant = self._may_rest and self._is_distant(threat)
        self._scheduler.add(threat)

    def _rank(self, threat: Threat) -> tuple[int, float]:
        return threat.rank(self.t, self._tracker.soonest_s(threat.track))

    def _is_distant(self, threat: Threat) -> bool:
        ahead_s = self._zone.horizon_s + self._zone.tau_s
        return self._tracker.soonest_s(threat.track) > ahead_s + _DISTANT_MARGIN_S

    def _take_answer(self, threat: Threat, tighten_above_pc: float) -> None:
        self._scheduler.remove(threat)
        if threat in self._measured:
            self._measured.remove(threat)
            self._has_news = True
        if threat.needs_tightening(tighten_above_pc) and threat not in self._tightening:
            self._tightening.append(threat)

    def _tighten(self, own: OwnshipState, above_pc: float, far: bool) -> bool:
        while self._tightening:
            threat = self._tightening.popleft()
            if threat.answered and not threat.done and not self._is_lost(threat):
                threat.advance(own, far=far)
                self._take_answer(threat, above_pc)
                return True
        return False

    def _note_unplaced(self, name: str | None) -> None:
        self._health.sensors.note_unplaced(self.t, name)

    def _restart(self, name: str) -> None:
        track = self._tracker.intruders[name]
        threat = self._threats.get(name)
        if threat is None or threat.track is not track:
            self._drop(name)
            if len(self._threats) > 2 * len(self._tracker.intruders):
                self._drop_lost_threats()  # With no ownship on the stream clock, no step does.
            threat = self._threats[name] = Threat(
                name, track, self.settings, self._zone, self._health.note_failure
            )
        if track.broke_down_t == track.t:
            self._health.note_failure()
        self._health.sensors.note_traffic(name)
        tracker = self._tracker
        own = tracker.ownship, tracker.own_judge
        threat.assessment = assess(tracker.manager.targets[name], *own, self.settings, self._zone)
        threat.restart(measured=True)
        self._measured.add(threat)
        if self._may_rest:
            self._queue(threat)
        else:
            # Its estimate will be for the next step's time, not for this.
            self._scheduler.add(threat)

    def _is_lost(self, threat: Threat) -> bool:
        return self._tracker.intruders.get(threat.name) is not threat.track

    def _drop_lost_threats(self) -> None:
        tracks = self._tracker.intruders
        for name in [
            name for name, one in self._threats.items() if tracks.get(name) is not one.track
        ]:
            self._drop(name)

    def _drop(self, name: str) -> None:
        if threat := self._threats.pop(name, None):
            self._measured.discard(threat)
            self._scheduler.remove(threat)

    def _ownship_state(self) -> OwnshipState | None:
        track = self._tracker.ownship
        if track and self.t - track.t > self.settings.timing.track_expiry_s:
            return None  # It could be anywhere. The tracks are kept, in case this is a pause.
        if track and (self._own is None or self._own.t != self.t):
            state, north_rad = snapshot(track, self.t), self._tracker.north_rad
            assert self._tracker.own_message is not None
            state = with_surroundings(state, self._tracker.own_message, north_rad)
            plan = as_legs(self._plan, self.t, north_rad)
            offset = self._tracker.datum_offset.at(self.t, track.state[6])
            is_on_ground = bool(self._tracker.own_judge and self._tracker.own_judge.is_on_ground)
            self._own = OwnshipState(
                self.t, state, track.velocity_known, north_rad, plan, offset, is_on_ground
            )
        return self._own


def _danger(entry: IntruderReport) -> tuple[int, float, float, str]:
    return -ALERT_RANK[entry.alert], -entry.pc, entry.range_m, entry.id
