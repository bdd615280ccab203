"""Flies the advice: takes the aircraft from its mission, and hands it back.

    WATCHING ─▶ ASKING ─▶ FLYING ─▶ RETURNING ─▶ WATCHING

From any phase, a mode that it did not ask for, a failsafe or a silence ends all commands at once,
and withdraws the permit. An autopilot would let a new request override its pilot or a failsafe.
So a mode is asked for only on the heels of a heartbeat that shows the mode to be left.
"""

import enum
import functools
import math

from saa.links.autopilot.firmware import Firmware
from saa.links.autopilot.mission import Mission
from saa.links.autopilot.mode_request import ModeRequest
from saa.links.autopilot.permit import Permit
from saa.links.autopilot.speaker import ACCEPTED, NO_ANSWER, NOT_NOW, Command, Speaker
from saa.links.autopilot.steering import Steering, Targets
from saa.links.autopilot.telemetry import SILENCE_S, Telemetry
from saa.messages import Advice, PlanLeg, Report
from saa.text import printable
from saa.transport.throttle import Throttle

_FRESH_HEARTBEAT_S, _FRESH_ADVICE_S = 0.25, 1.0
# A mode has this long to show, and is asked for this often. After that it rests.
_MODE_S, _TRIES, _REST_S = 0.8, 3, 5.0
# PX4 wants setpoints for a second before it will follow them.
_PX4_LEAD_S = 1.2
# Without advice, a manoeuvre is held level until the intruder should be this far past.
_PAST_S, _LONGEST_BLIND_S = 5.0, 60.0
_REMINDER_S = 10.0


class Phase(enum.Enum):
    WATCHING, ASKING, FLYING, RETURNING = range(4)


