"""The tracker: which track a message feeds, and whether its stamp is sane.

The ownship's stamps are the clock. A stamp far from it is held back until other messages bear it
out, so that one wild stamp harms no track, and yet a simulator can restart from zero.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable

from saa.errors import Cause, MessageError
from saa.messages import Measurement, Ownship, Sighting, share_frame
from saa.settings import Settings
from saa.tracking.association import Association
from saa.tracking.clock_jump import ClockJumpRecovery
from saa.tracking.datums import LocalOffset
from saa.tracking.duplicates import Own
from saa.tracking.frame import Frame
from saa.tracking.gating import has_stood_still
from saa.tracking.judge import Judge
from saa.tracking.management import MAX_TRACKS, TrackManager
from saa.tracking.ownship_gate import Context, OwnshipGate, Verdict
from saa.tracking.reach import fix_soonest_s, range_soonest_s, soonest_s, track_soonest_s
from saa.tracking.scans import Scans
from saa.tracking.target import Target
from saa.tracking.track import Fix, Track

# A track on a collision course outlives the others by this.
_PRESSING_S = 90.0


class Tracker:
    """The ownship's track and one track an intruder, all on one map."""

    def __init__(
        self,
        settings: Settings,
        refuse: Callable[[MessageError], None],
        changed: Callable[[str], None],
        unplaced: Callable[[str | None], None] = lambda _: None,
    ) -> None:
        """`refuse` gets each refusal, and `changed` the id of each track updated.

        `unplaced` gets the id of a sound measurement whose refusal leaves an aircraft unseen.
        """
        self.ownship: Track | None = None
        self.own_judge: Judge | None = None
        self.datum_offset = LocalOffset()
        self.manager = TrackManager(settings, refuse, self._note_change)
        self.intruders, self._targets = self.manager.intruders, self.manager.targets
        self._settings = settings
        self._zone = settings.zone.resolve()
        self._gate = OwnshipGate(settings, refuse)
        self._recovery = ClockJumpRecovery(settings)
        self._near_s = settings.timing.stale_ownship_s
        self._very_late_s = max(self._near_s, settings.sensors.late_s)
        self._expiry_s = settings.timing.track_expiry_s
        self._on_refusal = refuse
        self._changed, self._unplaced = changed, unplaced
        self._frame = Frame(settings.sensors)
        self.own_message: Ownship | None = None
        self._held: dict[str, Measurement] = {}
        self._scans = Scans(settings, self._add_scan, self._refuse_stray)

    @property
    def north_rad(self) -> float:
        """Where true north at the ownship points on the map, clockwise."""
        return self._frame.north_rad

    @property
    def is_on_ground(self) -> bool:
        return self.own_judge is not None and self.own_judge.is_on_ground

    @property
    def merged(self) -> dict[str, str | None]:
        """The ids left out, each with the id that stands for it, or None for the ownship."""
        return self.manager.duplicates.merged

    @property
    def newest_t(self) -> float | None:
        """The stamp of the newest measurement behind any track that is reported."""
        return self.manager.newest_t

    def is_in_doubt(self, t: float) -> bool:
        """Whether the ownship, or the traffic around it, may be other than it seems."""
        is_frozen = self.own_judge is not None and self.own_judge.frozen_s > self._near_s
        return is_frozen or self._gate.is_in_doubt or self._recovery.is_blind(t)

    def add_ownship(self, message: Ownship, expected_t: float = math.nan) -> None:
        """Update the ownship, and with it the clock. `expected_t` is the caller's own reckoning."""
        track, last, judge = self.ownship, self.own_message, self.own_judge
        if track is None or last is None or judge is None:
            self._restart(message, Verdict.NEW_PLACE)
        else:
            fix = self._frame.fix(message) if share_frame(message, last) else None
            was_frozen = judge.is_frozen
            if fix and 0 <= fix.t - track.t <= self._expiry_s:
                fix = judge.read(fix, track)
            is_witnessed = functools.partial(self._is_witnessed, expected_t)
            context = Context(track, last, bool(self._targets), is_witnessed)
            verdict = self._gate.judge(message, fix, context)
            if was_frozen and not judge.is_frozen:
                self._restart(message, Verdict.NEW_PLACE)
            elif verdict is Verdict.USE and fix:
                track.update(fix)
                if fixes := judge.weigh(track):
                    track = self.ownship = Track.of_ownship(fixes, self._settings)
                self._follow_ownship(message, track, fix)
            elif verdict is not Verdict.PASS_OVER:
                self._restart(message, verdict)
        if self.ownship and not self._gate.is_holding:
            if self._held:
                self._release_held(self.ownship.t)
            self._scans.release(self.ownship.t)
            self.manager.review_duplicates()

    def add_measurement(self, message: Measurement) -> None:
        """Start or update an intruder's track, or add to the open scan."""
        name = message.id
        if name is None or message.polar:
            self._scans.add(message, self.ownship.t if self.ownship else None)
            return
        held = self._held.pop(name, None)
        if held and self._is_usable(held) and held.t < message.t and self._is_usable(message):
            # Two in a row are no accident: it is the ownship's stamps that lag.
            self._fuse(name, held)
        elif held:
            self._refuse_stray(held)
        target = self._targets.get(name)
        track_t = target.track.t if target else -math.inf
        now_t = max(track_t, self.ownship.t) if self.ownship else track_t
        early = self.ownship and message.t > now_t + self._near_s
        late = message.t < now_t - self._very_late_s
        if not (early or late) and self._is_usable(message):
            self._fuse(name, message)
        elif len(self._held) < MAX_TRACKS:
            self._held[name] = message
        else:
            self._refuse_stray(message)

    def close_scan(self) -> None:
        """Take the open scan as complete, without waiting for the message that would end it."""
        self._scans.close(self.ownship.t if self.ownship else None)
        self.manager.review_duplicates()

    def expire(self, t: float, is_pressing: Callable[[str], bool] = lambda _: False) -> None:
        """Drop the tracks that have coasted too long, and end the doubts that have lasted.

        Neither a pause nor one wild stamp ages a track. One that `is_pressing` is kept longer.
        """
        sure_t = min(t, self._gate.sure_t + self._near_s)
        for name, target in list(self._targets.items()):
            if target.end_long_doubt(t):
                self.manager.announce(name)
            if self._is_old(target.track, sure_t) and (
                not is_pressing(name) or self._is_old(target.track, sure_t - _PRESSING_S)
            ):
                self.manager.drop(name)
        self.manager.review_duplicates()

    def soonest_s(self, subject: Measurement | Track) -> float:
        """About how soon this aircraft could be in the zone. 0 if there is no telling."""
        if self.ownship is None:
            return 0.0
        if isinstance(subject, Track):
            return track_soonest_s(subject, self.ownship, self._zone)
        if subject.polar:
            return range_soonest_s(subject.polar[0], self._zone)
        if not self._is_usable(subject):
            return math.inf
        if subject.position_m:  # It is on the map already.
            motion = subject.t, subject.position_m, subject.velocity_mps, subject.altitude_datum
            return soonest_s(*motion, self.ownship, self._zone)
        return fix_soonest_s(self._frame.fix(subject), self.ownship, self._zone)

    def _refuse(self, cause: Cause, reason: str) -> None:
        self._on_refusal(MessageError(reason, cause))

    def _is_old(self, track: Track, t: float) -> bool:
        return t - track.t > self._expiry_s

    def _reference(self, message: Measurement) -> Sighting | None:
        """What its stamp and frame are judged by: the ownship, or failing that its own track."""
        if self.own_message:
            return self.own_message
        target = self._targets.get(message.id or "")
        return target.message if target else None

    def _is_usable(self, message: Measurement) -> bool:
        """Whether it shares a clock and a kind of frame with the ownship."""
        reference = self._reference(message)
        if reference is None:
            return True
        in_time = self.ownship is None or abs(message.t - reference.t) <= self._expiry_s
        return in_time and share_frame(message, reference)

    def _is_witnessed(self, expected_t: float, message: Ownship) -> bool:
        assert self.ownship is not None
        # The caller's clock and the tracks can vouch for time that has passed, but not for a jump.
        if 0 < message.t - self.ownship.t <= self._expiry_s:
            stamps = (expected_t, math.nan if self.newest_t is None else self.newest_t)
            if any(t > self.ownship.t and abs(message.t - t) <= self._near_s for t in stamps):
                return True
        witnesses = itertools.chain(self._held.values(), self._scans.waiting)
        return any(_agree(other, message, self._near_s) for other in witnesses)

    def _restart(self, message: Ownship, verdict: Verdict) -> None:
        """Begin the ownship's track anew, and keep only the tracks that fit its clock."""
        old, fix = self.ownship, self._frame.fix(message)
        restored = self._recovery.resume(message.t)
        dropped = {
            name: target
            for name, target in self._targets.items()
            if name in restored or not self._outlasts_restart(target, message, verdict)
        }
        for name, target in dropped.items():
            if old is None and not self._is_old(target.track, message.t):
                reason = f"track {name!r} does not share the ownship's clock or frame"
                self._refuse("out_of_step", reason)
            self.manager.drop(name)
        if old:
            horizon_s = self._zone.horizon_s
            threats = {
                name for name, one in dropped.items() if self.soonest_s(one.track) <= horizon_s
            }
            self._recovery.suspend({} if restored else dropped, threats, old, fix)
        self._gate.note_restart(message.t)
        self.manager.association = Association(self._settings)
        self._scans.restart_clock()
        self.manager.duplicates.forget(None)
        self._frame.forget_ownship()
        # With no ownship to judge by, a track that was given up may have been a threat's.
        self.manager.last_full_t = message.t if old is None and self.manager.evicted else -math.inf
        self.ownship = Track.of_ownship([fix], self._settings)
        gates = self._settings.sensors.reject_outliers
        self.own_judge = Judge(fix, self.ownship, self._settings.ownship, gates=gates)
        self._follow_ownship(message, self.ownship, fix)
        for name, target in restored.items():
            if self.manager.make_room(name, target.buffer.newest):
                self.manager.start(name, target)

    def _outlasts_restart(self, target: Target, message: Ownship, verdict: Verdict) -> bool:
        last, old = target.message, self.ownship
        if last is None or last.polar or not _agree(last, message, self._expiry_s):
            return False
        if old is None or verdict is Verdict.NEW_PLACE:
            return True
        # Unless it is back from one wild stamp, they are on the old clock, however well they fit.
        is_back = 0 <= message.t - self._gate.sure_t < old.t - message.t
        return is_back and last.t <= message.t + self._near_s

    def _follow_ownship(self, message: Ownship, track: Track, fix: Fix) -> None:
        """Keep the map's anchor near the ownship, carrying every track over to the new map."""
        # An id need not be repeated in every message.
        before = self.manager.own
        own = self.manager.own = Own(track, fix, message.id or (before.id if before else None))
        self.own_message = message
        self._recovery.note_time(message.t)
        assert self.own_judge is not None
        self.datum_offset.note(message, self.own_judge.altitude.offset_m, track, track)
        if not self._frame.follow(message, track):
            return
        near_ownship = self._frame.move_near(None)
        track.move_to_map(*near_ownship)
        self.own_judge.move_to_map(near_ownship)
        self.manager.own = own._replace(fix=near_ownship.of_fix(fix))
        self._recovery.drop_suspended()
        self.manager.association.initiator.move_to_map(near_ownship)
        for target in self._targets.values():
            geodetic = target.message.geodetic if target.message else None
            target.move_to_map(self._frame.move_near(geodetic))

    def _release_held(self, clock_t: float) -> None:
        for name, message in list(self._held.items()):
            usable = self._is_usable(message)
            if usable and message.t > clock_t + self._near_s:
                continue
            del self._held[name]
            if usable:
                self._fuse(name, message)
            else:
                self._refuse_stray(message)

    def _refuse_stray(self, message: Measurement) -> None:
        reference = self._reference(message)
        cause: Cause = "out_of_step"
        if reference is None:
            reason = "there is no ownship yet"
        elif not share_frame(message, reference):
            cause = "wrong_frame"
            reason = "`position_m` and `geodetic` have no common origin: use one for all aircraft"
        else:
            reason = f"out of step with the clock, which is at t={reference.t}"
        self._refuse(cause, f"{_subject(message.id)} at t={message.t}: {reason}")
        self._note_if_unseen(message.id)

    def _note_if_unseen(self, name: str | None) -> None:
        target, stale_s = self._targets.get(name or ""), self._settings.timing.stale_sensor_s
        if self.ownship and (target is None or self.ownship.t - target.track.t > stale_s):
            self._unplaced(name)

    def _fix(self, message: Measurement) -> Fix:
        if message.polar is None:
            return self._frame.fix(message)
        assert self.ownship is not None
        return self._frame.polar_fix(message, self.ownship)

    def _fuse(self, name: str, message: Measurement) -> None:
        target = self._targets.get(name)
        if target is None or target.message is None or self._is_outdated(target, message):
            self._start_named(name, message)
        elif message.t < target.track.t and not target.buffer.reaches(message.t):
            reason = f"is too much older than its track, at t={target.track.t}"
            self._refuse("late", f"{_subject(name)} at t={message.t} {reason}")
            self._note_if_unseen(name)
        elif message != target.message:
            if message.t >= target.message.t:
                target.message = message
            if target.add(self._fix(message), lambda outlier: self._reject(name, outlier)):
                self.manager.announce(name)
        if self.ownship and (target := self._targets.get(name)):
            seen_m = target.judge.altitude.offset_m
            self.datum_offset.note(message, seen_m, target.track, self.ownship)

    def _is_outdated(self, target: Target, message: Measurement) -> bool:
        """Whether the track is too old for this fix, or on another clock."""
        track, gap_s = target.track, message.t - target.track.t
        if gap_s > self._near_s:
            # To stand still shows a pause only if it is not the velocity that is wrong.
            has_paused = target.judge.recent.agree and has_stood_still(track, self._fix(message))
            return gap_s > self._expiry_s or has_paused
        if gap_s >= -self._very_late_s or self.ownship is None:
            return False
        return abs(message.t - self.ownship.t) <= self._near_s < track.t - self.ownship.t

    def _start_named(self, name: str, message: Measurement) -> None:
        before = self._targets.get(name)
        if before and before.message is None:
            self.manager.rename(name)
        elif before:
            self.manager.drop(name)
        if self.manager.make_room(name, fix := self._fix(message)):
            self.manager.start(name, Target(fix, self._settings, message))

    def _note_change(self, name: str) -> None:
        self._recovery.note_track(name)
        self._changed(name)

    def _reject(self, name: str, outlier: Fix) -> None:
        self._refuse("outlier", f"{_subject(name)} at t={outlier.t} is an outlier")
        # Outliers that keep agreeing with each other are a second aircraft under the same id.
        if self.ownship:
            self._associate("outlier", [outlier])

    def _add_scan(self, scan: list[Measurement]) -> None:
        assert self.ownship is not None
        # Two kinds of position are two sensors, and each may see every aircraft.
        unnamed: defaultdict[str, list[Fix]] = defaultdict(list)
        for message in scan:
            if not self._is_usable(message):
                self._refuse_stray(message)
            elif message.id:
                self._fuse(message.id, message)
            else:
                unnamed["polar" if message.polar else "absolute"].append(self._fix(message))
        for kind, fixes in unnamed.items():
            self._associate(kind, fixes)
        if unnamed:
            t = min(scan[0].t, self.ownship.t + self._near_s)
            for name, target in list(self._targets.items()):
                if self.manager.association.is_lost(target, t, self.ownship):
                    self.manager.drop(name)

    def _associate(self, kind: str, fixes: list[Fix]) -> None:
        own_m = self._frame.ownship_at(fixes[0].t)[0]
        targets = self._targets
        if kind == "polar" and self.merged:
            # What a sensor on board sees is not the ownship, and must not feed its echo.
            targets = {n: target for n, target in targets.items() if self.merged.get(n, n)}
        outcome = self.manager.association.add_scan(kind, fixes, targets, own_m)
        self.manager.last_full_t = max(
            self.manager.last_full_t, self.manager.association.initiator.last_full_t
        )
        for name in outcome.updated:
            self.manager.announce(name)
        for target in outcome.born:
            if self.manager.make_room(name := self.manager.free_name(), target.buffer.newest):
                self.manager.start(name, target)
            else:
                self.manager.association.forget(target)


def _agree(message: Sighting, ownship: Ownship, within_s: float) -> bool:
    return abs(message.t - ownship.t) <= within_s and share_frame(message, ownship)


def _subject(name: str | None) -> str:
    return f"measurement of {name!r}" if name else "measurement without an id"
