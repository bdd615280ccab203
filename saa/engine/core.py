"""The engine: messages in, reports out, time as an argument, and no input or output of its own."""

from collections.abc import Callable

from saa.engine.aircraft_table import Table
from saa.engine.estimation import floor_pc, prepare_engine
from saa.engine.health import MAX_SENSORS, HealthMonitor, Load
from saa.engine.threat import Line, Need, Threat
from saa.errors import MessageError
from saa.geodesy import rotate_clockwise
from saa.messages import (
    ALERT_RANK,
    Input,
    IntruderReport,
    Measurement,
    Ownship,
    OwnshipReport,
    PlanLeg,
    Report,
    checked_input,
)
from saa.settings import Settings
from saa.tracking.assessment import assess
from saa.tracking.tracker import Tracker

_LONGEST_STRIDE_S = 1.0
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
    ) -> None:
        self.settings = settings or Settings()
        prepare_engine(self.settings)
        self.t = 0.0
        self.rejected = 0
        self._on_refusal = on_refusal
        self._tracker = Tracker(self.settings, self.refuse, self._restart, self._note_unplaced)
        self._table = Table(self.settings, floor_pc(self.settings.estimator))
        self._health = HealthMonitor(self.settings, self._tracker)
        self._common_behaviour = self.settings.common_behaviour
        # By id, and in the order of their rows.
        self._threats: dict[str, Threat] = {}
        self._by_row: list[Threat] = []
        self._line = Line()
        self._plan: tuple[PlanLeg, ...] = ()
        self._seq = 0
        # Those whose new measurement has no answer yet, and those with no work in this step.
        self._measured: set[Threat] = set()
        self._unserved: set[Threat] = set()
        self._has_news = self._knows_ownship = False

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
        return self.step(self.ownship_t)

    def step(self, t: float, load: Load = _NO_LOAD) -> Report:
        """A whole step. With no deadline to end it, tightening goes only where it may matter."""
        self.begin_step(t)
        while self.work(Need.DECISION, far=True):
            pass
        return self.report(load)

    def ingest(self, message: Input) -> None:
        """Update a track. A measurement restarts that intruder's run, and no other's."""
        if isinstance(message, Ownship):
            track = self._tracker.ownship
            self._tracker.add_ownship(message, expected_t=self.t)
            if self._tracker.ownship is not track:
                self._forget_estimates()
            self._knows_ownship = False
            if message.t == self.ownship_t:
                self._plan = tuple(sorted(message.plan or (), key=lambda leg: leg.t))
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
        threat = self._line.first()
        return threat is None or threat.need is not Need.ANSWER

    @property
    def all_served(self) -> bool:
        """Whether each intruder has had work since the step began, or an answer that stands."""
        return not self._see_ownship() or not any(one.has_lapsed for one in self._unserved)

    def move_to(self, t: float) -> None:
        """Set the time. After a leap, as when a paused simulator resumes, no estimate holds."""
        if not 0 <= t - self.t <= _LONGEST_STRIDE_S + 1 / self.settings.timing.step_hz:
            self._forget_estimates()
        self.t = t

    def begin_step(self, t: float, fresh_s: float = 0.0) -> None:
        """Estimate every intruder anew at `t`. A run that has no answer yet goes on instead.

        An answer that was begun less than `fresh_s` ago serves for this step too.
        """
        self.move_to(t)
        threats = self._threats
        self._tracker.expire(t, lambda name: name in threats and threats[name].is_pressing)
        self._unserved.clear()
        # The screen has room to spare, so the last step's report has looked lately enough.
        if not (fresh_s and 0 <= t - self._table.looked_t < self._table.stands_s / 2):
            self._follow_tracks()
            if self._see_ownship():
                self._table.look()
        for row in self._table.within_reach():
            threat = self._by_row[row]
            if threat.need is not Need.ANSWER and not 0 <= t - threat.began_t < fresh_s:
                threat.restart()
            if threat.need is Need.ANSWER:
                threat.pieces = 0
                self._unserved.add(threat)
                self._queue(threat)

    def work(self, up_to: Need = Need.PRECISION, *, far: bool = False) -> bool:
        """Do the next piece of work, if its need is no later than `up_to`. False if there is none.

        With `far` it is a long piece.
        """
        threat = self._line.first()
        if threat is None or threat.need > up_to or not self._see_ownship():
            return False
        if self._tracker.intruders.get(threat.name) is not threat.track:
            self._drop(threat.name)
            return True
        if not threat.advance(far=far):
            self._queue(threat)
        self._unserved.discard(threat)
        if threat.fault:
            self._health.note_failure()
        if threat.need is not Need.ANSWER and threat in self._measured:
            self._measured.remove(threat)
            self._has_news = True
        return True

    def report(self, load: Load = _NO_LOAD) -> Report:
        """A snapshot at `self.t`, with the best estimates that there are."""
        self._follow_tracks()
        tracker, table = self._tracker, self._table
        entries, velocity_mps, ownship = [], None, None
        if self._see_ownship() and (track := tracker.ownship) and (message := tracker.own_message):
            echoes = tracker.manager.duplicates.possible_echoes() & self._threats.keys()
            entries = table.describe(self._by_row, [self._threats[name].row for name in echoes])
            entries.sort(key=_danger)
            _, east_mps, east_mps2, _, north_mps, north_mps2, _, up_mps, _ = table.own_x
            if track.velocity_known:
                level_mps = rotate_clockwise(east_mps, north_mps, -tracker.north_rad)
                velocity_mps = (*level_mps, up_mps) if track.altitude_known else level_mps
            ownship = OwnshipReport(
                t=message.t,
                position_m=message.position_m,
                geodetic=message.geodetic,
                altitude_datum=message.altitude_datum,
                height_m=message.height_m,
                wind_mps=message.wind_mps,
                fence=message.fence,
                on_ground=tracker.is_on_ground or (None if message.on_ground is None else False),
                plan=self._plan,
                acceleration_mps2=rotate_clockwise(east_mps2, north_mps2, -tracker.north_rad),
            )
        self._seq += 1
        self._has_news = False
        status, health = self._health.assess(self.t, load)
        return Report(
            seq=self._seq,
            t=self.t,
            status=status,
            rejected=self.rejected,
            intruders=tuple(entries),
            zone=table.zone,
            merged=dict(tracker.merged) or None,
            behaviour=self._common_behaviour,
            ownship_velocity_mps=velocity_mps,
            ownship=ownship,
            health=health,
            run_id=load.run_id,
        )

    def _see_ownship(self) -> bool:
        """Bring the table up to the present. False if there is no telling where the ownship is."""
        track = self._tracker.ownship
        if track is None or self.t - track.t > self.settings.timing.track_expiry_s:
            return False  # The tracks are kept, in case this is a pause.
        if not self._knows_ownship or self._table.t != self.t:
            self._table.move_to(self.t, self._tracker, self._plan)
            self._knows_ownship = True
        return True

    def _queue(self, threat: Threat) -> None:
        if threat.need is Need.NOTHING:
            self._line.remove(threat)
        else:
            self._line.put(threat, threat.place(self.t, self._tracker.soonest_s))

    def _forget_estimates(self) -> None:
        """They were made for another moment, and say nothing of this one."""
        self._table.forget_answers()
        self._knows_ownship = False
        for threat in self._by_row:
            threat.restart()
            self._queue(threat)

    def _note_unplaced(self, name: str | None) -> None:
        self._health.sensors.note_unplaced(self.t, name)

    def _restart(self, name: str) -> None:
        tracker, threat = self._tracker, self._threats.get(name)
        track = tracker.intruders[name]
        if threat is None or threat.track is not track:
            self._drop(name)
            if len(self._threats) > 2 * len(tracker.intruders):
                self._follow_tracks()  # With no ownship on the stream clock, no step does.
            threat = self._threats[name] = Threat(name, track, self._table, self.settings)
            self._by_row.append(threat)
        if track.broke_down_t == track.t:
            self._health.note_failure()
        self._health.sensors.note_traffic(track.t, name)
        target, own = tracker.manager.targets[name], (tracker.ownship, tracker.own_judge)
        threat.restart(assess(target, *own, self.settings, self._table.zone))
        self._measured.add(threat)
        self._queue(threat)

    def _follow_tracks(self) -> None:
        """Drop the rows of tracks that have ended, and rewrite those that have changed."""
        tracks = self._tracker.intruders
        for threat in self._by_row[::-1]:
            if tracks.get(threat.name) is threat.track:
                threat.update_row()
            else:
                self._drop(threat.name)

    def _drop(self, name: str) -> None:
        if threat := self._threats.pop(name, None):
            self._table.remove(threat.row)
            last = self._by_row[threat.row] = self._by_row[-1]
            last.row = threat.row
            self._by_row.pop()
            self._line.remove(threat)
            self._measured.discard(threat)
            self._unserved.discard(threat)


def _danger(entry: IntruderReport) -> tuple[int, float, float, str]:
    return -ALERT_RANK[entry.alert], -entry.pc, entry.range_m, entry.id