class Takeover:
    """`plan` is the advice's, while the aircraft is seen to follow it."""

    def __init__(self, speaker: Speaker, telemetry: Telemetry, permit: Permit) -> None:
        self.phase, self.mission = Phase.WATCHING, Mission(speaker, telemetry)
        self.plan: tuple[PlanLeg, ...] | None = None
        self._speaker, self._telemetry, self._permit = speaker, telemetry, permit
        self._is_due = Throttle(speaker.clock_s).is_due
        self._mode, self._spell = -1, 0
        self._entered_s = self._rested_s = self._past_s = self._advised_s = -math.inf
        self._advice: Advice | None = None
        self._request: Command | None = None
        self._tries = 0
        self._last_request: ModeRequest | None = None
        self._steering: Steering | None = None
        self._targets, self._lowest_m, self._highest_m = Targets(0, 0, 0), math.inf, math.inf

    def note_heartbeat(self, firmware: Firmware) -> None:
        """Each one counts, or a mode that came and went between two ticks would be missed."""
        telemetry, phase = self._telemetry, self.phase
        before, self._mode = self._mode, telemetry.mode
        old, new = firmware.mission_mode, firmware.guided_mode
        if phase in (Phase.FLYING, Phase.RETURNING):
            old, new = new, old
        if self._last_request:
            self._last_request.note_heartbeat(self._mode, has_failsafe=telemetry.has_failsafe)
        if self._has_lost_control():
            return
        if self._request and self._mode == new:
            self._arrive(firmware)
        elif phase is not Phase.WATCHING and self._mode != old:
            self._let_go("the mode was changed")
        elif before == old != self._mode and not telemetry.is_on_ground:
            self._permit.withdraw("the mode was changed")

    def tick(self, advice: Advice | None, report: Report | None, status: str, now_t: float) -> None:
        """`advice` is any that has just come, and `status` the service's."""
        now_s, firmware = self._speaker.clock_s(), self._telemetry.firmware
        if advice:
            is_current = advice.t is not None and abs(now_t - advice.t) <= _FRESH_ADVICE_S
            self._advice, self._advised_s = advice if is_current else None, now_s
        elif now_s - self._advised_s > _FRESH_ADVICE_S:
            self._advice = None
        self.plan = None
        self._permit.tick(is_in_manoeuvre=self.phase is not Phase.WATCHING)
        if firmware is None or self._has_lost_control():
            return
        self.mission.tick(firmware, is_ours=self.phase in (Phase.FLYING, Phase.RETURNING))
        if self.phase is Phase.WATCHING:
            self._watch(firmware, report, status)
        if self.phase is Phase.ASKING:
            self._ask(firmware, report, status)
        elif self.phase is Phase.FLYING:
            self._fly(firmware, report, status)
        if self.phase is Phase.RETURNING:
            self._return(firmware)

    @property
    def hears_advice(self) -> bool:
        return self._speaker.clock_s() - self._advised_s <= 2 * _FRESH_ADVICE_S

    def _watch(self, firmware: Firmware, report: Report | None, status: str) -> None:
        if not _calls_for_manoeuvre(self._advice) or self._telemetry.is_on_ground:
            return
        if obstacle := self._obstacle(firmware, status):
            if self._is_due("obstacle", _REMINDER_S):
                self._speaker.announce(f"NOT avoiding: {obstacle}")
        elif self._speaker.clock_s() >= self._rested_s:
            own = self._telemetry.latest("GLOBAL_POSITION_INT")
            assert own is not None
            track_deg = math.degrees(math.atan2(own.vy, own.vx)) % 360
            self._targets = Targets(track_deg, math.hypot(own.vx, own.vy) / 100, 0.0)
            self._steering = Steering(self._speaker, self._telemetry, firmware)
            self._enter(Phase.ASKING)

    def _obstacle(self, firmware: Firmware, status: str) -> str | None:
        telemetry, dialect, advice = self._telemetry, self._speaker.dialect, self._advice
        assert advice is not None
        state = functools.partial(telemetry.field, "EXTENDED_SYS_STATE")
        in_air = state("landed_state") == dialect.MAV_LANDED_STATE_IN_AIR
        hovers = state("vtol_state") not in (0, dialect.MAV_VTOL_STATE_FW)
        is_fixed_wing = firmware.vehicle == "fixed-wing"
        obstacles = {
            "a failsafe is on": telemetry.has_failsafe,
            "not on a mission": telemetry.mode != firmware.mission_mode,
            "taking off or landing": not in_air or (is_fixed_wing and hovers),
            f"status is {status}": status != "ok",
            "no position": not telemetry.latest("GLOBAL_POSITION_INT", _FRESH_ADVICE_S),
            "advice is for a multirotor": is_fixed_wing and advice.speed_mps is not None,
        }
        found = next((text for text, applies in obstacles.items() if applies), None)
        is_above_floor = (advice.above_floor_m or 0.0) >= 0
        return (
            self._permit.obstacle or found or self.mission.obstacle(is_above_floor=is_above_floor)
        )

    def _ask(self, firmware: Firmware, report: Report | None, status: str) -> None:
        is_wanted = _calls_for_manoeuvre(self._advice) and not self._obstacle(firmware, status)
        if is_wanted:
            self._take_targets(report, status)
        elif not self._is_awaiting_mode():
            self._enter(Phase.WATCHING)
            return
        if firmware.is_px4:
            self._steer()
            if self._speaker.clock_s() - self._entered_s < _PX4_LEAD_S:
                return
        if failure := self._ask_for_mode(firmware, firmware.guided_mode):
            self._speaker.announce(f"cannot take over: {failure}", "CRITICAL")
            self._rested_s = self._speaker.clock_s() + _REST_S
            self._enter(Phase.WATCHING)

    def _fly(self, firmware: Firmware, report: Report | None, status: str) -> None:
        steering, advice = self._steering, self._advice
        assert steering is not None
        # Advice that has lost sight of the ownship would steer it from where it no longer is.
        if is_advised := _calls_for_manoeuvre(advice) and status != "stale_ownship":
            self._take_targets(report, status)
        else:
            self._targets = self._targets._replace(climb_mps=0.0)
        self._steer()
        if steering.refusal or not steering.is_followed:
            failure = f"setpoints: {steering.refusal or 'little effect'}"
            if self._is_due("setpoints", _REMINDER_S):
                self._speaker.announce(failure, "CRITICAL")
            if not steering.has_followed:
                self._permit.withdraw(failure)
        elif advice and is_advised:
            self.plan = advice.plan
        is_past = advice is not None and advice.action == "resume course" and status == "ok"
        if is_past or self._permit.withdrawn or self._speaker.clock_s() > self._past_s:
            self._targets, self.plan = self._targets._replace(climb_mps=0.0), None
            self._enter(Phase.RETURNING)

    def _return(self, firmware: Firmware) -> None:
        if self._request is None:
            self.mission.note_item()
        if not self._is_awaiting_mode() or firmware.is_px4:
            self._steer()
        if failure := self._ask_for_mode(firmware, firmware.mission_mode):
            self._speaker.announce(f"cannot hand back: {failure}", "CRITICAL")
            self._let_go("choose a mode")

    def _take_targets(self, report: Report | None, status: str) -> None:
        advice, own = self._advice, self._telemetry.latest("GLOBAL_POSITION_INT")
        assert advice is not None
        track_deg, speed_mps, _ = self._targets
        self._targets = Targets(
            track_deg if advice.track_deg is None else advice.track_deg,
            speed_mps if advice.speed_mps is None else advice.speed_mps,
            advice.climb_mps or 0.0,
        )
        if own:  # With no height there is no descent.
            self._lowest_m = own.alt / 1000 - (advice.above_floor_m or 0.0)
            sent = report.ownship if report else None
            if sent and sent.fence and None not in (sent.fence.ceiling_m, sent.height_m):
                self._highest_m = (
                    own.alt / 1000 + (sent.fence.ceiling_m or 0) - (sent.height_m or 0)
                )
        intruders = report.intruders if report else ()
        to_pass_s = max((one.t_cpa_s for one in intruders if one.id == advice.id), default=0.0)
        # While its status is in doubt, the consumer never ends a manoeuvre.
        if status == "ok" or to_pass_s > 0:
            self._past_s = self._speaker.clock_s() + min(to_pass_s, _LONGEST_BLIND_S) + _PAST_S

    def _steer(self) -> None:
        assert self._steering is not None
        self._steering.steer(self._targets, self._lowest_m, self._highest_m)

    def _is_awaiting_mode(self) -> bool:
        return bool(self._request and self._speaker.clock_s() - self._request.sent_s <= _MODE_S)

    def _ask_for_mode(self, firmware: Firmware, mode: int) -> str | None:
        """Return why it has failed, once it has."""
        result = self._request.result if self._request else None
        if result not in (None, ACCEPTED, NOT_NOW, NO_ANSWER):
            return result
        if self._is_awaiting_mode() or self._telemetry.age_s("HEARTBEAT") > _FRESH_HEARTBEAT_S:
            return None
        if self._tries >= _TRIES:
            return "no effect" if result == ACCEPTED else result
        self._tries += 1
        self._last_request = ModeRequest(self._speaker, firmware, self._mode, mode)
        self._request = self._last_request.command
        return None

    def _arrive(self, firmware: Firmware) -> None:
        if self.phase is Phase.ASKING:
            self.mission.leave(firmware)
            self._steering = Steering(self._speaker, self._telemetry, firmware)
            name = (self._advice and self._advice.id) or "traffic"
            self._speaker.announce(f"AVOIDING {printable(name)}"[:45])
            self._enter(Phase.FLYING)
        else:
            self.mission.resume(firmware)
            self._speaker.announce("mission resumed", "NOTICE")
            self._enter(Phase.WATCHING)

    def _has_lost_control(self) -> bool:
        """Let go, if a failsafe has come or something may have been missed."""
        telemetry = self._telemetry
        is_broken = telemetry.spells != self._spell or telemetry.age_s("HEARTBEAT") > SILENCE_S
        self._spell = telemetry.spells
        endings = {
            "the link was lost": is_broken,
            "disarmed": not telemetry.is_armed,
            "a failsafe": telemetry.has_failsafe,
        }
        if self.phase is Phase.WATCHING or not any(endings.values()):
            return False
        self._let_go(next(why for why, applies in endings.items() if applies))
        return True

    def _let_go(self, why: str) -> None:
        self._permit.withdraw(why)
        self._enter(Phase.WATCHING)

    def _enter(self, phase: Phase) -> None:
        self.phase, self._entered_s = phase, self._speaker.clock_s()
        self._request, self._tries = None, 0
        self._permit.tick(is_in_manoeuvre=phase is not Phase.WATCHING)


def _calls_for_manoeuvre(advice: Advice | None) -> bool:
    if advice is None or advice.action in ("resume course", "no data"):
        return False
    return advice.track_deg is not None or advice.climb_mps is not None
