"""The traffic picture: which track a message feeds, and whether its stamp is sane.

The ownship's stamps are the clock. A stamp far from it is held back until other messages bear it
out, so that one wild stamp harms no track, and yet a simulator can restart from zero.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable

from saa.errors import Cause, MessageError
from saa.messages import Measurement, Ownship, Sighting
from saa.settings import Settings
from saa.track import Fix, Track
from saa.tracking.association import Association
from saa.tracking.duplicates import Duplicates, Own
from saa.tracking.frame import Frame
from saa.tracking.ownship_gate import OwnshipGate, Verdict
from saa.tracking.room import MAX_TRACKS, Room, fix_soonest_s, track_soonest_s
from saa.tracking.scans import Scans
from saa.tracking.target import Target
from saa.urgency import soonest_s


class Traffic:
    """The ownship's track and one track an intruder, all on one map."""

    def __init__(
        self,
        settings: Settings,
        refuse: Callable[[MessageError], None],
        changed: Callable[[str], None],
    ) -> None:
        """`refuse` gets each refusal, and `changed` the id of each track updated."""
        self.ownship: Track | None = None
        # The tracks to report, which is all but those in `merged`.
        self.intruders: dict[str, Track] = {}
        self.ownship_in_doubt = False
        # A jump of the clock took a threat's track with it, and no traffic has been seen since.
        self.blind_until_t = self.last_full_t = -math.inf
        self.evicted = 0
        self._settings = settings
        self._zone = settings.zone.resolve()
        self._room = Room(self._zone)
        self._gate = OwnshipGate(settings)
        self._near_s = settings.timing.stale_ownship_s
        self._very_late_s = max(self._near_s, settings.sensors.late_s)
        self._expiry_s = settings.timing.track_expiry_s
        self._on_refusal = refuse
        self._changed = changed
        self._frame = Frame(settings.sensors)
        self._targets: dict[str, Target] = {}
        self._own: Own | None = None
        self._own_message: Ownship | None = None
        self._held: dict[str, Measurement] = {}
        self._held_ownship: Ownship | None = None
        self._scans = Scans(settings, self._add_scan, self._refuse_stray)
        self._association = Association(settings)
        self._duplicates = Duplicates(settings)
        self._generated_names = (f"#{number}" for number in itertools.count(1))

    @property
    def north_rad(self) -> float:
        """Where true north at the ownship points on the map, clockwise."""
        return self._frame.north_rad

    @property
    def merged(self) -> dict[str, str | None]:
        """The ids left out, each with the id that stands for it, or None for the ownship."""
        return self._duplicates.merged

    @property
    def newest_t(self) -> float | None:
        """The stamp of the newest measurement behind any track that is reported."""
        return max([track.t for track in self.intruders.values()], default=None)

    def add_ownship(self, message: Ownship) -> None:
        """Update the ownship, and with it the clock."""
        held, self._held_ownship = self._held_ownship, None
        track, last = self.ownship, self._own_message
        if track is None or last is None or not _share_frame(message, last):
            fix, verdict = None, Verdict.NEW_CLOCK
        else:
            fix = self._frame.fix(message)
            verdict = self._gate.judge(track, fix)
        if verdict is not Verdict.SOUND:
            if track is None or self._is_borne_out(message, held, verdict):
                self._restart(message, verdict)
                held = None
            else:
                self._held_ownship = message
        elif track and message.t < track.t:
            self._refuse("late", f"ownship at t={message.t} is older than the last, at t={track.t}")
        elif track and fix and message != last:
            self._gate.note_stride(track.t, message.t)
            track.update(fix)
            self._follow_ownship(message, track, fix)
        if held:
            reason = "jumps in time, place or frame, and nothing bears it out"
            self._refuse("out_of_step", f"ownship at t={held.t} {reason}")
        self.ownship_in_doubt = self._held_ownship is not None
        if self.ownship and not self.ownship_in_doubt:
            if self._held:
                self._release_held(self.ownship.t)
            self._scans.release(self.ownship.t)
            self._review_duplicates()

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
        early = self.ownship and message.t > max(track_t, self.ownship.t) + self._near_s
        if not (early or message.t < track_t - self._very_late_s) and self._is_usable(message):
            self._fuse(name, message)
        elif len(self._held) < MAX_TRACKS:
            self._held[name] = message
        else:
            self._refuse_stray(message)

    def close_scan(self) -> None:
        """Take the open scan as complete, without waiting for the message that would end it."""
        self._scans.close(self.ownship.t if self.ownship else None)
        self._review_duplicates()

    def expire(self, t: float, is_pressing: Callable[[str], bool] = lambda _: False) -> None:
        """Drop the tracks that have coasted too long, and end the doubts that have lasted.

        Neither a pause nor one wild stamp ages a track. One that `is_pressing` gets a horizon more.
        """
        sure_t = min(t, self._gate.sure_t + self._near_s)
        for name, target in list(self._targets.items()):
            if target.end_long_doubt(t):
                self._announce(name)
            if self._is_old(target.track, sure_t) and (
                not is_pressing(name) or self._is_old(target.track, sure_t - self._zone.horizon_s)
            ):
                self._drop(name)
        self._review_duplicates()

    def soonest_s(self, subject: Measurement | Track) -> float:
        """About how soon this aircraft could be in the zone. 0 if there is no telling."""
        if self.ownship is None:
            return 0.0
        if isinstance(subject, Track):
            return track_soonest_s(subject, self.ownship, self._zone)
        if subject.polar:
            return soonest_s((subject.polar[0], 0.0), (), self._zone)
        if not self._is_usable(subject):
            return math.inf
        return fix_soonest_s(self._frame.fix(subject), self.ownship, self._zone)

    def _refuse(self, cause: Cause, reason: str) -> None:
        self._on_refusal(MessageError(reason, cause))

    def _is_old(self, track: Track, t: float) -> bool:
        return t - track.t > self._expiry_s

    def _reference(self, message: Measurement) -> Sighting | None:
        """What its stamp and frame are judged by: the ownship, or failing that its own track."""
        if self._own_message:
            return self._own_message
        target = self._targets.get(message.id or "")
        return target.message if target else None

    def _is_usable(self, message: Measurement) -> bool:
        """Whether it shares a clock and a kind of frame with the ownship."""
        reference = self._reference(message)
        if reference is None:
            return True
        in_time = self.ownship is None or abs(message.t - reference.t) <= self._expiry_s
        return in_time and _share_frame(message, reference)

    def _is_borne_out(self, message: Ownship, held: Ownship | None, verdict: Verdict) -> bool:
        if not self._targets:
            return True
        if held and held.t <= message.t and _agree(held, message, self._expiry_s):
            return True
        witnesses = itertools.chain(self._held.values(), self._scans.waiting)
        is_witnessed = any(_agree(other, message, self._near_s) for other in witnesses)
        return is_witnessed and verdict is Verdict.NEW_CLOCK

    def _restart(self, message: Ownship, verdict: Verdict) -> None:
        """Begin the ownship's track anew, and keep only the tracks that fit its clock."""
        self.blind_until_t = -math.inf
        self._gate.note_restart(message.t, verdict)
        # Stamps from before a step forward are on another clock, however recent they look.
        has_stepped = self.ownship and verdict is Verdict.NEW_CLOCK and message.t > self.ownship.t
        within_s = self._near_s if has_stepped else self._expiry_s
        for name, target in list(self._targets.items()):
            track, last = target.track, target.message
            future = self.ownship is not None and track.t > message.t + self._near_s
            if future or not last or last.polar or not _agree(last, message, within_s):
                if self.ownship is None and not self._is_old(track, message.t):
                    reason = f"track {name!r} does not share the ownship's clock or frame"
                    self._refuse("out_of_step", reason)
                elif self.ownship and self.soonest_s(track) <= self._zone.horizon_s:
                    self.blind_until_t = message.t + self._near_s
                self._drop(name)
        self._association = Association(self._settings)
        self._scans.restart_clock()
        self._duplicates.forget(None)
        self._frame.forget_ownship()
        self.last_full_t = -math.inf
        fix = self._frame.fix(message)
        self.ownship = Track(fix, self._settings.ownship, self._settings.model.name)
        self._follow_ownship(message, self.ownship, fix)

    def _follow_ownship(self, message: Ownship, track: Track, fix: Fix) -> None:
        """Keep the map's anchor near the ownship, carrying every track over to the new map."""
        # An id need not be repeated in every message.
        self._own = Own(track, fix, message.id or (self._own.id if self._own else None))
        self._own_message = message
        if not self._frame.follow(message, track):
            return
        near_ownship = self._frame.move_near(None)
        track.move_to_map(*near_ownship)
        self._own = self._own._replace(fix=near_ownship.of_fix(fix))
        self._association.candidates.move_to_map(near_ownship)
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
        elif not _share_frame(message, reference):
            cause = "wrong_frame"
            reason = "`position_m` and `geodetic` have no common origin: use one for all aircraft"
        else:
            reason = f"out of step with the clock, which is at t={reference.t}"
        self._refuse(cause, f"{_subject(message.id)} at t={message.t}: {reason}")

    def _fix(self, message: Measurement) -> Fix:
        if message.polar is None:
            return self._frame.fix(message)
        assert self.ownship is not None
        return self._frame.polar_fix(message, self.ownship)

    def _fuse(self, name: str, message: Measurement) -> None:
        target = self._targets.get(name)
        if target is None or target.message is None or self._is_old(target.track, message.t):
            self._start_named(name, message)
        elif message.t < target.track.t and not target.logbook.reaches(message.t):
            reason = f"is too much older than its track, at t={target.track.t}"
            self._refuse("late", f"{_subject(name)} at t={message.t} {reason}")
        elif message != target.message:
            if message.t >= target.message.t:
                target.message = message
            if target.add(self._fix(message), lambda outlier: self._reject(name, outlier)):
                self._announce(name)

    def _start_named(self, name: str, message: Measurement) -> None:
        if before := self._targets.get(name):
            self._drop(name, is_renamed=before.message is None)
            if before.message is None:  # A sender's id outranks a generated one.
                self._start(self._free_name(besides=name), before)
        if self._make_room(name, fix := self._fix(message)):
            self._start(name, Target(fix, self._settings, message))

    def _make_room(self, name: str, fix: Fix) -> bool:
        """At the limit, a far track gives way to a near one. False if the new one is refused."""
        if len(self._targets) < MAX_TRACKS:
            return True
        self.last_full_t = self.ownship.t if self.ownship else -math.inf
        leaver = self._room.choose_leaver(fix, self._targets, self.ownship)
        if leaver is None:
            self._refuse("no_room", f"{_subject(name)}: already {MAX_TRACKS} tracks, as urgent")
            return False
        self._drop(leaver)
        self.evicted += 1
        return True

    def _start(self, name: str, target: Target) -> None:
        self.blind_until_t = -math.inf
        self._targets[name], self.intruders[name] = target, target.track
        self._duplicates.note_birth(name)
        self._changed(name)
        if self._own and name == self._own.id:
            self._review_duplicates()  # Before any report can warn of it.

    def _drop(self, name: str, *, is_renamed: bool = False) -> None:
        target = self._targets.pop(name)
        self.intruders.pop(name, None)
        self._duplicates.forget(name)
        if not is_renamed:
            self._association.forget(target)

    def _free_name(self, besides: str | None = None) -> str:
        return next(n for n in self._generated_names if n not in self._targets and n != besides)

    def _announce(self, name: str) -> None:
        if name in self.intruders:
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
                if self._association.is_lost(target, t, self.ownship):
                    self._drop(name)

    def _associate(self, kind: str, fixes: list[Fix]) -> None:
        own_m = self._frame.ownship_at(fixes[0].t)[0]
        targets = self._targets
        if kind == "polar" and self.merged:
            # What a sensor on board sees is not the ownship, and must not feed its echo.
            targets = {n: target for n, target in targets.items() if self.merged.get(n, n)}
        outcome = self._association.add_scan(kind, fixes, targets, own_m)
        self.last_full_t = max(self.last_full_t, self._association.candidates.last_full_t)
        for name in outcome.updated:
            self._announce(name)
        for target in outcome.born:
            if self._make_room(name := self._free_name(), target.logbook.newest):
                self._start(name, target)
            else:
                self._association.forget(target)

    def _review_duplicates(self) -> None:
        for name in self._duplicates.review(self._targets, self._own) if self._own else ():
            if name in self.merged:
                del self.intruders[name]
            else:
                self.intruders[name] = self._targets[name].track
                self._changed(name)


def _share_frame(message: Sighting, other: Sighting) -> bool:
    """A polar position fits either kind of frame."""
    if message.position_m:
        return other.geodetic is None
    return message.geodetic is None or other.position_m is None


def _agree(message: Sighting, ownship: Ownship, within_s: float) -> bool:
    return abs(message.t - ownship.t) <= within_s and _share_frame(message, ownship)


def _subject(name: str | None) -> str:
    return f"measurement of {name!r}" if name else "measurement without an id"
