"""The mission's place and speed: noted while it runs, and put back after a manoeuvre.

ArduPilot forgets a change of speed with each change of mode, and no message tells the speed in
force. So that is the mission's last change of speed, unless it has since been seen to fly another.
"""

import math

from saa.decoders.mavlink_frames import Message
from saa.links.autopilot.download import MISSION, Download
from saa.links.autopilot.firmware import Firmware
from saa.links.autopilot.speaker import ACCEPTED, NO_ANSWER, Command, Speaker
from saa.links.autopilot.telemetry import Telemetry

# MAV_CMD: the take-offs and landings, of aeroplanes and of those that hover, and placing a load.
_NEAR_THE_GROUND = (21, 22, 84, 85, 94)
_CHANGE_SPEED, _USUAL_SPEED = 178, -2
_RUNNING = (0, 3)  # MISSION_STATE. Older firmware gives none.
# A speed is steady if it stays this near for this long, in level flight. Two are alike within the
# last share.
_STEADY_SHARE, _STEADY_S, _LEVEL_MPS, _LEAST_MPS, _ALIKE_SHARE = 0.03, 1.5, 1.0, 1.0, 0.07
# The autopilot has this long to show the item, and the aircraft this long to regain its speed.
_ITEM_SHOWN_S, _SPEED_REGAINED_S = 1.5, 15.0
_TRIES = 3


class Mission:
    def __init__(self, speaker: Speaker, telemetry: Telemetry) -> None:
        self.download = Download(speaker, MISSION)
        self._speaker, self._telemetry = speaker, telemetry
        self._steady = -math.inf, math.nan  # since when, and at what speed
        self._flown: tuple[int, float] | None = None  # on which item, and at what speed
        self._item, self._speed_mps = -1, math.nan
        self._resumed_s, self._resumed_item = -math.inf, -1
        self._pending: dict[str, tuple[tuple[float, ...], Command, int]] = {}

    def obstacle(self, *, is_above_floor: bool) -> str | None:
        """Why it must not be interrupted now."""
        telemetry, items = self._telemetry, self.download.items or []
        if (
            telemetry.item < 0
            or telemetry.field("MISSION_CURRENT", "mission_state") not in _RUNNING
        ):
            return "no mission is running"
        # ArduPlane calls itself in the air all through its take-off and its landing.
        is_known = telemetry.item < len(items)
        if items[telemetry.item].command in _NEAR_THE_GROUND if is_known else not is_above_floor:
            return "taking off or landing"
        return None

    def tick(self, firmware: Firmware, *, is_ours: bool) -> None:
        """`is_ours` while a manoeuvre is being flown."""
        telemetry = self._telemetry
        total = telemetry.field("MISSION_CURRENT", "total")
        self.download.tick((telemetry.spells, telemetry.is_armed, total))
        if telemetry.mode == firmware.mission_mode and not is_ours:
            self._note_speed(firmware)
            self._check_item()
        elif not is_ours:
            # Whoever changed the mode has the aircraft, and has also reset its speed.
            self._pending, self._flown, self._item, self._speed_mps = {}, None, -1, math.nan
        self._check_answers()

    def leave(self, firmware: Firmware) -> None:
        """The manoeuvre has begun."""
        self._pending, self._item = {}, self._telemetry.item
        if not firmware.is_px4:  # That repeats the mission's changes of speed by itself.
            self._speed_mps = self._speed_in_force_mps(firmware)
        if firmware.vehicle == "fixed-wing":
            self._put_speed_back(firmware)  # Advice takes it to keep its airspeed.

    def note_item(self) -> None:
        """Just before it is handed back, since a ground station may have moved it on."""
        if self._telemetry.item >= 0:
            self._item = self._telemetry.item

    def resume(self, firmware: Firmware) -> None:
        """The mission's mode is back."""
        self._resumed_s, self._steady = self._speaker.clock_s(), (-math.inf, math.nan)
        if self._telemetry.parameters.get("MIS_RESTART"):
            self._ask("DO_SET_MISSION_CURRENT", (self._item,))
        self._put_speed_back(firmware)

    def _put_speed_back(self, firmware: Firmware) -> None:
        if self._speed_mps > 0:
            self._ask("DO_CHANGE_SPEED", (firmware.vehicle == "multirotor", self._speed_mps, -1))

    def _speed_in_force_mps(self, firmware: Firmware) -> float:
        """NaN for the usual speed, which needs no command."""
        # A multirotor takes air and ground speed alike. A fixed wing keeps the second anyway.
        kinds = (0, 1) if firmware.vehicle == "multirotor" else (0,)
        changes: list[Message] = [
            one
            for one in (self.download.items or [])[: self._item]
            if one.command == _CHANGE_SPEED and one.param1 in kinds
            if one.param2 > 0 or one.param2 == _USUAL_SPEED
        ]
        set_mps = changes[-1].param2 if changes and changes[-1].param2 > 0 else math.nan
        expected_mps = set_mps if set_mps > 0 else self._telemetry.quantity(*firmware.cruise_mps)
        if self._flown and self._flown[0] > (changes[-1].seq if changes else -1):
            return set_mps if _are_alike(self._flown[1], expected_mps) else round(self._flown[1], 1)
        return set_mps

    def _note_speed(self, firmware: Firmware) -> None:
        telemetry, now_s = self._telemetry, self._speaker.clock_s()
        position, speed_mps = telemetry.latest("GLOBAL_POSITION_INT"), math.nan
        if position and abs(position.vz) / 100 <= _LEVEL_MPS:
            speed_mps = math.hypot(position.vx, position.vy) / 100
            if firmware.vehicle == "fixed-wing":
                speed_mps = getattr(telemetry.latest("VFR_HUD"), "airspeed", math.nan)
        since_s, steady_mps = self._steady
        if not (
            abs(speed_mps - steady_mps) <= _STEADY_SHARE * speed_mps and speed_mps > _LEAST_MPS
        ):
            self._steady = now_s, speed_mps
        elif now_s - since_s >= _STEADY_S and now_s - self._resumed_s >= _SPEED_REGAINED_S:
            self._flown = telemetry.item, speed_mps
            wanted_mps, self._speed_mps = self._speed_mps, math.nan
            is_same_leg = telemetry.item == self._resumed_item
            if is_same_leg and wanted_mps > 0 and not _are_alike(speed_mps, wanted_mps):
                self._speaker.announce(f"speed is {speed_mps:.0f} m/s, and was {wanted_mps:.0f}")

    def _check_item(self) -> None:
        if self._item < 0 or self._speaker.clock_s() - self._resumed_s < _ITEM_SHOWN_S:
            return
        item, self._resumed_item, self._item = self._item, self._item, -1
        if 0 <= self._telemetry.item < item:
            self._speaker.announce(f"mission is at item {self._telemetry.item}, and was at {item}")

    def _ask(self, name: str, parameters: tuple[float, ...], tries: int = 0) -> None:
        self._pending[name] = parameters, self._speaker.command(name, *parameters), tries + 1

    def _check_answers(self) -> None:
        for name, (parameters, command, tries) in list(self._pending.items()):
            if command.result == NO_ANSWER and tries < _TRIES:
                self._ask(name, parameters, tries)
            elif command.result:
                del self._pending[name]
                if command.result != ACCEPTED:
                    self._speaker.announce(f"{name}: {command.result}")


def _are_alike(speed_mps: float, other_mps: float) -> bool:
    return abs(speed_mps - other_mps) <= _ALIKE_SHARE * other_mps
